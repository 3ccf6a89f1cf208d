"""One auction. A request that is refused as a whole raises `InputError` and changes nothing."""

from collections.abc import Sequence
from datetime import datetime
from typing import Self

import msgspec
from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.explanation import explain_order
from tieline.auction.lifecycle.anonymity import Aliases, OrderKey, anonymous_sequence
from tieline.auction.lifecycle.book import Book, Decision, Submission, unknown_order
from tieline.auction.lifecycle.carry_over import carried_over
from tieline.auction.lifecycle.grid import Network, Removals, updated, with_region_borders
from tieline.auction.lifecycle.phases import TRANSITIONS, Phase, Trigger
from tieline.auction.result import Result
from tieline.errors import InputError, Refusal
from tieline.market.definition import AuctionDefinition


class Status(msgspec.Struct, frozen=True, kw_only=True):
    definition: AuctionDefinition
    phase: Phase
    since: datetime
    attempt: int = 0
    faults: list[Refusal] = []


class Auction(msgspec.Struct, kw_only=True):
    status: Status
    grid: Case
    """The case without its orders."""
    books: dict[str, Book] = {}
    arrivals: int = 0
    frozen_sequence: list[OrderKey] = []
    result: Result | None = None

    @classmethod
    def announced(cls, definition: AuctionDefinition, now: datetime) -> Self:
        return cls(status=Status(definition=definition, phase="announced", since=now), grid=definition.empty_case())

    @property
    def definition(self) -> AuctionDefinition:
        return self.status.definition

    def move(self, trigger: Trigger, now: datetime, faults: Sequence[Refusal] = ()) -> bool:
        phase = TRANSITIONS.get((self.status.phase, trigger))
        if phase:
            attempt = self.status.attempt + (phase == "closed")
            self.status = replace(self.status, phase=phase, since=now, attempt=attempt, faults=list(faults))
        return phase is not None

    def book(self, nemo: str) -> Book:
        return self.books.get(nemo) or Book(nemo)

    def enter(self, nemo: str, batch: Sequence[Submission], *, replace: bool = False) -> Decision:
        self._require_open()
        book = self.books[nemo] = self.book(nemo)
        self.arrivals += len(batch)
        return book.enter(self.definition, batch, self.arrivals - len(batch), replace=replace)

    def withdraw(self, nemo: str, order_ids: Sequence[str]) -> Decision:
        self._require_open()
        return self.book(nemo).withdraw(order_ids)

    def update_network(self, update: Network, removals: Removals, now: datetime) -> None:
        if now >= self.definition.network_closes:
            raise self._refusal(
                "NETWORK_CLOSED", f"has had firm capacities since {_utc(self.definition.network_closes)}"
            )
        self.grid = updated(self.grid, self.definition, update, removals)

    def freeze(self, previous: "Auction | None") -> None:
        self.frozen_sequence = anonymous_sequence(self.books)
        self.grid = with_region_borders(self.grid, self.definition)
        if previous and previous.result:
            self.grid = carried_over(self.grid, previous.grid, previous.result)

    def aliases(self) -> Aliases:
        return Aliases(self.books, self.frozen_sequence)

    def case(self) -> Case:
        """The anonymous case of an auction that has closed."""
        return self.aliases().fill(self.grid)

    def explain(self, nemo: str, order_id: str) -> str:
        if order_id not in self.book(nemo).orders:
            raise InputError([unknown_order(order_id)])
        if self.result is None:
            raise self._refusal("NO_RESULT", f"is {self.status.phase} and has no result")
        aliases = self.aliases()
        return aliases.reveal(explain_order(aliases.fill(self.grid), self.result, aliases.orders[nemo, order_id]), nemo)

    def _require_open(self) -> None:
        if self.status.phase == "announced":
            raise self._refusal("GATE_NOT_OPEN", f"opens at {_utc(self.definition.opens)}")
        if self.status.phase != "open":
            raise self._refusal("GATE_CLOSED", f"closed at {_utc(self.definition.closes)}")

    def _refusal(self, code: str, predicate: str) -> InputError:
        return InputError([Refusal(code, "", "auction_id", f"{self.definition.id} {predicate}")])


def _utc(instant: datetime) -> str:
    return f"{instant:%Y-%m-%d %H:%M:%S} UTC"
