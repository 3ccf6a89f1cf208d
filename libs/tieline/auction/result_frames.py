"""A result's values as pandas frames, with a row per period. pandas loads on first use."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from tieline.auction.period_values import Periods
from tieline.extras import require
from tieline.market.calendar import MARKET_TIMEZONE

if TYPE_CHECKING:
    import pandas as pd

Framed = TypeVar("Framed", bound="ResultFrames")

PERIODS = "_periods"
"""Where a result keeps its times. They are no field, so files, messages and comparisons leave them out."""


class HasPeriods(Protocol):
    """A case, as far as the times of its result go. `Case` itself is built on this module."""

    @property
    def start(self) -> datetime:
        """When the first period begins."""

    @property
    def period_minutes(self) -> int:
        """The length of each period."""

    @property
    def periods(self) -> int:
        """How many there are."""


class ResultFrames:
    """The frames of `Result`, unrounded. Their rows are times if it comes from `clear`, and else period numbers."""

    __slots__ = ()

    @property
    def prices(self: Any) -> "pd.DataFrame":
        """EUR/MWh, with a row per period and a column per zone."""
        return _frame(self, {name: zone.price for name, zone in self.zones.items()}, "zone")

    @property
    def net_positions(self: Any) -> "pd.DataFrame":
        """Sales less purchases in MW, with a row per period and a column per zone."""
        return _frame(self, {name: zone.net_position for name, zone in self.zones.items()}, "zone")

    @property
    def line_flows(self: Any) -> "pd.DataFrame":
        """MW as sent, with a row per period and a column per line. A flow towards `from_zone` is negative."""
        flows = {name: _less(line.forward_mw, line.backward_mw) for name, line in self.lines.items()}
        return _frame(self, flows, "line")

    @property
    def storage_positions(self: Any) -> "pd.DataFrame":
        """MW sold less MW bought, with a row per period and a column per storage order."""
        positions = {name: _less(each.discharge_mw, each.charge_mw) for name, each in self.storage_orders.items()}
        return _frame(self, positions, "order")


def with_times(result: Framed, case: HasPeriods) -> Framed:
    """The same result, whose frames now show the case's times."""
    vars(result)[PERIODS] = Periods(case.start, case.period_minutes, case.periods)
    return result


def period_frame(
    columns: Mapping[str, Sequence[float | None]], kind: str, starts: Sequence[datetime] | None
) -> "pd.DataFrame":
    """`kind` says what the columns are, such as "zone". Times are shown in the market's time zone."""
    require("Making data frames", "pandas")
    import pandas as pd

    if starts is None:
        frame = pd.DataFrame(dict(columns), dtype=float).rename_axis(index="period")
    else:
        index = pd.to_datetime(list(starts), utc=True).tz_convert(MARKET_TIMEZONE).rename("start")
        frame = pd.DataFrame(dict(columns), index=index, dtype=float)
    return frame.rename_axis(columns=kind)


def _frame(result: ResultFrames, columns: Mapping[str, Sequence[float]], kind: str) -> "pd.DataFrame":
    periods = vars(result).get(PERIODS)
    return period_frame(columns, kind, periods.starts() if periods else None)


def _less(these: Sequence[float], those: Sequence[float]) -> list[float]:
    return [this - that for this, that in zip(these, those, strict=True)]
