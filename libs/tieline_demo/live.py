"""Days at a pace that a person can follow, and meddle with.

The plain demo is a script that expects each step's outcome. Here the parties look at each auction as it stands, so
whatever an operator does to it, they go on.
"""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from tieline.definitions.auction import AuctionDefinition
from tieline.errors import InputError
from tieline.lifecycle.book import Submission
from tieline.lifecycle.phases import ENDED
from tieline.lifecycle.status import Status
from tieline.market.party import Party, Role
from tieline.settings.file import Settings
from tieline_client import AuctionResult
from tieline_demo import orders
from tieline_demo.day import AHEAD, LATE_NEMO, DayScript
from tieline_demo.parties import Parties
from tieline_demo.sharing import share_out
from tieline_demo.timeline import Timeline

STEP_S = 0.5
WAIT_S = 0.1
LEAD_IN = timedelta(minutes=30)
QUIET_FACTOR = 20
"""How much faster time passes while no auction is near its gate or past it."""
BOOKS_FROM, BOOKS_UNTIL = timedelta(minutes=30), timedelta(minutes=12)
"""Before gate closure."""
REVIEW_SHARE = 0.6
"""Of the time to confirm, which the parties take between them."""
ORDERS_IN_A_STEP = 60
TRADING_NEMOS = 3

Books = dict[str, list[Submission]]


class Deed(NamedTuple):
    """Something that a party does once, when its time has come."""

    due: datetime
    auction_id: str
    name: str
    do: Callable[[], Awaitable[object]]


class LivePlay:
    """Plays days at a slow pace, and goes along with what an operator does in the console."""

    def __init__(self, parties: Parties, settings: Settings, timeline: Timeline, days: Sequence[DayScript]) -> None:
        self._parties = parties
        self._settings = settings
        self._timeline = timeline
        self._days = days
        self._played = {auction.id: day for day in days for auction in day.auctions.values()}
        self._statuses: dict[str, Status] = {}
        self._books: dict[str, Books] = {}
        self._done: set[tuple[str, str]] = set()
        self._chance = random.Random(0)

    async def play(self, speed: float) -> None:
        """Play the days.

        `speed` is in market seconds a second. It returns once all its auctions and their deadlines are over.
        """
        end = max(auction.last_deadline for auction in self._days[-1].auctions.values())
        await self._move(self._days[0].day_ahead.network_closes - AHEAD - LEAD_IN)
        heard = -1
        traded = 0.0
        while True:
            began = time.monotonic()
            now = self._timeline.now
            # An event may come after the clock has moved on, so a deadline's outcome is asked for.
            if heard != len(self._parties.events) or any(at <= now for at in self._deadlines()):
                heard = len(self._parties.events)
                overview = await self._parties.operator.overview()
                self._statuses = {each.definition.id: each for each in overview.auctions}
            for deed in sorted(self._deeds(), key=lambda deed: deed.due):
                if deed.due <= now:
                    await self._do(deed)
            live = [each for each in self._statuses.values() if self._is_played(each) and each.phase not in ENDED]
            if now >= end and not live:
                return
            if began - traded >= STEP_S:
                traded = began
                await self._trade()
            pause_s = WAIT_S if self._awaits_services() else await self._step(live, speed, end)
            await asyncio.sleep(max(began + pause_s - time.monotonic(), 0))

    async def _step(self, live: list[Status], speed: float, end: datetime) -> float:
        """Move the clock, never past a deed or a deadline. Gives the real time that the step is worth."""
        now = self._timeline.now
        busy_from = [each.definition.closes - BOOKS_FROM for each in live]
        pace = speed * (QUIET_FACTOR if all(now < at for at in busy_from) else 1)
        halts = [each.definition.halts for each in live if each.definition.halts]
        stops = [*(deed.due for deed in self._deeds()), *self._deadlines(), *halts, *busy_from, end]
        await self._move(min([now + timedelta(seconds=pace * STEP_S), *(at for at in stops if at > now)]))
        return (self._timeline.now - now).total_seconds() / pace

    def _awaits_services(self) -> bool:
        """The clock stands meanwhile. At many times their speed, they would miss every deadline."""
        told = {each.definition.id: each.phase for event in self._parties.events if (each := event.status)}
        to_do = {deed.auction_id for deed in self._deeds()}
        return any(
            status.phase in ("closed", "confirmed")
            or (status.phase == "delayed" and status.definition.halts and status.missing_borders)
            or (status.phase == "preliminary" and name not in to_do)
            or told.get(name) not in (status.phase, "failed")  # which the publisher may make of any result
            for name, status in self._statuses.items()
            if self._is_played(status)
        )

    def _deadlines(self) -> list[datetime]:
        return [each.next_deadline for each in self._statuses.values() if each.next_deadline]

    async def _move(self, to: datetime) -> None:
        self._timeline.now = to
        await self._parties.at(to)

    async def _do(self, deed: Deed) -> None:
        self._done.add((deed.auction_id, deed.name))
        try:
            await deed.do()
        except InputError as error:  # an operator came first
            self._timeline.say(deed.auction_id, f"{deed.name} was refused: {error.refusals[0].code}")

    def _is_played(self, status: Status) -> bool:
        return (status.definition.local_of or status.definition.id) in self._played

    def _deeds(self) -> Iterator[Deed]:
        for name, status in self._statuses.items():
            if day := self._played.get(name):
                yield from (deed for deed in self._deeds_for(status, day) if (name, deed.name) not in self._done)

    def _deeds_for(self, status: Status, day: DayScript) -> Iterator[Deed]:
        auction = status.definition
        if auction.auction == "IDA1":
            due = auction.closes - 2 * AHEAD
            yield Deed(due, auction.id, "The intraday capacity", day.update_capacity)
        if status.phase == "open":
            due = auction.network_closes - AHEAD if auction.couples_day_ahead else auction.closes - BOOKS_FROM
            yield Deed(due, auction.id, "The network", partial(self._prepare, auction, day))
            for number, nemo in enumerate(auction.nemos, 1):
                due = (
                    auction.closes
                    - BOOKS_FROM
                    + _whole_seconds((BOOKS_FROM - BOOKS_UNTIL) * number / len(auction.nemos))
                )
                yield Deed(due, auction.id, f"The book of {nemo}", partial(self._send_book, auction, day, nemo))
        elif status.phase == "preliminary":
            reviewers = [*(str(Party(Role.NEMO, nemo)) for nemo in auction.nemos), Role.TSO.value]
            for party in status.missing_confirmations:
                share = (
                    REVIEW_SHARE
                    * (reviewers.index(party) + 1 if party in reviewers else len(reviewers))
                    / len(reviewers)
                )
                due = status.since + _whole_seconds(timedelta(minutes=auction.confirmation_minutes) * share)
                confirm = partial(self._parties.confirm, replace(status, missing_confirmations=[party]))
                yield Deed(due, auction.id, f"The confirmation of attempt {status.attempt} by {party}", confirm)

    async def _prepare(self, auction: AuctionDefinition, day: DayScript) -> None:
        if auction.couples_day_ahead:
            case = await day.day_ahead_case()
            self._books[auction.id] = share_out(case, auction)
            await day.send_network(case)
        else:
            self._books[auction.id] = share_out(orders.intraday_case(auction, self._guide(day), self._chance), auction)
            await day.spoil_network(auction)

    async def _send_book(self, auction: AuctionDefinition, day: DayScript, nemo: str) -> None:
        client = self._parties.nemos[nemo]
        if book := self._books[auction.id].pop(nemo, None):
            (await client.submit(auction.id, book)).check()
        if not (auction.couples_day_ahead and day.scenario == "late-nemo" and nemo == LATE_NEMO):
            await client.declare_complete(auction.id)

    async def _trade(self) -> None:
        """A few NEMOs send orders for each day that is open. One that is refused is of no consequence."""
        for day in self._days:
            opens = self._settings.continuous.opens.on(day.day_ahead.delivery_day, self._settings.timezone)
            if opens <= self._timeline.now < day.day_ahead.end:
                books = orders.continuous_orders(day.day_ahead, self._guide(day), self._chance)
                for nemo in self._chance.sample(list(books), min(TRADING_NEMOS, len(books))):
                    book = self._chance.sample(books[nemo], min(ORDERS_IN_A_STEP // TRADING_NEMOS, len(books[nemo])))
                    await self._parties.nemos[nemo].trade(book)

    def _guide(self, day: DayScript) -> AuctionResult:
        """The day-ahead result, unless an operator has prevented it."""
        results = (event.result for event in self._parties.events if event.result)
        own = next((result for result in results if result.auction_id == day.day_ahead.id), None)
        flat = orders.flat_result(day.day_ahead)
        return replace(own, zones=flat.zones | own.zones) if own else flat


def _whole_seconds(span: timedelta) -> timedelta:
    return timedelta(seconds=round(span.total_seconds()))
