"""The script of one delivery day."""

import asyncio
import random
from datetime import date, datetime, timedelta

from tieline.auction.case import Case
from tieline.auction.network import Zone
from tieline.continuous import SetCapacity
from tieline.definitions.auction import AuctionDefinition, define_auction
from tieline.errors import InputError
from tieline.generator import generate_case
from tieline.lifecycle.network import Network
from tieline.lifecycle.status import Status
from tieline.market.calendar import to_ms
from tieline.settings.file import Settings
from tieline_client import AuctionResult
from tieline_client.answers import raise_on
from tieline_demo import orders
from tieline_demo.parties import TSO, Parties
from tieline_demo.sharing import share_out
from tieline_demo.timeline import Timeline

SCALE = 0.05
AHEAD = timedelta(minutes=20)
EXTRA_TENTHS = 1_000
LATE_NEMO = "EXAA"
FAILING_AUCTION = "IDA2"
SCARCE_ZONE = "EE"


class DayScript:
    """Plays one delivery day, as the NEMOs, a TSO and an operator."""

    def __init__(self, parties: Parties, settings: Settings, timeline: Timeline, day: date, scenario: str) -> None:
        self._parties = parties
        self._settings = settings
        self._timeline = timeline
        self.scenario = scenario
        self._chance = random.Random(day.toordinal())
        self.auctions = {daily.name: define_auction(settings, daily, day) for daily in settings.auctions}
        self.day_ahead = self.auctions["SDAC"]
        self.span_ms = to_ms(self.day_ahead.start), to_ms(self.day_ahead.end)
        timeline.auctions.update(auction.id for auction in self.auctions.values())

    async def play(self, *, moves_a_limit: bool = False) -> AuctionResult:
        """Play the day from the first gate to the last. Gives the day-ahead result."""
        day_ahead, *intraday = self.auctions.values()
        result = await self._day_ahead(day_ahead)
        if moves_a_limit:
            await self._parties.first("a new price limit", lambda event: event.limit_change)
        await self._at(intraday[0].closes - 2 * AHEAD)
        await self.update_capacity()
        for auction in intraday:
            await self._intraday_auction(auction, result)
            await self._at(auction.last_deadline)
            await self._trade(auction, result)
        return result

    async def _at(self, time: datetime) -> None:
        self._timeline.now = time
        await self._parties.at(time)

    async def day_ahead_case(self) -> Case:
        """Generate the day-ahead auction's orders and network."""
        auction = self.day_ahead
        case = await asyncio.to_thread(
            generate_case,
            seed=auction.delivery_day.toordinal(),
            scale=SCALE,
            start=auction.start,
            periods=auction.periods,
        )
        if self.scenario == "price-spikes":
            return orders.with_scarcity(case, SCARCE_ZONE, auction.zones[0].max_price or 0)
        return case

    async def send_network(self, case: Case) -> None:
        """Send a case's lines and regions, as a TSO."""
        auction = self.day_ahead
        await self._parties.tso.submit_network(auction.id, Network(lines=case.lines, regions=case.regions), tso=TSO)
        rows = sum(len(region.constraints) for region in case.regions)
        text = f"TSOs sent {len(case.lines)} lines and {rows:,} flow-based constraints for {auction.periods} periods"
        self._timeline.say(auction.id, text)

    async def spoil_network(self, auction: AuctionDefinition) -> None:
        """Send a network that no flows satisfy, if the scenario has this intraday auction fail."""
        if self.scenario == "failed-ida" and auction.auction == FAILING_AUCTION:
            impossible = Zone(id=SCARCE_ZONE, max_export_mw=[-90_000.0] + [90_000.0] * (auction.periods - 1))
            network = Network(zones=[impossible])
            await self._parties.tso.submit_network(auction.id, network, tso=TSO, unlimited=["max_import_mw"])
            self._timeline.say(auction.id, f"A TSO sent a limit for {SCARCE_ZONE} that no flows can meet")

    async def _day_ahead(self, auction: AuctionDefinition) -> AuctionResult:
        parties = self._parties
        await self._at(auction.network_closes - AHEAD)
        case = await self.day_ahead_case()
        await self.send_network(case)
        late = self.scenario == "late-nemo"
        await self._send_books(auction, case, [nemo for nemo in auction.nemos if not (late and nemo == LATE_NEMO)])
        await self._at(auction.closes)
        if late:
            await parties.incident(auction.id, "DELAY_NOTICE")
            await self._at(auction.preliminary_due)
            await parties.incident(auction.id, "RESULTS_DELAYED")
            await self._at(auction.partial_decoupling)
        status = await self._conclude(auction)
        if status.phase != "final":
            raise InputError(status.faults)
        await asyncio.gather(*map(parties.result, status.local_auctions))
        await parties.resumption(auction.id)
        self._timeline.say(auction.id, "Its flows are booked, and its leftovers go to the intraday market")
        return await parties.result(auction.id)

    async def update_capacity(self) -> None:
        """Offer more intraday capacity on the flow-based borders.

        A flow-based region leaves little, so its TSOs calculate afresh.
        """
        borders = {border.id: border for border in self._settings.borders if border.region}
        updates = []
        for each in await self._parties.tso.capacities(*self.span_ms):
            if border := borders.get(each.border):
                for ends, sign in (((border.from_zone, border.to_zone), 1), ((border.to_zone, border.from_zone), -1)):
                    peak_tenths = max(0, *(sign * tenths for tenths in each.allocated_tenths))
                    updates.append(SetCapacity(*ends, *self.span_ms, peak_tenths + EXTRA_TENTHS))
        raise_on(each.refusal for each in (await self._parties.tso.update_capacity(updates, tso=TSO)).refused)
        self._timeline.say("Capacity", f"TSOs updated the intraday capacity of {len(borders)} flow-based borders")

    async def _intraday_auction(self, auction: AuctionDefinition, day_ahead: AuctionResult) -> None:
        parties = self._parties
        assert auction.halts
        await self._at(auction.closes - AHEAD)
        await self._send_books(auction, orders.intraday_case(auction, day_ahead, self._chance), auction.nemos)
        await self.spoil_network(auction)
        await self._at(auction.halts)
        await parties.halt(auction.id)
        await self._at(auction.closes)
        booked = (await self._conclude(auction)).phase == "final"
        await parties.resumption(auction.id)
        self._timeline.say(auction.id, "Cross-zonal allocation resumed" + ", with all its capacity back" * (not booked))

    async def _send_books(self, auction: AuctionDefinition, case: Case, declaring: list[str]) -> None:
        books = share_out(case, auction)
        nemos = self._parties.nemos
        for decision in await asyncio.gather(*(nemos[nemo].submit(auction.id, book) for nemo, book in books.items())):
            decision.check()
        await self._parties.declare(auction.id, declaring)
        count = sum(map(len, books.values()))
        text = f"{len(books)} NEMOs sent {count:,} orders over gRPC, and {len(declaring)} declared their books complete"
        self._timeline.say(auction.id, text)

    async def _conclude(self, auction: AuctionDefinition) -> Status:
        status = await self._parties.phase(auction.id, "preliminary", "failed", "decoupled", "cancelled")
        if status.phase != "preliminary":
            return status
        await self._parties.confirm(status)
        return await self._parties.phase(auction.id, "final", "cancelled")

    async def _trade(self, auction: AuctionDefinition, day_ahead: AuctionResult) -> None:
        tso, nemos = self._parties.tso, self._parties.nemos
        books = orders.continuous_orders(auction, day_ahead, self._chance)
        before = await tso.capacities(*self.span_ms)
        for nemo, book in books.items():
            raise_on(each.refusal for each in (await nemos[nemo].trade(book)).refused)
        live = {order.id for nemo in books for order in await nemos[nemo].live_orders()}
        filled = [order.id not in live for book in books.values() for order in book]
        after = await tso.capacities(*self.span_ms)
        moved = sum(old.allocated_tenths != new.allocated_tenths for old, new in zip(before, after, strict=True))
        self._timeline.say(
            "Continuous", f"{len(filled):,} orders came in and {sum(filled)} filled, over {moved} borders"
        )
