"""The resting orders of one contract, in price and time priority."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections.abc import Iterator
from operator import attrgetter

import msgspec

from tieline.continuous.capacity import Quarter
from tieline.continuous.commands import Order
from tieline.continuous.events import OrderReport, OrderState

TIME_BITS = 48
by_rank = attrgetter("rank")
by_time = attrgetter("time")


class HubOrders(msgspec.Struct, eq=False):
    """The live orders of one hub, and of its NEMO as a whole, by id."""

    area: int
    zone: int
    of_hub: dict[str, LiveOrder]
    of_nemo: dict[str, LiveOrder]


class LiveOrder(msgspec.Struct, eq=False):
    terms: Order
    book: Book
    hub: HubOrders
    buys: bool
    zone: int
    open_tenths: int
    price_cents: int
    shown_tenths: int = 0
    """Above 0 exactly while the order is in the book."""
    time: int = 0
    """Its place among everything that ever rested, and so unique."""
    rank: int = 0
    """Price and time in one number: the highest goes first."""
    lane: int = 0

    def report(self, state: OrderState) -> OrderReport:
        terms = self.terms
        return OrderReport(
            terms.id,
            terms.nemo,
            terms.area,
            terms.side,
            terms.start_ms,
            terms.end_ms,
            state,
            self.open_tenths,
            self.price_cents,
        )


class BookSide:
    """Orders queue in lanes, such that a counterparty who cannot trade with the head of one can trade with none of it.

    A lane is a zone, and for blocks a zone and a quantity. So no search ever passes over more than the heads.
    Lists hold their best order last.
    """

    __slots__ = ("heads", "lanes")

    def __init__(self) -> None:
        self.lanes: dict[int, list[LiveOrder]] = {}
        self.heads: list[LiveOrder] = []

    def add(self, order: LiveOrder) -> None:
        lane = self.lanes.get(order.lane)
        if lane is None:
            self.lanes[order.lane] = [order]
        elif order.rank < lane[-1].rank:
            insort(lane, order, key=by_rank)
            return
        else:
            self.heads.remove(lane[-1])
            lane.append(order)
        insort(self.heads, order, key=by_rank)

    def remove(self, order: LiveOrder) -> None:
        lane = self.lanes[order.lane]
        if lane[-1] is not order:
            del lane[bisect_left(lane, order.rank, key=by_rank)]
            return
        lane.pop()
        self.heads.remove(order)
        if lane:
            insort(self.heads, lane[-1], key=by_rank)
        else:
            del self.lanes[order.lane]


class Book:
    __slots__ = (
        "asks",
        "bids",
        "closes_ms",
        "end_ms",
        "inactive",
        "is_block",
        "priority",
        "quarters",
        "settled",
        "start_ms",
        "waiting",
    )

    def __init__(self, start_ms: int, end_ms: int, is_block: bool, quarters: list[Quarter], closes_ms: list[int]):
        self.start_ms, self.end_ms, self.is_block, self.quarters = start_ms, end_ms, is_block, quarters
        self.closes_ms = closes_ms
        """By area number; 0 where the product is not traded."""
        self.priority = start_ms - end_ms, start_ms
        """In batch matching: longest first, then earliest."""
        self.bids, self.asks = BookSide(), BookSide()
        self.inactive: set[LiveOrder] = set()
        self.settled = 0
        """Pairs of zones between which no orders are known to cross. Batch matching looks only at the others."""
        self.waiting = False
        """Crossed blocks can reach each other, but not in full, so any change of capacity may let them trade."""

    def orders(self) -> Iterator[LiveOrder]:
        for side in (self.bids, self.asks):
            for lane in side.lanes.values():
                yield from lane
        yield from self.inactive
