"""Work that grows with the book is done in steps, with trading in between."""

import asyncio
import gc
import itertools
import random
from contextlib import aclosing

import msgspec
import pytest

from tests.continuous.test_recovery import play, records
from tieline.continuous import steps
from tieline_machines.matching.machine import MatchingMachine
from tieline_matching import service
from tieline_matching.service import MAX_PORTION_VIEWS, PORTION_S, next_portion, pause_s, with_schedules_in_turn
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.common.v1.storage_pb2 import Snapshot
from tieline_proto.continuous.v1.matching_pb2 import Publish
from tieline_runtime import topics
from tieline_runtime.hosting import gentle_snapshots
from tieline_runtime.hosting.host import Host, Output
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import follow, history, send


@pytest.mark.parametrize("count", [0, 1, 15, 16, 2_000, 2_001, 65_535, 65_536])
def test_a_list_encoded_in_steps_has_the_same_bytes(count):
    items = list(range(count))
    assert b"".join(steps.finish(steps.encode_list(items, count))) == msgspec.msgpack.encode(items)


@pytest.mark.parametrize("size", [0, 15, 16, 255, 256, 65_535, 65_536])
def test_a_struct_in_pieces_has_the_same_bytes(size):
    fields = {str(number): bytes(size if number == 0 else 0) for number in range(min(size, 16))}
    pieces = steps.as_map({name: steps.as_bytes([value[:9], value[9:]]) for name, value in fields.items()})
    assert b"".join(pieces) == msgspec.msgpack.encode(fields)


@pytest.mark.parametrize("size", [0, 127, 128, 991, 992, 993, 20_000])
async def test_a_snapshot_that_is_written_in_chunks_reads_back_whole(embedded_location, size, monkeypatch):
    monkeypatch.setattr(gentle_snapshots, "CHUNK_BYTES", 997)
    monkeypatch.setattr(gentle_snapshots, "BETWEEN_CHUNKS_S", 0)
    state = random.Random(size).randbytes(size)
    async with open_log(embedded_location) as log:
        await send(log, "stored", Snapshot(next_offset=1))
        pieces = [state[:5], b"", state[5:3_000], state[3_000:]]
        assert await gentle_snapshots.write_gently(log, "stored", Snapshot(next_offset=7), pieces) == 1
        assert [each.message() async for each in history(log, "stored", 1)] == [Snapshot(next_offset=7, state=state)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("cut", [0, 40, 120])
def test_trading_between_the_steps_does_not_reach_the_snapshot(seed, cut, monkeypatch):
    log, machine = records(seed), MatchingMachine()
    play(machine, log[:cut])
    expected = machine.snapshot()
    monkeypatch.setattr(steps, "ITEMS_PER_STEP", 3)
    started, lagging = machine.snapshot_in_steps(), machine.snapshot_in_steps()
    remaining = iter(log[cut:])

    def trading_between_steps():
        while True:
            play(machine, list(itertools.islice(remaining, 5)))
            try:
                next(started)
            except StopIteration as end:
                return end.value

    interleaved = trading_between_steps()
    play(machine, list(remaining))
    assert interleaved == steps.finish(lagging) == expected != machine.snapshot()


class SlowToStore:
    """Its snapshot ends only once it has answered two more records."""

    count = 0

    def apply(self, message, time_ms):
        self.count += 1
        return [Output("out", message)]

    def snapshot(self):
        return bytes([self.count])

    def snapshot_in_pieces(self):
        def wait(count):
            while self.count < count + 2:
                yield
            return [bytes([count])]

        return wait(self.count)

    def restore(self, state):
        self.count = state[0]


async def test_the_host_answers_between_the_steps_and_stores_the_positions_of_their_start(embedded_location):
    async with open_log(embedded_location) as log, asyncio.timeout(30):
        host = asyncio.create_task(Host(log, "slow", "in", SlowToStore(), snapshot_after_records=1).run())
        async with aclosing(follow(log, "out")) as answers, aclosing(follow(log, topics.snapshots("slow"))) as stored:
            for _ in range(3):
                await send(log, "in", Tick())
                await anext(answers)
            snapshot = (await anext(stored)).message()
        host.cancel()
        await asyncio.wait([host])
    assert (snapshot.state, snapshot.next_offset, snapshot.outputs["out"].sequence) == (b"\x01", 1, 1)


@pytest.mark.parametrize(
    ("view_s", "queued_s", "views"),
    [(1e-6, 0, MAX_PORTION_VIEWS), (PORTION_S / 6.5, 0, 6), (1, 0, 1), (PORTION_S / 6.5, 2, MAX_PORTION_VIEWS)],
)
def test_portions_settle_at_what_fits_their_time(view_s, queued_s, views):
    portion, sizes = Publish(views=24), []
    for _ in range(100):
        portion = next_portion(portion, portion.views * view_s, queued_s)
        sizes.append(portion.views)
        assert portion.schedules >= 1
    assert views == min(sizes[50:]) >= max(sizes[50:]) - 1


@pytest.mark.parametrize(
    ("took_s", "queued_s", "expected_s"),
    [(0, 0, 0.05), (PORTION_S, 0, 0.05), (PORTION_S, 0.02, 0.03), (0.03, 0.02, 0.18), (PORTION_S, 1, 0)],
)
def test_the_pause_after_a_portion_keeps_publishing_to_its_pace_and_share(took_s, queued_s, expected_s):
    assert pause_s(took_s, queued_s) == pytest.approx(expected_s)


async def test_an_idle_market_pauses_in_full_after_a_portion_that_was_queued_for_long(tmp_path, monkeypatch):
    machine, pauses_s, enough = service.PacedMachine(), [], asyncio.Event()
    play(machine, records(0)[:-1])

    def noted_pause_s(took_s, queued_s):
        pauses_s.append(pause_s(0, queued_s))
        if len(pauses_s) == 3:
            enough.set()
        return pauses_s[-1]

    monkeypatch.setattr(service, "pause_s", noted_pause_s)
    async with open_log(LogLocation(data_dir=tmp_path), simulated_clock=True) as log, asyncio.timeout(30):
        pacing = asyncio.create_task(service._pace(log, machine))
        async with aclosing(follow(log, topics.CONTINUOUS_COMMANDS)) as portions:
            await anext(portions)
        await asyncio.sleep(2 * service.PUBLISH_EVERY_S)
        while machine.session.pending:
            machine.apply(Publish(views=24, schedules=24), machine.session.market.now_ms)
        await enough.wait()
        pacing.cancel()
        await asyncio.wait([pacing])
    assert (pauses_s[0], pauses_s[2]) == (service.PUBLISH_EVERY_S,) * 2


@pytest.mark.parametrize(("views_pending", "schedules"), [(True, [2, 0, 2, 0]), (False, [2, 2, 2, 2])])
def test_schedules_take_turns_only_while_views_wait(views_pending, schedules):
    sent = [Publish()]
    for _ in schedules:
        sent.append(with_schedules_in_turn(Publish(views=24, schedules=2), sent[-1], views_pending))
    assert [(each.views, each.schedules) for each in sent[1:]] == [(24, count) for count in schedules]


def test_trading_leaves_nothing_for_the_collector_of_cycles():
    log, machine = records(0), MatchingMachine()
    play(machine, log[:3])
    gc.collect()
    gc.disable()
    try:
        play(machine, log[3:])
        assert gc.collect() == 0
    finally:
        gc.enable()
