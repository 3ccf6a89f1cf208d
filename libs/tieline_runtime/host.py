"""Runs a deterministic state machine on one topic, so that each of its effects happens exactly once.

Outputs are numbered per topic. After a crash, the machine restores its last snapshot and replays its input, and so
makes the same outputs under the same numbers. Those that the log already has are not written again, and readers drop
the repeats that a second copy of the service may write.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import aclosing
from typing import NamedTuple, Protocol

from google.protobuf.message import Message

from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.common.v1.storage_pb2 import OutputPosition, Quarantined, Snapshot
from tieline_runtime import topics
from tieline_runtime.log.interface import Log, LogError, StoredRecord
from tieline_runtime.log.messages import Assembler, Entry, UnreadableError, history, send, to_records

SNAPSHOT_VERSION = 1

logger = logging.getLogger(__name__)


class Output(NamedTuple):
    topic: str
    message: Message


class Machine(Protocol):
    """No clock, socket or randomness inside, and no settings but those that arrive as messages."""

    def apply(self, message: Message, time_ms: int) -> Iterable[Output]:
        """`time_ms` is log time, which never goes back. Let the gates that it has reached take effect first."""

    def snapshot(self) -> bytes:
        """The whole state, with a format version of its own."""

    def restore(self, state: bytes) -> None: ...


class Host:
    def __init__(
        self,
        log: Log,
        name: str,
        input_topic: str,
        machine: Machine,
        *,
        in_thread: bool = False,
        snapshot_after_s: float = 5.0,
        snapshot_after_records: int = 200_000,
    ) -> None:
        """A snapshot is due once a replay would take `snapshot_after_s` of work, or that many records.

        `in_thread` suits a machine with long steps, which would otherwise stall the event loop.
        """
        self._log = log
        self._name = name
        self._input_topic = input_topic
        self._machine = machine
        self._in_thread = in_thread
        self._snapshot_after_s = snapshot_after_s
        self._snapshot_after_records = snapshot_after_records
        self._assembler = Assembler()
        self._time_ms = 0
        self._made: defaultdict[str, OutputPosition] = defaultdict(OutputPosition)
        self._found_in_log: dict[str, int] = {}
        self._work_s = 0.0
        self._storing: asyncio.Task[None] | None = None

    async def run(self, on_ready: Callable[[], None] = lambda: None) -> None:
        """Recover, then work until cancelled. `on_ready` is called once the backlog is done."""
        try:
            await self._work(await self._restore(), on_ready)
        finally:
            if self._storing:
                self._storing.cancel()

    async def _work(self, offset: int, on_ready: Callable[[], None]) -> None:
        snapshot_offset = self._assembler.next_offset
        backlog_end = await self._log.end_offset(self._input_topic)
        if ready := snapshot_offset >= backlog_end:
            on_ready()
        async with aclosing(self._log.read(self._input_topic, offset)) as batches:
            async for batch in batches:
                outputs = await asyncio.to_thread(self._apply, batch) if self._in_thread else self._apply(batch)
                await asyncio.gather(*(self._write(topic, messages) for topic, messages in outputs.items()))
                position = self._assembler.next_offset
                if not ready and position >= backlog_end:
                    ready = True
                    on_ready()
                due = (
                    self._work_s >= self._snapshot_after_s or position - snapshot_offset >= self._snapshot_after_records
                )
                if self._storing and self._storing.done():
                    self._storing.result()
                    self._storing = None
                # While chunks from before the last snapshot are being read again, the resume offset is not whole.
                if due and batch[-1].offset + 1 == position and not self._storing:
                    # In the background, so that no answer waits for tens of megabytes to be written.
                    self._storing = asyncio.create_task(self._store(self._snapshot()))
                    snapshot_offset, self._work_s = position, 0.0

    def _apply(self, batch: list[StoredRecord]) -> dict[str, list[Message]]:
        started = time.perf_counter()
        outputs: defaultdict[str, list[Message]] = defaultdict(list)
        for record in batch:
            if entry := self._assembler.add(record):
                for topic, message in self._step(entry):
                    outputs[topic].append(message)
        self._work_s += time.perf_counter() - started
        return outputs

    def _step(self, entry: Entry) -> Iterable[Output]:
        try:
            message = entry.message()
        except UnreadableError as error:
            logger.error("%s skips a record of %s: %s", self._name, self._input_topic, error)
            notice = Quarantined(topic=self._input_topic, offset=entry.offset, reason=str(error))
            return [Output(topics.QUARANTINE, notice)]
        if not self._log.simulated_clock:
            self._time_ms = max(self._time_ms, entry.time_ms)
        elif isinstance(message, Tick):
            self._time_ms = max(self._time_ms, message.time.ToMilliseconds())
        return self._machine.apply(message, self._time_ms)

    async def _write(self, topic: str, messages: list[Message]) -> None:
        made = self._made[topic]
        if topic not in self._found_in_log:
            self._found_in_log[topic] = made.sequence
            async for entry in history(self._log, topic, made.offset):
                if entry.source == self._name:
                    self._found_in_log[topic] = max(self._found_in_log[topic], entry.sequence)
        records = [
            record
            for sequence, message in enumerate(messages, made.sequence + 1)
            if sequence > self._found_in_log[topic]
            for record in to_records(message, self._name, sequence)
        ]
        if records:
            made.offset = await self._log.append(topic, records)
        made.sequence += len(messages)

    def _snapshot(self) -> Snapshot:
        return Snapshot(
            format_version=SNAPSHOT_VERSION,
            next_offset=self._assembler.next_offset,
            resume_offset=self._assembler.resume_offset,
            time_ms=self._time_ms,
            input_sequences=self._assembler.sequences,
            outputs=self._made,
            state=self._machine.snapshot(),
        )

    async def _store(self, snapshot: Snapshot) -> None:
        topic = topics.snapshots(self._name)
        await self._log.trim(topic, await send(self._log, topic, snapshot))

    async def _restore(self) -> int:
        snapshots = [Snapshot.FromString(e.value) async for e in history(self._log, topics.snapshots(self._name))]
        if not snapshots:
            return 0
        snapshot = max(snapshots, key=lambda each: each.next_offset)
        if snapshot.format_version > SNAPSHOT_VERSION:
            raise LogError(f"the snapshot of {self._name} has format {snapshot.format_version}, from a later release")
        self._machine.restore(snapshot.state)
        self._assembler = Assembler(snapshot.input_sequences, next_offset=snapshot.next_offset)
        self._time_ms = snapshot.time_ms
        for topic, position in snapshot.outputs.items():
            self._made[topic].CopyFrom(position)
        return snapshot.resume_offset
