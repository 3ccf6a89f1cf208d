"""The resting orders of one contract, in price and time priority."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections.abc import Iterator
from operator import attrgetter

import msgspec

from tieline.continuous import work
from tieline.continuous.commands import Order, SetParticipantLimits
from tieline.continuous.contracts import Product, product_of
from tieline.continuous.events import OrderReport, OrderState
from tieline.continuous.quarters import Quarter
from tieline.continuous.work import WorkMeter
from tieline.errors import RefusalCode

Priority = tuple[int, int, bool]
"""A contract's place in batch matching: its length negated, its start, and whether it is a block."""

TIME_BITS = 48
by_rank = attrgetter("rank")
by_time = attrgetter("time")


class ParticipantOrders(msgspec.Struct, eq=False):
    """The live orders of one participant by id, and their open volume."""

    orders: dict[str, LiveOrder] = {}
    open_tenths: int = 0


class NemoOrders(msgspec.Struct, eq=False):
    """The live orders of one NEMO by id, and what they use of its quotas."""

    orders: dict[str, LiveOrder] = {}
    blocks: int = 0
    iceberg_slices: int = 0
    participants: dict[str, ParticipantOrders] = {}
    """Those that have live orders."""
    limits: dict[str, SetParticipantLimits] = {}


class HubOrders(msgspec.Struct, eq=False):
    """The live orders of one hub, by id."""

    area: int
    zone: int
    nemo: NemoOrders
    products: tuple[Product, ...]
    """Empty if it offers all that its area trades."""
    orders: dict[str, LiveOrder] = {}


class StoredOrder(msgspec.Struct, array_like=True, gc=False):
    """A live order as it stood at one moment, which is how a snapshot holds it."""

    terms: Order
    open_tenths: int
    shown_tenths: int
    price_cents: int
    time: int


class LiveOrder(msgspec.Struct, eq=False):
    """An order that is being matched, rests or is deactivated."""

    terms: Order
    book: Book
    hub: HubOrders
    side: BookSide
    buys: bool
    zone: int
    lane: int
    open_tenths: int
    price_cents: int
    is_counted: bool = False
    """An iceberg, a block or a participant's order counts towards totals of its own. Plain orders skip that work."""
    shown_tenths: int = 0
    """Above 0 exactly while the order is in the book."""
    time: int = 0
    """Its place among everything that ever rested, and so unique."""
    rank: int = 0
    """Price and time in one number, while it heads one of several lanes: the highest goes first."""

    @classmethod
    def of(cls, terms: Order, book: Book, hub: HubOrders) -> LiveOrder:
        """An order that has not traded, and is not in its book yet."""
        buys = terms.side == "buy"
        side = book.bids if buys else book.asks
        is_counted = book.is_block or terms.peak_tenths is not None or terms.participant != ""
        return cls(
            terms, book, hub, side, buys, hub.zone, hub.zone, terms.quantity_tenths, terms.price_cents, is_counted
        )

    def stored(self) -> StoredOrder:
        """Where it stands now."""
        return StoredOrder(self.terms, self.open_tenths, self.shown_tenths, self.price_cents, self.time)

    def report(self, state: OrderState, reason: RefusalCode | None = None) -> OrderReport:
        """Tell its NEMO where it stands."""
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
            reason,
            terms.participant,
        )

    def may_not_meet(self, other: LiveOrder) -> bool:
        """Whether the two are of one participant, which has opted against trading with itself."""
        nemo = self.hub.nemo
        if self.terms.participant != other.terms.participant or other.hub.nemo is not nemo:
            return False
        limits = nemo.limits.get(self.terms.participant)
        return limits is not None and limits.prevent_self_trades

    def volume_within(self, limit_cents: int) -> int:
        """What it would trade with an order that crosses it and has this limit, hidden slices included."""
        peak, step = self.terms.peak_tenths, self.terms.peak_price_delta_cents
        if not peak or not step:
            return self.open_tenths
        return min(self.open_tenths, self.shown_tenths + (limit_cents - self.price_cents) // step * peak)


class Lane(msgspec.Struct, eq=False):
    """Price levels, each oldest first. A level is the price of a bid, or the negated price of an ask."""

    levels: list[int]
    """Ascending, so the best is last."""
    queues: dict[int, list[LiveOrder]]

    def __iter__(self) -> Iterator[LiveOrder]:
        for level in reversed(self.levels):
            yield from self.queues[level]

    def volume_within(self, limit_cents: int, enough_tenths: int, meter: WorkMeter) -> int:
        """The volume that an order with this limit crosses, counted until it is enough."""
        volume = 0
        for level in reversed(self.levels):
            for order in self.queues[level]:
                meter.spent += work.VOLUME_ORDER
                if order.price_cents < limit_cents if order.buys else order.price_cents > limit_cents:
                    return volume
                volume += order.volume_within(limit_cents) if order.is_counted else order.open_tenths
                if volume >= enough_tenths:
                    return volume
        return volume


class BookSide:
    """The sales or the purchases of one contract.

    Orders queue in lanes, such that a counterparty who cannot trade with the head of one can trade with none of it.

    A lane is a zone, and for blocks a zone and a quantity. So no search ever passes over more than the heads.
    """

    __slots__ = ("heads", "lanes", "sign")

    def __init__(self, sign: int) -> None:
        self.sign = sign
        self.lanes: dict[int, Lane] = {}
        self.heads: list[LiveOrder] = []
        """The best is last."""

    def add(self, order: LiveOrder) -> None:
        """Queue an order by its price and time."""
        level = order.price_cents if order.buys else -order.price_cents
        lane = self.lanes.get(order.lane)
        if lane is None:
            self.lanes[order.lane] = Lane([level], {level: [order]})
            self._change_head(None, order)
            return
        queue = lane.queues.get(level)
        if queue is None:
            best = lane.levels[-1]
            lane.queues[level] = [order]
            if level < best:
                insort(lane.levels, level)
                return
            lane.levels.append(level)
            if len(self.heads) == 1:
                self.heads[0] = order
            else:
                self._change_head(lane.queues[best][0], order)
        elif order.time > queue[-1].time:
            queue.append(order)
        else:  # a trade is being taken back, so the order was first in its queue
            queue.insert(0, order)
            if level == lane.levels[-1]:
                self._change_head(queue[1], order)

    def remove(self, order: LiveOrder) -> None:
        """Take an order out of its queue."""
        level = order.price_cents if order.buys else -order.price_cents
        lane = self.lanes[order.lane]
        queue = lane.queues[level]
        levels = lane.levels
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
            del heads[bisect_left(heads, old.rank, key=by_rank) if len(heads) > 1 else 0]
        if len(heads) == 1:
            heads[0].rank = (self.sign * heads[0].price_cents << TIME_BITS) - heads[0].time
        new.rank = (self.sign * new.price_cents << TIME_BITS) - new.time
        insort(heads, new, key=by_rank)


class Book:
    """The orders of one contract."""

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
        "trade_work",
        "waiting",
    )

    def __init__(self, start_ms: int, end_ms: int, is_block: bool, quarters: list[Quarter], closes_ms: list[int]):
        self.start_ms = start_ms
        self.end_ms = end_ms
        self.is_block = is_block
        self.quarters = quarters
        self.trade_work = work.TRADE + len(quarters)
        self.closes_ms = closes_ms
        """By area number; 0 where the product is not traded."""
        self.priority: Priority = (start_ms - end_ms, start_ms, is_block)
        self.bids = BookSide(1)
        self.asks = BookSide(-1)
        self.inactive: set[LiveOrder] = set()
        self.settled = 0
        """Pairs of zones between which no orders are known to cross. Batch matching looks only at the others."""
        self.waiting = False
        """Crossed blocks can reach each other, but not in full, so any change of capacity may let them trade."""

    @property
    def key(self) -> tuple[int, int, bool]:
        """An hour can be a contract of its own in one area, and a block of quarter-hours in another."""
        return self.start_ms, self.end_ms, self.is_block

    @property
    def product(self) -> Product:
        """What a list of products calls it."""
        return "block" if self.is_block else product_of(self.start_ms, self.end_ms)

    @property
    def is_crossed(self) -> bool:
        """Whether some bid is at or above some ask, in whichever zones."""
        bids = self.bids.heads
        asks = self.asks.heads
        return bool(bids and asks) and bids[-1].price_cents >= asks[-1].price_cents

    @property
    def is_empty(self) -> bool:
        """Whether it has no order, not even a deactivated one."""
        return not (self.bids.heads or self.asks.heads or self.inactive)

    def orders(self) -> Iterator[LiveOrder]:
        """Resting and deactivated."""
        for side in (self.bids, self.asks):
            for lane in side.lanes.values():
                yield from lane
        yield from self.inactive
