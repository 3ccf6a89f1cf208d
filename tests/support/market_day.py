"""Three zones in a row, with every auction, and a day on them whose figures are worked out on paper."""

import uuid
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import timedelta

from tieline import continuous
from tieline.auction.network import Line
from tieline.auction.orders import Curve
from tieline.continuous.units import HOUR_MS
from tieline.definitions.auction import define_auction
from tieline.lifecycle.network import Network
from tieline.market.calendar import to_ms
from tieline.settings.file import load_settings
from tieline_cli.launch import all_instances, running
from tieline_demo.parties import connected
from tieline_runtime.log.location import open_log

MINUTE = timedelta(minutes=1)
PROCEDURE = "await_books = true, confirmation_minutes = 5"
ROW = f"""
zones = [{{ id = "A" }}, {{ id = "B" }}, {{ id = "C" }}]
borders = [{{ from_zone = "A", to_zone = "B" }}, {{ from_zone = "B", to_zone = "C" }}]
nemos = [{{ id = "North", areas = ["A", "B", "C"] }}, {{ id = "South", areas = ["A", "B"] }}]
tsos = ["West", "East"]
auctions = [
    {{ name = "SDAC", await_network = true, {PROCEDURE} }},
    {{ name = "IDA1", {PROCEDURE} }},
    {{ name = "IDA2", {PROCEDURE} }},
    {{ name = "IDA3", {PROCEDURE} }},
]
continuous.borders.A-B.explicit = true
"""

# 70 MW flow from A to B, and 10 of them on to C. The price is 10 everywhere.
DAY_AHEAD = {
    "North": [("A", "sell", 500, 10), ("A", "buy", 20, 900), ("C", "buy", 10, 300), ("C", "sell", 30, 80)],
    "South": [("B", "buy", 60, 200), ("B", "sell", 300, 50)],
}


def curves(auction, terms):
    """An order in every period for each (zone, side, MW, price)."""
    return [
        Curve(id=f"{zone} {side} {price} {t}", zone=zone, side=side, period=t, mw=[float(mw)], price=[float(price)])
        for zone, side, mw, price in terms
        for t in range(auction.periods)
    ]


def lines(auction, capacities_mw=(("AB", 100.0), ("BC", 50.0))):
    both_ways = ((ends, [mw] * auction.periods) for ends, mw in capacities_mw)
    return [Line(id=f"{a}-{b}", from_zone=a, to_zone=b, forward_mw=mw, backward_mw=mw) for (a, b), mw in both_ways]


def hour_order(area, side, start_ms, mw, price):
    return continuous.Order(uuid.uuid4().hex, area, side, start_ms, start_ms + HOUR_MS, mw * 10, price * 100)


def prices(result):
    """Each zone's prices, as a set."""
    return {name: {cents / 100 for cents in zone.price_cents} for name, zone in result.zones.items()}


class Day:
    """One delivery day of a running market."""

    def __init__(self, parties, settings, day):
        self.parties = parties
        self.auctions = [define_auction(settings, daily, day) for daily in settings.auctions]
        self.sdac, *self.intraday = self.auctions
        self.span_ms = to_ms(self.sdac.start), to_ms(self.sdac.end)

    async def send(self, auction, books, declaring=("North", "South")):
        for nemo, terms in books.items():
            (await self.parties.nemos[nemo].submit(auction.id, curves(auction, terms))).check()
        await self.parties.declare(auction.id, declaring)

    async def open_day_ahead(self, books=DAY_AHEAD, declaring=("North", "South"), network=None):
        await self.parties.at(self.sdac.network_closes - MINUTE)
        await self.parties.tso.submit_network(self.sdac.id, network or Network(lines=lines(self.sdac)), tso="West")
        await self.send(self.sdac, books, declaring)

    async def conclude(self, auction, attempt=0):
        await self.parties.confirm(await self.parties.phase(auction.id, "preliminary", attempt=attempt))
        result = await self.parties.result(auction.id)
        await self.parties.resumption(auction.id)
        return result

    async def day_ahead(self, books=DAY_AHEAD):
        await self.open_day_ahead(books)
        await self.parties.at(self.sdac.closes)
        return await self.conclude(self.sdac)

    async def halt(self, auction, books):
        """Gives the lines that the auction is handed, by id."""
        await self.parties.at(auction.halts)
        await self.send(auction, books)
        return {line.id: line for line in (await self.parties.halt(auction.id)).lines}

    async def close(self, auction):
        await self.parties.at(auction.closes)
        return await self.conclude(auction)

    async def trade(self, nemo, *orders):
        """Gives the codes of the refusals."""
        return [each.refusal.code for each in (await self.parties.nemos[nemo].trade(orders)).refused]

    async def cross(self, start_ms, mw, seller="A", buyer="B"):
        assert not await self.trade("North", hour_order(seller, "sell", start_ms, mw, 30))
        assert not await self.trade("South", hour_order(buyer, "buy", start_ms, mw, 40))

    async def schedule(self, border="A-B"):
        """MW by stage, without the day in an auction's id."""
        (own,) = (each for each in await self.parties.tso.border_schedules(*self.span_ms) if each.border == border)
        stages = {stage.stage.partition("-")[0]: stage.flows_tenths for stage in own.stages}
        return {name: [each / 10 for each in tenths] for name, tenths in (stages | {"total": own.total_tenths}).items()}

    async def codes(self, auction):
        return [incident.code for incident in await self.parties.operator.incidents(auction.id)]


@asynccontextmanager
async def whole_market(location, settings_path, addresses=None, without=("archive",)):
    """Gives a function from a date to its `Day`. Runs the services here, unless `addresses` says where they are."""
    settings = load_settings(settings_path)
    instances = [each for each in all_instances(settings) if each.service not in without]
    async with AsyncExitStack() as stack:
        log = await stack.enter_async_context(open_log(location, simulated_clock=True))
        addresses = addresses or await stack.enter_async_context(running(log, settings, instances))
        parties = await stack.enter_async_context(connected(log, addresses, "Ada"))

        def day_of(day):
            chosen = Day(parties, settings, day)
            chosen.addresses = addresses
            return chosen

        yield day_of
