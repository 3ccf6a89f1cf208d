"""Backup and restore of the embedded log."""

import sqlite3
from contextlib import closing, contextmanager

from tests.end_to_end.operating.restoring import check_restore
from tieline_runtime.log.location import LogLocation


@contextmanager
def embedded_log(folder):
    def back_up(target):
        """What `sqlite3 log.sqlite ".backup FILE"` does."""
        target.mkdir()
        with (
            closing(sqlite3.connect(folder / "log.sqlite")) as log,
            closing(sqlite3.connect(target / "log.sqlite")) as copy,
        ):
            log.backup(copy)

    yield LogLocation(data_dir=folder), back_up


async def test_a_restored_market_has_all_from_before_the_backup_goes_on_and_passes_its_audit(tmp_path):
    await check_restore(embedded_log, tmp_path)
