"""Storage orders.

A store has a purchase and a sale in each time unit. A column and a balance row for its level in each unit too would
make the LP of a European day ten times as tall. So the level has a column only at the end of each *window* of a few
units. Inside a window it is a lazy row, which reaches the LP only if it is broken. Few are, since losses and the spread
make it rare for a store to turn round within a window.
"""

from dataclasses import dataclass

import numpy as np

from tieline.auction.engine.model.draft import Draft, Trait
from tieline.auction.orders import StorageOrder
from tieline.optimisation.arrays import Floats, Ints, spans

WINDOW_UNITS = 8
"""Longer windows give fewer balance rows, but more entries and more rows that break."""


@dataclass(frozen=True)
class Store:
    """The columns of one storage order, by period."""

    order: StorageOrder
    charge: Ints
    discharge: Ints

    def net_out(self, x: Floats) -> None:
        """Without losses or a spread, buying and selling at once changes nothing. Keeps only the difference in `x`."""
        if self.order.charge_efficiency == self.order.discharge_efficiency == 1 and not self.order.spread:
            both_mw = np.minimum(x[self.charge], x[self.discharge])
            x[self.charge] -= both_mw
            x[self.discharge] -= both_mw


def add_storage_orders(draft: Draft) -> list[Store]:
    """Adds each order's columns, and the rows that limit its level and split a unit between buying and selling."""
    return [_add_order(draft, order) for order in sorted(draft.case.storage_orders, key=lambda order: order.id)]


def _add_order(draft: Draft, order: StorageOrder) -> Store:
    zone = draft.zone_number[order.zone]
    unit = int(draft.unit[zone])
    hours = unit * draft.case.period_hours
    charge_mw, discharge_mw = np.array([order.charge_mw, order.discharge_mw], float)[:, ::unit]
    count = len(charge_mw)
    first_row = draft.row_count

    charge = draft.columns(count, upper=charge_mw)
    discharge = draft.columns(count, unit * order.spread, upper=discharge_mw)
    for columns, limit_mw, sign in ((charge, charge_mw, -1), (discharge, discharge_mw, 1)):
        draft.entries(draft.node[zone, ::unit], columns, sign * unit)
        draft.mark(Trait.SIDE, columns, sign)
        draft.mark(Trait.SHARE_CURVATURE, columns[limit_mw > 0], unit / limit_mw[limit_mw > 0])

    _limit_level(draft, order, charge, discharge, hours)

    # Multiplied by the smaller limit, so that the row is in MW like the others.
    two_way = np.flatnonzero((charge_mw > 0) & (discharge_mw > 0))
    smaller_mw = np.minimum(charge_mw, discharge_mw)[two_way]
    shares = draft.rows(len(two_way), upper=smaller_mw, lazy=True)
    draft.entries(shares, charge[two_way], smaller_mw / charge_mw[two_way])
    draft.entries(shares, discharge[two_way], smaller_mw / discharge_mw[two_way])
    draft.add_schedule(int(charge[0]), first_row, np.append(charge, discharge))
    return Store(order, charge.repeat(unit), discharge.repeat(unit))


def _limit_level(draft: Draft, order: StorageOrder, charge: Ints, discharge: Ints, unit_hours: float) -> None:
    # The level counts from the initial one, in MW for one time unit. Doing nothing is then zero in every column.
    lowest_mw = -order.initial_mwh / unit_hours
    highest_mw = (order.capacity_mwh - order.initial_mwh) / unit_hours
    units = np.arange(len(charge))
    window, place = np.divmod(units, WINDOW_UNITS)
    ends_window = (place == WINDOW_UNITS - 1) | (units == units[-1])
    level = draft.columns(int(ends_window.sum()), 0, np.append(np.full(window[-1], lowest_mw), 0), highest_mw)

    # A unit's row is the level at its end: that of the window before, and what has been stored since.
    rows = np.empty(len(units), np.int64)
    rows[ends_window] = draft.rows(len(level), 0, 0)
    rows[~ends_window] = draft.rows(len(units) - len(level), lowest_mw, highest_mw, lazy=True)
    draft.entries(rows[ends_window], level, -1)
    draft.entries(rows[window > 0], level[window[window > 0] - 1], 1)
    so_far = spans(units - place, place + 1)
    draft.entries(rows.repeat(place + 1), charge[so_far], order.charge_efficiency)
    draft.entries(rows.repeat(place + 1), discharge[so_far], -1 / order.discharge_efficiency)
