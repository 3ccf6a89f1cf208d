"""What all callers of the search share about when it ends. Importing this does not load the solver."""

from tieline.errors import Refusal

LEAST_EXTENSION_S = 60.0


def default_extended_limit_s(time_limit_s: float) -> float:
    """How long a search may last while it has no valid result: twice its time limit, and at least a minute more."""
    return max(2 * time_limit_s, time_limit_s + LEAST_EXTENSION_S)


def check_early_stops(gap_eur: float | None, gap_percent: float | None, patience_s: float | None) -> list[Refusal]:
    """Refuses a negative value or NaN, with which a search would silently run to its time limit or stop at once."""
    values = {"gap_eur": gap_eur, "gap_percent": gap_percent, "patience_s": patience_s}
    return [
        Refusal("INVALID_VALUE", "", name, f"must be 0 or more, not {value}")
        for name, value in values.items()
        if value is not None and not value >= 0
    ]
