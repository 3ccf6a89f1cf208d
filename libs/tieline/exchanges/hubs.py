"""Exchanges between NEMO trading hubs: least net financial exposure between clearing houses, then least flow.

What a hub receives from a hub of another clearing house is owed at the receiving zone's price. Two clearing houses
net what they owe each other over the whole auction, and the sum of those net amounts is minimised.

The same linear program charges flow 0.0001 EUR/MWh, so that flow only decides what exposure leaves open. No exchange
inside an area exceeds all the power in that area. Rounding can leave an exposure a few ticks' worth above the least.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations, product

import numpy as np

from tieline.errors import SolverError
from tieline.exchanges.layout import Hub
from tieline.exchanges.transfers import Transfer, both_ways, split, unrouted
from tieline.optimisation.arrays import Floats, Ints
from tieline.optimisation.problem import ProblemBuilder
from tieline.optimisation.program import minimise

FLOW_COST_EUR_PER_MWH = 1e-4
"""A hundredth of the price tick, so that flow only decides what exposure leaves open."""
CHANGE_OF_HOUSE_COST = 1e-3
"""As a share of the flow cost. Without it, two houses could swap deliveries over a border, as their debts cancel."""


def between_hubs(
    area_transfers: Sequence[Transfer],
    hubs: Sequence[Hub],
    net_positions: Mapping[str, Ints],
    price_cents: Mapping[str, Ints],
) -> list[Transfer]:
    """The exchanges between NEMO trading hubs.

    `net_positions` and `price_cents` are by hub. Pairs of hubs that never exchange anything are left out.
    """
    members: dict[str, list[str]] = defaultdict(list)
    for hub in hubs:
        members[hub.area].append(hub.id)
    shipping = _Shipping(hubs, net_positions, price_cents)
    crossings = []
    throughput = {area: sum(net_positions[name].clip(min=0) for name in names) for area, names in members.items()}
    for transfer in area_transfers:
        pairs = list(product(members[transfer.from_id], members[transfer.to_id]))
        crossings.append((transfer, pairs, shipping.across(transfer, pairs)))
        throughput[transfer.to_id] = throughput[transfer.to_id] + transfer.received
    inner = {
        (first, second): (shipping.within(first, second, most), shipping.within(second, first, most))
        for area, names in members.items()
        for most in [np.asarray(throughput[area])]
        for first, second in combinations(names, 2)
    }
    flows = shipping.solve()

    transfers = [part for transfer, pairs, columns in crossings for part in split(transfer, pairs, flows[columns])]
    nets = {pair: np.round(flows[there] - flows[back]).astype(np.int64) for pair, (there, back) in inner.items()}
    rest = unrouted(net_positions, [*transfers, *(way for p, net in nets.items() for way in both_ways(*p, net))])
    _settle(nets, rest)
    transfers += [way for pair, net in nets.items() for way in both_ways(*pair, net)]
    return [transfer for transfer in transfers if transfer.sent.any()]


def _settle(nets: dict[tuple[str, str], Ints], rest: dict[str, Ints]) -> None:
    """Passes the ticks that rounding left over between hubs of one area, first where they exchange anyway."""
    for only_in_use in (True, False):
        for (first, second), net in nets.items():
            moved = np.clip(rest[first], -rest[second].clip(min=0), -rest[second].clip(max=0))
            moved = moved * (net != 0) if only_in_use else moved
            net += moved
            rest[first] -= moved
            rest[second] += moved


class _Shipping:
    """The linear program, in tenths of a MW. Column 0 is fixed at zero, and stands for every flow that cannot occur."""

    def __init__(self, hubs: Sequence[Hub], net_positions: Mapping[str, Ints], price_cents: Mapping[str, Ints]) -> None:
        self._builder = builder = ProblemBuilder()
        builder.columns(1, upper=0)
        self._houses = {hub.id: hub.clearing_house for hub in hubs}
        self._price_cents = price_cents
        self._exposure_rows: dict[tuple[str, ...], Ints] = {}
        # An area balances as a whole, so its first hub does once the others do.
        first_hubs = {hub.area: hub.id for hub in reversed(hubs)}
        self._balance_rows = {
            hub.id: builder.rows(len(net_positions[hub.id]), net_positions[hub.id], net_positions[hub.id])
            for hub in hubs
            if hub.id != first_hubs[hub.area]
        }

    def across(self, transfer: Transfer, pairs: list[tuple[str, str]]) -> Ints:
        """Columns, by pair and period, that share out a transfer between two areas."""
        sent = transfer.sent
        arriving = transfer.received / np.maximum(transfer.sent, 1)
        least = sent * (len(pairs) == 1)
        columns = np.array([self._flows(*pair, least, sent, arriving, cost=0) for pair in pairs])
        if len(pairs) > 1:
            periods = np.flatnonzero(sent)
            self._builder.entries(
                self._builder.rows(len(periods), sent[periods], sent[periods]), columns[:, periods], 1
            )
        return columns

    def within(self, from_hub: str, to_hub: str, most: Ints) -> Ints:
        """`most` is all the power in the area. Without it, flows in a circle could grow just to shift debts."""
        return self._flows(from_hub, to_hub, 0 * most, most, np.ones(len(most)), cost=1)

    def solve(self) -> Floats:
        solution = minimise(self._builder.build())
        if solution is None:
            raise SolverError("no exchanges between hubs match their net positions")
        return solution.x

    def _flows(self, from_hub: str, to_hub: str, least: Ints, most: Ints, arriving: Floats, cost: float) -> Ints:
        builder = self._builder
        periods = np.flatnonzero(most)
        columns = np.zeros(len(most), np.int64)
        payee, payer = self._houses[from_hub], self._houses[to_hub]
        cost += CHANGE_OF_HOUSE_COST * (payee != payer)
        columns[periods] = own = builder.columns(len(periods), cost, least[periods], most[periods])
        for hub, effect in ((from_hub, 1), (to_hub, -arriving[periods])):
            if hub in self._balance_rows:
                builder.entries(self._balance_rows[hub][periods], own, effect)
        if payee != payer:
            value = (self._price_cents[to_hub] * arriving)[periods] / 10_000
            builder.entries(self._exposure_row(*sorted((payee, payer))), own, value if payee < payer else -value)
        return columns

    def _exposure_row(self, *houses: str) -> Ints:
        """In hundreds of EUR per MWh, which keeps its entries near 1."""
        if houses not in self._exposure_rows:
            row = self._exposure_rows[houses] = self._builder.rows(1, 0, 0)
            self._builder.entries(row, self._builder.columns(2, cost=100 / FLOW_COST_EUR_PER_MWH), [1, -1])
        return self._exposure_rows[houses]
