import asyncio
from contextlib import AsyncExitStack
from datetime import UTC, datetime, timedelta

from msgspec.structs import replace

from tests.support.chain import settings_file
from tests.support.market_day import DAY_AHEAD, ROW, Day, lines
from tieline.lifecycle.network import Network
from tieline.market.calendar import Deadline
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, all_instances, running
from tieline_demo.parties import connected
from tieline_runtime.log.location import open_log

SECONDS = timedelta(seconds=1)


async def test_day_ahead_the_halt_and_an_intraday_auction_run_unattended(location, tmp_path):
    settings = replace(load_settings(settings_file(tmp_path, ROW)), timezone="UTC")
    async with AsyncExitStack() as stack:
        log = await stack.enter_async_context(open_log(location, simulated_clock=False))
        # Only gates reads the timetable, so the others' start takes none of its seconds.
        others = [each for each in all_instances(settings) if each.service != "gates"]
        addresses = await stack.enter_async_context(running(log, settings, others))
        parties = await stack.enter_async_context(connected(log, addresses))
        now = datetime.now(UTC)
        delivery = now.date() + timedelta(days=2)

        def daily(number, closes_s):
            opens, closes = (now + seconds * SECONDS for seconds in (-60, closes_s))
            opens, closes = (
                Deadline(days_before=(delivery - at.date()).days, time=at.time()) for at in (opens, closes)
            )
            gates = {"opens": opens, "network_closes": closes, "closes": closes, "halt_minutes": 2 / 60}
            return replace(settings.auctions[number], period_minutes=60, confirmation_minutes=0.5 / 60, **gates)

        timetable = replace(settings, auctions=[daily(0, 8), daily(1, 15)])
        await stack.enter_async_context(running(log, timetable, [Instance("gates")]))
        day = Day(parties, timetable, delivery)
        sdac, ida1 = day.auctions
        await asyncio.gather(*(parties.phase(auction.id, "open") for auction in day.auctions))
        await parties.tso.submit_network(sdac.id, Network(lines=lines(sdac)), tso="West")
        await day.send(sdac, DAY_AHEAD)
        await day.send(ida1, {"North": [("A", "sell", 100, 20)], "South": [("B", "buy", 99, 90)]})

        handed = await parties.halt(ida1.id)
        assert ida1.halts <= datetime.now(UTC) < ida1.closes
        assert set(handed.lines[0].forward_mw) == {30}
        await parties.result(ida1.id)
        assert await day.schedule() == {
            "SDAC": [70] * 96,
            "IDA1": [30] * 96,
            "continuous": [0] * 96,
            "total": [100] * 96,
        }
        assert await day.codes(ida1) == ["DEEMED_CONFIRMED"]
