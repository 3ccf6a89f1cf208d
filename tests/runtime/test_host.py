import asyncio
import random
from contextlib import aclosing, asynccontextmanager
from itertools import accumulate

import pytest

from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.common.v1.storage_pb2 import Snapshot as Note
from tieline_runtime import topics
from tieline_runtime.hosting.host import Host, Output
from tieline_runtime.hosting.requests import Remembered, RequestMemory
from tieline_runtime.log.interface import Record, StoredRecord
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import Assembler, SequenceGapError, follow, follow_after, history, send, to_records


class Adder:
    """Sums the sizes of its notes, so that a lost or repeated one shows in every later output."""

    def __init__(self):
        self.total = 0
        self.applied = 0

    def apply(self, message, time_ms):
        self.applied += 1
        if isinstance(message, Note):
            self.total += len(message.state)
            yield Output("out", Note(next_offset=self.total, time_ms=time_ms))

    def snapshot(self):
        return str(self.total).encode()

    def restore(self, state):
        self.total = int(state)


@asynccontextmanager
async def hosted(log, **options):
    machine = Adder()
    task = asyncio.create_task(Host(log, "adder", "in", machine, **options).run())
    try:
        yield machine
    finally:
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task


async def outputs(log, count, topic="out"):
    async with asyncio.timeout(30), aclosing(follow(log, topic)) as entries:
        return [(await anext(entries)).message() for _ in range(count)]


async def snapshot_at(log, offset):
    async with asyncio.timeout(30), aclosing(follow(log, topics.snapshots("adder"))) as entries:
        while (await anext(entries)).message().next_offset < offset:
            pass


async def test_each_effect_happens_once_across_stops_and_a_second_copy(location):
    chance = random.Random(1)
    sizes = []
    async with open_log(location) as log, hosted(log):
        for _ in range(8):
            async with hosted(log, snapshot_after_records=7):
                for _ in range(5):
                    sizes.append(chance.choice([1, 20, 300, 1_000_000]))
                    await send(log, "in", Note(state=bytes(sizes[-1])))
                    await asyncio.sleep(chance.random() / 30)
        assert [note.next_offset for note in await outputs(log, 40)] == list(accumulate(sizes))


async def test_recovery_replays_only_what_follows_the_snapshot_and_rewrites_nothing(location):
    async with open_log(location) as log:
        await send(log, "in", *[Note(state=b"x")] * 10)
        async with hosted(log, snapshot_after_records=10):
            await snapshot_at(log, 10)
            await send(log, "in", Note(state=b"x"))
            await outputs(log, 11)
        async with hosted(log) as machine:
            await send(log, "in", Note(state=b"x"))
            assert (await outputs(log, 12))[-1].next_offset == 12
        assert machine.applied == 2
        assert await log.end_offset("out") == 12


async def test_a_snapshot_between_the_chunks_of_a_message_loses_nothing(embedded_location):
    first, second = to_records(Note(state=bytes(1_000_000)))
    async with open_log(embedded_location) as log:
        await log.append("in", [first, *to_records(Note(state=b"x"))])
        async with hosted(log, snapshot_after_records=1):
            await snapshot_at(log, 2)
        await log.append("in", [second])
        async with hosted(log):
            assert [note.next_offset for note in await outputs(log, 2)] == [1, 1_000_001]


async def test_an_unreadable_record_is_quarantined_and_work_goes_on(embedded_location):
    async with open_log(embedded_location) as log, hosted(log):
        known = {"type": Note.DESCRIPTOR.full_name}
        await log.append("in", [Record(b"x"), Record(b"\xff", known), Record(b"", known | {"sequence": "one"})])
        await send(log, "in", Note(state=b"x"))
        assert (await outputs(log, 1))[0].next_offset == 1
        assert [notice.offset for notice in await outputs(log, 3, topics.QUARANTINE)] == [0, 1, 2]


async def test_simulated_time_comes_from_ticks_and_never_goes_back(embedded_location):
    async with open_log(embedded_location, simulated_clock=True) as log, hosted(log):
        await send(log, "in", Note(), Tick(time={"seconds": 5}), Note(), Tick(time={"seconds": 3}), Note())
        assert [note.time_ms for note in await outputs(log, 3)] == [0, 5000, 5000]


async def test_on_the_wall_clock_no_writer_can_set_the_time(embedded_location):
    async with open_log(embedded_location) as log, hosted(log):
        await send(log, "in", Tick(time={"seconds": 2**35}), Note())
        stored = [entry async for entry in history(log, "in")]
        assert (await outputs(log, 1))[0].time_ms == stored[-1].time_ms


async def test_a_reader_that_joins_at_a_lagging_copys_repeat_sees_no_gap_but_a_real_one(embedded_location):
    async with open_log(embedded_location) as log:
        for sequence in (1, 2, 3, 1, 4, 6):
            await log.append("out", to_records(Note(), "adder", sequence))
        assert [entry.sequence async for entry in history(log, "out", 3)] == [1, 4, 6]
        async with aclosing(follow_after(log, "out", 3)) as entries:
            assert (await anext(entries)).sequence == 4
            with pytest.raises(SequenceGapError, match="messages 5 to 5"):
                await anext(entries)


def test_a_gap_raises_an_alarm():
    assembler = Assembler()
    assembler.add(StoredRecord("out", 0, 0, b"", {"source": "adder", "sequence": "1"}))
    with pytest.raises(SequenceGapError, match="out lacks messages 2 to 3 from adder"):
        assembler.add(StoredRecord("out", 1, 0, b"", {"source": "adder", "sequence": "4"}))


def test_chunks_of_a_dead_writer_are_let_go():
    assembler = Assembler()
    assembler.add(StoredRecord("in", 0, 0, b"", {"chunk-id": "a", "chunk": "0", "chunks": "2"}))
    assembler.add(StoredRecord("in", 1, 1_000, b"", {}))
    assert assembler.resume_offset == 0
    assembler.add(StoredRecord("in", 2, 700_000, b"", {}))
    assert assembler.resume_offset == 3


def test_requests_are_remembered_per_party_for_a_stated_time():
    memory = RequestMemory(keep_ms=100)
    memory.remember(Remembered("A", "1", 0, b"", b"yes"))
    assert RequestMemory(memory.stored()).recall("A", "1", 100).answer == b"yes"
    assert memory.recall("B", "1", 100) is None
    assert memory.recall("A", "1", 101) is None
