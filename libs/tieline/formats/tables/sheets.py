"""A file as rows of cells, before anything is known of what they mean."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from decimal import Decimal
from functools import cached_property, partial
from itertools import islice
from typing import Any

from tieline.errors import Refusal, RefusalCode
from tieline.text.files import FileError, FilePath, check_size, decode, read_bytes

Cell = str | float
"""Trimmed text, empty for a blank cell, or a number that the file itself holds as a number."""
Line = tuple[int, list[Cell]]

DELIMITERS = ";\t,|"
HEADER_WITHIN_ROWS = 50
MAX_SHEET_ROWS = 2**20
"""Excel's own limit."""
MAX_WORKBOOK_CELLS = 50_000_000
BLANK_ROW_CELLS = 8
"""Even a blank row takes the memory of this many cells."""
MERGED_RANGE = re.compile(rb'mergeCell ref="([A-Z]{1,2})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
ZIP_MARK = b"PK\x03\x04"
OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    """A grid of cells: a worksheet, a frame, or a text split at one delimiter."""

    path: FilePath
    lines: Callable[[], Iterator[Line]]
    """The rows that are not blank, each with its number."""
    row_name: str = "line"
    delimiter: str = ""
    name: str = ""
    """Of a worksheet."""

    @cached_property
    def head(self) -> list[Line]:
        """The first rows, among which the header must be."""
        return list(islice(self.lines(), HEADER_WITHIN_ROWS))

    def refuse(self, code: RefusalCode, line: int, column: str, reason: str) -> FileError:
        """The error to raise for a line of this sheet."""
        return FileError(self.path, [Refusal(code, "", column, f"{self.row_name} {line}: {reason}")])


def read_sheets(path: FilePath, encoding: str | None = None) -> list[Sheet]:
    """The worksheets of a workbook, or the readings of a text."""
    data = read_bytes(path)
    return workbook_sheets(path, data) if is_workbook(data) else text_sheets(path, decode(path, data, encoding)[0])


def is_workbook(data: bytes) -> bool:
    """Whether the data begins like a spreadsheet program's file, old or new."""
    return data.startswith((ZIP_MARK, OLD_OFFICE_MARK))


def text_sheets(path: FilePath, text: str) -> list[Sheet]:
    """One reading per delimiter. The right one is that in which the expected header appears."""
    return [Sheet(path, partial(_split, path, text, mark), "line", mark) for mark in DELIMITERS if mark in text]


def workbook_sheets(path: FilePath, data: bytes) -> list[Sheet]:
    """Each worksheet, with the stored values of its formulas."""
    try:
        # zipfile reads no further than the size that a member states.
        check_size(path, sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()))
        grids = _grids(path, data, computed=False)
        if any(_is_formula(value) for grid in grids.values() for row in grid for value in row):
            _fill_in(grids, _grids(path, data, computed=True))
    except FileError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        reason = (
            "it is no xlsx workbook, or a damaged one. Save an xls, ods "
            f"or password-protected file as plain xlsx ({error})"
        )
        raise FileError(path, [Refusal("UNREADABLE_FILE", "", "", reason)]) from error
    return [replace(grid_sheet(path, grid, f"sheet {name!r}, row"), name=name) for name, grid in grids.items()]


def grid_sheet(path: FilePath, grid: Sequence[Sequence[Any]], row_name: str, first_number: int = 1) -> Sheet:
    """A sheet of Python's own values."""
    rows = ([_cell(value) for value in row] for row in grid)
    lines = [(number, cells) for number, cells in enumerate(rows, first_number) if any(cell != "" for cell in cells)]
    return Sheet(path, lines.__iter__, row_name)


def _split(path: FilePath, text: str, delimiter: str) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            cells = [_cell(value) for value in row]
            if any(cells):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        reason = f"line {number}: a cell never ends; is a quotation mark left open?"
        raise FileError(path, [Refusal("INVALID_TABLE", "", "", reason)]) from error


def _grids(path: FilePath, data: bytes, *, computed: bool) -> dict[str, list[list[Any]]]:
    import openpyxl  # slow to load, and most tables are text

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not touch the values
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)
        grids: dict[str, list[list[Any]]] = {}
        cells = 0
        sheet: Any
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state too small a size, which would cut rows off
            grid = grids[sheet.title] = []
            # Blanks count: a few bytes can name a cell far down or to the right, and all before it are filled in.
            for row in sheet.iter_rows(values_only=True):
                cells += max(len(row), BLANK_ROW_CELLS)
                if len(grid) == MAX_SHEET_ROWS or cells > MAX_WORKBOOK_CELLS:
                    reason = f"a workbook may have {MAX_WORKBOOK_CELLS:,} cells, and a sheet {MAX_SHEET_ROWS:,} rows"
                    raise FileError(path, [Refusal("UNREADABLE_FILE", sheet.title, "", reason)])
                grid.append(list(row))
            # A workbook that is opened read-only does not tell its merged cells.
            _repeat_merged_cells(grid, zipfile.ZipFile(io.BytesIO(data)).read(sheet._worksheet_path))
        return grids


def _repeat_merged_cells(grid: list[list[Any]], sheet_xml: bytes) -> None:
    """A cell that is merged down several rows shows its value beside each, but holds it only in the first."""
    from openpyxl.utils import column_index_from_string

    ranges = {(match[1], int(match[2]), int(match[3])) for match in MERGED_RANGE.finditer(sheet_xml)}
    done: dict[int, int] = {}
    for letters, top, bottom in sorted(ranges):
        column = column_index_from_string(letters.decode()) - 1
        if done.get(column, 0) < top <= len(grid) and column < len(grid[top - 1]):
            done[column] = bottom
            for row in grid[top:bottom]:
                if any(value is not None for value in row):
                    row += [None] * (column + 1 - len(row))
                    row[column] = grid[top - 1][column]


def _is_formula(value: Any) -> bool:
    return value.startswith("=") if isinstance(value, str) else hasattr(value, "ref")


def _fill_in(grids: dict[str, list[list[Any]]], computed: dict[str, list[list[Any]]]) -> None:
    """A formula without a stored value stays a formula, so that it cannot pass for a blank cell."""
    for name, grid in grids.items():
        for row, values in zip(grid, computed[name], strict=True):
            # One that gives empty text is stored without a value too.
            row[:] = [
                cell if value is None and '""' not in str(cell) else value
                for cell, value in zip(row, values, strict=True)
            ]


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return (value if value.isascii() else unicodedata.normalize("NFC", value).strip("\ufeff\u200b")).strip()
    if isinstance(value, float) or (type(value) is int and abs(value) < 2**53):
        return float(value)
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds")
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)
