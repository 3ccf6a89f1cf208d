"""What the exchanges are worth at the published prices: congestion income, and debts between clearing houses."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from tieline.auction.case import Case
from tieline.auction.publication.ticks import cents
from tieline.exchanges.schedule import BorderIncome, CongestionIncome, Exposure
from tieline.exchanges.transfers import Transfer, apportion
from tieline.optimisation.arrays import Floats, Ints


def congestion_income(
    case: Case,
    over_lines: Mapping[str, Sequence[Transfer]],
    inside_regions: Mapping[str, Sequence[Transfer]],
    price_cents: Mapping[str, Ints],
) -> CongestionIncome:
    """The congestion income of each border and region.

    The value of what arrives, less that of what is sent and the tariff. Transfers come in pairs, there and back.
    """

    def income_eur(ways: Sequence[Transfer], tariff: float = 0.0) -> Floats:
        rate = sum(w.received * price_cents[w.to_id] - w.sent * (price_cents[w.from_id] + 100 * tariff) for w in ways)
        return np.asarray(rate * case.period_hours / 1_000)

    borders = [
        BorderIncome(
            from_zone=line.from_zone,
            to_zone=line.to_zone,
            line=line.id,
            income_cents=cents(income_eur(over_lines[line.id], line.tariff)).tolist(),
        )
        for line in case.lines
    ]
    regions_cents = {}
    for region_id, transfers in inside_regions.items():
        pairs = list(zip(transfers[::2], transfers[1::2], strict=True))
        incomes_eur = np.array([income_eur(pair) for pair in pairs]).reshape(-1, case.periods)
        total = cents(incomes_eur.sum(axis=0))
        regions_cents[region_id] = total.tolist()
        borders += [
            BorderIncome(from_zone=there.from_id, to_zone=there.to_id, region=region_id, income_cents=part.tolist())
            for (there, _), part in zip(pairs, apportion(total, 100 * incomes_eur) if pairs else [], strict=True)
        ]
    return CongestionIncome(borders=borders, regions_cents=regions_cents)


def exposures(
    hub_transfers: Iterable[Transfer], houses: Mapping[str, str], price_cents: Mapping[str, Ints], period_hours: float
) -> list[Exposure]:
    """What the clearing houses owe each other. `houses` and `price_cents` are by hub."""
    owed: dict[tuple[str, str], int] = defaultdict(int)
    for transfer in hub_transfers:
        payer, payee = houses[transfer.to_id], houses[transfer.from_id]
        value = int(transfer.received @ price_cents[transfer.to_id])
        owed[payer, payee] += value
        owed[payee, payer] -= value
    return [
        Exposure(payer=payer, payee=payee, amount_cents=amount_cents)
        for (payer, payee), value in sorted(owed.items())
        if (amount_cents := int(cents(value * period_hours / 1_000))) > 0
    ]
