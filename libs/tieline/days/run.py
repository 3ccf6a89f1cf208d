"""Clearing many days into one set of tables.

Each day becomes a job (`sources`), with a key that stands for its case. If the run's folder (`folder`) has that key
from an earlier run, the day is done. Otherwise a worker clears it (`job`), on this machine (`processes`) or on Dask
(`cluster`), and its record goes into the folder at once. So an interruption costs only the days under way. At the end
the records are joined into tables, one day after another. Only a few days are ever in memory.
"""

import math
import os
import shutil
import tempfile
import threading
import time
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, Literal, get_args

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.search_limits import check_early_stops
from tieline.days.cleared_days import ClearedDays
from tieline.days.cluster import run_on_dask
from tieline.days.folder import RunFolder
from tieline.days.job import DayJob, clear_day
from tieline.days.processes import Lost, available_cores, run_in_processes
from tieline.days.progress import DaysProgress, end_shown_progress, show_progress
from tieline.days.records import DayOutcome, DayRecord, Limits, failed_day
from tieline.days.sources import Change, list_days, prepare_day
from tieline.errors import InputError, Refusal
from tieline.extras import require
from tieline.market.calendar import MARKET_TIMEZONE
from tieline.outputs.table import check_timezone
from tieline.text.files import FilePath

TableFormat = Literal["parquet", "csv"]


class FailedDaysWarning(UserWarning):
    """Some days of a run have no result, so its frames have gaps."""


def clear_days(
    days: FilePath | Case | Iterable[Any],
    out_dir: FilePath | None = None,
    *,
    change: Change | None = None,
    formats: TableFormat | Sequence[TableFormat] = "parquet",
    time_limit_s: float | None = 600.0,
    work_limit: int | None = None,
    gap_eur: float | None = None,
    gap_percent: float | None = None,
    patience_s: float | None = None,
    workers: int | None = None,
    client: Any = None,
    timezone: str = MARKET_TIMEZONE,
    on_progress: Callable[[DaysProgress], None] | None = show_progress,
) -> ClearedDays:
    """Clear many days, each by itself, into one set of frames. A day that fails does not stop the others.

    `days` are cases, case files, folders of those, or what `import_days` yields. `change` makes a changed copy of each
    case first. With `out_dir`, the tables are written there in `formats`, and a later call clears only the days that
    are missing or have changed. The limits, the gaps and `patience_s` are for each day, as in `clear`. The days run in
    `workers` processes, by default one for each core, or on the cluster of a Dask `client`.
    """
    suffixes = [formats] if isinstance(formats, str) else list(formats)
    _check_options(suffixes, time_limit_s, workers, client)
    if refusals := check_early_stops(gap_eur, gap_percent, patience_s):
        raise InputError(refusals)
    check_timezone(timezone)
    if out_dir is not None and "parquet" in suffixes:
        require("Writing Parquet", "pyarrow", "pandas")
    listed, total = list_days(days)
    folder = _scratch_folder() if out_dir is None else RunFolder(Path(os.path.abspath(out_dir)), suffixes)
    if work_limit is not None:
        time_limit_s = patience_s = None
    run = _Run(folder, Limits(time_limit_s, work_limit, gap_eur, gap_percent, patience_s), total, on_progress)
    folder.begin()
    try:
        run.clear(run.jobs(listed, change), workers or available_cores(), client)
    finally:
        if on_progress is show_progress:
            end_shown_progress()
    keys, outcomes = run.in_order_of_time()
    cleared = ClearedDays(folder, keys, outcomes, folder.write_tables(keys, outcomes), timezone)
    if failed := [outcome for outcome in outcomes if outcome.status == "failed"]:
        summary = f"{len(failed)} of {len(outcomes)} days failed; see `failures`. {failed[0].name}: {failed[0].reason}"
        warnings.warn(summary, FailedDaysWarning, stacklevel=2)
    return cleared


class _Run:
    """Counts and keeps the days as they are done."""

    def __init__(
        self, folder: RunFolder, limits: Limits, total: int | None, on_progress: Callable[[DaysProgress], None] | None
    ) -> None:
        self._folder = folder
        self._limits = limits
        self._total = total
        self._on_progress = on_progress
        self._started = time.monotonic()
        self._cleared: list[tuple[str, DayOutcome]] = []
        self._failed: list[DayOutcome] = []
        self._resumed = 0

    def jobs(self, days: Iterable[Any], change: Change | None) -> Iterator[DayJob]:
        """Those that need a worker. The other days are counted on the way."""
        count = 0
        for day in days:
            count += 1
            job = prepare_day(day, self._limits, change)
            if isinstance(job, DayRecord):
                self._count(job)
            elif (earlier := self._folder.find(job.key)) and earlier.serves(self._limits):
                self._resumed += 1
                self._count(replace(earlier, outcome=replace(earlier.outcome, name=job.name)))
            else:
                yield job
        if not count:
            raise InputError(
                [Refusal("EMPTY_LIST", "", "days", "there is no day to clear; an iterator serves only once")]
            )
        self._total = count

    def clear(self, jobs: Iterable[DayJob], processes: int, client: Any) -> None:
        """Runs the jobs, and stores each cleared day as it arrives."""
        if client is None:
            records = run_in_processes(clear_day, jobs, processes, threading.Event())
        else:
            records = run_on_dask(clear_day, jobs, client)
        with closing(records):
            for record in records:
                if record is None:
                    self._report()
                elif isinstance(record, Lost):
                    self._count(failed_day(record.job.name, record.reason))
                else:
                    if record.outcome.status != "failed":
                        self._folder.keep(record)
                    self._count(record)

    def in_order_of_time(self) -> tuple[list[str], list[DayOutcome]]:
        """The keys of the days to join, and every day's outcome. A time has one price, so an overlapping day fails."""
        keys: list[str] = []
        outcomes: list[DayOutcome] = []
        for key, day in sorted(self._cleared, key=lambda pair: (pair[1].start_ms, pair[1].name, pair[0])):
            if outcomes and (day.start_ms or 0) < (outcomes[-1].end_ms or 0):
                reason = f"its periods overlap those of {outcomes[-1].name}; give each auction or variant its own run"
                self._failed.append(failed_day(day.name, reason).outcome)
            else:
                keys.append(key)
                outcomes.append(day)
        self._cleared = list(zip(keys, outcomes, strict=True))
        self._resumed = min(self._resumed, len(keys))
        self._report()
        return keys, outcomes + sorted(self._failed, key=lambda day: day.name)

    def _count(self, record: DayRecord) -> None:
        if record.outcome.status == "failed":
            self._failed.append(record.outcome)
        else:
            self._cleared.append((record.key, record.outcome))
        self._report()

    def _report(self) -> None:
        if self._on_progress:
            elapsed_s = time.monotonic() - self._started
            self._on_progress(
                DaysProgress(elapsed_s, self._total, len(self._cleared), self._resumed, len(self._failed))
            )


def _check_options(formats: Sequence[str], time_limit_s: float | None, workers: int | None, client: Any) -> None:
    faults = {
        "formats": not set(formats) <= set(get_args(TableFormat)) and "each must be parquet or csv",
        "time_limit_s": time_limit_s is not None and not 0 < time_limit_s <= math.inf and "must be above 0",
        "workers": workers is not None and workers < 1 and "must be at least 1",
    }
    if client is not None and not hasattr(client, "nthreads"):
        faults["client"] = f"must be a Dask Client, not {type(client).__name__}"
    if client is not None and workers is not None:
        faults["workers"] = "is for this machine; a Dask cluster has its own"
    if refusals := [Refusal("INVALID_VALUE", "", field, reason) for field, reason in faults.items() if reason]:
        raise InputError(refusals)


def _scratch_folder() -> RunFolder:
    """It lasts for as long as the frames can be asked for."""
    path = tempfile.mkdtemp(prefix="tieline-days-")
    folder = RunFolder(Path(path), formats=())
    weakref.finalize(folder, shutil.rmtree, path, ignore_errors=True)
    return folder
