"""OMIE's capacity file and its marginal prices."""

from dataclasses import replace
from typing import Self

from tieline.formats.importing.draft import CaseDraft, Figure, FilePlace
from tieline.formats.importing.options import ImportOptions
from tieline.formats.importing.plain.prices import PRICE, WidePrices
from tieline.formats.importing.table_source import TableSource
from tieline.formats.importing.timing import DAY, PERIOD, TIMING
from tieline.formats.tables import POWER_UNITS, Column, Sheet, Table
from tieline.formats.tables.sheets import Cell, Line
from tieline.text.spellings import fold

COUPLED_BORDERS = {2: "PT", 3: "FR"}
OTHER_BORDERS = {4: "Andorra", 5: "Morocco"}
PRICE_HEADER: list[Cell] = ["day", "period", "PT", "ES"]


class OmieCapacities(TableSource):
    KIND = "OMIE's capacities"
    REQUIRED = (
        PERIOD,
        DAY,
        Column("Frontera"),
        Column("Capacidad importación", units=POWER_UNITS),
        Column("Capacidad exportación", units=POWER_UNITS),
    )

    def __init__(self, table: Table, options: ImportOptions) -> None:
        # OMIE writes the day first, which only the 13th and later give away.
        table.conventions = replace(table.conventions, date_order=table.conventions.date_order or "dmy")
        super().__init__(table, options)

    def add_to(self, draft: CaseDraft) -> str:
        titles = " ".join(
            str(cell) for line, cells in self.table.sheet.head if line < self.table.line for cell in cells
        )
        for row, quarters, minutes in self.whole_day_spans(draft):
            if minutes != 60 and "MWH" in f"{titles} {self.table.unit('Capacidad exportación')}".upper():
                text = "its values are MW, as OMIE's always are, although the heading says MWh"
                draft.note("assumed", self.path, text)
            border = row.whole("Frontera")
            if border in OTHER_BORDERS:
                draft.note("dropped", self.path, f"the border with {OTHER_BORDERS[border]}, which is not coupled")
                continue
            if border not in COUPLED_BORDERS:
                raise row.refuse("INVALID_VALUE", "Frontera", f"{border} is none of OMIE's borders, 2 to 5")
            zone, place = COUPLED_BORDERS[border], FilePlace.of(row)
            draft.add_capacity("ES", zone, quarters, Figure(row.number("Capacidad exportación"), minutes, place))
            # Imports are negative, as seen from Spain.
            draft.add_capacity(zone, "ES", quarters, Figure(0 - row.number("Capacidad importación"), minutes, place))
        return "OMIE capacities at Spain's borders"


class OmiePrices(WidePrices):
    """`marginalpdbc` has a title for a header, and rows of year, month, day, period, PT and ES."""

    KIND = "OMIE's marginal prices"

    @classmethod
    def find(cls, sheet: Sheet, options: ImportOptions) -> Self | None:
        titles = [line for line, cells in sheet.head if fold(str(cells[0])) == "marginalpdbc"]
        if not titles or not any(len(cells) >= 6 for _, cells in sheet.head):
            return None
        lines = [_dated(sheet, line) for line in sheet.lines() if line[0] > titles[0]]
        columns = [*TIMING, *(replace(PRICE, name=zone, aliases=()) for zone in ("PT", "ES"))]
        conventions = replace(options.conventions, decimal=options.conventions.decimal or ".")
        return cls(Table(replace(sheet, lines=lines.__iter__), titles[0], PRICE_HEADER, columns, conventions), options)


def _dated(sheet: Sheet, line: Line) -> Line:
    number, cells = line
    if cells[0] == "*" or fold(str(cells[0])) == "marginalpdbc":
        return number, ["*"]
    if len(cells) < 6 or any(cells[6:]):
        raise sheet.refuse("INVALID_TABLE", number, "", "a row has year, month, day, period and two prices")
    return number, ["-".join(str(cell).removesuffix(".0") for cell in cells[:3]), *cells[3:6]]
