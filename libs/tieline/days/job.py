"""Clearing one day in a worker, which may be on another machine and shares no files with the run."""

import hashlib
import pickle
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

import msgspec

from tieline.auction.case import Case
from tieline.auction.clearing import ENGINE_VERSION, clear
from tieline.days.failures import failure_reason
from tieline.days.records import DayOutcome, DayRecord, Limits, PackedTable, failed_day
from tieline.errors import InputError, TielineError
from tieline.formats.auction_files import read_case
from tieline.market.calendar import to_ms
from tieline.outputs.auction_tables import TABLES
from tieline.outputs.day import PublishedDay
from tieline.outputs.table import Table
from tieline.text.files import FileError


@dataclass(frozen=True)
class DayJob:
    """A day to clear. Its case travels as bytes, so that neither the run nor Dask has to walk through it."""

    name: str
    key: str
    content: bytes
    is_file: bool
    """Whether `content` is that of a case file. Otherwise it is a pickled `Case`."""
    limits: Limits
    release: str

    @classmethod
    def of(cls, name: str, case: Case | bytes, limits: Limits) -> Self:
        """The job for a case, or for the content of its file."""
        is_file = isinstance(case, bytes)
        content = case if isinstance(case, bytes) else pickle.dumps(case)
        # Equal cases can have different pickles, but have the same MessagePack.
        identity = content if is_file else msgspec.msgpack.encode(case, enc_hook=repr)
        key = hashlib.sha256(release().encode() + identity).hexdigest()
        return cls(name, key, content, is_file, limits, release())


@cache
def release() -> str:
    """What must be the same for one result to stand for another."""
    return f"Tieline {version('tieline')}, engine {ENGINE_VERSION}"


def clear_day(job: DayJob, stop: threading.Event, report: Callable[[DayRecord], None]) -> DayRecord:
    """Never raises, since a fault on one day must not cost the user the others."""
    started = time.monotonic()
    try:
        if job.release != release():
            raise TielineError(f"the worker has {release()}, but the run has {job.release}")
        return _cleared(job, _read(job.content) if job.is_file else pickle.loads(job.content), stop, started)
    except Exception as error:
        return failed_day(job.name, failure_reason(error))


def _read(content: bytes) -> Case:
    with TemporaryDirectory(prefix="tieline-day-") as scratch:
        path = Path(scratch, "case.json")
        path.write_bytes(content)
        try:
            return read_case(path)
        except FileError as error:
            raise InputError(error.refusals) from None  # the copy's path means nothing to the user


def _cleared(job: DayJob, case: Case, stop: threading.Event, started: float) -> DayRecord:
    result = clear(case, workers=1, stop=stop, **msgspec.structs.asdict(job.limits))
    if stop.is_set():
        raise TielineError("its worker was told to stop")  # a search that was cut short must not be kept as done
    day = PublishedDay(case, result)
    start_ms = to_ms(day.instants[0])
    end_ms = to_ms(day.instants[-1])
    tables = {name: PackedTable.of(_with_times(table(day), start_ms, end_ms)) for name, table in TABLES.items()}
    outcome = DayOutcome(
        name=job.name,
        status=result.status,
        start_ms=start_ms,
        end_ms=end_ms,
        surplus_eur=result.surplus,
        gap_eur=max(result.surplus_bound - result.surplus, 0.0),
        work=result.statistics.work,
        skipped_tie_rules=result.skipped_tie_rules,
        elapsed_s=round(time.monotonic() - started, 3),
    )
    return DayRecord(key=job.key, outcome=outcome, limits=job.limits, tables=tables)


def _with_times(table: Table, start_ms: int, end_ms: int) -> Table:
    """A table that has no periods gets the times of its whole auction."""
    if "start" in table.columns:
        return table
    return Table({"start": "time", "end": "time", **table.columns}, [(start_ms, end_ms, *row) for row in table.rows])
