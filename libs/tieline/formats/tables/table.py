"""The rows under a header, and what the header, the title and the cells together show about units and times."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from functools import cached_property
from zoneinfo import ZoneInfo

from tieline.errors import RefusalCode
from tieline.formats.tables.columns import Column
from tieline.formats.tables.row import WITH_UNIT, Row
from tieline.formats.tables.sheets import Cell, Sheet
from tieline.formats.tables.timezones import heading_date_order, heading_timezone, named_timezone
from tieline.market.calendar import MARKET_TIMEZONE, market_day
from tieline.text import spellings
from tieline.text.files import FileError
from tieline.text.spellings import AmbiguityError, DateOrder, DecimalMark, plain

UNIT = re.compile(r"[(\[].*[)\]]|-|[kmg]wh?|.*/[km]wh|€|eur|min|minutes|utc|cet|cet/cest", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """What the user says of files that do not show it themselves."""

    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    timezone: str = MARKET_TIMEZONE
    """Of times without an offset."""
    ignored: tuple[str, ...] = ()
    """The headings of columns, and the names of sheets, that are to be left unread."""

    def ignores(self, name: str) -> bool:
        """Whether the user has asked to leave this column or sheet unread."""
        return any(spellings.fold(name) == spellings.fold(own) for own in self.ignored)


class Table:
    """The rows under a header. `name in table` tells whether it has a column."""

    def __init__(
        self, sheet: Sheet, line: int, header: list[Cell], columns: list[Column], conventions: Conventions
    ) -> None:
        self.sheet = sheet
        self.line = line
        self.header = header
        self.conventions = conventions
        self.columns = {column.name: column for column in columns}
        self.indices: dict[str, int] = {}
        self.usual_date_order: DateOrder | None = None
        """The publisher's, for dates that show none."""
        self.parsed_times: dict[tuple[str, Cell, Cell], list[datetime]] = {}
        """Kept by the rows, as most of them repeat another's time."""
        self._units: dict[str, str] = {}
        self._date_orders: dict[str, DateOrder | None] = {}
        for column in columns:
            self._place(column)

    def __contains__(self, name: str) -> bool:
        return name in self.indices

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def heading(self, name: str) -> str:
        """The column's heading as written."""
        return str(self.header[self.indices[name]])

    def is_filled(self, name: str) -> bool:
        """Whether any row has something in this column."""
        return name in self and any(row.has(name) for row in self.rows)

    def read_as(self, index: int, name: str) -> None:
        """Take the column at `index` for `name`, where its cells show better than its heading what it is."""
        for former in [own for own, taken in self.indices.items() if taken == index]:
            del self.indices[former]
            self._units[name] = self._units.pop(former, "")
        self.indices[name] = index

    @property
    def other_headings(self) -> list[str]:
        """Those of the columns that the reader did not ask for."""
        return [str(cell) for index, cell in enumerate(self.header) if cell and index not in self.indices.values()]

    def unread_columns(self) -> Iterator[tuple[int, str, set[Cell]]]:
        """The index, the heading and the distinct cells of each filled column that the reader did not ask for."""
        width = max((len(row.cells) for row in self.rows), default=0)
        for index in sorted(set(range(width)) - set(self.indices.values())):
            if cells := {row.cells[index] for row in self.rows if index < len(row.cells)} - {""}:
                yield index, str(self.header[index]) if index < len(self.header) else "", cells

    @cached_property
    def title(self) -> str:
        """All that stands above the header."""
        return " ".join(str(cell) for line, cells in self.sheet.head if line < self.line for cell in cells)

    @cached_property
    def rows(self) -> list[Row]:
        """Without blank rows, remarks, repeated headers and a row of units."""
        rows = []
        for number, cells in self.sheet.lines():
            if number <= self.line or cells == self.header or _is_remark(cells):
                continue
            if self.sheet.delimiter:
                self._check_splitting(number, cells)
            if any(map((row := Row(self, number, cells)).has, self.indices)):
                rows.append(row)
        if rows and (units := self._units_in(rows[0])) is not None:
            for name, text in units.items():
                self._state_unit(name, text.strip("()[]-"), rows[0].line)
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
        """What the heading or the user says, else what the column's dates show, else the publisher's."""
        if name not in self._date_orders:
            texts = {row.text(name, "") for row in self.rows}
            shown = set(map(spellings.shown_date_order, texts)) - {None}
            stated = heading_date_order(self.unit(name)) or self.conventions.date_order
            self._date_orders[name] = stated or (shown.pop() if len(shown) == 1 else self.usual_date_order)
        return self._date_orders[name]

    def market_days(self, name: str, market_timezone: str = MARKET_TIMEZONE) -> list[date]:
        """Each row's delivery day. A column with times of day holds instants, and 23:00 UTC lies in the next day."""
        written = [row.written_times(name)[0] for row in self.rows]
        if not any(time.hour or time.minute for time in written):
            return [time.date() for time in written]
        local = self.timezone(name)
        days = {time: market_day(time.replace(tzinfo=time.tzinfo or local), market_timezone) for time in set(written)}
        return [days[time] for time in written]

    def timezone(self, name: str) -> tzinfo:
        """That of the column's times without an offset."""
        return self.stated_timezone(name) or ZoneInfo(self.conventions.timezone)

    def stated_timezone(self, name: str, *others: str) -> tzinfo | None:
        """The time zone that the headings of these columns name, or else the title."""
        try:
            stated = {heading_timezone(self.unit(own)) for own in (name, *others)} - {None}
            if len(stated) > 1:
                raise self.refuse("AMBIGUOUS_TIME", name, "the headings of its times name different time zones")
            return stated.pop() if stated else named_timezone(self.title)
        except AmbiguityError as error:
            if self.conventions.timezone == MARKET_TIMEZONE:
                reason = f"its times are in {str(error)!r}; give --timezone, or name one like CET in the heading"
                raise self.refuse("AMBIGUOUS_TIME", name, reason) from None
            return None

    def refuse(self, code: RefusalCode, name: str, reason: str) -> FileError:
        """The error to raise for the column `name`, or for the whole table if that is empty."""
        return self.sheet.refuse(code, self.line, name, reason)

    def _check_splitting(self, number: int, cells: list[Cell]) -> None:
        delimiter = self.sheet.delimiter
        extra = cells[len(self.header) :]
        # Between commas, even a blank cell too many betrays a number that was split at its own comma.
        if any(extra) or (extra and delimiter == ","):
            reason = (
                f"it has {len(cells)} cells and the header {len(self.header)}; "
                f"put a value that holds {delimiter!r} in quotation marks"
            )
            raise self.sheet.refuse("INVALID_TABLE", number, "", reason)
        if any(self._holds_a_row(cell) for cell in cells if "\n" in str(cell)):
            raise self.sheet.refuse("INVALID_TABLE", number, "", "a quotation mark is left open and swallows rows")

    def _units_in(self, row: Row) -> dict[str, str] | None:
        """What a row of units says of each column. None if it is a row of data."""
        if any(str(cell)[:1].isdigit() for cell in row.cells):
            return None
        # A heading that is merged with the cell below it stands in this row too.
        texts = {name: row.text(name, "-") for name in self.indices if row.cell(name) != self.heading(name)}
        return texts if all(self._is_unit(name, text) for name, text in texts.items()) else None

    def _is_unit(self, name: str, text: str) -> bool:
        return bool(UNIT.fullmatch(text) or (self.columns[name].units and not any(map(str.isdigit, text))))

    def _holds_a_row(self, cell: Cell) -> bool:
        return str(cell).partition("\n")[2].count(self.sheet.delimiter) >= len(self.header) - 1

    def _place(self, column: Column) -> None:
        free = (
            (index, str(cell))
            for index, cell in enumerate(self.header)
            if cell != "" and index not in self.indices.values() and not self.conventions.ignores(str(cell))
        )
        matches = {index: match for index, heading in free if (match := column.match(heading))}
        best_rank = min((rank for rank, _ in matches.values()), default=None)
        found = [index for index, (rank, _) in matches.items() if rank == best_rank]
        # Of one time in several time zones, the universal one leaves the least open.
        if column.timed and len(found) > 1 and len({matches[index][1] for index in found}) == len(found):
            found = [index for index in found if matches[index][1].upper() == "UTC"] or found
        if len(found) > 1:
            headings = " and ".join(repr(self.header[index]) for index in found)
            raise self.refuse("DUPLICATE_COLUMN", column.name, f"{headings} both stand for it; --ignore one of them")
        if found:
            self.indices[column.name] = found[0]
            self._state_unit(column.name, matches[found[0]][1], self.line)

    def _state_unit(self, name: str, spelling: str, line: int) -> None:
        column = self.columns[name]
        if not spelling:
            return
        unit = column.known_unit(spelling) if column.units else spelling
        if unit is None or (column.units and self._units.get(name, unit) != unit):
            expected = self._units.get(name) or " or ".join(column.units)
            raise self.sheet.refuse("WRONG_UNIT", line, name, f"it is in {spelling!r}, not in {expected}")
        self._units[name] = unit


def _is_remark(cells: list[Cell]) -> bool:
    first = cells[0]
    return isinstance(first, str) and first.startswith(("#", "*", "```")) and all(cell == "" for cell in cells[1:])
