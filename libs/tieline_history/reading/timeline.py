"""Finding a market time on the log, so that a span is read without all that came before it."""

import asyncio
import time
from bisect import bisect_left, bisect_right
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import TypeVar

from google.protobuf.message import DecodeError, Message

from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.common.v1.storage_pb2 import Quarantined
from tieline_runtime import topics
from tieline_runtime.log.interface import SKEW_MS, Log
from tieline_runtime.log.messages import Entry, history

LATEST_S = 250_000_000_000
NANOS = range(10**9)
WORK_S, REST_S = 0.002, 0.006

M = TypeVar("M", bound=Message)


class Timeline:
    """Converts between market time and positions on a log, on a real clock or a simulated one."""

    def __init__(self, log: Log, *, paced: bool = False, past_gaps: bool = False) -> None:
        """The readers of a `paced` one work in short turns, and leave most of the event loop to other services.

        With `past_gaps` they only warn of a gap in the auctions' events, since a repair leaves it on that topic.
        """
        self._past_gaps = past_gaps
        self.log = log
        self._paced = paced
        self._rested_s = 0.0
        self._market_ms: list[int] = []
        self._wall_ms: list[int] = []
        self._next_offset = 0
        self._quarantined: set[tuple[str, int]] = set()
        self._quarantine_offset = 0

    async def now_ms(self) -> int:
        """The market time of the last tick. 0 before the first."""
        if not self.log.simulated_clock:
            last = await last_entry(self.log, topics.CLOCK)
            return last.time_ms if last else 0
        async for entry in history(self.log, topics.CLOCK, self._next_offset):
            # Another task may have read it meanwhile.
            if entry.offset >= self._next_offset and (at_ms := tick_ms(entry)):
                self._market_ms.append(max([at_ms, *self._market_ms[-1:]]))
                self._wall_ms.append(entry.time_ms)
                self._next_offset = entry.offset + 1
        return self._market_ms[-1] if self._market_ms else 0

    async def offset(self, topic: str, market_ms: int) -> int:
        """A topic's position at a market time. From here comes all that was written at this market time or later, and
        perhaps a little more.
        """
        wall_ms = market_ms
        if self.log.simulated_clock:
            if not self._market_ms or self._market_ms[-1] < market_ms:
                await self.now_ms()
            earlier = bisect_left(self._market_ms, market_ms)
            wall_ms = self._wall_ms[earlier - 1] if earlier else 0
        return await self.log.offset_at(topic, wall_ms - SKEW_MS)

    async def market_ms(self, wall_ms: int) -> int:
        """The market time at which the log took a record."""
        if not self.log.simulated_clock:
            return wall_ms
        await self.now_ms()
        return self._market_ms[max(bisect_right(self._wall_ms, wall_ms) - 1, 0)] if self._market_ms else 0

    async def since(self, topic: str, market_ms: int) -> AsyncGenerator[Entry, None]:
        """A topic's entries from a market time on, without the commands that the market has quarantined, which never
        took effect.
        """
        if topic in (topics.AUCTION_COMMANDS, topics.CONTINUOUS_COMMANDS):
            await self._read_quarantine()
        offset = await self.offset(topic, market_ms)
        past_gaps = self._past_gaps and topic == topics.AUCTION_EVENTS
        async with aclosing(history(self.log, topic, offset, past_gaps=past_gaps)) as entries:
            async for entry in entries:
                if (topic, entry.offset) not in self._quarantined:
                    yield entry
                if self._paced and time.monotonic() - self._rested_s > WORK_S:
                    await asyncio.sleep(REST_S)
                    self._rested_s = time.monotonic()

    async def _read_quarantine(self) -> None:
        async for entry in history(self.log, topics.QUARANTINE, self._quarantine_offset, raw=True):
            if (notice := decoded(entry, Quarantined)) and notice.topic.endswith(".commands"):
                self._quarantined.add((notice.topic, notice.offset))
            self._quarantine_offset = entry.offset + 1


class Horizon:
    """Says when a topic has left a market time behind for good."""

    def __init__(self, limit_ms: int) -> None:
        self._limit_ms = limit_ms
        self._first_ms = 0

    def passed(self, market_ms: int) -> bool:
        """Whether reading can stop at a record of this time."""
        # After a long silence, all that was overdue happens at one late instant. Only the next one is past it.
        if market_ms > self._limit_ms:
            self._first_ms = self._first_ms or market_ms
        return 0 < self._first_ms < market_ms


def decoded(entry: Entry, kind: type[M]) -> M | None:
    """An entry's message, if it is of this type.

    None for another type, and for what its own reader could not decode either, and has quarantined.
    """
    if entry.type != kind.DESCRIPTOR.full_name:
        return None
    try:
        return kind.FromString(entry.value)
    except DecodeError:
        return None


def tick_ms(entry: Entry) -> int:
    """The market time that a tick carries. 0 unless it is a tick with a time that can be."""
    tick = decoded(entry, Tick)
    return tick.time.ToMilliseconds() if tick and 0 < tick.time.seconds < LATEST_S and tick.time.nanos in NANOS else 0


async def last_entry(log: Log, topic: str, end: int | None = None) -> Entry | None:
    """The last record before the offset `end`, as it stands: a chunk is no whole message, and has no type."""
    end = await log.end_offset(topic) if end is None else end
    if not end:
        return None
    async with aclosing(log.read(topic, end - 1)) as batches:
        record = (await anext(batches))[0]
    kind = "" if "chunk-id" in record.headers else record.headers.get("type", "")
    return Entry(record.offset, record.time_ms, kind, record.value)
