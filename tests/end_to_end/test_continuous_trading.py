"""Continuous trading through gRPC and the log."""

import asyncio
import time
from contextlib import aclosing, asynccontextmanager
from datetime import UTC, datetime, timedelta

import grpc
import pytest
from aiokafka import AIOKafkaConsumer

from tests.support.chain import services
from tests.support.continuous import HOUR, MINUTE, NINE, NOW, QUARTER, buy, offer, sell
from tests.support.continuous_clients import Clients, trade_request
from tieline.continuous import Cancel, CancelAll, Halt, RequestCapacity, Resume, contracts_of_day, from_ms
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_proto.continuous.v1 import orders_pb2, trading_pb2, tso_pb2
from tieline_proto.continuous.v1.updates_pb2 import TsoUpdate
from tieline_runtime.hosting.clock import set_clock
from tieline_runtime.log.location import open_log

pytestmark = pytest.mark.timeout(180)

SETTINGS = """
zones = [{ id = "FR" }, { id = "DE", areas = ["DE_N", "DE_S"] }, { id = "NO" }]
borders = [{ from_zone = "FR", to_zone = "DE" }, { from_zone = "DE", to_zone = "NO", link = "NordLink" }]
area_borders = [{ from_area = "DE_S", to_area = "FR", thermal_capacity_mw = 1 }]
nemos = [{ id = "West", areas = ["FR", "DE_S"] }, { id = "North", areas = ["DE_N", "NO"], clearing_house = "Fjord" }]
[continuous]
borders.FR-DE = { explicit = true }
"""
INSTANCES = [*map(Instance, ("gates", "matching", "tso")), Instance("intake", "West"), Instance("intake", "North")]


@pytest.fixture
def settings_path(tmp_path):
    (path := tmp_path / "market.toml").write_text(SETTINGS)
    return path


@asynccontextmanager
async def in_process(location, settings_path, simulated_clock=True):
    async with (
        open_log(location, simulated_clock=simulated_clock) as log,
        running(log, load_settings(settings_path), INSTANCES) as addresses,
        Clients(addresses) as clients,
    ):
        if simulated_clock:
            await set_clock(log, from_ms(NOW))
            await clients.wait_for_gate(*HOUR)
        yield clients


def reports(responses, kind):
    return [getattr(r, kind) for each in responses for r in each.update.reports if r.HasField(kind)]


def answers(responses):
    return [answer for each in responses for answer in each.update.answers]


def codes(answer):
    return [(each.index, each.refusal.code) for each in answer.refused] or answer.refusal.code


def moves(exchanges):
    return [(each.source, each.sink, each.quantity_tenths, each.dc_link) for each in exchanges]


async def first(stream, wanted=lambda response: True):
    async with asyncio.timeout(30):
        while not wanted(response := await stream.read()):
            pass
    return response


async def schedules_from_kafka(location):
    """As a TSO would read them, with no code of Tieline's but the contract."""
    topic = f"{location.topic_prefix}.tso.continuous"
    async with AIOKafkaConsumer(topic, bootstrap_servers=location.kafka, auto_offset_reset="earliest") as consumer:
        async for record in consumer:
            for schedule in TsoUpdate.FromString(record.value).schedules:
                if schedule.start_ms == NINE:
                    yield schedule


async def test_two_nemos_trade_across_borders_and_a_tso_reads_the_exchange(kafka_location, settings_path):
    async with (
        services(kafka_location, INSTANCES, settings_path) as processes,
        open_log(kafka_location) as log,
        Clients(processes.addresses) as clients,
        aclosing(schedules_from_kafka(kafka_location)) as schedules,
    ):
        await set_clock(log, from_ms(NOW))
        await clients.wait_for_gate(*HOUR)
        assert not codes(await clients.update(offer(("NO", "DE"), 500), offer(("DE", "FR"), 300)))
        selling = trade_request(sell("hydro", "NO", 1000, 2000, HOUR))
        await clients.send("North", selling)
        bought = await clients.send("West", trade_request(buy("load", "FR", 400, 5000, HOUR)))
        (fill,) = reports(bought, "fill")
        assert (fill.order_id, fill.quantity_tenths, fill.price_cents, fill.open_tenths) == ("load", 300, 2000, 100)
        assert b"hydro" not in b"".join(each.SerializeToString() for each in bought)

        schedule = await anext(schedules)
        assert dict(schedule.zone_positions_tenths) == {"NO": 300, "FR": -300}
        assert moves(schedule.zone_exchanges) == [("DE", "FR", 300, ""), ("NO", "DE", 300, "DE-NO")]
        assert sorted(moves(schedule.area_exchanges)) == [
            ("DE_N", "DE_S", 300, ""),
            ("DE_S", "FR", 300, ""),
            ("NO", "DE_N", 300, "DE-NO"),
        ]
        assert not (schedule.final or schedule.hub_positions or schedule.hand_overs)

        # Nothing is lost or done twice when matching dies, and new capacity then sets off a batch.
        await processes.kill("matching")
        await processes.start(Instance("matching"))
        assert [answer.repeated for answer in answers(await clients.send("North", selling))] == [True]
        await clients.update(offer(("DE", "FR"), 1000))
        public = clients.trading("West").StreamTrades(trading_pb2.StreamTradesRequest(after_sequence=1))
        (trade,) = (await first(public)).trades
        assert (trade.id, trade.quantity_tenths, trade.price_cents, trade.batch) == (2, 100, 3500, True)

        await set_clock(log, from_ms(NINE - 5 * MINUTE))
        seen = [await anext(schedules)]
        while not seen[-1].final:
            seen.append(await anext(schedules))
        assert [(list(each.closed_borders), each.final) for each in seen[-2:]] == [
            (["FR-DE", "DE-NO"], False),
            (["FR-DE", "DE-NO"], True),
        ]
        assert moves(seen[-1].zone_exchanges) == [("DE", "FR", 400, ""), ("NO", "DE", 400, "DE-NO")]
        late = await clients.send("West", trade_request(buy("late", "FR", 10, 5000, HOUR)))
        assert codes(answers(late)[0]) == [(0, "CONTRACT_CLOSED")]

        stream, told = clients.trading("North").StreamUpdates(trading_pb2.StreamUpdatesRequest()), []
        while not (finals := [s for each in told for s in each.update.schedules if s.final and s.start_ms == NINE]):
            told.append(await first(stream))
        assert [each.sequence for each in told] == list(range(1, len(told) + 1))
        assert [fill.quantity_tenths for fill in reports(told, "fill")] == [300, 100]
        assert [(p.nemo, p.area, p.net_position_tenths) for p in finals[0].hub_positions] == [("North", "NO", 400)]
        assert dict(finals[0].zone_positions_tenths) == {"NO": 400}
        assert moves(finals[0].zone_exchanges) == moves(seen[-1].zone_exchanges)
        (hand_over,) = finals[0].hand_overs
        assert (hand_over.area, hand_over.from_clearing_house, hand_over.to_clearing_house) == ("FR", "Fjord", "West")
        assert hand_over.value_microeuros == (30 * 20 + 10 * 35) / 4 * 10**6


async def test_a_stream_answers_in_order_and_one_bad_part_sinks_nothing(embedded_location, settings_path):
    priceless = trade_request(buy("p", "FR", 10, 0))
    priceless.instructions[0].order.ClearField("price_cents")
    priceless.instructions.add()
    from_the_future = trading_pb2.TradeRequest.FromString(trade_request().SerializeToString() + b"\xf8\x07\x01")
    async with in_process(embedded_location, settings_path) as clients:
        await clients.send("North", trade_request(sell("theirs", "NO", 10, 100)))
        responses = await clients.send(
            "West",
            trade_request(buy("a", "FR", 10, 100), buy("b", "NO", 10, 100), Cancel("theirs"), request_id="one"),
            trade_request(buy("c", "FR", 10, 100), request_id="one"),
            trade_request(buy("d", "FR", 10, 100), request_id=""),
            trade_request(*[Cancel("a")] * 1001),
            priceless,
            from_the_future,
            trade_request(buy("theirs", "FR", 20, 100), buy("far", "FR", 2**62, 100, (2**62, 2**63 - 1))),
        )
        assert [codes(answer) for answer in answers(responses)] == [
            [(1, "UNKNOWN_HUB"), (2, "UNKNOWN_ORDER")],
            "REQUEST_ID_REUSED",
            "INVALID_REQUEST_ID",
            "REQUEST_TOO_LARGE",
            [(0, "MISSING_FIELD"), (1, "MISSING_FIELD")],
            "UNKNOWN_FIELD",
            [(1, "INVALID_PERIOD")],
        ]
        (page,) = [page async for page in clients.trading("West").ListLiveOrders(trading_pb2.ListLiveOrdersRequest())]
        assert [(order.id, order.open_tenths) for order in page.orders] == [("a", 10), ("theirs", 20)]
        assert page.sequence == responses[-1].sequence

        resumed = await clients.send("West", trade_request(CancelAll("FR"), after_sequence=responses[0].sequence - 1))
        assert resumed[: len(responses)] == responses
        assert [order.state for order in reports(resumed[-1:], "order")] == [orders_pb2.ORDER_STATE_CANCELLED] * 2
        with pytest.raises(grpc.aio.AioRpcError) as failure:
            await clients.send("West", trade_request(after_sequence=10**6))
        assert failure.value.code() == grpc.StatusCode.OUT_OF_RANGE


async def test_a_local_view_is_a_snapshot_then_changes_and_resumes(embedded_location, settings_path):
    def asks(response):
        return [(entry.price_cents, entry.quantity_tenths) for each in response.contracts for entry in each.asks]

    def view(**fields):
        return clients.trading("West").StreamLocalView(trading_pb2.StreamLocalViewRequest(**fields))

    async with in_process(embedded_location, settings_path) as clients:
        await clients.update(offer(("DE", "FR"), 70))
        orders = sell("ice", "DE_N", 900, 100, peak_tenths=50), sell("b", "DE_N", 50, 200), sell("far", "NO", 50, 50)
        await clients.send("North", trade_request(*orders))
        stream = view(area="FR")
        snapshot = await first(stream)
        assert (snapshot.snapshot, asks(snapshot)) == (True, [(100, 50), (200, 20)])
        await clients.update(offer(("DE", "FR"), 30))
        change = await first(stream)
        assert (change.sequence, change.snapshot, asks(change)) == (snapshot.sequence + 1, False, [(200, 0), (100, 30)])
        assert await first(view(area="FR", after_sequence=snapshot.sequence)) == change
        with pytest.raises(grpc.aio.AioRpcError) as failure:
            await first(view(area="NO"))
        assert failure.value.code() == grpc.StatusCode.PERMISSION_DENIED


async def test_tsos_halt_borders_and_participants_request_capacity(embedded_location, settings_path):
    def wish(name, quantity, ends=("FR", "DE"), **options):
        return RequestCapacity(name, "", *ends, *HOUR, quantity, **options)

    async with in_process(embedded_location, settings_path) as clients:
        updates = offer(("FR", "DE"), 100), offer(("FR", "NO"), 5), offer(("DE", "NO"), 80), Halt("storm", *QUARTER)
        assert codes(await clients.update(*updates, request_id="r")) == [(1, "UNKNOWN_BORDER")]
        assert codes(await clients.allocate(wish("a", 10))) == [(0, "BORDER_HALTED")]
        await clients.update(Resume("storm"))
        assert (await clients.update(*updates, request_id="r")).repeated
        answer = await clients.allocate(wish("a", 40), wish("b", 61), wish("c", 5, ("DE", "NO")))
        assert codes(answer) == [(1, "NO_CAPACITY"), (2, "EXPLICIT_NOT_OFFERED")]
        assert [(each.id, each.participant, each.quantity_tenths) for each in answer.granted] == [("a", "trader", 40)]

        matrix = await clients.capacity.GetHubToHub(tso_pb2.GetHubToHubRequest(start_ms=HOUR[0], end_ms=HOUR[1]))
        assert {(p.from_zone, p.to_zone): p.capacity_tenths for p in matrix.pairs if p.capacity_tenths} == {
            ("FR", "DE"): 60,
            ("FR", "NO"): 60,
            ("DE", "NO"): 80,
            ("DE", "FR"): 40,
        }
        assert (await clients.capacity.GetHubToHub(tso_pb2.GetHubToHubRequest())).refusal.code == "INVALID_PERIOD"
        assert codes(await clients.update(offer(("FR", "DE"), 1, (0, 2**60)))) == "REQUEST_TOO_LARGE"
        stream = clients.capacity.StreamTsoUpdates(tso_pb2.StreamTsoUpdatesRequest())
        assert len((await first(stream, lambda response: response.update.updates)).update.updates) == 3
        assert (await first(stream, lambda response: response.update.granted)).update.granted == answer.granted


async def test_a_reader_that_stops_reading_holds_up_nobody(embedded_location, settings_path):
    async with in_process(embedded_location, settings_path) as clients:
        await clients.update(offer(("DE", "FR"), 10))
        stalled = clients.trading("West").StreamUpdates(trading_pb2.StreamUpdatesRequest())
        await stalled.initial_metadata()
        # About 10 MB of reports, which is more than gRPC buffers for one stream.
        batches = ([buy(f"{k:>128}", "FR", 10, 100, execution="IOC")] * 1000 for k in range(60))
        responses = await clients.send("West", *(trade_request(*batch) for batch in batches))
        assert len(reports(responses, "order")) == 60_000
        assert (await first(stalled)).sequence == 1


async def test_on_the_wall_clock_an_order_expires_in_a_quiet_market(embedded_location, settings_path):
    early = '{ days_before = 3, time = "00:00:00" }'
    settings_path.write_text(f"{SETTINGS}opens = {early}\ncross_zonal_opens = {early}\n")
    contract = contracts_of_day((datetime.now(UTC) + timedelta(days=2)).date())[0]
    span = contract.start_ms, contract.end_ms
    async with in_process(embedded_location, settings_path, simulated_clock=False) as clients:
        await clients.wait_for_gate(*span)
        good_till_ms = int(time.time() * 1000) + 2_000
        await clients.send("West", trade_request(buy("a", "FR", 10, 100, span, good_till_ms=good_till_ms)))
        stream = clients.trading("West").StreamUpdates(trading_pb2.StreamUpdatesRequest())
        await first(stream, lambda r: any(o.state == orders_pb2.ORDER_STATE_EXPIRED for o in reports([r], "order")))
        assert time.time() * 1000 >= good_till_ms
