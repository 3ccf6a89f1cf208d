"""Tables of prices: a row for each zone and period, a column for each zone, or a series that pandas saved."""

import re
from collections.abc import Collection, Iterator
from typing import ClassVar, Self

from tieline.formats.importing.draft import CaseDraft, Figure, FilePlace
from tieline.formats.importing.options import count
from tieline.formats.importing.plain.columns import CURRENCY, PRICE, UNIT, ZONE, check_currency
from tieline.formats.importing.plain.selection import AUCTION, SEQUENCE, STATUS, RowSelection
from tieline.formats.importing.source import Coverage, DayPrice, Reading
from tieline.formats.importing.table_source import TableSource, with_timing
from tieline.formats.importing.timing import INDEX_HEADINGS, TimingByValidity, is_time
from tieline.formats.importing.timing.columns import DAY, END, HOUR, PERIOD, TIME
from tieline.formats.importing.unread import IGNORE_HINT, check_title, check_unread_columns, is_number
from tieline.formats.importing.zones import AREA_TYPE, ZoneNames
from tieline.formats.tables import POWER_UNITS, PRICE_UNITS, Column, Row, Sheet, Table, find_table
from tieline.formats.tables.columns import split_heading
from tieline.formats.tables.row import TRUTHS
from tieline.formats.tables.sheets import Cell
from tieline.text.spellings import fold

UNNAMED_ZONE = ""
"""Holds the prices of a table that does not say whose they are."""
SIDE_HEADINGS = {"side", "buysell", "bidask", "block"}
PRICE_WORD = re.compile(r"^(day.ahead )?price[ _]|[ _](day.ahead )?price$", re.IGNORECASE)
SERIES_HEADINGS = ("0", "0.0", 0.0, "value")
SHARED_COLUMNS = (SEQUENCE, AUCTION, STATUS, CURRENCY, UNIT, END)
LIMIT_COLUMNS = (
    Column("bought", units=POWER_UNITS),
    Column("sold", units=POWER_UNITS),
    *map(Column, ("coupled", "virtual")),
)
"""They say whether a price counts for the price limits."""


class LongPrices(TableSource):
    """A column of prices, with or without one of zones."""

    KIND = "a table of prices"
    REQUIRED: ClassVar[tuple[Column, ...]] = (PRICE,)
    OPTIONAL = (ZONE, *SHARED_COLUMNS, *LIMIT_COLUMNS)
    MAY_COUNT_FROM_ZERO = True
    MAY_LAST_FOR_DAYS = True

    def __init__(self, table: Table, reading: Reading) -> None:
        if not table.rows:
            raise table.refuse("EMPTY_TABLE", "", "there are no prices under this header")
        super().__init__(table, reading)
        self._selection = RowSelection(table)
        self._columns = self._price_columns(reading.zones)
        check_title(table, *self._columns)
        intraday = ["intraday"] if reading.options.auction != "SDAC" else []
        self._unknown_headings = check_unread_columns(table, beside_prices=True, terms=intraday)
        self._find_zones_by_their_cells(reading.zones)

    @classmethod
    def find(cls, sheet: Sheet, reading: Reading) -> Self | None:
        table = find_table(sheet, cls.REQUIRED, with_timing(cls.REQUIRED, cls.OPTIONAL), reading.options.conventions)
        if table is None or not _is_timed(sheet, table.line, table.header):
            return None
        # A table of orders that lacks a column must not pass for prices.
        if any(fold(split_heading(heading)[0]) in SIDE_HEADINGS for heading in table.other_headings):
            return None
        source = cls(table, reading)
        return source if reading.wants_prices or not source._unknown_headings else None

    def coverage(self, zones: ZoneNames) -> Coverage:
        return {}

    def needs_period_minutes(self, draft: CaseDraft) -> bool:
        return True

    def add_to(self, draft: CaseDraft) -> str:
        if isinstance(self.timing, TimingByValidity):
            raise self.table.refuse("MISSING_COLUMN", "", "the table has days, but neither periods nor times of day")
        if self._unknown_headings:
            draft.note("dropped", self.path, f"the unknown columns {', '.join(self._unknown_headings)}")
        zones: dict[str, None] = {}
        total = 0
        spans = self.whole_day_spans(draft, min(draft.order_minutes, default=None))
        for row, quarters, minutes in self._selection.chosen(spans, draft):
            for spelling, price in self._prices(row):
                if price is not None:
                    zone = draft.zones.id(spelling) if spelling else UNNAMED_ZONE
                    draft.add_price(zone, quarters, Figure(price, minutes, FilePlace.of(row)))
                    zones[zone or "a zone that it does not name"] = None
                    total += 1
        return f"{self.KIND}: {count(total, 'price')} of {', '.join(zones) or 'no zone'}"

    def day_prices(self, auctions: Collection[str]) -> Iterator[DayPrice]:
        for day, rows in self.timing.rows_by_day.items():
            if day is None:
                raise self.table.refuse("MISSING_COLUMN", "", "the table has no column 'day', and no dates in 'time'")
            for row in rows:
                if self._selection.is_for(row, auctions) and not self._selection.is_cancelled(row):
                    for zone, price in self._prices(row):
                        yield DayPrice(day, zone, price, price is None or _traded(row), _coupled(row))

    def _price_columns(self, zones: ZoneNames) -> dict[str, str]:
        """Each column of prices, with the zone that the header names for it."""
        # The Transparency Platform names the zone in the heading of an empty column.
        named = [heading for heading in self.table.other_headings if AREA_TYPE.search(heading)]
        return {"price": named[0] if len(named) == 1 else UNNAMED_ZONE}

    def _prices(self, row: Row) -> Iterator[tuple[str, float | None]]:
        for column, zone in self._columns.items():
            price = row.number(column) if row.has_value(column) else None
            if price is not None:
                check_currency(row)
                _check_unit(row)
            yield row.text("zone") if "zone" in self.table and price is not None else zone, price

    def _find_zones_by_their_cells(self, zones: ZoneNames) -> None:
        if UNNAMED_ZONE not in self._columns.values() or "zone" in self.table:
            return
        for index, heading, cells in self.table.unread_columns():
            if not self.table.conventions.ignores(heading) and all(zones.known(str(cell)) for cell in cells):
                self.table.read_as(index, "zone")
                self._unknown_headings = [own for own in self._unknown_headings if own != heading]
                return


class WidePrices(LongPrices):
    """A column for each zone, headed FR, FR price or price_FR."""

    REQUIRED = ()

    @classmethod
    def find(cls, sheet: Sheet, reading: Reading) -> Self | None:
        for line, cells in sheet.head:
            names = [split_heading(str(cell))[0] for cell in cells]
            zones = [Column(name, units=PRICE_UNITS) for name in names if reading.zones.known(PRICE_WORD.sub("", name))]
            if zones and _is_timed(sheet, line, cells):
                columns = [*zones, *with_timing((), SHARED_COLUMNS)]
                source = cls(Table(sheet, line, cells, columns, reading.options.conventions), reading)
                return source if reading.wants_prices or not source._unknown_headings else None
        return None

    def day_prices(self, auctions: Collection[str]) -> Iterator[DayPrice]:
        for _, heading, cells in self.table.unread_columns():
            if heading and any(map(is_number, cells)) and not self.table.conventions.ignores(heading):
                reason = f"the column {heading!r} is no zone of the settings; {IGNORE_HINT.format(heading)}"
                raise self.table.refuse("UNKNOWN_ZONE", "", reason)
        return super().day_prices(auctions)

    def _price_columns(self, zones: ZoneNames) -> dict[str, str]:
        priced = (name for name in self.table.indices if self.table.columns[name].units == PRICE_UNITS)
        return {name: PRICE_WORD.sub("", name) for name in priced}


class PriceSeries(LongPrices):
    """A Series without a name: times, and numbers that pandas heads 0."""

    KIND = "a series of prices"
    REQUIRED = ()

    @classmethod
    def find(cls, sheet: Sheet, reading: Reading) -> Self | None:
        for line, cells in sheet.head:
            values = [index for index, cell in enumerate(cells) if cell in SERIES_HEADINGS]
            # Beside the values there is only the index, which Parquet has last.
            if len(values) == 1 and sum(cell != "" for cell in cells) <= 2 and _is_timed(sheet, line, cells):
                break
        else:
            return None
        if not reading.wants_prices:
            reason = "a series without a name may hold anything; name a capacity like FR>DE, or give it as --neighbour"
            raise sheet.refuse("UNKNOWN_FORMAT", line, "", reason)
        table = Table(sheet, line, cells, [PRICE, *with_timing((), ())], reading.options.conventions)
        table.read_as(values[0], "price")
        return cls(table, reading)


def _is_timed(sheet: Sheet, line: int, header: list[Cell]) -> bool:
    """Whether the header has a column for when a price holds, or a frame's index of times."""
    if any(column.match(str(cell)) for column in (DAY, PERIOD, HOUR, TIME) for cell in header):
        return True
    first_row = next((cells for number, cells in sheet.head if number > line), [])
    pairs = zip(header, first_row, strict=False)
    return any(fold(str(heading)) in INDEX_HEADINGS and is_time(cell) for heading, cell in pairs)


def _check_unit(row: Row) -> None:
    unit = row.text("unit", "")
    if unit and PRICE.known_unit(unit) is None and unit.upper() not in ("MW", "MWH"):
        raise row.refuse("WRONG_UNIT", "unit", f"it is {unit!r}, not EUR/MWh")


def _traded(row: Row) -> bool:
    return all(row.number(side) > 0 for side in ("bought", "sold") if side in row.table)


def _coupled(row: Row) -> bool | None:
    if row.has("virtual") and row.choice("virtual", TRUTHS):
        return False
    return row.choice("coupled", TRUTHS) if row.has("coupled") else None
