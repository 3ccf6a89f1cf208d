"""MIC, MP and scalable complex orders that have a term or a minimum volume, and so may be inactive.

An order's binary carries a whole schedule: its minimum volumes and the steps expected to be in the money. A step's
own column is the departure from that schedule. Few steps depart, so few of the rows that tie a step to its binary are
ever needed. Any schedule gives the same problem; a good one gives a small LP.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from msgspec.structs import astuple, replace

from tieline.auction.engine.model.draft import LEAST_SIZE_MW, VOLUME_DECIMALS, Draft, Trait
from tieline.auction.orders import ComplexOrder
from tieline.optimisation.arrays import Floats, Ints, Mask, sums

SAME_VOLUME_DECIMALS = 6


@dataclass(frozen=True)
class Complex:
    """One order's columns. Arrays are by step, sorted by period and merit."""

    order: ComplexOrder
    binary: int
    column: int
    position: Ints
    """Each step's place in the order's own list."""
    nodes: Ints
    price: Floats
    mw: Floats
    forced_mw: Floats
    """The part of each step that the minimum volume takes."""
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

    def schedule_mw(self, x: Floats) -> Floats:
        """By step: what it would trade if the order, which may be accepted in part, were accepted whole."""
        return self.scheduled_mw + self.direction * x[self.columns] / float(x[self.column])


def add_complex_order(draft: Draft, order: ComplexOrder, expected_price: Floats | None) -> Complex:
    """Adds an order's columns and rows, given the node prices to expect.

    Without those it adds a rough stand-in with the same columns and rows, which serves to estimate the prices.
    """
    return _ComplexBuilder(draft, order, expected_price).add()


class _ComplexBuilder:
    """One order on its way into the draft. Arrays are by step, sorted by period and merit."""

    def __init__(self, draft: Draft, order: ComplexOrder, expected_price: Floats | None) -> None:
        self.draft = draft
        self.order = order
        self.is_stand_in = expected_price is None
        self.room = np.inf if self.is_stand_in else 0.0
        """The upper bound of the rows that tie steps to the binary. A stand-in's steps are free of it."""
        zone = draft.zone_number[order.zone]
        self.unit = int(draft.unit[zone])
        self.nodes = draft.node[zone]

        period, mw, price = np.array([(step.period, step.mw, step.price) for step in order.steps], float).T
        self.position = np.lexsort((mw, order.sign * price, period))
        self.period = period[self.position].astype(np.int64)
        self.mw = mw[self.position]
        self.price = price[self.position]
        self.stop_steps = _cheapest_steps(period, price, order.scheduled_stop_periods)
        """As places in the order's own list."""

        ahead_mw = np.cumsum(self.mw) - self.mw
        ahead_mw -= ahead_mw[np.searchsorted(self.period, self.period)]
        short_mw = draft.per_period(order.min_mw, 0)[self.period] - ahead_mw
        self.forced_mw = np.round(short_mw, VOLUME_DECIMALS).clip(0, self.mw)
        in_money = np.zeros(len(mw), bool)
        if expected_price is not None:
            in_money = order.sign * (expected_price[self.nodes[self.period]] - self.price) > 0
        self.scheduled_mw = np.where(in_money, self.mw, self.forced_mw)
        self.direction = np.where(in_money, -1.0, 1.0)

    def add(self) -> Complex:
        draft, order = self.draft, self.order
        own_cost, step_cost, hurdles = self._costs()
        own = draft.columns(1, own_cost, upper=1)
        columns = draft.columns(len(self.mw), step_cost, upper=self.mw - self.forced_mw)
        binary = int(draft.binaries(own, 1)[0])
        draft.entries(self.nodes[self.period], own, order.sign * self.unit * self.scheduled_mw)
        draft.entries(self.nodes[self.period], columns, order.sign * self.unit * self.direction)
        ties = draft.valid_inequalities(len(self.mw), self.room)
        draft.entries(ties, columns, 1)
        draft.entries(ties, own, self.forced_mw - self.mw)

        size_mw = np.maximum(self.mw, LEAST_SIZE_MW)
        draft.mark(Trait.SIDE, np.append(own, columns), order.sign)
        draft.mark(Trait.NEEDS, columns, binary + 1)
        draft.mark(Trait.SHARE_CURVATURE, columns, self.unit / size_mw)
        draft.mark(Trait.SHARE_LINEAR, columns, self.unit * self.direction * self.scheduled_mw / size_mw)
        if order.kind == "scalable" or order.fixed_term or order.variable_term:
            draft.mark(Trait.OWNER, np.append(own, columns), binary + 1)
            draft.mark(Trait.HURDLE, np.append(own, columns), hurdles)
        return Complex(
            order=order,
            binary=binary,
            column=int(own[0]),
            position=self.position,
            nodes=self.nodes[self.period],
            price=self.price,
            mw=self.mw,
            forced_mw=self.forced_mw,
            scheduled_mw=self.scheduled_mw,
            direction=self.direction,
            columns=columns,
            stop_steps=self.stop_steps,
            stop_columns=self._add_scheduled_stop(own, binary),
            gradient_rows=self._add_gradients(own, columns),
        )

    def _costs(self) -> tuple[float, Floats, Floats]:
        """The cost of the binary's column and of the steps', and what each of them must earn under the condition."""
        order = self.order
        scale = order.sign * self.unit
        # A seller asks for the fixed term, and a buyer offers it.
        fixed = order.sign * order.fixed_term / self.draft.case.period_hours
        own_cost = scale * float((self.scheduled_mw * self.price).sum())
        step_cost = scale * self.direction * self.price
        if order.kind == "mic":
            per_mw = scale * order.variable_term
            return own_cost, step_cost, np.append(per_mw * self.scheduled_mw.sum() + fixed, per_mw * self.direction)
        own_cost += fixed
        hurdles = np.append(own_cost, step_cost)
        if self.is_stand_in and fixed > 0 and self.mw.any():
            # Its steps can trade without the binary, so they bear the fixed term themselves.
            step_cost = step_cost + fixed / self.mw.sum()
            own_cost -= fixed * (1 - self.forced_mw.sum() / self.mw.sum())
        return own_cost, step_cost, hurdles

    def _add_scheduled_stop(self, own: Ints, binary: int) -> Ints:
        """Plain steps that may trade only while the order is inactive."""
        draft = self.draft
        sign = self.order.sign
        steps = np.argsort(self.position)[self.stop_steps]
        mw = self.mw[steps]
        columns = draft.columns(len(steps), sign * self.unit * self.price[steps], upper=mw)
        draft.entries(self.nodes[self.period[steps]], columns, sign * self.unit)
        ties = draft.valid_inequalities(len(steps), mw)
        draft.entries(ties, columns, 1)
        draft.entries(ties, own, mw)
        draft.mark(Trait.SIDE, columns, sign)
        draft.mark(Trait.TAKES_PRICE, columns, 1)
        draft.mark(Trait.NEEDS, columns, -binary - 1)
        draft.mark(Trait.SHARE_CURVATURE, columns, self.unit / np.maximum(mw, LEAST_SIZE_MW))
        return columns

    def _add_gradients(self, own: Ints, columns: Ints) -> Ints:
        """A row for each change between two time units. Its limit grows with the binary."""
        draft = self.draft
        first_row = draft.row_count
        units = draft.case.periods // self.unit
        step_unit = self.period // self.unit
        has_earlier = step_unit > 0
        has_later = step_unit < units - 1
        for gradient_mw, way in ((self.order.ramp_up_mw, 1), (self.order.ramp_down_mw, -1)):
            if gradient_mw is not None:
                rows = draft.rows(units - 1, upper=self.room, lazy=True)
                draft.entries(rows, own, way * np.diff(sums(step_unit, self.scheduled_mw, units)) - gradient_mw)
                draft.entries(rows[step_unit[has_earlier] - 1], columns[has_earlier], way * self.direction[has_earlier])
                draft.entries(rows[step_unit[has_later]], columns[has_later], -way * self.direction[has_later])
        return np.arange(first_row, draft.row_count)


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
        best_first = sorted(
            twins, key=lambda part: (not on[part.binary], -round(part.accepted_mw(x).sum(), SAME_VOLUME_DECIMALS))
        )
        x[_columns_of(twins)] = x[_columns_of(best_first)]
        on[[part.binary for part in twins]] = on[[part.binary for part in best_first]]


def _columns_of(parts: list[Complex]) -> Ints:
    return np.concatenate([np.r_[part.column, part.columns, part.stop_columns] for part in parts])


def _cheapest_steps(period: Floats, price: Floats, periods: int) -> Ints:
    early = np.flatnonzero(period < periods)
    early = early[np.lexsort((price[early], period[early]))]
    return early[np.unique(period[early], return_index=True)[1]]
