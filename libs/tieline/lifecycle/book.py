"""One NEMO's orders in one auction. Each order of a batch is taken or refused by itself.

A batch is first screened, which changes nothing in the book: each order by itself and against the limits, and then the
links of all that passed, since a child may stand before its parent. What is left goes in together.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import msgspec

from tieline.auction.case import KIND_NAMES, KINDS
from tieline.auction.orders import Block, Order
from tieline.auction.validation import OrderChecker
from tieline.definitions.auction import AuctionDefinition, Hub
from tieline.errors import Refusal
from tieline.lifecycle.families import incomplete_loops, orphaning_withdrawals, unsound_links
from tieline.lifecycle.holdings import Holdings
from tieline.lifecycle.measures import HubUsage
from tieline.lifecycle.product_rules import ProductLimits, ruled_out
from tieline.lifecycle.sizes import size_faults
from tieline.lifecycle.volumes import HubVolumes, Placed
from tieline.market.products import Product
from tieline.market.rule_versions import RULE_VERSION

MAX_PARTICIPANT_LENGTH = 128
MAX_LINK_ROUNDS = 3


class Submission(NamedTuple):
    """An order as a NEMO sends it, with its place and its owner."""

    order: Order
    area: str = ""
    """May be empty if the NEMO has one hub in the order's zone."""
    participant: str = ""


class Decision(NamedTuple):
    """What became of each order of a batch."""

    accepted_ids: list[str]
    refusals: list[Refusal]
    warnings: Sequence[Refusal] = ()
    """For the NEMO and the operators to see before the gate closes."""


class BookedOrder(msgspec.Struct, kw_only=True):
    """An order in a book."""

    kind: str
    order: Any
    """An order of that kind. Stored, the kinds cannot be told apart by their fields."""
    area: str
    participant: str
    arrival: int
    """Time priority, across all NEMOs."""

    def __post_init__(self) -> None:
        if isinstance(self.order, dict):
            self.order = msgspec.convert(self.order, KINDS[self.kind])


class _Screening(NamedTuple):
    taken: dict[str, BookedOrder]
    refusals: list[Refusal]
    warnings: list[Refusal]
    links_refused: bool


class Book(msgspec.Struct, dict=True):
    """One NEMO's orders in one auction, by id."""

    nemo: str
    orders: dict[str, BookedOrder] = {}
    segment_count: int | None = None
    """None until it is first needed."""

    def holdings(self, definition: AuctionDefinition, rule_version: int) -> Holdings:
        """Its running totals. They are added up at the first call, and again after a change of rules."""
        if self._holdings is None or self._holdings.rule_version != rule_version:
            vars(self)["running totals"] = Holdings(definition, self.nemo, rule_version, self._placed())
        assert self._holdings
        return self._holdings

    def enter(
        self,
        definition: AuctionDefinition,
        batch: Sequence[Submission],
        first_arrival: int,
        *,
        replace: bool,
        rule_version: int = RULE_VERSION,
    ) -> Decision:
        """Take what can be taken of a batch of new orders, or of replacements."""
        holdings = self.holdings(definition, rule_version)
        screening = self._screen(definition, holdings, batch, first_arrival, replace=replace, frees_room=True)
        if replace and screening.links_refused and rule_version >= 2:
            # Links are checked last. An old order that stays after all must not have made room for others.
            screening = self._screen(definition, holdings, batch, first_arrival, replace=True, frees_room=False)
        taken = screening.taken
        self.segment_count = self._segments() + sum(taken[n].order.segment_count - self._segments_of(n) for n in taken)
        for name, booked in taken.items():
            if old := self.orders.get(name):
                holdings.remove(old.area, old.order)
            holdings.add(booked.area, booked.order)
        self.orders.update(taken)
        return Decision(list(taken), screening.refusals, screening.warnings)

    def _screen(
        self,
        definition: AuctionDefinition,
        holdings: Holdings,
        batch: Sequence[Submission],
        first_arrival: int,
        *,
        replace: bool,
        frees_room: bool,
    ) -> _Screening:
        checker = OrderChecker(definition.empty_case(), enforce_ticks=True)
        hubs = [hub for hub in definition.hubs if hub.nemo == self.nemo]
        taken: dict[str, BookedOrder] = {}
        refusals = []
        volumes = self._volumes(holdings)
        usage = HubUsage(definition, holdings)
        limits = ProductLimits(definition, holdings) if holdings.rule_version >= 2 else None
        held = self._segments()
        for arrival, (order, area, participant) in enumerate(batch, first_arrival):
            places = [hub for hub in hubs if hub.zone == order.zone and area in ("", hub.area)]
            others = held - self._segments_of(order.id)
            old = self.orders.get(order.id) if replace else None
            replaced = (old.area, old.order) if old else None
            faults = (
                size_faults(order, others)
                or checker.check(order)
                or (limits and ruled_out(order))
                or (len(places) == 1 and usage.faults(places[0], order, replaced))
                or [
                    *self._id_faults(order.id, taken, replace),
                    *self._hub_faults(order, holdings.products(order), area, places, hubs),
                ]
            )
            if len(participant) > MAX_PARTICIPANT_LENGTH:
                reason = f"it has more than {MAX_PARTICIPANT_LENGTH} characters"
                faults.append(Refusal("INVALID_VALUE", order.id, "participant", reason))
            if not faults and not replace and len(self.orders) + len(taken) >= definition.max_orders:
                faults.append(Refusal("BOOK_FULL", order.id, "", f"a book takes {definition.max_orders:,} orders"))
            if not faults and limits:
                faults += limits.faults(order, old.order if old else None)
            if not faults:
                faults += volumes.admit(places[0].area, order, replaced)
            refusals += faults
            if not faults:
                usage.count(places[0].area, order, replaced)
                if limits:
                    limits.count(order, old.order if old else None)
                kind = KIND_NAMES[type(order)]
                held = others + order.segment_count
                if replaced and not frees_room:
                    volumes.keep_room(replaced, (places[0].area, order))
                    held += max(0, self._segments_of(order.id) - order.segment_count)
                taken[order.id] = BookedOrder(
                    kind=kind, order=order, area=places[0].area, participant=participant, arrival=arrival
                )
        refused = [
            each.order for each in batch if each.order.id not in taken or taken[each.order.id].order != each.order
        ]
        for refusal in incomplete_loops(refused, [booked.order for booked in taken.values()]):
            refusals.append(refusal)
            del taken[refusal.subject]
        entering = {name: booked.order for name, booked in taken.items()}
        if replace or any(isinstance(order, Block) and (order.parent_ids or order.loop) for order in entering.values()):
            # One round tells whether a first screening of replacements has to be done again.
            rounds = 1 if replace and frees_room else MAX_LINK_ROUNDS
            max_rounds = rounds if holdings.rule_version >= 2 else None
            for refusal in unsound_links(self._blocks(), entering, max_rounds=max_rounds):
                refusals.append(refusal)
                taken.pop(refusal.subject, None)
        return _Screening(taken, refusals, volumes.warnings, links_refused=len(taken) < len(entering))

    def withdraw(self, order_ids: Sequence[str]) -> Decision:
        """Take orders out, but for any that a block which stays needs as an ancestor."""
        asked = dict.fromkeys(order_ids)
        refusals = [unknown_order(name) for name in asked if name not in self.orders]
        refusals += orphaning_withdrawals(self._blocks(), asked)
        refused = {refusal.subject for refusal in refusals}
        withdrawn = [name for name in asked if name not in refused]
        self.segment_count = self._segments() - sum(map(self._segments_of, withdrawn))
        for name in withdrawn:
            booked = self.orders.pop(name)
            if self._holdings:
                self._holdings.remove(booked.area, booked.order)
        return Decision(withdrawn, refusals)

    @property
    def _holdings(self) -> Holdings | None:
        """Kept beside the fields, so that no snapshot has them."""
        return vars(self).get("running totals")

    def _volumes(self, holdings: Holdings) -> HubVolumes:
        """Rule version 1 added up floats, whose last digit chose which of two equal periods a refusal names."""
        if holdings.rule_version < 2:
            return HubVolumes(holdings.profiles, self._placed(), {})
        return HubVolumes(
            holdings.profiles, (), {place: tenths / 10 for place, tenths in holdings.volumes_tenths.items()}
        )

    def _placed(self) -> Iterator[Placed]:
        return ((booked.area, booked.order) for booked in self.orders.values())

    def _segments(self) -> int:
        if self.segment_count is None:
            self.segment_count = sum(map(self._segments_of, self.orders))
        return self.segment_count

    def _segments_of(self, order_id: str) -> int:
        return self.orders[order_id].order.segment_count if order_id in self.orders else 0

    def _blocks(self) -> dict[str, Block]:
        return {name: booked.order for name, booked in self.orders.items() if isinstance(booked.order, Block)}

    def _id_faults(self, order_id: str, taken: dict[str, BookedOrder], replace: bool) -> Iterator[Refusal]:
        if order_id in taken:
            yield Refusal("DUPLICATE_ID", order_id, "id", "an earlier order of this batch has the same id")
        elif replace and order_id not in self.orders:
            yield unknown_order(order_id)
        elif not replace and order_id in self.orders:
            yield Refusal("DUPLICATE_ID", order_id, "id", "the book has an order with this id; replace it instead")

    def _hub_faults(
        self, order: Order, products: dict[Product, str], area: str, places: list[Hub], hubs: list[Hub]
    ) -> Iterator[Refusal]:
        in_zone = ", ".join(hub.area for hub in hubs if hub.zone == order.zone)
        if not in_zone:
            yield Refusal("NO_HUB", order.id, "zone", f"{self.nemo} has no hub in zone {order.zone!r}")
        elif not places:
            yield Refusal("NO_HUB", order.id, "area", f"{area!r} is none of {self.nemo}'s areas in the zone: {in_zone}")
        elif len(places) > 1:
            yield Refusal("MISSING_AREA", order.id, "area", f"the zone has several scheduling areas: {in_zone}")
        else:
            for product, field in products.items():
                if product not in places[0].products:
                    reason = f"hub {places[0].id} does not offer the product {product!r} in this auction"
                    yield Refusal("PRODUCT_NOT_OFFERED", order.id, field, reason)


def unknown_order(order_id: str) -> Refusal:
    """The refusal of an id that is not in the book."""
    return Refusal("UNKNOWN_ORDER", order_id, "id", "the NEMO has no such order in this auction")
