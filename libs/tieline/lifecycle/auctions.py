"""All the auctions that are under way, and the price limits and corrective measures that they run under."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from operator import attrgetter

import msgspec
from msgspec.structs import replace

from tieline.auction.network import Zone
from tieline.auction.result import Result
from tieline.definitions.auction import AuctionDefinition
from tieline.errors import InputError, Refusal
from tieline.lifecycle.auction import Auction
from tieline.lifecycle.events import Event, IslandsEnded
from tieline.lifecycle.islands import has_islands
from tieline.lifecycle.measures import under_measures
from tieline.lifecycle.phases import ENDED
from tieline.lifecycle.procedure import Procedure
from tieline.lifecycle.status import OPERATORS, Incident
from tieline.market.price_limits import Limit, LimitChange, in_force
from tieline.market.rule_versions import RULE_VERSION
from tieline.measures.measure import ListedMeasure

KEPT_AFTER_DELIVERY = timedelta(days=2)
"""How long orders can still be listed and explained. The log keeps everything."""
RAISED_ONCE_WITHIN = timedelta(days=35)


class Auctions(msgspec.Struct):
    """The whole state of the auction market. Each call that changes it gives the events that it brings about."""

    by_id: dict[str, Auction] = {}
    limit_changes: list[LimitChange] = []
    measures: dict[str, ListedMeasure] = {}
    raised: list[Incident] = []
    """Recently, by other services."""
    rule_version: int = RULE_VERSION

    def adopt_rules(self, version: int) -> None:
        """Decide by this version from now on, also in the auctions that are under way."""
        self.rule_version = version
        for auction in self.by_id.values():
            auction.adopt_rules(version)

    def find(self, auction_id: str) -> Auction:
        """Raises `InputError` if there is no such auction."""
        if auction_id not in self.by_id:
            coupled = ", ".join(name for name, auction in self.by_id.items() if not auction.definition.local_of)
            reason = f"there is no auction {auction_id[:64]!r}; the market has {coupled or 'none yet'}"
            raise InputError([Refusal("UNKNOWN_AUCTION", "", "auction_id", reason)])
        return self.by_id[auction_id]

    def procedure(self, auction_id: str, now: datetime, events: list[Event]) -> Procedure:
        """One auction at this instant, to act on. Raises `InputError` if there is no such auction."""
        return Procedure(self.find(auction_id), self.by_id, now, events)

    def announce(self, definition: AuctionDefinition, now: datetime) -> list[Event]:
        """The first announcement stands, so changed settings apply to the auctions announced after them."""
        if definition.id in self.by_id or now >= definition.closes:
            return []
        definition = replace(definition, zones=self._with_limits(definition.zones, definition))
        definition = under_measures(definition, self.measures.values())
        self.by_id[definition.id] = Auction.announced(definition, now, self.rule_version)
        procedure = self.procedure(definition.id, now, [])
        procedure.publish_status()
        procedure.advance()
        return procedure.events

    def advance(self, now: datetime) -> list[Event]:
        """Let every deadline that `now` has reached take effect. Comes before each other call."""
        events: list[Event] = []
        for name, auction in list(self.by_id.items()):
            if auction.status.next_deadline and now >= auction.status.next_deadline:
                self.procedure(name, now, events).advance()
            elif auction.status.phase in ENDED and now >= auction.definition.end + KEPT_AFTER_DELIVERY:
                del self.by_id[name]
        return events + list(self._ended_islands())

    def finish(
        self, auction_id: str, attempt: int, result: Result | None, faults: Sequence[Refusal], now: datetime
    ) -> list[Event]:
        """Take a solver's outcome: a result, or the faults that left it without one."""
        events: list[Event] = []
        if auction_id in self.by_id:
            self.procedure(auction_id, now, events).finish(attempt, result, faults)
        return events

    def change_limit(self, change: LimitChange, now: datetime) -> list[Event]:
        """Take on a new price limit.

        It also reaches the auctions that are announced and have not closed. Their orders stay within it.
        """
        if change in self.limit_changes:
            return []
        self.limit_changes.append(change)
        events: list[Event] = [change]
        for name, auction in self.by_id.items():
            definition = auction.definition
            zones = self._with_limits(definition.zones, definition)
            if auction.status.phase in ("announced", "open") and zones != definition.zones:
                auction.note(definition=replace(definition, zones=zones))
                auction.grid = replace(auction.grid, zones=self._with_limits(auction.grid.zones, definition))
                self.procedure(name, now, events).publish_status()
        return events

    def raise_incident(self, incident: Incident) -> list[Event]:
        """Report an incident once. For operators, from a service that may say it twice."""
        self.raised = [each for each in self.raised if incident.at < each.at + RAISED_ONCE_WITHIN]
        key = attrgetter("auction_id", "code", "subjects")
        if key(incident) in map(key, self.raised):
            return []
        self.raised.append(replace(incident, audience=OPERATORS))
        return [self.raised[-1]]

    def _ended_islands(self) -> Iterator[IslandsEnded]:
        for auction in self.by_id.values():
            status = auction.status
            waits = status.decoupled_zones and status.phase in ENDED and "islands" not in auction.checked
            if waits and has_islands(status):
                local_auctions = [self.by_id[name] for name in status.local_auctions if name in self.by_id]
                islands = [each for each in local_auctions if each.definition.couples_island]
                if all(each.status.phase in ENDED for each in islands):
                    auction.checked.append("islands")
                    yield IslandsEnded(auction, islands)

    def _with_limits(self, zones: list[Zone], definition: AuctionDefinition) -> list[Zone]:
        def widened(limit: Limit, value: float | None) -> float | None:
            changes = self.limit_changes
            day = definition.delivery_day
            return None if value is None else in_force(limit, value, changes, definition.timeframe, day)

        return [replace(z, min_price=widened("min", z.min_price), max_price=widened("max", z.max_price)) for z in zones]
