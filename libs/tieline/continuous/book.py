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
    side: BookSide
    buys: bool
    zone: int
    lane: int
    open_tenths: int
    price_cents: int
    shown_tenths: int = 0
    """Above 0 exactly while the order is in the book."""
    time: int = 0
    """Its place among everything that ever rested, and so unique."""
    rank: int = 0
    """Price and time in one number, while it heads one of several lanes: the highest goes first."""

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


class Lane(msgspec.Struct, eq=False):
    """Price levels, each oldest first. A level is the price of a bid, or the negated price of an ask."""

    levels: list[int]
    """Ascending, so the best is last."""
    queues: dict[int, list[LiveOrder]]

    def __iter__(self) -> Iterator[LiveOrder]:
        for level in reversed(self.levels):
            yield from self.queues[level]


class BookSide:
    """Orders queue in lanes, such that a counterparty who cannot trade with the head of one can trade with none of it.

    A lane is a zone, and for blocks a zone and a quantity. So no search ever passes over more than the heads.
    """

    __slots__ = ("heads", "lanes", "sign")

    def __init__(self, sign: int) -> None:
        self.sign = sign
        self.lanes: dict[int, Lane] = {}
        self.heads: list[LiveOrder] = []
        """The best is last."""

    def add(self, order: LiveOrder) -> None:
        level = self.sign * order.price_cents
        lane = self.lanes.get(order.lane)
        if lane is None:
            self.lanes[order.lane] = Lane([level], {level: [order]})
            self._change_head(None, order)
            return
        queue, best = lane.queues.get(level), lane.levels[-1]
        if queue is None:
            lane.queues[level] = [order]
            insort(lane.levels, level)
            if level > best and len(self.heads) == 1:
                self.heads[0] = order
            elif level > best:
                self._change_head(lane.queues[best][0], order)
        elif order.time > queue[-1].time:
            queue.append(order)
        else:  # a trade is being taken back, so the order was first in its queue
            queue.insert(0, order)
            if level == best:
                self._change_head(queue[1], order)

    def remove(self, order: LiveOrder) -> None:
        level = self.sign * order.price_cents
        lane = self.lanes[order.lane]
        queue, levels = lane.queues[level], lane.levels
        if queue[0] is not order:
            del queue[bisect_left(queue, order.time, key=by_time)]
            return
        del queue[0]
        if level != levels[-1]:
            if not queue:
                del lane.queues[level], levels[bisect_left(levels, level)]
            return
        if not queue:
            del lane.queues[levels.pop()]
            if not levels:
                del self.lanes[order.lane]
                self.heads.remove(order)
                return
            queue = lane.queues[levels[-1]]
        if len(self.heads) == 1:
            self.heads[0] = queue[0]
        else:
            self._change_head(order, queue[0])

    def _change_head(self, old: LiveOrder | None, new: LiveOrder) -> None:
        heads = self.heads
        if old is not None:
            heads.remove(old)
        for head in (new, *heads) if len(heads) == 1 else (new,):
            head.rank = (self.sign * head.price_cents << TIME_BITS) - head.time
        insort(heads, new, key=by_rank)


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
        self.bids, self.asks = BookSide(1), BookSide(-1)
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
