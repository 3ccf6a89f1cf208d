"""Rows that give the number of a period or of an hour.

Periods count from 1 at the start of the market day. So do hours, unless a table has an hour 0: then they are the hours
on the clock. Where a heading names a time zone, both count from midnight there.
"""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from tieline.formats.importing.quarters import DAY_QUARTERS, PERIOD_MINUTES, DeliveryDay, days_covered
from tieline.formats.importing.timing.base import Timing, own_timezone, quarters_of_periods
from tieline.formats.tables import Row, Table
from tieline.market.calendar import MARKET_TIMEZONE
from tieline.text.spellings import fold, plain, to_utc

HOUR_AND_QUARTER = re.compile(r"H(\d\d?)Q([1-4])", re.IGNORECASE | re.ASCII)
LABELLED_HOUR = re.compile(r"(?:H|HE|Hour) ?(\d\d?)", re.IGNORECASE | re.ASCII)
HOUR_RANGE = re.compile(r"(\d\d?) ?- ?(\d\d?)", re.ASCII)
HOUR_ENDING = re.compile(r"hourending.*|he")
HOUR = timedelta(hours=1)
HOURS_ON_THE_CLOCK = 24
MOST_HOURS = 25
FILLING_MINUTES = {24: 60, 48: 30, 96: 15}
"""By the number of a day's last period."""
SKIPPED_HOUR = 3
"""Counted from 1, the hour on the clock that spring leaves out."""


class TimingByNumber(Timing):
    """Reads the numbers in `column`, which is `period` or `hour`."""

    def __init__(self, table: Table, market_timezone: str, column: str, *, may_count_from_zero: bool) -> None:
        super().__init__(table, market_timezone)
        self.column = column
        samples = {row.cell(column): row for row in table}
        self._numbers = {cell: _number(row, column) for cell, row in samples.items()}
        texts = [plain(row.text(column)) for row in samples.values()]
        self.counts_hours = (
            (column == "hour" or all(map(LABELLED_HOUR.fullmatch, texts)))
            and max(self._numbers.values()) <= MOST_HOURS
            and not any(map(HOUR_AND_QUARTER.fullmatch, texts))
        )
        heading = fold(table.heading(column))
        self._on_the_clock = any(map(HOUR_RANGE.fullmatch, texts)) or heading.startswith("hourbeginning")
        has_zero = 0 in self._numbers.values() and (may_count_from_zero or self.counts_hours)
        self.counts_from_zero = has_zero or self._on_the_clock
        reaches_the_end = max(map(self._last, samples.values())) >= HOURS_ON_THE_CLOCK
        self.shows_its_counting = self.counts_from_zero or reaches_the_end or bool(HOUR_ENDING.fullmatch(heading))
        self._filling_minutes = FILLING_MINUTES.get(max(self._numbers.values()) + self.counts_from_zero)
        self._counted_on: dict[date, bool] = {}
        self._dated = table.is_filled("day")
        self._timezone = self._stated_timezone()

    def row_days(self) -> Iterator[tuple[Row, date | None]]:
        days = self.table.market_days("day", str(self.market_timezone)) if self._dated else None
        for index, row in enumerate(self.table):
            if local := self._foreign_timezone(row):
                yield row, self._foreign_start(row, local).astimezone(self.market_timezone).date()
            else:
                yield row, days[index] if days else None

    def days(self) -> dict[date, bool]:
        if not self._foreign_timezone(self.table.rows[0]):
            return super().days()
        starts = (self._foreign_start(row, self._foreign_timezone(row) or self.market_timezone) for row in self.table)
        return days_covered(start.astimezone(self.market_timezone) for start in starts)

    def shown_minutes(self, day: DeliveryDay) -> int | None:
        return day.minutes_for(max(map(self._last, self.open_rows(day)), default=0))

    def assumptions(self, rows: list[Row]) -> Iterator[str]:
        if self.counts_hours and not self.shows_its_counting:
            first = 0 if self.counts_from_zero else 1
            yield f"hour {first} begins at midnight; a column 'time' would leave no doubt"

    def implied_minutes(self, row: Row) -> int | None:
        if self.counts_hours:
            return 60
        if HOUR_AND_QUARTER.fullmatch(row.text(self.column)):
            return 15
        # Under another time zone the day depends on the length, which cannot wait for the other tables.
        return self._filling_minutes if self._foreign_timezone(row) else None

    def check_day_length(self, day: DeliveryDay) -> None:
        """Refuse a table of another day's length.

        Periods that fill a day of 23, 24 or 25 hours, but not this one, are neither padded nor cut.
        """
        row = max(self.rows_on(day), key=self._first, default=None)
        if row is None or self._foreign_timezone(row) or self._reads_the_clock(day):
            return
        last = self._first(row)
        stated = self.stated_minutes(row)
        for minutes in [stated] if stated else PERIOD_MINUTES:
            if last * minutes // 15 in DAY_QUARTERS and last != day.periods(minutes):
                raise row.refuse("WRONG_DAY_LENGTH", "", f"the table has {last} periods, but {day.length(minutes)}")

    def quarters(self, row: Row, day: DeliveryDay, minutes: int) -> range:
        if row.has("end"):
            raise row.refuse("INVALID_VALUE", "end", "an end goes with a time, and 'last_period' with a period")
        if self.counts_hours and minutes != 60:
            reason = f"an hour is no period of {minutes} minutes; head the column 'period', or give times"
            raise row.refuse("CONFLICTING_VALUES", self.column, reason)
        first, last = self._first(row), self._last(row)
        if local := self._foreign_timezone(row):
            shift = (self._foreign_start(row, local) - day.start) // timedelta(minutes=minutes) + 1 - first
            first, last = first + shift, last + shift
        elif self._reads_the_clock(day):
            first, last = (
                (self._clock_time(row, day.date, hour - 1, day.timezone) - day.start) // HOUR + 1
                for hour in (first, last)
            )
        return quarters_of_periods(row, first, last, day, minutes)

    def _first(self, row: Row) -> int:
        """The row's number, counted from 1."""
        return self._numbers[row.cell(self.column)] + self.counts_from_zero

    def _last(self, row: Row) -> int:
        return _number(row, "last_period") + self.counts_from_zero if row.has("last_period") else self._first(row)

    def _reads_the_clock(self, day: DeliveryDay) -> bool:
        """Whether hours from 0 follow the clock on a day on which it changes, and do not just count on."""
        hours = day.periods(60)
        if hours == HOURS_ON_THE_CLOCK or not (self.counts_hours and self.counts_from_zero):
            return False
        if day.date not in self._counted_on:
            numbers = {number for row in self.rows_on(day) for number in (self._first(row), self._last(row))}
            self._counted_on[day.date] = (MOST_HOURS if hours == MOST_HOURS else SKIPPED_HOUR) in numbers
        return self._on_the_clock or not self._counted_on[day.date]

    def _stated_timezone(self) -> tzinfo | None:
        table = self.table
        # Instants in the column of days carry their own time zone, and name a market day.
        plain_dates = self._dated and not any(row.written_times("day")[0].hour for row in table)
        stated = table.stated_timezone(self.column, *["day"] * plain_dates)
        if stated is None and self.counts_hours and table.conventions.timezone != MARKET_TIMEZONE:
            return ZoneInfo(table.conventions.timezone)
        return stated

    def _foreign_timezone(self, row: Row) -> tzinfo | None:
        """The row's time zone, unless its clocks show what the market's do."""
        local = own_timezone(row) or self._timezone
        return None if local is None or _same_clocks(local, self.market_timezone) else local

    def _foreign_start(self, row: Row, local: tzinfo) -> datetime:
        minutes = self.stated_minutes(row)
        if not (minutes and self._dated):
            reason = f"its periods count from midnight in {local}, so it needs the columns 'day' and 'minutes'"
            raise row.refuse("AMBIGUOUS_TIME", self.column, reason)
        if self.counts_hours and self.counts_from_zero:
            return self._clock_time(row, row.day("day"), self._first(row) - 1, local)
        midnight = datetime.combine(row.day("day"), time(), local).astimezone(UTC)
        return midnight + (self._first(row) - 1) * timedelta(minutes=minutes)

    def _clock_time(self, row: Row, day: date, hour: int, local: tzinfo) -> datetime:
        try:
            return to_utc(datetime.combine(day, time(hour)), local)
        except ValueError as error:
            raise row.refuse("AMBIGUOUS_TIME", self.column, f"{error}; give times, or count hours from 1") from None


def _number(row: Row, column: str) -> int:
    text = plain(row.text(column))
    if match := HOUR_AND_QUARTER.fullmatch(text):
        return 4 * (int(match[1]) - 1) + int(match[2])
    if match := LABELLED_HOUR.fullmatch(text):
        return int(match[1])
    if match := HOUR_RANGE.fullmatch(text):
        if column != "hour" or (int(match[2]) - int(match[1])) % HOURS_ON_THE_CLOCK != 1:
            reason = f"{text!r} is not one period; give the first, and the last in a column 'last_period'"
            raise row.refuse("INVALID_VALUE", column, reason)
        return int(match[1])
    return row.whole(column)


@lru_cache(maxsize=64)
def _same_clocks(one: tzinfo, other: tzinfo) -> bool:
    winter_and_summer = datetime(2025, 1, 15), datetime(2025, 7, 15)
    return all(one.utcoffset(moment) == other.utcoffset(moment) for moment in winter_and_summer)
