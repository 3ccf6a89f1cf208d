"""Finding a table under its header, wherever that is in the file."""

from collections.abc import Mapping, Sequence

from tieline.errors import Refusal
from tieline.formats.tables.columns import Column
from tieline.formats.tables.sheets import Cell, Sheet, read_sheets
from tieline.formats.tables.table import Conventions, Table
from tieline.text.files import FileError, FilePath

Columns = Sequence[Column | str]
SHOWN_HEADINGS = 12


def read_table(
    path: FilePath, required: Columns, optional: Columns = (), conventions: Conventions | None = None
) -> Table:
    """The file's one table with these columns. Raises `FileError` if there is none, or if several sheets have one."""
    conventions = conventions or Conventions()
    sheets = read_sheets(path, conventions.encoding)
    tables = [table for sheet in sheets if (table := find_table(sheet, required, optional, conventions))]
    if len(tables) > 1:
        raise tables[1].refuse("AMBIGUOUS_TABLE", "", "an earlier sheet has these columns too; keep one of them")
    if tables:
        return tables[0]
    reason = f"no row names the columns {', '.join(column.name for column in _columns(required))}"
    raise nearest_miss(sheets, {"the table": required}) or FileError(path, [Refusal("MISSING_COLUMN", "", "", reason)])


def find_table(sheet: Sheet, required: Columns, optional: Columns, conventions: Conventions) -> Table | None:
    """The table under the first row that names all the required columns."""
    needed = _columns(required)
    for number, cells in sheet.head:
        if not _lacking([cell for cell in cells if not conventions.ignores(str(cell))], needed):
            table = Table(sheet, number, cells, [*needed, *_columns(optional)], conventions)
            if all(column.name in table for column in needed):
                return table
    return None


def nearest_miss(sheets: Sequence[Sheet], kinds: Mapping[str, Columns], least_found: int = 2) -> FileError | None:
    """The error for the row that comes nearest to being the header of one of these kinds of table, if any does.

    A header resembles a kind if it has half of its columns, and at least `least_found`.
    """
    best = None
    best_score = (0.5, least_found - 1)
    for kind, required in kinds.items():
        needed = _columns(required)
        for sheet in sheets:
            for number, cells in sheet.head:
                lacking = _lacking(cells, needed)
                found = len(needed) - len(lacking)
                if lacking and (score := (found / len(needed), found)) > best_score:
                    reason = f"the header of {kind} lacks {', '.join(map(repr, lacking))}"
                    if unknown := _unknown_headings(cells, needed):
                        reason += f"; its other headings are {', '.join(map(repr, unknown))}"
                    best = sheet.refuse("MISSING_COLUMN", number, "", reason)
                    best_score = score
    return best


def _lacking(cells: list[Cell], columns: list[Column]) -> list[str]:
    headings = [cell for cell in cells if isinstance(cell, str) and cell[:1] not in tuple("0123456789")]
    return [column.name for column in columns if all(column.stated_unit(heading) is None for heading in headings)]


def _unknown_headings(cells: list[Cell], columns: list[Column]) -> list[str]:
    headings = (str(cell) for cell in cells if cell != "")
    return [heading for heading in headings if not any(column.match(heading) for column in columns)][:SHOWN_HEADINGS]


def _columns(columns: Columns) -> list[Column]:
    return [Column(column) if isinstance(column, str) else column for column in columns]
