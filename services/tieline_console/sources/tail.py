"""Reading a topic from its end, so that the age of a log costs nothing."""

import asyncio
from collections.abc import AsyncIterator, Callable, Hashable, Sequence
from contextlib import aclosing
from itertools import pairwise
from typing import Generic, TypeVar

from google.protobuf.message import DecodeError, Message

from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import Assembler, Entry

RECORDS_IN_A_TURN = 100
"""Then others get the event loop, which `matching` may share."""

M = TypeVar("M", bound=Message)


class Tail(Generic[M]):
    """Follows a topic, starting some records before its end."""

    def __init__(self, log: Log, topic: str, kind: type[M], records: int | None) -> None:
        """After a pause it skips to the last `records`. With None it skips nothing."""
        self._log = log
        self._topic = topic
        self._kind = kind
        self._records = records
        self._assembler = Assembler(whole=False)

    async def news(self) -> AsyncIterator[tuple[Entry, M]]:
        """What has come since the last call, less what is unreadable or of another kind."""
        end = await self._log.end_offset(self._topic)
        if self._records is not None and end - self._records > self._assembler.next_offset:
            self._assembler = Assembler(next_offset=end - self._records, whole=False)
        async for entry in _entries(self._log, self._topic, self._assembler, end):
            if entry.type == self._kind.DESCRIPTOR.full_name:
                try:
                    yield entry, self._kind.FromString(entry.value)
                except DecodeError:
                    continue


class Finder:
    """Looks through ever more of some topics' last records. Windows overlap, as one may begin amid a message."""

    def __init__(self, log: Log, topics: Sequence[str], windows: Sequence[int]) -> None:
        self._log = log
        self._topics = topics
        self._windows = windows
        self._missed: tuple[Hashable, dict[str, int]] | None = None

    async def last(self, name: Hashable, wanted: Callable[[Entry], bool]) -> Entry | None:
        """The last record that matches.

        A search in vain is the dearest, and is not repeated under the same `name` until a topic has grown.
        """
        ends = {topic: await self._log.end_offset(topic) for topic in self._topics}
        if self._missed == (name, ends):
            return None
        for narrower, window in pairwise([0, *self._windows]):
            for topic, end in ends.items():
                found = None
                assembler = Assembler(next_offset=max(end - window, 0), whole=False)
                if end > narrower:
                    async for entry in _entries(self._log, topic, assembler, end):
                        found = entry if wanted(entry) else found
                if found:
                    return found
        self._missed = name, ends
        return None


async def _entries(log: Log, topic: str, assembler: Assembler, end: int) -> AsyncIterator[Entry]:
    if assembler.next_offset >= end:
        return
    async with aclosing(log.read(topic, assembler.next_offset)) as batches:
        async for batch in batches:
            for number, record in enumerate(batch, 1):
                if entry := assembler.add(record):
                    yield entry
                if number % RECORDS_IN_A_TURN == 0:
                    await asyncio.sleep(0)
            if assembler.next_offset >= end:
                return
