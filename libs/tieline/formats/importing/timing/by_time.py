"""Rows that give a time: the start of a period, a range, or a start and an end.

The hour that occurs twice in autumn needs an offset, as people sort their rows. Only the Transparency Platform's own
exports are trusted to be in order. They also keep a blank row for the hour that is skipped in spring.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cached_property
from itertools import pairwise
from zoneinfo import ZoneInfo

from tieline.formats.importing.quarters import PERIOD_MINUTES, DeliveryDay, days_covered, on_quarter
from tieline.formats.importing.timing.base import Timing, own_timezone, quarters_of_periods
from tieline.formats.importing.timing.columns import HOUR
from tieline.formats.tables import Row, Table
from tieline.text.spellings import AmbiguityError, to_utc

PLATFORM_HEADING = re.compile(r"(MTU|Time|Time Interval)( ?\(.*\))?", re.IGNORECASE)
PLATFORM_RANGE = re.compile(r"\d\d[./]\d\d[./]\d{4} \d\d:\d\d.* - \d\d[./]\d\d[./]\d{4} \d\d:\d\d.*")
SERIES_COLUMNS = ("zone", "sequence", "auction", "from_zone", "to_zone")
"""What tells apart the rows that an export has for one time."""
MINUTE = timedelta(minutes=1)


class TimingByTime(Timing):
    """Reads the times in `column`. A bare 09:00 takes its date from the column `day`."""

    def __init__(self, table: Table, market_timezone: str, column: str = "time") -> None:
        super().__init__(table, market_timezone)
        self.column = column
        first_time = table.rows[0].text(column, "")
        self._from_platform = bool(
            PLATFORM_HEADING.fullmatch(table.heading(column)) and PLATFORM_RANGE.fullmatch(first_time)
        )
        if self._from_platform:
            table.usual_date_order = "dmy"
        self._stated_timezone = table.stated_timezone(column, "end") or table.stated_timezone("day")
        # The Platform's bulk files are in UTC, which the older ones do not say.
        if "minutes" in table and table.heading("minutes") == "ResolutionCode":
            self._stated_timezone = self._stated_timezone or UTC
        self._usual_timezone = self._stated_timezone or ZoneInfo(table.conventions.timezone)

    def row_days(self) -> Iterator[tuple[Row, date | None]]:
        for row in self.table:
            first, second = self.readings(row, self.written(row)[0])
            if first <= second or self._has_figures(row):
                yield row, first.astimezone(self.market_timezone).date()

    def days(self) -> dict[date, bool]:
        starts = {self.readings(row, self.written(row)[0])[0] for row in self.table}
        return days_covered(start.astimezone(self.market_timezone) for start in starts)

    def shown_minutes(self, day: DeliveryDay) -> int | None:
        times = sorted({self.start(row) for row in self.open_rows(day)})
        step = min((later - earlier for earlier, later in pairwise(times)), default=timedelta(0))
        return next((minutes for minutes in PERIOD_MINUTES if step == minutes * MINUTE), None)

    def assumptions(self, rows: list[Row]) -> Iterator[str]:
        naive = any(self.written(row)[0].tzinfo is None and not row.has("timezone") for row in rows)
        if naive and not self._stated_timezone and str(self._usual_timezone) != "UTC":
            yield f"times without an offset are in {self._usual_timezone}"

    def implied_minutes(self, row: Row) -> int | None:
        length_minutes = self.length_minutes(row)
        if length_minutes in PERIOD_MINUTES:
            return int(length_minutes)
        if length_minutes and not row.has("end"):
            reason = "a range must be one period of 15, 30 or 60 minutes, unless a column 'minutes' divides it"
            raise row.refuse("INVALID_TIME", self.column, reason)
        return 60 if self._counts_hours else None

    def quarters(self, row: Row, day: DeliveryDay, minutes: int) -> range:
        start = self.start(row)
        if not on_quarter(start) or start.minute % minutes:
            reason = f"no period of {minutes} minutes starts at {row.text(self.column)!r}"
            raise row.refuse("INVALID_TIME", self.column, reason)
        first = (start - day.start) // (minutes * MINUTE) + 1
        periods, rest = divmod(self.length_minutes(row), minutes)
        last = row.whole("last_period", first + max(int(periods) - 1, 0))
        if rest or (periods > 1 and last != first + periods - 1):
            reason = f"its end is not that of its last period of {minutes} minutes"
            raise row.refuse("INVALID_TIME", self.column, reason)
        return quarters_of_periods(row, first, last, day, minutes)

    def written(self, row: Row) -> list[datetime]:
        """The row's time, or the two ends of its range."""
        return row.written_times(self.column, "day")

    def start(self, row: Row) -> datetime:
        """When the row begins, in UTC."""
        try:
            return to_utc(self.written(row)[0], self._timezone(row))
        except AmbiguityError as error:
            if row.line in self._repeated_starts:
                return self._repeated_starts[row.line]
            raise row.refuse("AMBIGUOUS_TIME", self.column, str(error)) from None
        except ValueError as error:
            raise row.refuse("INVALID_TIME", self.column, str(error)) from None

    def length_minutes(self, row: Row) -> float:
        """From the row's time to the end of its range, or to its `end`. 0 if it has neither."""
        start, *ends = self.written(row)
        ends += row.written_times("end", "day") if row.has("end") else []
        if not ends:
            return 0
        end = ends[0]
        if start.hour and (end.date(), end.hour, end.minute) == (start.date(), 0, 0):
            end += timedelta(days=1)
        firsts, lasts = self.readings(row, start), self.readings(row, end)
        lengths = {(last - first) / MINUTE for first in firsts for last in lasts if last > first}
        if not lengths or len(ends) > 1:
            raise row.refuse("INVALID_TIME", self.column, "it must have one end, which comes after its start")
        if len(lengths) > 1 and min(lengths) not in PERIOD_MINUTES:
            raise row.refuse("AMBIGUOUS_TIME", self.column, "the clocks change at one of its ends; add offsets")
        return min(lengths)

    def readings(self, row: Row, time: datetime) -> tuple[datetime, datetime]:
        """A written time in UTC, twice. The first is earlier if it occurs twice, and later if the clocks skip it."""
        placed = time.replace(tzinfo=time.tzinfo or self._timezone(row))
        return placed.astimezone(UTC), placed.replace(fold=1).astimezone(UTC)

    def _timezone(self, row: Row) -> tzinfo:
        return own_timezone(row) or self._usual_timezone

    def _has_figures(self, row: Row) -> bool:
        figures = (name for name in self.table.indices if self.table.columns[name].units and name != "minutes")
        return any(map(row.has_value, figures))

    @cached_property
    def _counts_hours(self) -> bool:
        """Whether the column is headed Hour, and has whole hours alone."""
        headed = HOUR.match(self.table.heading(self.column)) is not None
        return headed and not any(self.written(row)[0].minute for row in self.table)

    @cached_property
    def _repeated_starts(self) -> dict[int, datetime]:
        """By line: the starts that the order of an export's rows settles."""
        rows = self.table.rows
        if not self._from_platform or self.written(rows[0])[0].date() > self.written(rows[-1])[0].date():
            return {}
        twins: dict[tuple[tuple[datetime, datetime], tuple[str, ...]], list[int]] = defaultdict(list)
        for earlier, row in pairwise([rows[0], *rows]):
            first, second = self.readings(row, self.written(row)[0])
            if first < second:
                series = tuple(row.text(name, "") for name in SERIES_COLUMNS)
                if not twins and self.readings(earlier, self.written(earlier)[0])[0] > second:
                    return {}  # the rows run backwards
                twins[(first, second), series].append(row.line)
        return {
            line: start
            for (starts, _), lines in twins.items()
            if len(lines) == len(starts)
            for line, start in zip(lines, starts, strict=True)
        }
