"""Records a small day as `python -m tests.stored.record NAME`. A new format adds a day, and the old ones stay."""

import asyncio
import lzma
import sqlite3
import sys
from contextlib import closing
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.chain import settings_file
from tests.support.market_day import ROW, curves, whole_market
from tieline import continuous
from tieline.continuous.units import HOUR_MS
from tieline.market.settings import load_settings
from tieline_auctions.machine import AuctionsMachine
from tieline_matching.machine import MatchingMachine
from tieline_publisher.documents import DocumentWriter
from tieline_publisher.machine import Publisher
from tieline_runtime import topics
from tieline_runtime.host import Host
from tieline_runtime.log.embedded import FILE_NAME
from tieline_runtime.log.location import LogLocation, open_log

DAY = date(2025, 6, 21)
SETTINGS = ROW.replace("await_books", "period_minutes = 60, await_books")
INTRADAY = {"North": [("A", "sell", 100, 20)], "South": [("B", "buy", 15, 90), ("B", "sell", 100, 70)]}
LAST_REQUEST = "the last request"


def last_orders(day):
    return curves(day.intraday[2], [("A", "sell", 1, 33)])


async def play(location, settings_path):
    """It ends during the halt of IDA3, with orders in its book and in continuous trading."""
    async with whole_market(location, settings_path) as day_of:
        day = day_of(DAY)
        (ida1, ida2, ida3), last_hour, parties = day.intraday, day.span_ms[1] - HOUR_MS, day.parties
        await day.day_ahead()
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


def main(name):
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        location, settings_path = LogLocation(data_dir=folder), settings_file(folder, SETTINGS)
        asyncio.run(play(location, settings_path))
        asyncio.run(take_snapshots(location, load_settings(settings_path)))
        with closing(sqlite3.connect(folder / FILE_NAME)) as database:
            database.execute("VACUUM")
        with Path(__file__).with_name(f"{name}.sqlite.xz").open("xb") as file:
            file.write(lzma.compress((folder / FILE_NAME).read_bytes()))


if __name__ == "__main__":
    main(sys.argv[1])
