"""Records a small day as `python -m tests.stored.record NAME`. A new format adds a day, and the old ones stay."""

import asyncio
import lzma
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec.structs import replace

from tests.support.chain import TIELINE, settings_file
from tests.support.market_day import ROW, curves, whole_market
from tests.support.paper_market import request_text
from tieline import continuous
from tieline.continuous.units import HOUR_MS
from tieline.measures.measure import Measure, UsageCap
from tieline.settings.file import load_settings
from tieline_machines.auctions.machine import AuctionsMachine
from tieline_machines.matching.machine import MatchingMachine
from tieline_machines.publisher.documents import DocumentWriter
from tieline_machines.publisher.machine import Publisher
from tieline_runtime import topics
from tieline_runtime.hosting.host import Host
from tieline_runtime.log.embedded import FILE_NAME
from tieline_runtime.log.location import LogLocation, open_log

DAY = date(2025, 6, 21)
LIMITED_DAY = date(2025, 6, 27)
SETTINGS = ROW.replace("await_books", "period_minutes = 60, await_books")
INTRADAY = {"North": [("A", "sell", 100, 20)], "South": [("B", "buy", 15, 90), ("B", "sell", 100, 70)]}
LAST_REQUEST = "the last request"
CAP = UsageCap(why_last_resort="an exercise", usage_range=3, effective_usage={"North@A": 5})
BAN = Measure(
    id="ban", kind="product", reason="an exercise", first_day=LIMITED_DAY, markets=["SDAC"], products=["block"]
)
MEASURES = [BAN, replace(BAN, id="cap", kind="usage_cap", markets=["continuous"], products=["hour"], cap=CAP)]


def last_orders(day):
    return curves(day.intraday[2], [("A", "sell", 1, 33)])


async def play(location, settings_path):
    """It ends during the halt of IDA3, with orders in its book and in continuous trading."""
    async with whole_market(location, settings_path) as day_of:
        day = day_of(DAY)
        (ida1, ida2, ida3), last_hour, parties = day.intraday, day.span_ms[1] - HOUR_MS, day.parties
        await day.day_ahead()
        for measure in MEASURES:
            await parties.operator.announce_measure(measure)
        await day.halt(ida1, INTRADAY)
        await day.close(ida1)
        await day.cross(last_hour, 10)
        wish = continuous.RequestCapacity("wish", "Trader", "B", "A", last_hour, last_hour + HOUR_MS, 20)
        await parties.tso.allocate_capacity([wish], participant="Trader")
        await day.halt(ida2, INTRADAY)
        await day.cross(last_hour - HOUR_MS, 7, seller="B", buyer="A")
        await parties.operator.cancel(ida2.id, reason="an exercise")
        await parties.resumption(ida2.id)
        await parties.at(ida3.halts)
        await day.trade("North", continuous.Order("resting", "C", "sell", last_hour, last_hour + HOUR_MS, 50, 9_900))
        await parties.nemos["North"].submit(ida3.id, last_orders(day), request_id=LAST_REQUEST)
        await parties.halt(ida3.id)


async def take_snapshots(location, settings):
    machines = {
        "auctions": (topics.AUCTION_COMMANDS, AuctionsMachine()),
        "matching": (topics.CONTINUOUS_COMMANDS, MatchingMachine()),
        "publisher": (topics.AUCTION_EVENTS, Publisher()),
        "documents": (topics.TSO_AUCTIONS, DocumentWriter(settings)),
    }
    async with open_log(location) as log:
        for name, (topic, machine) in machines.items():
            task = asyncio.create_task(Host(log, name, topic, machine, snapshot_after_records=1).run())
            await asyncio.sleep(1)
            task.cancel()
            assert await log.end_offset(topics.snapshots(name))


def assess(folder, settings_path):
    """Leaves a study, an assessment and a decision on the log."""
    request, where = folder / "request.toml", ["--data-dir", folder]
    request.write_text(request_text("wider", 'changed_lines = [{ line = "A-B", forward_mw = 150 }]'))
    runs = [*where, "--settings", settings_path, "--work-limit", "20", "--json"]
    for command in (
        ["scalability", "--market", "SDAC", "--max-factor", "1", *runs],
        ["change", "assess", request, *runs],
        ["change", "decide", "wider", "accepted", "--who", "All NEMOs and TSOs", "--why", "It passed", *where],
    ):
        subprocess.run([*TIELINE, *command], check=True, stdout=subprocess.DEVNULL)


def main(name):
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        location, settings_path = LogLocation(data_dir=folder), settings_file(folder, SETTINGS)
        asyncio.run(play(location, settings_path))
        assess(folder, settings_path)
        asyncio.run(take_snapshots(location, load_settings(settings_path)))
        with closing(sqlite3.connect(folder / FILE_NAME)) as database:
            database.execute("VACUUM")
        with Path(__file__).with_name(f"{name}.sqlite.xz").open("xb") as file:
            file.write(lzma.compress((folder / FILE_NAME).read_bytes()))


if __name__ == "__main__":
    main(sys.argv[1])
