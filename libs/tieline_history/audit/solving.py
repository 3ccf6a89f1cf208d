"""Checking each logged result: by clearing its book again to the same work count, or else by the verifier."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from tieline.auction import result as results
from tieline.auction.case import Case
from tieline.auction.clearing import ENGINE_VERSION, clear
from tieline.auction.verification import verify
from tieline.errors import TielineError
from tieline.lifecycle.procedure import TRIAL_ATTEMPT
from tieline_proto.auction.v1.chain_pb2 import FrozenBook, PhaseChanged, SolverFinished
from tieline_proto.auction.v1.result_pb2 import Result
from tieline_runtime.codecs.wire import from_message, to_message
from tieline_runtime.hosting.replay import Output, cause_of
from tieline_runtime.hosting.rules import FIRST_RULE_VERSION
from tieline_runtime.log.messages import Entry


class Solved(NamedTuple):
    """A book, the outcome that `auctions` took for it, and the rule version that was in force."""

    book: FrozenBook
    finished: SolverFinished
    rule_version: int

    @property
    def can_be_repeated(self) -> bool:
        """Only the same version of the engine takes the same steps, and it may have more time for the tie rules."""
        return self.finished.engine_version == ENGINE_VERSION and not self.finished.result.skipped_tie_rules


class Books:
    """Pairs the books that `auctions` freezes with the outcomes that it takes."""

    def __init__(self) -> None:
        self.waiting: dict[tuple[str, int], FrozenBook] = {}

    def note(self, entry: Entry, outputs: Sequence[Output]) -> Solved | None:
        """Follow one step of the replay. An outcome counts if it moves its auction on."""
        for _, book in outputs:
            if isinstance(book, FrozenBook) and book.attempt != TRIAL_ATTEMPT:
                self.waiting[book.auction_id, book.attempt] = book
        changes = [change for _, change in outputs if isinstance(change, PhaseChanged)]
        if entry.type != SolverFinished.DESCRIPTOR.full_name or not changes:
            return None
        finished = SolverFinished.FromString(entry.value)
        attempt = finished.auction_id, finished.attempt
        for change in changes:
            own = (change.status.definition.id, change.status.attempt) == attempt
            if own and attempt in self.waiting and change.HasField("result") == finished.HasField("result"):
                return Solved(self.waiting.pop(attempt), finished, change.rule_version or FIRST_RULE_VERSION)
        return None


async def breach(solved: Solved) -> str | None:
    """The first way in which the result breaks the rules that it was made under."""
    case = from_message(solved.book.case, Case)
    result = from_message(solved.finished.result, results.Result)
    try:
        faults = await asyncio.to_thread(verify, case, result, case_checked=True, rule_version=solved.rule_version)
    except Exception as error:  # rule version 1 took any result for any book
        return f"cannot be verified: {cause_of(error)}"
    return f"breaks rule version {solved.rule_version}: {faults[0]}" if faults else None


async def difference(book: FrozenBook, logged: Result) -> str | None:
    """How a result differs from the one that clearing its book again gives, to the last bit, apart from the statistics
    of the search.
    """
    try:
        result = await asyncio.to_thread(clear, from_message(book.case, Case), work_limit=logged.statistics.work)
    except TielineError as error:
        return f"cannot be cleared again: {error}"
    again = to_message(result, Result)
    names = [field.name for field in Result.DESCRIPTOR.fields if field.name != "statistics"]
    if differing := [name for name in names if getattr(again, name) != getattr(logged, name)]:
        return f"clears to other {', '.join(differing)} at its work count of {logged.statistics.work:,}"
    return None
