"""The shared order book: entry, changes and expiry of orders, over all contracts."""

from bisect import bisect_right, insort
from collections.abc import Iterable
from functools import reduce
from heapq import heapify, heappop, heappush
from operator import attrgetter

from msgspec.structs import replace

from tieline.continuous import controls, work
from tieline.continuous.book import Book, HubOrders, LiveOrder, NemoOrders, Priority, by_time
from tieline.continuous.commands import (
    Basket,
    Cancel,
    CancelAll,
    CancelAllAfter,
    Deactivate,
    Modify,
    Order,
    Reactivate,
    SetParticipantLimits,
    SetPriceLimits,
    WidenPriceLimits,
)
from tieline.continuous.contracts import MAX_BLOCK_MS, is_tradable, product_of, trades_block
from tieline.continuous.events import Event, GateClosed, OrderState
from tieline.continuous.gates import Gates
from tieline.continuous.matching import Matcher
from tieline.continuous.quotas import UNNAMED_NEMOS
from tieline.continuous.refusals import refusal
from tieline.continuous.units import format_ms
from tieline.continuous.validation import (
    MAX_ID_LENGTH,
    MAX_QUANTITY_TENTHS,
    check_basket,
    check_id,
    check_limits,
    check_span,
    check_terms,
)
from tieline.errors import RefusalCode

DEFAULT_LIMITS = SetPriceLimits(-999_900, 999_900)
SPARE_EXPIRIES = 1_024
"""Entries of orders that have left, which the heap of expiries may hold beyond as many as it has live ones."""
_FROM_MS = attrgetter("from_ms")


class SharedOrderBook:
    """Admits orders and changes to them, and keeps a book for each contract."""

    def __init__(self, matcher: Matcher, gates: Gates) -> None:
        self._matcher = matcher
        self._gates = gates
        self._topology = matcher.ledger.topology
        self._rules = matcher.ledger.rules
        self._meter = matcher.ledger.meter
        self.limits = DEFAULT_LIMITS
        self.widenings: list[WidenPriceLimits] = []
        self._widened: dict[int, SetPriceLimits] = {}
        """By how many of `widenings` apply."""
        self.books: dict[tuple[int, int, bool], Book] = {}
        """By `Book.key`."""
        self.books_by_quarter: dict[int, dict[Book, None]] = {}
        self.by_nemo: dict[str, NemoOrders] = {}
        self.expiries: list[tuple[int, str, str]] = []
        """A heap of (time, NEMO, order id). An entry outlives an order that leaves early, until the next sweep."""
        self.deadlines = controls.Deadlines(self._rules)
        self._sweep_at = SPARE_EXPIRIES
        self._hubs: dict[tuple[str, str], HubOrders] = {}

    def enter(self, terms: Order, events: list[Event]) -> None:
        """Match a new order, and rest what may rest."""
        try:
            hub = self._hubs[terms.nemo, terms.area]
            book = self.books[terms.start_ms, terms.end_ms, False]
        except KeyError:
            self._enter_with_all_checks(terms, events)
            return
        limits = self.limits_for(book.start_ms) if self.widenings else self.limits
        live = hub.nemo.orders
        subject = terms.id
        quantity = terms.quantity_tenths
        price = terms.price_cents
        # The plain order is most of the traffic. If `_admit` would find no fault with it, it passes without a call.
        if not (
            (terms.execution == "NON" or terms.execution == "IOC")
            and terms.good_till_ms is None
            and terms.peak_tenths is None
            and not terms.peak_price_delta_cents
            and terms.participant == ""
            and type(quantity) is int
            and type(price) is int
            and type(terms.start_ms) is int
            and type(terms.end_ms) is int
            and type(subject) is str
            and subject
            and len(subject) <= MAX_ID_LENGTH
            and 0 < quantity <= MAX_QUANTITY_TENTHS
            and limits.min_price_cents <= price <= limits.max_price_cents
            and self._gates.now_ms < book.closes_ms[hub.area]
            and (not hub.products or book.product in hub.products)
            and subject not in live
            and len(live) < self._rules.quotas.live_orders
        ):
            self._enter_with_all_checks(terms, events)
        elif terms.side == "buy":
            order = LiveOrder(terms, book, hub, book.bids, True, hub.zone, hub.zone, quantity, price)
            self._matcher.take(order, events)
        elif terms.side == "sell":
            order = LiveOrder(terms, book, hub, book.asks, False, hub.zone, hub.zone, quantity, price)
            self._matcher.take(order, events)
        else:
            self._enter_with_all_checks(terms, events)

    def _enter_with_all_checks(self, terms: Order, events: list[Event]) -> None:
        order = self._admit(terms)
        if terms.execution == "FOK":
            self._matcher.take_all_or_none([order], events)
            return
        self._matcher.take(order, events)
        if terms.good_till_ms is not None and order.open_tenths:
            self.watch_expiry(order)

    def enter_basket(self, basket: Basket, events: list[Event]) -> None:
        """Fill all of a basket's orders, or none."""
        check_basket(basket)
        orders = [self._admit(terms) for terms in basket.orders]
        controls.check_orders(orders[0].hub.nemo, basket.orders)
        self._matcher.take_all_or_none(orders, events)

    def modify(self, command: Modify, events: list[Event]) -> None:
        """Enter an order again on new terms. A deactivated one stays so."""
        order = self._find(command.nemo, command.id)
        terms = self._renewed_terms(order, command.quantity_tenths, command.price_cents)
        if terms.peak_tenths:
            self._check_slices(terms, order.hub.nemo, terms.slices - order.terms.slices)
        active = order.shown_tenths > 0
        self._matcher.withdraw(order)
        order.terms = terms
        order.open_tenths = terms.quantity_tenths
        order.price_cents = terms.price_cents
        if active:
            self._matcher.take(order, events)
        else:
            self._matcher.set_aside(order)
            events.append(order.report("inactive"))

    def cancel(self, command: Cancel, events: list[Event]) -> None:
        """Drop one order."""
        self._drop(self._find(command.nemo, command.id), "cancelled", events)

    def cancel_all(self, command: CancelAll, events: list[Event]) -> None:
        """Drop the orders of a hub or a participant, oldest first."""
        if not command.participant:
            self._drop_all(self.hub(command.nemo, command.area, "").orders.values(), "cancelled", events)
            return
        orders = self._orders_of(command.nemo, command.participant)
        if command.area:
            hub = self.hub(command.nemo, command.area, command.participant)
            self._meter.scan(len(orders))
            orders = [order for order in orders if order.hub is hub]
        self._drop_all(orders, "cancelled", events)

    def cancel_all_after(self, command: CancelAllAfter, events: list[Event]) -> None:
        """Set or lift a participant's deadline. A timeout of 0 cancels at once."""
        self._check_nemo(command.nemo, command.participant)
        self.deadlines.take(command, self._gates.now_ms)
        self.cancel_overdue(events)

    def cancel_overdue(self, events: list[Event]) -> None:
        """Drop the orders of each participant whose deadline has come."""
        for nemo, participant in self.deadlines.passed(self._gates.now_ms):
            self._drop_all(self._orders_of(nemo, participant), "cancelled", events, "SESSION_LOST")

    def cancel_older(self, nemo: str, participant: str, last_time: int, events: list[Event]) -> None:
        """As for a deadline, but only the orders that took their place in a book by `last_time`."""
        orders = self._orders_of(nemo, participant)
        self._meter.scan(len(orders))
        self._drop_all((order for order in orders if order.time <= last_time), "cancelled", events, "SESSION_LOST")

    def set_participant_limits(self, command: SetParticipantLimits, events: list[Event]) -> None:
        """Replace a participant's limits."""
        self._check_nemo(command.nemo, command.participant)
        controls.set_limits(self.by_nemo.setdefault(command.nemo, NemoOrders()), command, self._rules)

    def deactivate(self, command: Deactivate, events: list[Event]) -> None:
        """Take an order out of its book, and keep it."""
        order = self._find(command.nemo, command.id)
        if not order.shown_tenths:
            raise refusal("ORDER_INACTIVE", command.id, "id", "the order is deactivated already")
        self._matcher.withdraw(order)
        self._matcher.set_aside(order)
        events.append(order.report("inactive"))

    def reactivate(self, command: Reactivate, events: list[Event]) -> None:
        """Match a deactivated order as if it were new."""
        order = self._find(command.nemo, command.id)
        if order.shown_tenths:
            raise refusal("ORDER_ACTIVE", command.id, "id", "the order is in the book already")
        terms = self._renewed_terms(order, None, None)
        self._matcher.withdraw(order)
        order.terms = terms
        self._matcher.take(order, events)

    def set_limits(self, limits: SetPriceLimits, events: list[Event]) -> None:
        """Replace the price limits. Widenings still apply on top."""
        check_limits(limits)
        self.limits = limits
        self._widened = {}

    def widen_limits(self, command: WidenPriceLimits, events: list[Event]) -> None:
        """Move a price limit outwards, for the contracts from some time on."""
        check_limits(_widened(self.limits, command))
        if type(command.from_ms) is not int:
            raise refusal("INVALID_TIME", "", "from_ms", "it is not a time in whole milliseconds since 1970")
        if command not in self.widenings:
            insort(self.widenings, command, key=_FROM_MS)
            self._widened = {}

    def limits_for(self, start_ms: int) -> SetPriceLimits:
        """A contract's price limits: those of the trading day in which a contract starts."""
        if not self.widenings:
            return self.limits
        count = bisect_right(self.widenings, start_ms, key=_FROM_MS)
        if count not in self._widened:
            self._widened[count] = reduce(_widened, self.widenings[:count], self.limits)
        return self._widened[count]

    def expire_due(self, events: list[Event]) -> None:
        """Drop the orders whose `good_till_ms` has come."""
        due: dict[LiveOrder, None] = {}  # an id that was used twice may have two entries
        while self.expiries and self.expiries[0][0] <= self._gates.now_ms:
            if order := self._expiring(*heappop(self.expiries)):
                due[order] = None
        self._matcher.withdraw_all(due)
        events += [order.report("expired") for order in due]

    def close(self, closed: GateClosed, events: list[Event]) -> None:
        """Expire the orders of the areas in which a contract has closed."""
        areas = set(closed.areas)
        books = [book for book in self.books_by_quarter.get(closed.start_ms, ()) if book.start_ms == closed.start_ms]
        if areas:
            leaving = (order for book in books for order in book.orders() if order.terms.area in areas)
            self._drop_all(leaving, "expired", events)
        if closed.final:
            for book in books:
                self._forget(book)

    def expire_untraded(self, events: list[Event]) -> None:
        """After a change of grid: the orders whose area no longer trades their contract, or whose hub does not."""
        orders = (order for book in self.books.values() for order in book.orders())
        self._drop_all(filter(_is_untraded, orders), "expired", events)

    def hub(self, nemo: str, area: str, subject: str) -> HubOrders:
        """The orders of a hub. Raises `InputError` if the grid has no such hub."""
        hub = self._hubs.get((nemo, area))
        if hub is None:
            topology = self._topology
            if area not in topology.area_numbers:
                raise refusal("UNKNOWN_AREA", subject, "area", f"there is no scheduling area {area!r}")
            if topology.hubs and (nemo, area) not in topology.hubs:
                raise refusal("UNKNOWN_HUB", subject, "area", f"the NEMO {nemo!r} has no hub in {area!r}")
            products = topology.hubs[nemo, area].products if topology.hubs else ()
            of_nemo = self.by_nemo.setdefault(nemo, NemoOrders())
            hub = HubOrders(topology.area_numbers[area], topology.zone_of[area], of_nemo, products)
            self._hubs[nemo, area] = hub
        return hub

    def is_block_in(self, area: int, start_ms: int, end_ms: int) -> bool:
        """Whether a run of quarter-hours is a block in an area. An hour is one where only its parts are traded."""
        if product_of(start_ms, end_ms) == "block":
            return True
        return self._rules.version >= 2 and trades_block(start_ms, end_ms, self._topology.areas[area].products)

    def book(self, start_ms: int, end_ms: int, is_block: bool, subject: str) -> Book:
        """The book of a contract that has opened. A new one is not kept until `keep`."""
        if book := self.books.get((start_ms, end_ms, is_block)):
            return book
        trades = trades_block if is_block else is_tradable
        closing_ms = self._gates.closing_times_ms(subject, start_ms, end_ms)
        closes_ms = [
            at_ms if trades(start_ms, end_ms, area.products) else 0
            for area, at_ms in zip(self._topology.areas, closing_ms, strict=True)
        ]
        return Book(start_ms, end_ms, is_block, self._matcher.ledger.span(start_ms, end_ms), closes_ms)

    def book_by_priority(self, priority: Priority) -> Book | None:
        """None if the contract has closed, or was a block that has no orders left."""
        negated_length_ms, start_ms, is_block = priority
        return self.books.get((start_ms, start_ms - negated_length_ms, is_block))

    def keep(self, book: Book) -> None:
        """Make a new book part of the market."""
        self.books[book.key] = book
        for quarter in book.quarters:
            self.books_by_quarter.setdefault(quarter.start_ms, {})[book] = None
        if book.is_block:
            self._matcher.maybe_empty.append(book)

    def forget_empty(self, books: Iterable[Book]) -> None:
        """There are thousands of possible blocks in a day, and every book is looked at when capacity changes."""
        for book in books:
            if book.is_empty and self.books.get(book.key) is book:
                self._forget(book)

    def watch_expiry(self, order: LiveOrder) -> None:
        """Have an order dropped at its `good_till_ms`, if that comes before its contract closes."""
        terms = order.terms
        if terms.good_till_ms is None or terms.good_till_ms > order.book.closes_ms[order.hub.area]:
            return
        heappush(self.expiries, (terms.good_till_ms, terms.nemo, terms.id))
        if len(self.expiries) > self._sweep_at:
            self.expiries[:] = {entry for entry in self.expiries if self._expiring(*entry)}
            heapify(self.expiries)
            self._sweep_at = 2 * len(self.expiries) + SPARE_EXPIRIES

    def _admit(self, terms: Order) -> LiveOrder:
        subject = terms.id
        hub = self.hub(terms.nemo, terms.area, subject)
        known = None if terms.execution == "AON" else self.books.get((terms.start_ms, terms.end_ms, False))
        book = known or self._book_for(terms, hub)
        now_ms = self._gates.now_ms
        check_terms(terms, book.is_block, self.limits_for(book.start_ms), now_ms)
        closes_ms = book.closes_ms[hub.area]
        if now_ms >= closes_ms:
            if not closes_ms:
                raise refusal("PRODUCT_NOT_TRADED", subject, "end_ms", f"{terms.area} does not trade this contract")
            reason = f"the contract closed in {terms.area} at {format_ms(closes_ms)}"
            raise refusal("CONTRACT_CLOSED", subject, "start_ms", reason)
        if hub.products and book.product not in hub.products:
            reason = f"{terms.nemo} does not offer the product {book.product!r} in {terms.area}"
            raise refusal("PRODUCT_NOT_OFFERED", subject, "end_ms", reason)
        live = hub.nemo.orders
        if subject in live:
            raise refusal("DUPLICATE_ID", subject, "id", "an order with this id is still live")
        if len(live) >= self._rules.quotas.live_orders or terms.peak_tenths or book.is_block:
            self._check_quotas(terms, hub.nemo)
        if terms.participant != "":
            check_id(terms.participant, "participant")
            controls.check_orders(hub.nemo, [terms])
        if known is None and book.key not in self.books:
            self.keep(book)
        return LiveOrder.of(terms, book, hub)

    def _orders_of(self, nemo: str, participant: str) -> list[LiveOrder]:
        own = self.by_nemo[nemo].participants.get(participant) if nemo in self.by_nemo else None
        return list(own.orders.values()) if own else []

    def _check_nemo(self, nemo: str, subject: str) -> None:
        if self._topology.hubs and nemo not in self._topology.nemos:
            raise refusal("UNKNOWN_HUB", subject, "nemo", f"the NEMO {nemo!r} has no hub")

    def _book_for(self, terms: Order, hub: HubOrders) -> Book:
        check_span(terms.id, terms.start_ms, terms.end_ms, self._gates.now_ms, MAX_BLOCK_MS)
        is_block = product_of(terms.start_ms, terms.end_ms) == "block"
        if terms.execution == "AON":
            self._meter.spent += work.BLOCK_ENTRY
            is_block = is_block or self.is_block_in(hub.area, terms.start_ms, terms.end_ms)
        return self.book(terms.start_ms, terms.end_ms, is_block, terms.id)

    def _check_quotas(self, terms: Order, nemo: NemoOrders) -> None:
        """Before it is known whether the order will rest, so that a refusal changes nothing."""
        quotas = self._rules.quotas
        nemos = 1 if terms.nemo else UNNAMED_NEMOS
        if terms.execution in ("NON", "AON") and len(nemo.orders) >= quotas.live_orders * nemos:
            reason = f"a NEMO may have {quotas.live_orders * nemos:,} live orders; cancel some, or send it as IOC"
            raise refusal("TOO_MANY_ORDERS", terms.id, "", reason)
        if terms.execution == "AON" and nemo.blocks >= quotas.live_blocks * nemos:
            raise refusal(
                "TOO_MANY_BLOCKS", terms.id, "", f"a NEMO may have {quotas.live_blocks * nemos:,} live blocks"
            )
        self._check_slices(terms, nemo, terms.slices)

    def _check_slices(self, terms: Order, nemo: NemoOrders, added: int) -> None:
        if added > 0 and nemo.iceberg_slices + added > (most := self._rules.quotas.iceberg_slices):
            reason = f"a NEMO's live icebergs may have {most:,} slices in all, and yours have {nemo.iceberg_slices:,}"
            raise refusal("TOO_MANY_SLICES", terms.id, "peak_tenths", reason)

    def _renewed_terms(self, order: LiveOrder, quantity_tenths: int | None, price_cents: int | None) -> Order:
        terms = replace(
            order.terms,
            quantity_tenths=order.open_tenths if quantity_tenths is None else quantity_tenths,
            price_cents=order.price_cents if price_cents is None else price_cents,
        )
        check_terms(terms, order.book.is_block, self.limits_for(terms.start_ms), self._gates.now_ms)
        if terms.participant:
            controls.check_orders(order.hub.nemo, [terms], order.open_tenths)
        return terms

    def _find(self, nemo: str, order_id: str) -> LiveOrder:
        try:
            return self.by_nemo[nemo].orders[order_id]
        except KeyError:
            raise refusal("UNKNOWN_ORDER", order_id, "id", "no live order has this id") from None

    def _expiring(self, at_ms: int, nemo: str, order_id: str) -> LiveOrder | None:
        order = self.by_nemo[nemo].orders.get(order_id)
        return order if order and order.terms.good_till_ms == at_ms else None

    def _drop(self, order: LiveOrder, state: OrderState, events: list[Event]) -> None:
        self._matcher.withdraw(order)
        events.append(order.report(state))

    def _drop_all(
        self, orders: Iterable[LiveOrder], state: OrderState, events: list[Event], reason: RefusalCode | None = None
    ) -> None:
        leaving = sorted(orders, key=by_time)
        self._meter.spent += work.REPORT * len(leaving)
        self._matcher.withdraw_all(leaving)
        events += [order.report(state, reason) for order in leaving]

    def _forget(self, book: Book) -> None:
        del self.books[book.key]
        for quarter in book.quarters:
            books = self.books_by_quarter[quarter.start_ms]
            del books[book]
            if not books:
                del self.books_by_quarter[quarter.start_ms]


def _is_untraded(order: LiveOrder) -> bool:
    hub = order.hub
    return not order.book.closes_ms[hub.area] or bool(hub.products and order.book.product not in hub.products)


def _widened(limits: SetPriceLimits, by: WidenPriceLimits) -> SetPriceLimits:
    low, high = limits.min_price_cents, limits.max_price_cents
    return SetPriceLimits(
        low if by.min_price_cents is None else min(low, by.min_price_cents),
        high if by.max_price_cents is None else max(high, by.max_price_cents),
    )
