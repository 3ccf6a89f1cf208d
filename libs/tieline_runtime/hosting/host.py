"""Runs a deterministic state machine on one topic, so that each of its effects happens exactly once.

Outputs are numbered per topic. After a crash, the machine restores its last snapshot and replays its input, and so
makes the same outputs under the same numbers. Those that the log already has are not written again, and readers drop
the repeats that a second copy of the service may write.

A record on which the machine raises is tried once more from the last snapshot. If it raises again, it is quarantined,
and the state is rebuilt without it. `crashes` finds a record that kills the process instead, and `rules` tells how a
new release's rules take effect. `queries` answers reads between two batches of the input.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from contextlib import aclosing, suppress
from typing import NamedTuple, TypeVar

from google.protobuf.message import Message

from tieline.errors import TielineError
from tieline_proto.common.v1.storage_pb2 import OutputPosition, Quarantined, Snapshot
from tieline_runtime import topics
from tieline_runtime.hosting.crashes import FATAL_STARTS, CrashTrail
from tieline_runtime.hosting.gentle_snapshots import encode_gently, write_gently
from tieline_runtime.hosting.quarantine import alert
from tieline_runtime.hosting.read_ahead import read_ahead
from tieline_runtime.hosting.replay import Feeder, Machine, Output, Stepwise, TakingCommands, cause_of
from tieline_runtime.hosting.rules import next_rules
from tieline_runtime.log.interface import Log, LogError, StoredRecord
from tieline_runtime.log.messages import Entry, SequenceGapError, history, send, to_records
from tieline_runtime.observability.hosting import HostMetrics
from tieline_runtime.observability.inputs import Input
from tieline_runtime.observability.service_health import current_health

__all__ = ["Host", "Machine", "Output", "StateSpoiltError"]

SNAPSHOT_VERSION = 2
"""Version 1 has no rules, and opens as it is."""
LAST_WRITES_S = 2.0
UNSETTLED = -1

T = TypeVar("T")

logger = logging.getLogger(__name__)


class StateSpoiltError(TielineError):
    """A machine has raised while it was consulted. Its host is rebuilding its state."""


class _Failure(NamedTuple):
    offset: int
    cause: str


class Host:
    """Keeps one state machine running on the log."""

    def __init__(
        self,
        log: Log,
        name: str,
        input_topic: str,
        machine: Machine,
        *,
        nemos: Sequence[str] = (),
        in_thread: bool = False,
        snapshot_after_s: float = 5.0,
        snapshot_after_records: int = 200_000,
        on_written: Callable[[Sequence[Output]], None] = lambda outputs: None,
    ) -> None:
        """A snapshot is due once a replay would take `snapshot_after_s` of work, or that many records.

        `nemos` are those whose intakes write to the input.
        `in_thread` suits a machine with long steps, which would otherwise stall the event loop.
        After each batch, `on_written` gets the outputs that were not on the log before, for metrics and log lines.
        """
        self._log = log
        self._name = name
        self._input_topic = input_topic
        self._machine = machine
        self._in_thread = in_thread
        self._snapshot_after_s = snapshot_after_s
        self._snapshot_after_records = snapshot_after_records
        self._nemos = nemos
        self._feeder = Feeder(log, name, input_topic, machine)
        self._journal = self._feeder.journal
        self._trail = CrashTrail(self._journal)
        self._applying = False
        self._has_run = False
        self._rules_settled = not isinstance(machine, TakingCommands)
        self._ready = False
        self._made: defaultdict[str, OutputPosition] = defaultdict(OutputPosition)
        self._found_in_log: dict[str, int] = {}
        self._turn = asyncio.Condition()
        """Held by whoever uses the machine's state."""
        self._settled_offset = UNSETTLED
        """The input before it has taken effect, and its outputs are on the log. Nothing after it has."""
        self._interruption = asyncio.Timeout(None)
        self._work_s = 0.0
        self._storing: asyncio.Task[None] | None = None
        self._on_written = on_written
        self._health = current_health()
        self._input = Input(input_topic)
        self._metrics = HostMetrics(self._health, name)

    @property
    def market_time_s(self) -> float | None:
        """The market time that the machine has reached. None while the machine's state is not the present one."""
        if not self._ready or self._input.replaying:
            return None
        return self._feeder.time_ms / 1000 if self._log.simulated_clock else time.time()

    async def run(self, on_ready: Callable[[], None] = lambda: None) -> None:
        """Recover, then work until cancelled. `on_ready` is called once the backlog is done."""
        blank = self._snapshot(self._machine.snapshot())
        last: _Failure | None = None
        try:
            await self._journal.open()
            while True:
                failure = await self._work_until_spoilt(await self._restore(blank), on_ready)
                if self._storing:  # one that is taken in steps must not see the spoilt state
                    self._storing.cancel()
                    self._storing = None
                if failure is None:
                    continue
                if last and failure.offset == last.offset:
                    await self._quarantine_failure(failure)
                else:
                    logger.warning("%s tries record %d of its input again after %s", self._name, *failure)
                last = failure
        finally:
            if self._storing:
                self._storing.cancel()
            # A stop in the middle of a record may be the end of a hang, and so counts against the record.
            if not self._applying:
                with suppress(TimeoutError, LogError):
                    await asyncio.wait_for(self._trail.leave(), LAST_WRITES_S)

    async def input_end(self) -> int:
        """The offset that the next record of the input will get."""
        return await self._log.end_offset(self._input_topic)

    def trusted(self, topic: str, entry: Entry) -> Message:
        """A message of another signed topic. Raises unless its writer may say it under the rules in force."""
        return self._feeder.trusted(topic, entry)

    async def consult(self, input_end: int, look: Callable[[], T]) -> T:
        """Call `look` once the input before `input_end` has taken effect. It must leave the state as it was."""
        async with self._turn:
            await self._turn.wait_for(lambda: self._settled_offset >= input_end)
            try:
                return await asyncio.to_thread(look) if self._in_thread else look()
            except Exception as error:
                # It may have been halfway through a trial, such as that of a local view.
                self._settled_offset = UNSETTLED
                self._interruption.reschedule(0)
                raise StateSpoiltError(cause_of(error)) from error

    async def _work_until_spoilt(self, offset: int, on_ready: Callable[[], None]) -> _Failure | None:
        """None if it was not a record that spoilt the state, but `consult`."""
        try:
            async with asyncio.timeout(None) as self._interruption:
                return await self._work(offset, on_ready)
        except TimeoutError:
            if not self._interruption.expired():
                raise
            return None

    def _settle(self, offset: int) -> None:
        self._settled_offset = offset
        self._turn.notify_all()

    async def _work(self, offset: int, on_ready: Callable[[], None]) -> _Failure | None:
        snapshot_offset = position = self._feeder.next_offset
        backlog_end = ready_at = await self._log.end_offset(self._input_topic)
        self._input.replay_until = backlog_end
        self._input.advance(position, 0)
        self._health.inputs[self._input_topic] = self._input  # only now, or the whole topic would count as lag
        async with self._turn:
            self._settle(position)
        async with aclosing(read_ahead(self._log.read(self._input_topic, offset))) as batches:
            while True:
                if position >= backlog_end:
                    await self._trail.leave()
                    if not self._rules_settled:
                        ready_at = await self._propose_rules()
                if not self._ready and position >= ready_at:
                    self._ready = True
                    on_ready()
                batch = await anext(batches)
                version = self._feeder.rules.version
                await self._feeder.prepare(batch)
                async with self._turn:
                    if self._settled_offset == UNSETTLED:  # by `consult`, whose interruption is still on its way
                        return None
                    self._settled_offset = UNSETTLED
                    failure = await (self._replay(batch) if position < backlog_end else self._process(batch))
                    self._settle(UNSETTLED if failure else self._feeder.next_offset)
                if failure:
                    self._input.replay_until = batch[-1].offset + 1
                    self._input.advance(failure.offset, 0)
                    return failure
                position = self._feeder.next_offset
                due = (
                    self._work_s >= self._snapshot_after_s
                    or position - snapshot_offset >= self._snapshot_after_records
                    # One such record is often followed by its like, and each costs two replays.
                    or any(snapshot_offset <= each < position for each in self._journal.verdicts)
                    # The earlier release refuses this snapshot, and so cannot go on by its own rules.
                    or (self._has_run and self._feeder.rules.version != version)
                )
                if self._storing and self._storing.done():
                    self._storing.result()
                    self._storing = None
                # While chunks from before the last snapshot are being read again, the resume offset is not whole.
                if due and batch[-1].offset + 1 == position and not self._storing:
                    # In the background, so that no answer waits for tens of megabytes to be written.
                    self._storing = self._start_storing()
                    snapshot_offset = position
                    self._work_s = 0.0

    async def _propose_rules(self) -> int:
        """Log this release's rules unless they are in force. Gives the offset from which they are."""
        self._rules_settled = True
        rules = next_rules(self._log, self._feeder.rules, self._nemos, has_run=self._has_run)
        if rules is None:
            return 0
        await self._journal.write(rules)
        offset = await send(self._log, self._input_topic, rules) + 1
        logger.info("%s follows rule version %d from record %d of its input", self._name, rules.version, offset)
        return offset

    async def _replay(self, batch: list[StoredRecord]) -> _Failure | None:
        """As `_process`, for records that an earlier start may have died on, or that an operator wants skipped."""
        for span in self._trail.spans(batch, self._journal.skips):
            if span[0].offset >= self._feeder.next_offset:
                await self._judge(span[0].offset)
            await self._trail.enter(span)
            if failure := await self._process(span):
                return failure
        return None

    async def _judge(self, offset: int) -> None:
        earlier = self._journal.verdicts.get(offset)
        verdict = Quarantined(topic=self._input_topic, offset=offset)
        if (skip := self._journal.skips.get(offset)) and not (earlier and earlier.skipped):
            verdict.reason = f"operator {skip.operator} has it skipped: {skip.reason}"
            verdict.skipped = True
        elif earlier is None and self._trail.is_fatal(offset):
            verdict.reason = f"the process died on it in {FATAL_STARTS} starts"
        else:
            return
        if not await self._set_aside(verdict):
            where = f"record {offset} of {self._input_topic}"
            logger.error("%s keeps %s, as what followed from it is published (%s)", self._name, where, verdict.reason)

    async def _process(self, batch: list[StoredRecord]) -> _Failure | None:
        with self._input.processing(batch):
            outputs, failure = await asyncio.to_thread(self._apply, batch) if self._in_thread else self._apply(batch)
            written = await self._write_all(outputs)
            if not self._input.replaying:
                self._metrics.note_answered(batch)
        new = [Output(topic, each) for topic, messages in zip(outputs, written, strict=True) for each in messages]
        for _, message in new:
            if isinstance(message, Quarantined):
                alert(self._name, message)
        try:
            self._on_written(new)
        except Exception:  # the market must not stop for the sake of its metrics
            logger.exception("%s has not counted a batch", self._name)
        return failure

    def _apply(self, batch: list[StoredRecord]) -> tuple[dict[str, list[Message]], _Failure | None]:
        """After a failure, the outputs are those of the records before it."""
        started = time.perf_counter()
        outputs: defaultdict[str, list[Message]] = defaultdict(list)
        self._applying = True
        try:
            for record in batch:
                self._input.moved_s = time.monotonic()
                try:
                    made = [output for entry in self._feeder.entries(record) for output in self._feeder.feed(entry)]
                except SequenceGapError as gap:
                    gap.args = (f"{gap}; `tieline repair gap {self._name}` makes them again",)
                    raise
                except LogError:
                    raise
                except Exception as error:
                    return outputs, _Failure(record.offset, cause_of(error))
                for topic, message in made:
                    outputs[topic].append(message)
        finally:
            self._applying = False
        self._work_s += time.perf_counter() - started
        return outputs, None

    async def _quarantine_failure(self, failure: _Failure) -> None:
        where = f"record {failure.offset} of {self._input_topic}"
        if failure.offset in self._journal.verdicts:
            mend = f"`tieline repair skip {self._name} {failure.offset}` passes over it"
            raise LogError(f"{self._name} cannot even refuse the quarantined {where}: {failure.cause}; {mend}")
        if not await self._set_aside(Quarantined(topic=self._input_topic, offset=failure.offset, reason=failure.cause)):
            raise LogError(
                f"{self._name} fails on {where} with {failure.cause}, but an earlier run processed it."
                " To leave it out would contradict what is published: run the release that could, with enough memory"
            )

    async def _set_aside(self, verdict: Quarantined) -> bool:
        """For the next record. False if the log has outputs from it or from later ones, which must stand."""
        known = self._journal.verdicts.get(verdict.offset)
        gone_further = [await self._last_in_log(topic) > made.sequence for topic, made in self._made.items()]
        # Read afterwards: a second copy that went further without the record gave its verdict first.
        await self._journal.catch_up()
        if self._journal.verdicts.get(verdict.offset) != known:
            return True
        if any(gone_further):
            return False
        await self._journal.write(verdict)
        await self._journal.catch_up()
        await send(self._log, topics.QUARANTINE, verdict)
        alert(self._name, verdict)
        return True

    async def _last_in_log(self, topic: str) -> int:
        """A number past a gap does not count: it may be a stray's, and to write a message twice does no harm."""
        last = self._made[topic].sequence
        async for entry in history(self._log, topic, self._made[topic].offset, raw=True):
            if (entry.source, entry.sequence) == (self._name, last + 1):
                last += 1
        self._has_run |= last > 0 and not self._rules_settled
        return last

    async def _write_all(self, outputs: dict[str, list[Message]]) -> list[list[Message]]:
        """A stop waits briefly for these, since an audit cannot tell half a batch from a loss."""
        writing = asyncio.gather(*(self._write(topic, messages) for topic, messages in outputs.items()))
        try:
            return await asyncio.shield(writing)
        except asyncio.CancelledError:
            with suppress(TimeoutError, LogError):
                await asyncio.wait_for(writing, LAST_WRITES_S)
            raise

    async def _write(self, topic: str, messages: list[Message]) -> list[Message]:
        """Gives those that the log did not have."""
        made = self._made[topic]
        if topic not in self._found_in_log:
            self._found_in_log[topic] = await self._last_in_log(topic)
        records = [
            record
            for sequence, message in enumerate(messages, made.sequence + 1)
            if sequence > self._found_in_log[topic]
            for record in to_records(message, self._name, sequence)
        ]
        if records:
            made.offset = await self._log.append(topic, records)
        new = messages[max(0, self._found_in_log[topic] - made.sequence) :]
        made.sequence += len(messages)
        return new

    def _snapshot(self, state: bytes) -> Snapshot:
        snapshot = self._feeder.snapshot()
        snapshot.MergeFrom(Snapshot(format_version=SNAPSHOT_VERSION, outputs=self._made))
        snapshot.state = state
        return snapshot

    def _start_storing(self) -> asyncio.Task[None]:
        if isinstance(self._machine, Stepwise):
            return asyncio.create_task(self._store_in_steps(self._snapshot(b""), self._machine.snapshot_in_pieces()))
        return asyncio.create_task(self._store(self._snapshot(self._machine.snapshot())))

    async def _store_in_steps(self, snapshot: Snapshot, steps: Generator[None, None, list[bytes]]) -> None:
        topic = topics.snapshots(self._name)
        state = await encode_gently(steps)
        await self._log.trim(topic, await write_gently(self._log, topic, snapshot, state))
        self._metrics.note_snapshot(time.time(), sum(map(len, state)))

    async def _store(self, snapshot: Snapshot) -> None:
        topic = topics.snapshots(self._name)
        await self._log.trim(topic, await send(self._log, topic, snapshot))
        self._metrics.note_snapshot(time.time(), len(snapshot.state))

    async def _restore(self, blank: Snapshot) -> int:
        topic = topics.snapshots(self._name)
        stored = [(Snapshot.FromString(each.value), each.time_ms) async for each in history(self._log, topic)]
        snapshot, stored_ms = max(stored, key=lambda each: each[0].next_offset, default=(blank, 0))
        if stored:
            self._metrics.note_snapshot(stored_ms / 1000, len(snapshot.state))
        if snapshot.format_version > SNAPSHOT_VERSION:
            raise LogError(f"the snapshot of {self._name} has format {snapshot.format_version}, from a later release")
        self._feeder.restore(snapshot)
        self._work_s = 0.0
        self._has_run |= bool(stored) and not self._rules_settled
        await self._journal.catch_up()
        self._made.clear()
        self._found_in_log.clear()
        for topic, position in snapshot.outputs.items():
            self._made[topic].CopyFrom(position)
        return snapshot.resume_offset
