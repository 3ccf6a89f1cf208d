"""Measures from the command line to intake, the public list and continuous trading."""

import asyncio
import json
from datetime import UTC, date, datetime, timedelta

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from tests.support.chain import settings_file
from tests.support.market_day import ROW, hour_order, whole_market
from tieline import continuous
from tieline.auction.orders import Block
from tieline.continuous.units import HOUR_MS
from tieline.errors import InputError
from tieline.measures.measure import Measure, UsageCap
from tieline_cli.main import main
from tieline_history.audit.review import review
from tieline_history.reading.replaying import replay
from tieline_machines.matching.machine import MatchingMachine
from tieline_proto.auction.v1 import operator_pb2
from tieline_runtime import topics
from tieline_runtime.codecs.measures import public_list
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import history

HOURLY = ROW.replace("await_books", "period_minutes = 60, await_books")
NOW = datetime(2025, 6, 2, 8, tzinfo=UTC)
FILE = """
id = "CM-1"
kind = "product"
reason = "Blocks in A \\u001b[31mslow the search"
first_day = {}
markets = ["SDAC"]
zones = ["A"]
products = ["block"]
"""
TRADING = Measure(id="", kind="product", reason="slow", first_day=date(2025, 6, 9), markets=["continuous"])


async def test_a_measure_from_its_announcement_to_its_end(location, tmp_path):
    async with whole_market(location, settings_file(tmp_path, HOURLY)) as day_of:
        parties, file = (day := day_of(date(2025, 6, 9))).parties, tmp_path / "measure.toml"

        async def measure(*arguments):
            env = {"TIELINE_OPERATOR": "Ada", "TIELINE_OPERATOR_ADDRESS": day.addresses["tso"]}
            return await asyncio.to_thread(CliRunner(env=env).invoke, main, ["measure", *map(str, arguments)])

        async def refusals(delivery):
            auction = day_of(date(2025, 6, delivery)).sdac
            await parties.at(auction.opens)
            blocks = [Block(id=zone, zone=zone, side="sell", mw=[1.0]) for zone in "AB"]
            return list(map(str, (await parties.nemos["North"].submit(auction.id, blocks)).refusals))

        await parties.at(NOW)
        file.write_text(FILE.format("2025-06-08"))
        early = await measure("announce", file)
        assert (early.exit_code, "TOO_LITTLE_NOTICE" in early.output, "2025-06-09" in early.output) == (1, True, True)
        file.write_text(FILE.format("2025-06-09").replace('["A"]', '["Z"]'))
        assert "'Z' is none of A, B, C" in (await measure("announce", file)).output
        file.write_text(FILE.format("2025-06-09"))
        for _ in range(2):
            assert (await measure("announce", file, "--request-id", "once")).output == (
                "CM-1, from 2025-06-09 to 2025-12-08: no block orders in A, for SDAC\n"
                "  because Blocks in A \\x1b[31mslow the search\n"
            )
        assert "DUPLICATE_ID" in (await measure("announce", file)).output
        assert (await parties.first("the measure", lambda event: event.measure)).measure.id == "CM-1"
        await parties.at(NOW + timedelta(days=2))
        assert "TOO_LITTLE_NOTICE" in (await measure("end", "CM-1", "--last-day", "2025-06-09")).output
        assert "to 2025-06-10" in (await measure("end", "CM-1", "--follow-up", "A faster search")).output

        refusal = "CORRECTIVE_MEASURE: 'A': A takes no block orders, under CM-1 from 2025-06-09 to 2025-06-10"
        assert [await refusals(delivery) for delivery in (9, 10, 11, 12)] == [[], [refusal], [refusal], []]

        assert json.loads((await measure("list", "--json")).output)["follow_up"] == "A faster search"
        await parties.first("its end", lambda event: event.measure and event.measure.follow_up)
        actions = [(each.code, each.who) for each in await parties.operator.incidents() if each.subjects == ["CM-1"]]
        assert actions == [("OPERATOR_ANNOUNCE_MEASURE", "operator Ada"), ("OPERATOR_END_MEASURE", "operator Ada")]
        assert await public_list(parties.log) == (await parties.operator.overview()).measures
        assert len([entry async for entry in history(parties.log, topics.PUBLIC_MEASURES)]) == 2


async def test_continuous_trading_follows_its_measures(embedded_location, tmp_path):
    async with whole_market(embedded_location, settings_file(tmp_path, HOURLY)) as day_of:
        day, limited = day_of(date(2025, 6, 9)), "CORRECTIVE_MEASURE"
        parties, hour = day.parties, day.span_ms[1] - HOUR_MS
        await parties.at(NOW)
        cap = UsageCap(why_last_resort="x", usage_range=3, effective_usage={"North@B": 10})
        for name, fields in {
            "icebergs": {"products": ["iceberg"], "zones": ["A"]},
            "hours": {"kind": "usage_cap", "products": ["hour"], "zones": ["B"], "cap": cap},
            "mixing": {"kind": "combination", "products": ["basket", "quarter_hour"], "zones": ["C"]},
        }.items():
            await parties.operator.announce_measure(replace(TRADING, id=name, **fields))
        while await count(parties.log, "ListedMeasure") < 3:  # noqa: ASYNC110
            await asyncio.sleep(0.02)

        def order(area, **fields):
            return replace(hour_order(area, "sell", hour, 5, 30), **fields)

        await parties.at(day.sdac.start - timedelta(seconds=1))
        assert await day.trade("North", order("A", peak_tenths=10), *(order("B") for _ in range(3))) == []
        await parties.at(day.sdac.start)
        assert await day.trade("North", order("A", peak_tenths=10), order("C", peak_tenths=10)) == [limited]
        bad = order("B", quantity_tenths=0)
        assert await day.trade("North", bad, order("B"), order("B"), order("B")) == ["INVALID_QUANTITY", limited]
        assert await day.trade("South", order("B")) == [limited]
        quarter = order("C", end_ms=hour + HOUR_MS // 4)
        assert await day.trade("North", quarter, continuous.Basket((order("C", execution="FOK"),))) == [limited]

        await parties.at(day.sdac.end)
        hour += 24 * HOUR_MS
        assert await day.trade("North", order("B"), order("B"), order("B")) == [limited]

    async with open_log(embedded_location) as log:
        # Restored after every record, it must come to the same state.
        plain, restored = MatchingMachine(), MatchingMachine()
        async for _ in replay(log, topics.CONTINUOUS_COMMANDS, plain):
            pass
        async for _ in replay(log, topics.CONTINUOUS_COMMANDS, restored):
            state = restored.snapshot()
            restored.__init__()
            restored.restore(state)
        assert restored.snapshot() == plain.snapshot()
        assert (await review(log, None, clearing=False)).findings == []


async def count(log, name):
    return sum([entry.type.endswith(name) async for entry in history(log, topics.CONTINUOUS_COMMANDS)])


async def test_odd_requests_are_refused_by_name(embedded_location, tmp_path):
    async with whole_market(embedded_location, settings_file(tmp_path, HOURLY)) as day_of:
        parties = day_of(date(2025, 6, 9)).parties
        await parties.at(NOW)
        stub = parties.operator._stub
        empty = await stub.AnnounceMeasure(operator_pb2.AnnounceMeasureRequest(request_id="1", operator="Ada"))
        undated = await stub.EndMeasure(operator_pb2.EndMeasureRequest(request_id="2", operator="Ada", last_day="soon"))
        assert [each.refusals[0].code for each in (empty, undated)] == ["INVALID_TIME"] * 2
        with pytest.raises(InputError, match="UNKNOWN_MEASURE"):
            await parties.operator.end_measure("none")
