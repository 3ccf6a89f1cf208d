"""What OMIE's tables share: a title, days written first, and periods that were once called hours."""

from tieline.formats.importing.source import Reading
from tieline.formats.importing.table_source import TableSource
from tieline.formats.tables import Column, Sheet, Table
from tieline.text.spellings import fold

PERIOD = Column("period", ("periodo", "hora"))


class OmieTable(TableSource):
    """A table of the day-ahead market."""

    def __init__(self, table: Table, reading: Reading) -> None:
        table.usual_date_order = "dmy"
        check_day_ahead(table.sheet, table.line, table.title, reading)
        super().__init__(table, reading)


def check_day_ahead(sheet: Sheet, line: int, title: str, reading: Reading) -> None:
    """Refuse a file of the intraday market, which has the same layout, unless an intraday auction is asked for."""
    if "intradiario" in fold(title) and reading.options.auction == "SDAC":
        raise sheet.refuse("UNKNOWN_AUCTION", line, "", "its title names the intraday market, and the auction is SDAC")
