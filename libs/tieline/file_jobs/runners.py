"""Where jobs run: one file on a thread, several in worker processes. The main thread stays free for signals."""

import queue
import threading
import time
from collections.abc import Callable, Iterator

from tieline.days.processes import POLL_S, Lost, run_in_processes
from tieline.file_jobs.job import Failed, Job, Report, SearchProgress, run_job


def run_on_thread(job: Job, started: float, threads: int, stop: threading.Event) -> Iterator[Report | None]:
    """Run one job in this process. Yields reports as they come, and None when there has been none for a moment."""
    reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
    thread = threading.Thread(
        target=lambda: reports.put(run_job(job, started, threads, stop, reports.put)), daemon=True
    )
    thread.start()
    while thread.is_alive() or not reports.empty():
        try:
            report = reports.get(timeout=POLL_S)
        except queue.Empty:
            report = None
        yield report
        if not isinstance(report, SearchProgress | None):
            thread.join()


def run_in_workers(jobs: list[Job], processes: int, stop: threading.Event) -> Iterator[Report | None]:
    """Run jobs in worker processes, as `run_on_thread`. After `stop`, running jobs finish early and no other starts."""
    for report in run_in_processes(_run_in_worker, jobs, processes, stop):
        yield Failed(report.job, report.reason) if isinstance(report, Lost) else report


def _run_in_worker(job: Job, stop: threading.Event, report: Callable[[Report], None]) -> Report:
    return run_job(job, time.monotonic(), 1, stop, report)
