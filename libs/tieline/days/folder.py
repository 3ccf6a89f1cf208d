"""A run's folder: a file for each cleared day, from which a later run resumes, and the tables of all days together."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from tieline.auction.period_values import plain
from tieline.days.records import FORMAT_VERSION, DayOutcome, DayRecord, days_table
from tieline.errors import Refusal
from tieline.outputs.auction_tables import TABLES
from tieline.outputs.long_tables import write_long_table
from tieline.outputs.table import Table
from tieline.text.files import FileError, read_text, write_bytes

DAYS_TABLE = "days"
TABLE_NAMES = (*TABLES, DAYS_TABLE)


class RunFolder:
    """Days are kept under their keys, so a case that has changed is never mistaken for one that was cleared."""

    def __init__(self, path: Path, formats: Sequence[str]) -> None:
        self._path = path
        self._records = path / "cleared"
        self._own_files = path / ".tieline-tables"
        """Lists the tables that runs have written here. No other file is ever replaced or renamed."""
        self._tables = {path / f"{name}.{suffix}": name for suffix in formats for name in TABLE_NAMES}

    def begin(self) -> None:
        """Sets an earlier run's tables aside, so that they cannot pass for this run's if it is interrupted."""
        own = set(read_text(self._own_files).split()) if self._own_files.is_file() else set()
        for path in self._tables:
            if path.name not in own and os.path.lexists(path):
                reason = "no earlier run wrote this file, and this one would replace it; choose another folder"
                raise FileError(path, [Refusal("UNWRITABLE_FILE", "", "", reason)])
        try:
            self._records.mkdir(parents=True, exist_ok=True)
            for path in self._path.iterdir():
                if path.name in own:
                    path.replace(f"{path}.stale")
        except OSError as error:
            refusal = Refusal("UNWRITABLE_FILE", "", "", error.strerror or str(error))
            raise FileError(error.filename or self._path, [refusal]) from error
        write_bytes(self._own_files, "\n".join(sorted(own | {path.name for path in self._tables})).encode())

    def keep(self, record: DayRecord) -> None:
        """Stores a cleared day, whole or not at all."""
        write_bytes(self._record_path(record.key), msgspec.msgpack.encode(record, enc_hook=plain))

    def find(self, key: str) -> DayRecord | None:
        """The day as an earlier run cleared it. One that cannot be read is as good as none."""
        with suppress(OSError, msgspec.DecodeError, UnicodeError):
            record = msgspec.msgpack.decode(self._record_path(key).read_bytes(), type=DayRecord)
            if record.format_version == FORMAT_VERSION and record.tables.keys() >= TABLES.keys():
                return record
        return None

    def parts(self, name: str, keys: Sequence[str]) -> Iterator[Table]:
        """One table of each of these days, read only when its turn comes."""
        for key in keys:
            if (record := self.find(key)) is None:
                reason = "this cleared day is gone or damaged; run the days again"
                raise FileError(self._record_path(key), [Refusal("UNREADABLE_FILE", "", "", reason)])
            yield record.tables[name].unpacked()

    def write_tables(self, keys: Sequence[str], outcomes: list[DayOutcome]) -> list[Path]:
        """Joins the days in the order of `keys`. If none was cleared, there is only the table `days`."""
        tables = {path: name for path, name in self._tables.items() if keys or name == DAYS_TABLE}
        for path, name in tables.items():
            write_long_table(path, [days_table(outcomes)] if name == DAYS_TABLE else self.parts(name, keys))
            Path(f"{path}.stale").unlink(missing_ok=True)
        return list(tables)

    def _record_path(self, key: str) -> Path:
        return self._records / f"{key}.msgpack"
