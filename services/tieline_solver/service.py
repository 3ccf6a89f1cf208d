"""Takes books from its share of the lanes, one at a time."""

import asyncio
import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable

from tieline.auction.case import Case
from tieline.auction.clearing import Progress, clear
from tieline.errors import InputError, NoValidResultError, Refusal, TielineError
from tieline_proto.auction.v1 import result_pb2
from tieline_proto.auction.v1.chain_pb2 import FrozenBook, SolverFinished, SolverProgress
from tieline_runtime import topics
from tieline_runtime.auction_wire import refusal_messages
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import Assembler, send
from tieline_runtime.service import Context
from tieline_runtime.wire import from_message, to_message

PROGRESS_EVERY_S = 0.5

logger = logging.getLogger(__name__)


async def run(context: Context) -> None:
    log = context.log
    await log.create(topics.SOLVER_PROGRESS, topics.AUCTION_COMMANDS)
    assemblers: defaultdict[str, Assembler] = defaultdict(lambda: Assembler(whole=False))
    async with log.work_queue(topics.SOLVER_BOOKS, "solver") as queue:
        context.ready("")
        while True:
            record = await queue.take()
            if entry := assemblers[record.topic].add(record):
                await _solve(log, FrozenBook.FromString(entry.value))
                await queue.finish(record)


async def _solve(log: Log, book: FrozenBook) -> None:
    logger.info("clearing %s, attempt %d", book.auction_id, book.attempt)
    stop = threading.Event()
    latest = [SolverProgress(auction_id=book.auction_id, attempt=book.attempt)]

    def on_progress(progress: Progress) -> None:
        latest[0] = SolverProgress(
            auction_id=book.auction_id,
            attempt=book.attempt,
            elapsed_s=progress.elapsed_s,
            surplus=progress.surplus,
            surplus_bound=progress.surplus_bound,
            nodes=progress.nodes,
        )

    search = asyncio.ensure_future(asyncio.to_thread(_search, book, on_progress, stop))
    try:
        sent = None
        while not search.done():
            if latest[0] is not sent:
                await send(log, topics.SOLVER_PROGRESS, sent := latest[0])
            await asyncio.wait([search], timeout=PROGRESS_EVERY_S)
    finally:
        # On shutdown the best so far is dropped, and the book goes to the next solver with its full time.
        stop.set()
    finished = search.result()
    await send(log, topics.AUCTION_COMMANDS, finished)
    last = SolverProgress(auction_id=book.auction_id, attempt=book.attempt, elapsed_s=finished.elapsed_s, finished=True)
    if finished.HasField("result"):
        result = finished.result
        last.surplus, last.surplus_bound, last.nodes = result.surplus, result.surplus_bound, result.statistics.nodes
    await send(log, topics.SOLVER_PROGRESS, last)


def _search(book: FrozenBook, on_progress: Callable[[Progress], None], stop: threading.Event) -> SolverFinished:
    finished = SolverFinished(auction_id=book.auction_id, attempt=book.attempt)
    case = from_message(book.case, Case)
    extended_s = book.extended_time_limit_s if book.HasField("extended_time_limit_s") else None
    started = time.perf_counter()
    try:
        result = clear(
            case, time_limit_s=book.time_limit_s, extended_time_limit_s=extended_s, on_progress=on_progress, stop=stop
        )
    except Exception as error:
        # Any failure is this attempt's outcome. Dying of it would only meet the same book again.
        if not stop.is_set():
            logger.error("%s has no result: %s", book.auction_id, error, exc_info=not isinstance(error, TielineError))
        finished.faults.extend(refusal_messages(_faults(error)))
        finished.elapsed_s = time.perf_counter() - started
    else:
        finished.elapsed_s = time.perf_counter() - started
        finished.result.CopyFrom(to_message(result, result_pb2.Result))
    return finished


def _faults(error: Exception) -> list[Refusal]:
    if isinstance(error, InputError):
        return list(error.refusals)
    code = "NO_VALID_RESULT" if isinstance(error, NoValidResultError) else "SOLVER_FAILED"
    return [Refusal(code, "", "", str(error) or type(error).__name__)]
