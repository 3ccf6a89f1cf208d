"""Complex orders with neither a term nor a minimum volume: plain steps, tied together by their gradients.

They are always active, so they need no binary.
"""

from dataclasses import dataclass

import numpy as np

from tieline.auction.engine.model.draft import LEAST_SIZE_MW, Draft, Trait
from tieline.auction.orders import ComplexOrder
from tieline.optimisation.arrays import Ints


@dataclass(frozen=True)
class GradientOrder:
    """The columns of one always-active complex order."""

    order: ComplexOrder
    columns: Ints
    """By step, in the order's own list."""


def add_gradient_orders(draft: Draft) -> list[GradientOrder]:
    """Adds a column for each step, and a row for each change that a gradient limits."""
    orders = [order for order in draft.case.complex_orders if order.always_active]
    return [_add_order(draft, order) for order in sorted(orders, key=lambda order: order.id)]


def _add_order(draft: Draft, order: ComplexOrder) -> GradientOrder:
    zone = draft.zone_number[order.zone]
    unit = int(draft.unit[zone])
    steps = np.array([(step.period, order.sign * step.price, step.mw) for step in order.steps], float)
    merit_order = np.lexsort(steps.T[::-1])
    period, cost, mw = steps[merit_order].T
    step_unit = period.astype(np.int64) // unit

    first_row = draft.row_count
    columns = draft.columns(len(mw), unit * cost, upper=mw)
    draft.entries(draft.node[zone, step_unit * unit], columns, order.sign * unit)
    draft.mark(Trait.SIDE, columns, order.sign)
    draft.mark(Trait.SHARE_CURVATURE, columns, unit / np.maximum(mw, LEAST_SIZE_MW))
    if order.ramp_up_mw is not None or order.ramp_down_mw is not None:
        up_mw, down_mw = (np.inf if limit is None else limit for limit in (order.ramp_up_mw, order.ramp_down_mw))
        changes = draft.rows(draft.case.periods // unit - 1, -down_mw, up_mw, lazy=True)
        has_earlier = step_unit > 0
        has_later = step_unit < len(changes)
        draft.entries(changes[step_unit[has_earlier] - 1], columns[has_earlier], 1)
        draft.entries(changes[step_unit[has_later]], columns[has_later], -1)
    draft.add_schedule(int(columns[0]), first_row, columns)
    return GradientOrder(order, columns[np.argsort(merit_order)])
