"""Lines and line sets.

A line has a column for each direction and period. A line with a coarser time unit also has rows that hold each
direction's flow equal throughout a unit.
"""

from dataclasses import dataclass

import numpy as np

from tieline.auction.engine.model.draft import Draft, Trait
from tieline.auction.engine.model.ramps import Ramp, Terms, add_ramp
from tieline.auction.network import Line, LineSet, ramp_fields, ramp_limits_mw
from tieline.optimisation.arrays import Floats, Ints

NO_LIMIT_MW = 1e7
"""The capacity of a line that gives none. A finite one keeps a lossy line from burning endless energy."""


@dataclass(frozen=True)
class LossyFlows:
    """One entry per lossy line and period that is open and forces no flow. Only one of its directions may be used."""

    forward: Ints
    backward: Ints
    ends: Ints
    """The two nodes."""
    grid_rows: Ints
    """The two rows that the flow leaves and enters. Their duals can differ from the nodes' prices."""
    burning_price_sum: Floats
    """Where the two prices sum to less, burning energy in the losses would pay."""


class Lines:
    """The columns of all lines. Arrays are by line, sorted by id, and period."""

    def __init__(self, draft: Draft) -> None:
        self.lines = sorted(draft.case.lines, key=lambda line: line.id)
        shape = (len(self.lines), draft.case.periods)
        high = np.reshape([_capacity_mw(draft, line, line.forward_mw) for line in self.lines], shape)
        low = -np.reshape([_capacity_mw(draft, line, line.backward_mw) for line in self.lines], shape)
        self.kept = np.array([1 - line.loss for line in self.lines]).reshape(-1, 1)
        self.tariff = np.array([line.tariff for line in self.lines], float).reshape(-1, 1)
        self.source = np.array([draft.zone_number[line.from_zone] for line in self.lines], np.int64)
        self.target = np.array([draft.zone_number[line.to_zone] for line in self.lines], np.int64)
        self.forward = self._direction(draft, low, high, self.source, self.target)
        self.backward = self._direction(draft, -high, -low, self.target, self.source)

        may_idle = (self.kept < 1) & (high >= 0) & (low <= 0) & (low < high)
        ends = np.column_stack([draft.node[self.source][may_idle], draft.node[self.target][may_idle]])
        which = np.nonzero(may_idle)[0]
        burning = -2 * self.tariff[which, 0] / (1 - self.kept[which, 0])
        rows = np.column_stack([draft.grid[self.source][may_idle], draft.grid[self.target][may_idle]])
        self.lossy = LossyFlows(self.forward[may_idle], self.backward[may_idle], ends, rows, burning)
        two_way = may_idle & (high > 0) & (low < 0)
        hull = draft.valid_inequalities(int(two_way.sum()), high[two_way])
        draft.entries(hull, self.forward[two_way], 1)
        draft.entries(hull, self.backward[two_way], -high[two_way] / low[two_way])

        self._number = {line.id: number for number, line in enumerate(self.lines)}
        for line in self.lines:
            self._limit_ramp(draft, line, {line.id: 1})
            self._hold_within_units(draft, line)
        for line_set in sorted(draft.case.line_sets, key=lambda line_set: line_set.id):
            self._add_set(draft, line_set)

    def _direction(self, draft: Draft, low: Floats, high: Floats, source: Ints, target: Ints) -> Ints:
        tariff = np.broadcast_to(self.tariff, low.shape).ravel()
        columns = draft.columns(low.size, tariff, np.maximum(low, 0).ravel(), np.maximum(high, 0).ravel())
        columns = columns.reshape(low.shape)
        draft.entries(draft.grid[source], columns, -1)
        draft.entries(draft.grid[target], columns, self.kept)
        draft.mark(Trait.ROUTE_LINEAR, columns, np.reshape([line.linear_cost for line in self.lines], (-1, 1)))
        curvature = np.reshape([2 * line.quadratic_cost for line in self.lines], (-1, 1))
        draft.mark(Trait.ROUTE_CURVATURE, columns, curvature)
        return columns

    def _net_flow(self, signs: dict[str, int]) -> Terms:
        ways = ((self.forward, 1), (self.backward, -1))
        return [(columns[self._number[name]], sign * way) for name, sign in signs.items() for columns, way in ways]

    def _limit_ramp(self, draft: Draft, limited: Line | LineSet, signs: dict[str, int]) -> None:
        if not (fields := ramp_fields(limited)) or not signs:
            return
        members = [(self.lines[self._number[name]], sign) for name, sign in signs.items()]
        given = [sign * np.array(line.allocated_mw) for line, sign in members if line.allocated_mw]
        allocated = np.sum(given, axis=0) if given else None
        up_mw, down_mw = ramp_limits_mw(limited, draft.case.periods)
        ramp = Ramp(" or ".join(fields), up_mw, down_mw, limited.initial_flow_mw, allocated)
        add_ramp(draft, limited.id, self._net_flow(signs), ramp)

    def _hold_within_units(self, draft: Draft, line: Line) -> None:
        later = np.flatnonzero(np.arange(draft.case.periods) % line.unit_periods(draft.case.period_minutes))
        for columns, _ in self._net_flow({line.id: 1}) if len(later) else []:
            rows = draft.limit_rows(line.id, "period_minutes", later, 0, 0)
            draft.entries(rows, columns[later], 1)
            draft.entries(rows, columns[later - 1], -1)

    def _add_set(self, draft: Draft, line_set: LineSet) -> None:
        signs = dict.fromkeys(sorted(line_set.lines), 1) | dict.fromkeys(sorted(line_set.reversed_lines), -1)
        for field, limit, way in (("forward_mw", line_set.forward_mw, 1), ("backward_mw", line_set.backward_mw, -1)):
            if limit:
                rows = draft.limit_rows(line_set.id, field, np.arange(draft.case.periods), -np.inf, limit)
                for columns, weight in self._net_flow(signs):
                    draft.entries(rows, columns, way * weight)
        self._limit_ramp(draft, line_set, signs)


def _capacity_mw(draft: Draft, line: Line, given_mw: list[float]) -> Floats:
    """By period: the least capacity in its time unit."""
    unit = line.unit_periods(draft.case.period_minutes)
    capacity_mw: Floats = draft.per_period(given_mw, NO_LIMIT_MW).reshape(-1, unit).min(1).repeat(unit)
    return capacity_mw
