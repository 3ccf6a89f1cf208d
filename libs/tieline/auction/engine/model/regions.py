"""Flow-based regions, with long-term allocation inclusion.

Each member has a column for its regional export in each period. Those sum to zero, and each constraint is a lazy row
over them. With long-term allocations, a column per period says which share of every RAM is given up, so that the same
share of every allocation may carry a flow of its own.
"""

import numpy as np

from tieline.auction.engine.model.draft import Draft, Trait
from tieline.auction.network import Region
from tieline.optimisation.arrays import Ints

LONG_TERM_ROUTE_COST = 1e-3
"""Per MW, among equally good flows. It is small against the cost of 1 on the share, which is kept least first."""


class FlowBased:
    """One region's columns. With long-term allocations, `exports` is only the flow-based part."""

    def __init__(self, draft: Draft, region: Region) -> None:
        self.region = region
        periods = draft.case.periods
        member_order = np.argsort(region.zones)
        self.members = [region.zones[position] for position in member_order]
        self.exports = draft.columns(len(self.members) * periods, lower=-np.inf).reshape(-1, periods)
        draft.entries(draft.grid[[draft.zone_number[zone] for zone in self.members]], self.exports, -1)
        draft.entries(draft.rows(periods, 0, 0), self.exports, 1)

        self.constraints = sorted(region.constraints, key=lambda constraint: constraint.id)
        period = np.array([constraint.period for constraint in self.constraints], np.int64)
        ram_mw = np.array([constraint.ram_mw for constraint in self.constraints], float)
        ptdf = np.reshape([constraint.ptdf for constraint in self.constraints], (len(period), len(self.members)))
        self.rows = draft.limit_rows(region.id, "constraints", period, -np.inf, ram_mw)
        draft.entries(self.rows[:, None], self.exports.T[period], ptdf[:, member_order])

        self.allocation_flows: dict[int, Ints] = {}
        """By position in the case."""
        self.allocation_share: Ints = np.empty(0, np.int64)
        if region.long_term_allocations:
            self.allocation_share = draft.columns(periods, upper=1)
            draft.entries(self.rows, self.allocation_share[period], ram_mw)
            draft.mark(Trait.ROUTE_LINEAR, self.allocation_share, 1)
            self._add_allocations(draft)

    def _add_allocations(self, draft: Draft) -> None:
        listed = enumerate(self.region.long_term_allocations)
        for position, allocation in sorted(listed, key=lambda pair: (pair[1].from_zone, pair[1].to_zone, pair[1].mw)):
            mw = draft.per_period(allocation.mw, 0)
            flow = self.allocation_flows[position] = draft.columns(len(mw))
            draft.entries(draft.grid[draft.zone_number[allocation.from_zone]], flow, -1)
            draft.entries(draft.grid[draft.zone_number[allocation.to_zone]], flow, 1)
            rows = draft.rows(len(mw), upper=0)
            draft.entries(rows, flow, 1)
            draft.entries(rows, self.allocation_share, -mw)
            draft.mark(Trait.ROUTE_LINEAR, flow, LONG_TERM_ROUTE_COST)
