"""Local matching and curtailment sharing: the rules that serve price-taking orders before surplus counts.

A price taker buys at its zone's maximum price or sells at its minimum, so it is the last step of the zone's net
supply at either end. Both rules are therefore rows on the net-supply columns.

Local matching keeps the net supply from rising above what the zone's own curves have left once its price takers are
served, and likewise from falling. A net supply of zero always keeps those rows, so they are firm unless the grid forces
flows. If it does, each row may give way at a penalty.

Sharing has a column per period for the largest unserved share of price-taking demand, with a penalty on it.

The penalties are part of the objective, so the search ranks selections by them first. They are no part of the surplus,
and they set no prices.
"""

import numpy as np

from tieline.auction.engine.model.curves import NetSupply
from tieline.auction.engine.model.draft import Draft
from tieline.optimisation.arrays import Floats, Ints, spans, sums

SHARE_PENALTY = 1e6
"""In EUR/MWh, for the largest price-taking demand of any sharing zone. A smaller one's MWh weighs more in proportion.

It is some 200 times the range of prices. Much more would cost the duals the digits that prices need.
"""
LOCAL_PENALTY = 1e8
"""In EUR/MWh. Local matching goes before sharing."""


def grid_forces_flows(draft: Draft) -> bool:
    """Whether a draft that holds only the grid rules out that every flow is zero."""
    grid = draft.build()
    return bool((np.append(grid.lower, grid.row_lower) > 0).any() or (np.append(grid.upper, grid.row_upper) < 0).any())


def add_curtailment_rules(draft: Draft, supply: NetSupply, *, forced_flows: bool) -> Ints:
    """Adds the rows of both rules, and returns the columns that bear a penalty."""
    rule = np.array([zone.curtailment or "" for zone in draft.zones])[supply.zone]
    rule[supply.side != 0] = ""
    if not (rule != "").any():
        return np.empty(0, np.int64)
    demand_mw = _price_taking_mw(supply, [zone.max_price for zone in draft.zones], -1)
    sales_mw = _price_taking_mw(supply, [zone.min_price for zone in draft.zones], 1)
    curves = supply.curves
    all_sales_mw = curves.amount[curves.last]
    all_purchases_mw = -curves.amount[curves.first]

    first_column = draft.column_count
    for way, matched, spare_mw in (
        (1, (rule == "local") & (demand_mw > 0), all_sales_mw - demand_mw),
        (-1, (rule != "") & (sales_mw > 0), all_purchases_mw - sales_mw),
    ):
        rows = draft.rows(int(matched.sum()), upper=np.maximum(spare_mw[matched], 0), lazy=True)
        draft.entries(rows, supply.columns[matched], way)
        if forced_flows:
            draft.entries(rows, draft.columns(len(rows), LOCAL_PENALTY * supply.length[matched]), -1)
    if len(sharing := np.flatnonzero((rule == "share") & (demand_mw > 0))):
        # The share is held in MW of the largest demand, so that the column is on the scale of the others.
        largest_mw = demand_mw[sharing].max()
        largest_share = draft.columns(draft.case.periods, SHARE_PENALTY)
        periods = spans(supply.period[sharing], supply.length[sharing])
        groups = np.repeat(sharing, supply.length[sharing])
        rows = draft.rows(len(groups), upper=(all_sales_mw - demand_mw)[groups], lazy=True)
        draft.entries(rows, supply.columns[groups], 1)
        draft.entries(rows, largest_share[periods], -demand_mw[groups] / largest_mw)
    return np.arange(first_column, draft.column_count)


def _price_taking_mw(supply: NetSupply, limits: list[float | None], sign: int) -> Floats:
    """By group: the steps on this side that stand at their zone's limit."""
    group = supply.group[supply.segment_order]
    limit = np.array(limits, float)[supply.zone[group]]
    takes_price = (supply.sign[supply.segment_order] == sign) & (supply.low == limit) & (supply.high == limit)
    return sums(group, supply.mw * takes_price, len(supply.columns))
