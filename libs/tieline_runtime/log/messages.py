"""Protobuf messages on the log.

A record's value is the message's own bytes, and headers say the rest:

    type                        the message's full protobuf name
    source, sequence            on a state machine's outputs: its name, and a count from 1 per topic without gaps
    chunk-id, chunk, chunks     on the parts of a message too large for one record
    expires                     on a command: the log time in ms from which a request in it is refused
    signer, signature           on a command, if its writer has a certificate
"""

import logging
import uuid
from collections.abc import AsyncGenerator, Iterator, Mapping, Sequence
from contextlib import aclosing, nullcontext
from dataclasses import dataclass, field
from functools import cache, partial

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.message import DecodeError, Message

from tieline_runtime import topics
from tieline_runtime.log.interface import MAX_VALUE_BYTES, Log, LogError, Record, StoredRecord
from tieline_runtime.observability.inputs import Input
from tieline_runtime.observability.service_health import current_health

ABANDONED_AFTER_MS = 600_000
"""Chunks whose remainder has not come by then were left by a writer that died."""
MAX_UNFINISHED_MESSAGES = 1_000
MAX_UNFINISHED_BYTES = 256 * 2**20
"""Of commands that await their remaining chunks. Beyond either limit the oldest is dropped."""
COMMAND_LIFETIME_MS = 120_000
"""Longer than a gateway waits for an answer, and far shorter than any machine remembers a request id."""

logger = logging.getLogger(__name__)


class SequenceGapError(LogError):
    """Numbered messages are missing from a topic."""

    def __init__(self, topic: str, source: str, expected: int, found: int) -> None:
        super().__init__(f"{topic} lacks messages {expected} to {found - 1} from {source}")
        self.source = source
        self.lost = range(expected, found)


class UnreadableError(LogError):
    """A record is not the message that its headers promise."""


@dataclass(frozen=True, slots=True)
class Entry:
    """A whole message, at the offset and time of its last record."""

    offset: int
    time_ms: int
    type: str
    value: bytes
    source: str = ""
    sequence: int = 0
    headers: Mapping[str, str] = field(default_factory=dict, compare=False)

    def message(self) -> Message:
        """Decode it. The module that defines its type must have been imported."""
        try:
            return _message_class(self.type).FromString(self.value)
        except (KeyError, TypeError, DecodeError) as error:
            raise UnreadableError(f"the record at offset {self.offset} is no readable {self.type!r}") from error


@cache
def _message_class(name: str) -> type[Message]:
    return message_factory.GetMessageClass(descriptor_pool.Default().FindMessageTypeByName(name))


def to_records(message: Message, source: str = "", sequence: int = 0) -> list[Record]:
    """One record, or the chunks of a large message."""
    headers = {"type": message.DESCRIPTOR.full_name}
    if source:
        headers |= {"source": source, "sequence": str(sequence)}
    return _chunks(message.SerializeToString(), headers)


def command_records(log: Log, topic: str, message: Message) -> list[Record]:
    """With an expiry, since a producer may deliver a record long after its sender gave up, and with a signature."""
    value = message.SerializeToString()
    expires_ms = log.time_ms() + COMMAND_LIFETIME_MS
    headers = {"type": message.DESCRIPTOR.full_name, "expires": str(expires_ms)}
    if log.signer:
        headers |= log.signer.sign(topic, headers, value)
    return _chunks(value, headers)


def _chunks(value: bytes, headers: dict[str, str]) -> list[Record]:
    if len(value) <= MAX_VALUE_BYTES:
        return [Record(value, headers)]
    starts = range(0, len(value), MAX_VALUE_BYTES)
    headers |= {"chunk-id": uuid.uuid4().hex, "chunks": str(len(starts))}
    return [Record(value[at : at + MAX_VALUE_BYTES], headers | {"chunk": str(n)}) for n, at in enumerate(starts)]


def chunks_of_pieces(type_name: str, pieces: Sequence[bytes], chunk_bytes: int) -> Iterator[Record]:
    """The chunks of a message whose bytes come in pieces. Each is made when it is wanted, and the whole never is."""
    count = -(-sum(map(len, pieces)) // chunk_bytes)
    if count <= 1:
        yield Record(b"".join(pieces), {"type": type_name})
        return
    headers = {"type": type_name, "chunk-id": uuid.uuid4().hex, "chunks": str(count)}
    number = 0
    gathered = bytearray()
    for piece in pieces:
        gathered += piece
        while len(gathered) >= chunk_bytes:
            yield Record(bytes(gathered[:chunk_bytes]), headers | {"chunk": str(number)})
            del gathered[:chunk_bytes]
            number += 1
    if gathered:
        yield Record(bytes(gathered), headers | {"chunk": str(number)})


async def send(log: Log, topic: str, *messages: Message) -> int:
    """Append messages without sequence numbers, as commands are. Gives the first record's offset."""
    encode = partial(command_records, log, topic) if topic in topics.SIGNED else to_records
    return await log.append(topic, [record for message in messages for record in encode(message)])


@dataclass
class _Parts:
    first: StoredRecord
    values: dict[int, bytes] = field(default_factory=dict)
    size_bytes: int = 0


class Assembler:
    """Turns one topic's records into entries: joins chunks, drops repeats and raises on a gap.

    Commands are not numbered, so no header of theirs makes a gap.
    """

    def __init__(
        self, sequences: Mapping[str, int] | None = None, *, next_offset: int = 0, whole: bool = True, raw: bool = False
    ) -> None:
        """`whole` is false for a reader that joins midway. It only warns of a jump in sequence numbers: the first that
        it saw may have been a lagging copy's repeat. With `raw` it only joins chunks, and lets repeats and gaps pass.
        """
        self.sequences = dict(sequences or {})
        self.next_offset = next_offset
        self._whole = whole
        self._raw = raw
        self._unfinished: dict[str, _Parts] = {}

    @property
    def resume_offset(self) -> int:
        """Where a successor, given `sequences` and `next_offset`, must start in order to miss nothing."""
        return min((parts.first.offset for parts in self._unfinished.values()), default=self.next_offset)

    def add(self, record: StoredRecord) -> Entry | None:
        """The message that this record completes, unless it is a repeat."""
        seen = record.offset < self.next_offset
        self.next_offset = max(self.next_offset, record.offset + 1)
        headers = record.headers
        try:
            value = self._join(record)
            sequence = int(headers.get("sequence", 0))
        except (KeyError, ValueError):
            # Without a type, it is unreadable to whoever decodes it.
            return None if seen else Entry(record.offset, record.time_ms, "", record.value)
        if value is None or seen:
            return None
        source = headers.get("source", "")
        if source and not self._raw and record.topic not in topics.SIGNED:
            expected = self.sequences.get(source, 0 if self._whole else sequence - 1) + 1
            if sequence < expected:
                return None
            if sequence > expected:
                gap = SequenceGapError(record.topic, source, expected, sequence)
                current_health().note_gap(record.topic, certain=self._whole)
                if self._whole:
                    raise gap
                logger.warning("%s, unless they came before this reader joined", gap)
            self.sequences[source] = sequence
        return Entry(record.offset, record.time_ms, headers.get("type", ""), value, source, sequence, headers)

    def skip(self, record: StoredRecord) -> None:
        """Pass over a record unread. If it has the next number, that number is used up."""
        source = record.headers.get("source", "")
        expected = self.sequences.get(source, 0) + 1
        if source and record.offset >= self.next_offset and record.headers.get("sequence") == str(expected):
            self.sequences[source] = expected
        self.next_offset = max(self.next_offset, record.offset + 1)

    def _join(self, record: StoredRecord) -> bytes | None:
        if self._unfinished:
            oldest_ms = record.time_ms - ABANDONED_AFTER_MS
            self._unfinished = {id_: p for id_, p in self._unfinished.items() if p.first.time_ms >= oldest_ms}
        chunk_id = record.headers.get("chunk-id")
        if chunk_id is None:
            return record.value
        index = int(record.headers["chunk"])
        count = int(record.headers["chunks"])
        if index > 0 and chunk_id not in self._unfinished:
            return None
        parts = self._unfinished.setdefault(chunk_id, _Parts(record))
        parts.values[index] = record.value
        parts.size_bytes += len(record.value) + sum(len(name) + len(text) for name, text in record.headers.items())
        if len(parts.values) < count:
            if record.topic in topics.SIGNED:
                self._drop_oldest_unfinished()
            return None
        del self._unfinished[chunk_id]
        return b"".join(parts.values[n] for n in range(count))

    def _drop_oldest_unfinished(self) -> None:
        """A writer that never ends its messages must not fill its readers' memory."""
        unfinished = self._unfinished
        while (
            len(unfinished) > MAX_UNFINISHED_MESSAGES
            or sum(parts.size_bytes for parts in unfinished.values()) > MAX_UNFINISHED_BYTES
        ):
            del unfinished[next(iter(unfinished))]


async def follow(
    log: Log, topic: str, offset: int = 0, progress: Input | None = None, *, past_gaps: bool = False
) -> AsyncGenerator[Entry, None]:
    """Each message from `offset` on, once, without end. `progress` also moves past the repeats that are dropped.

    With `past_gaps`, a gap is only a warning. That suits a reader which decides nothing.
    """
    assembler = Assembler(whole=offset == 0 and not past_gaps)
    async with aclosing(log.read(topic, offset)) as batches:
        async for batch in batches:
            for record in batch:
                with progress.processing([record]) if progress else nullcontext():
                    if entry := assembler.add(record):
                        yield entry


async def follow_after(log: Log, topic: str, sequence: int) -> AsyncGenerator[Entry, None]:
    """The messages after number `sequence`, on a topic that one state machine writes."""
    # Each message takes at least one record, so the next one cannot begin before this offset.
    async with aclosing(follow(log, topic, sequence)) as entries:
        async for entry in entries:
            if entry.sequence > sequence + 1:
                current_health().note_gap(topic, certain=True)
                raise SequenceGapError(topic, entry.source, sequence + 1, entry.sequence)
            if entry.sequence > sequence:
                sequence = entry.sequence
                yield entry


async def history(
    log: Log, topic: str, offset: int = 0, *, raw: bool = False, past_gaps: bool = False
) -> AsyncGenerator[Entry, None]:
    """Each message from `offset` on that the topic holds now: once, or with `raw` as often as it was written."""
    assembler = Assembler(whole=offset == 0 and not past_gaps, raw=raw)
    async with aclosing(stored_batches(log, topic, offset)) as batches:
        async for batch in batches:
            for record in batch:
                if entry := assembler.add(record):
                    yield entry


async def stored_batches(log: Log, topic: str, offset: int = 0) -> AsyncGenerator[list[StoredRecord], None]:
    """The records from `offset` on that the topic holds now."""
    end = await log.end_offset(topic)
    if end <= offset:
        return
    async with aclosing(log.read(topic, offset)) as batches:
        async for batch in batches:
            yield batch
            if batch[-1].offset + 1 >= end:
                return
