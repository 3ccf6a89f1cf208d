"""One auction's books and network. A request that is refused as a whole raises `InputError` and changes nothing."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any, Self

import msgspec
from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.explanation import explain_order
from tieline.auction.network import Line
from tieline.auction.result import Result
from tieline.definitions.auction import AuctionDefinition
from tieline.errors import InputError, Refusal, RefusalCode
from tieline.lifecycle.anonymity import Aliases, OrderKey, anonymous_sequence
from tieline.lifecycle.book import Book, BookedOrder, Decision, Submission, unknown_order
from tieline.lifecycle.carry_over import carried_over
from tieline.lifecycle.intraday_network import FlowBased, flow_based, intraday_update
from tieline.lifecycle.network import (
    Network,
    Removals,
    covered_borders,
    only_fills,
    updated,
    with_region_borders,
    without_capacity,
)
from tieline.lifecycle.phases import CORRECTABLE, ENDED
from tieline.lifecycle.shadow import ShadowBid, check_bids
from tieline.lifecycle.status import Status as Status
from tieline.lifecycle.status import utc
from tieline.lifecycle.subnetworks import subnetwork
from tieline.market.rule_versions import RULE_VERSION


class Auction(msgspec.Struct, kw_only=True, dict=True):
    """One auction's whole state. `Procedure` moves it from phase to phase."""

    status: Status
    grid: Case
    """The case without its orders. Decoupled borders keep their capacity here, for the shadow auctions."""
    books: dict[str, Book] = {}
    arrivals: int = 0
    frozen_sequence: list[OrderKey] = []
    withheld: list[OrderKey] = []
    """The orders that were decoupled. They stay in their books."""
    result: Result | None = None
    shadow_bids: dict[str, list[ShadowBid]] = {}
    """By participant."""
    checked: list[str] = []
    """The deadlines that have passed without changing the phase."""
    rule_version: int = RULE_VERSION
    halted_borders: list[str] = []
    """Of an intraday auction: those that a TSO had halted, in any of its periods, when they were handed over."""

    @classmethod
    def announced(cls, definition: AuctionDefinition, now: datetime, rule_version: int = RULE_VERSION) -> Self:
        """A new auction, with no orders and an empty network."""
        grid = definition.empty_case()
        awaited = definition.await_network or definition.halts
        if definition.halts:
            # There from the start, so that line sets can name them.
            lines = [Line(id=each.id, from_zone=each.from_zone, to_zone=each.to_zone) for each in definition.borders]
            grid = without_capacity(replace(grid, lines=lines), definition.borders)
        status = Status(
            definition=definition,
            phase="announced",
            since=now,
            missing_books=definition.nemos if definition.await_books else [],
            missing_borders=[border.id for border in definition.borders] if awaited else [],
        )
        return cls(status=status, grid=grid, rule_version=rule_version)

    @property
    def definition(self) -> AuctionDefinition:
        """The terms that it runs under."""
        return self.status.definition

    def note(self, **fields: Any) -> None:
        """Change fields of its status, without reporting that."""
        self.status = replace(self.status, **fields)

    def book(self, nemo: str) -> Book:
        """A NEMO's book, or an empty one that is not kept."""
        return self.books.get(nemo) or Book(nemo)

    def orders_from(self, nemo: str, first_id: str) -> Iterator[BookedOrder]:
        """A NEMO's orders in order of id, from this one on."""
        book = self.book(nemo)
        return (book.orders[name] for name in book.holdings(self.definition, self.rule_version).ids.irange(first_id))

    def adopt_rules(self, version: int) -> None:
        """Also adds up what a snapshot leaves out, so that no request has to wait for that."""
        self.rule_version = version
        for book in self.books.values():
            book.holdings(self.definition, version)
        if self.result:
            self.case()

    def enter(self, nemo: str, batch: Sequence[Submission], *, replace: bool = False) -> Decision:
        """Add orders to a NEMO's book, or replace some, while the gate is open."""
        self._require_open()
        self.books[nemo] = self.book(nemo)
        return self.enter_into(self.books[nemo], batch, replace=replace)

    def enter_into(self, book: Book, batch: Sequence[Submission], *, replace: bool = False) -> Decision:
        """As `enter`, for any book and in any phase."""
        self.arrivals += len(batch)
        first_arrival = self.arrivals - len(batch)
        return book.enter(self.definition, batch, first_arrival, replace=replace, rule_version=self.rule_version)

    def withdraw(self, nemo: str, order_ids: Sequence[str]) -> Decision:
        """Take orders out of a NEMO's book while the gate is open."""
        self._require_open()
        return self.book(nemo).withdraw(order_ids)

    def declare_complete(self, nemo: str) -> None:
        """Stop waiting for a NEMO's book."""
        if self.status.phase != "delayed":
            self._require_open()
        self.require_coupled(nemo)
        self.note(missing_books=[each for each in self.status.missing_books if each != nemo])

    def require_coupled(self, nemo: str) -> None:
        """Raises `InputError` unless the NEMO has a hub that is still coupled."""
        if nemo not in self.coupled_nemos():
            raise self.refusal("NO_HUB", f"has no coupled hub of {nemo[:64]!r}")

    def coupled_nemos(self) -> list[str]:
        """Those with a hub that is still coupled."""
        return list(dict.fromkeys(hub.nemo for hub in self.definition.hubs if hub.id not in self.status.decoupled_hubs))

    def update_network(self, update: Network, removals: Removals, now: datetime) -> None:
        """Add, replace and remove parts of the network, as far as its deadline allows."""
        definition = self.definition
        phase = self.status.phase
        missing = self.status.missing_borders
        if definition.halts and self.rule_version >= 2 and not removals.lines:
            update = intraday_update(self.grid, definition, update)
        elif definition.halts and (update.lines or update.regions or removals.lines):
            raise self.refusal("SET_BY_THE_HALT", "gets its lines from continuous trading, so offer capacity there")
        if phase in ENDED:
            raise self.refusal("NETWORK_CLOSED", f"is {phase}")
        if now >= definition.network_closes and phase not in CORRECTABLE:
            awaited = [border for border in definition.borders if border.id in missing and not definition.halts]
            if any(removals) or not only_fills(self.grid, update, awaited):
                raise self.refusal("NETWORK_CLOSED", f"has had firm capacities since {utc(definition.network_closes)}")
        self.grid = updated(self.grid, definition, update, removals, bounded=self.rule_version >= 2)
        if definition.await_network and not definition.halts and phase not in CORRECTABLE:
            settled = {*covered_borders(self.grid, definition.borders), *self.status.decoupled_borders}
            self.note(missing_borders=[border.id for border in definition.borders if border.id not in settled])

    def bid_for_capacity(self, participant: str, bids: list[ShadowBid]) -> None:
        """Put a participant's shadow bids in the place of its earlier ones."""
        if not self.definition.couples_day_ahead:
            raise self.refusal("NO_SHADOW_AUCTION", "has no shadow auctions; only the day-ahead auction does")
        if self.status.phase in ENDED:
            raise self.refusal("GATE_CLOSED", f"is {self.status.phase}")
        if refusals := list(check_bids(bids, self.definition)):
            raise InputError(refusals)
        self.shadow_bids[participant] = bids

    def freeze(self, previous: Sequence["Auction"]) -> None:
        """Fix the orders for a calculation. Ramps start from where the `previous` day's auctions ended."""
        withheld = set(self.withheld)
        self.frozen_sequence = [key for key in anonymous_sequence(self.books) if key not in withheld]
        vars(self).pop("_aliases", None)
        self.grid = with_region_borders(self.grid, self.definition)
        for each in previous:
            if each.result and each.status.phase == "final":
                self.grid = carried_over(self.grid, each.coupled_grid(), each.result)

    def aliases(self) -> Aliases:
        """The anonymous names of the orders that were frozen last."""
        return self._aliases

    @cached_property
    def _aliases(self) -> Aliases:
        return Aliases(self.books, self.frozen_sequence)

    def whole_grid(self) -> FlowBased:
        """The network to clear on, before any decoupling. Only an intraday auction's differs from `grid`."""
        if self.definition.halts and self.grid.regions:
            return flow_based(with_region_borders(self.grid, self.definition), self.definition, self.halted_borders)
        return FlowBased(self.grid, {})

    def coupled_grid(self) -> Case:
        """The network without what is decoupled."""
        status = self.status
        grid = self.whole_grid().grid
        if self.rule_version >= 2 and (status.decoupled_borders or status.decoupled_zones):
            zones = [zone.id for zone in grid.zones if zone.id not in status.decoupled_zones]
            return subnetwork(grid, zones, self.definition.borders, status.decoupled_borders)
        decoupled = [border for border in self.definition.borders if border.id in status.decoupled_borders]
        return without_capacity(grid, decoupled)

    def case(self) -> Case:
        """The anonymous case of an auction that has closed."""
        return self.aliases().fill(self.coupled_grid())

    def trial_case(self) -> Case:
        """The anonymous case of the books as they stand, before the gate closes."""
        return Aliases(self.books, anonymous_sequence(self.books)).fill(self.coupled_grid())

    def explain(self, nemo: str, order_id: str) -> str:
        """Why one of a NEMO's orders was accepted, cut or rejected, in that NEMO's own names."""
        if order_id not in self.book(nemo).orders:
            raise InputError([unknown_order(order_id)])
        if (nemo, order_id) in self.withheld:
            raise self.refusal("NO_RESULT", "was decoupled from this order; ask its local auction")
        if self.result is None:
            raise self.refusal("NO_RESULT", f"is {self.status.phase} and has no result")
        aliases = self.aliases()
        case = aliases.fill(self.coupled_grid())
        text = aliases.reveal(explain_order(case, self.result, aliases.orders[nemo, order_id]), nemo)
        if self.status.phase != "final":
            return f"This is the preliminary result of attempt {self.status.attempt}, and it may not stand.\n{text}"
        return text

    def refusal(self, code: RefusalCode, predicate: str, field: str = "auction_id") -> InputError:
        """An error to raise. Its reason is the auction's id followed by `predicate`."""
        return InputError([Refusal(code, "", field, f"{self.definition.id} {predicate}")])

    def _require_open(self) -> None:
        if self.status.phase == "announced":
            raise self.refusal("GATE_NOT_OPEN", f"opens at {utc(self.definition.opens)}")
        if self.status.phase == "cancelled":
            raise self.refusal("GATE_CLOSED", "is cancelled")
        if self.status.phase != "open":
            raise self.refusal("GATE_CLOSED", f"closed at {utc(self.definition.closes)}")
