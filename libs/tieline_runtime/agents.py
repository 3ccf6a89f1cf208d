"""A service that reacts to each message of one topic: a faust app on Kafka, and a plain loop on the embedded log."""

import logging
from collections.abc import Awaitable, Callable
from typing import Any

from google.protobuf.message import Message

from tieline_proto.common.v1.storage_pb2 import Quarantined
from tieline_runtime import topics
from tieline_runtime.log.interface import StoredRecord
from tieline_runtime.log.kafka import KafkaLog
from tieline_runtime.log.messages import Assembler, UnreadableError, send
from tieline_runtime.service import Context

logger = logging.getLogger(__name__)


async def run_agent(context: Context, name: str, topic: str, react: Callable[[Message], Awaitable[None]]) -> None:
    """Delivery is at least once. `react` raises `UnreadableError` to have a message quarantined."""
    log, assembler = context.log, Assembler(whole=False)

    async def take(record: StoredRecord) -> None:
        if entry := assembler.add(record):
            try:
                await react(entry.message())
            except UnreadableError as error:
                logger.error("%s skips a record of %s: %s", name, topic, error)
                await send(log, topics.QUARANTINE, Quarantined(topic=topic, offset=entry.offset, reason=str(error)))

    if isinstance(log, KafkaLog):
        from tieline_runtime.faust_apps import FaustHost, record_of  # faust takes a second to import

        host = FaustHost(log, name)

        @host.app.agent(await host.topic(topic), name=name, concurrency=1)
        async def agent(stream: Any) -> None:
            async for event in stream.events():
                async with host.fatal_errors():
                    await take(record_of(event, topic))

        await host.run(lambda: context.ready(""))
        return
    async with log.work_queue([topic], name) as queue:
        context.ready("")
        while True:
            await take(record := await queue.take())
            await queue.finish(record)
