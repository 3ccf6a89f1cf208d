"""Making and storing a large snapshot while the machine goes on answering.

The machine's answers share the event loop and the connection to the log with its snapshot. So the state is encoded in
short steps, is never copied as a whole, and goes out in small chunks with room for answers between them.
"""

import asyncio
import time
from collections.abc import Generator
from itertools import islice

from tieline_proto.common.v1.storage_pb2 import Snapshot
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import chunks_of_pieces

BETWEEN_STEPS_S = 0.005
SNAPSHOT_SHARE = 0.2
"""Of the machine's time, for encoding."""
CHUNK_BYTES = 200_000
BETWEEN_CHUNKS_S = 0.02
SLOWEST_CHUNK_S = 0.05
"""Behind a backlog, as many chunks go at once as would be due at this pace."""
LENGTH_DELIMITED = 2
"""Protobuf's wire type for a field of bytes."""


async def encode_gently(steps: Generator[None, None, list[bytes]]) -> list[bytes]:
    """Run the steps between the event loop's other work, and give their result."""
    try:
        while True:
            paused = time.perf_counter()
            await asyncio.sleep(BETWEEN_STEPS_S)
            # A backlog leaves few turns, so each is longer. Otherwise a replay would grow just when it is slow.
            until = (now := time.perf_counter()) + (now - paused) * SNAPSHOT_SHARE
            next(steps)
            while time.perf_counter() < until:
                next(steps)
    except StopIteration as end:
        pieces: list[bytes] = end.value
        return pieces


async def write_gently(log: Log, topic: str, snapshot: Snapshot, state: list[bytes]) -> int:
    """Append `snapshot`, which has no state yet, with this one. Gives the offset of its first chunk."""
    state_key = _varint(Snapshot.STATE_FIELD_NUMBER << 3 | LENGTH_DELIMITED)
    pieces = [snapshot.SerializeToString(), state_key, _varint(sum(map(len, state))), *state]
    chunks = chunks_of_pieces(Snapshot.DESCRIPTOR.full_name, pieces, CHUNK_BYTES)
    written_s = time.monotonic()
    first_offset = await log.append(topic, [next(chunks)])
    while records := list(islice(chunks, 1 + int((time.monotonic() - written_s) / SLOWEST_CHUNK_S))):
        written_s = time.monotonic()
        await asyncio.sleep(BETWEEN_CHUNKS_S)
        await log.append(topic, records)
    return first_offset


def _varint(number: int) -> bytes:
    groups = [number >> shift & 0x7F for shift in range(0, number.bit_length() or 1, 7)]
    return bytes([*(group | 0x80 for group in groups[:-1]), groups[-1]])
