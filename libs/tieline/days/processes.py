"""Worker processes on this machine, each with one job at a time.

A worker is a new interpreter that reads pickled jobs from its standard input and writes reports to its standard
output. That works alike on Linux, macOS and Windows. The standard pools do not serve here: they fail every pending job
when one process dies, and they run the user's script again in each worker unless it has a `__main__` guard.

A worker ends as soon as its input closes, so it never outlives its parent, even one that was killed.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, Generic, Literal, TypeVar

Job = TypeVar("Job")
Report = TypeVar("Report")
Work = Callable[[Job, threading.Event, Callable[[Report], None]], Report]
"""Takes a job, an event that asks it to finish early, and a function for reports on the way. Returns the outcome."""
_Kind = Literal["report", "outcome", "death"]

POLL_S = 0.1
STOP = "stop"


@dataclass(frozen=True)
class Lost(Generic[Job]):
    """A job whose worker ended without an outcome."""

    job: Job
    reason: str


def available_cores() -> int:
    """The cores that this process may use, which in a container can be fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_in_processes(
    work: Work[Job, Report], jobs: Iterable[Job], processes: int, stop: threading.Event
) -> Generator[Report | Lost[Job] | None, None, None]:
    """Yields reports as they come, and None when there has been none for a moment.

    A job is taken from `jobs` only when a worker is free. After `stop`, running jobs are asked to finish early and no
    other starts. Closing the generator ends the workers at once.
    """
    waiting = iter(jobs)
    messages: queue.SimpleQueue[tuple[_Worker, _Kind, Any]] = queue.SimpleQueue()
    workers: list[_Worker] = []
    running: dict[_Worker, Job] = {}
    try:
        while True:
            while len(running) < processes and not stop.is_set() and (job := next(waiting, None)) is not None:
                if len(running) == len(workers):
                    workers.append(_Worker(messages))
                worker = next(worker for worker in workers if worker not in running)
                running[worker] = job
                worker.send((work, job))
            if not running:
                return
            if stop.is_set():
                for worker in running:
                    worker.ask_to_stop()
            try:
                worker, kind, report = messages.get(timeout=POLL_S)
            except queue.Empty:
                yield None
                continue
            if kind == "death":
                workers.remove(worker)
                reason = f"its worker process ended with {worker.close()}; if memory ran out, use fewer workers"
                report = Lost(running[worker], reason) if worker in running else None
            if kind != "report":
                running.pop(worker, None)
            yield report
    finally:
        for worker in workers:
            worker.process.kill()
            worker.close()


class _Worker:
    """The parent's end of one worker. A thread passes its messages on, since Windows cannot wait on several pipes."""

    def __init__(self, messages: "queue.SimpleQueue[tuple[_Worker, _Kind, Any]]") -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            # In a group of its own, so that Ctrl-C reaches the parent alone. Each system ignores the other's option.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self.process.stdin and self.process.stdout
        self._input = self.process.stdin
        self._asked_to_stop = False
        threading.Thread(target=self._pass_on, args=(self.process.stdout, messages), daemon=True).start()

    def send(self, message: object) -> None:
        with suppress(OSError):  # `_pass_on` reports a dead worker
            _write(self._input, message)

    def ask_to_stop(self) -> None:
        if not self._asked_to_stop:
            self._asked_to_stop = True
            self.send(STOP)

    def close(self) -> str:
        """Waits for the process, and says how it ended."""
        with suppress(OSError):
            self._input.close()
        status = self.process.wait()
        return f"signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"status {status}"

    def _pass_on(self, output: IO[bytes], messages: "queue.SimpleQueue[tuple[_Worker, _Kind, Any]]") -> None:
        try:
            with output, suppress(EOFError, OSError, pickle.UnpicklingError):
                while True:
                    kind, report = pickle.load(output)
                    messages.put((self, kind, report))
        finally:
            messages.put((self, "death", None))


def serve() -> None:
    """A worker's whole life."""
    from_parent, to_parent = _take_pipes()
    tasks: queue.SimpleQueue[tuple[Work[Any, Any], Any]] = queue.SimpleQueue()
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())

    def listen() -> None:
        try:
            while True:
                message = pickle.load(from_parent)
                if message == STOP:
                    stop.set()
                else:
                    tasks.put(message)
        finally:
            os._exit(1)

    def send(kind: _Kind, report: object) -> None:
        with suppress(OSError):  # `listen` is about to end this process
            _write(to_parent, (kind, report))

    threading.Thread(target=listen, daemon=True).start()
    while True:
        work, job = tasks.get()
        send("outcome", work(job, stop, lambda report: send("report", report)))


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Moves the pipes off the standard streams, where a library that prints would garble them."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    return pipes


def _write(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()
