"""What both back ends promise. Every topic is one ordered partition, and is created on first use."""

import time
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from tieline.errors import TielineError

if TYPE_CHECKING:
    from tieline_runtime.identity.signatures import Signer

MAX_VALUE_BYTES = 900_000
"""Leaves room for headers under Kafka's default limit of 1 MiB."""

OUTLASTS_OUTAGES: ContextVar[bool] = ContextVar("outlasts_outages", default=False)
"""Whether this task's calls wait for as long as Kafka is away. Otherwise they fail after a deadline."""
SKEW_MS = 1_000
"""How far the log times of two topics may disagree, since different brokers set them."""


class LogError(TielineError):
    """The log cannot be reached or written. A write that fails this way may still have been stored."""


@dataclass(frozen=True, slots=True)
class Record:
    """What a writer appends."""

    value: bytes
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class StoredRecord:
    """A record as a reader gets it."""

    topic: str
    offset: int
    time_ms: int
    """When the log took it, by the log's own clock."""
    value: bytes
    headers: Mapping[str, str]


class WorkQueue(Protocol):
    """The share of some topics that falls to one member of a group."""

    async def take(self) -> StoredRecord:
        """Wait for the next record of any topic in the share."""

    async def finish(self, record: StoredRecord) -> None:
        """Spare the group this record and the earlier ones of its topic. Others come again after a restart."""

    async def position(self, topic: str) -> int | None:
        """The offset that `take` gives next on a topic, or None while it falls to another member."""


class Log(ABC):
    """Named topics of durable, ordered records."""

    simulated_clock = False
    """Whether market time comes from ticks alone. Otherwise it is the time at which the log took each record."""
    signer: "Signer | None" = None
    """Signs the commands that are sent through this connection, if it has a certificate."""

    def time_ms(self) -> int:
        """The present by the log's own clock, as far as this process can tell."""
        return time.time_ns() // 1_000_000

    @abstractmethod
    async def create(self, *topics: str) -> None:
        """Make the topics exist, so that outside consumers can subscribe before the first record."""

    async def check_topics(self, topics: Sequence[str]) -> None:  # noqa: B027  # only Kafka's topics have settings
        """Raise `LogError` if one of these exists with settings that break a guarantee, and cannot be repaired."""

    @abstractmethod
    async def append(self, topic: str, records: Sequence[Record]) -> int:
        """Store one or more records in order, durably, and give the first one's offset. Others' may come between.

        A call that is cancelled or fails may have stored them, but does not go on trying.
        """

    @abstractmethod
    async def check_writes(self) -> None:
        """Raise `LogError` if writes are failing or stuck. It needs no write to find that they work again."""

    @abstractmethod
    def read(self, topic: str, offset: int = 0) -> AsyncGenerator[list[StoredRecord], None]:
        """Batches from `offset`, or from the oldest record kept, waiting for more without end."""

    @abstractmethod
    async def end_offset(self, topic: str) -> int:
        """The offset that the next record will get."""

    async def offset_at(self, topic: str, time_ms: int) -> int:
        """Where to start reading in order to miss no record that the log took at `time_ms` or later."""
        return 0

    @abstractmethod
    async def trim(self, topic: str, offset: int) -> None:
        """Delete the records before `offset`, which must be that of a stored record."""

    @abstractmethod
    def work_queue(self, topics: Sequence[str], group: str) -> AbstractAsyncContextManager[WorkQueue]:
        """Join a group whose members share these topics, for as long as the context lasts."""

    @abstractmethod
    async def close(self) -> None:
        """Release its connections or its file."""


def check_sizes(records: Sequence[Record]) -> None:
    """Raise `LogError` for a record that is too large, before any of them is stored."""
    for record in records:
        if len(record.value) > MAX_VALUE_BYTES:
            raise LogError(f"a record of {len(record.value):,} bytes is over the limit of {MAX_VALUE_BYTES:,}")
