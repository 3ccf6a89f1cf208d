"""When a table's rows deliver: by period or by time, on a stated day or not."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from itertools import pairwise
from zoneinfo import ZoneInfo

from tieline.formats.importing.draft import CaseDraft
from tieline.formats.importing.quarters import (
    DAY_QUARTERS,
    PERIOD_MINUTES,
    DeliveryDay,
    days_covered,
    on_quarter,
    period_quarters,
)
from tieline.formats.tables import Column, Row, Table

DAY = Column("day", ("date", "delivery_day", "delivery_date", "trading_day", "fecha", "dday"))
PERIOD = Column("period", ("first_period", "periodo", "hora"))
TIME_NAMES = ("start", "start_time", "datetime", "timestamp", "mtu", "delivery_start")
TIME = Column("time", (*TIME_NAMES, *(f"{name}_utc" for name in ("time", *TIME_NAMES))))
END = Column("end", ("end_time", "delivery_end"))
MINUTES = Column("minutes", ("period_minutes",), ("min", "minutes"))
TIMING = (DAY, PERIOD, TIME, MINUTES)
HOUR_AND_QUARTER = re.compile(r"H(\d\d?)Q([1-4])", re.IGNORECASE | re.ASCII)


class Timing:
    """A time outranks a period, as it leaves less open."""

    def __init__(self, table: Table, market_timezone: str, *, may_count_from_zero: bool = False) -> None:
        self.table, self._market = table, ZoneInfo(market_timezone)
        filled = {name for name in ("time", "period") if any(row.has(name) for row in table)}
        self.time_column = "time" if "time" in filled else None
        if not filled and "period" not in table and "day" in table:
            self.time_column = "day"
            if len(table.rows) > 1 and not any(row.written_times("day")[0].hour for row in table):
                raise table.refuse("MISSING_COLUMN", "", "the table has days, but neither periods nor times of day")
        if not table.rows:
            raise table.refuse("EMPTY_TABLE", "", "there are no rows under this header")
        if not self.time_column and "period" not in table:
            raise table.refuse("MISSING_COLUMN", "", "the table has neither a column 'period' nor times in 'time'")
        self.counts_from_zero = may_count_from_zero and not self.time_column and 0 in map(_period, table)

    def days(self) -> dict[date, bool]:
        if self.time_column:
            return days_covered(self._market_times)
        return {day: True for day in self._row_days if day}

    def states_minutes(self) -> bool:
        return all(self._stated_minutes(row) for row in self.table)

    def rows_on(self, day: DeliveryDay) -> list[Row]:
        return [row for row, own in zip(self.table, self._row_days, strict=True) if own in (None, day.date)]

    def shown_minutes(self, day: DeliveryDay) -> int | None:
        """The period length that the rows suggest: by the steps between their times, or by filling the day."""
        rows = [row for row in self.rows_on(day) if not self._stated_minutes(row)]
        if not self.time_column:
            last = max((row.whole("last_period", _period(row)) for row in rows), default=0)
            return day.minutes_for(last + self.counts_from_zero)
        times = sorted({row.time(self.time_column, "day") for row in rows})
        step = min((later - earlier for earlier, later in pairwise(times)), default=timedelta(0))
        return next((minutes for minutes in PERIOD_MINUTES if step == timedelta(minutes=minutes)), None)

    def fills(self, day: DeliveryDay, minutes: int) -> bool:
        """Whether the rows, read with this period length, reach every period of the day."""
        rows = [row for row in self.rows_on(day) if not self._stated_minutes(row)]
        return len({quarter for row in rows for quarter in self._quarters(row, day, minutes)}) == day.quarters

    def refuse_another_day_s_length(self, day: DeliveryDay) -> None:
        """Periods that fill a day of 23, 24 or 25 hours, but not this one, are neither padded nor cut."""
        rows = [] if self.time_column else self.rows_on(day)
        if row := max(rows, key=_period, default=None):
            last, stated = _period(row) + self.counts_from_zero, self._stated_minutes(row)
            for minutes in [stated] if stated else PERIOD_MINUTES:
                if last * minutes // 15 in DAY_QUARTERS and last != day.periods(minutes):
                    raise row.refuse("WRONG_DAY_LENGTH", "", f"the table has {last} periods, but {day.length(minutes)}")

    def spans(self, draft: CaseDraft, usual_minutes: int | None) -> Iterator[tuple[Row, range, int]]:
        """Each row of the day, with its quarters and its period length."""
        rows, path = self.rows_on(draft.day), self.table.sheet.path
        if len(rows) < len(self.table.rows):
            draft.note("dropped", path, f"{len(self.table.rows) - len(rows):,} rows of other days")
        if self.time_column and not self.table.stated_timezone(self.time_column):
            naive = any(self._written(row)[0].tzinfo is None for row in rows)
            if naive and (timezone := str(self.table.timezone(self.time_column))) != "UTC":
                draft.note("assumed", path, f"times without an offset are in {timezone}")
        for row in rows:
            minutes = self._stated_minutes(row) or usual_minutes
            if minutes is None:
                reason = "nothing shows how long its period is; add a column 'minutes', or give --period-minutes"
                raise row.refuse("UNKNOWN_PERIOD_LENGTH", "", f"{reason} ({draft.day.length(60)})")
            yield row, self._quarters(row, draft.day, minutes), minutes

    @cached_property
    def _market_times(self) -> list[datetime]:
        """Not strict about the clock change, so that a doubtful hour only matters on its own day."""
        assert self.time_column
        local = self.table.timezone(self.time_column)
        times = (self._written(row)[0] for row in self.table)
        return [time.replace(tzinfo=time.tzinfo or local).astimezone(self._market) for time in times]

    @cached_property
    def _row_days(self) -> list[date | None]:
        if self.time_column:
            return [time.date() for time in self._market_times]
        dated = any(row.has("day") for row in self.table)
        return [*self.table.market_days("day", str(self._market))] if dated else [None] * len(self.table.rows)

    def _written(self, row: Row) -> list[datetime]:
        assert self.time_column
        return row.written_times(self.time_column, "day")

    def _stated_minutes(self, row: Row) -> int | None:
        if row.has("minutes"):
            if row.whole("minutes") not in PERIOD_MINUTES:
                raise row.refuse("INVALID_VALUE", "minutes", f"{row.text('minutes')} is not 15, 30 or 60")
            return row.whole("minutes")
        if not self.time_column:
            return 15 if HOUR_AND_QUARTER.fullmatch(row.text("period")) else None
        length = self._length_minutes(row)
        if length in PERIOD_MINUTES:
            return int(length)
        if length and not row.has("end"):
            reason = "a range must be one period of 15, 30 or 60 minutes, unless a column 'minutes' divides it"
            raise row.refuse("INVALID_TIME", self.time_column, reason)
        return None

    def _length_minutes(self, row: Row) -> float:
        """From the row's time to the end of its range, or to its `end`. 0 if it has neither."""
        if not self.time_column:
            if row.has("end"):
                raise row.refuse("INVALID_VALUE", "end", "an end goes with a time, and 'last_period' with a period")
            return 0
        start, *ends = self._written(row)
        ends += row.written_times("end", "day") if row.has("end") else []
        if not ends:
            return 0
        end, local = ends[0], self.table.timezone(self.time_column)
        if start.hour and (end.date(), end.hour, end.minute) == (start.date(), 0, 0):
            end += timedelta(days=1)
        firsts, lasts = (
            [time.replace(tzinfo=time.tzinfo or local, fold=fold).astimezone(UTC) for fold in (0, 1)]
            for time in (start, end)
        )
        lengths = {(last - first) / timedelta(minutes=1) for first in firsts for last in lasts if last > first}
        if not lengths or len(ends) > 1:
            raise row.refuse("INVALID_TIME", self.time_column, "it must have one end, which comes after its start")
        if len(lengths) > 1 and min(lengths) not in PERIOD_MINUTES:
            raise row.refuse("AMBIGUOUS_TIME", self.time_column, "the clocks change at one of its ends; add offsets")
        return min(lengths)

    def _quarters(self, row: Row, day: DeliveryDay, minutes: int) -> range:
        if self.time_column:
            start = row.time(self.time_column, "day")
            if not on_quarter(start) or start.minute % minutes:
                reason = f"no period of {minutes} minutes starts at {row.text(self.time_column)!r}"
                raise row.refuse("INVALID_TIME", self.time_column, reason)
            first = (start - day.start) // timedelta(minutes=minutes) + 1
        else:
            first = _period(row) + self.counts_from_zero
        periods, rest = divmod(self._length_minutes(row), minutes)
        last = row.whole("last_period", first + max(int(periods) - 1, 0))
        if rest or (periods > 1 and last != first + periods - 1):
            reason = f"its end is not that of its last period of {minutes} minutes"
            raise row.refuse("INVALID_TIME", self.time_column or "", reason)
        if first < 1:
            raise row.refuse("PERIOD_OUTSIDE_DAY", "period", f"periods in a table count from 1, and this is {first}")
        if last < first:
            raise row.refuse("INVALID_VALUE", "last_period", f"{last} comes before the first period, {first}")
        if last > day.periods(minutes):
            raise row.refuse("PERIOD_OUTSIDE_DAY", "period", f"there is no period {last}: {day.length(minutes)}")
        return range(period_quarters(first, minutes).start, period_quarters(last, minutes).stop)


def _period(row: Row) -> int:
    match = HOUR_AND_QUARTER.fullmatch(row.text("period"))
    return 4 * (int(match[1]) - 1) + int(match[2]) if match else row.whole("period")
