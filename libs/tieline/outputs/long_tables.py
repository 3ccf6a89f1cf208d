"""A table of many days, joined from one part for each. It is indexed by `start`, and never in memory whole as rows."""

import os
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import IO, TYPE_CHECKING

from tieline.errors import Refusal
from tieline.extras import require
from tieline.outputs.table import PARQUET_METADATA, Table
from tieline.text.files import FileError

if TYPE_CHECKING:
    import pandas as pd

INDEX = "start"


def long_frame(parts: Iterable[Table], timezone: str) -> "pd.DataFrame":
    """The parts as one frame. There must be at least one."""
    require("Making data frames", "pandas", "pyarrow")
    import pyarrow as pa

    frame: pd.DataFrame = pa.concat_tables([part.arrow(timezone) for part in parts]).to_pandas()
    return frame.set_index(INDEX)


def write_long_table(path: Path, parts: Iterable[Table]) -> None:
    """Writes the parts as one Parquet or CSV file, as its name says. The file is replaced in one step."""
    draft = path.with_name(f".{path.name}.tmp")
    try:
        with draft.open("wb") as file:
            if path.suffix == ".parquet":
                _write_parquet(file, parts)
            else:
                file.writelines(part.csv(header=number == 0) for number, part in enumerate(parts))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise FileError(path, [Refusal("UNWRITABLE_FILE", "", "", error.strerror or str(error))]) from error
    finally:
        draft.unlink(missing_ok=True)


def _write_parquet(file: IO[bytes], parts: Iterable[Table]) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    remaining = iter(parts)
    first = next(remaining)
    # pandas finds its index in the metadata that it would write itself.
    for_pandas = pa.Schema.from_pandas(long_frame([first], "UTC")).metadata
    schema = first.arrow("UTC").schema.with_metadata(for_pandas | PARQUET_METADATA)
    with parquet.ParquetWriter(file, schema) as writer:
        for part in chain([first], remaining):
            if part.rows:
                writer.write_table(part.arrow("UTC"))
