"""When a table's rows deliver.

Headings alone do not settle that. `Hour` may hold 9, 09:00 or a whole timestamp, `MTU` a time, a number or a length,
and the index of a frame has no heading at all. So `timing_of` first sorts the columns by their cells. A time then
outranks a number, as it leaves less open.
"""

from tieline.formats.importing.timing.base import PERIOD_LENGTHS, Span, Timing
from tieline.formats.importing.timing.by_number import HOUR_ENDING, TimingByNumber
from tieline.formats.importing.timing.by_time import TimingByTime
from tieline.formats.importing.timing.by_validity import TimingByValidity
from tieline.formats.tables import Table
from tieline.formats.tables.sheets import Cell
from tieline.text.spellings import AmbiguityError, fold, parse_time

__all__ = ["INDEX_HEADINGS", "Span", "Timing", "TimingByNumber", "TimingByValidity", "is_time", "timing_of"]

INDEX_HEADINGS = ("", "unnamed0", "index", "level0")
"""What pandas heads an index without a name."""
LATE_EVENING = 22


def timing_of(
    table: Table, market_timezone: str, *, from_zero: bool = False, lasting: bool = False, intervals: bool = False
) -> Timing:
    """The way in which this table times its rows.

    With `from_zero`, its periods may count from 0. With `lasting`, a row may hold for days, or name no time at all.
    With `intervals` too, it may hold from one time to another without a length of its periods.
    """
    if not table.rows:
        raise table.refuse("EMPTY_TABLE", "", "there are no rows under this header")
    _sort_by_cells(table)
    numbered = next((name for name in ("period", "hour") if table.is_filled(name)), None)
    if table.is_filled("time"):
        by_time = TimingByTime(table, market_timezone)
        if numbered:
            _check_first_period(by_time, numbered)
        if lasting and intervals and not table.is_filled("minutes") and _has_long_rows(by_time):
            return TimingByValidity(table, market_timezone, "time")
        return by_time
    if numbered:
        if table.is_filled("period") and table.is_filled("hour"):
            _check_hours(table)
        return TimingByNumber(table, market_timezone, numbered, may_count_from_zero=from_zero)
    if table.is_filled("day") and any(row.written_times("day")[0].hour for row in table):
        return TimingByTime(table, market_timezone, "day")
    names_periods = any(name in table for name in ("period", "hour", "time", "last_period"))
    if lasting and not names_periods and (table.is_filled("day") or not table.is_filled("end")):
        return TimingByValidity(table, market_timezone, next(filter(table.is_filled, ("day", "month")), None))
    if table.is_filled("day") and len(table.rows) == 1 and "period" not in table:
        return TimingByTime(table, market_timezone, "day")
    if table.is_filled("day"):
        raise table.refuse("MISSING_COLUMN", "", "the table has days, but neither periods nor times of day")
    raise table.refuse("MISSING_COLUMN", "", "the table has neither a column 'period' nor times in 'time'")


def is_time(cell: Cell) -> bool:
    """Whether the cell is written as a date or a time of day. A bare number is neither."""
    if not isinstance(cell, str) or not cell[:1].isdigit() or cell.replace(".", "", 1).replace(",", "", 1).isdigit():
        return False
    try:
        parse_time(cell)
    except AmbiguityError:
        pass
    except ValueError:
        return ":" in cell
    return True


def _sort_by_cells(table: Table) -> None:
    first = table.rows[0]
    if "time" not in table:
        indices = [table.indices[name] for name in ("hour", "period") if name in table]
        indices += [index for index, heading in enumerate(table.header) if fold(str(heading)) in INDEX_HEADINGS]
        if timed := [index for index in indices if index < len(first.cells) and is_time(first.cells[index])]:
            if HOUR_ENDING.fullmatch(fold(str(table.header[timed[0]]))):
                raise table.refuse("INVALID_TIME", "hour", "its times are ends; give the starts, or hours from 1 to 24")
            table.read_as(timed[0], "time")
    if not table.is_filled("time"):
        return
    texts = {row.text("time", "").lower() for row in table}
    numbered = table.is_filled("period") or table.is_filled("hour")
    if numbered and "minutes" not in table and texts <= PERIOD_LENGTHS.keys():
        table.read_as(table.indices["time"], "minutes")
    elif not numbered and all(text.isdigit() and len(text) <= len("100") for text in texts):
        table.read_as(table.indices["time"], "period")
    elif numbered and "day" not in table and all(":" not in text or text.endswith(" 00:00:00") for text in texts):
        table.read_as(table.indices["time"], "day")


def _has_long_rows(timing: TimingByTime) -> bool:
    rows = [row for rows in timing.rows_by_day.values() for row in rows]
    whole_days = any(row.has("end") and ":" not in row.text("end") for row in rows)
    return whole_days or any(timing.length_minutes(row) > 60 for row in rows)


def _check_first_period(timing: TimingByTime, column: str) -> None:
    """A day's first period begins late in the evening only in UTC."""
    table = timing.table
    firsts = [row for row in table if row.text(column, "") == "1"]
    if (
        firsts
        and all(timing.written(row)[0].hour >= LATE_EVENING for row in firsts)
        and any(timing.assumptions(firsts))
    ):
        reason = f"{column} 1 begins at {firsts[0].text('time')!r}; if the times are in UTC, give --timezone UTC"
        raise firsts[0].refuse("AMBIGUOUS_TIME", "time", reason)


def _check_hours(table: Table) -> None:
    """Beside hours, periods may number the parts of each hour, and not those of the day."""
    for row in table:
        # An hour more is left for the day on which the clocks go forward.
        if row.whole("hour") > row.whole("period") + 1:
            reason = f"period {row.text('period')} of the day does not lie in hour {row.text('hour')}; give times"
            raise row.refuse("CONFLICTING_VALUES", "hour", reason)
