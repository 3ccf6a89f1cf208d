"""Keeps each party's past sorted by delivery day, for the gateways to answer from. No deadline waits for it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial

from tieline_history.archive.catalogue import Catalogue
from tieline_history.archive.ended_auctions import AuctionArchiver
from tieline_history.archive.items import Source, auction_source, continuous_source
from tieline_history.archive.stretches import archive_topic
from tieline_runtime import topics
from tieline_runtime.hosting.garbage import rare_full_collections
from tieline_runtime.hosting.replay import cause_of
from tieline_runtime.log.interface import LogError
from tieline_runtime.service import Context

RETRY_AFTER_S = 60.0

logger = logging.getLogger(__name__)


async def run(context: Context) -> None:
    """Work until cancelled."""
    parties = ["", *(nemo.id for nemo in context.settings.nemos)]
    await context.log.create(*map(topics.archive_pages, parties), *map(topics.archive_catalogue, parties))
    with rare_full_collections():
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(_persistently(topics.AUCTION_EVENTS, partial(_follow_auctions, context)))
            for party in parties:
                for source in (auction_source(party), continuous_source(party)):
                    tasks.create_task(_persistently(source.topic, partial(_follow_topic, context, party, source)))
            context.ready("")


async def _follow_auctions(context: Context) -> None:
    archived = {nemo.id: set((await _catalogue(context, nemo.id)).auction_places) for nemo in context.settings.nemos}
    await AuctionArchiver(context.log, archived).run()


async def _follow_topic(context: Context, nemo: str, source: Source) -> None:
    after = (await _catalogue(context, nemo)).positions[source.topic]
    await archive_topic(context.log, context.settings, nemo, source, after)


async def _catalogue(context: Context, nemo: str) -> Catalogue:
    catalogue = Catalogue(context.log, nemo)
    await catalogue.catch_up()
    return catalogue


async def _persistently(topic: str, follow: Callable[[], Awaitable[None]]) -> None:
    """To die of one topic would hold up the others, and under `tieline up` the market. Its lag raises an alert."""
    while True:
        try:
            await follow()
        except Exception as error:
            why = str(error) if isinstance(error, LogError) else cause_of(error)
            logger.error("%s cannot be archived, and is tried again in %.0f s: %s", topic, RETRY_AFTER_S, why)
        await asyncio.sleep(RETRY_AFTER_S)
