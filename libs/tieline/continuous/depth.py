"""The local view of one contract: what an order entered in an area could really trade with."""

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import islice

import msgspec

from tieline.continuous import work
from tieline.continuous.book import Book, BookSide, LiveOrder
from tieline.continuous.capacity import Route
from tieline.continuous.refusals import refusal
from tieline.continuous.state import MarketState


class ViewEntry(msgspec.Struct, frozen=True, gc=False):
    """One order as others see it."""

    number: int
    """Anonymous, and lower for older orders. A modified order or an iceberg's next slice gets a new one."""
    price_cents: int
    quantity_tenths: int
    """What the order shows, cut to the capacity that the better orders leave."""


class LocalView(msgspec.Struct, frozen=True):
    """The orders of one contract that an area can reach. Best first on both sides."""

    start_ms: int
    end_ms: int
    bids: tuple[ViewEntry, ...] = ()
    asks: tuple[ViewEntry, ...] = ()


def local_view(state: MarketState, area: str, start_ms: int, end_ms: int, depth: int | None) -> LocalView:
    """Found by a trial sweep of each side, whose allocations are then taken back."""
    if area not in state.topology.area_numbers:
        raise refusal("UNKNOWN_AREA", "", "area", f"there is no scheduling area {area!r}")
    number = state.topology.area_numbers[area]
    state.ledger.meter.spent += work.VIEW
    book = state.orders.books.get((start_ms, end_ms, state.orders.is_block_in(number, start_ms, end_ms)))
    if book is None or state.gates.now_ms >= book.closes_ms[number]:
        return LocalView(start_ms, end_ms)
    ledger = state.ledger
    zone = state.topology.zone_of[area]
    # Trial allocations are taken back, so batch matching need not hear of them.
    changed = ledger.changed
    ledger.changed = {}
    bids, asks = (_side(state, book, side, zone, depth) for side in (book.bids, book.asks))
    ledger.changed = changed
    return LocalView(start_ms, end_ms, bids, asks)


def _side(state: MarketState, book: Book, side: BookSide, zone: int, depth: int | None) -> tuple[ViewEntry, ...]:
    ledger, planner = state.ledger, state.planner
    entries: list[ViewEntry] = []
    tried: list[Route] = []
    zones = planner.zones
    reach = planner.reach(book.quarters)
    # A sweep only ever uses capacity up, so a lane that is out of reach stays so.
    waiting = [(-side.sign * head.price_cents, head.time, head) for head in reversed(side.heads)]  # sorted, so a heap
    followers: dict[int, Iterator[LiveOrder]] = {}
    meter = ledger.meter
    stop_at = meter.spent + ledger.rules.portions.view_work
    meter.spent += len(waiting)
    while waiting and len(entries) != depth and meter.spent < stop_at:
        order = heappop(waiting)[2]
        quantity = order.shown_tenths
        if order.zone != zone:
            source, sink = (zone, order.zone) if order.buys else (order.zone, zone)
            if not reach >> source * zones + sink & 1:
                continue
            quantity, route = planner.plan(book.quarters, source, sink, quantity)
            if book.is_block:  # a block meets one counterparty, so each is judged alone
                if quantity < order.shown_tenths:
                    continue
            else:
                ledger.allocate(book.quarters, route)
                tried.append(route)
                reach &= planner.reach(book.quarters)
        meter.spent += work.VIEW_ENTRY
        entries.append(ViewEntry(order.time, order.price_cents, quantity))
        if order.lane not in followers:
            followers[order.lane] = islice(side.lanes[order.lane], 1, None)
        if follower := next(followers[order.lane], None):
            heappush(waiting, (-side.sign * follower.price_cents, follower.time, follower))
    for route in tried:
        ledger.allocate(book.quarters, route, -1)
    return tuple(entries)
