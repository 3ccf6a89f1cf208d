"""Hosts the two state machines that publish results and write their ENTSO-E documents."""

import asyncio
import logging

from tieline.settings.warnings import mistyped_eics
from tieline_machines.publisher.documents import DocumentWriter
from tieline_machines.publisher.machine import Publisher
from tieline_runtime import topics
from tieline_runtime.hosting.host import Host
from tieline_runtime.service import Context

logger = logging.getLogger(__name__)


async def run(context: Context) -> None:
    """Work until cancelled."""
    for mistake in mistyped_eics(context.settings):
        logger.warning("in the settings, %s", mistake)
    nemo_topics = [topics.nemo_auctions(nemo.id) for nemo in context.settings.nemos]
    await context.log.create(topics.PUBLIC_AUCTIONS, topics.TSO_AUCTIONS, topics.TSO_DOCUMENTS, *nemo_topics)
    host = Host(context.log, "publisher", topics.AUCTION_EVENTS, Publisher(), in_thread=True, snapshot_after_s=0.1)
    writer = DocumentWriter(context.settings)
    documents = Host(context.log, "documents", topics.TSO_AUCTIONS, writer, in_thread=True, snapshot_after_s=0.1)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(documents.run())
        await host.run(lambda: context.ready(""))
