"""A day is played once and left behind. What its parties were told at the time is what they must get afterwards."""

import asyncio
import json
import shutil
from contextlib import asynccontextmanager
from datetime import date, datetime, timedelta
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from tests.support.archive import PATIENCE_S, archived, listed
from tests.support.chain import IBERIA, market, settings_file
from tests.support.market_day import DAY_AHEAD, MINUTE, hour_order, whole_market
from tests.support.secure_market import Keys, channel
from tieline import continuous
from tieline.auction.orders import Block, FlexibleOrder
from tieline.continuous.units import HOUR_MS, QUARTER_MS
from tieline.errors import InputError
from tieline.lifecycle.book import Submission
from tieline_cli.commands.history import NEMO_LISTS, TSO_LISTS
from tieline_cli.launch import Instance, running
from tieline_cli.main import main
from tieline_client import (
    AsyncNemoClient,
    AsyncOperatorClient,
    AsyncTsoClient,
    NemoClient,
    OrderExecution,
    ServiceError,
)
from tieline_history.archive import ended_auctions, pages, reader, stretches
from tieline_history.archive.catalogue import FORMAT_VERSION
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent
from tieline_proto.continuous.v1 import orders_pb2
from tieline_proto.continuous.v1.updates_pb2 import NemoUpdate
from tieline_proto.history.v1 import nemo_pb2
from tieline_proto.history.v1.archive_pb2 import Stretch
from tieline_proto.history.v1.nemo_pb2_grpc import NemoHistoryServiceStub
from tieline_runtime import topics
from tieline_runtime.codecs.auction_wire import submission_of
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.hosting.clock import reach
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import history, send, to_records

DAY = date(2025, 10, 26)
"""It has 25 hours."""
SDAC = f"SDAC-{DAY}"
GATEWAYS = [Instance("tso"), Instance("intake", "North"), Instance("intake", "South")]
BLOCKS = [
    Submission(Block(id="cheap", zone="A", side="sell", price=1, mw=[3.0, 3.0], exclusive_group="either"), "A", "Ann"),
    Submission(Block(id="dear", zone="A", side="sell", price=2, mw=[3.0, 3.0], exclusive_group="either"), "A", "Ann"),
    Submission(Block(id="child", zone="A", side="sell", price=3, period=5, mw=[1.0], parent="dear"), "A", "Bob"),
    Submission(FlexibleOrder(id="any hour", zone="C", side="buy", price=99, mw=2.0), "C"),
]
AWAITING_BOOKS = IBERIA.replace("period_minutes", "await_books = true, period_minutes")
EXPLAINED = ["cheap", "dear", "child", "any hour", "A sell 10 0", "C sell 80 99"]


def in_small_pieces(patch):
    patch.setattr(stretches, "STRETCH_BYTES", 3_000)
    patch.setattr(pages, "PAGE_BYTES", 4_000)
    patch.setattr(ended_auctions, "SNAPSHOT_AFTER_S", 0.0)


async def play(keys, location):
    told = SimpleNamespace(keys=keys, location=location)
    async with whole_market(location, keys.settings_path, without=["monitor"]) as day_of:
        day = day_of(DAY)
        parties = day.parties
        north = parties.nemos["North"]
        await day.open_day_ahead(DAY_AHEAD, declaring=["South"])
        (await north.submit(SDAC, BLOCKS)).check()
        await north.declare_complete(SDAC)
        with pytest.raises(InputError, match=SDAC):
            await listed(north.executions_on(DAY))
        await parties.at(day.sdac.closes)
        await day.conclude(day.sdac)
        told.result = await north.result(SDAC)
        told.executions_at_once = await listed(north.executions_on(DAY, whole=False))
        told.books = {name: await client.orders(SDAC) for name, client in parties.nemos.items()}
        told.explanations = {name: await north.explain(SDAC, name) for name in EXPLAINED}

        # Its gate passes without the other book, so the first intraday auction is cancelled.
        await parties.at(day.intraday[0].halts)
        await day.send(day.intraday[0], {"North": [("A", "sell", 1, 20)]}, declaring=[])
        await parties.at(day.intraday[0].last_deadline + MINUTE)
        await parties.resumption(day.intraday[0].id)
        last_hour_ms = day.span_ms[1] - HOUR_MS
        for mw in range(1, 6):
            await day.cross(last_hour_ms, mw)
        assert not await day.trade("North", hour_order("B", "sell", last_hour_ms, 9, 900))
        for trade_id in (2, 3):
            assert not (await north.trade([continuous.RequestRecall(trade_id, "a slip")])).refused
        await parties.operator.decide_recall(2, grant=True, reason="far from the market")
        await parties.operator.decide_recall(3, grant=False, reason="a fair price")
        wish = continuous.RequestCapacity("wish", "Trader", "A", "B", last_hour_ms, last_hour_ms + HOUR_MS, 40)
        assert (await parties.tso.allocate_capacity([wish], participant="Trader")).granted
        told.trades_at_once = await listed(north.trades_on(DAY))
        told.total_mw = (await day.schedule())["total"]
        told.span_ms = day.span_ms

        await parties.at(day.sdac.end + timedelta(days=3))
        await parties.phase(day.intraday[2].id, "cancelled")
        await north.live_orders()  # comes once `matching` has closed the day
        assert SDAC not in [each.definition.id for each in await north.auctions()]
        for client in parties.nemos.values():
            await archived(client, DAY, day.intraday[2].id)
        told.later_book = await north.orders(SDAC)
        told.later_explanations = {name: await north.explain(SDAC, name) for name in EXPLAINED}
        told.later_refusals = [
            await code_of(north.explain(*asked))
            for asked in [(SDAC, "B buy 200 0"), (day.intraday[0].id, "A sell 20 0"), ("SDAC-2020-01-01", "cheap")]
        ]
    return told


async def code_of(call):
    with pytest.raises(InputError) as caught:
        await call
    return caught.value.refusals[0].code


@pytest.fixture(scope="module")
def told(tmp_path_factory):
    folder = tmp_path_factory.mktemp("history")
    with pytest.MonkeyPatch.context() as patch:
        in_small_pieces(patch)
        return asyncio.run(play(Keys(folder), LogLocation(data_dir=folder / "log")))


@asynccontextmanager
async def gateways(told, folder, *, tls=False, without_archive=False):
    """Newly started, on a copy of the log, and with no other service."""
    shutil.copytree(told.location.data_dir, folder / "log")
    async with open_log(LogLocation(data_dir=folder / "log")) as log:
        if without_archive:
            await log.execute("DELETE FROM records WHERE topic LIKE 'archive.%'")
        async with running(
            log, told.keys.settings, GATEWAYS, tls=told.keys["service.all"] if tls else None
        ) as addresses:
            yield log, addresses


async def every_list(address):
    async with AsyncNemoClient(address, retry_s=0) as nemo:
        calls = nemo.trades_on, nemo.order_reports_on, nemo.auction_orders_on, nemo.executions_on, nemo.explanations_on
        return [await listed(call(DAY)) for call in calls]


def test_a_forgotten_auction_s_orders_are_still_listed_and_explained(told):
    assert told.later_book == told.books["North"]
    assert told.later_explanations == told.explanations
    assert "exclusive group 'either' went to 'dear'" in told.explanations["cheap"]
    assert told.later_refusals == ["UNKNOWN_ORDER", "NO_RESULT", "UNKNOWN_AUCTION"]


async def test_each_nemo_gets_what_it_was_told_and_nothing_else(told, tmp_path):
    async with gateways(told, tmp_path) as (log, addresses):
        for name in ("South", "North"):
            trades, reports, orders, executions, explanations = await every_list(addresses[f"intake {name}"])
            updates = [entry.message() async for entry in history(log, topics.nemo_continuous(name))]
            streamed = [report for update in updates for report in update.reports]
            assert [trade.fill for trade in trades] == [each.fill for each in streamed if each.HasField("fill")]
            assert [each.order for each in reports] == [each.order for each in streamed if each.HasField("order")]
            assert [submission_of(each.order) for each in orders if each.auction_id == SDAC] == told.books[name]
            order_ids = [(SDAC, each.order.id) for each in told.books[name]]
            assert [(each.auction_id, each.order_id) for each in explanations] == order_ids
            assert [(each.auction_id, each.execution.order_id) for each in executions] == order_ids
            assert [(each.fill.quantity_tenths, each.recall_state, each.recall_reason) for each in trades] == [
                (10, orders_pb2.RECALL_STATE_UNSPECIFIED, ""),
                (20, orders_pb2.RECALL_STATE_GRANTED, "far from the market"),
                (30, orders_pb2.RECALL_STATE_REFUSED, "a fair price"),
                (40, orders_pb2.RECALL_STATE_UNSPECIFIED, ""),
                (50, orders_pb2.RECALL_STATE_UNSPECIFIED, ""),
            ]
        async with AsyncNemoClient(addresses["intake North"]) as north:
            assert [await listed(north.trades_on(DAY + timedelta(days=days))) for days in (-1, 1)] == [[], []]
    assert (trades, executions) == (told.trades_at_once, told.executions_at_once)
    assert reports[-1].order.state == orders_pb2.ORDER_STATE_EXPIRED
    assert sum(each.auction_id == f"IDA1-{DAY}" for each in orders) == 100
    assert [from_message(each.execution, OrderExecution) for each in executions] == told.result.executions
    assert {each.order_id: each.explanation for each in explanations}.items() > told.explanations.items()
    (late,) = (each for each in executions if each.execution.order_id == "A sell 10 99")
    assert (late.start_ms, list(late.zone_price_cents)) == (told.span_ms[1] - QUARTER_MS, [1_000])


async def test_the_three_schedules_add_up_to_the_border_s_and_a_tso_gets_only_its_own(told, tmp_path):
    async def schedules(user):
        async with told.keys.client(AsyncTsoClient, addresses["tso"], user) as tso:
            calls = tso.auction_schedules_on, tso.continuous_schedules_on, tso.explicit_allocations_on
            return [await listed(call(DAY)) for call in calls]

    async with gateways(told, tmp_path, tls=True) as (_, addresses):
        (auction,), quarters, (granted,) = await schedules("tso.west")
        (eastern,), eastern_quarters, eastern_grants = await schedules("tso.east")
        (whole,), _, _ = await schedules("regulator.agency")
    assert (auction.auction_id, auction.start_ms) == (SDAC, told.span_ms[0])
    assert [(each.from_id, each.to_id) for each in auction.zones.exchanges] == [("A", "B"), ("B", "A")]
    exchange = auction.zones.exchanges[0]
    assert [each.start_ms for each in quarters] == list(range(*told.span_ms, QUARTER_MS))
    total_tenths = [
        sent
        + sum(each.quantity_tenths for each in quarter.zone_exchanges)
        + granted.quantity_tenths * (granted.start_ms <= quarter.start_ms < granted.end_ms)
        for sent, quarter in zip(exchange.sent_tenths, quarters, strict=True)
    ]
    assert [each / 10 for each in total_tenths] == told.total_mw
    assert told.total_mw[-1] == 70 + (1 + 3 + 4 + 5) + 4
    for level in (eastern.zones, eastern.areas):
        assert {each.from_id + each.to_id for each in level.exchanges} == {"BC", "CB"}
        assert list(level.net_positions_tenths) == ["C"]
    assert not eastern_grants
    assert not any(
        each.zone_exchanges or each.area_exchanges or each.zone_positions_tenths for each in eastern_quarters
    )
    assert set(whole.zones.net_positions_tenths) == {"A", "B", "C"}


@pytest.mark.parametrize("page_size", [1, 7, 0])
async def test_pages_of_any_size_make_the_same_list(told, tmp_path, page_size):
    async with gateways(told, tmp_path) as (_, addresses), channel(addresses["intake North"]) as opened:
        stub = NemoHistoryServiceStub(opened)
        _, reports, orders, _, _ = await every_list(addresses["intake North"])
        cases = [(stub.ListOrderReports, nemo_pb2.ListOrderReportsRequest, "reports", reports)]
        cases += [(stub.ListAuctionOrders, nemo_pb2.ListAuctionOrdersRequest, "orders", orders)] * (page_size != 1)
        for method, request_type, field, expected in cases:
            found = []
            request = request_type(day=str(DAY), page_size=page_size)
            while True:
                page = await method(request)
                assert 0 < len(getattr(page, field)) <= (page_size or len(expected))
                found += getattr(page, field)
                if not page.next_page_token:
                    break
                request.page_token = page.next_page_token
            assert found == expected


async def test_bad_requests_are_refused_by_their_field(told, tmp_path):
    async with gateways(told, tmp_path) as (_, addresses), channel(addresses["intake North"]) as opened:
        stub = NemoHistoryServiceStub(opened)

        async def refusals(**fields):
            response = await stub.ListTrades(nemo_pb2.ListTradesRequest(**fields))
            return [(each.code, each.field) for each in response.refusals]

        for day in ("", "26/10/2025", "2025-02-30", "2025-10-26T00:00", "ñ" * 999):
            assert await refusals(day=day) == [("INVALID_VALUE", "day")]
        token = (await stub.ListTrades(nemo_pb2.ListTradesRequest(day=str(DAY), page_size=1))).next_page_token
        other = await stub.ListOrderReports(nemo_pb2.ListOrderReportsRequest(day=str(DAY), page_size=1))
        assert await refusals(day=str(DAY), page_token=token) == []
        assert await refusals(day="2025-10-25", page_token=token) == [("INVALID_VALUE", "page_token")]
        for wrong in (
            other.next_page_token,
            "1",
            token + "0",
            token + "9" * 5_000,
            token[:-1] + "-1",
            token[:-1] + "²",
        ):
            assert await refusals(day=str(DAY), page_token=wrong) == [("INVALID_VALUE", "page_token")]

        def in_blocking_calls():
            with NemoClient(addresses["intake North"]) as north:
                with pytest.raises(InputError, match="not a date and time"):
                    list(north.trades_on(datetime(2025, 10, 26)))
                return list(north.trades_on(str(DAY)))

        assert await asyncio.to_thread(in_blocking_calls) == told.trades_at_once


async def test_the_command_prints_each_list_as_lines_of_json(told, tmp_path):
    async def tieline(*arguments):
        return await asyncio.to_thread(CliRunner().invoke, main, ["history", *map(str, arguments)])

    async with gateways(told, tmp_path) as (_, addresses):
        intake, tso = ["--intake", addresses["intake North"]], ["--tso", addresses["tso"]]
        printed = {}
        for name in (*NEMO_LISTS, *TSO_LISTS):
            done = await tieline(name, DAY, *(intake if name in NEMO_LISTS else tso))
            printed[name] = [json.loads(line) for line in done.stdout.splitlines()]
            assert done.exit_code == 0 and printed[name], done.output
        assert printed["trades"][1]["recall_state"] == "RECALL_STATE_GRANTED"
        open_day = DAY + timedelta(days=5)
        for arguments, status, text in [
            (["executions", open_day, *intake], 1, f"NO_RESULT: 'SDAC-{open_day}'"),
            (["executions", open_day, *intake, "--so-far"], 0, ""),
            (["trades", "26.10.2025", *intake], 1, "is no day such as"),
            (["trades", DAY, *tso], 2, "needs --intake"),
        ]:
            done = await tieline(*arguments)
            assert done.exit_code == status and text in done.output, done.output


async def test_a_decoupled_order_is_listed_twice_and_explained_by_its_local_auction(embedded_location, tmp_path):
    async with (
        market(embedded_location, settings_file(tmp_path, AWAITING_BOOKS)) as m,
        running(m.log, m.settings, [Instance("archive")]),
        AsyncNemoClient(m.addresses["intake North"]) as north,
        AsyncOperatorClient(m.addresses["tso"], operator="Ada") as operator,
    ):
        await m.open()
        coupled, day = m.auction.id, m.auction.delivery_day
        await m.submit("North", *(Block(id=zone, zone=zone, side="sell", mw=[1.0]) for zone in ("ES", "PT")))
        await north.declare_complete(coupled)
        await reach(m.log, m.auction.closes)
        await operator.decouple(coupled, hubs=["North@PT", "South"], reason="a drill")
        for auction_id in (coupled, f"{coupled}/PT/North"):
            await north.result(auction_id, timeout_s=PATIENCE_S)
            await archived(north, day, auction_id)
        orders = {(each.auction_id, each.order.block.id) for each in await listed(north.auction_orders_on(day))}
        explained = {(each.auction_id, each.order_id) for each in await listed(north.explanations_on(day))}
    assert explained == {(coupled, "ES"), (f"{coupled}/PT/North", "PT")}
    assert orders == {*explained, (coupled, "PT")}


async def test_two_copies_rebuild_a_lost_archive_and_a_gateway_says_while_it_is_behind(told, tmp_path, monkeypatch):
    in_small_pieces(monkeypatch)
    async with gateways(told, tmp_path / "kept") as (_, addresses):
        expected = await every_list(addresses["intake North"])
    monkeypatch.setattr(reader, "MAX_TAIL_BYTES", 3_000)
    async with (
        gateways(told, tmp_path, without_archive=True) as (log, addresses),
        AsyncNemoClient(addresses["intake North"]) as north,
    ):
        with pytest.raises(ServiceError, match="UNAVAILABLE: the service `archive` has come only as far as message 0"):
            await every_list(addresses["intake North"])
        async with (
            running(log, told.keys.settings, [Instance("archive")]),
            running(log, told.keys.settings, [Instance("archive")]),
        ):
            await archived(north, DAY, f"IDA3-{DAY}")
            await listed(north.trades_on(DAY))
            assert await every_list(addresses["intake North"]) == expected


async def test_the_archive_goes_on_from_its_snapshot(told, tmp_path, monkeypatch):
    replayed = []

    class Watched(ended_auctions.Feeder):
        def feed(self, entry):
            replayed.append(entry.offset)
            return super().feed(entry)

    monkeypatch.setattr(ended_auctions, "Feeder", Watched)
    shutil.copytree(told.location.data_dir, tmp_path / "log")
    async with whole_market(
        LogLocation(data_dir=tmp_path / "log"), told.keys.settings_path, without=["monitor"]
    ) as day_of:
        day = day_of(DAY + timedelta(days=5))
        north = day.parties.nemos["North"]
        await day.send(day.sdac, {"North": [("A", "sell", 1, 20)]}, declaring=[])
        await day.parties.operator.cancel(day.sdac.id, reason="a drill")
        await archived(north, day.sdac.delivery_day, day.sdac.id)
        assert len(await listed(north.auction_orders_on(day.sdac.delivery_day, whole=False))) == 96
    assert min(replayed) > 0


async def test_a_repeat_or_a_stray_changes_no_list_and_a_gap_is_no_shorter_one(told, tmp_path):
    topic = topics.nemo_continuous("North")
    async with gateways(told, tmp_path) as (log, addresses):
        address = addresses["intake North"]
        expected = await every_list(address)
        entries = [entry async for entry in history(log, topic)]
        for entry in entries:
            await log.append(topic, to_records(entry.message(), entry.source, entry.sequence))
        await send(log, topics.nemo_auctions("North"), AuctionEvent(result={"auction_id": "unnumbered"}))
        assert await every_list(address) == expected
        last = entries[-1].sequence
        await log.append(topic, to_records(NemoUpdate(), "matching", last + 3))
        with pytest.raises(ServiceError, match=f"{topic} lacks messages {last + 1} to {last + 2}"):
            await every_list(address)
        await log.append(topic, to_records(NemoUpdate(), "matching", last + 1))
        assert await every_list(address) == expected
        await send(log, topics.archive_catalogue("North"), Stretch(format_version=FORMAT_VERSION + 1))
        for _ in range(2):
            with pytest.raises(ServiceError, match="from a later release"):
                await every_list(address)
