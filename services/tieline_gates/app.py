"""`gates` on Kafka: a faust app."""

from functools import partial
from typing import Any

from faust.types import EventT, StreamT

from tieline_gates.keeper import WATCH_S, Keeper
from tieline_runtime import topics
from tieline_runtime.hosting.faust_apps import FaustHost, entry_of, record_of
from tieline_runtime.log.kafka import KafkaLog
from tieline_runtime.observability.service_health import current_health


async def build(log: KafkaLog, keeper: Keeper) -> FaustHost:
    """The faust app that gives each tick of the clock to the keeper."""
    host = FaustHost(log, "gates")
    clock = current_health().reads(topics.CLOCK, locate=partial(host.position, topics.CLOCK))

    async def take(event: "EventT[Any]") -> None:
        with clock.processing([record_of(event, topics.CLOCK)]):
            await keeper.on_tick(entry_of(event))

    @host.app.agent(await host.topic(topics.CLOCK), concurrency=1)
    async def keep_gates(ticks: StreamT[Any]) -> None:
        await host.consume(ticks, take)

    @host.app.timer(WATCH_S)  # type: ignore[untyped-decorator]
    async def watch_wall_clock() -> None:
        async with host.fatal_errors():
            await keeper.watch_wall_clock()

    return host
