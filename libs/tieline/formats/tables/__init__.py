"""The one reader of tables, in CSV, xlsx, Parquet or data frames, as people save them."""

from tieline.formats.tables.columns import POWER_UNITS, PRICE_UNITS, Column
from tieline.formats.tables.finding import find_table, read_table
from tieline.formats.tables.row import Row
from tieline.formats.tables.sheets import Sheet, read_sheets
from tieline.formats.tables.table import Conventions, Table

__all__ = [
    "POWER_UNITS",
    "PRICE_UNITS",
    "Column",
    "Conventions",
    "Row",
    "Sheet",
    "Table",
    "find_table",
    "read_sheets",
    "read_table",
]
