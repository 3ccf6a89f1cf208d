"""The name of every indicator, which thresholds, messages and reports share."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, get_args

from tieline.market.products import PRODUCT_LABELS, Product

NetworkPart = Literal["zones", "lines", "line_sets", "ramps", "flow_based_constraints", "long_term_allocations"]
Functionality = Literal[Product, "segments", NetworkPart, "continuous_orders"]
"""What has a usage that can vary from day to day."""
FUNCTIONALITIES: tuple[Functionality, ...] = get_args(Functionality)

PHASES = ("validation", "model", "search", "tie_rules", "verification")
DURATIONS = {"order": "Time per order", "trade": "Time per trade", "shipping": "Time to shipping output"}
PERCENTILES = {"p50": 50, "p95": 95, "p99": 99, "max": 100}


class Indicator(NamedTuple):
    """How a report shows an indicator, and which way is bad."""

    label: str
    unit: str = ""
    places: int = 0
    """Decimals to show."""
    low_is_bad: bool = False


def _differences(prefix: str, between: str) -> dict[str, Indicator]:
    return {
        f"{prefix}_surplus_difference_eur": Indicator(f"Surplus difference {between}", "EUR", 2),
        f"{prefix}_price_difference_eur_mwh": Indicator(f"Price difference {between}", "EUR/MWh", 2),
        f"{prefix}_net_position_difference_mw": Indicator(f"Net position difference {between}", "MW", 1),
        f"{prefix}_changed_orders": Indicator(f"Orders changed {between}"),
    }


AUCTION_INDICATORS: dict[str, Indicator] = {
    "surplus_eur": Indicator("Economic surplus", "EUR", 2, low_is_bad=True),
    "gap_eur": Indicator("Gap to the bound", "EUR", 2),
    "gap_percent": Indicator("Relative gap", "%", 5),
    "surplus_gain_eur": Indicator("Gain from first to final result", "EUR", 2),
    "surplus_loss_eur": Indicator("Surplus lost against a longer run", "EUR", 2),
    "first_result_s": Indicator("Time to first result", "s", 3),
    "calculation_s": Indicator("Calculation time", "s", 3),
    **{f"{phase}_s": Indicator(f"Time in {phase.replace('_', ' ')}", "s", 3) for phase in PHASES},
    "paradoxically_rejected_orders": Indicator("Paradoxically rejected orders"),
    "paradoxically_rejected_mwh": Indicator("Paradoxically rejected volume", "MWh", 1),
    "forgone_gain_eur": Indicator("Forgone gain", "EUR", 2),
    "balance_residue_mw": Indicator("Balance residue", "MW", 6),
    "capacity_residue_mw": Indicator("Capacity residue", "MW", 6),
    "ramp_residue_mw": Indicator("Ramp residue", "MW", 6),
    "flow_based_residue_mw": Indicator("Flow-based residue", "MW", 6),
    "binding_constraints": Indicator("Binding network constraints"),
    "attempts": Indicator("Attempts"),
    "failed_attempts": Indicator("Failed attempts"),
    **_differences("rerun", "in a rerun"),
    **_differences("attempt", "between attempts"),
    "curve": Indicator(PRODUCT_LABELS["curve"]),
    "segments": Indicator("Curve segments"),
    **{product: Indicator(PRODUCT_LABELS[product]) for product in get_args(Product)},
    "zones": Indicator("Bidding zones"),
    "lines": Indicator("Lines"),
    "line_sets": Indicator("Line sets"),
    "ramps": Indicator("Ramps"),
    "flow_based_constraints": Indicator("Flow-based constraints"),
    "long_term_allocations": Indicator("Long-term allocations"),
}

CONTINUOUS_INDICATORS: dict[str, Indicator] = {
    **{
        f"{duration}_{percentile}_ms": Indicator(f"{duration.capitalize()} time, {percentile}", "ms")
        for duration in DURATIONS
        for percentile in PERCENTILES
    },
    "continuous_orders": Indicator("Orders"),
    "continuous_trades": Indicator("Trades"),
    "continuous_zones": Indicator("Bidding zones"),
    "continuous_borders": Indicator("Borders"),
    "continuous_ramps": Indicator("Ramps"),
}

INDICATORS = AUCTION_INDICATORS | CONTINUOUS_INDICATORS


def catalogued(figures: Mapping[str, float]) -> dict[str, float]:
    """The known indicators among some figures, in this order and with counts as integers, so that they print alike
    whether worked out or read from a message.
    """
    return {n: float(figures[n]) if each.places else int(figures[n]) for n, each in INDICATORS.items() if n in figures}
