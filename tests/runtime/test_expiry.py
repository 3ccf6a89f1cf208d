"""A copy of a request that reaches the log after its id is forgotten must not take effect again."""

import time
from contextlib import aclosing
from datetime import date
from types import SimpleNamespace

import pytest

from tests.stored.record import SETTINGS
from tests.support.chain import settings_file
from tests.support.market_day import MINUTE, curves, hour_order, whole_market
from tieline.errors import InputError
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_client import AsyncNemoClient, ServiceError
from tieline_history.audit.review import review
from tieline_proto.auction.v1.chain_pb2 import Answer
from tieline_runtime import topics
from tieline_runtime.hosting.requests import Arrival, Request, RequestMemory
from tieline_runtime.log import embedded
from tieline_runtime.log.interface import LogError
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import follow

SHIFT = SimpleNamespace(ns=0)


@pytest.fixture
async def day(embedded_location, tmp_path, monkeypatch):
    """In continuous trading, with 50 MW on offer. `SHIFT` moves the log's wall clock."""
    monkeypatch.setattr(SHIFT, "ns", 0)
    monkeypatch.setattr(embedded, "time", SimpleNamespace(time_ns=lambda: time.time_ns() + SHIFT.ns))
    async with whole_market(embedded_location, settings_file(tmp_path, SETTINGS)) as day_of:
        day = day_of(date(2025, 6, 21))
        day.now = day.intraday[0].closes + MINUTE
        await day.parties.at(day.now)
        assert not await day.trade("South", hour_order("A", "sell", day.span_ms[0], 50, 30))
        yield day


@pytest.fixture
async def cut_off(day, embedded_location, tmp_path):
    """A client of a second intake, whose producer keeps what it could not deliver in `held`."""
    async with open_log(embedded_location) as log:
        held, append = [], log.append

        async def hold(topic, records):
            if not topic.endswith(".commands"):
                return await append(topic, records)
            held.append((topic, records))
            raise LogError("the brokers are out of reach")

        log.append = hold
        async with (
            running(log, load_settings(tmp_path / "market.toml"), [Instance("intake", "North")]) as addresses,
            AsyncNemoClient(addresses["intake North"], retry_s=0) as client,
        ):
            client.held = held
            yield client


async def wait(day, minutes, *, on_the_wall_clock=True):
    SHIFT.ns += minutes * 60 * 10**9 * on_the_wall_clock
    day.now += minutes * MINUTE
    await day.parties.at(day.now)


async def on_offer_mw(day):
    (order,) = await day.parties.nemos["South"].live_orders()
    return order.open_tenths / 10


@pytest.mark.parametrize("on_the_wall_clock", [True, False])
async def test_an_order_that_a_producer_delivers_eleven_minutes_late_trades_once(day, cut_off, on_the_wall_clock):
    order, north = hour_order("A", "buy", day.span_ms[0], 10, 40), day.parties.nemos["North"]
    with pytest.raises(ServiceError) as unknown:
        await cut_off.trade([order])
    await north.trade([order], request_id=unknown.value.request_id)
    assert await on_offer_mw(day) == 40
    await wait(day, 11, on_the_wall_clock=on_the_wall_clock)
    await day.parties.log.append(*cut_off.held[0])
    assert await on_offer_mw(day) == 40
    report = await review(day.parties.log, None, clearing=False)
    assert (report.findings, report.trades) == ([], 1)


async def test_the_gateway_s_expiry_holds_where_the_client_s_has_not_passed(day, cut_off):
    with pytest.raises(ServiceError):
        await cut_off.declare_complete(day.intraday[1].id)
    await wait(day, 3)
    log, answers = day.parties.log, topics.auction_answers("North")
    async with aclosing(follow(log, answers, await log.end_offset(answers))) as entries:
        await log.append(*cut_off.held[0])
        (refusal,) = Answer.FromString((await anext(entries)).value).declare_book_complete.refusals
    assert refusal.code == "REQUEST_EXPIRED"
    assert refusal.reason.startswith("the gateway's command expired")


async def test_a_late_retry_by_our_client_is_refused(day, cut_off, monkeypatch):
    order, north = hour_order("A", "buy", day.span_ms[0], 10, 40), day.parties.nemos["North"]
    with pytest.raises(ServiceError) as unknown:
        await cut_off.trade([order])
    with pytest.raises(ServiceError):
        await cut_off.trade([order], request_id="my own")
    await wait(day, 11)
    now_ns = time.time_ns() + SHIFT.ns
    monkeypatch.setattr(time, "time_ns", lambda: now_ns)
    SHIFT.ns = 0
    with pytest.raises(InputError, match=r"REQUEST_EXPIRED.* the request expired"):
        await north.trade([order], request_id=unknown.value.request_id)
    with pytest.raises(ServiceError):
        await cut_off.trade([order], request_id="my own")
    await day.parties.log.append(*cut_off.held[-1])
    assert await on_offer_mw(day) == 50
    await north.trade([order])
    assert await on_offer_mw(day) == 40


async def test_a_client_sets_its_own_expiry_within_the_memory_of_request_ids(day):
    order, north = hour_order("A", "buy", day.span_ms[0], 10, 40), day.parties.nemos["North"]
    now_ms = time.time_ns() // 10**6
    with pytest.raises(InputError, match="REQUEST_EXPIRED"):
        await north.trade([order], request_id="one", expires_ms=now_ms - 1)
    with pytest.raises(InputError, match=r"INVALID_EXPIRY.* at most 480 s ahead"):
        await north.trade([order], request_id="one", expires_ms=now_ms + 3_600_000)
    with pytest.raises(InputError, match="REQUEST_EXPIRED"):
        await day.parties.tso.update_capacity([], tso="West", expires_ms=now_ms - 1)
    assert not (await north.trade([order], request_id="one", expires_ms=now_ms + 400_000)).repeated
    assert (await north.trade([order], request_id="one", expires_ms=now_ms - 1)).repeated
    assert await on_offer_mw(day) == 40


def test_a_party_whose_answers_fill_its_share_of_memory_waits_and_no_other_does():
    def send(memory, party, request_id, time_ms):
        memory.arrival = Arrival(time_ms, 0)
        answer = Answer(call_id="x" * 1_000)
        return memory.decide_once(Request(party, request_id, b"", 0), time_ms, answer, lambda: None, "")

    first = RequestMemory(keep_ms=100, party_bytes=2_000)
    assert [send(first, "A", "1", 0), send(first, "A", "2", 50)] == [False, False]
    for memory in (RequestMemory(first.stored(), 100, 2_000), first):
        with pytest.raises(InputError, match="TOO_MANY_REQUESTS"):
            send(memory, "A", "3", 60)
        assert send(memory, "A", "2", 60)
        assert not send(memory, "B", "3", 60)
        assert not send(memory, "A", "3", 101)


async def test_a_nemo_whose_answers_fill_its_share_can_still_withdraw_from_an_auction(day, monkeypatch):
    north = day.parties.nemos["North"]
    auction = day.intraday[1]
    await day.parties.at(auction.opens)
    orders = curves(auction, [("A", "sell", 1, 30)])[:1]
    (await north.submit(auction.id, orders)).check()
    monkeypatch.setattr(RequestMemory, "is_full", lambda memory, party: True)
    assert [each.code for each in (await north.replace(auction.id, orders)).refusals] == ["TOO_MANY_REQUESTS"]
    assert list((await north.withdraw(auction.id, [orders[0].id])).accepted_ids) == [orders[0].id]
    assert [each.code for each in (await north.withdraw(auction.id, [orders[0].id])).refusals] == ["TOO_MANY_REQUESTS"]
