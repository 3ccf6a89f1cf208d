"""One `tieline clear`, from its list of files to its exit status."""

import signal
import textwrap
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from tieline.days.processes import available_cores
from tieline.file_jobs.job import Cleared, Failed, Job, Options, SearchProgress
from tieline.file_jobs.result_files import EarlierResults, plan_jobs
from tieline.file_jobs.runners import run_in_workers, run_on_thread
from tieline.file_jobs.summary import Summary, describe_many, describe_one, skipped_rules_warning
from tieline.text.plain import printable
from tieline_cli.clearing.options import INTERRUPTED, LONG_RUN_S, SOME_FAILED
from tieline_cli.signals import STOP_SIGNALS
from tieline_cli.terminal import StatusLine, say

SOLVER_THREADS = 2
LONG_RUN_HINT = "To end a long search sooner, give --gap or --patience. Ctrl-C keeps the best result so far."


def clear_files(case_paths: Sequence[Path], out_dir: Path, options: Options, cores: int | None, started: float) -> int:
    """Clears the files, tells the user how it went, and returns the exit status."""
    jobs, failures = plan_jobs(case_paths, out_dir, options)
    total = len(jobs) + len(failures)
    for failure in failures:
        _tell(failure)
    earlier = EarlierResults(jobs)
    status_line = StatusLine()
    cores = cores or available_cores()
    searches: dict[Job, SearchProgress] = {}
    summaries: dict[Job, Summary] = {}
    extras: list[str] = []
    needs_hint = options.gap_eur is options.gap_percent is options.patience_s is options.work_limit is None

    with _stop_on_signal() as stop:
        if len(jobs) == 1:
            reports = run_on_thread(jobs[0], started, min(cores, SOLVER_THREADS), stop)
        else:
            reports = run_in_workers(jobs, cores, stop)
        for report in reports:
            if isinstance(report, SearchProgress):
                searches[report.job] = report
            elif isinstance(report, Cleared):
                searches.pop(report.job, None)
                summaries[report.job] = report.summary
                extras += report.extras
                if rules := report.summary.skipped_tie_rules:
                    status_line.erase()
                    say(skipped_rules_warning(str(report.job.case_path), rules), err=True)
                for warning in report.warnings:
                    status_line.erase()
                    say(printable(f"Warning: {report.job.case_path}: {warning}."), err=True)
            elif report:
                searches.pop(report.job, None)
                failures.append(report)
                status_line.erase()
                _tell(report, earlier.set_aside(report))
            elapsed_s = time.monotonic() - started
            if needs_hint and elapsed_s >= LONG_RUN_S and any(each.surplus is not None for each in searches.values()):
                needs_hint = False
                status_line.erase()
                say(LONG_RUN_HINT, err=True)
            done = len(summaries) + len(failures)
            status_line.show(elapsed_s, _status(elapsed_s, done, total, searches, stop.is_set()))
        status_line.erase()

    if total == 1 and summaries:
        written = "".join(f"\nWrote {printable(each)}" for each in (str(jobs[0].result_path), *extras))
        say(describe_one(summaries[jobs[0]]) + written)
    elif total > 1:
        if summaries:
            say(describe_many({job.case_path.name: summaries[job] for job in jobs if job in summaries}) + "\n")
        counts = {"failed": len(failures), "not started": total - len(summaries) - len(failures)}
        rest = "".join(f", {count} {what}" for what, count in counts.items() if count)
        say(f"Cleared {len(summaries)} of {total} cases into {printable(str(out_dir))}{rest}")
    if stop.is_set():
        say("Interrupted." + " What was written is the best found so far." * bool(summaries), err=True)
        return INTERRUPTED
    return SOME_FAILED if failures else 0


@contextmanager
def _stop_on_signal() -> Iterator[threading.Event]:
    """The first signal asks for the best result so far, and a second Ctrl-C ends the command at once."""
    stop = threading.Event()

    def on_signal(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        stop.set()

    handlers = {number: signal.signal(number, on_signal) for number in STOP_SIGNALS}
    try:
        yield stop
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _tell(failure: Failed, note: str | None = None) -> None:
    details = textwrap.indent("\n".join(filter(None, [failure.reason, note])), "  ")
    result = printable(str(failure.job.result_path))
    what = (
        f"was cleared into {result}, but not all the other files were written" if failure.cleared else "was not cleared"
    )
    say(f"Error: {printable(str(failure.job.case_path))} {what}:\n{details}", err=True)


def _status(elapsed_s: float, done: int, total: int, searches: Mapping[Job, SearchProgress], stopping: bool) -> str:
    parts = [f"{elapsed_s:.0f} s"]
    if stopping:
        parts.append("stopping (Ctrl-C again to quit)")
    if total > 1:
        parts.append(f"{done} of {total} done")
    parts += [f"{job.case_path.name}: " * (total > 1) + _figures(search) for job, search in searches.items()]
    return " | ".join(parts if searches or done or total > 1 else [*parts, "no valid result yet"])


def _figures(search: SearchProgress) -> str:
    if search.surplus is None:
        return "no valid result yet"
    surplus = f"best surplus {search.surplus:z,.0f} EUR"
    if search.surplus_bound is None:
        return surplus
    return f"{surplus}, gap {max(search.surplus_bound - search.surplus, 0):,.0f} EUR"
