"""Auctions as the log has them: anonymous books and their results, one at a time and without a replay."""

from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

from tieline.auction.case import Case
from tieline.auction.result import Result
from tieline.errors import Refusal, TielineError
from tieline.lifecycle.phases import WITH_RESULT
from tieline.lifecycle.status import Status
from tieline.market.calendar import local_instant, to_ms
from tieline.monitoring.span import Span
from tieline_history.reading.timeline import Horizon, Timeline, decoded
from tieline_proto.auction.v1 import case_pb2, result_pb2
from tieline_proto.auction.v1.chain_pb2 import FrozenBook, PhaseChanged, SolverFinished
from tieline_proto.auction.v1.definition_pb2 import PHASE_ANNOUNCED, PHASE_OPEN, AuctionStatus
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent
from tieline_runtime import topics
from tieline_runtime.codecs.auction_wire import ENDED_PHASES
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.log.interface import SKEW_MS, Log

LONGEST_LEAD = timedelta(days=16)
"""No setting announces an auction or a trading day earlier before its delivery."""
LONGEST_LAG = timedelta(days=2)
"""From the start of a delivery day until all its deadlines have passed, in any time zone."""
BEFORE_CLOSURE = (PHASE_ANNOUNCED, PHASE_OPEN)


@dataclass
class Attempt:
    """One run of the solver on an auction.

    It has neither result nor faults if the solver had not answered when the auction ended.
    """

    number: int
    book: case_pb2.Case | None = None
    outcome: SolverFinished | None = None

    @cached_property
    def result(self) -> Result | None:
        """Its result, if it finished with one."""
        return from_message(self.outcome.result, Result) if self.outcome and self.outcome.HasField("result") else None

    @property
    def faults(self) -> list[Refusal]:
        """Why it failed, if it did."""
        return [from_message(fault, Refusal) for fault in self.outcome.faults] if self.outcome else []


@dataclass
class LoggedAuction:
    """An auction's last status, and the solver's attempts at it."""

    status: Status
    """Its last."""
    attempts: list[Attempt]
    _result: result_pb2.Result | None

    @property
    def id(self) -> str:
        """The auction's id, such as SDAC-2025-06-21."""
        return self.status.definition.id

    @property
    def day(self) -> date:
        """Its delivery day."""
        return self.status.definition.delivery_day

    @cached_property
    def case(self) -> Case | None:
        """The last book that was frozen. None if the auction never came to one."""
        book = next((each.book for each in reversed(self.attempts) if each.book), None)
        return from_message(book, Case) if book else None

    @cached_property
    def result(self) -> Result | None:
        """Its result: only the one that stands: a cancelled, decoupled, failed or rejected auction has none."""
        return from_message(self._result, Result) if self._result else None


async def logged_auctions(log: Log, span: Span) -> AsyncGenerator[LoggedAuction, None]:
    """The auctions of these delivery days that are past gate closure or cancelled, local ones too, in
    the order of ending.
    """
    async with aclosing(_auctions(Timeline(log), span, lambda name: True)) as auctions:
        async for auction in auctions:
            yield auction


async def logged_auction(log: Log, auction_id: str) -> LoggedAuction:
    """Find one auction on the log by its id."""
    try:
        day = date.fromisoformat(auction_id.partition("-")[2][:10])
    except ValueError:
        day = date.min
    if not 2000 <= day.year < 2200:
        raise TielineError(f"{auction_id!r} is no auction's id, such as SDAC-2025-06-21")
    async with aclosing(_auctions(Timeline(log), Span(day, day), lambda name: name == auction_id)) as auctions:
        async for auction in auctions:
            return auction
    raise TielineError(f"no auction {auction_id!r} has closed on this log")


async def public_statuses(timeline: Timeline, span: Span) -> AsyncGenerator[AuctionStatus, None]:
    """The auctions' statuses as they were published, from before the span's first announcement on.

    This topic is small, so it serves as an index.
    """
    async with aclosing(timeline.since(topics.PUBLIC_AUCTIONS, day_start_ms(span.first - LONGEST_LEAD))) as entries:
        async for entry in entries:
            if (event := decoded(entry, AuctionEvent)) and event.HasField("status"):
                yield event.status


def day_start_ms(day: date) -> int:
    """A day's midnight in milliseconds, in UTC, for searches that allow a day either way."""
    return to_ms(local_instant(day, timezone="UTC"))


async def _auctions(
    timeline: Timeline, span: Span, named: Callable[[str], bool]
) -> AsyncGenerator[LoggedAuction, None]:
    def wanted(status: AuctionStatus) -> bool:
        definition = status.definition
        closed = status.phase not in BEFORE_CLOSURE
        return closed and date.fromisoformat(definition.delivery_day) in span and named(definition.id)

    limit_ms = day_start_ms(span.last + LONGEST_LAG)
    start_ms = day_start_ms(span.first - LONGEST_LEAD)
    horizon = Horizon(limit_ms)
    async with aclosing(public_statuses(timeline, span)) as statuses:
        async for status in statuses:
            # If publisher lags, the search starts where it stands.
            start_ms = status.since.ToMilliseconds()
            if wanted(status) or horizon.passed(start_ms):
                break
    pending: dict[str, PhaseChanged] = {}
    ended = set()
    horizon = Horizon(limit_ms)
    async with aclosing(timeline.since(topics.AUCTION_EVENTS, start_ms)) as entries:
        async for entry in entries:
            if not (event := decoded(entry, PhaseChanged)):
                continue
            if wanted(event.status) and (name := event.status.definition.id) not in ended:
                pending[name] = event
                if event.status.phase in ENDED_PHASES:
                    ended.add(name)
                    yield await with_attempts(timeline, pending.pop(name), entry.time_ms)
            elif horizon.passed(event.status.since.ToMilliseconds()) and not pending:
                return
    for event in pending.values():
        yield await with_attempts(timeline, event, None)


async def with_attempts(timeline: Timeline, event: PhaseChanged, ended_ms: int | None) -> LoggedAuction:
    """An auction with the solver's attempts at it.

    `ended_ms` is when the log took the event, if that is the auction's last.
    """
    status = from_message(event.status, Status)
    name = status.definition.id
    closes_ms = to_ms(status.definition.closes)
    attempts = {number: Attempt(number) for number in range(1, status.attempt + 1)}
    has_result = status.phase in WITH_RESULT and event.HasField("result")
    if has_result:
        attempts[status.attempt].book = event.case
    for topic in (topics.AUCTION_COMMANDS, *topics.SOLVER_BOOKS):
        outcomes = topic == topics.AUCTION_COMMANDS
        if not (missing := {n for n, each in attempts.items() if not (each.outcome if outcomes else each.book)}):
            continue
        async with aclosing(timeline.since(topic, closes_ms)) as entries:
            async for entry in entries:
                if ended_ms is not None and entry.time_ms > ended_ms + SKEW_MS:
                    break
                found = decoded(entry, SolverFinished) or decoded(entry, FrozenBook)
                if found and found.auction_id == name and found.attempt in missing:
                    if isinstance(found, FrozenBook):
                        attempts[found.attempt].book = found.case
                    else:
                        attempts[found.attempt].outcome = found
                    missing.remove(found.attempt)
                    if not missing:
                        break
    return LoggedAuction(status, list(attempts.values()), event.result if has_result else None)
