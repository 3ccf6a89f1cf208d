"""Order and capacity entry over real gRPC."""

import asyncio
import math
from datetime import UTC, datetime, timedelta

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from tests.support import auction_clients as clients
from tests.support.chain import IBERIA, as_message, faults, market, settings_file
from tieline.auction.network import Line, Zone
from tieline.auction.orders import Block, Curve, MeritOrder
from tieline.definitions.auction import define_auction
from tieline.lifecycle.book import Submission
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_proto.auction.v1 import definition_pb2, intake_pb2, orders_pb2, tso_pb2
from tieline_runtime import topics
from tieline_runtime.codecs.auction_wire import order_id
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import history


def curve(name, **fields):
    return Curve(**{"id": name, "zone": "ES", "side": "sell", "mw": [10.0], "price": [20.0]} | fields)


def line(name="ES-PT", **fields):
    return Line(**{"id": name, "from_zone": "ES", "to_zone": "PT", "forward_mw": [100.0] * 24} | fields)


async def test_each_bad_order_gets_a_coded_refusal_and_the_rest_go_in(embedded_location, iberia):
    newer = as_message(curve("newer"))
    newer.curve.MergeFromString(b"\xf8\x01\x01")
    sideless = as_message(curve("sideless"))
    sideless.curve.ClearField("side")
    bad = [
        (curve("high", price=[4000.01]), "PRICE_OUTSIDE_LIMITS", "price[0]"),
        (curve("tick", price=[1.005]), "PRICE_OFF_TICK", "price[0]"),
        (curve("nan", mw=[math.nan]), "NOT_FINITE", "mw[0]"),
        (curve("negative", mw=[-1.0]), "NEGATIVE_VOLUME", "mw[0]"),
        (curve("zone", zone="FR"), "UNKNOWN_ZONE", "zone"),
        (curve("period", period=24), "PERIOD_OUTSIDE_AUCTION", "period"),
        (curve("good"), "DUPLICATE_ID", "id"),
        (curve("slope", price_end=[19.0]), "WRONG_SLOPE", "price_end[0]"),
        (Block(id="loop", zone="ES", side="sell", mw=[1.0], parent="loop"), "PARENT_CYCLE", "parent"),
        (Submission(curve("area"), area="PT"), "NO_HUB", "area"),
        (newer, "UNKNOWN_FIELD", "curve.#31"),
        (sideless, "INVALID_VALUE", "side"),
    ]
    async with market(embedded_location, iberia) as m:
        await m.open()
        answer = await m.submit("North", orders_pb2.Order(), curve("good"), *(each[0] for each in bad), curve("too"))
        expected = [(code, order_id(as_message(order)), field) for order, code, field in bad]
        assert sorted(faults(answer)) == sorted([*expected, ("MISSING_FIELD", "orders[0]", "product")])
        assert all(refusal.reason for refusal in answer.refusals)
        assert answer.accepted_ids == ["good", "too"] == list(map(order_id, await m.orders("North")))


async def test_a_nemo_changes_and_lists_only_its_own_orders(embedded_location, iberia):
    async with market(embedded_location, iberia) as m:
        await m.open()
        await m.submit("North", Submission(curve("a"), participant="<Ñ>"), curve("b"))
        assert (await m.submit("South", curve("a", price=[1.0]))).accepted_ids == ["a"]
        assert faults(await m.withdraw("South", "b")) == [("UNKNOWN_ORDER", "b", "id")]
        assert faults(await m.replace("South", curve("b"))) == [("UNKNOWN_ORDER", "b", "id")]
        assert (await m.replace("South", curve("a", price=[2.0]))).accepted_ids == ["a"]
        assert faults(await m.replace("South", curve("a", mw=[-1.0]))) == [("NEGATIVE_VOLUME", "a", "mw[0]")]
        assert (await m.withdraw("North", "b")).accepted_ids == ["b"]
        assert await m.orders("North") == [as_message(Submission(curve("a"), "ES", "<Ñ>"))]
        assert await m.orders("South") == [as_message(Submission(curve("a", price=[2.0]), "ES"))]


async def test_a_retry_gets_its_first_answer_even_after_a_restart_and_the_gate(embedded_location, iberia):
    async with market(embedded_location, iberia) as m:
        await m.open()
        first = await m.submit("North", curve("a"), curve("b", zone="?"), request_id="1")
        await m.withdraw("North", "a")
    async with market(embedded_location, iberia) as m:
        assert faults(await m.submit("North", curve("c"), request_id="1")) == [("REQUEST_ID_REUSED", "c", "request_id")]
        assert faults(await m.submit("North", curve("c"), request_id="")) == [("INVALID_REQUEST_ID", "c", "request_id")]
        assert (await m.submit("South", curve("c"), request_id="1")).accepted_ids == ["c"]
        await m.close()
        assert await m.submit("North", curve("a"), curve("b", zone="?"), request_id="1") == first
        assert faults(await m.submit("North", curve("a"))) == [("GATE_CLOSED", "a", "auction_id")]
        assert await m.orders("North") == []


async def test_a_log_that_takes_no_writes_gives_no_acknowledgement(embedded_location, iberia):
    async with (
        market(embedded_location, iberia) as m,
        open_log(embedded_location) as own,
        running(own, m.settings, [Instance("intake", "North")]) as intake,
    ):
        m.addresses |= intake
        await m.open()
        await own.execute("PRAGMA query_only = ON")
        with pytest.raises(grpc.aio.AioRpcError, match="send the same request again") as failure:
            await m.submit("North", curve("a"), request_id="1")
        assert failure.value.code() == grpc.StatusCode.UNAVAILABLE
        await own.execute("PRAGMA query_only = OFF")
        assert (await m.submit("North", curve("a"), request_id="1")).accepted_ids == ["a"]


async def test_a_batch_larger_than_a_record_goes_in_and_comes_back_in_pages(location, iberia):
    orders = [curve(f"{n:03}", mw=[1.0] * 1000, price=[float(n)] * 1000) for n in range(150)]
    async with market(location, iberia) as m:
        await m.open()
        assert len((await m.submit("North", *orders)).accepted_ids) == 150
        assert await m.orders("North") == [as_message(Submission(order, "ES")) for order in orders]


async def test_each_hubs_products_are_published_and_enforced(embedded_location, tmp_path):
    text = IBERIA.replace('id = "South",', 'id = "South", hub_products.PT.SDAC = ["block", "merit"],')
    async with market(embedded_location, settings_file(tmp_path, text)) as m:
        await m.open()
        listed = (await m.intake("South").ListAuctions(intake_pb2.ListAuctionsRequest())).auctions[0]
        offered = {hub.id: hub.products for hub in listed.definition.hubs}
        assert offered["South@PT"] == [definition_pb2.PRODUCT_BLOCK, definition_pb2.PRODUCT_MERIT]
        public = await anext(history(m.log, topics.PUBLIC_AUCTIONS))
        assert public.message().status.definition == listed.definition
        answer = await m.submit(
            "South",
            curve("spain"),
            curve("portugal", zone="PT"),
            Block(id="plain", zone="PT", side="buy", mw=[1.0]),
            Block(id="child", zone="PT", side="buy", mw=[1.0], parent="plain"),
            MeritOrder(id="pun", zone="PT", side="buy", mw=1.0, pun=True),
        )
        assert answer.accepted_ids == ["spain", "plain"]
        assert faults(answer) == [
            ("PRODUCT_NOT_OFFERED", *at) for at in [("portugal", ""), ("child", "parent"), ("pun", "pun")]
        ]


async def test_a_network_update_is_all_or_nothing_until_its_deadline(embedded_location, tmp_path):
    text = IBERIA.replace('{ id = "PT" }', '{ id = "PT" }, { id = "FR" }')
    async with market(embedded_location, settings_file(tmp_path, text)) as m:
        await m.open()
        assert faults(await m.network(lines=[line(), line("old")])) == []
        assert faults(await m.network(lines=[line(loss=0.02)], removed_lines=["old"])) == []
        for parts, fault in [
            ({"lines": [line(), line("short", forward_mw=[1.0])]}, ("LENGTH_MISMATCH", "short", "forward_mw")),
            ({"lines": [line("far", from_zone="FR")]}, ("UNKNOWN_BORDER", "far", "to_zone")),
            ({"zones": [Zone(id="ES", max_price=9.0)]}, ("SET_BY_THE_MARKET", "ES", "max_price")),
            ({"removed_lines": ["ES-PT", "old"]}, ("UNKNOWN_ID", "old", "removed_lines")),
        ]:
            assert faults(await m.network(**parts)) == [fault]
        await m.close()
        assert faults(await m.network(lines=[line()])) == [("NETWORK_CLOSED", "", "auction_id")]
        stored = await m.tso.GetNetwork(tso_pb2.GetNetworkRequest(auction_id=m.auction.id))
        assert [(each.id, each.loss) for each in stored.network.lines] == [("ES-PT", 0.02)]
        unknown = await m.tso.GetNetwork(tso_pb2.GetNetworkRequest(auction_id="SDAC-1999-01-01"))
        assert faults(unknown) == [("UNKNOWN_AUCTION", "", "auction_id")]


async def test_health_and_reflection(embedded_location, iberia):
    async with market(embedded_location, iberia) as m:
        for name, service in [("tso", "TsoService"), ("intake North", "IntakeService")]:
            service = f"tieline_proto.auction.v1.{service}"
            check = await health_pb2_grpc.HealthStub(m.channel(name)).Check(
                health_pb2.HealthCheckRequest(service=service)
            )
            assert check.status == health_pb2.HealthCheckResponse.SERVING
            ask = [reflection_pb2.ServerReflectionRequest(list_services="")]
            answer = await reflection_pb2_grpc.ServerReflectionStub(m.channel(name)).ServerReflectionInfo(ask).read()
            assert service in [each.name for each in answer.list_services_response.service]


@pytest.mark.parametrize("gates_down", [False, True])
async def test_on_the_wall_clock_an_order_is_in_the_auction_exactly_if_acknowledged(location, tmp_path, gates_down):
    """Clients race the gate. With `gates` down at the time, their own orders bring the news that it has fallen."""
    async with open_log(location) as log:
        settings = load_settings(settings_file(tmp_path))
        others = [Instance(name) for name in ("auctions", "solver", "publisher", "tso")]
        async with running(
            log, settings, [*others, Instance("intake", "North"), Instance("intake", "South")]
        ) as addresses:
            closes = datetime.now(UTC) + timedelta(seconds=5)
            deadline = f'{{ days_before = 1, time = "{closes.time()}" }}'
            times = (
                f'opens = {{ days_before = 3, time = "00:00:00" }}, network_closes = {deadline}, closes = {deadline}'
            )
            path = settings_file(tmp_path, 'timezone = "UTC"' + IBERIA.replace("time_limit_s = 60", times))
            async with market(location, path, addresses=addresses, simulated_clock=False) as m:
                m.auction = define_auction(m.settings, m.settings.auctions[0], closes.date() + timedelta(days=1))
                async with running(log, m.settings, [Instance("gates")]):
                    await clients.wait_until_open(addresses["tso"], m.auction.id)
                    if not gates_down:
                        await race(m)
                if gates_down:
                    await race(m)


async def race(m):
    async def client(nemo, name):
        accepted = []
        for number in range(100_000):
            sent = datetime.now(UTC)
            answer = await m.submit(nemo, curve(f"{name}-{number}"))
            if answer.refusals:
                assert answer.refusals[0].code == "GATE_CLOSED"
                assert datetime.now(UTC) >= m.auction.closes
                return accepted
            assert sent < m.auction.closes + timedelta(milliseconds=1)
            accepted += answer.accepted_ids

    await asyncio.sleep((m.auction.closes - datetime.now(UTC)).total_seconds() - 1)
    told = await asyncio.gather(*(client(nemo, name) for nemo in ("North", "South") for name in "ab"))
    assert all(told)
    for nemo, accepted in [("North", told[0] + told[1]), ("South", told[2] + told[3])]:
        assert [each.order_id for each in (await m.nemo_result(nemo)).executions] == sorted(accepted)
