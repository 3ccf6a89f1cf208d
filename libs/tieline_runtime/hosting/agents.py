"""A service that reacts to each message of one topic: a faust app on Kafka, and a plain loop on the embedded log."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from google.protobuf.message import Message

from tieline_runtime.hosting.quarantine import quarantining
from tieline_runtime.log.interface import StoredRecord
from tieline_runtime.log.kafka import KafkaLog
from tieline_runtime.log.messages import Assembler
from tieline_runtime.service import Context


async def run_agent(context: Context, name: str, topic: str, react: Callable[[Message], Awaitable[None]]) -> None:
    """React to each message of a topic, until cancelled.

    Delivery is at least once. A message on which `react` raises is quarantined.
    """
    log = context.log
    assembler = Assembler(whole=False)

    async def take(record: StoredRecord) -> None:
        with context.health.inputs[topic].processing([record]):
            if entry := assembler.add(record):
                async with quarantining(log, name, topic, entry.offset):
                    await react(entry.message())

    if isinstance(log, KafkaLog):
        from tieline_runtime.hosting.faust_apps import FaustHost, record_of  # faust takes a second to import

        host = FaustHost(log, name)
        context.health.reads(topic, locate=partial(host.position, topic))

        @host.app.agent(await host.topic(topic), name=name, concurrency=1)
        async def agent(stream: Any) -> None:
            await host.consume(stream, lambda event: take(record_of(event, topic)))

        await host.run(lambda: context.ready(""))
        return
    async with log.work_queue([topic], name) as queue:
        context.health.reads(topic, await queue.position(topic) or 0)
        context.ready("")
        while True:
            await take(record := await queue.take())
            await queue.finish(record)
