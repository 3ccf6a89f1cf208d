"""The script of the day."""

import asyncio
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from msgspec.structs import replace
from rich.console import Console

from tieline.auction.generator import generate_case
from tieline.market.calendar import market_day
from tieline.market.definition import NOTICE, define_auction
from tieline.market.settings import Settings, load_settings
from tieline_cli.demo import clients
from tieline_cli.demo.report import show_result
from tieline_cli.launch import all_instances, running
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_runtime import topics
from tieline_runtime.clock import set_clock
from tieline_runtime.log.interface import Log
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import history

SCALE = 0.05
TIME_LIMIT_S = 10.0
EARLY = timedelta(hours=3)


async def play(location: LogLocation, console: Console) -> None:
    europe = load_settings()
    daily = next(each for each in europe.auctions if each.name == "SDAC")
    daily = replace(daily, time_limit_s=TIME_LIMIT_S)
    settings = replace(europe, auctions=[daily])

    def say(time: datetime, text: str) -> None:
        console.print(f"{time.astimezone(ZoneInfo(settings.timezone)):%Y-%m-%d %H:%M}  {text}", highlight=False)

    async with open_log(location, simulated_clock=True) as log:
        auction = define_auction(settings, daily, await _fresh_day(log, settings, daily.opens.days_before))
        async with running(log, settings, all_instances(settings)) as addresses:
            morning = auction.closes - EARLY
            await set_clock(log, morning)
            case = await asyncio.to_thread(generate_case, scale=SCALE, start=auction.start, periods=auction.periods)
            await clients.wait_until_open(addresses["tso"], auction.id)
            say(morning, f"{auction.id} is open: a synthetic day of {auction.periods} quarter-hours")

            await clients.send_network(addresses["tso"], auction.id, case)
            rows = sum(len(region.constraints) for region in case.regions)
            say(morning, f"TSOs sent {len(case.lines)} lines and {rows:,} flow-based constraints")

            books = clients.share_out(case, auction)
            await clients.send_books(addresses, auction.id, books)
            say(morning, f"{len(books)} NEMOs sent {sum(map(len, books.values())):,} orders over gRPC")

            await set_clock(log, auction.closes)
            say(auction.closes, f"The gate closed. The solver has {TIME_LIMIT_S:.0f} s")
            show_result(console, await clients.tso_result(addresses["tso"], auction.id))


async def _fresh_day(log: Log, settings: Settings, days_open: int) -> date:
    """Tomorrow, or on a log that has been played before, the first day that it has not yet heard of."""
    tomorrow = market_day(datetime.now(UTC), settings.timezone) + timedelta(days=1)
    times = [Tick.FromString(entry.value).time.ToDatetime(UTC) async for entry in history(log, topics.CLOCK)]
    if not times:
        return tomorrow
    return market_day(max(times) + NOTICE, settings.timezone) + timedelta(days=days_open + 1)
