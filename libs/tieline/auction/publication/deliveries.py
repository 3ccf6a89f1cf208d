"""What the accepted orders deliver, cut into pieces that each keep one value."""

from itertools import chain

import numpy as np
from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.orders import Order
from tieline.auction.orders.base import Delivery
from tieline.auction.publication.balances import Balances, Reluctance
from tieline.auction.publication.ticks import tenths, tenths_keeping_sums
from tieline.auction.published import Execution
from tieline.auction.result import Result
from tieline.optimisation.arrays import Floats, Ints, spans, sums


class Deliveries:
    """Adds every piece to the balance of its zone's sales or purchases."""

    def __init__(self, case: Case, result: Result, balances: Balances) -> None:
        units = {zone.id: case.unit_periods(zone) for zone in case.zones}
        self._orders: list[Order] = []
        self._runs: list[Delivery] = []
        # Sorted, so that equal remainders fall the same way whatever the order of the file.
        for order in sorted(case.orders(), key=lambda order: order.id):
            for delivery in order.deliveries(result, units[order.zone], case.periods):
                self._orders.append(order)
                self._runs.append(delivery)
        counts = np.array([len(run.accepted_mw) for run in self._runs], np.int64)

        def per_piece(values: list[int]) -> Ints:
            return np.repeat(np.array(values, np.int64), counts)

        accepted_mw = np.fromiter(chain.from_iterable(run.accepted_mw for run in self._runs), float).clip(min=0)
        offered = tenths(list(chain.from_iterable(run.offered_mw for run in self._runs)))
        self._lengths = per_piece([run.length for run in self._runs])
        periods = per_piece([run.period for run in self._runs]) + spans(0 * counts, counts) * self._lengths
        zone_ids = sorted(zone.id for zone in case.zones)
        self.rows = {(zone_id, side): balances.rows() for zone_id in zone_ids for side in ("sell", "buy")}
        places = [(order.zone, run.side) for order, run in zip(self._orders, self._runs, strict=True)]
        first_rows = per_piece([int(self.rows[place][0]) for place in places]) + periods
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
        """What each order trades, by its id, given the rounded amounts of all balances."""
        volumes = np.repeat(rounded[self._amounts], self._lengths).tolist()
        executions: dict[str, Execution] = {}
        end = 0
        for order, run in zip(self._orders, self._runs, strict=True):
            start = end
            end = end + run.length * len(run.accepted_mw)
            own = volumes[start:end] if any(volumes[start:end]) else []
            if order.id in executions:  # the purchases of an order with two sides, which come after its sales
                executions[order.id] = replace(executions[order.id], bought_tenths=own)
            else:
                executions[order.id] = Execution(period=run.period, volume_tenths=own)
        return executions
