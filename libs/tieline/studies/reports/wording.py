"""What the reports on studies, assessments and what-ifs share."""

from collections.abc import Mapping

from tieline.monitoring.report import Column
from tieline.monitoring.report.parts import Cell
from tieline.settings.indicator_names import INDICATORS, Indicator
from tieline.studies.trials.records import Conditions

OTHER_FIGURES = {
    "trading_surplus_eur": Indicator("Surplus of the trades", "EUR", 2),
    "traded_mwh": Indicator("Traded volume", "MWh", 1),
    "refused_commands": Indicator("Refused commands"),
}
FIGURES = INDICATORS | OTHER_FIGURES
FIGURE_COLUMNS = [
    Column("label", "Indicator"),
    Column("before", "Before", "", None),
    Column("after", "After", "", None),
]


def figure_row(name: str, before: Mapping[str, float], after: Mapping[str, float]) -> dict[str, Cell]:
    """A table's row for one indicator.

    Each indicator has its own decimals: two would hide a relative gap or a residue.
    """
    known = FIGURES[name]
    old, new = (round(side[name], known.places) if name in side else None for side in (before, after))
    label = f"{known.label} ({known.unit})" if known.unit else known.label
    return {"indicator": name, "label": label, "before": old, "after": new}


def ahead(years: float) -> str:
    """A horizon in words, such as "3 years ahead"."""
    return "one year ahead" if years == 1 else f"{years:g} years ahead"


def method(conditions: Conditions) -> str:
    """A paragraph on the release and the limits under which the days were run."""
    limit = (
        f"a work limit of {conditions.work_limit:,}"
        if conditions.work_limit
        else f"{conditions.time_limit_s:g} s, or production's time limit if that is less"
    )
    return (
        f"Tieline {conditions.release} gave each auction {limit}. A day breaks if it has no valid result or breaches "
        f"a {conditions.level} threshold, but for those on reruns and attempts, which a trial does not measure. "
        f"Anticipated usage looks {ahead(conditions.horizon_years)}, and the "
        f"added orders are drawn with seed {conditions.seed}. The times of continuous trading are those of matching "
        "and shipping alone, with their queue, and without the log or the network."
    )
