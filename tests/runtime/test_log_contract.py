"""One suite for both back ends."""

import asyncio
import random
import struct
import time
from contextlib import aclosing

import pytest
import time_machine
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.util import calc_crc32c

from tieline_gates.keeper import Keeper
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.common.v1.storage_pb2 import LogFormat, Snapshot
from tieline_runtime import topics
from tieline_runtime.log.broker import free_port
from tieline_runtime.log.embedded import EmbeddedLog
from tieline_runtime.log.interface import MAX_VALUE_BYTES, LogError, Record
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import COMMAND_LIFETIME_MS, follow_after, history, send, to_records
from tieline_runtime.service import Context


@pytest.fixture
async def log(location):
    async with open_log(location) as opened:
        yield opened


def records(*values):
    return [Record(value) for value in values]


async def read(log, topic, count, offset=0):
    found = []
    async with asyncio.timeout(20), aclosing(log.read(topic, offset)) as batches:
        while len(found) < count:
            found += await anext(batches)
    return found


async def test_records_come_back_in_order_with_headers_and_the_logs_time(log):
    before_ms = time.time() * 1000 - 1
    assert await log.end_offset("a") == 0
    assert await log.append("a", [Record(b"\x00one", {"note": "größer"}), Record(b"")]) == 0
    assert await log.append("b", records(b"other")) == 0
    assert await log.append("a", records(b"three")) == 2
    found = await read(log, "a", 3)
    assert [(r.topic, r.offset, r.value, r.headers) for r in found] == [
        ("a", 0, b"\x00one", {"note": "größer"}),
        ("a", 1, b"", {}),
        ("a", 2, b"three", {}),
    ]
    assert all(before_ms <= record.time_ms <= time.time() * 1000 for record in found)
    assert await log.end_offset("a") == 3


async def test_a_reader_waits_for_an_offset_that_is_yet_to_come(log):
    await log.append("a", records(b"0"))
    reader = asyncio.create_task(read(log, "a", 1, offset=2))
    await log.append("a", records(b"1"))
    await asyncio.sleep(0.2)
    assert not reader.done()
    await log.append("a", records(b"2"))
    assert [record.value for record in await reader] == [b"2"]


async def test_concurrent_writers_lose_nothing_and_keep_their_own_order(log, location):
    async with open_log(location) as second:
        batches = [records(*(bytes([writer, n]) for n in range(50))) for writer in range(8)]
        await asyncio.gather(*((log, second)[n % 2].append("a", batch) for n, batch in enumerate(batches)))
    found = await read(log, "a", 400)
    assert [record.offset for record in found] == list(range(400))
    for writer in range(8):
        assert [record.value[1] for record in found if record.value[0] == writer] == list(range(50))


async def test_a_record_over_the_limit_is_refused_with_its_whole_batch(log):
    with pytest.raises(LogError, match="over the limit"):
        await log.append("a", records(b"small", bytes(MAX_VALUE_BYTES + 1)))
    assert await log.end_offset("a") == 0


async def test_large_messages_from_two_writers_arrive_whole(log):
    messages = [Snapshot(state=random.Random(seed).randbytes(3_000_000)) for seed in range(2)]
    await asyncio.gather(*(send(log, "a", message) for message in messages))
    assert await log.end_offset("a") == 8
    found = [entry.message().state async for entry in history(log, "a")]
    assert sorted(found) == sorted(message.state for message in messages)


async def test_a_stream_resumes_after_a_sequence_number_past_chunks_and_repeats(log):
    for sequence, size in [(1, 2_000_000), (1, 2_000_000), (2, 1), (3, 1), (2, 1), (4, 1)]:
        await log.append("a", to_records(Snapshot(state=bytes(size)), "machine", sequence))
    for after in (0, 1, 2, 3):
        async with aclosing(follow_after(log, "a", after)) as entries:
            assert [(await anext(entries)).sequence for _ in range(4 - after)] == list(range(after + 1, 5))


async def test_trimming_keeps_offsets(log):
    await log.append("a", records(b"0", b"1", b"2"))
    await log.trim("a", 2)
    assert [(record.offset, record.value) for record in await read(log, "a", 1)] == [(2, b"2")]
    assert await log.append("a", records(b"3")) == 3


async def test_unfinished_work_comes_again_after_reopening(location):
    async with open_log(location) as log:
        await log.append("a", records(b"done", b"begun"))
        async with log.work_queue(["a", "b"], "workers") as queue:
            await queue.finish(await queue.take())
            assert (await queue.take()).value == b"begun"
    async with open_log(location) as log, log.work_queue(["a", "b"], "workers") as queue:
        assert (await queue.take()).value == b"begun"
        await log.append("b", records(b"new"))
        assert (await queue.take()).value == b"new"


async def test_on_kafka_the_members_of_a_group_take_different_topics(kafka_location):
    async def member(log):
        async with log.work_queue(["a", "b"], "workers") as queue:
            while True:
                latest[asyncio.current_task()] = (await queue.take()).topic

    latest = {}
    async with open_log(kafka_location) as log, asyncio.timeout(60), asyncio.TaskGroup() as tasks:
        members = [tasks.create_task(member(log)) for _ in range(2)]
        while sorted(latest.values()) != ["a", "b"]:
            for topic in "ab":
                await log.append(topic, records(b"work"))
            await asyncio.sleep(0.2)
        for each in members:
            each.cancel()
    assert len(latest) == 2


async def test_a_step_of_this_machine_s_clock_moves_neither_the_expiry_of_a_command_nor_a_tick(kafka_location):
    async with open_log(kafka_location) as log:
        for _ in range(5):  # only a write that is answered promptly tells the brokers' time
            await log.append("a", records(b""))
        keeper = Keeper(Context(log=log, settings=None))
        with time_machine.travel(time.time() - 3_600):
            await send(log, topics.CONTINUOUS_COMMANDS, Snapshot())
            await keeper.watch_wall_clock()
        (command,), (tick,) = await read(log, topics.CONTINUOUS_COMMANDS, 1), await read(log, topics.CLOCK, 1)
    assert 0 < int(command.headers["expires"]) - command.time_ms <= COMMAND_LIFETIME_MS
    assert 0 <= tick.time_ms - Tick.FromString(tick.value).time.ToMilliseconds() < 60_000


def with_a_header_key_that_is_no_text(header, body):
    return header, body.replace(b"key", b"\xff\xfe\xfd")


def in_snappy(header, body):
    """A short body as one literal. The last byte of the attributes names the codec."""
    return header[:22] + b"\x02" + header[23:], bytes([len(body), (len(body) - 1) << 2]) + body


@pytest.mark.parametrize("spoil", [with_a_header_key_that_is_no_text, in_snappy])
async def test_a_batch_that_cannot_be_unpacked_comes_out_blank_and_stops_no_reader(kafka_location, spoil):
    builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 1_000)
    builder.append(0, None, None, b"value", [("key", b"")])
    batch = bytes(builder.build())
    header, body = spoil(batch[:61], batch[61:])
    checked = header[21:] + body
    batch = header[:8] + struct.pack(">iibI", len(checked) + 9, -1, 2, calc_crc32c(checked)) + checked
    async with open_log(kafka_location) as log:
        await log.append("a", records(b"before"))
        answer = await log.cluster.ask_any(ProduceRequest(None, -1, 10_000, [(log.full_name("a"), [(0, batch)])]))
        assert answer.topics[0][1][0][1] == 0
        await log.append("a", records(b"after"))
        found = await read(log, "a", 3)
    assert [(record.value, record.headers) for record in found] == [(b"before", {}), (b"", {}), (b"after", {})]


async def test_a_log_keeps_its_kind_of_clock(location):
    async with open_log(location, simulated_clock=True):
        pass
    async with open_log(location) as log:
        assert log.simulated_clock
    with pytest.raises(LogError, match="runs on a simulated clock; start its services with --simulated-clock"):
        async with open_log(location, simulated_clock=False):
            pass


async def test_the_embedded_log_asks_for_full_syncs_each_time_that_it_is_opened(tmp_path):
    """SQLite keeps these with the connection, and not in the file. Only macOS acts on the last two."""
    for _ in range(2):
        async with open_log(LogLocation(data_dir=tmp_path)) as log:
            for pragma, wanted in {"synchronous": 2, "fullfsync": 1, "checkpoint_fullfsync": 1}.items():
                assert await log.execute(f"PRAGMA {pragma}") == [(wanted,)]


async def test_a_log_from_a_later_release_is_refused(tmp_path):
    log = await EmbeddedLog.open(tmp_path)
    await send(log, topics.FORMAT, LogFormat(version=99))
    await log.close()
    with pytest.raises(LogError, match="format 99"):
        async with open_log(LogLocation(data_dir=tmp_path)):
            pass


async def test_a_log_that_cannot_be_opened_says_why(tmp_path):
    (tmp_path / "log.sqlite").write_text("not a database, but long enough to be taken for a header")
    for location, cause in [
        (LogLocation(data_dir=tmp_path), "not a database"),
        (LogLocation(kafka=f"127.0.0.1:{free_port()}"), "cannot connect on Kafka at 127.0.0.1"),
        (LogLocation(kafka="127.0.0.1"), "HOST:PORT"),
    ]:
        with pytest.raises(LogError, match=cause):
            async with open_log(location):
                pass
