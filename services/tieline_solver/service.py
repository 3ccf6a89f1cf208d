"""Takes books from its share of the lanes, one at a time, and tries again if a search crashes."""

import asyncio
import logging
import time
from collections import defaultdict
from functools import partial

from tieline.auction.clearing import ENGINE_VERSION
from tieline.auction.search_limits import default_extended_limit_s
from tieline_proto.auction.v1.chain_pb2 import FrozenBook, SolverFinished, SolverProgress
from tieline_runtime import topics
from tieline_runtime.hosting.quarantine import quarantining
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import Assembler, UnreadableError, history, send
from tieline_runtime.service import Context
from tieline_solver.metrics import SearchMetrics
from tieline_solver.search import OVERRUN_S, CrashError, prepare, search
from tieline_solver.superseded import superseded

PROGRESS_EVERY_S = 0.5
TRIES = 3
MAX_STARTS = 6
"""Counted on the log, for a book that takes the whole service down with it."""
RECENT_REPORTS = 20_000
SHORTEST_TRY_S = 1.0
FIRST_RESULT_S = 60.0

logger = logging.getLogger(__name__)


async def run(context: Context) -> None:
    """Work until cancelled."""
    log = context.log
    health = context.health
    metrics = SearchMetrics(context.health)
    prepare()
    await log.create(topics.SOLVER_PROGRESS, topics.AUCTION_COMMANDS)
    assemblers: defaultdict[str, Assembler] = defaultdict(lambda: Assembler(whole=False))
    async with log.work_queue(topics.SOLVER_BOOKS, "solver") as queue:
        for lane in topics.SOLVER_BOOKS:
            health.reads(lane, locate=partial(queue.position, lane))
        context.ready("")
        while True:
            record = await queue.take()
            health.inputs[record.topic].advance(record.offset + 1)  # the book in hand is no lag
            if entry := assemblers[record.topic].add(record):
                async with quarantining(log, "solver", record.topic, entry.offset):
                    if not isinstance(book := entry.message(), FrozenBook):
                        raise UnreadableError(f"{entry.type} is not a book")
                    with health.long_job(_longest_s(book)), metrics.solving(book):
                        await _solve(log, book, entry.time_ms, metrics)
                await queue.finish(record)


def _longest_s(book: FrozenBook) -> float:
    last_limit_s = max(book.extended_time_limit_s, default_extended_limit_s(book.time_limit_s))
    return TRIES * (last_limit_s + FIRST_RESULT_S + OVERRUN_S)


def _ids(book: FrozenBook) -> dict[str, object]:
    return {"auction_id": book.auction_id, "attempt": book.attempt}


async def _solve(log: Log, book: FrozenBook, frozen_ms: int, metrics: SearchMetrics) -> None:
    logger.info("clearing %s, attempt %d", book.auction_id, book.attempt, extra=_ids(book))
    last = SolverProgress(auction_id=book.auction_id, attempt=book.attempt, finished=True)
    if finished := await _unless_superseded(log, book, frozen_ms, metrics):
        if finished.faults:
            logger.error("%s has no result: %s", book.auction_id, finished.faults[0].code, extra=_ids(book))
        else:
            logger.info("%s has a result after %.1f s", book.auction_id, finished.elapsed_s, extra=_ids(book))
            result = finished.result
            last.surplus = result.surplus
            last.surplus_bound = result.surplus_bound
            last.nodes = result.statistics.nodes
        finished.engine_version = ENGINE_VERSION
        await send(log, topics.AUCTION_COMMANDS, finished)
        last.elapsed_s = finished.elapsed_s
    else:
        logger.info("attempt %d of %s no longer counts", book.attempt, book.auction_id, extra=_ids(book))
    await send(log, topics.SOLVER_PROGRESS, last)


async def _unless_superseded(
    log: Log, book: FrozenBook, frozen_ms: int, metrics: SearchMetrics
) -> SolverFinished | None:
    tasks = asyncio.create_task(_outcome(log, book, metrics)), asyncio.create_task(superseded(log, book, frozen_ms))
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        return (tasks[0] if tasks[0].done() else tasks[1]).result()
    finally:
        for task in tasks:
            task.cancel()


async def _outcome(log: Log, book: FrozenBook, metrics: SearchMetrics) -> SolverFinished:
    start = SolverProgress(auction_id=book.auction_id, attempt=book.attempt)
    starts = await _count(log, start)
    reason = f"{starts} searches were started, and no solver lived to finish one"
    for number in range(1, min(TRIES, MAX_STARTS - starts) + 1):
        await send(log, topics.SOLVER_PROGRESS, start)
        metrics.note_progress(start)
        started = time.monotonic()
        try:
            # One thread needs less memory, and finds the same result.
            finished = await _reporting(log, book, metrics, workers=None if starts + number == 1 else 1)
            metrics.note_end(finished)
            return finished
        except CrashError as error:
            metrics.note_end(None)
            logger.error(
                "the search for %s crashed in try %d: %s", book.auction_id, number, error.args[0], extra=_ids(book)
            )
            reason = f"the search crashed in each of {number} tries, and in the last {error}"
            _shorten(book, time.monotonic() - started)
    finished = SolverFinished(auction_id=book.auction_id, attempt=book.attempt)
    finished.faults.add(code="SOLVER_CRASHED", reason=reason)
    return finished


async def _count(log: Log, start: SolverProgress) -> int:
    offset = max(await log.end_offset(topics.SOLVER_PROGRESS) - RECENT_REPORTS, 0)
    value = start.SerializeToString()
    return sum([entry.value == value async for entry in history(log, topics.SOLVER_PROGRESS, offset)])


def _shorten(book: FrozenBook, spent_s: float) -> None:
    """The auction's deadlines have not moved."""
    book.time_limit_s = max(book.time_limit_s - spent_s, min(book.time_limit_s, SHORTEST_TRY_S))
    if book.HasField("extended_time_limit_s"):
        extended_s = book.extended_time_limit_s
        book.extended_time_limit_s = max(extended_s - spent_s, min(extended_s, FIRST_RESULT_S))


async def _reporting(log: Log, book: FrozenBook, metrics: SearchMetrics, workers: int | None) -> SolverFinished:
    reports: list[SolverProgress] = []
    searching = asyncio.create_task(search(book, workers, reports.append))
    try:
        while not (await asyncio.wait([searching], timeout=PROGRESS_EVERY_S))[0]:
            if reports:
                latest = reports.pop()
                reports.clear()
                metrics.note_progress(latest)
                await send(log, topics.SOLVER_PROGRESS, latest)
    finally:
        searching.cancel()
    return searching.result()
