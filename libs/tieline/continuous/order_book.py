"""The shared order book: entry, changes and expiry of orders, over all contracts."""

from bisect import bisect_right, insort
from collections.abc import Iterable
from functools import reduce
from heapq import heapify, heappop, heappush
from operator import attrgetter

from msgspec.structs import replace

from tieline.continuous.book import Book, HubOrders, LiveOrder, by_time
from tieline.continuous.commands import (
    Basket,
    Cancel,
    CancelAll,
    Deactivate,
    Modify,
    Order,
    Reactivate,
    SetPriceLimits,
    WidenPriceLimits,
)
from tieline.continuous.contracts import MAX_BLOCK_MS, is_tradable, product_of
from tieline.continuous.events import Event, GateClosed, OrderState
from tieline.continuous.gates import Gates
from tieline.continuous.matching import Matcher
from tieline.continuous.refusals import refusal
from tieline.continuous.units import format_ms
from tieline.continuous.validation import (
    MAX_ID_LENGTH,
    MAX_QUANTITY_TENTHS,
    check_basket,
    check_limits,
    check_span,
    check_terms,
)

DEFAULT_LIMITS = SetPriceLimits(-999_900, 999_900)
_FROM_MS = attrgetter("from_ms")


class SharedOrderBook:
    def __init__(self, matcher: Matcher, gates: Gates) -> None:
        self._matcher, self._gates, self._topology = matcher, gates, matcher.ledger.topology
        self.limits = DEFAULT_LIMITS
        self.widenings: list[WidenPriceLimits] = []
        self._widened: dict[int, SetPriceLimits] = {}
        """By how many of `widenings` apply."""
        self.books: dict[tuple[int, int], Book] = {}
        self.books_by_quarter: dict[int, list[Book]] = {}
        self.by_nemo: dict[str, dict[str, LiveOrder]] = {}
        self.expiries: list[tuple[int, str, str]] = []
        """A heap of (time, NEMO, order id). An entry outlives an order that leaves early, until the next sweep."""
        self._sweep_at = 1024
        self._hubs: dict[tuple[str, str], HubOrders] = {}

    def enter(self, terms: Order, events: list[Event]) -> None:
        order = self._admit(terms)
        if terms.execution == "FOK":
            self._matcher.take_all_or_none([order], events)
            return
        self._matcher.take(order, events)
        if terms.good_till_ms is not None and order.open_tenths:
            self.watch_expiry(order)

    def enter_basket(self, basket: Basket, events: list[Event]) -> None:
        check_basket(basket)
        self._matcher.take_all_or_none([self._admit(terms) for terms in basket.orders], events)

    def modify(self, command: Modify, events: list[Event]) -> None:
        order = self._find(command.nemo, command.id)
        terms = self._renewed_terms(order, command.quantity_tenths, command.price_cents)
        active = order.shown_tenths > 0
        self._matcher.withdraw(order)
        order.terms, order.open_tenths, order.price_cents = terms, terms.quantity_tenths, terms.price_cents
        if active:
            self._matcher.take(order, events)
        else:
            self._matcher.set_aside(order)
            events.append(order.report("inactive"))

    def cancel(self, command: Cancel, events: list[Event]) -> None:
        self._drop(self._find(command.nemo, command.id), "cancelled", events)

    def cancel_all(self, command: CancelAll, events: list[Event]) -> None:
        self._drop_all(self.hub(command.nemo, command.area, "").of_hub.values(), "cancelled", events)

    def deactivate(self, command: Deactivate, events: list[Event]) -> None:
        order = self._find(command.nemo, command.id)
        if not order.shown_tenths:
            raise refusal("ORDER_INACTIVE", command.id, "id", "the order is deactivated already")
        self._matcher.withdraw(order)
        self._matcher.set_aside(order)
        events.append(order.report("inactive"))

    def reactivate(self, command: Reactivate, events: list[Event]) -> None:
        order = self._find(command.nemo, command.id)
        if order.shown_tenths:
            raise refusal("ORDER_ACTIVE", command.id, "id", "the order is in the book already")
        order.terms = self._renewed_terms(order, None, None)
        self._matcher.withdraw(order)
        self._matcher.take(order, events)

    def set_limits(self, limits: SetPriceLimits, events: list[Event]) -> None:
        check_limits(limits)
        self.limits, self._widened = limits, {}

    def widen_limits(self, command: WidenPriceLimits, events: list[Event]) -> None:
        check_limits(_widened(self.limits, command))
        if type(command.from_ms) is not int:
            raise refusal("INVALID_TIME", "", "from_ms", "it is not a time in whole milliseconds since 1970")
        if command not in self.widenings:
            insort(self.widenings, command, key=_FROM_MS)
            self._widened = {}

    def limits_for(self, start_ms: int) -> SetPriceLimits:
        """Those of the trading day in which a contract starts."""
        count = bisect_right(self.widenings, start_ms, key=_FROM_MS)
        if count not in self._widened:
            self._widened[count] = reduce(_widened, self.widenings[:count], self.limits)
        return self._widened[count]

    def expire_next(self, events: list[Event]) -> None:
        if order := self._expiring(*heappop(self.expiries)):
            self._drop(order, "expired", events)

    def close(self, closed: GateClosed, events: list[Event]) -> None:
        areas = set(closed.areas)
        books = [book for book in self.books_by_quarter.get(closed.start_ms, ()) if book.start_ms == closed.start_ms]
        if areas:
            leaving = (order for book in books for order in book.orders() if order.terms.area in areas)
            self._drop_all(leaving, "expired", events)
        if closed.final:
            for book in books:
                self._forget(book)

    def expire_untraded(self, events: list[Event]) -> None:
        """After a change of grid: the orders of areas that no longer trade their contract."""
        orders = (order for book in self.books.values() for order in book.orders())
        self._drop_all((order for order in orders if not order.book.closes_ms[order.hub.area]), "expired", events)

    def hub(self, nemo: str, area: str, subject: str) -> HubOrders:
        hub = self._hubs.get((nemo, area))
        if hub is None:
            topology = self._topology
            if area not in topology.area_numbers:
                raise refusal("UNKNOWN_AREA", subject, "area", f"there is no scheduling area {area!r}")
            if topology.hubs and (nemo, area) not in topology.hubs:
                raise refusal("UNKNOWN_HUB", subject, "area", f"the NEMO {nemo!r} has no hub in {area!r}")
            of_nemo = self.by_nemo.setdefault(nemo, {})
            hub = self._hubs[nemo, area] = HubOrders(topology.area_numbers[area], topology.zone_of[area], {}, of_nemo)
        return hub

    def book(self, start_ms: int, end_ms: int, subject: str) -> Book:
        """The book of a contract that has opened. A new one is not kept until `keep`."""
        if book := self.books.get((start_ms, end_ms)):
            return book
        check_span(subject, start_ms, end_ms, self._gates.now_ms, MAX_BLOCK_MS)
        closes_ms = [
            at_ms if is_tradable(start_ms, end_ms, area.products) else 0
            for area, at_ms in zip(
                self._topology.areas, self._gates.closing_times_ms(subject, start_ms, end_ms), strict=True
            )
        ]
        quarters = self._matcher.ledger.span(start_ms, end_ms)
        return Book(start_ms, end_ms, product_of(start_ms, end_ms) == "block", quarters, closes_ms)

    def keep(self, book: Book) -> None:
        self.books[book.start_ms, book.end_ms] = book
        for quarter in book.quarters:
            self.books_by_quarter.setdefault(quarter.start_ms, []).append(book)

    def watch_expiry(self, order: LiveOrder) -> None:
        terms = order.terms
        if terms.good_till_ms is None or terms.good_till_ms > order.book.closes_ms[order.hub.area]:
            return
        heappush(self.expiries, (terms.good_till_ms, terms.nemo, terms.id))
        if len(self.expiries) > self._sweep_at:
            self.expiries[:] = {entry for entry in self.expiries if self._expiring(*entry)}
            heapify(self.expiries)
            self._sweep_at = 2 * len(self.expiries) + 1024

    def _admit(self, terms: Order) -> LiveOrder:
        subject, quantity, price, side = terms.id, terms.quantity_tenths, terms.price_cents, terms.side
        hub = self._hubs.get((terms.nemo, terms.area)) or self.hub(terms.nemo, terms.area, subject)
        known = self.books.get((terms.start_ms, terms.end_ms))
        book = known or self.book(terms.start_ms, terms.end_ms, subject)
        limits, now_ms = self.limits_for(book.start_ms) if self.widenings else self.limits, self._gates.now_ms
        # The plain order is most of the traffic, and passes here without a call.
        if not (
            type(quantity) is type(price) is type(terms.start_ms) is type(terms.end_ms) is int
            and type(subject) is str
            and 0 < quantity <= MAX_QUANTITY_TENTHS
            and limits.min_price_cents <= price <= limits.max_price_cents
            and 0 < len(subject) <= MAX_ID_LENGTH
            and side in ("buy", "sell")
            and terms.execution in ("NON", "IOC", "FOK")
            and terms.good_till_ms is None
            and terms.peak_tenths is None
            and not terms.peak_price_delta_cents
            and not book.is_block
        ):
            check_terms(terms, book.is_block, limits, now_ms)
        closes_ms = book.closes_ms[hub.area]
        if now_ms >= closes_ms:
            if not closes_ms:
                raise refusal("PRODUCT_NOT_TRADED", subject, "end_ms", f"{terms.area} does not trade this contract")
            reason = f"the contract closed in {terms.area} at {format_ms(closes_ms)}"
            raise refusal("CONTRACT_CLOSED", subject, "start_ms", reason)
        if subject in hub.of_nemo:
            raise refusal("DUPLICATE_ID", subject, "id", "an order with this id is still live")
        if known is None:
            self.keep(book)
        buys = side == "buy"
        return LiveOrder(terms, book, hub, book.bids if buys else book.asks, buys, hub.zone, hub.zone, quantity, price)

    def _renewed_terms(self, order: LiveOrder, quantity_tenths: int | None, price_cents: int | None) -> Order:
        terms = replace(
            order.terms,
            quantity_tenths=order.open_tenths if quantity_tenths is None else quantity_tenths,
            price_cents=order.price_cents if price_cents is None else price_cents,
        )
        check_terms(terms, order.book.is_block, self.limits_for(terms.start_ms), self._gates.now_ms)
        return terms

    def _find(self, nemo: str, order_id: str) -> LiveOrder:
        try:
            return self.by_nemo[nemo][order_id]
        except KeyError:
            raise refusal("UNKNOWN_ORDER", order_id, "id", "no live order has this id") from None

    def _expiring(self, at_ms: int, nemo: str, order_id: str) -> LiveOrder | None:
        order = self.by_nemo[nemo].get(order_id)
        return order if order and order.terms.good_till_ms == at_ms else None

    def _drop(self, order: LiveOrder, state: OrderState, events: list[Event]) -> None:
        self._matcher.withdraw(order)
        events.append(order.report(state))

    def _drop_all(self, orders: Iterable[LiveOrder], state: OrderState, events: list[Event]) -> None:
        for order in sorted(orders, key=by_time):
            self._drop(order, state, events)

    def _forget(self, book: Book) -> None:
        del self.books[book.start_ms, book.end_ms]
        for quarter in book.quarters:
            books = self.books_by_quarter[quarter.start_ms]
            books.remove(book)
            if not books:
                del self.books_by_quarter[quarter.start_ms]


def _widened(limits: SetPriceLimits, by: WidenPriceLimits) -> SetPriceLimits:
    low, high = limits.min_price_cents, limits.max_price_cents
    return SetPriceLimits(
        low if by.min_price_cents is None else min(low, by.min_price_cents),
        high if by.max_price_cents is None else max(high, by.max_price_cents),
    )
