"""Data frames and Parquet files as sheets. An index is read as columns, unless it only numbers the rows."""

import io
import math
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

from tieline.errors import Refusal
from tieline.extras import require
from tieline.formats.tables.sheets import Sheet, grid_sheet
from tieline.text.files import FileError, FilePath, check_size

if TYPE_CHECKING:
    import pandas as pd

Frame: TypeAlias = "pd.DataFrame | pd.Series[Any]"

PARQUET_MARK = b"PAR1"
UNNAMED_INDEX = "__index_level_"
"""How pandas heads an index without a name in Parquet."""
CELL_BYTES = 32
"""About what a cell takes once it is read."""


def is_frame(given: object) -> TypeGuard[Frame]:
    """Whether this is a DataFrame or a Series. It does not load pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(given, pandas.DataFrame | pandas.Series)


def frame_sheet(label: str, frame: Frame) -> Sheet:
    """The frame's cells under its column names. `label` stands for its path in errors."""
    import pandas as pd

    table = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if table.columns.nlevels > 1:
        reason = "its columns have several levels; stack them into rows, or join them into one name each"
        raise FileError(label, [Refusal("INVALID_TABLE", "", "", reason)])
    levels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    columns = [(level.name or "", level.to_series()) for level in levels if level.name or level.dtype.kind not in "iu"]
    columns += table.items()
    return _sheet(label, [name for name, _ in columns], [_frame_values(values) for _, values in columns])


def parquet_sheet(path: FilePath, data: bytes) -> Sheet:
    """The cells of a Parquet file under its column names."""
    require("Reading Parquet", "pyarrow")
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        check_size(path, file.metadata.num_rows * file.metadata.num_columns * CELL_BYTES)
        table = file.read(use_threads=False)
        names = ["" if name.startswith(UNNAMED_INDEX) else name for name in table.column_names]
        # Through text, a float32 keeps the decimals that were typed.
        columns = [
            column.cast(pa.string()).cast(pa.float64()) if column.type == pa.float32() else column
            for column in table.columns
        ]
        values = [column.to_pylist() for column in columns]
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise FileError(path, [Refusal("UNREADABLE_FILE", "", "", f"the Parquet data is damaged: {error}")]) from error
    return _sheet(path, names, values)


def _frame_values(column: "pd.Series[Any]") -> list[Any]:
    import pandas as pd

    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    elif str(column.dtype).lower() in ("float16", "float32"):
        column = column.astype("string").astype("Float64")
    return [None if missing else value for value, missing in zip(column.tolist(), column.isna(), strict=True)]


def _sheet(path: FilePath, names: Sequence[Any], columns: Sequence[Iterable[Any]]) -> Sheet:
    rows = (
        [None if isinstance(value, float) and math.isnan(value) else value for value in row]
        for row in zip(*columns, strict=True)
    )
    return grid_sheet(path, [list(map(str, names)), *rows], "row", first_number=0)
