"""From gate closure to each reader's topic."""

from datetime import date, timedelta

import msgspec
import pytest

from tests.support import auction_clients as clients
from tests.support.chain import ALL_PRODUCTS, DAY, faults, market, settings_file
from tieline.auction.case import Case
from tieline.auction.clearing import clear
from tieline.auction.network import Constraint, Line, LineSet, LongTermAllocation, Region, Zone
from tieline.auction.orders import Block, ComplexOrder, Curve, FlexibleOrder, MeritOrder, Step
from tieline.auction.publication import round_result
from tieline.errors import InputError
from tieline.lifecycle.book import Submission
from tieline_machines.auctions.machine import AuctionsMachine
from tieline_proto.auction.v1 import definition_pb2, intake_pb2
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_runtime import topics
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.log.messages import follow, history

WIDE = f"""
zones = [{{ id = "A", areas = ["A1", "A2"] }}, {{ id = "B" }}, {{ id = "C" }}, {{ id = "D", period_minutes = 60 }},\
 {{ id = "V", virtual = true }}]
borders = [{{ from_zone = "A", to_zone = "B" }}, {{ from_zone = "B", to_zone = "C" }},\
 {{ from_zone = "C", to_zone = "V" }}, {{ from_zone = "V", to_zone = "D" }}]
nemos = [{{ id = "North", areas = ["A1", "A2", "B", "C"] }}, {{ id = "South", areas = ["A2", "C", "D"] }}]
auctions = [{{ name = "SDAC", period_minutes = 30, delivery_from = "22:00:00", products = {ALL_PRODUCTS} }}]
"""


def curve(name, zone, side, mw, price, **fields):
    return Curve(id=name, zone=zone, side=side, mw=[mw], price=[price], **fields)


def es_pt(mw=50.0, periods=24, **fields):
    capacity = {"forward_mw": [mw] * periods, "backward_mw": [mw] * periods}
    return Line(**{"id": "ES-PT", "from_zone": "ES", "to_zone": "PT"} | capacity | fields)


async def congested_hour(m):
    """North sells at 10 in ES. South buys in PT, where 50 MW of imports leave 30 MW to its own plant at 60."""
    await m.open()
    await m.network(lines=[es_pt()])
    await m.submit("North", Submission(curve("1", "ES", "sell", 200.0, 10.0), participant="Wind"))
    big = Block(id="big", zone="PT", side="sell", price=55.0, mw=[500.0])
    await m.submit("South", curve("1", "PT", "buy", 80.0, 100.0), curve("2", "PT", "sell", 100.0, 60.0), big)
    return await m.close()


async def test_each_reader_gets_its_own_view(location, iberia):
    async with market(location, iberia) as m:
        tso = await congested_hour(m)
        north, south = await m.nemo_result("North"), await m.nemo_result("South")
        public = await anext(
            e.message().result async for e in follow(m.log, topics.PUBLIC_AUCTIONS) if e.message().result.zones
        )
    for view in (tso, north, south, public):
        assert [view.zones[zone].price_cents[0] for zone in ("ES", "PT")] == [1000, 6000]
        assert (view.zones["PT"].bought_tenths[0], view.zones["PT"].net_position_tenths[0]) == (800, -500)
    for view in (tso, north, south):
        assert view.lines["ES-PT"].forward_tenths[0] == 500
        assert view.scheduled_exchanges.congestion_income.borders[0].income_cents[0] == 50 * 50 * 100
    assert [(e.order_id, e.participant, e.volume_tenths) for e in north.executions] == [("1", "Wind", [500])]
    assert [(e.order_id, e.volume_tenths, e.paradoxically_rejected) for e in south.executions] == [
        ("1", [800], False),
        ("2", [300], False),
        ("big", [], True),
    ]
    assert not (tso.executions or public.executions or public.lines or public.HasField("scheduled_exchanges"))
    positions = {hub: mw.values[0] for hub, mw in tso.scheduled_exchanges.hubs.net_positions_tenths.items()}
    assert positions == {"North@ES": 500, "North@PT": 0, "South@ES": 0, "South@PT": -500}
    assert set(north.scheduled_exchanges.hubs.net_positions_tenths) == {"North@ES", "North@PT"}
    assert all("North" in each.from_id + each.to_id for each in north.scheduled_exchanges.hubs.exchanges)


async def test_the_solver_sees_no_names_and_reports_progress(embedded_location, iberia):
    async with market(embedded_location, iberia) as m:
        await congested_hour(m)
        book = await anext(history(m.log, topics.SOLVER_BOOKS[0]))
        assert len(book.message().case.curves) == 3
        assert not any(name in book.value for name in (b"North", b"South", b"Wind", b"big"))
        reports = (entry.message() async for entry in follow(m.log, topics.SOLVER_PROGRESS))
        first, last = await anext(reports), await anext(each async for each in reports if each.finished)
        assert (first.auction_id, first.attempt, first.finished) == (m.auction.id, 1, False)
        assert last.surplus == pytest.approx(80 * 100 - 50 * 10 - 30 * 60)


async def test_a_nemo_has_its_own_orders_explained(embedded_location, iberia):
    async def explain(nemo, order_id):
        request = intake_pb2.ExplainOrderRequest(auction_id=m.auction.id, order_id=order_id)
        return await m.intake(nemo).ExplainOrder(request)

    async with market(embedded_location, iberia) as m:
        await m.open()
        await m.submit("North", curve("early", "ES", "buy", 1.0, 0.0, period=5))
        assert faults(await explain("North", "early")) == [("NO_RESULT", "", "auction_id")]
        await congested_hour(m)
        text = (await explain("South", "big")).explanation
        assert "big" in text and "paradoxically" in text and "2,500" in text and "order-0" not in text
        assert faults(await explain("North", "big")) == [("UNKNOWN_ORDER", "big", "id")]


async def test_a_stream_gives_each_phase_once_and_resumes(embedded_location, iberia):
    async with market(embedded_location, iberia) as m:
        await congested_hour(m)
        events = []
        async for each in m.intake("North").StreamResults(intake_pb2.StreamResultsRequest()):
            events.append(each)
            if each.event.status.phase == definition_pb2.PHASE_FINAL:
                break
        assert [each.sequence for each in events] == list(range(1, len(events) + 1))
        own = [e.event for e in events if e.event.HasField("result") or e.event.status.definition.id == m.auction.id]
        names = [definition_pb2.Phase.Name(e.status.phase) if e.HasField("status") else "result" for e in own]
        assert names == ["PHASE_ANNOUNCED", "PHASE_OPEN", "PHASE_CLOSED", "result", "PHASE_FINAL"]
        assert (
            await m.intake("North").StreamResults(intake_pb2.StreamResultsRequest(after_sequence=3)).read() == events[3]
        )


async def test_a_snapshot_at_any_point_gives_the_same_outputs(embedded_location, iberia):
    async with market(embedded_location, iberia) as m:
        await m.open()
        await m.submit("North", curve("x", "ES", "buy", 1.0, 0.0, period=5), request_id="again")
        await congested_hour(m)
        await m.submit("North", curve("x", "ES", "buy", 1.0, 0.0, period=5), request_id="again")
        await m.intake("South").ExplainOrder(intake_pb2.ExplainOrderRequest(auction_id=m.auction.id, order_id="big"))
        inputs = [entry.message() async for entry in history(m.log, topics.AUCTION_COMMANDS)]
    steady, restored, time_ms, seen = AuctionsMachine(), AuctionsMachine(), 0, set()
    for message in inputs:
        time_ms = message.time.ToMilliseconds() if isinstance(message, Tick) else time_ms
        state, restored = restored.snapshot(), AuctionsMachine()
        restored.restore(state)
        outputs = list(steady.apply(message, time_ms))
        assert list(restored.apply(message, time_ms)) == outputs
        seen |= {output.topic for output in outputs}
    assert {topics.SOLVER_BOOKS[0], topics.AUCTION_EVENTS} <= seen


async def test_an_infeasible_network_fails_its_auction_only(embedded_location, iberia):
    async with market(embedded_location, iberia) as m:
        await m.open()
        await m.network(lines=[es_pt(forward_mw=[50.0] * 7 + [-20.0] + [50.0] * 16)])
        with pytest.raises(InputError, match=r"(?s)ES-PT.*7"):
            await m.close()
        await m.open(DAY + timedelta(days=1))
        assert (await m.close()).periods == 24


async def test_yesterdays_last_flow_limits_the_first_ramp(embedded_location, iberia):
    async with market(embedded_location, iberia) as m:
        flows = []
        for day in (DAY, DAY + timedelta(days=1)):
            await m.open(day)
            await m.network(lines=[es_pt(1000.0, ramp_mw=10.0, initial_flow_mw=0.0 if day == DAY else None)])
            for zone, side, price in (("ES", "sell", 10.0), ("PT", "buy", 90.0)):
                await m.submit("North", *(curve(f"{zone}{t}", zone, side, 900.0, price, period=t) for t in range(24)))
            flows += (await m.close()).lines["ES-PT"].forward_tenths
        assert flows == list(range(100, 4900, 100))


@pytest.mark.parametrize(("day", "periods"), [(date(2025, 3, 30), 23), (date(2025, 10, 26), 25)])
async def test_clock_change_days(embedded_location, iberia, day, periods):
    async with market(embedded_location, iberia) as m:
        await m.open(day)
        assert faults(await m.network(lines=[es_pt()]))[0][0] == "LENGTH_MISMATCH"
        await m.network(lines=[es_pt(periods=periods)])
        answer = await m.submit(
            "North",
            curve("sale", "ES", "sell", 40.0, 33.0, period=periods - 1),
            curve("purchase", "PT", "buy", 30.0, 99.0, period=periods - 1),
            curve("beyond", "PT", "buy", 30.0, 99.0, period=periods),
        )
        assert faults(answer) == [("PERIOD_OUTSIDE_AUCTION", "beyond", "period")]
        prices = (await m.close()).zones["PT"].price_cents
        assert (len(prices), prices[-1]) == (periods, 3300)


def wide_case(empty):
    """Every product and every network rule, over four half-hours."""
    curves = [
        Curve(id=f"{zone}-{side}-{t}", zone=zone, side=side, period=t, length=length, mw=[mw], price=[a], price_end=[b])
        for zone, cost, length in (("A", 10.0, 1), ("B", 40.0, 1), ("C", 60.0, 1), ("D", 90.0, 2))
        for t in range(0, 4, length)
        for side, mw, a, b in (("sell", 400.0, cost, cost + 40), ("buy", 200.0 + 10 * t, 300.0, 200.0))
    ]
    steps = [Step(period=t, mw=20.0, price=15.0 + t) for t in range(4)]
    sale = {"zone": "B", "side": "sell"}
    limits = {"min_price": -500.0, "max_price": 4000.0}
    return msgspec.structs.replace(
        empty,
        zones=[
            Zone(id="A", max_export_mw=[90.0] * 4, ramp_mw=30.0, initial_net_position_mw=0.0, **limits),
            *empty.zones[1:],
        ],
        curves=curves,
        blocks=[
            Block(id="mother", price=20.0, mw=[10.0] * 4, min_ratio=0.5, **sale),
            Block(id="father", price=21.0, mw=[5.0] * 2, **sale),
            Block(id="child", price=22.0, mw=[7.0], parent="mother", parents=["father"], **sale),
            Block(id="either", price=23.0, mw=[9.0], exclusive_group="g", **sale),
            Block(id="or", price=24.0, period=1, mw=[3.0], exclusive_group="g", **sale),
        ],
        flexible_orders=[FlexibleOrder(id="flexible", price=25.0, mw=6.0, **sale)],
        complex_orders=[
            ComplexOrder(id="mic", kind="mic", steps=steps, fixed_term=9e5, scheduled_stop_periods=1, **sale),
            ComplexOrder(id="scalable", kind="scalable", steps=steps, min_mw=[5.0] * 4, ramp_up_mw=10.0, **sale),
        ],
        merit_orders=[
            MeritOrder(id="merit", zone="C", side="sell", mw=4.0, price=5.0, rank=2),
            MeritOrder(id="pun", zone="C", side="buy", mw=8.0, price=500.0, rank=1, pun=True),
        ],
        lines=[
            Line(id="C-V", from_zone="C", to_zone="V", forward_mw=[60.0] * 4, loss=0.02, tariff=0.5),
            Line(id="C-V 2", from_zone="C", to_zone="V", forward_mw=[-3.0] * 4, backward_mw=[9.0] * 4),
            Line(id="V-D", from_zone="V", to_zone="D", ramp_mw=25.0, initial_flow_mw=5.0, allocated_mw=[5.0] * 4),
        ],
        line_sets=[LineSet(id="pair", lines=["C-V", "C-V 2"], forward_mw=[40.0] * 4)],
        regions=[
            Region(
                id="R",
                zones=["A", "B", "C"],
                constraints=[Constraint(id=f"k{t}", period=t, ram_mw=30.0, ptdf=[0.5, 0.2, 0.0]) for t in range(4)],
                long_term_allocations=[LongTermAllocation(from_zone="A", to_zone="B", mw=[20.0] * 4)],
            )
        ],
    )


async def test_every_product_and_network_rule_gives_what_the_library_gives(embedded_location, tmp_path):
    async with market(embedded_location, settings_file(tmp_path, WIDE)) as m:
        await m.open()
        case = wide_case(m.auction.empty_case())
        assert faults(await m.submit("North", case.curves[0])) == [("MISSING_AREA", "A-sell-0", "area")]
        assert faults(await m.submit("South", case.blocks[0])) == [("NO_HUB", "mother", "zone")]
        await clients.send_network(m.addresses["tso"], m.auction.id, case)
        await clients.send_books(m.addresses, m.auction.id, clients.share_out(case, m.auction))
        tso = await m.close()
        executions = {e.order_id: e for nemo in ("North", "South") for e in (await m.nemo_result(nemo)).executions}
        frozen = from_message((await anext(history(m.log, topics.SOLVER_BOOKS[0]))).message().case, Case)

    assert (frozen.zones, frozen.lines, frozen.line_sets) == (case.zones, case.lines, case.line_sets)
    assert [msgspec.structs.replace(region, borders=[]) for region in frozen.regions] == case.regions
    result = clear(case)
    expected = round_result(case, result)
    assert tso.surplus == pytest.approx(result.surplus, abs=0.01)
    assert {name: zone.price_cents for name, zone in tso.zones.items()} == {
        name: zone.price_cents for name, zone in expected.zones.items()
    }
    assert tso.shadow_prices and tso.pun_price_cents[0].value == expected.pun_price_cents[0]
    assert executions.keys() == expected.executions.keys()
    for name, execution in expected.executions.items():
        # Equal remainders are rounded in the order of ids, and the solver's ids are others.
        assert list(executions[name].volume_tenths) == pytest.approx(execution.volume_tenths, abs=1)
    assert [executions[name].ratio for name in ("child", "either", "or")] == [1, 1, 0]
    assert (executions["mic"].active, executions["scalable"].active) == (False, True)
    exchanges = tso.scheduled_exchanges
    crossed = {frozenset([each.from_id, each.to_id]) for each in exchanges.zones.exchanges}
    assert frozenset("AB") in crossed and frozenset("AC") not in crossed
    areas = exchanges.areas.net_positions_tenths
    assert [a + b for a, b in zip(areas["A1"].values, areas["A2"].values, strict=True)] == tso.zones[
        "A"
    ].net_position_tenths
