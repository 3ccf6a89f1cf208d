"""A record that cannot be processed neither vanishes nor stops the market."""

import asyncio
from contextlib import asynccontextmanager
from datetime import date

import pytest

from tests.runtime.test_host import Adder, Note, outputs
from tests.stored.record import SETTINGS
from tests.support.chain import settings_file
from tests.support.market_day import MINUTE, hour_order, whole_market
from tieline.continuous import ContinuousMarket, Order
from tieline.errors import InputError
from tieline_history.audit.review import review
from tieline_machines.auctions import machine as auctions_machine
from tieline_proto.auction.v1.definition_pb2 import AuctionDefinition
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.continuous.v1.matching_pb2 import TradingDay
from tieline_runtime import topics
from tieline_runtime.hosting.host import Host, Output
from tieline_runtime.log.interface import LogError
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import history, send

POISON = b"a secret order"


class Fragile(Adder):
    """Fails on the poison after it has changed its state and said something."""

    def __init__(self, failures=float("inf")):
        super().__init__()
        self.failures = failures

    def apply(self, message, time_ms):
        yield from super().apply(message, time_ms)
        if message.state == POISON and self.failures:
            self.failures -= 1
            yield Output("out", Note(next_offset=-1))
            raise ValueError(POISON)


@asynccontextmanager
async def hosted(log, machine):
    task = asyncio.create_task(Host(log, "adder", "in", machine).run())
    yield
    assert not task.done()
    task.cancel()
    await asyncio.wait([task])


async def totals(log, count):
    return [note.next_offset for note in await outputs(log, count)]


async def test_it_leaves_no_trace_in_the_state_even_under_a_release_that_could_process_it(location, caplog):
    async with open_log(location) as log:
        await send(log, "in", Note(state=b"x"), Note(state=POISON), Note(state=b"xx"))
        async with hosted(log, Fragile()), hosted(log, Fragile()):
            assert await totals(log, 2) == [1, 3]
        (notice,) = await outputs(log, 1, topics.QUARANTINE)
        assert (notice.topic, notice.offset) == ("in", 1)
        assert notice.reason.startswith("ValueError at test_quarantine.py")
        assert "adder quarantines record 1 of in" in caplog.text
        assert POISON.decode() not in caplog.text + notice.reason
        assert [entry.message().state async for entry in history(log, "in")][1] == POISON
        await log.trim(topics.snapshots("adder"), await send(log, topics.snapshots("adder"), Note(state=b"0")))
        async with hosted(log, repaired := Adder()):
            await send(log, "in", Note(state=b"x"))
            assert await totals(log, 3) == [1, 3, 4]
        assert repaired.applied == 3


async def test_a_failure_that_passes_costs_no_record(embedded_location):
    async with open_log(embedded_location) as log, hosted(log, Fragile(failures=1)):
        await send(log, "in", Note(state=b"x"), Note(state=POISON))
        assert await totals(log, 2) == [1, 1 + len(POISON)]
        assert await log.end_offset(topics.QUARANTINE) == 0


async def test_a_record_whose_effects_are_published_is_never_left_out(embedded_location):
    async with open_log(embedded_location) as log:
        async with hosted(log, Adder()):
            await send(log, "in", Note(state=b"x"), Note(state=POISON))
            await totals(log, 2)
        with pytest.raises(LogError, match=r"fails on record 1 of in .* but an earlier run processed it"):
            await Host(log, "adder", "in", Fragile()).run()
        assert await log.end_offset(topics.QUARANTINE) == 0


async def test_the_market_refuses_what_breaks_it_and_goes_on(embedded_location, tmp_path, monkeypatch):
    apply, answer = ContinuousMarket.apply, auctions_machine.answer

    def breaking_apply(self, at_ms, command):
        events = apply(self, at_ms, command)
        assert getattr(command, "id", "") != "poison"
        return events

    def breaking_answer(auctions, memory, command, *rest):
        reply = answer(auctions, memory, command, *rest)
        assert command.withdraw_orders.request_id != "poison"
        return reply

    monkeypatch.setattr(ContinuousMarket, "apply", breaking_apply)
    monkeypatch.setattr(auctions_machine, "answer", breaking_answer)
    async with whole_market(embedded_location, settings_file(tmp_path, SETTINGS)) as day_of:
        day = day_of(date(2025, 6, 21))
        log, north, start_ms = day.parties.log, day.parties.nemos["North"], day.span_ms[0]
        broken = {
            topics.AUCTION_COMMANDS: AuctionDefinition(id="no times"),
            topics.CONTINUOUS_COMMANDS: TradingDay(gates={"day": "never"}),
            topics.CLOCK: Tick(time={"seconds": 253_402_300_000}),
            topics.SOLVER_BOOKS[0]: Tick(),
            topics.HALT_EVENTS: Tick(),
        }
        for topic, message in broken.items():
            await send(log, topic, message)
        await day.open_day_ahead()
        book = await north.orders(day.sdac.id)
        refusals = (await north.withdraw(day.sdac.id, [book[0].order.id], request_id="poison")).refusals
        assert ([each.code for each in refusals], await north.orders(day.sdac.id)) == (["QUARANTINED"], book)
        await day.parties.at(day.sdac.closes)
        await day.conclude(day.sdac)
        await day.parties.at(day.intraday[0].closes + MINUTE)
        await north.trade([resting := hour_order("A", "sell", start_ms, 5, 30)])
        with pytest.raises(InputError, match="QUARANTINED"):
            await north.trade([Order("poison", "A", "buy", start_ms, resting.end_ms, 20, 4_000)])
        assert [(order.id, order.open_tenths) for order in await north.live_orders()] == [(resting.id, 50)]
    monkeypatch.undo()
    async with open_log(embedded_location) as log:
        report = await review(log, None)
        noticed = [entry.message().topic async for entry in history(log, topics.QUARANTINE)]
    assert sorted(noticed) == sorted([*broken, topics.AUCTION_COMMANDS, topics.CONTINUOUS_COMMANDS])
    strays = [f"record 0 of {topic} comes from no state machine" for topic in ("halts.events", "solver.books.0")]
    assert (report.findings, report.trades, len(report.quarantined)) == (strays, 0, 7)
