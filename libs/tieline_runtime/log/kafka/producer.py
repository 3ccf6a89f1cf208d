"""Idempotent writes that their callers can withdraw.

Each topic has a queue of writes, and at most one batch under way. A batch is made only once there is a connection to
the topic's leader, and only of writes whose callers still wait. If its outcome is unknown, the same bytes are sent
again, and Kafka knows them by their sequence number and stores them once.

A batch is dropped as soon as none of its callers waits, and its connection is reset. Nobody then knows whether its
sequence numbers were used, so the topic's next batch begins a new producer epoch and counts from 0. Once that is
stored, Kafka also refuses the dropped batch, should the network still deliver it.
"""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from aiokafka.errors import KafkaConnectionError
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.protocol.transaction import InitProducerIdRequest
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from tieline_runtime.log.interface import Record
from tieline_runtime.log.kafka.cluster import BROKER_TIMEOUT_MS, Address, Cluster, Connection
from tieline_runtime.log.kafka.protocol import OutageError, raise_for

BATCH_BYTES = 500_000
"""A larger record travels alone."""
RETRY_AFTER_S = 0.1
PROMPT_ANSWER_S = 1.0
ALL_REPLICAS = -1
RECORD_FORMAT = 2
LAST_EPOCH = 2**15 - 2
SEQUENCES = 2**31


@dataclass
class _Write:
    records: Sequence[Record]
    outcome: asyncio.Future[int]
    """The first record's offset. It is cancelled when the caller gives up."""
    batched: int = 0
    """How many of the records have been put into batches."""
    first_offset: int = -1


class _Part(NamedTuple):
    """The records of one write that are in a batch."""

    write: _Write
    place: int
    begins_write: bool
    ends_write: bool


class _Batch(NamedTuple):
    data: bytes
    records: int
    parts: list[_Part]
    made_s: float

    @property
    def abandoned(self) -> bool:
        return all(part.write.outcome.done() for part in self.parts)


@dataclass
class TopicQueue:
    """The writes to one topic, and how they fare."""

    writes: deque[_Write] = field(default_factory=deque)
    batch: _Batch | None = None
    """It has been sent, and its outcome is unknown."""
    producer_id: int | None = None
    epoch: int = 0
    sequence: int = 0
    retry_at_s: float = 0.0
    waiting_since_s: float | None = None
    """Since when writes have been tried and none has been stored."""
    refusal: tuple[float, Exception] | None = None
    """When and why Kafka refused the last batch."""

    @property
    def is_awaited(self) -> bool:
        """Whether any caller waits."""
        return bool(self.batch and not self.batch.abandoned) or any(not write.outcome.done() for write in self.writes)

    def has_work(self) -> bool:
        """Forget what no caller waits for, and say whether anything is left. Not while a request is under way."""
        if self.batch and self.batch.abandoned:
            self._drop_batch()
        while self.writes and self.writes[0].outcome.done():
            self.writes.popleft()
        return bool(self.batch or self.writes)

    def can_send(self) -> bool:
        """Whether there is work, and a producer id to do it under."""
        return self.has_work() and self.producer_id is not None

    def next_batch(self) -> bytes:
        """The batch whose outcome is unknown, or else a new one."""
        self.batch = self.batch or self._new_batch()
        return self.batch.data

    def note_stored(self, offset: int) -> None:
        """Answer the callers whose last record was in the batch."""
        assert self.batch
        for write, place, begins_write, ends_write in self.batch.parts:
            if begins_write:
                write.first_offset = offset + place
            if ends_write and not write.outcome.done():
                write.outcome.set_result(write.first_offset)
        self.sequence = (self.sequence + self.batch.records) % SEQUENCES
        self.batch = None
        self.refusal = None
        self.waiting_since_s = time.monotonic() if self.has_work() else None

    def fail(self, error: Exception) -> None:
        """Fail every write. One that came after a lost one would leave a gap."""
        batched = [part.write for part in self.batch.parts] if self.batch else []
        for write in [*batched, *self.writes]:
            if not write.outcome.done():
                write.outcome.set_exception(error)
        self.has_work()
        self.refusal = time.monotonic(), error
        self.waiting_since_s = None

    def _drop_batch(self) -> None:
        self.batch = None
        self.sequence = 0
        self.epoch += 1
        if self.epoch > LAST_EPOCH:
            self.producer_id = None

    def _new_batch(self) -> _Batch:
        builder = DefaultRecordBatchBuilder(
            magic=RECORD_FORMAT,
            compression_type=0,
            is_transactional=0,
            producer_id=self.producer_id,
            producer_epoch=self.epoch,
            base_sequence=self.sequence,
            batch_size=BATCH_BYTES,
        )
        parts: list[_Part] = []
        count = 0
        while self.writes:
            write = self.writes[0]
            if not write.outcome.done():
                place = count
                before = write.batched
                while write.batched < len(write.records) and _add(builder, count, write.records[write.batched]):
                    write.batched += 1
                    count += 1
                whole = write.batched == len(write.records)
                if count > place:
                    parts.append(_Part(write, place, begins_write=before == 0, ends_write=whole))
                if not whole:
                    break
            self.writes.popleft()
        return _Batch(bytes(builder.build()), count, parts, time.monotonic())


def _add(builder: Any, place: int, record: Record) -> bool:
    headers = [(key, value.encode()) for key, value in record.headers.items()]
    return builder.append(place, None, None, record.value, headers) is not None


class _Request(NamedTuple):
    task: asyncio.Task[None]
    topics: list[str]


class Producer:
    """Writes to topics that the cluster has located. The topics of one broker share a request."""

    def __init__(self, cluster: Cluster) -> None:
        self.queues: defaultdict[str, TopicQueue] = defaultdict(TopicQueue)
        self.clock_offset_s: float | None = None
        """The brokers' time less `time.monotonic()`. It errs on the early side, by the way back of an answer."""
        self._cluster = cluster
        self._requests: dict[Address, _Request] = {}
        self._busy: set[str] = set()
        """The topics that have writes."""
        self._retry: asyncio.TimerHandle | None = None
        self._closed = False

    async def write(self, topic: str, records: Sequence[Record]) -> int:
        """Store records in order, and give the first one's offset. It tries until it is cancelled or refused."""
        if self._closed:
            raise KafkaConnectionError("the log is closed")
        write = _Write(records, asyncio.get_running_loop().create_future())
        queue = self.queues[topic]
        queue.writes.append(write)
        queue.waiting_since_s = queue.waiting_since_s or time.monotonic()
        self._busy.add(topic)
        # Not at once, or the first of several topics that are written together would travel alone, ahead of the rest.
        asyncio.get_running_loop().call_soon(self._dispatch)
        try:
            return await write.outcome
        except asyncio.CancelledError:
            self._withdraw()
            raise

    async def close(self) -> None:
        """Fail the writes that still wait."""
        self._closed = True
        tasks = [request.task for request in self._requests.values()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for queue in self.queues.values():
            queue.fail(KafkaConnectionError("the log is closed"))

    def _withdraw(self) -> None:
        for task, topics in self._requests.values():
            batches = [batch for topic in topics if (batch := self.queues[topic].batch)]
            if batches and all(batch.abandoned for batch in batches):
                task.cancel()

    def _dispatch(self) -> None:
        """Start a request to each broker that has none under way, if there is something to write to it."""
        if self._closed:
            return
        under_way = {topic for request in self._requests.values() for topic in request.topics}
        due: defaultdict[Address, list[str]] = defaultdict(list)
        for topic in self._busy - under_way:
            queue = self.queues[topic]
            if not queue.has_work():
                self._busy.remove(topic)
            elif time.monotonic() < queue.retry_at_s:
                self._dispatch_later()
            else:
                try:
                    due[self._cluster.leader(topic)].append(topic)
                except OutageError as outage:
                    self._cluster.last_outage = str(outage)
                    self._dispatch_later()
        for address, topics in due.items():
            if address in self._requests:
                self._dispatch_later()  # these topics may move to a broker that is free
            else:
                self._requests[address] = _Request(asyncio.create_task(self._send(address, topics)), topics)
                self._requests[address].task.add_done_callback(self._note_ended)

    def _dispatch_later(self) -> None:
        def dispatch() -> None:
            self._retry = None
            self._dispatch()

        self._retry = self._retry or asyncio.get_running_loop().call_later(RETRY_AFTER_S, dispatch)

    def _note_ended(self, task: asyncio.Task[None]) -> None:
        self._requests = {address: each for address, each in self._requests.items() if each.task is not task}
        self._dispatch()

    async def _send(self, address: Address, topics: list[str]) -> None:
        try:
            async with self._cluster.connection(address, topics) as connection:
                await self._identify(connection, topics)
                queues = {topic: self.queues[topic] for topic in topics if self.queues[topic].can_send()}
                batches = [(topic, [(0, queue.next_batch())]) for topic, queue in queues.items()]
                if not batches:
                    return
                answer = await connection.ask(ProduceRequest(None, ALL_REPLICAS, BROKER_TIMEOUT_MS, batches))
        except Exception as error:
            for topic in topics:
                self._note_error(address, topic, error)
            return
        for topic, ((_, code, offset, logged_ms, *_),) in answer.topics:
            try:
                raise_for(code)
            except Exception as error:
                self._note_error(address, topic, error)
            else:
                self._note_clock(self.queues[topic], logged_ms)
                self.queues[topic].note_stored(offset)

    def _note_clock(self, queue: TopicQueue, logged_ms: int) -> None:
        """A batch that took long may have been stored at any time since it was made, so its timestamp tells nothing."""
        now_s = time.monotonic()
        if logged_ms > 0 and queue.batch and now_s - queue.batch.made_s < PROMPT_ANSWER_S:
            self.clock_offset_s = logged_ms / 1_000 - now_s

    async def _identify(self, connection: Connection, topics: list[str]) -> None:
        """Kafka counts epochs and sequences for each topic apart, so these topics can share a new id."""
        if unidentified := [self.queues[topic] for topic in topics if self.queues[topic].producer_id is None]:
            answer = await connection.ask(InitProducerIdRequest(None, 0))
            raise_for(answer.error_code)
            for queue in unidentified:
                queue.producer_id = answer.producer_id
                queue.epoch = answer.producer_epoch

    def _note_error(self, address: Address, topic: str, error: Exception) -> None:
        if isinstance(error, OutageError):
            self._cluster.last_outage = str(error)
            self._cluster.note_failure(address, topic)
            self.queues[topic].retry_at_s = time.monotonic() + RETRY_AFTER_S
        else:
            self.queues[topic].fail(error)
