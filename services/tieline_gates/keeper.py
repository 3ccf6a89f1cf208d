"""What `gates` does with each tick, on either log."""

import time
from datetime import UTC, datetime
from typing import NamedTuple

from google.protobuf.message import Message

from tieline_gates import calendars
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_runtime import topics
from tieline_runtime.codecs.wire import timestamp
from tieline_runtime.hosting.quarantine import quarantining
from tieline_runtime.log.messages import Entry, UnreadableError, send
from tieline_runtime.service import Context, modules_of

WATCH_S = 0.05
HEARTBEAT_S = 5.0
"""Bounds a gate's delay in a quiet market if the tick that was meant for it came too early."""


class Announcement(NamedTuple):
    """A message for a state machine, and the times at which that machine then needs a tick."""

    id: str
    """Taken from the content. A restart sends it again, so the machine must ignore what it already knows."""
    message: Message
    due: list[datetime]
    """When its gates fall, and the machine needs a tick."""


class Keeper:
    """Announces what the calendars hold, and ticks when a gate falls due."""

    def __init__(self, context: Context) -> None:
        self._log = context.log
        self._settings = context.settings
        self._calendars = modules_of(calendars)
        self._announced: dict[str, set[str]] = {}
        self._due: set[datetime] = set()
        self._heartbeat_due_s = 0.0

    async def watch_wall_clock(self) -> None:
        """Put a tick on the clock topic if one is due by the log's clock, which is the one that closes gates."""
        now = datetime.fromtimestamp(self._log.time_ms() / 1000, UTC)
        fallen = {due for due in self._due if due <= now}
        if not self._log.simulated_clock and (fallen or time.monotonic() >= self._heartbeat_due_s):
            self._due -= fallen
            self._heartbeat_due_s = time.monotonic() + HEARTBEAT_S
            await send(self._log, topics.CLOCK, Tick(time=timestamp(now)))

    async def on_tick(self, entry: Entry) -> None:
        """Announce what is new, and pass the tick on to the machines that have something due."""
        async with quarantining(self._log, "gates", topics.CLOCK, entry.offset):
            if not isinstance(tick := entry.message(), Tick):
                raise UnreadableError(f"{entry.type} is not a tick")
            await self._pass_on(tick)

    async def _pass_on(self, tick: Tick) -> None:
        now = tick.time.ToDatetime(UTC)
        self._due = {due for due in self._due if due > now}
        for calendar in self._calendars:
            current: list[Announcement] = list(calendar.announcements(self._settings, now))
            known = self._announced.get(calendar.__name__, set())
            await send(self._log, calendar.TOPIC, *(each.message for each in current if each.id not in known), tick)
            self._announced[calendar.__name__] = {each.id for each in current}
            self._due.update(due for each in current for due in each.due if due > now)
