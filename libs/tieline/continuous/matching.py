"""Matching an incoming order against the book, and taking that back when a FOK or a basket fails."""

from tieline.continuous.book import LiveOrder
from tieline.continuous.capacity import CapacityLedger, Route
from tieline.continuous.events import Event, Trade
from tieline.continuous.gates import Gates

_NO_ROUTE: Route = []


class Matcher:
    def __init__(self, ledger: CapacityLedger, gates: Gates) -> None:
        self.ledger, self._gates = ledger, gates
        self.zones = ledger.router.zones
        self.last_time = self.last_trade = 0
        self._border_ids = [border.id for border in ledger.topology.borders]
        self._journal: list[tuple[LiveOrder, int, int, int, int, Route]] | None = None

    def take(self, order: LiveOrder, events: list[Event]) -> None:
        """Trade an incoming order with the best that it crosses and can reach, and rest what may rest."""
        buys, limit, book = order.buys, order.price_cents, order.book
        heads = book.asks.heads if buys else book.bids.heads
        while heads:
            best = heads[-1]
            price = best.price_cents
            if price > limit if buys else price < limit:
                break
            if best.zone == order.zone and not book.is_block:
                quantity = order.open_tenths if order.open_tenths < best.shown_tenths else best.shown_tenths
                route = _NO_ROUTE
            elif found := self._best_in_reach(order, heads):
                best, quantity, route = found
                price = best.price_cents
            else:
                break
            if self._journal is not None:
                self._journal.append((best, best.open_tenths, best.shown_tenths, price, best.time, route))
            if buys:
                events.append(self.trade(order, best, quantity, price, route))
            else:
                events.append(self.trade(best, order, quantity, price, route))
            if quantity < best.shown_tenths:
                best.shown_tenths -= quantity
            else:
                self.use_up(best, quantity, events)
            if not order.open_tenths:
                events.append(order.report("filled"))
                return
        if order.terms.execution in ("NON", "AON"):
            self.rest(order)
            events.append(order.report("resting"))
        else:
            events.append(order.report("killed"))

    def take_all_or_none(self, orders: list[LiveOrder], events: list[Event]) -> None:
        mark, last_time, last_trade = len(events), self.last_time, self.last_trade
        journal = self._journal = []
        for order in orders:
            self.take(order, events)
            if order.open_tenths:
                break
        self._journal = None
        if any(order.open_tenths for order in orders):
            for resting, open_tenths, shown_tenths, price_cents, time, route in reversed(journal):
                if resting.shown_tenths:
                    self.withdraw(resting)
                resting.open_tenths, resting.price_cents = open_tenths, price_cents
                self.rest(resting, (shown_tenths, time))
                if route:
                    self.ledger.allocate(resting.book.quarters, route, -1)
            del events[mark:]
            for order in orders:
                order.open_tenths = order.terms.quantity_tenths
                events.append(order.report("killed"))
            self.last_time, self.last_trade = last_time, last_trade

    def _best_in_reach(self, order: LiveOrder, heads: list[LiveOrder]) -> tuple[LiveOrder, int, Route] | None:
        book, buys, limit, zone = order.book, order.buys, order.price_cents, order.zone
        reach = self.ledger.reach(book.quarters)
        book.settled &= reach  # the order may come to rest crossed with those that it cannot reach
        pairs, stride = (reach >> zone, self.zones) if buys else (reach >> zone * self.zones, 1)
        for head in reversed(heads):
            if head.price_cents > limit if buys else head.price_cents < limit:
                break
            if not pairs >> head.zone * stride & 1 or (book.is_block and head.open_tenths != order.open_tenths):
                continue
            wanted = min(order.open_tenths, head.shown_tenths)
            if head.zone == zone:
                return head, wanted, _NO_ROUTE
            source, sink = (head.zone, zone) if buys else (zone, head.zone)
            quantity, route = self.ledger.plan(book.quarters, source, sink, wanted)
            if quantity == wanted or not book.is_block:
                return head, quantity, route
            book.waiting = True
        return None

    def trade(self, buy: LiveOrder, sell: LiveOrder, quantity_tenths: int, price_cents: int, route: Route) -> Trade:
        buy.open_tenths -= quantity_tenths
        sell.open_tenths -= quantity_tenths
        self.last_trade += 1
        bought, sold = buy.terms, sell.terms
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
        )

    def _allocate(self, order: LiveOrder, route: Route) -> tuple[dict[str, int], ...]:
        self.ledger.allocate(order.book.quarters, route)
        ids = self._border_ids
        return tuple([{ids[border]: flow for border, flow in flows.items()} for flows in route])

    def use_up(self, resting: LiveOrder, quantity_tenths: int, events: list[Event]) -> None:
        """Take a trade off what a resting order shows. An iceberg then shows its next slice."""
        resting.shown_tenths -= quantity_tenths
        if resting.shown_tenths:
            return
        resting.side.remove(resting)
        if resting.open_tenths:
            resting.price_cents += resting.terms.peak_price_delta_cents
            self.rest(resting)
            events.append(resting.report("resting"))
        else:
            del resting.hub.of_hub[resting.terms.id], resting.hub.of_nemo[resting.terms.id]

    def rest(self, order: LiveOrder, earlier: tuple[int, int] | None = None) -> None:
        """Put an order in the book behind all others at its price, or back with its `earlier` shown part and time."""
        terms, hub = order.terms, order.hub
        if earlier:
            order.shown_tenths, order.time = earlier
        else:
            self.last_time = order.time = self.last_time + 1
            peak = terms.peak_tenths
            order.shown_tenths = peak if peak and peak < order.open_tenths else order.open_tenths
        if order.book.is_block:
            order.lane = order.zone + order.shown_tenths * self.zones
        hub.of_hub[terms.id] = hub.of_nemo[terms.id] = order
        order.side.add(order)

    def withdraw(self, order: LiveOrder) -> None:
        """Take a resting or inactive order out of the market."""
        if order.shown_tenths:
            order.side.remove(order)
            order.shown_tenths = 0
        else:
            order.book.inactive.remove(order)
        del order.hub.of_hub[order.terms.id], order.hub.of_nemo[order.terms.id]

    def set_aside(self, order: LiveOrder) -> None:
        order.book.inactive.add(order)
        order.hub.of_hub[order.terms.id] = order.hub.of_nemo[order.terms.id] = order
