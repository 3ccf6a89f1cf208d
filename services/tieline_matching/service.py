import asyncio
import time
from collections.abc import Iterable

from google.protobuf.message import Message

from tieline.continuous.units import NEVER_MS
from tieline_matching.machine import MatchingMachine
from tieline_proto.continuous.v1.matching_pb2 import Publish
from tieline_runtime import topics
from tieline_runtime.host import Host, Output
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import send
from tieline_runtime.service import Context

PUBLISH_EVERY_S = 0.05
PUBLISH_SHARE = 0.15
"""The most of its time that the market spends on views and schedules. Beyond that they come less often."""
PORTION = Publish(views=24, schedules=2)
SNAPSHOT_AFTER_S = 8.0


class PacedMachine(MatchingMachine):
    """Times the machine's publishing, which decides when to ask for more and nothing else."""

    def __init__(self) -> None:
        super().__init__()
        self.published = asyncio.Event()
        self.publishing_s = 0.0

    def apply(self, message: Message, time_ms: int) -> Iterable[Output]:
        if not isinstance(message, Publish):
            return super().apply(message, time_ms)
        started = time.thread_time()
        outputs = super().apply(message, time_ms)
        self.publishing_s = time.thread_time() - started
        self.published.set()
        return outputs

    def refuse(self, message: Message) -> Iterable[Output]:
        self.published.set()
        return super().refuse(message)


async def run(context: Context) -> None:
    log, machine, caught_up = context.log, PacedMachine(), asyncio.Event()
    nemo_topics = (topics.nemo_continuous(nemo.id) for nemo in context.settings.nemos)
    await log.create(topics.TSO_CONTINUOUS, topics.PUBLIC_CONTINUOUS, *nemo_topics)
    host = Host(log, "matching", topics.CONTINUOUS_COMMANDS, machine, snapshot_after_s=SNAPSHOT_AFTER_S)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(host.run(caught_up.set))
        await caught_up.wait()
        context.ready("")
        await _pace(log, machine)


async def _pace(log: Log, machine: PacedMachine) -> None:
    """Ask for one portion at a time. The record also moves log time on, which expires orders in a quiet market."""
    while True:
        await asyncio.sleep(max(PUBLISH_EVERY_S, machine.publishing_s / PUBLISH_SHARE))
        if (floor := machine.floor) is None:
            continue
        due_ms = None if log.simulated_clock else min(floor.market.next_due_ms or NEVER_MS, machine.desk.due_ms)
        if floor.views.pending or floor.shipping.pending or (due_ms is not None and due_ms <= time.time() * 1000):
            machine.published.clear()
            await send(log, topics.CONTINUOUS_COMMANDS, PORTION)
            await machine.published.wait()
