"""Results and anonymous books, found on the log when a page wants one."""

import asyncio
from collections import defaultdict
from functools import partial
from typing import NamedTuple

from google.protobuf.message import DecodeError

from tieline.auction.network import Line
from tieline.lifecycle.phases import WITH_RESULT
from tieline.lifecycle.procedure import TRIAL_ATTEMPT
from tieline.lifecycle.status import Status
from tieline_console.sources.tail import Finder
from tieline_proto.auction.v1 import orders_pb2
from tieline_proto.auction.v1.chain_pb2 import FrozenBook
from tieline_proto.auction.v1.definition_pb2 import Phase
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent, AuctionResult
from tieline_runtime import topics
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import Entry

# In records. A European book takes about 25, and an auction is shown for under four days.
BOOK_WINDOWS = (32, 128, 512)
RESULT_WINDOWS = (16, 128, 1_024)
KEPT_RESULTS = 8
HEAD_BYTES = 200
"""An event names its auction within these."""
PHASES_WITH_RESULT = [Phase.Value(f"PHASE_{phase.upper()}") for phase in WITH_RESULT]

Attempt = tuple[str, int]


class Book(NamedTuple):
    """The orders that are judged on one price, by zone and first period."""

    curves: dict[tuple[str, int], list[orders_pb2.Curve]]
    merit_orders: dict[tuple[str, int], list[orders_pb2.MeritOrder]]
    lines: list[Line]


class Cleared(NamedTuple):
    """An auction's result as the TSOs get it, with its lines."""

    result: AuctionResult
    lines: list[Line]


class Archive:
    """Finds books and results on the log.

    It holds one book, which may take tens of megabytes, and looks for one thing at a time.
    """

    def __init__(self, log: Log) -> None:
        self._books = Finder(log, topics.SOLVER_BOOKS, BOOK_WINDOWS)
        self._events = Finder(log, [topics.TSO_AUCTIONS], RESULT_WINDOWS)
        self._book: tuple[Attempt, Book] | None = None
        self._cleared: dict[Attempt, Cleared] = {}
        self._finding_book = asyncio.Lock()
        self._finding_result = asyncio.Lock()

    async def book(self, status: Status) -> Book | None:
        """An auction's frozen book, never the trial's, which is of a book that is still open."""
        if status.attempt == TRIAL_ATTEMPT:
            return None
        attempt = status.definition.id, status.attempt
        async with self._finding_book:
            if self._book is None or self._book[0] != attempt:
                # These fields come first, which spares decoding the other books.
                head = FrozenBook(auction_id=attempt[0], attempt=attempt[1]).SerializeToString()
                entry = await self._books.last(attempt, lambda entry: entry.value.startswith(head))
                if entry is None:
                    return None
                self._book = attempt, await asyncio.to_thread(_indexed, entry.value)
            return self._book[1]

    async def cleared(self, status: Status) -> Cleared | None:
        """The result of an auction's attempt. An attempt's result has the same figures from preliminary to final."""
        if status.phase not in WITH_RESULT:
            return None
        attempt = status.definition.id, status.attempt
        if cleared := self._cleared.get(attempt):
            return cleared
        async with self._finding_result:
            if attempt not in self._cleared:
                entry = await self._events.last(attempt, partial(_settles, attempt))
                if entry is None or (result := _result(_event(entry))) is None:
                    return None
                book = await self.book(status)
                self._cleared[attempt] = Cleared(result, book.lines if book else [])
                if len(self._cleared) > KEPT_RESULTS:
                    del self._cleared[next(iter(self._cleared))]
            return self._cleared[attempt]


def _settles(attempt: Attempt, entry: Entry) -> bool:
    """The result does, and so does a status from before it: the publisher has not got that far, so look no further."""
    if attempt[0].encode() not in entry.value[:HEAD_BYTES]:
        return False
    event = _event(entry)
    if result := _result(event):
        return (result.auction_id, result.attempt) == attempt
    return event.status.definition.id == attempt[0] and event.status.phase not in PHASES_WITH_RESULT


def _event(entry: Entry) -> AuctionEvent:
    try:
        return AuctionEvent.FromString(entry.value)
    except DecodeError:
        return AuctionEvent()


def _result(event: AuctionEvent) -> AuctionResult | None:
    return {"result": event.result, "preliminary_result": event.preliminary_result}.get(event.WhichOneof("kind") or "")


def _indexed(value: bytes) -> Book:
    case = FrozenBook.FromString(value).case
    book = Book(defaultdict(list), defaultdict(list), [from_message(line, Line) for line in case.lines])
    for curve in case.curves:
        book.curves[curve.zone, curve.period].append(curve)
    for order in case.merit_orders:
        if not order.pun:
            book.merit_orders[order.zone, order.period].append(order)
    return book
