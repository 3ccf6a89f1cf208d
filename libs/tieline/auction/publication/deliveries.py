"""What the accepted orders deliver, cut into pieces that each keep one value."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from tieline.auction.case import Case
from tieline.auction.orders import ComplexOrder, Order
from tieline.auction.publication.balances import Balances, Reluctance
from tieline.auction.publication.ticks import tenths, tenths_keeping_sums
from tieline.auction.published import Execution
from tieline.auction.result import ComplexResult, Result
from tieline.optimisation.arrays import Floats, Ints, spans, sums


class _Run(NamedTuple):
    """An order's pieces, which follow one another from `period` on and each span `length` periods."""

    order: Order
    period: int
    length: int
    accepted_mw: Sequence[float]
    offered_mw: Sequence[float]
    indivisible: bool = False


class Deliveries:
    """Adds every piece to the balance of its zone's sales or purchases."""

    def __init__(self, case: Case, result: Result, balances: Balances) -> None:
        # Sorted, so that equal remainders fall the same way whatever the order of the file.
        self._runs = sorted(_runs(case, result), key=lambda run: run.order.id)
        counts = np.array([len(run.accepted_mw) for run in self._runs], np.int64)

        def per_piece(values: list[int]) -> Ints:
            return np.repeat(np.array(values, np.int64), counts)

        accepted_mw = np.fromiter(chain.from_iterable(run.accepted_mw for run in self._runs), float).clip(min=0)
        offered = tenths(list(chain.from_iterable(run.offered_mw for run in self._runs)))
        self._lengths = per_piece([run.length for run in self._runs])
        periods = per_piece([run.period for run in self._runs]) + spans(0 * counts, counts) * self._lengths
        zone_ids = sorted(zone.id for zone in case.zones)
        self.rows = {(zone_id, side): balances.rows() for zone_id in zone_ids for side in ("sell", "buy")}
        first_rows = per_piece([int(self.rows[run.order.zone, run.order.side][0]) for run in self._runs]) + periods
        accepted = tenths_keeping_sums(accepted_mw, first_rows)
        reluctance = np.select(
            [per_piece([run.indivisible for run in self._runs]) > 0, accepted >= offered],
            [Reluctance.INDIVISIBLE, Reluctance.WHOLLY_ACCEPTED],
            Reluctance.PARTLY_ACCEPTED,
        )
        upper = np.where(accepted > 0, np.ceil(offered), 0)
        self._amounts = balances.amounts(accepted, 0, upper, reluctance, periods, self._lengths)

        rows = spans(first_rows, self._lengths)
        balances.add(rows, np.repeat(self._amounts, self._lengths), 1)
        size = max((int(own[-1]) + 1 for own in self.rows.values()), default=0)
        totals = sums(rows, np.repeat(np.minimum(accepted, upper), self._lengths), size)
        self.totals: dict[tuple[str, str], Floats] = {key: tenths(totals[own] / 10) for key, own in self.rows.items()}

    def executions(self, rounded: Ints) -> dict[str, Execution]:
        volumes = np.repeat(rounded[self._amounts], self._lengths).tolist()
        executions, end = {}, 0
        for run in self._runs:
            start, end = end, end + run.length * len(run.accepted_mw)
            own = volumes[start:end]
            executions[run.order.id] = Execution(period=run.period, volume_tenths=own if any(own) else [])
        return executions


def _runs(case: Case, result: Result) -> Iterator[_Run]:
    units = {zone.id: case.unit_periods(zone) for zone in case.zones}
    for curve in case.curves:
        yield _Run(curve, curve.period, curve.length, [result.curves.get(curve.id, 0)], [sum(curve.mw)])
    for merit in case.merit_orders:
        yield _Run(merit, merit.period, units[merit.zone], [result.merit_orders.get(merit.id, 0)], [merit.mw])
    for block in case.blocks:
        ratio, unit = result.blocks.get(block.id, 0), units[block.zone]
        offered_mw = block.mw[::unit] if ratio > 0 else []
        yield _Run(block, block.period, unit, [ratio * mw for mw in offered_mw], offered_mw, indivisible=True)
    for flexible in case.flexible_orders:
        period = result.flexible_orders.get(flexible.id, -1)
        whole_mw = [flexible.mw] if 0 <= period <= case.periods - units[flexible.zone] else []
        yield _Run(flexible, max(period, 0), units[flexible.zone], whole_mw, whole_mw, indivisible=True)
    for order in case.complex_orders:
        yield _complex_run(order, result.complex_orders.get(order.id), units[order.zone])


def _complex_run(order: ComplexOrder, outcome: ComplexResult | None, unit: int) -> _Run:
    first = min((step.period for step in order.steps), default=0)
    count = max(((step.period - first) // unit + 1 for step in order.steps), default=0)
    accepted_mw, offered_mw = [0.0] * count, [0.0] * count
    for step, mw in zip(order.steps, outcome.accepted_mw if outcome else [], strict=False):
        accepted_mw[(step.period - first) // unit] += mw
        offered_mw[(step.period - first) // unit] += step.mw
    return _Run(order, first, unit, accepted_mw, offered_mw, indivisible=bool(order.min_mw))
