"""How each indicator is defined. The manual's table is generated from this.

The methodology leaves the formulas to annexes that we have not seen, so these definitions are Tieline's own.

An auction counts from its gate closure or cancellation. Only a preliminary, confirmed or final one has the figures of a
result. Sums count the orders of a fully decoupled auction in its local auctions only.
"""

from typing import get_args

from tieline.market.products import Product
from tieline.settings.indicator_names import PERCENTILES, PHASES

_DIFFERENCES = {
    "surplus_difference_eur": "The difference in surplus",
    "price_difference_eur_mwh": "The largest difference in any price",
    "net_position_difference_mw": "The largest difference in any net position",
    "changed_orders": "The orders whose unrounded outcome differs at all",
}
_PAIRS = {
    "rerun": "between the result and its repeat. Needs `--repeat`",
    "attempt": "between the market's own attempts on an identical book. Those stop by time, so they may differ",
}
_TIMED = {
    "order": "an accepted new order until its answer is on the NEMO's topic",
    "trade": "the request that made a trade until the trade is on the public topic",
    "shipping": "the request that made a trade until the next schedule of its quarter-hours is on the TSO topic",
}

DEFINITIONS = {
    "surplus_eur": "The result's economic surplus",
    "gap_eur": "The proved bound less the surplus",
    "gap_percent": "The gap as a share of the bound",
    "surplus_gain_eur": "The surplus less that of the first valid result",
    "surplus_loss_eur": "The surplus of a longer run less this one. Needs `--longer` or `--longer-time`",
    "first_result_s": "From the start of clearing to the first verified result. Waiting for a solver is left out",
    "calculation_s": "The sum of the times in all phases",
    **{f"{phase}_s": "The time in that phase" for phase in PHASES},
    "paradoxically_rejected_orders": (
        "Rejected block, flexible and complex orders that the prices would have paid. A block counts only with its "
        "parents accepted and its exclusive group unused"
    ),
    "paradoxically_rejected_mwh": "Their whole offered volume",
    "forgone_gain_eur": "What they would have gained at these prices",
    "balance_residue_mw": (
        "In the unrounded result: the largest difference between a net position and its flows, or between a region's "
        "exports and 0"
    ),
    "capacity_residue_mw": "The largest excess over a limit of a line, a line set or a net position",
    "ramp_residue_mw": "The largest excess over a ramp",
    "flow_based_residue_mw": "The largest excess over a RAM or a long-term allocation",
    "binding_constraints": (
        "Limits, ramps and flow-based constraints with at most 0.01 MW to spare, counted in each period. A closed line "
        "counts"
    ),
    "attempts": "Calculations after gate closure",
    "failed_attempts": "Those that the solver ended without a result",
    **{
        f"{pair}_{name}": f"{what} {between}" for pair, between in _PAIRS.items() for name, what in _DIFFERENCES.items()
    },
    **dict.fromkeys(get_args(Product), "The auction's orders of that product"),
    "block": "The auction's blocks, with the linked, exclusive and loop ones",
    "segments": "The steps and slopes of all curves",
    **dict.fromkeys(("zones", "lines", "line_sets", "long_term_allocations"), "Those of the book"),
    "ramps": "Zones, lines and line sets that have a ramp",
    "flow_based_constraints": "Summed over all periods",
    **{
        f"{duration}_{name}_ms": f"The {percentile}th percentile of the time from {span}"
        for duration, span in _TIMED.items()
        for name, percentile in PERCENTILES.items()
    },
    "continuous_orders": "New orders that the market accepted. Refusals, retries and modifications are left out",
    "continuous_trades": "The trades of the delivery day",
    "continuous_zones": "Those of the grid announced for the day",
    "continuous_borders": "Those of that grid. Borders inside a zone count",
    "continuous_ramps": "The ramps of that grid",
}
