"""The market, and the days that are played on it."""

import asyncio
from datetime import UTC, date, datetime, timedelta

from msgspec.structs import replace
from rich.console import Console

from tieline.auction.orders import Curve
from tieline.definitions.auction import NOTICE, define_auction
from tieline.errors import TielineError
from tieline.market.calendar import market_day
from tieline.settings.file import Settings, load_settings
from tieline_cli.control_room import ControlRoom
from tieline_cli.launch import all_instances, running
from tieline_demo.day import SCARCE_ZONE, DayScript
from tieline_demo.live import LivePlay
from tieline_demo.parties import Parties, connected
from tieline_demo.report import show_result, show_schedules
from tieline_demo.timeline import Timeline
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_runtime import topics
from tieline_runtime.log.interface import Log
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import history

TIME_LIMIT_S = 4.0
SPIKE_DAYS = 2


def demo_settings() -> Settings:
    """The European settings, with a short time limit and no ramps."""
    europe = load_settings()
    return replace(
        europe,
        auctions=[replace(daily, time_limit_s=TIME_LIMIT_S) for daily in europe.auctions],
        # Ramps make an intraday auction's tie rules several times slower. The day-ahead lines keep theirs.
        borders=[replace(border, ramp_mw_per_hour=None) for border in europe.borders],
    )


async def play(location: LogLocation, console: Console, first_day: date | None, days: int, scenario: str) -> None:
    """Start the market in this process, and play some days on it."""
    settings = demo_settings()
    troubled_days = SPIKE_DAYS if scenario == "price-spikes" else 1
    async with open_log(location, simulated_clock=True) as log:
        first_day = await _first_day(log, settings, first_day)
        timeline = Timeline(console, settings.timezone, settings.auctions[0].opens.on(first_day, settings.timezone))
        async with running(log, settings, all_instances(settings)) as addresses, connected(log, addresses) as parties:
            parties.on_event = timeline.on_event
            for number in range(max(days, troubled_days)):
                trouble = scenario if number < troubled_days else ""
                day = DayScript(parties, settings, timeline, first_day + timedelta(days=number), trouble)
                result = await day.play(moves_a_limit=number + 1 == troubled_days == SPIKE_DAYS)
            schedules = await parties.tso.border_schedules(*day.span_ms)
            if scenario == "price-spikes":
                await _try_new_limit(parties, settings, timeline)
            show_result(console, result)
            show_schedules(console, schedules)


async def serve(
    location: LogLocation,
    console: Console,
    first_day: date | None,
    days: int,
    scenario: str,
    room: ControlRoom,
    speed: float,
) -> None:
    """Play at a pace with the console, which is then served until this is cancelled."""
    settings = demo_settings()
    troubles = [scenario] * (SPIKE_DAYS if scenario == "price-spikes" else 1)
    troubles += [""] * (days - len(troubles))
    instances = [*all_instances(settings), room.instance]
    async with open_log(location, simulated_clock=True) as log:
        first_day = await _first_day(log, settings, first_day)
        timeline = Timeline(console, settings.timezone, settings.auctions[0].opens.on(first_day, settings.timezone))
        async with running(log, settings, instances) as addresses, connected(log, addresses) as parties:
            room.announce(addresses)
            parties.on_event = timeline.on_event
            played = [
                DayScript(parties, settings, timeline, first_day + timedelta(n), each)
                for n, each in enumerate(troubles)
            ]
            await LivePlay(parties, settings, timeline, played).play(speed)
            console.print(
                "The play is over, and the clock stands still. Ctrl-C stops the console.",
                highlight=False,
                soft_wrap=True,
            )
            room.announce(addresses)
            await asyncio.Event().wait()


async def _try_new_limit(parties: Parties, settings: Settings, timeline: Timeline) -> None:
    """Offer the new maximum on the last day of the transition, and on the day after."""
    change = (await parties.operator.overview()).limit_changes[-1]
    last, first = (define_auction(settings, settings.auctions[0], change.effective - timedelta(n)) for n in (1, 0))
    if timeline.now > first.opens:  # so many days were played that the transition is over
        return
    timeline.now = first.opens
    await parties.at(first.opens)
    nemo = parties.nemos[next(hub.nemo for hub in first.hubs if hub.zone == SCARCE_ZONE)]
    for auction in (last, first):
        order = Curve(id="dear", zone=SCARCE_ZONE, side="buy", mw=[1.0], price=[change.value])
        refusals = (await nemo.submit(auction.id, [order])).refusals
        verdict = f"refused: {refusals[0].code}" if refusals else "accepted"
        timeline.say(auction.id, f"An order at {change.value:,.0f} EUR/MWh was {verdict}")


async def _first_day(log: Log, settings: Settings, wanted: date | None) -> date:
    """By default tomorrow, or on a log that has been played before, the first day that it has not yet heard of."""
    times = [Tick.FromString(entry.value).time.ToDatetime(UTC) async for entry in history(log, topics.CLOCK)]
    if not times:
        return wanted or market_day(datetime.now(UTC), settings.timezone) + timedelta(days=1)
    days_open = settings.auctions[0].opens.days_before
    earliest = market_day(max(times) + NOTICE, settings.timezone) + timedelta(days=days_open + 1)
    if wanted and wanted < earliest:
        raise TielineError(
            f"this log has been played before, and its clock cannot go back: start at {earliest} or later"
        )
    return wanted or earliest
