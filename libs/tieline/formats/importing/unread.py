"""Judges what a reader would leave unread: a column that it does not know, a title, or a whole sheet.

Whatever could change the answer is understood or refused. People keep remarks and names beside their figures, so
refusing every unknown column would refuse most files. A column is let pass only if neither its heading nor its cells
speak of the market's terms. Beside orders and capacities it must also be plain text or have a heading that only
describes, as an unknown number, flag or time may be a condition in a language that the reader lacks.
"""

import re
from collections.abc import Collection

from tieline.formats.importing.timing import INDEX_HEADINGS, is_time
from tieline.formats.importing.zones import ZoneNames
from tieline.formats.tables import Sheet, Table
from tieline.formats.tables.row import NO_VALUE, TRUTHS, WITH_UNIT
from tieline.formats.tables.sheets import Cell
from tieline.text.spellings import fold, number_readings, plain


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


REMARKS = _words("note notes comment comments remark remarks description bemerkung kommentar commentaire comentario")
DESCRIPTIONS = _words(
    "name label plant station generator asset fuel technology tech carrier owner trader participant company portfolio "
    "account source reference ref row index no nr number id code eic sequence seq step rank tso nemo weekday "
    "created updated update modified submitted submission published publication"
)
CALENDAR = _words("year month week")
SELECTORS = _words("scenario case run version revision variant")
"""Such a column is harmless while all rows agree in it."""
UNIT_TERMS = _words("currency ccy uom units timezone tz factor multiplier scale status valid")
ORDER_TERMS = UNIT_TERMS | _words(
    "block link linked parent child exclusive group loop flexible ratio mar min minimum max maximum mic ramp gradient "
    "loss losses tariff active enabled cancelled include exclude price volume quantity qty mw mwh capacity direction "
    "side sign period hour minute quarter divisible indivisible condition restriction cumulative storage outage"
)
TIME_TERMS = _words("time step slot weekday day profile season")
"""In a table without periods, such a column may be what stands for them."""
CURRENCIES = _words("bgn chf czk dkk gbp hrk huf nok pln ron rsd sek uah usd")
UNIT_CELLS = CURRENCIES | _words(
    "kw kwh gw gwh ctkwh ckwh eurkwh utc gmt eet eest intraday ida1 ida2 ida3 continuous imbalance balancing forecast"
)
ORDER_CELLS = UNIT_CELLS | _words(
    "block blockorder blockbid linked linkedblock exclusive flexible mic complex fok aon allornothing allornone "
    "fillorkill indivisible cancelled canceled deleted withdrawn inactive expired buy sell peak offpeak"
)
FOREIGN_UNIT = re.compile(rf"\b({'|'.join(sorted(CURRENCIES)).upper()}|[kKG]Wh?|[cC]ents?)\b|[$£]")
NUMBERED = re.compile(r"\d[\d\s./-]*|[HQ]\d+(Q\d)?")
"""Such as 00-01 and H7."""
WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W\d_]+")
IGNORE_HINT = "if it does not matter, give --ignore {!r}"


def check_unread_columns(table: Table, *, beside_prices: bool = False, terms: Collection[str] = ()) -> list[str]:
    """Refuse an unknown column that may matter, and return the headings of the others. `terms` matter too."""
    harmless = []
    for index, heading, cells in table.unread_columns():
        name = heading or f"column {index + 1}"
        repeats_the_date = fold(heading) in CALENDAR and ("day" in table or "time" in table)
        if not (repeats_the_date or table.conventions.ignores(name)) and (
            doubt := _doubt(heading, cells, beside_prices, terms)
        ):
            reason = f"the column {name!r} is not understood, and {doubt}; {IGNORE_HINT.format(name)}"
            raise table.refuse("UNKNOWN_COLUMN", "", reason)
        harmless.append(name)
    return harmless


def check_title(table: Table, *names: str) -> None:
    """Refuse a title that names another unit, unless the headings of these columns state theirs."""
    if (foreign := FOREIGN_UNIT.search(table.title)) and not all(table.unit(name) for name in names if name in table):
        reason = f"the title speaks of {foreign[0]}; figures must be in EUR/MWh and MW, and the headings may say so"
        raise table.refuse("WRONG_UNIT", "", reason)


def holds_market_data(sheet: Sheet, zones: ZoneNames) -> bool:
    """Whether a sheet that no reader takes has figures beside or under the names of zones."""
    cells = [cell for _, row in sheet.head for cell in row]
    return any(map(is_number, cells)) and any(isinstance(cell, str) and zones.known(cell) for cell in cells)


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number in any spelling, perhaps with a unit or a percent sign."""
    if not isinstance(cell, str):
        return True
    match = WITH_UNIT.fullmatch(plain(cell))
    return bool(match and len(match[3] or "") <= len("EUR/MWh") and number_readings(match[2]))


def _doubt(heading: str, cells: set[Cell], beside_prices: bool, terms: Collection[str]) -> str:
    """Why the column may matter. Empty if it cannot."""
    words = {fold(word) for word in WORD.findall(heading)}
    cells = {cell for cell in cells if str(cell).casefold() not in NO_VALUE}
    texts = sorted(cell for cell in cells if isinstance(cell, str))
    if words & REMARKS or not cells:
        return ""
    if words & SELECTORS:
        return "its rows differ in it" if len(cells) > 1 else ""
    if named := words & (UNIT_TERMS if beside_prices else ORDER_TERMS).union(terms):
        return f"its heading speaks of {min(named)!r}"
    if telling := [text for text in texts if fold(text) in (UNIT_CELLS if beside_prices else ORDER_CELLS)]:
        return f"it holds {telling[0]!r}"
    numbers_the_rows = fold(heading) in INDEX_HEADINGS and all(str(cell).removesuffix(".0").isdigit() for cell in cells)
    if beside_prices or words & DESCRIPTIONS or numbers_the_rows:
        return ""
    if all(fold(text) in TRUTHS for text in texts) and texts:
        return "it holds flags"
    if any(map(is_time, texts)):
        return "it holds times"
    return "it holds numbers" if any(map(is_number, cells)) or any(map(NUMBERED.fullmatch, texts)) else ""
