"""Hosts the state machine of the auctions, and ticks for the deadlines that only it knows."""

import asyncio
from collections.abc import Iterable
from datetime import UTC, datetime

from prometheus_client import Metric

from tieline_auctions.metrics import Chronicle, auction_metrics
from tieline_machines.auctions.machine import AuctionsMachine
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_runtime import topics
from tieline_runtime.codecs.wire import timestamp
from tieline_runtime.hosting.garbage import rare_full_collections
from tieline_runtime.hosting.host import Host
from tieline_runtime.hosting.queries import QueryServer
from tieline_runtime.log.messages import send
from tieline_runtime.service import Context

WATCH_S = 0.2


async def run(context: Context) -> None:
    """Work until cancelled."""
    log = context.log
    machine = AuctionsMachine()
    caught_up = asyncio.Event()
    chronicle = Chronicle(context.health.registry)
    nemos = [nemo.id for nemo in context.settings.nemos]
    host = Host(
        log, "auctions", topics.AUCTION_COMMANDS, machine, nemos=nemos, in_thread=True, on_written=chronicle.note
    )

    def metrics() -> Iterable[Metric]:
        return auction_metrics(machine.statuses(), now_s) if (now_s := host.market_time_s) else ()

    context.health.collect(metrics)
    with rare_full_collections():
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(host.run(caught_up.set))
            await caught_up.wait()
            queries = QueryServer(log, host, topics.AUCTION_QUERIES, machine.answer, machine.refuse_query)
            tasks.create_task(queries.run())
            context.ready("")
            # `gates` has no tick for a postponed gate or the end of a confirmation: the calendar knows neither.
            while not log.simulated_clock:
                await asyncio.sleep(WATCH_S)
                if machine.next_deadline and machine.next_deadline <= (now := datetime.now(UTC)):
                    await send(log, topics.AUCTION_COMMANDS, Tick(time=timestamp(now)))
