"""How long a query for a past day takes on a log of 30 days, also as the first call to a restarted gateway.

    python benchmarks/history.py [--folder FOLDER] [--days 30] [--kafka HOST:PORT]

It writes the log without the service `archive`, as an earlier release would, then times that service as it catches up,
and then the queries. With a folder, the log stays there, and a second run goes on from there.

The day-ahead auctions are real ones, of two zones. Continuous trading is not run: its updates are made up, and written
straight to the topics of the one NEMO and of the TSOs. The gateways run in processes of their own.
"""

import argparse
import asyncio
import random
import statistics
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import aclosing, asynccontextmanager
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import grpc

from tieline.auction.orders import Curve
from tieline.continuous.units import DAY_MS, QUARTER_MS
from tieline.definitions.auction import define_auction
from tieline.market.calendar import day_bounds, to_ms
from tieline.settings.file import Settings, load_settings
from tieline_cli.launch import Instance, running
from tieline_client import AsyncNemoClient
from tieline_history.archive.catalogue import Catalogue
from tieline_history.archive.stretches import STRETCH_BYTES
from tieline_proto.continuous.v1 import orders_pb2
from tieline_proto.continuous.v1.updates_pb2 import NemoUpdate, TsoUpdate
from tieline_proto.history.v1 import nemo_pb2, tso_pb2
from tieline_proto.history.v1.nemo_pb2_grpc import NemoHistoryServiceStub
from tieline_proto.history.v1.tso_pb2_grpc import TsoHistoryServiceStub
from tieline_runtime import topics
from tieline_runtime.hosting.clock import reach
from tieline_runtime.log.interface import Log, Record
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import stored_batches

FIRST_DAY = date(2026, 1, 5)
NEMO = "North"
SETTINGS = f"""
zones = [{{ id = "ES" }}, {{ id = "PT" }}]
borders = [{{ from_zone = "ES", to_zone = "PT" }}]
nemos = [{{ id = "{NEMO}", areas = ["ES", "PT"] }}]
auctions = [{{ name = "SDAC" }}]
"""
STEPS = 10
# Each a day.
AUCTION_ORDERS = 3_000
UPDATES = 10_000
OPEN_SCHEDULES = 2_000

FILLS_PER_UPDATE = 10
REPORTS_PER_UPDATE = 50
DISTINCT_UPDATES = 500
"""Each day repeats them. They lie too far apart for zlib to gain from that."""
SCHEDULE_ZONES = 60
RECORDS_PER_APPEND = 200
TARGET_S = 1.0
CALLS = {
    "intake": ["ListTrades", "ListOrderReports", "ListAuctionOrders", "ListExecutions", "ListExplanations"],
    "tso": ["ListAuctionSchedules", "ListContinuousSchedules"],
}


def nemo_update(start_ms: int, chance: random.Random) -> bytes:
    """Fills and order reports for contracts of this day and the next."""
    update = NemoUpdate()
    for number in range(FILLS_PER_UPDATE + REPORTS_PER_UPDATE):
        delivery_ms = start_ms + chance.randrange(2 * DAY_MS // QUARTER_MS) * QUARTER_MS
        terms: dict[str, Any] = {
            "area": "ES",
            "side": chance.choice([orders_pb2.SIDE_BUY, orders_pb2.SIDE_SELL]),
            "start_ms": delivery_ms,
            "end_ms": delivery_ms + QUARTER_MS,
            "price_cents": chance.randrange(20_000),
            "open_tenths": chance.randrange(250),
            "participant": f"member {chance.randrange(300)}",
        }
        order_id = f"order {chance.getrandbits(32)}"
        if number < FILLS_PER_UPDATE:
            fill = {"trade_id": chance.getrandbits(30), "order_id": order_id, "quantity_tenths": 10, "at_ms": start_ms}
            update.reports.add(fill=terms | fill)
        else:
            update.reports.add(order=terms | {"id": order_id, "state": orders_pb2.ORDER_STATE_RESTING})
    return update.SerializeToString()


def tso_update(start_ms: int, final: bool, chance: random.Random) -> bytes:
    """One quarter-hour's schedule, of Europe's size."""
    update = TsoUpdate()
    schedule = update.schedules.add(start_ms=start_ms, final=final)
    for zone in range(SCHEDULE_ZONES):
        schedule.zone_positions_tenths[f"Z{zone}"] = schedule.area_positions_tenths[f"Z{zone}"] = chance.randrange(
            9_999
        )
        for exchanges in (schedule.zone_exchanges, schedule.area_exchanges):
            exchanges.add(source=f"Z{zone}", sink=f"Z{zone + 1}", quantity_tenths=chance.randrange(9_999))
    return update.SerializeToString()


def curves(periods: int, chance: random.Random) -> Iterator[Curve]:
    """The NEMO's book of one day."""
    for number in range(AUCTION_ORDERS):
        yield Curve(
            id=f"curve {number}",
            zone=chance.choice(["ES", "PT"]),
            side=chance.choice(["buy", "sell"]),
            period=number % periods,
            mw=[float(chance.randint(1, 50)) for _ in range(STEPS)],
            price=[float(chance.randrange(200)) for _ in range(STEPS)],
        )


async def append_numbered(log: Log, topic: str, message_type: Any, values: list[bytes]) -> None:
    """As `matching` would."""
    headers = {"type": message_type.DESCRIPTOR.full_name, "source": "matching"}
    first = await log.end_offset(topic) + 1
    records = [Record(value, headers | {"sequence": str(number)}) for number, value in enumerate(values, first)]
    for start in range(0, len(records), RECORDS_PER_APPEND):
        await log.append(topic, records[start : start + RECORDS_PER_APPEND])


async def write_log(log: Log, settings: Settings, days: list[date]) -> None:
    """Each day's auction, and its continuous trading."""
    chance = random.Random(1)
    instances = [*map(Instance, ["gates", "auctions", "solver", "publisher"]), Instance("intake", NEMO)]
    async with running(log, settings, instances) as addresses, AsyncNemoClient(addresses[f"intake {NEMO}"]) as nemo:
        sequence = 0
        for day in days:
            auction = define_auction(settings, settings.auctions[0], day)
            await reach(log, auction.network_closes)
            events = nemo.events(auction.id, after_sequence=sequence)
            (await nemo.submit(auction.id, curves(auction.periods, chance))).check()
            await reach(log, auction.closes)
            while not (event := await anext(events)).result:
                pass
            await events.aclose()
            sequence = event.sequence
            start_ms, end_ms = map(to_ms, day_bounds(day))
            distinct = [nemo_update(start_ms, chance) for _ in range(DISTINCT_UPDATES)]
            await append_numbered(log, topics.nemo_continuous(NEMO), NemoUpdate, distinct * (UPDATES // len(distinct)))
            quarters = range(start_ms, end_ms, QUARTER_MS)
            schedules = []
            for quarter_ms in quarters:
                schedules += [tso_update(quarter_ms, False, chance)] * (OPEN_SCHEDULES // len(quarters))
                schedules.append(tso_update(quarter_ms, True, chance))
            await append_numbered(log, topics.TSO_CONTINUOUS, TsoUpdate, schedules)


async def archive_log(log: Log, settings: Settings, days: list[date]) -> None:
    """Run the service until it has caught up."""
    catalogues = {topics.nemo_continuous(NEMO): Catalogue(log, NEMO), topics.TSO_CONTINUOUS: Catalogue(log, "")}

    async def is_behind(topic: str, catalogue: Catalogue) -> bool:
        await catalogue.catch_up()
        async with aclosing(stored_batches(log, topic, catalogue.positions[topic].next_offset)) as batches:
            return sum(len(record.value) for record in await anext(batches, [])) >= STRETCH_BYTES

    started_s = time.process_time()
    async with running(log, settings, [Instance("archive")]):
        while (  # noqa: ASYNC110
            any([await is_behind(*each) for each in catalogues.items()])
            or len(catalogues[topics.nemo_continuous(NEMO)].auction_places) < len(days)
        ):
            await asyncio.sleep(5)
    print(f"The archive caught up with {len(days)} days in {time.process_time() - started_s:.0f} s of processor time.")


@asynccontextmanager
async def new_gateway(service: str, options: list[str]) -> AsyncIterator[Any]:
    """The stub of a process that has just started."""
    command = [sys.executable, "-m", "tieline_cli", "serve", service, "--port", "0", "--simulated-clock", *options]
    process = await asyncio.create_subprocess_exec(
        *command, *["--nemo", NEMO] * (service == "intake"), stdout=subprocess.PIPE
    )
    try:
        assert process.stdout
        address = (await process.stdout.readline()).decode().split()[-1]
        async with grpc.aio.insecure_channel(address) as channel:
            yield NemoHistoryServiceStub(channel) if service == "intake" else TsoHistoryServiceStub(channel)
    finally:
        process.terminate()
        await process.wait()


async def time_day(stub: Any, call: str, day: date) -> tuple[list[float], int]:
    """The seconds that each page of a list takes, and its number of items."""
    request = getattr(nemo_pb2 if call in CALLS["intake"] else tso_pb2, f"{call}Request")(day=str(day))
    pages_s = []
    count = 0
    while True:
        started_s = time.perf_counter()
        page = await getattr(stub, call)(request)
        pages_s.append(time.perf_counter() - started_s)
        count += len(page.ListFields()[0][1])
        if not page.next_page_token:
            return pages_s, count
        request.page_token = page.next_page_token


async def time_queries(options: list[str], days: list[date]) -> bool:
    """Print a row for each call. Says whether every page came within the target."""
    print("| Call | Items a day | First call after a restart | Median page | Slowest page | Whole day |")
    print("|---|--:|--:|--:|--:|--:|")
    slowest_s = 0.0
    for service, calls in CALLS.items():
        for call in calls:
            async with new_gateway(service, options) as stub:
                timed = [await time_day(stub, call, day) for day in (days[1], days[len(days) // 2], days[-1])]
            first_s, *later_s = (each for pages_s, _ in timed for each in pages_s)
            pages_s, count = timed[1]
            figures_s = first_s, statistics.median(later_s), max(later_s), sum(pages_s)
            print(f"| `{call}` | {count:,} | " + " | ".join(f"{each:.3f} s" for each in figures_s) + " |")
            slowest_s = max(slowest_s, first_s, *later_s)
    return slowest_s <= TARGET_S


async def measure(folder: Path, kafka: str | None, days: list[date]) -> bool:
    """Says whether every page came within the target."""
    settings_path = folder / "market.toml"
    settings_path.write_text(SETTINGS, encoding="utf-8")
    settings = load_settings(settings_path)
    async with open_log(LogLocation(kafka=kafka, data_dir=folder), simulated_clock=True) as log:
        if not await log.end_offset(topics.AUCTION_COMMANDS):
            await write_log(log, settings, days)
        await archive_log(log, settings, days)
    where = ["--kafka", kafka] if kafka else ["--data-dir", str(folder)]
    return await time_queries([*where, "--settings", str(settings_path)], days)


def main() -> None:
    """Exits with 1 if a page takes longer than the target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--kafka")
    arguments = parser.parse_args()
    days = [FIRST_DAY + timedelta(days=number) for number in range(arguments.days)]
    with TemporaryDirectory(prefix="tieline-history-") as scratch:
        folder = arguments.folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        if not asyncio.run(measure(folder, arguments.kafka, days)):
            sys.exit(f"A page took more than {TARGET_S:g} s.")


if __name__ == "__main__":
    main()
