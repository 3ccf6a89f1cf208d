"""How far a service is behind one topic that it reads.

The lag in records is the topic's end less the service's position. The lag in seconds is the age of the oldest record
that waits. Its log time is known only once it is fetched, so each measurement also marks where the topic ended and
when. The first mark that the service has yet to pass then stands in for that time.
"""

import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager

from tieline_runtime.log.interface import Log, StoredRecord

Locate = Callable[[], Awaitable[int | None]]
"""Where a consumer group stands on a topic, or None while the topic falls to another member."""

MAX_MARKS = 1_000


class Input:
    """A service's progress on one topic. The event loop changes it, and the probes' thread reads it."""

    def __init__(self, topic: str, position: int = 0, locate: Locate | None = None) -> None:
        self.topic = topic
        self.position = position
        """The first offset that is not processed."""
        self.replay_until = 0
        """The service is not ready before `position` has come this far."""
        self.processed = 0
        self.moved_s = time.monotonic()
        """When it last made headway, or was seen to have nothing to do."""
        self._locate = locate
        self._end = 0
        self._oldest_s: float | None = None
        self._marks: deque[tuple[int, float]] = deque()
        """Ends of the topic that are still ahead, and when each was first seen."""

    @property
    def replaying(self) -> bool:
        """Whether the service is still working through what was there when it started."""
        return self.position < self.replay_until

    @property
    def lag_records(self) -> int:
        """How many records wait."""
        return max(0, self._end - self.position, self.replay_until - self.position)

    @property
    def lag_s(self) -> float:
        """The age of the oldest record that waits. For one that is not yet fetched, since it was first noticed."""
        oldest_s = self._oldest_s
        return 0.0 if oldest_s is None else max(0.0, time.time() - oldest_s)

    @contextmanager
    def processing(self, batch: Sequence[StoredRecord]) -> Iterator[None]:
        """Count a batch as under way while the context lasts, and as done if it ends without an error."""
        self.position = max(self.position, batch[0].offset)  # a group may have come further than was known
        self._end = max(self._end, batch[-1].offset + 1)
        self._oldest_s = batch[0].time_ms / 1000
        self.moved_s = time.monotonic()
        yield
        self.advance(batch[-1].offset + 1, len(batch))
        if self.lag_records:  # the best guess until the next batch is fetched
            self._oldest_s = batch[-1].time_ms / 1000

    def advance(self, position: int, records: int = 1) -> None:
        """Note how far the reader has come, for a reader that has no batch to give to `processing`."""
        self.position = position
        self.moved_s = time.monotonic()
        self.processed += records
        while self._marks and self._marks[0][0] <= position:
            self._marks.popleft()
        self._oldest_s = self._marks[0][1] if self._marks else None

    async def measure(self, log: Log) -> None:
        """Ask the log where the topic ends. That shows lag even while the service fetches nothing."""
        end = await log.end_offset(self.topic)
        if self._locate:
            located = await self._locate()
            if (position := end if located is None else located) > self.position:
                self.advance(position, 0)
        if end > max(self.position, self._marks[-1][0] if self._marks else 0) and len(self._marks) < MAX_MARKS:
            self._marks.append((end, time.time()))
            self._oldest_s = self._oldest_s or time.time()
        self._end = max(self._end, end)
        if not self.lag_records:
            self.moved_s = time.monotonic()
