"""A row's cells as values. One that cannot be read for certain is refused with its file, line and cause."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from typing import Protocol, TypeVar

from tieline.errors import RefusalCode
from tieline.formats.tables.columns import Column
from tieline.formats.tables.sheets import Cell, Sheet
from tieline.text import spellings
from tieline.text.files import FileError
from tieline.text.spellings import AmbiguityError, DateOrder, DecimalMark, fold, plain

Meaning = TypeVar("Meaning")

PLAIN_NUMBER = re.compile(r"-?\d{1,15}(\.\d\d?)?", re.ASCII)
"""Most numbers look like this, which has one reading in every country."""
WITH_UNIT = re.compile(r"(€?) ?(.*?\d) ?([^\d\s.,)-][^\d]*)?")
CLOCK_ALONE = re.compile(r"\d\d?:\d\d")
CLOCK_RANGE = re.compile(r"(\d\d?:\d\d) ?- ?(\d\d?:\d\d)")
RANGE_OR_OFFSET = re.compile(r".* (\d\d?):(\d\d) ?-(\d\d):(\d\d)")
NO_VALUE = {
    "",
    "-",
    "--",
    "\N{EN DASH}",
    "\N{EM DASH}",
    "n/a",
    "n.a.",
    "na",
    "n/e",
    "#n/a",
    "<na>",
    "nan",
    "null",
    "none",
}
TRUTHS = dict.fromkeys(("yes", "y", "true", "1", "x", "ja", "wahr", "oui", "vrai", "si", "verdadero", "vero"), True)
TRUTHS |= dict.fromkeys(("no", "n", "false", "0", "nein", "falsch", "non", "faux", "falso"), False)
"""How people and their spreadsheets write a flag."""


class RowContext(Protocol):
    """What a row asks of its table. `Table` describes each member."""

    sheet: Sheet
    columns: dict[str, Column]
    indices: dict[str, int]
    parsed_times: dict[tuple[str, Cell, Cell], list[datetime]]

    @property
    def decimal_mark(self) -> DecimalMark | None:
        """The table's decimal mark, if it is known."""

    def __contains__(self, name: str) -> bool: ...
    def heading(self, name: str) -> str:
        """A column's heading as the file spells it."""

    def unit(self, name: str) -> str:
        """The unit that a column's heading gives."""

    def date_order(self, name: str) -> DateOrder | None:
        """Whether a column's dates have the day or the month first, if that is known."""

    def timezone(self, name: str) -> tzinfo:
        """The time zone of a column's times."""


@dataclass(frozen=True, slots=True)
class Row:
    """One row of a table. Each method refuses a blank cell, unless it takes a default and is given one."""

    table: RowContext
    line: int
    cells: list[Cell]

    def cell(self, name: str) -> Cell:
        """The cell as it is. Blank if the table lacks the column."""
        index = self.table.indices.get(name, len(self.cells))
        return self.cells[index] if index < len(self.cells) else ""

    def has(self, name: str) -> bool:
        """Whether the cell is filled."""
        return self.cell(name) != ""

    def has_value(self, name: str) -> bool:
        """Whether the cell is filled with anything but a mark for nothing, such as `-` or `n/a`."""
        cell = self.cell(name)
        return not isinstance(cell, str) or cell.casefold() not in NO_VALUE

    def text(self, name: str, default: str | None = None) -> str:
        """The cell as text. A whole number has no decimals."""
        cell = self.cell(name)
        if cell != "":
            return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
        if default is None:
            raise self.refuse("MISSING_VALUE", name, f"it is blank in the row that begins {self._first()!r}")
        return default

    def choice(self, name: str, meanings: Mapping[str, Meaning]) -> Meaning:
        """What the cell's keyword means. `meanings` has lower-case keys."""
        if (key := fold(self.text(name))) not in meanings:
            raise self.refuse("INVALID_VALUE", name, f"{self.text(name)!r} is none of {', '.join(meanings)}")
        return meanings[key]

    def number(self, name: str, default: float | None = None) -> float:
        """The cell's number, in any country's spelling and perhaps followed by the column's unit."""
        cell = self.cell(name)
        if isinstance(cell, float) and math.isfinite(cell):
            return cell
        if isinstance(cell, str) and PLAIN_NUMBER.fullmatch(cell):
            return float(cell)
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

    def share(self, name: str, default: float) -> float:
        """The cell as a share of 1, which may be written in per cent or stand under a heading that says so."""
        if not self.has_value(name):
            return default
        text = plain(self.text(name))
        if not text.endswith("%"):
            return self.number(name) / (100 if self.table.unit(name) == "%" else 1)
        try:
            return spellings.parse_number(text.removesuffix("%")) / 100
        except ValueError as error:
            raise self.refuse("INVALID_NUMBER", name, str(error)) from None

    def whole(self, name: str, default: int | None = None) -> int:
        """The cell's number, which must have no fraction."""
        value = self.number(name, default)
        if value != int(value):
            raise self.refuse("INVALID_NUMBER", name, f"{self.text(name)!r} is not a whole number")
        return int(value)

    def day(self, name: str) -> date:
        """The date as written, whatever time of day follows it."""
        return self.written_times(name)[0].date()

    def written_times(self, name: str, day_column: str | None = None) -> list[datetime]:
        """One time, or the two ends of a range, naive unless they have an offset. `day_column` dates a bare 09:00."""
        key = name, self.cell(name), self.cell(day_column) if day_column else ""
        if key not in self.table.parsed_times:
            self.table.parsed_times[key] = self._parse_times(name, day_column)
        return self.table.parsed_times[key]

    def _parse_times(self, name: str, day_column: str | None) -> list[datetime]:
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
        """The cell's time in UTC. Of a range, its start."""
        try:
            return spellings.to_utc(self.written_times(name, day_column)[0], self.table.timezone(name))
        except ValueError as error:
            code: RefusalCode = "AMBIGUOUS_TIME" if isinstance(error, AmbiguityError) else "INVALID_TIME"
            raise self.refuse(code, name, str(error)) from None

    def refuse(self, code: RefusalCode, name: str, reason: str) -> FileError:
        """The error to raise for this row's cell in column `name`."""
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
        text = plain(self.text(name))
        column = self.table.columns[name]
        match = WITH_UNIT.fullmatch(text)
        if not (match and column.units and (spelling := match[1] or match[3])):
            return text
        expected = self.table.unit(name) or column.units[0]
        if column.known_unit(spelling) != expected or (match[1] and match[3]):
            raise self.refuse("WRONG_UNIT", name, f"{text!r} is not a number of {expected}")
        return match[2]
