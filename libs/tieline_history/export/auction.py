"""One auction as the solver saw it, which is already anonymous."""

from tieline.auction.case import Case
from tieline.auction.result import Result
from tieline.errors import TielineError
from tieline_history.audit.solving import Books
from tieline_history.reading.replaying import replay
from tieline_machines.auctions.machine import AuctionsMachine
from tieline_proto.auction.v1.chain_pb2 import FrozenBook, SolverFinished
from tieline_runtime import topics
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.log.interface import Log

SHOWN = 8


async def logged_auction(log: Log, auction_id: str, attempt: int | None) -> tuple[int, Case, Result | None]:
    """An auction's anonymous case, and its result, by default the last attempt.

    It has no result if its search failed, or is not over.
    """
    books = Books()
    others = {}
    attempts: dict[int, tuple[FrozenBook, SolverFinished]] = {}
    async for entry, outputs in replay(log, topics.AUCTION_COMMANDS, AuctionsMachine()):
        if solved := books.note(entry, outputs):
            others[solved.book.auction_id] = True
            if solved.book.auction_id == auction_id:
                attempts[solved.book.attempt] = solved.book, solved.finished
    attempts |= {n: (book, SolverFinished()) for (name, n), book in books.waiting.items() if name == auction_id}
    if not attempts:
        latest = ", ".join(list(others)[-SHOWN:]) or "none"
        raise TielineError(f"no auction {auction_id!r} has closed on this log; the latest are {latest}")
    attempt = max(attempts) if attempt is None else attempt
    if attempt not in attempts:
        raise TielineError(f"{auction_id} has no attempt {attempt}; its last is {max(attempts)}")
    book, finished = attempts[attempt]
    result = from_message(finished.result, Result) if finished.HasField("result") else None
    return attempt, from_message(book.case, Case), result
