"""MIC, MP and scalable complex orders that have a term or a minimum volume, and so may be inactive.

An order's binary carries a whole schedule: its minimum volumes and the steps expected to be in the money. A step's
own column is the departure from that schedule. Few steps depart, so few of the rows that tie a step to its binary are
ever needed. Any schedule gives the same problem; a good one gives a small LP.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from msgspec.structs import astuple, replace

from tieline.auction.engine.model.draft import Draft, Trait
from tieline.auction.orders import ComplexOrder
from tieline.optimisation.arrays import Floats, Ints, Mask, sums


@dataclass(frozen=True)
class Complex:
    """One order's columns. Arrays are by step, sorted by period and merit."""

    order: ComplexOrder
    binary: int
    column: int
    position: Ints
    """Each step's place in the order's own list."""
    scheduled_mw: Floats
    direction: Floats
    """1 where a step's column adds to the schedule, -1 where it takes away."""
    columns: Ints
    stop_steps: Ints
    stop_columns: Ints
    gradient_rows: Ints

    def accepted_mw(self, x: Floats) -> Floats:
        """By step, in the order's own list."""
        accepted = np.empty(len(self.position))
        accepted[self.position] = self.scheduled_mw * x[self.column] + self.direction * x[self.columns]
        accepted[self.stop_steps] += x[self.stop_columns]
        return accepted


def add_complex_order(draft: Draft, order: ComplexOrder, expected_price: Floats | None) -> Complex:
    """Without expected prices by node, gives a rough stand-in with the same rows and columns, to estimate them."""
    zone, sign, hours = draft.zone_number[order.zone], order.sign, draft.case.period_hours
    unit, nodes = int(draft.unit[zone]), draft.node[zone]
    period, mw, price = np.reshape([(step.period, step.mw, step.price) for step in order.steps], (-1, 3)).T.astype(
        float
    )
    stop_steps = _cheapest_steps(period, price, order.scheduled_stop_periods)
    stop_period, stop_mw, stop_price = period[stop_steps].astype(np.int64), mw[stop_steps], price[stop_steps]
    position = np.lexsort((mw, sign * price, period))
    step_period, mw, price = period[position].astype(np.int64), mw[position], price[position]

    before = np.cumsum(mw) - mw
    before -= before[np.searchsorted(step_period, step_period)]
    forced = np.round(draft.per_period(order.min_mw, 0)[step_period] - before, 9).clip(0, mw)
    in_money = np.zeros(len(mw), bool)
    if expected_price is not None:
        in_money = sign * (expected_price[nodes[step_period]] - price) > 0
    scheduled, direction = np.where(in_money, mw, forced), np.where(in_money, -1.0, 1.0)

    # A seller asks for the fixed term, and a buyer offers it.
    fixed = sign * order.fixed_term / hours
    own_cost, step_cost = sign * unit * float((scheduled * price).sum()), sign * unit * direction * price
    if order.kind == "scalable":
        own_cost += fixed
        hurdles = np.append(own_cost, step_cost)
    else:
        per_mw = sign * unit * order.variable_term
        hurdles = np.append(per_mw * scheduled.sum() + fixed, per_mw * direction)
    if expected_price is None and order.kind == "scalable" and fixed > 0 and mw.any():
        step_cost = step_cost + fixed / mw.sum()
        own_cost -= fixed * (1 - forced.sum() / mw.sum())

    own, columns = draft.columns(1, own_cost, upper=1), draft.columns(len(mw), step_cost, upper=mw - forced)
    stop_columns = draft.columns(len(stop_steps), sign * unit * stop_price, upper=stop_mw)
    binary = int(draft.binaries(own, 1)[0])
    draft.entries(nodes[step_period], own, sign * unit * scheduled)
    draft.entries(nodes[step_period], columns, sign * unit * direction)
    draft.entries(nodes[stop_period], stop_columns, sign * unit)

    room = 0.0 if expected_price is not None else np.inf
    ties, stop_ties = draft.valid_inequalities(len(mw), room), draft.valid_inequalities(len(stop_steps), stop_mw)
    draft.entries(ties, columns, 1)
    draft.entries(ties, own, forced - mw)
    draft.entries(stop_ties, stop_columns, 1)
    draft.entries(stop_ties, own, stop_mw)
    first_gradient_row = draft.row_count
    units, step_unit = draft.case.periods // unit, step_period // unit
    for gradient_mw, way in ((order.ramp_up_mw, 1), (order.ramp_down_mw, -1)):
        if gradient_mw is not None:
            rows = draft.rows(units - 1, upper=room, lazy=True)
            draft.entries(rows, own, way * np.diff(sums(step_unit, scheduled, units)) - gradient_mw)
            later, earlier = step_unit > 0, step_unit < units - 1
            draft.entries(rows[step_unit[later] - 1], columns[later], way * direction[later])
            draft.entries(rows[step_unit[earlier]], columns[earlier], -way * direction[earlier])

    steps = np.concatenate([columns, stop_columns])
    draft.mark(Trait.SIDE, np.append(own, steps), sign)
    draft.mark(Trait.TAKES_PRICE, stop_columns, 1)
    draft.mark(Trait.NEEDS, columns, binary + 1)
    draft.mark(Trait.NEEDS, stop_columns, -binary - 1)
    sizes = np.maximum(np.concatenate([mw, stop_mw]), 1e-9)
    draft.mark(Trait.SHARE_CURVATURE, steps, unit / sizes)
    draft.mark(Trait.SHARE_LINEAR, columns, unit * direction * scheduled / sizes[: len(mw)])
    if order.kind == "scalable" or order.fixed_term or order.variable_term:
        draft.mark(Trait.OWNER, np.append(own, columns), binary + 1)
        draft.mark(Trait.HURDLE, np.append(own, columns), hurdles)
    gradient_rows = np.arange(first_gradient_row, draft.row_count)
    return Complex(
        order, binary, int(own[0]), position, scheduled, direction, columns, stop_steps, stop_columns, gradient_rows
    )


def identical_orders(orders: list[ComplexOrder], parts: list[Complex]) -> list[list[Complex]]:
    """The parts of each set of orders that differ only in their ids, in the sequence of `orders`."""
    part_by_id = {part.order.id: part for part in parts}
    twins_by_content = defaultdict(list)
    for order in orders:
        if order.id in part_by_id:
            steps = tuple(sorted(map(astuple, order.steps)))
            content = replace(order, id="", steps=steps, min_mw=tuple(order.min_mw) * any(order.min_mw))
            twins_by_content[astuple(content)].append(part_by_id[order.id])
    return [twins for twins in twins_by_content.values() if len(twins) > 1]


def activate_earlier_twins(identical: list[list[Complex]], x: Floats, on: Mask) -> None:
    """Deals the outcomes of identical orders out again, in `x` and `on`, the best to the earliest."""
    for twins in identical:
        best_first = sorted(twins, key=lambda part: (not on[part.binary], -round(part.accepted_mw(x).sum(), 6)))
        x[_columns_of(twins)] = x[_columns_of(best_first)]
        on[[part.binary for part in twins]] = on[[part.binary for part in best_first]]


def _columns_of(parts: list[Complex]) -> Ints:
    return np.concatenate([np.r_[part.column, part.columns, part.stop_columns] for part in parts])


def _cheapest_steps(period: Floats, price: Floats, periods: int) -> Ints:
    early = np.flatnonzero(period < periods)
    early = early[np.lexsort((price[early], period[early]))]
    return early[np.unique(period[early], return_index=True)[1]]
