"""Answers that `tso` finds on the log itself, so that `auctions` is not held up by them."""

import asyncio
from collections.abc import Sequence
from contextlib import aclosing, suppress

from google.protobuf.timestamp_pb2 import Timestamp

from tieline.errors import InputError, Refusal
from tieline_proto.auction.v1.chain_pb2 import FrozenBook
from tieline_proto.auction.v1.definition_pb2 import PHASE_CANCELLED, AuctionStatus
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent, ShadowAuction
from tieline_runtime import topics
from tieline_runtime.codecs.auction_wire import ENDED_PHASES
from tieline_runtime.log.interface import SKEW_MS, Log
from tieline_runtime.log.messages import follow, history

PUBLICATION_WAIT_S = 20.0
"""`publisher` is normally this close behind `auctions`."""


async def shadow_rights(
    log: Log, statuses: Sequence[AuctionStatus], auction_id: str, participant: str
) -> list[ShadowAuction]:
    """Each direction that was sold, with no rights but the participant's. Raises `InputError` if it is too early."""
    status = _status(statuses, auction_id)
    if status.definition.auction != "SDAC" or status.definition.local_of:
        raise InputError([Refusal("NO_SHADOW_AUCTION", "", "auction_id", "only the day-ahead auction has any")])
    islands = [each for each in statuses if each.definition.local_of == auction_id and each.definition.borders]
    if all(each.phase in ENDED_PHASES for each in (status, *islands)):
        if status.phase == PHASE_CANCELLED or not any(each.decoupled_borders for each in (status, *islands)):
            return []
        with suppress(TimeoutError):
            async with asyncio.timeout(PUBLICATION_WAIT_S):
                return [_share(each, participant) for each in await _sold_directions(log, status)]
    raise InputError([Refusal("NO_RESULT", "", "auction_id", f"the shadow auctions of {auction_id} are not over yet")])


async def frozen_book(log: Log, statuses: Sequence[AuctionStatus], auction_id: str, attempt: int) -> FrozenBook:
    """As the solver got it. An `attempt` of 0 means the latest. Raises `InputError` if there is none."""
    status = _status(statuses, auction_id)
    attempt = attempt or status.attempt
    for lane in topics.SOLVER_BOOKS if 0 < attempt <= status.attempt else ():
        async with aclosing(history(log, lane, await _offset(log, lane, status.definition.closes))) as entries:
            async for entry in entries:
                book = FrozenBook.FromString(entry.value)
                if (book.auction_id, book.attempt) == (auction_id, attempt):
                    return book
    state = f"has no book of attempt {attempt}" if status.attempt else "has not been calculated yet"
    raise InputError([Refusal("WRONG_PHASE", "", "attempt", f"{auction_id} {state}")])


def _status(statuses: Sequence[AuctionStatus], auction_id: str) -> AuctionStatus:
    for status in statuses:
        if status.definition.id == auction_id:
            return status
    raise InputError([Refusal("UNKNOWN_AUCTION", "", "auction_id", f"there is no auction {auction_id[:64]!r}")])


async def _offset(log: Log, topic: str, market_time: Timestamp) -> int:
    """A simulated time says nothing of when the log took a record."""
    return 0 if log.simulated_clock else await log.offset_at(topic, market_time.ToMilliseconds() - SKEW_MS)


async def _sold_directions(log: Log, status: AuctionStatus) -> Sequence[ShadowAuction]:
    offset = await _offset(log, topics.TSO_AUCTIONS, status.since)
    async with aclosing(follow(log, topics.TSO_AUCTIONS, offset)) as entries:
        while True:
            sold = AuctionEvent.FromString((await anext(entries)).value).shadow_auctions
            if sold.auction_id == status.definition.id:
                return sold.directions


def _share(direction: ShadowAuction, participant: str) -> ShadowAuction:
    for other in [name for name in direction.rights_tenths if name != participant]:
        del direction.rights_tenths[other]
    return direction
