"""Feeding a state machine its input, in the one way that a service, its restart and an audit share.

The feeder joins chunks, follows the journal's verdicts and repairs, keeps market time and the rules in force, and sets
aside each command whose writer may not say it. All of that depends on the log alone, so every replay is the same.
"""

import traceback
from collections.abc import Generator, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol, runtime_checkable

from google.protobuf.message import Message

from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.common.v1.storage_pb2 import Quarantined, Rules, Snapshot
from tieline_runtime import topics
from tieline_runtime.hosting.journal import Journal
from tieline_runtime.hosting.requests import Arrival, RequestMemory
from tieline_runtime.hosting.rules import FIRST_RULE_VERSION, version_of
from tieline_runtime.identity.signatures import UntrustedError, writer_of
from tieline_runtime.identity.writers import check_form, check_writer
from tieline_runtime.log.interface import Log, StoredRecord
from tieline_runtime.log.messages import Assembler, Entry, UnreadableError

RULES_TYPE = Rules.DESCRIPTOR.full_name


class Output(NamedTuple):
    """A message that a state machine makes, and the topic that it is for."""

    topic: str
    message: Message


class Machine(Protocol):
    """A deterministic state machine.

    No clock, socket or randomness inside, and no settings but those that arrive as messages.
    """

    def apply(self, message: Message, time_ms: int) -> Iterable[Output]:
        """Take one message, and give the outputs that follow.

        `time_ms` is log time, which never goes back. Let the gates that it has reached take effect first.
        """

    def snapshot(self) -> bytes:
        """The whole state, with a format version of its own."""

    def restore(self, state: bytes) -> None:
        """Put the whole state back to what `snapshot` gave."""


@runtime_checkable
class Stepwise(Protocol):
    """A machine whose state is too large to encode in one go."""

    def snapshot_in_pieces(self) -> Generator[None, None, list[bytes]]:
        """Returns in pieces what `snapshot` would at this call, though messages are applied between the steps."""


@runtime_checkable
class Refusing(Protocol):
    """A machine that answers a quarantined message."""

    def refuse(self, message: Message) -> Iterable[Output]:
        """In the place of `apply`, for a quarantined message: tell its sender, and change nothing in the market."""


@runtime_checkable
class TakingCommands(Protocol):
    """A machine whose input has many writers, and whose rules change at a record of that input."""

    requests: RequestMemory

    def adopt_rules(self, version: int) -> None:
        """Called before the first record, after each `restore`, and at each record that changes the rules."""


class Feeder:
    """One machine's position in its input. Read the journal first, and call `prepare` before each batch."""

    def __init__(self, log: Log, name: str, topic: str, machine: Machine) -> None:
        self._log = log
        self._topic = topic
        self._machine = machine
        self._taking_commands = machine if isinstance(machine, TakingCommands) else None
        self.journal = Journal(log, name, topic)
        self._assembler = Assembler()
        self.time_ms = 0
        self.rules = Rules()
        self._adopt(self.rules)

    @property
    def next_offset(self) -> int:
        """The first record that has not been read."""
        return self._assembler.next_offset

    def snapshot(self) -> Snapshot:
        """The feeder's part of one."""
        return Snapshot(
            next_offset=self._assembler.next_offset,
            resume_offset=self._assembler.resume_offset,
            time_ms=self.time_ms,
            input_sequences=self._assembler.sequences,
            rules=self.rules if self.rules.version else None,
        )

    def restore(self, snapshot: Snapshot) -> None:
        """Put the machine, and the position in its input, back to a snapshot."""
        self._machine.restore(snapshot.state)
        self._assembler = Assembler(snapshot.input_sequences, next_offset=snapshot.next_offset)
        self.time_ms = snapshot.time_ms
        # A part of a message would keep the whole snapshot in memory.
        self._adopt(Rules.FromString(snapshot.rules.SerializeToString()))

    async def prepare(self, batch: Sequence[StoredRecord]) -> None:
        """Rules are on the journal before they are on the input, so reading it now settles which are real."""
        proposed = [record.value for record in batch if record.headers.get("type") == RULES_TYPE]
        if not self.journal.rules.issuperset(proposed):
            await self.journal.catch_up()

    def entries(self, record: StoredRecord) -> Iterator[Entry]:
        """The messages that a record completes: one at most, but for those of a repaired gap before it."""
        assembler = self._assembler
        if (verdict := self.journal.verdicts.get(record.offset)) and verdict.skipped:
            assembler.skip(record)
            return
        if repair := self.journal.gap_repairs.get(record.offset):
            for lost in repair.lost_messages:
                if lost.sequence == assembler.sequences.get(lost.source, 0) + 1:
                    assembler.sequences[lost.source] = lost.sequence
                    yield Entry(record.offset, record.time_ms, lost.type, lost.value, lost.source, lost.sequence)
        if entry := assembler.add(record):
            yield entry

    def feed(self, entry: Entry) -> list[Output]:
        """Give the machine one entry. If the machine raises, its state is no longer to be trusted."""
        if entry.type == RULES_TYPE and entry.value in self.journal.rules:
            if self.journal.supersedes(rules := Rules.FromString(entry.value), self.rules):
                self._adopt(rules)
            return []
        try:
            message = self._command(entry) if self._topic in topics.COMMANDS else entry.message()
        except (UnreadableError, UntrustedError) as error:
            return [Output(topics.QUARANTINE, Quarantined(topic=self._topic, offset=entry.offset, reason=str(error)))]
        if message is None:
            return []
        if self._taking_commands and self.rules.version > FIRST_RULE_VERSION:
            self._taking_commands.requests.arrival = Arrival.of(entry)
        if entry.offset in self.journal.verdicts:
            return list(self._machine.refuse(message)) if isinstance(self._machine, Refusing) else []
        if not self._log.simulated_clock:
            self.time_ms = max(self.time_ms, entry.time_ms)
        elif isinstance(message, Tick):
            self.time_ms = max(self.time_ms, message.time.ToMilliseconds())
        return list(self._machine.apply(message, self.time_ms))

    def _adopt(self, rules: Rules) -> None:
        version = version_of(rules)
        self.rules = rules
        if self._taking_commands:
            self._taking_commands.adopt_rules(version)

    def _command(self, entry: Entry) -> Message | None:
        if self.rules.version <= FIRST_RULE_VERSION:
            return self._unchecked_command(entry)
        return self.trusted(self._topic, entry)

    def trusted(self, topic: str, entry: Entry) -> Message:
        """Raises unless its writer may say it. The signature comes first, so that no stranger's bytes are decoded."""
        rules = self.rules
        excused = "signature" not in entry.headers and entry.time_ms < rules.unsigned_until_ms
        user = ""
        if rules.authorities and not excused:
            user = writer_of(topic, entry.headers, entry.value, entry.time_ms, rules.authorities)
        if entry.source:
            raise UntrustedError("a command has no source and no sequence number")
        check_form(message := entry.message())
        if rules.authorities and not excused:
            check_writer(user, message, rules.nemos)
        return message

    def _unchecked_command(self, entry: Entry) -> Message | None:
        """Rule version 1 took numbered commands and dropped their repeats. It never came past a gap."""
        if entry.source:
            sequences = self._assembler.sequences
            expected = sequences.get(entry.source, 0) + 1
            if entry.sequence < expected:
                return None
            if entry.sequence > expected:
                raise UntrustedError("a command has no source and no sequence number")
            sequences[entry.source] = entry.sequence
        return entry.message()


def cause_of(error: BaseException) -> str:
    """An error's kind and place. Its text could quote an order."""
    frames = traceback.extract_tb(error.__traceback__)[-3:]
    places = (f"{Path(frame.filename).name}:{frame.lineno}" for frame in reversed(frames))
    return f"{type(error).__name__} at {', from '.join(places)}"
