"""The entry point of `gates`."""

import asyncio

from tieline_gates.keeper import WATCH_S, Keeper
from tieline_runtime import topics
from tieline_runtime.log.kafka import KafkaLog
from tieline_runtime.log.messages import Assembler
from tieline_runtime.service import Context


async def run(context: Context) -> None:
    """Keep the gates until the service is stopped: as a faust app on Kafka, and else in a plain loop."""
    keeper = Keeper(context)
    if isinstance(context.log, KafkaLog):
        from tieline_gates import app  # faust takes a second to import

        await (await app.build(context.log, keeper)).run(lambda: context.ready(""))
        return
    async with context.log.work_queue([topics.CLOCK], "gates") as ticks, asyncio.TaskGroup() as tasks:
        tasks.create_task(_watch(keeper))
        clock = context.health.reads(topics.CLOCK, await ticks.position(topics.CLOCK) or 0)
        context.ready("")
        assembler = Assembler(whole=False)
        while True:
            record = await ticks.take()
            with clock.processing([record]):
                if entry := assembler.add(record):
                    await keeper.on_tick(entry)
                    await ticks.finish(record)


async def _watch(keeper: Keeper) -> None:
    while True:
        await keeper.watch_wall_clock()
        await asyncio.sleep(WATCH_S)
