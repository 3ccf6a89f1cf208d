"""OMIE's prices: the file `marginalpdbc`, and the daily report `INT_PBC_EV_H`. Both become a column for each zone."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

from tieline.formats.importing.omie.table import check_day_ahead
from tieline.formats.importing.plain.prices import WidePrices
from tieline.formats.importing.source import Reading
from tieline.formats.importing.timing.columns import TIMING
from tieline.formats.tables import PRICE_UNITS, Column, Row, Sheet, Table
from tieline.formats.tables.columns import split_heading
from tieline.formats.tables.sheets import Cell, Line
from tieline.text.spellings import fold

MARGINAL_HEADER: list[Cell] = ["day", "period", "PT", "ES"]
MARGINAL_CELLS = 6
PRICE_ROWS = {
    re.compile(r"preciomarginal(enelsistemaespa.*ol)?"): "ES",
    re.compile(r"preciomarginalenelsistemaportugu.*s"): "PT",
}
TITLE_DAY = re.compile(r"\d\d?[/.]\d\d?[/.]\d{4}|\d{4}-\d\d-\d\d( 00:00:00)?")
EUR_PER_MWH_IN_A_CENT_PER_KWH = 10
UNIT_FACTORS = {"eurmwh": 1, "centkwh": EUR_PER_MWH_IN_A_CENT_PER_KWH}


class OmiePrices(WidePrices):
    """OMIE's file of prices.

    `marginalpdbc` has a title for a header, and rows of year, month, day, period, PT and ES.
    """

    KIND = "OMIE's marginal prices"

    @classmethod
    def find(cls, sheet: Sheet, reading: Reading) -> Self | None:
        titles = [line for line, cells in sheet.head if fold(str(cells[0])) == "marginalpdbc"]
        if not titles or not any(len(cells) >= MARGINAL_CELLS for _, cells in sheet.head):
            return None
        lines = [_dated(sheet, line) for line in sheet.lines() if line[0] > titles[0]]
        conventions = replace(reading.options.conventions, decimal=reading.options.conventions.decimal or ".")
        table = Table(
            replace(sheet, lines=lines.__iter__), titles[0], MARGINAL_HEADER, _columns("PT", "ES"), conventions
        )
        return cls(table, reading)


class OmiePriceReport(WidePrices):
    """The report has its day in its title, a column for each period, and a row for each zone's prices."""

    KIND = "OMIE's price report"
    _factor = 1

    @classmethod
    def find(cls, sheet: Sheet, reading: Reading) -> Self | None:
        rows = [(zone, line) for line in sheet.head if len(line[1]) > 2 and (zone := _zone_of(line[1][0]))]
        if not rows:
            return None
        first_line = rows[0][1][0]
        above = [cells for line, cells in sheet.head if line < first_line]
        days = [str(cell) for cells in above for cell in cells if TITLE_DAY.fullmatch(str(cell))]
        if not days or above[-1][0] != "":
            return None
        check_day_ahead(sheet, first_line, " ".join(map(str, above[0])), reading)
        factors = {UNIT_FACTORS.get(fold(split_heading(str(cells[0]))[1]), 0) for _, (_, cells) in rows}
        if len(factors) > 1 or 0 in factors:
            raise sheet.refuse("WRONG_UNIT", first_line, "", "its prices are not all in EUR/MWh, or all in Cent/kWh")
        lines: list[Line] = [
            (first_line, [days[0], period, *(cells[at] if at < len(cells) else "" for _, (_, cells) in rows)])
            for at, period in enumerate(above[-1])
            if period != ""
        ]
        zones = [zone for zone, _ in rows]
        conventions = replace(reading.options.conventions, decimal=reading.options.conventions.decimal or ",")
        turned = replace(sheet, lines=lines.__iter__)
        table = Table(turned, first_line - 1, ["day", "period", *zones], _columns(*zones), conventions)
        table.usual_date_order = "dmy"
        source = cls(table, reading)
        source._factor = factors.pop()
        return source

    def _prices(self, row: Row) -> Iterator[tuple[str, float | None]]:
        return ((zone, price and round(price * self._factor, 6)) for zone, price in super()._prices(row))


def _columns(*zones: str) -> list[Column]:
    return [*TIMING, *(Column(zone, units=PRICE_UNITS) for zone in zones)]


def _zone_of(label: Cell) -> str | None:
    name = fold(split_heading(str(label))[0])
    return next((zone for pattern, zone in PRICE_ROWS.items() if pattern.fullmatch(name)), None)


def _dated(sheet: Sheet, line: Line) -> Line:
    number, cells = line
    if cells[0] == "*" or fold(str(cells[0])) == "marginalpdbc":
        return number, ["*"]
    if len(cells) < MARGINAL_CELLS or any(cells[MARGINAL_CELLS:]):
        raise sheet.refuse("INVALID_TABLE", number, "", "a row has year, month, day, period and two prices")
    return number, ["-".join(str(cell).removesuffix(".0") for cell in cells[:3]), *cells[3:MARGINAL_CELLS]]
