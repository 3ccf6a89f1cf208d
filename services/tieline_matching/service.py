"""The entry point of `matching`."""

import asyncio
import time
from collections.abc import Callable, Iterable

from google.protobuf.message import Message

from tieline.continuous.units import NEVER_MS
from tieline_machines.matching.machine import MatchingMachine
from tieline_matching.metrics import Tally, halt_metrics
from tieline_proto.continuous.v1.matching_pb2 import NemoRequests, Publish
from tieline_runtime import topics
from tieline_runtime.hosting.garbage import rare_full_collections
from tieline_runtime.hosting.host import Host, Output
from tieline_runtime.hosting.queries import QueryServer
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import send
from tieline_runtime.service import Context

PUBLISH_EVERY_S = 0.05
PUBLISH_SHARE = 0.15
"""The most of its time that the market spends on views and schedules. Beyond that they come less often."""
BATCH_SHARE = 0.5
"""The most of its time that it spends on going on with a paused batch."""
PORTION_S = PUBLISH_EVERY_S * PUBLISH_SHARE
"""Orders wait while a portion is made, so it is the shortest that still gives publishing its share.

A view costs from microseconds to milliseconds, so a portion's size follows the cost.
"""
MAX_PORTION_VIEWS = 24
VIEWS_PER_SCHEDULE = 12
SNAPSHOT_AFTER_S = 8.0


class PacedMachine(MatchingMachine):
    """Times the machine's publishing, which decides when to ask for more and nothing else."""

    def __init__(self, on_requests: Callable[[NemoRequests], None] = lambda requests: None) -> None:
        super().__init__()
        self._on_requests = on_requests
        self.published = asyncio.Event()
        self.publishing_s = 0.0

    def apply(self, message: Message, time_ms: int) -> Iterable[Output]:
        if not isinstance(message, Publish):
            return self._noted(message, super().apply(message, time_ms))
        started = time.thread_time()
        outputs = super().apply(message, time_ms)
        self.publishing_s = time.thread_time() - started
        self.published.set()
        return outputs

    def refuse(self, message: Message) -> Iterable[Output]:
        self.published.set()
        return self._noted(message, super().refuse(message))

    def _noted(self, message: Message, outputs: Iterable[Output]) -> Iterable[Output]:
        if isinstance(message, NemoRequests):
            self._on_requests(message)
        return outputs


async def run(context: Context) -> None:
    """Host the state machine of continuous trading until the service is stopped."""
    nemos = [nemo.id for nemo in context.settings.nemos]
    tally = Tally(context.health.registry, nemos)
    log, machine, caught_up = context.log, PacedMachine(tally.expect), asyncio.Event()
    nemo_topics = (topics.nemo_continuous(nemo.id) for nemo in context.settings.nemos)
    await log.create(topics.TSO_CONTINUOUS, topics.PUBLIC_CONTINUOUS, *nemo_topics)
    host = Host(
        log,
        "matching",
        topics.CONTINUOUS_COMMANDS,
        machine,
        nemos=nemos,
        snapshot_after_s=SNAPSHOT_AFTER_S,
        on_written=tally.note,
    )
    context.health.collect(lambda: halt_metrics(machine, now_s) if (now_s := host.market_time_s) else ())
    with rare_full_collections():
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(host.run(caught_up.set))
            await caught_up.wait()
            queries = QueryServer(log, host, topics.CONTINUOUS_QUERIES, machine.answer, machine.refuse_query)
            tasks.create_task(queries.run())
            context.ready("")
            await _pace(log, machine)


def next_portion(last: Publish, took_s: float, queued_s: float) -> Publish:
    """How much work to ask for next.

    Shrinks at once and grows slowly, because a cheap portion may just have had little to do.
    """
    # Behind a backlog, turns are rare and orders wait long anyway, so views keep their share with larger portions.
    allowed_s = max(PORTION_S, queued_s * PUBLISH_SHARE)
    views = last.views + 1 if took_s <= allowed_s else max(1, int(last.views * allowed_s / took_s))
    views = min(views, MAX_PORTION_VIEWS)
    return Publish(views=views, schedules=max(1, views // VIEWS_PER_SCHEDULE))


def pause_s(took_s: float, queued_s: float) -> float:
    """How long to wait before asking for the next portion. The market traded while the last one was queued."""
    return max(0.0, max(PUBLISH_EVERY_S, took_s / PUBLISH_SHARE) - queued_s)


def with_schedules_in_turn(portion: Publish, last: Publish, views_pending: bool) -> Publish:
    """A schedule is a write to every NEMO's topic, so beside views only every second portion has any."""
    return Publish(views=portion.views) if views_pending and last.schedules else portion


async def _pace(log: Log, machine: PacedMachine) -> None:
    """Ask for one portion at a time. The record also moves log time on, which expires orders in a quiet market."""
    portion = Publish(views=1, schedules=1)
    sent = Publish()
    queued_s = 0.0
    while True:
        if machine.session and machine.session.market.batch_paused:
            await asyncio.sleep(machine.publishing_s * (1 / BATCH_SHARE - 1))
        else:
            await asyncio.sleep(pause_s(machine.publishing_s, queued_s))
        queued_s = 0.0  # it shortens one pause only, or an idle market would spin
        if (session := machine.session) is None:
            continue
        due_ms = None if log.simulated_clock else min(session.market.next_due_ms or NEVER_MS, machine.holds.due_ms)
        if session.pending or (due_ms is not None and due_ms <= time.time() * 1000):
            machine.published.clear()
            asked = time.monotonic()
            sent = with_schedules_in_turn(portion, sent, session.views.pending)
            await send(log, topics.CONTINUOUS_COMMANDS, sent)
            await machine.published.wait()
            queued_s = time.monotonic() - asked - machine.publishing_s
            portion = next_portion(portion, machine.publishing_s, queued_s)
