"""Clearing one file: read it, clear it in the time that is left, and write the result."""

import gc
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.result import Result
from tieline.auction.validation.cautions import cautions
from tieline.days.failures import failure_reason
from tieline.file_jobs.extras import Extras
from tieline.file_jobs.summary import Summary, summarise

if TYPE_CHECKING:
    from tieline.auction.clearing import Progress

SHORTEST_SEARCH_S = 0.001
WRITING_PER_READING = 0.5
"""Writing the result and freeing the case take less than this share of the time that reading took."""


@dataclass(frozen=True)
class Options:
    """What holds for every case of one command."""

    time_limit_s: float
    extended_time_limit_s: float | None
    work_limit: int | None
    write_improvements: bool
    extras: Extras
    gap_eur: float | None = None
    gap_percent: float | None = None
    patience_s: float | None = None


@dataclass(frozen=True)
class Job:
    """One case file to clear, and where its result goes."""

    case_path: Path
    result_path: Path
    options: Options

    @property
    def stem(self) -> Path:
        """The folder and the start of the name of each file that the job writes."""
        return self.result_path.with_name(self.result_path.name.removesuffix(".result.json") or "case")

    @property
    def extra_paths(self) -> list[Path]:
        """The tables, documents and report that were asked for."""
        return self.options.extras.paths(self.stem)


@dataclass(frozen=True)
class SearchProgress:
    """Where a job's search is."""

    job: Job
    surplus: float | None
    surplus_bound: float | None


@dataclass(frozen=True)
class Cleared:
    """A job whose files are all written."""

    job: Job
    summary: Summary
    extras: list[str]
    """What was written beside the result."""
    warnings: list[str]


@dataclass(frozen=True)
class Failed:
    """A job that lacks its result or another of its files."""

    job: Job
    reason: str
    cleared: bool = False
    """The result was written, and only the extras failed."""


Report = SearchProgress | Cleared | Failed


def run_job(
    job: Job, started: float, threads: int, stop: threading.Event, report: Callable[[Report], None]
) -> Cleared | Failed:
    """Clear one file. Reports the search's progress, and returns the outcome. `started` is on the monotonic clock."""
    summary = None
    try:
        case, result = _clear_file(job, started, threads, stop, report)
        summary = summarise(case, result, time.monotonic() - started)
        return Cleared(job, summary, _write_extras(job, case, result), cautions(case))
    except Exception as error:  # A fault of ours on one file must not cost the user the others.
        return Failed(job, failure_reason(error, job.case_path), cleared=summary is not None)
    finally:
        gc.unfreeze()  # a worker goes on to other files, and must be able to free all of this one


def _write_extras(job: Job, case: Case, result: Result) -> list[str]:
    if not job.options.extras:
        return []
    from tieline.outputs.day import PublishedDay

    return job.options.extras.write(PublishedDay(case, result), job.stem)


def _clear_file(
    job: Job, started: float, threads: int, stop: threading.Event, report: Callable[[Report], None]
) -> tuple[Case, Result]:
    # Imported here, so that a process that only hands out files never loads the solver.
    from tieline.auction.clearing import clear
    from tieline.formats.auction_files import read_case, write_result

    start_up_s = time.monotonic() - started
    case = read_case(job.case_path)
    gc.freeze()  # or each full collection during the search walks through every order
    job.options.extras.check(case)
    before_search_s = time.monotonic() - started
    read_s = before_search_s - start_up_s

    def remaining(limit_s: float | None) -> float | None:
        if limit_s is None:
            return None
        return max(limit_s - before_search_s - WRITING_PER_READING * read_s, SHORTEST_SEARCH_S)

    def timed(result: Result, **later_phases_s: float) -> Result:
        phases_s = {"start_up": start_up_s, "read": read_s, **result.statistics.phases_s, **later_phases_s}
        statistics = replace(
            result.statistics,
            first_result_s=round(before_search_s + result.statistics.first_result_s, 6),
            phases_s={name: round(seconds, 6) for name, seconds in phases_s.items()},
        )
        return replace(result, statistics=statistics)

    def on_progress(progress: "Progress") -> None:
        if job.options.write_improvements and progress.improved and progress.surplus is not None:
            write_result(timed(progress.result()), job.result_path)
        report(SearchProgress(job, progress.surplus, progress.surplus_bound))

    result = clear(
        case,
        time_limit_s=remaining(job.options.time_limit_s),
        extended_time_limit_s=remaining(job.options.extended_time_limit_s),
        work_limit=job.options.work_limit,
        workers=threads,
        on_progress=on_progress,
        stop=stop,
        gap_eur=job.options.gap_eur,
        gap_percent=job.options.gap_percent,
        patience_s=job.options.patience_s,
    )
    # A file cannot hold the time of its own writing, so it holds that of the copy just before it.
    writing = time.monotonic()
    write_result(timed(result), job.result_path)
    write_result(timed(result, write=time.monotonic() - writing), job.result_path)
    return case, result
