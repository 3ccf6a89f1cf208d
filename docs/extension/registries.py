"""The tables of codes and of indicators."""

import pkgutil

from tieline.monitoring.definitions import DEFINITIONS
from tieline.settings.indicator_names import INDICATORS
from tieline.settings.thresholds import DEFAULT_THRESHOLDS, Threshold

from .markdown import prose, table


def codes(level: int, registry: str) -> str:
    """Each code of a dictionary of meanings."""
    meanings = pkgutil.resolve_name(registry)
    return table(["Code", "Meaning"], ([f"`{code}`", prose(meaning)] for code, meaning in meanings.items()))


def indicators(level: int) -> str:
    """Each indicator, with its definition and default thresholds."""
    rows = []
    for name in INDICATORS:
        threshold = DEFAULT_THRESHOLDS.get(name, Threshold())
        levels = ("" if each is None else f"{each:,g}" for each in (threshold.warning, threshold.critical))
        rows.append([f"`{name}`", prose(DEFINITIONS[name]), *levels])
    return table(["Indicator", "Definition", "Warning", "Critical"], rows)
