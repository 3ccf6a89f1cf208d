"""What both back ends promise. Every topic is one ordered partition, and is created on first use."""

from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from tieline.errors import TielineError

if TYPE_CHECKING:
    from tieline_runtime.identity.signatures import Signer

MAX_VALUE_BYTES = 900_000
"""Leaves room for headers under Kafka's default limit of 1 MiB."""


class LogError(TielineError):
    """The log cannot be reached or written. A write that fails this way may still have been stored."""


@dataclass(frozen=True, slots=True)
class Record:
    value: bytes
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class StoredRecord:
    topic: str
    offset: int
    time_ms: int
    """When the log took it, by the log's own clock."""
    value: bytes
    headers: Mapping[str, str]


class WorkQueue(Protocol):
    """The share of some topics that falls to one member of a group."""

    async def take(self) -> StoredRecord: ...

    async def finish(self, record: StoredRecord) -> None:
        """Spare the group this record and the earlier ones of its topic. Others come again after a restart."""

    async def position(self, topic: str) -> int | None:
        """The offset that `take` gives next on a topic, or None while it falls to another member."""


class Log(ABC):
    simulated_clock = False
    """Whether market time comes from ticks alone. Otherwise it is the time at which the log took each record."""
    signer: "Signer | None" = None
    """Signs the commands that are sent through this connection, if it has a certificate."""

    @abstractmethod
    async def create(self, *topics: str) -> None:
        """Make the topics exist, so that outside consumers can subscribe before the first record."""

    @abstractmethod
    async def append(self, topic: str, records: Sequence[Record]) -> int:
        """Store one or more records in order, durably, and give the first one's offset. Others' may come between."""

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
    def work_queue(self, topics: Sequence[str], group: str) -> AbstractAsyncContextManager[WorkQueue]: ...

    @abstractmethod
    async def close(self) -> None: ...


def check_sizes(records: Sequence[Record]) -> None:
    for record in records:
        if len(record.value) > MAX_VALUE_BYTES:
            raise LogError(f"a record of {len(record.value):,} bytes is over the limit of {MAX_VALUE_BYTES:,}")
