"""The matching rules written as plainly as possible: one list of orders, and every answer worked out afresh."""

import copy
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from tieline import continuous as c

Q = 900_000


@dataclass(eq=False)
class NaiveOrder:
    terms: c.Order
    open: int
    price: int
    shown: int = 0
    time: int = 0

    @property
    def span(self):
        return self.terms.start_ms, self.terms.end_ms


class NaiveMarket:
    def __init__(self, grid):
        self.zone = {area.id: area.zone or area.id for area in grid.areas}
        self.borders = {b.id: b for b in grid.borders if self.zone[b.from_area] != self.zone[b.to_area]}
        self.offered = Counter()  # by border, direction and quarter-hour
        self.flow = Counter()  # by border and quarter-hour
        self.halts = {}
        self.orders = []
        self.clock = 0
        self.trades = []

    def apply(self, at, command):
        self.trades = []
        self.orders = [o for o in self.orders if o.terms.good_till_ms is None or o.terms.good_till_ms > at]
        named = next((o for o in self.orders if o.terms.id == getattr(command, "id", None)), None)
        match command:
            case c.Order(execution="FOK"):
                self.all_or_none([command])
            case c.Basket():
                self.all_or_none(command.orders)
            case c.Order():
                self.enter(NaiveOrder(command, command.quantity_tenths, command.price_cents))
            case c.Modify() if named:
                named.open, named.price = command.quantity_tenths, command.price_cents
                if named.shown:
                    self.orders.remove(named)
                    self.enter(named)
            case c.Cancel() if named:
                self.orders.remove(named)
            case c.Deactivate() if named:
                named.shown = 0
            case c.Reactivate() if named and not named.shown:
                self.orders.remove(named)
                self.enter(named)
            case c.CancelAll():
                self.orders = [o for o in self.orders if (o.terms.nemo, o.terms.area) != (command.nemo, command.area)]
            case c.SetCapacity():
                for quarter in range(command.start_ms, command.end_ms, Q):
                    self.offered[command.border, self.direction(command), quarter] = command.capacity_tenths
            case c.RequestCapacity():
                self.request(command)
            case c.Halt():
                self.halts.setdefault(command.id, command)
            case c.Resume():
                self.halts.pop(command.id, None)
        while self.batch_round():
            pass
        return self.trades

    def direction(self, command):
        return 1 if self.borders[command.border].from_area == command.from_area else -1

    def request(self, command):
        quarters, way = range(command.start_ms, command.end_ms, Q), self.direction(command)
        granted = min(command.quantity_tenths, self.room(command.border, way, quarters, quarters))
        if command.partial or granted == command.quantity_tenths:
            for quarter in quarters:
                self.flow[command.border, quarter] += way * granted

    def all_or_none(self, orders):
        before = [copy.copy(order) for order in self.orders], self.flow.copy(), self.clock
        for terms in orders:
            order = NaiveOrder(terms, terms.quantity_tenths, terms.price_cents)
            self.enter(order)
            if order.open:
                self.orders, self.flow, self.clock = before
                self.trades = []
                return

    def enter(self, order):
        buys = order.terms.side == "buy"
        while order.open:
            others = [o for o in self.orders if o.shown and o.span == order.span and o.terms.side != order.terms.side]
            for other in sorted(others, key=lambda o: (o.price if buys else -o.price, o.time)):
                pair = (order, other) if buys else (other, order)
                if quantity := self.trade(*pair, min(order.open, other.shown), other.price):
                    self.use_up(other, quantity)
                    break
            else:
                break
        if order.open and order.terms.execution in ("NON", "AON"):
            self.orders.append(order)
            self.show(order)

    def show(self, order):
        self.clock += 1
        order.shown, order.time = min(order.open, order.terms.peak_tenths or order.open), self.clock

    def use_up(self, order, quantity):
        order.shown -= quantity
        if not order.open:
            self.orders.remove(order)
        elif not order.shown:
            order.price += order.terms.peak_price_delta_cents
            self.show(order)

    def trade(self, buy, sell, wanted, price):
        quantity, route = self.possible(buy, sell, wanted)
        if quantity:
            buy.open -= quantity
            sell.open -= quantity
            for quarter, flows in zip(range(*buy.span, Q), route, strict=False):
                for border, flow in flows.items():
                    self.flow[border, quarter] += flow
            self.trades.append([buy.terms.id, sell.terms.id, quantity, price, tuple(route)])
        return quantity

    def possible(self, buy, sell, wanted):
        block = buy.terms.execution == "AON"
        if buy.price < sell.price or (block and buy.open != sell.open):
            return 0, []
        source, sink = self.zone[sell.terms.area], self.zone[buy.terms.area]
        quantity, route = (wanted, []) if source == sink else self.route(source, sink, range(*buy.span, Q), wanted)
        return (0, []) if block and quantity < wanted else (quantity, route)

    def crossed_pairs(self, span):
        book = [o for o in self.orders if o.shown and o.span == span]
        bids, asks = ([o for o in book if o.terms.side == side] for side in ("buy", "sell"))
        pairs = [(buy, sell) for buy in bids for sell in asks if buy.price >= sell.price]
        return sorted(pairs, key=lambda p: (p[1].price - p[0].price, *sorted(o.time for o in p)))

    def batch_round(self):
        before = len(self.trades)
        for span in sorted({o.span for o in self.orders}, key=lambda span: (span[0] - span[1], span[0])):
            made = []
            while True:
                for buy, sell in self.crossed_pairs(span):
                    if quantity := self.trade(buy, sell, min(buy.shown, sell.shown), None):
                        made.append((self.trades[-1], buy.price, sell.price))
                        self.use_up(buy, quantity)
                        self.use_up(sell, quantity)
                        break
                else:
                    break
            for trade, highest, lowest in made:
                trade[3] = sorted([lowest, (made[-1][1] + made[-1][2] + 1) // 2, highest])[1]
        return len(self.trades) > before

    def room(self, border, way, contract, quarters):
        """What a border can take in all of `quarters`, for a contract whose two ends must keep the ramp."""
        for halt in self.halts.values():
            if border in (halt.borders or [border]) and any(halt.start_ms <= q < halt.end_ms for q in quarters):
                return 0
        rooms = [self.offered[border, way, q] - way * self.flow[border, q] for q in quarters]
        if (ramp := self.borders[border].ramp_tenths) is not None:
            for inside, outside in ((contract[0], contract[0] - Q), (contract[-1], contract[-1] + Q)):
                rooms.append(ramp - way * (self.flow[border, inside] - self.flow[border, outside]))
        return max(0, min(rooms))

    def route(self, source, sink, contract, wanted):
        def solve(groups, borders):
            rooms = [{(b, way): self.room(b, way, contract, qs) for b in borders for way in (1, -1)} for qs in groups]
            quantity = wanted
            for room in rooms:
                quantity = quantity and self.cheapest_flow(source, sink, quantity, room)[0]
            return quantity, [self.cheapest_flow(source, sink, quantity, room)[1] for room in rooms]

        ramped = [b for b, border in self.borders.items() if border.ramp_tenths is not None]
        apart = [[quarter] for quarter in contract]
        quantity, route = solve(apart, self.borders)
        if not quantity or not ramped:
            return quantity, route
        level = solve([contract], self.borders)
        level = level[0], level[1] * len(contract)
        around = solve(apart, [b for b in self.borders if b not in ramped])
        if not level[0] and not around[0]:
            return 0, []
        for border in ramped:
            old = [self.flow[border, quarter] for quarter in contract]
            new = [flow + added.get(border, 0) for flow, added in zip(old, route, strict=True)]
            for (a, b), (x, y) in zip(pairwise(old), pairwise(new), strict=True):
                if (
                    not min(-self.borders[border].ramp_tenths, b - a)
                    <= y - x
                    <= max(self.borders[border].ramp_tenths, b - a)
                ):
                    return around if around[0] > level[0] else level
        return quantity, route

    def cheapest_flow(self, source, sink, wanted, room):
        """Bellman-Ford on the residual graph. Of equal routes, the one that avoids the border listed last wins."""
        costs = {b: border.cost * 10**6 + 2**k for k, (b, border) in enumerate(self.borders.items())}
        flows, moved = Counter(), 0
        while moved < wanted:
            arcs = []
            for (b, way), limit in room.items():
                tail, head = [self.zone[self.borders[b].from_area], self.zone[self.borders[b].to_area]][::way]
                if way * flows[b] < 0:
                    arcs.append((tail, head, -costs[b], (b, way, abs(flows[b]))))
                elif way * flows[b] < limit:
                    arcs.append((tail, head, costs[b], (b, way, limit - way * flows[b])))
            best, improved = {source: (0, [])}, True
            while improved:
                improved = False
                for tail, head, cost, step in arcs:
                    if tail in best and (head not in best or best[tail][0] + cost < best[head][0]):
                        best[head], improved = (best[tail][0] + cost, [*best[tail][1], step]), True
            if sink not in best:
                break
            amount = min(wanted - moved, *(limit for _, _, limit in best[sink][1]))
            for b, way, _ in best[sink][1]:
                flows[b] += way * amount
            moved += amount
        return moved, {b: flow for b, flow in flows.items() if flow}
