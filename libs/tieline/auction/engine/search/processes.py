"""Runs zone searches in processes of their own, since threads would take turns at Python's interpreter lock.

A process is a fresh interpreter that reads pickled requests from a pipe. It never imports the user's script, as one
from `multiprocessing` would, and it ends when that pipe closes, however its parent ended. If one cannot start or dies,
the search runs in the calling thread instead, with the same outcome.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import IO

from tieline.auction.engine.search.geography import Geography
from tieline.auction.engine.search.incumbent import tolerating_failure
from tieline.auction.engine.search.pipeline import POLL_S
from tieline.auction.engine.search.work import Meter
from tieline.auction.engine.search.zone_search import Proposal, search_zone
from tieline.optimisation.problem import Solution

START = (
    "import pickle, signal, sys;"
    "signal.signal(signal.SIGINT, signal.SIG_IGN);"  # Ctrl-C is for the parent, which then ends its processes
    "sys.path[:] = pickle.load(sys.stdin.buffer);"
    f"from {__name__} import serve;"
    "serve()"
)
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
Answer = tuple[Proposal | None, float, int]
"""A proposal, and the effort and the iterations that it took."""


class ZoneSearchers:
    """Gives each thread that asks a process of its own. Without `in_processes`, the thread does the work itself."""

    def __init__(self, geography: Geography, *, in_processes: bool) -> None:
        self._geography = geography
        self._in_processes = in_processes and bool(sys.executable) and not getattr(sys, "frozen", False)
        self._own = threading.local()
        self._started: list[subprocess.Popen[bytes]] = []
        # Reading a pipe cannot be interrupted, so other threads do it while the callers watch for a stop.
        self._talkers = ThreadPoolExecutor(os.cpu_count(), "tieline-pipe")

    def search(self, base: Solution, zone: int, seed: int, meter: Meter) -> Proposal | None:
        """As `search_zone`. A failed LP gives no proposal."""
        if self._in_processes:
            try:
                proposal, meter.effort, meter.iterations = self._ask((base, zone, seed), meter)
                return proposal
            except (OSError, EOFError, pickle.UnpicklingError) as error:
                logging.getLogger("tieline").warning("a worker process failed, so threads take over: %r", error)
                self._in_processes = False
        return _search(self._geography, base, zone, seed, meter)

    def close(self) -> None:
        """Ends the processes. No search may be running."""
        for process in self._started:
            process.kill()
        self._talkers.shutdown()
        for process in self._started:
            with suppress(OSError), process:  # closes its pipes, and waits for it
                pass

    def _ask(self, request: object, meter: Meter) -> Answer:
        messages = [request]
        if (process := getattr(self._own, "process", None)) is None:
            # Without -P, a file in the user's working folder could stand in for a module.
            process = self._own.process = subprocess.Popen(
                [sys.executable, "-P", "-c", START],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | ONE_THREAD,
            )
            self._started.append(process)
            messages = [sys.path, self._geography.without_orders(), request]
        answer = self._talkers.submit(_exchange, process, messages)
        while not wait([answer], POLL_S).done:
            meter.check()
        return answer.result()


def _exchange(process: "subprocess.Popen[bytes]", messages: list[object]) -> Answer:
    assert process.stdin is not None and process.stdout is not None
    for message in messages:
        _send(process.stdin, message)
    answer: Answer = pickle.load(process.stdout)
    return answer


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _search(geography: Geography, base: Solution, zone: int, seed: int, meter: Meter) -> Proposal | None:
    with tolerating_failure():
        return search_zone(geography, base, zone, seed, meter.spend)
    return None


def serve() -> None:
    """The whole life of a worker process."""
    requests = sys.stdin.buffer
    # Whatever a library prints must not get into the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        geography = pickle.load(requests)
        while True:
            base, zone, seed = pickle.load(requests)
            meter = Meter(lambda: False)
            _send(answers, (_search(geography, base, zone, seed, meter), meter.effort, meter.iterations))
