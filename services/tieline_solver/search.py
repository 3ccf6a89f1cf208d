"""One try at a book, in a process of its own, so that a crash or a lack of memory ends nothing else."""

import asyncio
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Final

from tieline.auction.case import Case
from tieline.auction.clearing import Progress, clear
from tieline.auction.publication import round_result
from tieline.auction.search_limits import default_extended_limit_s
from tieline.errors import InputError, NoValidResultError, Refusal, RefusalCode, TielineError
from tieline_proto.auction.v1 import result_pb2
from tieline_proto.auction.v1.chain_pb2 import FrozenBook, SolverFinished, SolverProgress
from tieline_runtime.codecs.auction_wire import refusal_messages
from tieline_runtime.codecs.wire import from_message, to_message
from tieline_runtime.hosting.replay import cause_of

PROGRESS = b"p"
FINISHED = b"f"
OUT_OF_MEMORY_STATUS = 12
OVERRUN_S = 120.0
"""A search that is this far past its last time limit hangs."""
OPTIONAL_LIMITS: Final = ("extended_time_limit_s", "gap_eur", "gap_percent", "patience_s")
"""The fields of a book that `clear` takes under the same names."""

# A search starts as a fork of a process that has loaded the solver, and has none of the service's threads.
# Windows cannot fork, so there each search loads the solver anew.
CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
_processes: Any = multiprocessing.get_context("forkserver" if CAN_FORK else "spawn")


class CrashError(TielineError):
    """The process ended without an outcome."""


def prepare() -> None:
    """Loads the solver ahead of the first search, where searches can share it."""
    if CAN_FORK:
        from multiprocessing import forkserver

        _processes.set_forkserver_preload([__name__])
        forkserver.ensure_running()


async def search(
    book: FrozenBook, workers: int | None, on_progress: Callable[[SolverProgress], None]
) -> SolverFinished:
    """Clear a book in a process of its own.

    If this is cancelled, the best so far is dropped, and the book goes to the next solver with its full time.
    """
    receiver, sender = _processes.Pipe(duplex=False)
    process = _processes.Process(target=_work, args=(book.SerializeToString(), workers, sender), daemon=True)
    last_limit_s = book.extended_time_limit_s or default_extended_limit_s(book.time_limit_s)
    given_up = threading.Event()

    def attend() -> SolverFinished:
        with receiver:
            try:
                with sender:
                    process.start()
            except OSError as error:
                raise CrashError(f"it could not start: {error.strerror}") from error
            try:
                return _listen(receiver, on_progress, time.monotonic() + last_limit_s + OVERRUN_S, given_up)
            except (EOFError, OSError):
                process.join()
                raise CrashError(_ending(process.exitcode or 0)) from None
            finally:
                process.kill()
                process.join()

    try:
        return await asyncio.to_thread(attend)
    finally:
        given_up.set()


def _listen(
    receiver: Connection, on_progress: Callable[[SolverProgress], None], deadline_s: float, given_up: threading.Event
) -> SolverFinished:
    while time.monotonic() < deadline_s and not given_up.is_set():
        if receiver.poll(0.1):
            report = receiver.recv_bytes()
            if report[:1] == FINISHED:
                return SolverFinished.FromString(report[1:])
            on_progress(SolverProgress.FromString(report[1:]))
    raise CrashError("it did not stop at its time limit")


def _ending(status: int) -> str:
    if status == OUT_OF_MEMORY_STATUS:
        return "it ran out of memory"
    return f"it was ended by signal {-status}" if status < 0 else f"it ended with status {status}"


def _work(book: bytes, workers: int | None, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the service's to act on
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_bytes(b"1000")  # Linux then ends this process before any service
    try:
        threading.Thread(target=_end_with_service, daemon=True).start()
        sender.send_bytes(FINISHED + _clear(FrozenBook.FromString(book), workers, sender).SerializeToString())
    except MemoryError:
        os._exit(OUT_OF_MEMORY_STATUS)


def _end_with_service() -> None:
    if service := multiprocessing.parent_process():
        service.join()
        os._exit(1)


def _clear(book: FrozenBook, workers: int | None, sender: Connection) -> SolverFinished:
    def report(progress: Progress) -> None:
        message = SolverProgress(
            auction_id=book.auction_id,
            attempt=book.attempt,
            elapsed_s=progress.elapsed_s,
            surplus=progress.surplus,
            surplus_bound=progress.surplus_bound,
            nodes=progress.nodes,
        )
        sender.send_bytes(PROGRESS + message.SerializeToString())

    finished = SolverFinished(auction_id=book.auction_id, attempt=book.attempt)
    limits = {name: getattr(book, name) for name in OPTIONAL_LIMITS if book.HasField(name)}
    started = time.perf_counter()
    try:
        case = from_message(book.case, Case)
        started = time.perf_counter()
        result = clear(case, time_limit_s=book.time_limit_s, workers=workers, on_progress=report, **limits)
        if case.auction == "SDAC":
            # The publisher can cancel an intraday result, but a day-ahead one would be final, with no fallback left.
            round_result(case, result)
    except (MemoryError, RuntimeError):
        raise  # the second is how a thread that finds no memory fails to start
    except Exception as error:
        # The book's own fault, which another try would only meet again.
        finished.faults.extend(refusal_messages(_faults(error)))
        finished.elapsed_s = time.perf_counter() - started
    else:
        finished.elapsed_s = time.perf_counter() - started
        finished.result.CopyFrom(to_message(result, result_pb2.Result))
    return finished


def _faults(error: Exception) -> list[Refusal]:
    if isinstance(error, InputError):
        return list(error.refusals)
    code: RefusalCode = "NO_VALID_RESULT" if isinstance(error, NoValidResultError) else "SOLVER_FAILED"
    return [Refusal(code, "", "", str(error) if isinstance(error, TielineError) else cause_of(error))]
