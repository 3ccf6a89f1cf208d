"""What every way of timing a table's rows has in common."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, tzinfo
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tieline.formats.importing.draft import CaseDraft
from tieline.formats.importing.quarters import PERIOD_MINUTES, DeliveryDay, period_quarters
from tieline.formats.tables import Row, Table
from tieline.formats.tables.timezones import named_timezone
from tieline.text.spellings import AmbiguityError

PERIOD_LENGTHS = {
    spelling.format(minutes): minutes for minutes in PERIOD_MINUTES for spelling in ("{}", "{}min", "pt{}m")
} | {"1h": 60, "pt1h": 60, "hourly": 60}


class Span(NamedTuple):
    """When a row delivers within one day."""

    row: Row
    quarters: range
    minutes: int
    """The length of each of its periods."""


class Timing(ABC):
    """When the rows of one table deliver."""

    def __init__(self, table: Table, market_timezone: str) -> None:
        self.table = table
        self.market_timezone = ZoneInfo(market_timezone)

    @abstractmethod
    def row_days(self) -> Iterator[tuple[Row, date | None]]:
        """Each row with each delivery day that it holds for. None stands for any day."""

    @abstractmethod
    def quarters(self, row: Row, day: DeliveryDay, minutes: int) -> range:
        """The row's quarter-hours, if its periods have this length."""

    @abstractmethod
    def implied_minutes(self, row: Row) -> int | None:
        """The period length that the row's own time or number gives away."""

    def shown_minutes(self, day: DeliveryDay) -> int | None:
        """The period length that the rows suggest together, for those that state none."""
        return None

    def assumptions(self, rows: list[Row]) -> Iterator[str]:
        """What had to be assumed to place these rows."""
        yield from ()

    def check_day_length(self, day: DeliveryDay) -> None:
        """Refuse rows that fill a day of another length."""
        return

    @cached_property
    def rows_by_day(self) -> dict[date | None, list[Row]]:
        """The rows of each day. Those under None hold on any day."""
        rows = defaultdict(list)
        for row, day in self.row_days():
            rows[day].append(row)
        return dict(rows)

    def days(self) -> dict[date, bool]:
        """The delivery days that the rows name, and whether they cover each from start to end."""
        return {day: True for day in self.rows_by_day if day}

    def rows_on(self, day: DeliveryDay) -> list[Row]:
        """The rows that deliver on this day."""
        return self.rows_by_day.get(day.date) or self.rows_by_day.get(None, [])

    def stated_minutes(self, row: Row) -> int | None:
        """The row's period length, if the row itself says it."""
        if not row.has("minutes"):
            return self.implied_minutes(row)
        minutes = PERIOD_LENGTHS.get(row.text("minutes").lower()) or row.whole("minutes")
        if minutes not in PERIOD_MINUTES:
            raise row.refuse("INVALID_VALUE", "minutes", f"{row.text('minutes')} is not 15, 30 or 60")
        return minutes

    def open_rows(self, day: DeliveryDay) -> list[Row]:
        """The day's rows that leave their period length open."""
        return [row for row in self.rows_on(day) if not self.stated_minutes(row)]

    def fills(self, day: DeliveryDay, minutes: int) -> bool:
        """Whether the open rows, read with this period length, reach every period of the day."""
        reached = {quarter for row in self.open_rows(day) for quarter in self.quarters(row, day, minutes)}
        return len(reached) == day.quarters

    def spans(self, draft: CaseDraft, usual_minutes: int | None) -> list[Span]:
        """Each row of the draft's day. `usual_minutes` is for those that leave their period length open."""
        rows = self.rows_on(draft.day)
        path = self.table.sheet.path
        if len(self.rows_by_day) > 1 and len(rows) < len(self.table.rows):
            draft.note("dropped", path, f"{len(self.table.rows) - len(rows):,} rows of other days")
        for assumption in self.assumptions(rows):
            draft.note("assumed", path, assumption)
        spans = []
        for row in rows:
            minutes = self.stated_minutes(row) or usual_minutes
            if minutes is None:
                reason = "nothing shows how long its period is; add a column 'minutes', or give --period-minutes"
                raise row.refuse("UNKNOWN_PERIOD_LENGTH", "", f"{reason} ({draft.day.length(60)})")
            spans.append(Span(row, self.quarters(row, draft.day, minutes), minutes))
        return spans


def own_timezone(row: Row) -> tzinfo | None:
    """The time zone in the row's column `timezone`, if that is filled."""
    if not row.has("timezone"):
        return None
    try:
        if named := named_timezone(row.text("timezone")):
            return named
    except AmbiguityError:
        pass
    reason = f"{row.text('timezone')!r} is no time zone like UTC, CET or Europe/Athens"
    raise row.refuse("AMBIGUOUS_TIME", "timezone", reason)


def quarters_of_periods(row: Row, first: int, last: int, day: DeliveryDay, minutes: int) -> range:
    """The quarter-hours of the periods from `first` to `last`, which count from 1 and must lie in the day."""
    if first < 1:
        raise row.refuse("PERIOD_OUTSIDE_DAY", "period", f"periods in a table count from 1, and this is {first}")
    if last < first:
        raise row.refuse("INVALID_VALUE", "last_period", f"{last} comes before the first period, {first}")
    if last > day.periods(minutes):
        raise row.refuse("PERIOD_OUTSIDE_DAY", "period", f"there is no period {last}: {day.length(minutes)}")
    return range(period_quarters(first, minutes).start, period_quarters(last, minutes).stop)
