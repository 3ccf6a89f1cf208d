"""Participants' limits, cancellation on a broken stream, and recalls, through gRPC and the log."""

import asyncio
import json
import uuid
from contextlib import aclosing
from datetime import UTC, datetime

import grpc
import pytest
from click.testing import CliRunner

from tests.end_to_end.test_continuous_trading import INSTANCES, SETTINGS, answers, first, reports
from tests.history.test_audit import alter
from tests.support.chain import settings_file
from tests.support.continuous import HOUR, NOW, Q, buy, offer, sell
from tests.support.continuous_clients import Clients, trade_request
from tieline.continuous import (
    Cancel,
    CancelAll,
    CancelAllAfter,
    Modify,
    RequestRecall,
    SetParticipantLimits,
    from_ms,
    to_ms,
)
from tieline.errors import InputError
from tieline.settings.file import load_settings
from tieline_cli.launch import running
from tieline_cli.main import main
from tieline_client import AsyncNemoClient, AsyncOperatorClient
from tieline_intake import disconnect
from tieline_proto.continuous.v1 import orders_pb2, trading_pb2, tso_pb2
from tieline_proto.continuous.v1.updates_pb2 import PublicTrades
from tieline_runtime import topics
from tieline_runtime.hosting.clock import set_clock
from tieline_runtime.hosting.requests import RequestMemory
from tieline_runtime.log.location import open_log

pytestmark = pytest.mark.timeout(180)

ALWAYS_OPEN = """
opens = { days_before = 1, time = "00:00:00" }
cross_zonal_opens = { days_before = 1, time = "00:00:00" }
"""


@pytest.fixture
async def market(embedded_location, tmp_path, request):
    """The raw clients, a Python client for each NEMO, and a contract that is open."""
    simulated = getattr(request, "param", True)
    async with (
        open_log(embedded_location, simulated_clock=simulated) as log,
        running(log, load_settings(settings_file(tmp_path, SETTINGS + ALWAYS_OPEN)), INSTANCES) as addresses,
        Clients(addresses) as clients,
        AsyncNemoClient(addresses["intake West"]) as west,
        AsyncNemoClient(addresses["intake North"]) as north,
    ):
        soon_ms = (to_ms(datetime.now(UTC)) // Q + 12) * Q
        span = HOUR if simulated else (soon_ms, soon_ms + Q)
        if simulated:
            await set_clock(log, from_ms(NOW))
        await clients.wait_for_gate(*span)
        yield clients, west, north, span


async def lost_orders(nemo, count):
    """The ids of the first orders that were cancelled for a lost session."""
    lost = []
    async with asyncio.timeout(60), aclosing(nemo.updates()) as updates:
        while len(lost) < count:
            lost += [each.id for each in reports([await anext(updates)], "order") if each.reason == "SESSION_LOST"]
    return lost


async def test_a_nemo_controls_its_own_participants_and_no_other_nemo_can_see_or_touch_them(market):
    clients, west, north, span = market
    limits = SetParticipantLimits("Ann", max_order_tenths=100, min_price_cents=0, prevent_self_trades=True)
    orders = [sell(name, "DE_S", tenths, 50, span, participant="Ann") for name, tenths in (("large", 101), ("s", 100))]
    responses = await clients.send(
        "West", trade_request(limits, *orders, buy("own", "DE_S", 5, 50, span, participant="Ann"))
    )
    assert [(each.index, each.refusal.code) for each in answers(responses)[0].refused] == [(1, "ORDER_SIZE_LIMIT")]
    assert [(each.id, each.participant, each.reason) for each in reports(responses, "order")] == [
        ("s", "Ann", ""),
        ("own", "Ann", "SELF_TRADE"),
    ]
    meddling = (
        CancelAll(participant="Ann"),
        SetParticipantLimits("Ann"),
        buy("b", "DE_N", 30, 50, span, participant="Bob"),
    )
    theirs = await clients.send("North", trade_request(*meddling))
    assert [(each.participant, each.quantity_tenths) for each in reports(theirs, "fill")] == [("Bob", 30)]
    assert "Ann" not in str(theirs)
    assert (await west.participant_limits(), await north.participant_limits()) == ([limits], [])
    assert [(each.id, each.participant, each.open_tenths) for each in await west.live_orders()] == [("s", "Ann", 70)]
    await west.trade([CancelAll(participant="Ann")])
    assert await west.live_orders() == []


async def test_a_broken_stream_cancels_its_participants_orders_and_one_that_ends_in_order_does_not(market):
    clients, west, _, span = market
    orders = [sell(name, "FR", 10, 50, span, participant=name) for name in ("Ann", "Bob", "Cy")]
    await clients.send("West", trade_request(*orders, cancel_on_disconnect=["Ann", "Bob", "Cy"]))
    call = clients.trading("West").Trade()
    await call.write(trade_request(cancel_on_disconnect=["Bob"]))
    await first(call)
    call.cancel()
    assert await lost_orders(west, 1) == ["Bob"]
    async with aclosing(west.updates(cancel_on_disconnect=["Cy"])) as updates:
        await anext(updates)
    assert await lost_orders(west, 2) == ["Bob", "Cy"]
    assert [each.id for each in await west.live_orders()] == ["Ann"]
    with pytest.raises(grpc.RpcError, match="INVALID_PARTICIPANT"):
        await clients.trading("West").StreamUpdates(trading_pb2.StreamUpdatesRequest(cancel_on_disconnect=[""])).read()


async def guarding(clients, *orders):
    """An open stream that guards Ann, once the market has answered its first request."""
    call = clients.trading("West").Trade()
    await call.write(trade_request(*orders, request_id=(name := uuid.uuid4().hex), cancel_on_disconnect=["Ann"]))
    while name not in [each.request_id for each in answers([await call.read()])]:
        pass
    return call


@pytest.mark.parametrize("market", [True, False], indirect=True)
async def test_an_old_stream_that_breaks_late_spares_what_was_entered_after_the_reconnection(market):
    clients, west, _, span = market
    old = await guarding(clients, sell("before", "FR", 10, 50, span, participant="Ann"))
    new = await guarding(clients, sell("after", "FR", 10, 50, span, participant="Ann"))
    old.cancel()
    assert await lost_orders(west, 1) == ["before"]
    assert [each.id for each in await west.live_orders()] == ["after"]
    new.cancel()
    assert await lost_orders(west, 2) == ["before", "after"]


async def test_a_nemo_whose_answers_fill_its_share_can_still_get_out_of_the_market(market, monkeypatch):
    clients, west, _, span = market
    await west.trade([sell(name, "FR", 10, 50, span, participant=name) for name in ("Ann", "Bob", "Cy")])
    call = await guarding(clients)
    monkeypatch.setattr(RequestMemory, "is_full", lambda memory, party: party == "nemo West")
    for refused in ([sell("more", "FR", 10, 50, span)], [Cancel("nobody's")], [Cancel("Cy"), Modify("Bob", 20)]):
        with pytest.raises(InputError, match="TOO_MANY_REQUESTS"):
            await west.trade(refused)
    tries = [await west.trade([Cancel("Bob")], request_id="once") for _ in range(2)]
    assert [(each.repeated, list(each.refused)) for each in tries] == [(False, []), (True, [])]
    await west.trade([CancelAll(participant="Cy")])
    call.cancel()
    assert await lost_orders(west, 1) == ["Ann"]
    assert await west.live_orders() == []


async def test_each_limit_and_deadline_holds_for_its_own_nemo_alone(market):
    _, west, north, span = market
    await west.trade([SetParticipantLimits("Ann", max_open_tenths=15, max_price_cents=60)])
    orders = [("s", 10, 50), ("too much", 10, 50), ("too dear", 1, 61)]
    for nemo, area, codes in ((west, "FR", ["OPEN_VOLUME_LIMIT", "PRICE_OUTSIDE_BAND"]), (north, "NO", [])):
        answer = await nemo.trade([sell(name, area, *terms, span, participant="Ann") for name, *terms in orders])
        assert [each.refusal.code for each in answer.refused] == codes
    await north.trade([CancelAllAfter("Ann", 0)])
    assert ([each.id for each in await west.live_orders()], await north.live_orders()) == (["s"], [])


async def test_only_a_side_of_a_trade_can_ask_for_its_recall_and_a_refusal_lets_it_stand(market):
    clients, west, north, span = market
    await west.trade([sell("s", "FR", 10, 50, span), buy("b", "FR", 10, 50, span)])
    assert [each.refusal.code for each in (await north.trade([RequestRecall(1, "not mine")])).refused] == [
        "NOT_RECALLABLE"
    ]
    assert not (await west.trade([RequestRecall(1, "a slip")])).refused
    async with AsyncOperatorClient(clients._addresses["tso"], operator="Ada") as operator:
        await operator.decide_recall(1, grant=False, reason="within the market")
        assert await operator.recalls() == []
    told = await clients.send("West", trade_request(after_sequence=0))
    assert [each.state for update in told for each in update.update.recalls][2:] == [
        orders_pb2.RECALL_STATE_REFUSED
    ] * 2
    assert "recalls" not in str(await clients.send("North", trade_request(after_sequence=0)))


@pytest.mark.parametrize("market", [False], indirect=True)
async def test_the_market_cancels_the_orders_by_itself_once_the_intake_falls_silent(market, monkeypatch):
    async def short_and_last(guard, timeout_s, send=disconnect.DisconnectGuard._send):
        monkeypatch.setattr(disconnect, "RENEW_EVERY_S", 3_600)
        await send(guard, 1)

    _, west, _, span = market
    await west.trade([sell("s", "FR", 10, 50, span, participant="Ann")])
    monkeypatch.setattr(disconnect, "RENEW_EVERY_S", 0.01)
    async with asyncio.timeout(60), aclosing(west.updates(cancel_on_disconnect=["Ann"])) as updates:
        renewals = 0
        while renewals < 3:
            renewals += sum(
                each.request_id.startswith(disconnect.REQUEST_PREFIX) for each in answers([await anext(updates)])
            )
        assert len(await west.live_orders()) == 1
        monkeypatch.setattr(disconnect.DisconnectGuard, "_send", short_and_last)  # while the stream stays open
        assert await lost_orders(west, 1) == ["s"]


async def test_a_recalled_trade_leaves_the_flows_the_schedules_the_statistics_and_the_export(
    market, embedded_location, tmp_path
):
    async def tieline(*words, status=0):
        environment = {"TIELINE_OPERATOR_ADDRESS": clients._addresses["tso"], "TIELINE_OPERATOR": "Ada"}
        done = await asyncio.to_thread(CliRunner().invoke, main, list(map(str, words)), env=environment)
        assert done.exit_code == status, done.output
        return done.output

    clients, west, north, span = market
    await clients.update(offer(("DE", "FR"), 100))
    await north.trade([sell("s", "DE_N", 100, 100, span), sell("later", "DE_N", 30, 4_000, span)])
    await west.trade([buy("b", "FR", 130, 5_000, span)])
    answer = await north.trade([RequestRecall(2, "no such trade"), RequestRecall(1, "a slip of the hand")])
    assert [(each.index, each.refusal.code) for each in answer.refused] == [(0, "NOT_RECALLABLE")]
    assert "10.0 MW at 1.00 for 2026-03-11T09:00:00Z, from North@DE_N to West@FR. North asks: a slip" in await tieline(
        "operator", "recalls"
    )
    assert "UNKNOWN_RECALL" in await tieline("operator", "decide-recall", 2, "grant", "--reason", "why", status=1)
    for _ in range(2):
        await tieline("operator", "decide-recall", 1, "grant", "--reason", "far off the market", "--request-id", "once")
    assert "No recall" in await tieline("operator", "recalls")

    # The capacity that came back lets the two orders that are left trade 3 MW at 45.
    told = await clients.send("West", trade_request(after_sequence=0))
    assert [(each.fill.order_id, each.state, each.reason) for update in told for each in update.update.recalls] == [
        ("b", orders_pb2.RECALL_STATE_REQUESTED, ""),
        ("b", orders_pb2.RECALL_STATE_GRANTED, "far off the market"),
    ]
    assert "slip" not in str(told)
    public = await first(clients.trading("West").StreamTrades(trading_pb2.StreamTradesRequest(after_sequence=1)))
    assert ([each.id for each in public.recalled], [each.quantity_tenths for each in public.trades]) == ([1], [30])
    await first(
        clients.capacity.StreamTsoUpdates(tso_pb2.StreamTsoUpdatesRequest()),
        lambda response: any(
            dict(each.zone_positions_tenths) == {"DE": 30, "FR": -30} for each in response.update.schedules
        ),
    )
    log = "--data-dir", embedded_location.data_dir
    (day,) = json.loads(
        await tieline("statistics", *log, "--from", "2026-03-11", "--to", "2026-03-11", "--zone", "FR", "--json")
    )["days"]
    assert [(each["trades"], each["bought_tenths"], each["price_cents"]) for each in day["contracts"]] == [
        (1, 30, 4_500)
    ]
    assert "the 2 trades" in await tieline("export", *log, "--day", "2026-03-11", "-o", tmp_path / "day.jsonl")
    assert "refused" not in await tieline("match", tmp_path / "day.jsonl", "--out-dir", tmp_path)
    audit = "audit", *log, "--settings", tmp_path / "market.toml"
    await tieline(*audit)
    alter(embedded_location.data_dir, topics.PUBLIC_CONTINUOUS, PublicTrades, lambda each: each.ClearField("recalled"))
    assert f"of {topics.PUBLIC_CONTINUOUS} differs from what matching makes" in await tieline(*audit, status=1)
