"""Loops, storage, curtailment and ramps by period, from order entry to each NEMO's result."""

from tests.support.cases import block, buy, line, sell, storage
from tests.support.chain import faults, market, settings_file
from tieline.auction.network import Zone
from tieline_proto.auction.v1 import intake_pb2
from tieline_runtime import topics
from tieline_runtime.log.messages import history

SETTINGS = """
curtailment = "share"
zones = [{ id = "A", curtailment = "local" }, { id = "B" }]
borders = [{ from_zone = "A", to_zone = "B" }]
nemos = [{ id = "North", areas = ["A", "B"] }, { id = "South", areas = ["A", "B"], products.SDAC = ["curve", "block"] }]
auctions = [{ name = "SDAC", period_minutes = 60, delivery_from = "22:00:00" }]
"""
LOOP = [block("in", [10], 10, "buy", loop="pump"), block("out", [10], 60, period=1, loop="pump")]
STORE = storage("battery", [10, 10], 8, charge_efficiency=0.8, spread=5)


async def test_a_loop_and_a_store_trade_and_are_explained(embedded_location, tmp_path):
    async with market(embedded_location, settings_file(tmp_path, SETTINGS)) as m:
        await m.open()
        await m.network(lines=[line("AB", [99, 99], ramp_up_mw=[5, 7], initial_flow_mw=0)])
        await m.submit("South", sell("s0", 99, 20), sell("s1", 99, 80, period=1), buy("d1", 50, 100, period=1))
        await m.submit("South", buy("b0", 99, 90, "B"), buy("b1", 99, 90, "B", period=1))
        assert list((await m.submit("North", *LOOP, STORE)).accepted_ids) == ["in", "out", "battery"]
        assert (await m.close()).lines["AB"].forward_tenths == [50, 120]
        executions = (await m.nemo_result("North")).executions
        assert [(each.order_id, each.volume_tenths, each.bought_tenths) for each in executions] == [
            ("battery", [0, 80], [100, 0]),
            ("in", [100], []),
            ("out", [100], []),
        ]
        assert b"pump" not in (await anext(history(m.log, topics.SOLVER_BOOKS[0]))).value
        for order_id, words in (("in", "its loop 'pump', of 'in' and 'out'"), ("battery", "gains 400.00 EUR")):
            request = intake_pb2.ExplainOrderRequest(auction_id=m.auction.id, order_id=order_id)
            assert words.lower() in (await m.intake("North").ExplainOrder(request)).explanation.lower()


async def test_a_loop_enters_whole_or_not_at_all(embedded_location, tmp_path):
    async with market(embedded_location, settings_file(tmp_path, SETTINGS)) as m:
        await m.open()
        assert {code for code, _, _ in faults(await m.submit("South", *LOOP, STORE))} == {"PRODUCT_NOT_OFFERED"}
        off_tick = block("third", [0.01], 10, loop="pump")
        assert faults(await m.submit("North", *LOOP, off_tick)) == [
            ("VOLUME_OFF_TICK", "third", "mw[0]"),
            ("LOOP_INCOMPLETE", "in", "loop"),
            ("LOOP_INCOMPLETE", "out", "loop"),
        ]
        assert not faults(
            await m.submit("North", *LOOP, block("mother", [1], 1), block("child", [1], 1, parent="mother"))
        )
        abroad = block("far", [1], 1, zone="B", loop="pump")
        assert faults(await m.submit("North", abroad)) == [("LOOP_IN_TWO_ZONES", "far", "loop")]
        assert faults(await m.replace("North", block("mother", [1], 1, loop="pump"))) == [
            ("HAS_CHILDREN", "mother", "id")
        ]


async def test_the_settings_say_how_each_zone_is_curtailed(embedded_location, tmp_path):
    async with market(embedded_location, settings_file(tmp_path, SETTINGS)) as m:
        await m.open()
        assert faults(await m.network(zones=[Zone(id="A", curtailment="share")])) == [
            ("SET_BY_THE_MARKET", "A", "curtailment")
        ]
        await m.network(lines=[line("AB", [500, 500])], zones=[Zone(id="A", max_export_mw=[400, 400])])
        await m.submit("North", sell("s", 130, 10), buy("dA", 100, 4000), buy("dB", 100, 4000, "B"))
        zones = (await m.close()).zones
        assert [zones[name].bought_tenths[0] for name in "AB"] == [1000, 300]
