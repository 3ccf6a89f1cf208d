"""A table's cells as values. One that cannot be read for certain is refused with its file, line and cause."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, tzinfo
from functools import cached_property
from typing import TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from tieline.errors import RefusalCode
from tieline.formats.tables.columns import Column
from tieline.formats.tables.sheets import Cell, Sheet
from tieline.market.calendar import MARKET_TIMEZONE, market_day
from tieline.text import spellings
from tieline.text.files import FileError
from tieline.text.spellings import AmbiguityError, DateOrder, DecimalMark, fold, plain

Value = TypeVar("Value")

WITH_UNIT = re.compile(r"(€?) ?(.*?\d) ?([^\d\s.,)-][^\d]*)?")
UNIT = re.compile(r"[(\[].*[)\]]|-|[kmg]wh?|.*/[km]wh|€|eur|min|minutes|utc|cet|cet/cest", re.IGNORECASE)
CLOCK_ALONE = re.compile(r"\d\d?:\d\d")
CLOCK_RANGE = re.compile(r"(\d\d?:\d\d) ?- ?(\d\d?:\d\d)")
RANGE_OR_OFFSET = re.compile(r".* (\d\d?):(\d\d) ?-(\d\d):(\d\d)")
OTHER_TIMEZONE = re.compile(r"[ew]es?t|(bst|msk|trt)$|(utc|gmt)\d")
ZONE_NAME = re.compile(r"[A-Za-z]{4,}/[A-Za-z_]{4,}")


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """What the user says of files that do not show it themselves."""

    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    timezone: str = MARKET_TIMEZONE
    """Of times without an offset."""


class Table:
    """The rows under a header. `name in table` tells whether it has a column."""

    def __init__(
        self, sheet: Sheet, line: int, header: list[Cell], columns: list[Column], conventions: Conventions
    ) -> None:
        self.sheet, self.line, self.header, self.conventions = sheet, line, header, conventions
        self.columns = {column.name: column for column in columns}
        self.indices: dict[str, int] = {}
        self._units: dict[str, str] = {}
        self._date_orders: dict[str, DateOrder | None] = {}
        for column in columns:
            self._place(column)

    def __contains__(self, name: str) -> bool:
        return name in self.indices

    def __iter__(self) -> Iterator["Row"]:
        return iter(self.rows)

    @property
    def other_headings(self) -> list[str]:
        """Of the columns that the reader did not ask for."""
        return [str(cell) for index, cell in enumerate(self.header) if cell and index not in self.indices.values()]

    @cached_property
    def rows(self) -> list["Row"]:
        rows = []
        for number, cells in self.sheet.lines():
            if number <= self.line or cells == self.header or _is_remark(cells):
                continue
            extra = cells[len(self.header) :]
            # Between commas, even a blank cell too many betrays a number that was split at its own comma.
            if self.sheet.delimiter and (any(extra) or (extra and self.sheet.delimiter == ",")):
                reason = (
                    f"it has {len(cells)} cells and the header {len(self.header)}; "
                    f"put a value that holds {self.sheet.delimiter!r} in quotation marks"
                )
                raise self.sheet.refuse("INVALID_TABLE", number, "", reason)
            if self.sheet.delimiter and any(self._holds_a_row(cell) for cell in cells):
                raise self.sheet.refuse("INVALID_TABLE", number, "", "a quotation mark is left open and swallows rows")
            if any(map((row := Row(self, number, cells)).has, self.indices)):
                rows.append(row)
        if rows and all(self._is_unit(name, rows[0].text(name, "-")) for name in self.indices):
            for name in self.indices:
                self._state_unit(name, rows[0].text(name, "").strip("()[]-"), rows[0].line)
            del rows[0]
        return rows

    def unit(self, name: str) -> str:
        """The unit that the header or a row of units gives a column. Empty if none does."""
        _ = self.rows
        return self._units.get(name, "")

    @cached_property
    def decimal_mark(self) -> DecimalMark | None:
        """What the user said, else what all the numbers with one reading agree on."""
        if self.conventions.decimal:
            return self.conventions.decimal
        shown: set[DecimalMark] = set()
        for name in (name for name in self.indices if self.columns[name].units):
            for cell in {row.cell(name) for row in self.rows}:
                match = WITH_UNIT.fullmatch(plain(cell)) if isinstance(cell, str) else None
                if match and len(readings := spellings.number_readings(match[2])) == 1:
                    shown.update(readings)
        return shown.pop() if len(shown) == 1 else None

    def date_order(self, name: str) -> DateOrder | None:
        if name not in self._date_orders:
            shown = {spellings.shown_date_order(row.text(name, "")) for row in self.rows} - {None}
            self._date_orders[name] = self.conventions.date_order or (shown.pop() if len(shown) == 1 else None)
        return self._date_orders[name]

    def market_days(self, name: str, market_timezone: str = MARKET_TIMEZONE) -> list[date]:
        """Each row's. A column with times of day holds instants, and 23:00 UTC lies in the next market day."""
        written: dict[str, datetime] = {}
        texts = [row.text(name) for row in self.rows]
        for text, row in zip(texts, self.rows, strict=True):
            if text not in written:
                written[text] = row.written_times(name)[0]
        days = {text: at.date() for text, at in written.items()}
        if any(at.hour or at.minute for at in written.values()):
            local = self.timezone(name)
            days = {
                text: market_day(at.replace(tzinfo=at.tzinfo or local), market_timezone) for text, at in written.items()
            }
        return [days[text] for text in texts]

    def timezone(self, name: str) -> tzinfo:
        """Of the column's times without an offset."""
        return self.stated_timezone(name) or ZoneInfo(self.conventions.timezone)

    def stated_timezone(self, name: str) -> tzinfo | None:
        """The one that the column's heading names."""
        stated = fold(self.unit(name))
        if stated in ("utc", "gmt") or fold(str(self.header[self.indices[name]])).endswith("utc"):
            return UTC
        if stated in ("cet", "cetcest"):
            return ZoneInfo(MARKET_TIMEZONE)
        if named := ZONE_NAME.search(self.unit(name)):
            with suppress(ZoneInfoNotFoundError, OSError):
                return ZoneInfo(named[0].title())
        if (named or OTHER_TIMEZONE.match(stated)) and self.conventions.timezone == MARKET_TIMEZONE:
            raise self.refuse("AMBIGUOUS_TIME", name, f"its times are in {self.unit(name)!r}; give --timezone")
        return None

    def refuse(self, code: RefusalCode, name: str, reason: str) -> FileError:
        return self.sheet.refuse(code, self.line, name, reason)

    def _is_unit(self, name: str, text: str) -> bool:
        return bool(UNIT.fullmatch(text) or (self.columns[name].units and not any(map(str.isdigit, text))))

    def _holds_a_row(self, cell: Cell) -> bool:
        return str(cell).partition("\n")[2].count(self.sheet.delimiter) >= len(self.header) - 1

    def _place(self, column: Column) -> None:
        units = {index: column.stated_unit(str(cell)) for index, cell in enumerate(self.header) if cell != ""}
        found = [index for index, unit in units.items() if unit is not None]
        # A column under its own name outranks those under an alias.
        found = [index for index in found if fold(str(self.header[index])) == fold(column.name)] or found
        if len(found) > 1:
            headings = " and ".join(repr(self.header[index]) for index in found)
            raise self.refuse("DUPLICATE_COLUMN", column.name, f"{headings} both stand for it")
        if found:
            self.indices[column.name] = found[0]
            self._state_unit(column.name, units[found[0]] or "", self.line)

    def _state_unit(self, name: str, spelling: str, line: int) -> None:
        column = self.columns[name]
        if not spelling:
            return
        unit = column.known_unit(spelling) if column.units else spelling
        if unit is None or (column.units and self._units.get(name, unit) != unit):
            expected = self._units.get(name) or " or ".join(column.units)
            raise self.sheet.refuse("WRONG_UNIT", line, name, f"it is in {spelling!r}, not in {expected}")
        self._units[name] = unit


@dataclass(frozen=True, slots=True)
class Row:
    """Each method refuses a blank cell, unless it takes a default and is given one."""

    table: Table
    line: int
    cells: list[Cell]

    def cell(self, name: str) -> Cell:
        index = self.table.indices.get(name, len(self.cells))
        return self.cells[index] if index < len(self.cells) else ""

    def has(self, name: str) -> bool:
        return self.cell(name) != ""

    def text(self, name: str, default: str | None = None) -> str:
        cell = self.cell(name)
        if cell != "":
            return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
        if default is None:
            raise self.refuse("MISSING_VALUE", name, f"it is blank in the row that begins {self._first()!r}")
        return default

    def choice(self, name: str, meanings: Mapping[str, Value]) -> Value:
        """`meanings` has lower-case keys."""
        if (key := fold(self.text(name))) not in meanings:
            raise self.refuse("INVALID_VALUE", name, f"{self.text(name)!r} is none of {', '.join(meanings)}")
        return meanings[key]

    def number(self, name: str, default: float | None = None) -> float:
        cell = self.cell(name)
        if isinstance(cell, float) and math.isfinite(cell):
            return cell
        if cell == "" and default is not None:
            return default
        text = self._without_unit(name)
        try:
            try:
                return spellings.parse_number(text)
            except AmbiguityError:
                # Nobody who separates cells with commas marks thousands with points.
                usual: DecimalMark | None = "." if self.table.sheet.delimiter == "," and "." in text else None
                return spellings.parse_number(text, self.table.decimal_mark or usual)
        except AmbiguityError as error:
            reason = f"{error}, and the other numbers do not settle it; give --decimal"
            raise self.refuse("AMBIGUOUS_NUMBER", name, reason) from None
        except ValueError:
            raise self.refuse("INVALID_NUMBER", name, f"{self.text(name)!r} is not a number") from None

    def whole(self, name: str, default: int | None = None) -> int:
        value = self.number(name, default)
        if value != int(value):
            raise self.refuse("INVALID_NUMBER", name, f"{self.text(name)!r} is not a whole number")
        return int(value)

    def day(self, name: str) -> date:
        """The date as written, whatever time of day follows it."""
        return self.written_times(name)[0].date()

    def written_times(self, name: str, day_column: str | None = None) -> list[datetime]:
        """One time, or the two ends of a range, naive unless they have an offset. `day_column` dates a bare 09:00."""
        times: list[datetime] = []
        for text in self._ends(name):
            if times and CLOCK_ALONE.match(text):
                text = f"{times[0].date()} {text}"
            elif day_column and self.has(day_column) and CLOCK_ALONE.match(text):
                text = f"{self.day(day_column)} {text}"
            try:
                times.append(spellings.parse_time(text, self.table.date_order(name)))
            except AmbiguityError as error:
                reason = f"{error}, and the other dates do not settle it; give --date-order"
                raise self.refuse("AMBIGUOUS_DATE", name, reason) from None
            except ValueError as error:
                raise self.refuse("INVALID_TIME", name, str(error)) from None
        return times

    def time(self, name: str, day_column: str | None = None) -> datetime:
        """In UTC. Of a range, its start."""
        try:
            return spellings.to_utc(self.written_times(name, day_column)[0], self.table.timezone(name))
        except ValueError as error:
            code: RefusalCode = "AMBIGUOUS_TIME" if isinstance(error, AmbiguityError) else "INVALID_TIME"
            raise self.refuse(code, name, str(error)) from None

    def refuse(self, code: RefusalCode, name: str, reason: str) -> FileError:
        return self.table.sheet.refuse(code, self.line, name, reason)

    def _ends(self, name: str) -> list[str]:
        text = plain(self.text(name))
        if clocks := CLOCK_RANGE.fullmatch(text):
            return list(clocks.groups())
        if doubtful := RANGE_OR_OFFSET.fullmatch(text):
            hour, minute, *end = map(int, doubtful.groups())
            if [hour, minute] < end or (hour and not any(end)):
                reason = "write a range with spaces around its dash, or a time with an offset with seconds"
                raise self.refuse("AMBIGUOUS_TIME", name, f"{text!r} may end in a range or in an offset; {reason}")
        return text.split(" - ", 1)

    def _first(self) -> Cell:
        return next(cell for cell in self.cells if cell != "")

    def _without_unit(self, name: str) -> str:
        text, column = plain(self.text(name)), self.table.columns[name]
        match = WITH_UNIT.fullmatch(text)
        if not (match and column.units and (spelling := match[1] or match[3])):
            return text
        expected = self.table.unit(name) or column.units[0]
        if column.known_unit(spelling) != expected or (match[1] and match[3]):
            raise self.refuse("WRONG_UNIT", name, f"{text!r} is not a number of {expected}")
        return match[2]


def _is_remark(cells: list[Cell]) -> bool:
    first = cells[0]
    return isinstance(first, str) and first.startswith(("#", "*", "```")) and all(cell == "" for cell in cells[1:])
