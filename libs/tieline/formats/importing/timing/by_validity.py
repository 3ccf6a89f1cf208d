"""Rows that hold for a long time: always, for whole days or months, or from one time to another."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta

from tieline.formats.importing.quarters import DeliveryDay, next_month, on_quarter
from tieline.formats.importing.timing.base import Timing
from tieline.formats.importing.timing.by_time import MINUTE, TimingByTime
from tieline.formats.tables import Row, Table
from tieline.text.spellings import parse_time

ONE_DAY = timedelta(days=1)
LONGEST = timedelta(days=3660)
MONTH_SPELLINGS = ("{}", "{}-01", "1 {}", "1.{}")
"""What makes a date of 2026-04, April 2026 and 04.2026."""
Interval = tuple[datetime, datetime]


class TimingByValidity(Timing):
    """Reads the interval that begins in `column`. Without a column, every row holds on any day."""

    def __init__(self, table: Table, market_timezone: str, column: str | None) -> None:
        super().__init__(table, market_timezone)
        self.column = column
        self._times = TimingByTime(table, market_timezone, column) if column in ("time", "day") else None
        self._intervals = {row.line: self._interval(row) for row in table} if column else {}

    def row_days(self) -> Iterator[tuple[Row, date | None]]:
        for row in self.table:
            if not self.column:
                yield row, None
                continue
            start, end = self._intervals[row.line]
            first, last = (instant.astimezone(self.market_timezone).date() for instant in (start, end - MINUTE))
            yield from ((row, first + later * ONE_DAY) for later in range((last - first).days + 1))

    def assumptions(self, rows: list[Row]) -> Iterator[str]:
        if not self.column:
            yield "its capacities hold in every period, as it names none"
        elif self._times and self.column == "time":
            yield from self._times.assumptions(rows)

    def implied_minutes(self, row: Row) -> int:
        return 15 if any(instant.minute for instant in self._intervals.get(row.line, ())) else 60

    def quarters(self, row: Row, day: DeliveryDay, minutes: int) -> range:
        return day.between(*self._intervals.get(row.line, (day.start, day.end)))

    def _interval(self, row: Row) -> Interval:
        times = self._times
        if times is None:
            first = _month(row)
            start, end = self._midnight(first), self._midnight(next_month(first))
        elif self.column == "day" or _is_plain_date(row, "end"):
            # People name the last day on which a capacity holds.
            last = row.day("end") if row.has("end") else times.written(row)[-1].date()
            start = self._midnight(row.day("day")) if self.column == "day" else times.start(row)
            end = self._midnight(last + ONE_DAY)
        else:
            start = times.start(row)
            end = start + times.length_minutes(row) * MINUTE
        if not (start < end <= start + LONGEST and on_quarter(start) and on_quarter(end)):
            reason = "it must begin and end on a quarter-hour, and end within ten years after it begins"
            raise row.refuse("INVALID_TIME", self.column or "", reason)
        return start, end

    def _midnight(self, day: date) -> datetime:
        return datetime.combine(day, time(), self.market_timezone).astimezone(UTC)


def _is_plain_date(row: Row, name: str) -> bool:
    return row.has(name) and ":" not in row.text(name)


def _month(row: Row) -> date:
    for spelling in MONTH_SPELLINGS:
        with suppress(ValueError):
            return parse_time(spelling.format(row.text("month").replace("/", "."))).date().replace(day=1)
    raise row.refuse("INVALID_TIME", "month", f"{row.text('month')!r} is not a month like 2026-04")
