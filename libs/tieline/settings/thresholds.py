"""The `[monitoring]` settings, and which indicators breach them."""

import math
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Annotated, Literal, get_args

import msgspec
from msgspec import Meta

from tieline.entry import Entry
from tieline.errors import Refusal
from tieline.market.products import AuctionName
from tieline.settings.indicator_names import AUCTION_INDICATORS, FUNCTIONALITIES, INDICATORS, Functionality, NetworkPart

Level = Literal["warning", "critical"]
GrowthRate = Annotated[float, Meta(gt=-1, le=100)]


class Threshold(Entry, frozen=True, kw_only=True):
    """An indicator's warning and critical levels.

    A value above a level breaches it, and for `surplus_eur` a value below. Only the worse level is reported. With
    neither level, the indicator is not watched.
    """

    warning: float | None = None
    critical: float | None = None


class Breach(msgspec.Struct, frozen=True, kw_only=True):
    """An indicator that has passed one of its thresholds."""

    indicator: str
    level: Level
    value: float
    threshold: float

    def __str__(self) -> str:
        known = INDICATORS[self.indicator]
        value, threshold = (f"{each:,.10g} {known.unit}".rstrip() for each in (self.value, self.threshold))
        side = "below" if known.low_is_bad else "above"
        return f"{self.indicator} is {value}, {side} its {self.level} threshold of {threshold}"


DEFAULT_THRESHOLDS = {
    "gap_percent": Threshold(warning=0.1, critical=1),
    "first_result_s": Threshold(warning=300, critical=600),
    # Five times the verifier's tolerance, and then more than publication's rounding could explain.
    **{
        f"{kind}_residue_mw": Threshold(warning=0.05, critical=0.2)
        for kind in ("balance", "capacity", "ramp", "flow_based")
    },
    "rerun_changed_orders": Threshold(critical=0),
    "rerun_price_difference_eur_mwh": Threshold(critical=0),
    "order_p99_ms": Threshold(warning=10_000, critical=60_000),
    "trade_p99_ms": Threshold(warning=10_000, critical=60_000),
    "shipping_p99_ms": Threshold(warning=120_000, critical=600_000),
}
ORDER_GROWTH = 0.1


class Monitoring(Entry, frozen=True, kw_only=True):
    """The `[monitoring]` section: thresholds, expected growth and go-live windows."""

    thresholds: dict[str, Threshold] = {}
    """By indicator. Each takes the place of its default."""
    auctions: dict[AuctionName, dict[str, Threshold]] = {}
    """Thresholds that hold for one auction of the day only, and for its local auctions."""
    growth: dict[str, GrowthRate] = {}
    """Yearly growth of usage, by product, part of the network, `segments` or `continuous_orders`. 0.1 is ten per cent,
    and the default for all but the network, which has 0.
    """
    horizon_years: Annotated[float, Meta(ge=0, le=30)] = 1
    """How far ahead anticipated usage looks."""
    go_live_windows: Literal[1, 2, 3, 4, 6, 12] = 4
    """For requests for change: how many a calendar year has, of equal length."""

    def growth_rate(self, functionality: Functionality) -> float:
        """The yearly growth that is expected in a functionality's usage."""
        return self.growth.get(functionality, 0.0 if functionality in get_args(NetworkPart) else ORDER_GROWTH)

    def in_force(self, auction: str = "") -> dict[str, Threshold]:
        """The thresholds that apply, by indicator, for an auction such as SDAC.

        Without one, those that hold everywhere.
        """
        own = next((each for name, each in self.auctions.items() if name == auction), {})
        merged = DEFAULT_THRESHOLDS | self.thresholds | own
        return {name: merged[name] for name in INDICATORS if merged.get(name, Threshold()) != Threshold()}

    def breaches(self, indicators: Mapping[str, float], auction: str = "") -> list[Breach]:
        """The thresholds that these indicators breach: at most one for each indicator, at its worst level.

        What was not measured breaches nothing.
        """
        found = []
        for name, threshold in self.in_force(auction).items():
            sign = -1 if INDICATORS[name].low_is_bad else 1
            levels: dict[Level, float | None] = {"critical": threshold.critical, "warning": threshold.warning}
            for level, limit in levels.items():
                if name in indicators and limit is not None and sign * indicators[name] > sign * limit:
                    found.append(Breach(indicator=name, level=level, value=indicators[name], threshold=limit))
                    break
        return found

    def check(self) -> Iterator[Refusal]:
        """Why a threshold or growth rate is unsound, or names nothing."""
        yield from _check_thresholds("thresholds", self.thresholds, list(INDICATORS))
        for auction, thresholds in self.auctions.items():
            yield from _check_thresholds(f"auctions.{auction}", thresholds, list(AUCTION_INDICATORS))
        for name in self.growth:
            if name not in FUNCTIONALITIES:
                reason = f"{name!r} is none of {', '.join(FUNCTIONALITIES)}"
                yield Refusal("UNKNOWN_FUNCTIONALITY", "monitoring", "growth", reason)


def _check_thresholds(field: str, thresholds: Mapping[str, Threshold], known: list[str]) -> Iterator[Refusal]:
    for name, threshold in thresholds.items():
        where = f"{field}.{name}"
        warning = threshold.warning
        critical = threshold.critical
        if name not in known:
            near = get_close_matches(name, known, 1)
            hint = f"did you mean {near[0]}?" if near else "docs/how-to/monitoring.md lists them"
            reason = "it is not measured on auctions" if name in INDICATORS else f"there is no such indicator; {hint}"
            yield Refusal("UNKNOWN_INDICATOR", "monitoring", where, reason)
        elif not all(level is None or math.isfinite(level) for level in (warning, critical)):
            yield Refusal("INVALID_VALUE", "monitoring", where, "a level must be a finite number")
        elif warning is not None and critical is not None:
            low_is_bad = INDICATORS[name].low_is_bad
            if critical > warning if low_is_bad else critical < warning:
                reason = f"critical may not be {'above' if low_is_bad else 'below'} warning"
                yield Refusal("INVALID_VALUE", "monitoring", where, reason)
