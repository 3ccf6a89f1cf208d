"""Logs that earlier releases wrote. If one of these fails, the change needs a migration: never record them again."""

import json
import lzma
import sqlite3
from base64 import b64decode
from collections import Counter
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import pytest

from tests.history.test_audit import alter, audit
from tests.stored.record import DAY, INTRADAY, LAST_REQUEST, LIMITED_DAY, SETTINGS, last_orders
from tests.support.archive import archived, listed
from tests.support.chain import settings_file
from tests.support.market_day import hour_order, prices, whole_market
from tieline.auction.orders import Block
from tieline.auction.verification import verify
from tieline.continuous.units import HOUR_MS
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_client import AsyncNemoClient, AsyncTsoClient
from tieline_history.archive.ended_auctions import AuctionArchiver
from tieline_history.audit.review import review
from tieline_history.export.auction import logged_auction
from tieline_history.study_records import latest_usage, read_register
from tieline_proto.auction.v1.chain_pb2 import SolverFinished
from tieline_runtime.codecs.measures import public_list
from tieline_runtime.codecs.wire import unknown_field
from tieline_runtime.identity.signatures import writer_of
from tieline_runtime.log.embedded import FILE_NAME
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import history

MACHINES = ("auctions", "matching", "publisher", "documents")
GATEWAYS = [Instance("tso"), Instance("intake", "North")]


@pytest.fixture(params=["day-v1", "day-v2", "day-v3"])
def recorded(request, tmp_path):
    packed = Path(__file__).with_name(f"{request.param}.sqlite.xz").read_bytes()
    (tmp_path / FILE_NAME).write_bytes(lzma.decompress(packed))
    return LogLocation(data_dir=tmp_path)


def execute(location, statement):
    with closing(sqlite3.connect(location.data_dir / FILE_NAME, isolation_level=None)) as database:
        return database.execute(statement).fetchall()


def drop_commands(location):
    """Only the snapshots can then know of the day."""
    last = "(SELECT max(position) FROM records AS own WHERE own.topic = records.topic)"
    execute(location, f"DELETE FROM records WHERE topic LIKE '%.commands' AND position < {last}")


async def test_every_record_is_read_whole_and_replays_to_what_was_published(recorded, tmp_path):
    names = [name for (name,) in execute(recorded, "SELECT DISTINCT topic FROM records")]
    assert {f"{machine}.snapshots" for machine in MACHINES} < set(names)
    async with open_log(recorded) as log:
        for name in names:
            assert not any([unknown_field(entry.message()) async for entry in history(log, name)])
        # Another kind of machine may take other steps, so the results are verified and not found again.
        report = await review(log, load_settings(settings_file(tmp_path, SETTINGS)), clearing=False)
        for auction in ("SDAC", "IDA1"):
            _, case, result = await logged_auction(log, f"{auction}-{DAY}", None)
            assert verify(case, result) == []
    assert (report.findings, report.quarantined, report.trades) == ([], [], 2)


@pytest.mark.parametrize("start", ["snapshots", "first record"])
async def test_the_market_goes_on_where_it_stopped(recorded, tmp_path, start):
    if start == "snapshots":
        drop_commands(recorded)
    else:
        execute(recorded, "DELETE FROM records WHERE topic LIKE '%.snapshots'")
    async with whole_market(recorded, settings_file(tmp_path, SETTINGS)) as day_of:
        day = day_of(DAY)
        north, ida3 = day.parties.nemos["North"], day.intraday[2]
        assert [(order.id, order.open_tenths) for order in await north.live_orders()] == [("resting", 50)]
        assert not (await north.submit(ida3.id, last_orders(day), request_id=LAST_REQUEST)).refusals
        assert [each.order.price for each in await north.orders(ida3.id)] == [[33]] * 12
        await day.send(ida3, INTRADAY)
        assert prices(await day.close(ida3))["A"] == {20}
        assert await day.schedule() == {
            "SDAC": [70] * 96,
            "IDA1": [15] * 96,
            "IDA3": [0] * 48 + [15] * 44 + [7] * 4,
            "continuous": [0] * 88 + [-7] * 4 + [8] * 4,
            "total": [85] * 48 + [100] * 40 + [93] * 4 + [100] * 4,
        }


async def check_the_past(addresses):
    async with AsyncNemoClient(addresses["intake North"]) as north, AsyncTsoClient(addresses["tso"]) as tso:
        await archived(north, DAY, f"IDA2-{DAY}")
        orders = await listed(north.auction_orders_on(DAY, whole=False))
        explanations = await listed(north.explanations_on(DAY, whole=False))
        executions = await listed(north.executions_on(DAY, whole=False))
        assert [each.order_id for each in explanations] == [each.execution.order_id for each in executions]
        assert Counter(each.auction_id for each in orders) == {
            f"SDAC-{DAY}": 4 * 24,
            f"IDA1-{DAY}": 24,
            f"IDA2-{DAY}": 24,
        }
        assert explanations[-1].explanation.startswith("Sell curve 'A sell 20 9' was cut to 15 of 100 MW")
        assert [trade.fill.quantity_tenths for trade in await listed(north.trades_on(DAY))] == [100, 70]
        schedules = await listed(tso.auction_schedules_on(DAY, whole=False))
        assert [each.zones.exchanges[0].sent_tenths[0] for each in schedules] == [700, 150]


async def test_a_log_without_an_archive_gets_one(recorded, tmp_path):
    settings = load_settings(settings_file(tmp_path, SETTINGS))
    async with open_log(recorded) as log, running(log, settings, [Instance("archive"), *GATEWAYS]) as addresses:
        await check_the_past(addresses)


@pytest.mark.parametrize("recorded", ["day-v3"], indirect=True)
async def test_a_stored_archive_is_read(recorded, tmp_path):
    """archive-v1 holds only the archive's topics of that day, in stretches of 3,000 bytes."""
    stored = tmp_path / "archive.sqlite"
    stored.write_bytes(lzma.decompress(Path(__file__).with_name("archive-v1.sqlite.xz").read_bytes()))
    with closing(sqlite3.connect(recorded.data_dir / FILE_NAME, isolation_level=None)) as database:
        database.execute("ATTACH ? AS stored", [str(stored)])
        database.execute("INSERT INTO records SELECT * FROM stored.records")
    settings = load_settings(settings_file(tmp_path, SETTINGS))
    async with open_log(recorded) as log, running(log, settings, GATEWAYS) as addresses:
        await check_the_past(addresses)
        assert (await AuctionArchiver(log, {})._restore()).resume_offset > 0


@pytest.mark.parametrize("recorded", ["day-v2"], indirect=True)
async def test_measures_studies_and_decisions_are_kept(recorded, tmp_path):
    drop_commands(recorded)
    async with whole_market(recorded, settings_file(tmp_path, SETTINGS)) as day_of:
        today, tomorrow = day_of(LIMITED_DAY), day_of(LIMITED_DAY + timedelta(days=1))
        parties, log = today.parties, today.parties.log
        assert [(each.measure.id, each.caps) for each in await public_list(log)] == [
            ("ban", {}),
            ("cap", {"North@A": 2}),
        ]
        assert [(each.request, each.status) for each in (await read_register(log)).listed()] == [("wider", "accepted")]
        assert (await latest_usage(log, "SDAC", "curve")).effective == 6 * 24
        await parties.at(today.sdac.start)
        block = Block(id="block", zone="A", side="sell", mw=[1.0])
        (refusal,) = (await parties.nemos["North"].submit(tomorrow.sdac.id, [block])).refusals
        orders = [hour_order("A", "sell", today.span_ms[1] - HOUR_MS, 1, 50) for _ in range(3)]
        assert [refusal.code, *await today.trade("North", *orders)] == ["CORRECTIVE_MEASURE"] * 2


@pytest.mark.parametrize("recorded", ["day-v1", "day-v2"], indirect=True)
def test_the_audit_verifies_an_earlier_engine_s_results_and_says_so(recorded):
    def dearer(finished):
        finished.result.zones["A"].price[0] += 1

    done = audit(recorded.data_dir, "--skip-documents")
    assert done.exit_code == 0, done.output
    assert f"SDAC-{DAY}, attempt 1, is valid under rule version 1; another release's search cannot be" in done.output
    assert "2 results were only checked by the verifier" in done.output
    alter(recorded.data_dir, "auctions.commands", SolverFinished, dearer)
    assert f"SDAC-{DAY}, attempt 1, breaks rule version 1: " in audit(recorded.data_dir, "--skip-documents").output


def test_a_stored_signature_still_names_its_writer():
    stored = json.loads(Path(__file__).with_name("signed-command-v1.json").read_text(encoding="utf-8"))
    value, authority = b64decode(stored["value"]), b64decode(stored["authority"])
    assert writer_of(stored["topic"], stored["headers"], value, stored["time_ms"], [authority]) == "service.gates"
