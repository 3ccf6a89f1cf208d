"""The NEMOs, a TSO and an operator of a running market, with a TSO's record of all that it is told."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import AsyncExitStack, aclosing, asynccontextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeVar

from tieline.errors import TielineError
from tieline.lifecycle.events import OfferedCapacity
from tieline.lifecycle.phases import Phase
from tieline.lifecycle.status import Incident, Status
from tieline.market.party import Party, Role
from tieline_client import AsyncNemoClient, AsyncOperatorClient, AsyncTsoClient, AuctionEvent, AuctionResult
from tieline_runtime.hosting.clock import reach
from tieline_runtime.log.interface import Log

PATIENCE_S = 180
TSO = "TSO"

T = TypeVar("T")


@dataclass
class Parties:
    """The demo's clients, and the events that its TSO has seen."""

    log: Log
    nemos: dict[str, AsyncNemoClient]
    tso: AsyncTsoClient
    operator: AsyncOperatorClient
    on_event: Callable[[AuctionEvent], None] = lambda event: None
    patience_s: float = PATIENCE_S
    events: list[AuctionEvent] = field(default_factory=list)
    resumed: set[str] = field(default_factory=set)
    """The auctions whose capacity continuous trading has back."""
    _news: asyncio.Condition = field(default_factory=asyncio.Condition)

    async def at(self, time: datetime) -> None:
        """Move the simulated clock to this time."""
        await reach(self.log, time)

    async def wait_for(self, what: str, find: Callable[[], T | None]) -> T:
        """Wait until `find` gives something. `what` names it in the error if it never does."""
        try:
            async with asyncio.timeout(self.patience_s), self._news:
                found = await self._news.wait_for(find)
        except TimeoutError:
            raise TielineError(f"{what} did not come in {self.patience_s} s") from None
        assert found
        return found

    async def first(self, what: str, pick: Callable[[AuctionEvent], T | None]) -> T:
        """What `pick` makes of the first event that it takes, waiting for one if need be."""
        return await self.wait_for(what, lambda: next(filter(None, map(pick, self.events)), None))

    async def phase(self, auction_id: str, *phases: Phase, attempt: int = 0) -> Status:
        """The first status in one of these phases, from that attempt on."""

        def pick(event: AuctionEvent) -> Status | None:
            status = event.status if event.status and event.status.definition.id == auction_id else None
            return status if status and status.phase in phases and status.attempt >= attempt else None

        return await self.first(f"{auction_id} in phase {' or '.join(phases)}", pick)

    async def halt(self, auction_id: str) -> OfferedCapacity:
        """Wait for the capacity that continuous trading hands to an auction."""
        return await self.first(
            f"the capacity of {auction_id}",
            lambda event: event.capacity if event.capacity and event.capacity.auction_id == auction_id else None,
        )

    async def incident(self, auction_id: str, code: str) -> Incident:
        """Wait for an incident of an auction."""
        return await self.first(
            f"{code} for {auction_id}",
            lambda e: (
                e.incident if e.incident and (e.incident.auction_id, e.incident.code) == (auction_id, code) else None
            ),
        )

    async def resumption(self, auction_id: str) -> None:
        """Wait until cross-zonal allocation resumes after an auction."""
        await self.wait_for(f"the resumption after {auction_id}", lambda: auction_id in self.resumed)

    async def result(self, auction_id: str) -> AuctionResult:
        """Wait for an auction's final result."""
        await self.phase(auction_id, "final")
        return next(e.result for e in self.events if e.result and e.result.auction_id == auction_id)

    async def declare(self, auction_id: str, nemos: Iterable[str]) -> None:
        """Declare these NEMOs' books complete."""
        await asyncio.gather(*(self.nemos[nemo].declare_complete(auction_id) for nemo in nemos))

    async def confirm(self, preliminary: Status) -> None:
        """Confirm a preliminary result, in the name of all whose confirmation is awaited."""
        auction = preliminary.definition.id, preliminary.attempt
        parties = map(Party.parse, preliminary.missing_confirmations)
        await asyncio.gather(
            *(
                self.nemos[name].review(*auction) if role == Role.NEMO else self.tso.review(*auction, tso=name or TSO)
                for role, name in parties
            )
        )

    async def follow_auctions(self) -> None:
        """Keep the auctions' events as they come."""
        async with aclosing(self.tso.events()) as events:
            async for event in events:
                self.on_event(event)
                async with self._news:
                    self.events.append(event)
                    self._news.notify_all()

    async def follow_capacity(self) -> None:
        """Note each resumption as it comes."""
        async with aclosing(self.tso.updates()) as responses:
            async for response in responses:
                async with self._news:
                    self.resumed.update(each.auction_id for each in response.update.resumed)
                    self._news.notify_all()


@asynccontextmanager
async def connected(log: Log, addresses: Mapping[str, str], operator: str = "demo") -> AsyncIterator[Parties]:
    """The parties, with their clients open. `addresses` go by the names of the services' instances."""
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        nemos = {
            name.removeprefix("intake "): await enter(AsyncNemoClient(address))
            for name, address in addresses.items()
            if name.startswith("intake ")
        }
        tso = await enter(AsyncTsoClient(addresses["tso"]))
        parties = Parties(log, nemos, tso, await enter(AsyncOperatorClient(addresses["tso"], operator=operator)))
        followers = [asyncio.create_task(follow()) for follow in (parties.follow_auctions, parties.follow_capacity)]
        try:
            yield parties
        finally:
            for task in followers:
                task.cancel()
            await asyncio.wait(followers)
            for task in followers:
                if not task.cancelled():
                    task.result()
