"""Clearing each book again, to the work count of its logged result."""

import asyncio
from collections.abc import Iterable

from tieline.auction.case import Case
from tieline.auction.clearing import clear
from tieline.auction.lifecycle.procedure import TRIAL_ATTEMPT
from tieline.errors import TielineError
from tieline_proto.auction.v1.chain_pb2 import FrozenBook, SolverFinished
from tieline_proto.auction.v1.result_pb2 import Result
from tieline_runtime.log.messages import Entry, UnreadableError
from tieline_runtime.replay import Output
from tieline_runtime.wire import from_message, to_message


class Books:
    """Pairs the books that `auctions` freezes with the outcomes that count: the first of each attempt."""

    def __init__(self) -> None:
        self.waiting: dict[tuple[str, int], FrozenBook] = {}

    def note(self, entry: Entry, outputs: Iterable[Output]) -> tuple[FrozenBook, SolverFinished] | None:
        for _, book in outputs:
            if isinstance(book, FrozenBook) and book.attempt != TRIAL_ATTEMPT:
                self.waiting[book.auction_id, book.attempt] = book
        if entry.type != SolverFinished.DESCRIPTOR.full_name:
            return None
        try:
            finished = entry.message()
        except UnreadableError:
            return None
        assert isinstance(finished, SolverFinished)
        solved = self.waiting.pop((finished.auction_id, finished.attempt), None)
        return (solved, finished) if solved else None


async def difference(book: FrozenBook, logged: Result) -> str | None:
    """To the last bit, apart from the statistics of the search."""
    try:
        result = await asyncio.to_thread(clear, from_message(book.case, Case), work_limit=logged.statistics.work)
    except TielineError as error:
        return f"cannot be cleared again: {error}"
    again = to_message(result, Result)
    names = [field.name for field in Result.DESCRIPTOR.fields if field.name != "statistics"]
    if differing := [name for name in names if getattr(again, name) != getattr(logged, name)]:
        return f"clears to other {', '.join(differing)} at its work count of {logged.statistics.work:,}"
    return None
