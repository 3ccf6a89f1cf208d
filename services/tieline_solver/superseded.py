"""Noticing that an attempt no longer counts, so that its search does not hold up the next."""

import asyncio
import logging
from contextlib import aclosing

from tieline_proto.auction.v1.chain_pb2 import FrozenBook
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent
from tieline_runtime import topics
from tieline_runtime.codecs.auction_wire import ENDED_PHASES
from tieline_runtime.log.interface import SKEW_MS, Log, LogError
from tieline_runtime.log.messages import follow

HEAD_START_S = 1.0
"""A small book is done by then, and needs no reader."""

logger = logging.getLogger(__name__)


async def superseded(log: Log, book: FrozenBook, frozen_ms: int) -> None:
    """Returns once the auction has a later attempt or has ended. If that cannot be read, it never does."""
    await asyncio.sleep(HEAD_START_S)
    try:
        offset = await log.offset_at(topics.PUBLIC_AUCTIONS, frozen_ms - SKEW_MS)
        async with aclosing(follow(log, topics.PUBLIC_AUCTIONS, offset)) as entries:
            async for entry in entries:
                status = (event if isinstance(event := entry.message(), AuctionEvent) else AuctionEvent()).status
                if status.definition.id == book.auction_id and (
                    status.attempt > book.attempt or status.phase in ENDED_PHASES
                ):
                    return
    except LogError as error:
        logger.warning("the search for %s will go on even if it is superseded: %s", book.auction_id, error)
    await asyncio.Event().wait()
