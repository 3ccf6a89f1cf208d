"""Reading a topic's records and offsets from its leader."""

from collections.abc import AsyncGenerator, Iterable
from typing import Any

from aiokafka.errors import CorruptRecordException, OffsetOutOfRangeError, UnsupportedCodecError
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest
from aiokafka.record.memory_records import MemoryRecords

from tieline_runtime.log.interface import StoredRecord
from tieline_runtime.log.kafka.cluster import Cluster
from tieline_runtime.log.kafka.protocol import raise_for

FETCH_BYTES = 8_000_000
FETCH_WAIT_MS = 4_000
"""How long a broker holds a fetch that finds nothing. It answers as soon as a record comes."""
END = -1
START = -2
NO_REPLICA = -1
READ_UNCOMMITTED = 0


async def find_offset(cluster: Cluster, name: str, time_ms: int) -> int:
    """The offset of a topic's `START` or `END`, or of its first record from a time on. Without one, -1."""

    def offset_in(answer: Any) -> int:
        ((_, ((_, code, _, offset, *_),)),) = answer.topics
        raise_for(code)
        return int(offset)

    request = OffsetRequest(NO_REPLICA, READ_UNCOMMITTED, [(name, [(0, time_ms)])])
    return await cluster.ask_leader(name, request, offset_in)


async def read_batches(
    cluster: Cluster, name: str, topic: str, offset: int
) -> AsyncGenerator[list[StoredRecord], None]:
    """Records from `offset` on, without end and through any outage. `name` is the topic's name on Kafka."""
    position = offset
    while True:
        request = FetchRequest(FETCH_WAIT_MS, 1, FETCH_BYTES, READ_UNCOMMITTED, [(name, [(0, position, FETCH_BYTES)])])
        try:
            batches = MemoryRecords(await cluster.ask_leader(name, request, _fetched_bytes))
        except OffsetOutOfRangeError:
            start, end = [await find_offset(cluster, name, each) for each in (START, END)]
            offset = max(offset, start)
            position = min(offset, end)
            continue
        records = []
        while batches.has_next():
            batch = batches.next_batch()
            if not batch.validate_crc():
                raise CorruptRecordException(f"the batch at offset {batch.base_offset} is damaged")
            position = batch.next_offset
            if not batch.is_control_batch:
                records += [record for record in _unpacked(topic, batch) if record.offset >= offset]
        offset = max(offset, position)
        if records:
            yield records


def stored_record(topic: str, record: Any) -> StoredRecord:
    """From one of aiokafka's records."""
    headers = {key: (value or b"").decode(errors="replace") for key, value in record.headers}
    return StoredRecord(topic, record.offset, record.timestamp, record.value or b"", headers)


def _fetched_bytes(answer: Any) -> bytes:
    raise_for(getattr(answer, "error_code", 0))
    ((_, ((_, code, *_, data),)),) = answer.topics
    raise_for(code)
    return bytes(data or b"")


def _unpacked(topic: str, batch: Any) -> Iterable[StoredRecord]:
    """A batch that cannot be unpacked gives empty records, which are quarantined. To raise would stop every reader."""
    try:
        return [stored_record(topic, record) for record in batch]
    except (UnsupportedCodecError, UnicodeDecodeError, CorruptRecordException):
        offsets = range(batch.base_offset, batch.next_offset)
        return [StoredRecord(topic, offset, batch.max_timestamp, b"", {}) for offset in offsets]
