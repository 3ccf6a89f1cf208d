"""Where jobs run: one file on a thread, several in worker processes. The main thread stays free for signals."""

import os
import queue
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from tieline_cli.clearing.job import Failed, Job, Report, Standing, run_job

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

POLL_S = 0.1
STOP = "stop"


def run_on_thread(job: Job, started: float, threads: int, stop: threading.Event) -> Iterator[Report | None]:
    """Yields reports as they come, and None when there has been none for a moment."""
    reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
    thread = threading.Thread(target=run_job, args=(job, started, threads, stop, reports.put), daemon=True)
    thread.start()
    while thread.is_alive() or not reports.empty():
        try:
            report = reports.get(timeout=POLL_S)
        except queue.Empty:
            report = None
        yield report
        if not isinstance(report, Standing | None):
            thread.join()


def run_in_processes(jobs: list[Job], processes: int, stop: threading.Event) -> Iterator[Report | None]:
    """As `run_on_thread`. After `stop`, running jobs finish early and no other starts.

    The standard pools fail every pending job when one process dies, and cannot say which job it had.
    """
    from multiprocessing.connection import wait

    waiting = deque(jobs)
    workers: list[_Worker] = []
    try:
        while True:
            while waiting and not stop.is_set() and sum(worker.job is not None for worker in workers) < processes:
                if all(worker.job for worker in workers):
                    workers.append(_Worker())
                next(worker for worker in workers if not worker.job).begin(waiting.popleft())
            busy = [worker for worker in workers if worker.job]
            if not busy:
                return
            if stop.is_set():
                for worker in busy:
                    worker.stop()
            ready = wait([worker.connection for worker in busy], POLL_S)
            yield from (worker.receive() for worker in busy if worker.connection in ready)
            if not ready:
                yield None
            workers = [worker for worker in workers if not worker.connection.closed]
    finally:
        for worker in workers:
            worker.close()


class _Worker:
    def __init__(self) -> None:
        import multiprocessing

        context = multiprocessing.get_context("spawn")
        self.connection, far_end = context.Pipe()
        self.job: Job | None = None
        self._stopped = False
        self._process = context.Process(target=_serve, args=(far_end,))
        # Ctrl-C reaches the whole process group. Ignored from birth, it cannot break into a worker's imports.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self._process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
            far_end.close()

    def begin(self, job: Job) -> None:
        self.job = job
        self._send(job)

    def stop(self) -> None:
        if not self._stopped:
            self._stopped = True
            self._send(STOP)

    def receive(self) -> Report:
        assert self.job
        report: Report
        try:
            report = self.connection.recv()
        except (EOFError, OSError):
            self.close()
            code = self._process.exitcode or 0
            cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"status {code}"
            report = Failed(self.job, f"its worker process ended with {cause}; if memory ran out, lower --workers")
        if not isinstance(report, Standing):
            self.job = None
        return report

    def close(self) -> None:
        self.connection.close()
        self._process.join()

    def _send(self, message: Job | str) -> None:
        with suppress(OSError):  # `receive` reports a dead worker.
            self.connection.send(message)


def _serve(connection: "Connection") -> None:
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())

    def listen() -> None:
        try:
            while True:
                message = connection.recv()
                if message == STOP:
                    stop.set()
                else:
                    jobs.put(message)
        except (EOFError, OSError):
            os._exit(0)  # The command is over, or was killed: never outlive it.

    def report(message: Report) -> None:
        with suppress(OSError):
            connection.send(message)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        job = jobs.get()
        run_job(job, time.monotonic(), 1, stop, report)
