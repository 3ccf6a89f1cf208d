"""Matching an incoming order against the book.

The order trades with the best resting order that it crosses and can reach, again and again, until it is filled, nothing
is left in reach, or it has used the work that one command may take. A FOK order or a basket is first held against the
volume in the book, which needs no walk over iceberg slices. If that is enough, it is matched like any other order while
a journal notes each resting order as it was. If it then falls short, the journal is played backwards.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from tieline.continuous import work
from tieline.continuous.book import TIME_BITS, Book, LiveOrder, ParticipantOrders, StoredOrder
from tieline.continuous.capacity import CapacityLedger, Route
from tieline.continuous.events import Event, OrderReport, OrderState, Trade
from tieline.continuous.gates import Gates
from tieline.continuous.planning import Planner
from tieline.continuous.work import OrderStoppedError
from tieline.errors import RefusalCode

_NO_ROUTE: Route = []
_MAY_REST = ("NON", "AON")


class _BeforeTrade(NamedTuple):
    resting: LiveOrder
    open_tenths: int
    shown_tenths: int
    price_cents: int
    time: int
    route: Route


def _place_in_lists(order: LiveOrder) -> int:
    return (order.side.sign * order.price_cents << TIME_BITS) + order.time


class Matcher:
    """Makes trades, and is the only one to put orders into a book or take them out."""

    def __init__(self, ledger: CapacityLedger, planner: Planner, gates: Gates) -> None:
        self.ledger = ledger
        self.planner = planner
        self.zones = planner.zones
        self.last_time = 0
        self.last_trade = 0
        self.maybe_empty: list[Book] = []
        """Books of blocks that an order has left, or never entered, since the order book last looked."""
        self._gates = gates
        self._rules = ledger.rules
        self._meter = ledger.meter
        self._border_ids = [border.id for border in ledger.topology.borders]
        self._journal: list[_BeforeTrade] | None = None
        self._originals: list[dict[LiveOrder, StoredOrder]] = []
        """For each snapshot under way: the orders that have changed since it began, as they were then."""
        zones = range(self.zones)
        self._pairs_out_of = [[1 << source * self.zones + sink for sink in zones] for source in zones]
        """The bit of `Planner.reach` for each pair of zones, by the seller's and then the buyer's."""
        self._pairs_into = [[self._pairs_out_of[source][sink] for source in zones] for sink in zones]

    @contextmanager
    def keeping_originals(self) -> Iterator[dict[LiveOrder, StoredOrder]]:
        """Meanwhile, each order goes into this dictionary before it first trades or leaves its book."""
        originals: dict[LiveOrder, StoredOrder] = {}
        self._originals.append(originals)
        try:
            yield originals
        finally:
            self._originals = [each for each in self._originals if each is not originals]

    def _keep_original(self, order: LiveOrder) -> None:
        for originals in self._originals:
            if order not in originals:
                originals[order] = order.stored()

    def take(self, order: LiveOrder, events: list[Event], stop_at: int | None = None) -> RefusalCode | None:
        """Trade an incoming order with the best that it crosses and can reach, and rest what may rest.

        Gives the reason if the market stopped it. The orders of a basket share `stop_at`, a reading of the work meter.
        """
        buys = order.buys
        limit = order.price_cents
        heads = order.book.asks.heads if buys else order.book.bids.heads
        try:
            while heads:
                best = heads[-1]
                price = best.price_cents
                if price > limit if buys else price < limit:
                    break
                if stop_at is None:
                    stop_at = self._meter.spent + self._rules.quotas.order_work
                elif self._meter.spent >= stop_at:
                    raise OrderStoppedError("WORK_LIMIT")
                if best.zone == order.zone and not order.book.is_block:
                    quantity = order.open_tenths if order.open_tenths < best.shown_tenths else best.shown_tenths
                    route = _NO_ROUTE
                elif found := self._best_in_reach(order, heads, stop_at):
                    best, quantity, route = found
                    price = best.price_cents
                else:
                    break
                if best.is_counted and best.terms.participant and order.may_not_meet(best):
                    raise OrderStoppedError("SELF_TRADE")
                if self._journal is not None:
                    before = _BeforeTrade(best, best.open_tenths, best.shown_tenths, price, best.time, route)
                    self._journal.append(before)
                if buys:
                    events.append(self.trade(order, best, quantity, price, route))
                else:
                    events.append(self.trade(best, order, quantity, price, route))
                if best.is_counted:
                    self.use_up(best, quantity, events)
                elif best.open_tenths:
                    best.shown_tenths = best.open_tenths
                else:  # `withdraw`, for a plain order that has just traded
                    best.side.remove(best)
                    best.shown_tenths = 0
                    del best.hub.orders[best.terms.id], best.hub.nemo.orders[best.terms.id]
                if not order.open_tenths:
                    break
        except OrderStoppedError as stop:
            # It cannot rest, as it may still cross orders that it reaches.
            events.append(order.report("cancelled" if order.terms.execution in _MAY_REST else "killed", stop.reason))
            return stop.reason
        # What follows spells out `rest` and `order.report`, as each call would cost a plain order 3 % of its time.
        terms = order.terms
        if not order.open_tenths:
            state: OrderState = "filled"
        elif terms.execution not in _MAY_REST:
            state = "killed"
        elif order.is_counted:
            self.rest(order)
            state = "resting"
        else:
            order.time = self.last_time = self.last_time + 1
            order.shown_tenths = order.open_tenths
            order.hub.orders[terms.id] = order.hub.nemo.orders[terms.id] = order
            order.side.add(order)
            state = "resting"
        events.append(
            OrderReport(
                terms.id,
                terms.nemo,
                terms.area,
                terms.side,
                terms.start_ms,
                terms.end_ms,
                state,
                order.open_tenths,
                limit,
                None,
                terms.participant,
            )
        )
        return None

    def take_all_or_none(self, orders: list[LiveOrder], events: list[Event]) -> None:
        """Fill every one of these FOK orders, or leave no trace of any."""
        last_time, last_trade = self.last_time, self.last_trade
        journal: list[_BeforeTrade] = []
        made: list[Event] = []
        reason: RefusalCode | None = None
        self._journal = journal
        try:
            filled = self._fill_all(orders, made)
        except OrderStoppedError as stop:
            filled = False
            reason = stop.reason
        self._journal = None
        if filled:
            events += made
            return
        self._take_back(journal)
        self.last_time = last_time
        self.last_trade = last_trade
        for order in orders:
            order.open_tenths = order.terms.quantity_tenths
            events.append(order.report("killed", reason))

    def _fill_all(self, orders: list[LiveOrder], events: list[Event]) -> bool:
        stop_at = self._meter.spent + self._rules.quotas.order_work
        # One order of a basket can free capacity for the next, but it never adds volume.
        if not all(self._has_volume(order, stop_at, capacity_counts=order is orders[0]) for order in orders):
            return False
        for order in orders:
            if reason := self.take(order, events, stop_at):
                raise OrderStoppedError(reason)
            if order.open_tenths:
                return False
        return True

    def _has_volume(self, order: LiveOrder, stop_at: int, *, capacity_counts: bool) -> bool:
        """False only if the order cannot be filled. Hidden volume counts, and routes are not searched."""
        book = order.book
        side = book.asks if order.buys else book.bids
        missing = order.open_tenths
        if own := side.lanes.get(order.zone):
            missing -= own.volume_within(order.price_cents, missing, self._meter)
        if missing > 0 and capacity_counts and missing > self.planner.zone_room(book.quarters, order.zone, order.buys):
            return False
        meter = self._meter
        limit = order.price_cents
        for head in reversed(side.heads):
            if missing <= 0:
                break
            if meter.spent >= stop_at:
                raise OrderStoppedError("WORK_LIMIT")
            if head.zone == order.zone:
                continue
            if head.price_cents > limit if order.buys else head.price_cents < limit:
                meter.spent += work.VOLUME_ORDER  # as its lane would count, without the call
            else:
                missing -= side.lanes[head.zone].volume_within(limit, missing, meter)
        return missing <= 0

    def _take_back(self, journal: list[_BeforeTrade]) -> None:
        for resting, open_tenths, shown_tenths, price_cents, time, route in reversed(journal):
            if resting.shown_tenths:
                self.withdraw(resting)
            resting.open_tenths = open_tenths
            resting.price_cents = price_cents
            self.rest(resting, (shown_tenths, time))
            if route:
                self.ledger.allocate(resting.book.quarters, route, -1)

    def _best_in_reach(
        self, order: LiveOrder, heads: list[LiveOrder], stop_at: int
    ) -> tuple[LiveOrder, int, Route] | None:
        book = order.book
        buys = order.buys
        zone = order.zone
        reach = self.planner.reach(book.quarters)
        book.settled &= reach  # the order may come to rest crossed with those that it cannot reach
        pair_with = self._pairs_into[zone] if buys else self._pairs_out_of[zone]
        limit = order.price_cents
        self._meter.spent += len(heads) // work.SCANNED_PER_UNIT
        for head in reversed(heads):
            if head.price_cents > limit if buys else head.price_cents < limit:
                break
            if not reach & pair_with[head.zone] or (book.is_block and head.open_tenths != order.open_tenths):
                continue
            wanted = order.open_tenths if order.open_tenths < head.shown_tenths else head.shown_tenths
            if head.zone == zone:
                return head, wanted, _NO_ROUTE
            self._meter.check(stop_at)
            source, sink = (head.zone, zone) if buys else (zone, head.zone)
            quantity, route = self.planner.plan(book.quarters, source, sink, wanted)
            if quantity == wanted or not book.is_block:
                return head, quantity, route
            book.waiting = True
        return None

    def trade(self, buy: LiveOrder, sell: LiveOrder, quantity_tenths: int, price_cents: int, route: Route) -> Trade:
        """Make a trade, and allocate its route. What the two orders show is left to `use_up`."""
        if self._originals:
            self._keep_original(buy)
            self._keep_original(sell)
        buy.open_tenths -= quantity_tenths
        sell.open_tenths -= quantity_tenths
        self.last_trade += 1
        self._meter.spent += buy.book.trade_work
        bought = buy.terms
        sold = sell.terms
        return Trade(
            self.last_trade,
            self._gates.now_ms,
            bought.start_ms,
            bought.end_ms,
            quantity_tenths,
            price_cents,
            bought.id,
            bought.nemo,
            bought.area,
            buy.open_tenths,
            sold.id,
            sold.nemo,
            sold.area,
            sell.open_tenths,
            self._allocate(buy, route) if route else (),
            False,
            bought.participant,
            sold.participant,
        )

    def _allocate(self, order: LiveOrder, route: Route) -> tuple[dict[str, int], ...]:
        self.ledger.allocate(order.book.quarters, route)
        ids = self._border_ids
        return tuple([{ids[border]: flow for border, flow in flows.items()} for flows in route])

    def use_up(self, resting: LiveOrder, quantity_tenths: int, events: list[Event]) -> None:
        """Take a trade off what a resting order shows. An iceberg then shows its next slice."""
        if participant := resting.terms.participant:
            resting.hub.nemo.participants[participant].open_tenths -= quantity_tenths
        if quantity_tenths < resting.shown_tenths:
            resting.shown_tenths -= quantity_tenths
            return
        self.withdraw(resting)
        if resting.open_tenths:
            resting.price_cents += resting.terms.peak_price_delta_cents
            self.rest(resting)
            events.append(resting.report("resting"))

    def rest(self, order: LiveOrder, earlier: tuple[int, int] | None = None) -> None:
        """Put an order in the book behind all others at its price, or back with its `earlier` shown part and time."""
        terms = order.terms
        if earlier:
            order.shown_tenths, order.time = earlier
        else:
            order.time = self.last_time = self.last_time + 1
            order.shown_tenths = min(terms.peak_tenths, order.open_tenths) if terms.peak_tenths else order.open_tenths
        order.hub.orders[terms.id] = order.hub.nemo.orders[terms.id] = order
        if order.is_counted:
            self._count(order)
            if order.book.is_block:
                order.lane = order.zone + order.shown_tenths * self.zones
        order.side.add(order)

    def withdraw(self, order: LiveOrder) -> None:
        """Take a resting or inactive order out of the market."""
        if self._originals:
            self._keep_original(order)
        if order.shown_tenths:
            order.side.remove(order)
            order.shown_tenths = 0
        else:
            order.book.inactive.remove(order)
        del order.hub.orders[order.terms.id], order.hub.nemo.orders[order.terms.id]
        if order.is_counted:
            self._uncount(order)

    def withdraw_all(self, orders: Iterable[LiveOrder]) -> None:
        """Best price first and newest first, since a long list is shortened fastest from its end."""
        for order in sorted(orders, key=_place_in_lists, reverse=True):
            self.withdraw(order)

    def set_aside(self, order: LiveOrder) -> None:
        """Keep an order that is not in the book as an inactive one."""
        order.book.inactive.add(order)
        order.hub.orders[order.terms.id] = order.hub.nemo.orders[order.terms.id] = order
        self._count(order)

    def _count(self, order: LiveOrder) -> None:
        terms, hub = order.terms, order.hub
        if terms.peak_tenths:
            hub.nemo.iceberg_slices += terms.slices
        elif order.book.is_block:
            hub.nemo.blocks += 1
        if terms.participant:
            own = hub.nemo.participants.setdefault(terms.participant, ParticipantOrders())
            own.orders[terms.id] = order
            own.open_tenths += order.open_tenths

    def _uncount(self, order: LiveOrder) -> None:
        terms, hub = order.terms, order.hub
        if terms.peak_tenths:
            hub.nemo.iceberg_slices -= terms.slices
        elif order.book.is_block:
            hub.nemo.blocks -= 1
            self.maybe_empty.append(order.book)
        if terms.participant:
            own = hub.nemo.participants[terms.participant]
            del own.orders[terms.id]
            own.open_tenths -= order.open_tenths
            if not own.orders:
                del hub.nemo.participants[terms.participant]
