"""Published values: a result rounded to the ticks, so that it still balances exactly.

Each value goes to the tick above or below it. Among the ways that balance, a linear program finds the one of least
total error, which gives spare ticks to the largest remainders. Ties do not depend on the order of the case file.

For one period such a rounding always exists, as the balances are those of a flow network. Orders that span periods, and
line sets, can rule it out. A short search then takes the first rounding that it finds. Failing that, some values move
further, by as little as will do: flows and totals first, then partly accepted orders, wholly accepted ones, blocks, and
last of all a forced flow.

A volume or limit that is itself off the tick counts as the next tick out.
"""

import numpy as np

from tieline.auction.case import Case
from tieline.auction.publication.balances import Balances
from tieline.auction.publication.deliveries import Deliveries
from tieline.auction.publication.grid import NetworkBalances
from tieline.auction.publication.ticks import cents
from tieline.auction.published import Publication
from tieline.auction.result import Result
from tieline.errors import InputError, Refusal

__all__ = ["round_result"]

LARGEST_IMBALANCE_TENTHS = 0.5


def round_result(case: Case, result: Result) -> Publication:
    """Prices in cents and volumes in tenths of a MW, for a valid result of this case.

    Orders sum to their zone's matched volumes and net position, and net positions to the flows and regional exports.
    Raises `InputError` if the result does not balance to begin with. Whether it is valid is for `verify` to say.
    """
    _check_shape(case, result)
    balances = Balances(case.periods)
    deliveries = Deliveries(case, result, balances)
    grid = NetworkBalances(case, result, balances, deliveries)
    imbalance = balances.imbalance()
    if not imbalance.max() <= LARGEST_IMBALANCE_TENTHS:
        period = int(np.argmax(imbalance))
        reason = f"the result is {imbalance[period] / 10:.2f} MW out of balance with this case in period {period}"
        raise InputError([Refusal("RESULT_MISMATCH", "", "", reason)])
    rounded = balances.round()
    return Publication(
        auction=case.auction,
        start=case.start,
        period_minutes=case.period_minutes,
        periods=case.periods,
        zones=grid.zones(rounded),
        lines=grid.lines(rounded),
        regions=grid.regions(rounded),
        executions=deliveries.executions(rounded),
        block_ratios={block.id: round(result.blocks.get(block.id, 0.0), 6) for block in case.blocks},
        pun_price_cents=[None if price is None else int(cents(price)) for price in result.pun_price],
    )


def _check_shape(case: Case, result: Result) -> None:
    series = [(z.id, name, result.zones.get(z.id)) for z in case.zones for name in ("price", "net_position")]
    flows = [
        (line.id, name, result.lines.get(line.id)) for line in case.lines for name in ("forward_mw", "backward_mw")
    ]
    refusals = [
        Refusal("RESULT_MISMATCH", subject, name, f"the result must have {case.periods} values for it")
        for subject, name, part in (*series, *flows)
        if len(getattr(part, name, ())) != case.periods
    ]
    if refusals:
        raise InputError(refusals)
