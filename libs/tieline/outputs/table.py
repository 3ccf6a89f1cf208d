"""A table, and its three forms: CSV, Parquet and a pandas data frame."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from tieline.errors import InputError, Refusal
from tieline.extras import require
from tieline.text.files import FilePath, write_bytes

if TYPE_CHECKING:
    import pandas as pd

Kind = Literal["text", "count", "flag", "time", "tenths", "cents", "decimal"]
"""A time is given in UTC milliseconds. Tenths and cents are given as integers, and come out in MW and EUR."""

FORMAT_VERSION = 1
PARQUET_METADATA = {"tieline.format_version": str(FORMAT_VERSION)}
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# A spreadsheet that expects semicolons or tabs starts a cell there, and after a line break, whatever is quoted.
RISKY_CELL_START = re.compile(r"""(?:\A|(?<=[;\t\r\n]))(?=[\s"]*[=+@-]|')|\A(?=[\t\r])""")
PER_UNIT = {"tenths": 10, "cents": 100}


@dataclass(frozen=True)
class Table:
    """Rows of plain values, under columns that each have a kind."""

    columns: dict[str, Kind]
    rows: Sequence[Sequence[Any]]
    """None is an empty cell."""

    def write(self, path: FilePath) -> None:
        """Write the table, as Parquet if the name ends in .parquet, and otherwise as CSV."""
        write_bytes(path, self._parquet() if os.fspath(path).lower().endswith(".parquet") else self.csv())

    def frame(self, timezone: str) -> "pd.DataFrame":
        """As a pandas frame, with times in `timezone`."""
        require("Making data frames", "pandas", "pyarrow")
        check_timezone(timezone)
        frame: pd.DataFrame = self.arrow(timezone).to_pandas()
        return frame

    def csv(self, *, header: bool = True) -> bytes:
        """In UTF-8, with text that no spreadsheet runs."""
        spellings = [_SPELLINGS[kind] for kind in self.columns.values()]
        text = io.StringIO()
        writer = csv.writer(text)
        if header:
            writer.writerow(self.columns)
        writer.writerows(
            ["" if value is None else spell(value) for spell, value in zip(spellings, row, strict=True)]
            for row in self.rows
        )
        return text.getvalue().encode()

    def _parquet(self) -> bytes:
        require("Writing Parquet", "pyarrow")
        from pyarrow import parquet

        file = io.BytesIO()
        table = self.arrow("UTC").replace_schema_metadata(PARQUET_METADATA)
        parquet.write_table(table, file)
        return file.getvalue()

    def arrow(self, timezone: str) -> Any:
        """As a pyarrow table."""
        import pyarrow as pa

        types = {"text": pa.string(), "count": pa.int64(), "flag": pa.bool_(), "time": pa.timestamp("ms", timezone)}
        arrays = {}
        for index, (name, kind) in enumerate(self.columns.items()):
            values: Iterable[Any] = (row[index] for row in self.rows)
            if kind in PER_UNIT:
                values = (None if value is None else value / PER_UNIT[kind] for value in values)
            arrays[name] = pa.array(list(values), types.get(kind, pa.float64()))
        return pa.table(arrays)


def check_timezone(timezone: str) -> None:
    """Raises `InputError` unless it is a name of the IANA database."""
    try:
        ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError([Refusal("UNKNOWN_TIMEZONE", timezone, "timezone", "name one like Europe/Madrid")]) from None


def _inert(value: str) -> str:
    """An apostrophe keeps a spreadsheet from running it. One that was there is doubled, so that this can be undone."""
    return RISKY_CELL_START.sub("'", value)


@lru_cache(maxsize=4096)
def _instant(time_ms: int) -> str:
    time = EPOCH + timedelta(milliseconds=time_ms)
    return time.isoformat(timespec="milliseconds" if time_ms % 1000 else "seconds").replace("+00:00", "Z")


_SPELLINGS: dict[Kind, Callable[[Any], str]] = {
    "text": _inert,
    "count": str,
    "flag": lambda value: "true" if value else "false",
    "time": _instant,
    "tenths": lambda value: f"{value / 10:.1f}",
    "cents": lambda value: f"{value / 100:.2f}",
    "decimal": lambda value: f"{value:z.6f}".rstrip("0").rstrip("."),
}
