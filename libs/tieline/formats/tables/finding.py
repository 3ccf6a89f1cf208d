"""Finding a table under its header, wherever that is in the file."""

from collections.abc import Mapping, Sequence

from tieline.errors import Refusal
from tieline.formats.tables.columns import Column
from tieline.formats.tables.sheets import Cell, Sheet, read_sheets
from tieline.formats.tables.table import Conventions, Table
from tieline.text.files import FileError, FilePath

Columns = Sequence[Column | str]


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
    needed = _columns(required)
    for number, cells in sheet.head:
        if not _lacking(cells, needed):
            return Table(sheet, number, cells, [*needed, *_columns(optional)], conventions)
    return None


def nearest_miss(sheets: Sequence[Sheet], kinds: Mapping[str, Columns]) -> FileError | None:
    """The error for the row that comes nearest to being the header of one of these kinds of table, if any does."""
    best, best_score = None, (0.5, 1)
    for kind, required in kinds.items():
        needed = _columns(required)
        for sheet in sheets:
            for number, cells in sheet.head:
                lacking = _lacking(cells, needed)
                found = len(needed) - len(lacking)
                if lacking and (score := (found / len(needed), found)) > best_score:
                    reason = f"the header of {kind} lacks {', '.join(map(repr, lacking))}"
                    best, best_score = sheet.refuse("MISSING_COLUMN", number, "", reason), score
    return best


def _lacking(cells: list[Cell], columns: list[Column]) -> list[str]:
    headings = [cell for cell in cells if isinstance(cell, str) and cell[:1] not in tuple("0123456789")]
    return [column.name for column in columns if all(column.stated_unit(heading) is None for heading in headings)]


def _columns(columns: Columns) -> list[Column]:
    return [Column(column) if isinstance(column, str) else column for column in columns]
