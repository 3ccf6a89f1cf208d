"""Synthetic traffic for the benchmarks of continuous trading."""

import random
from collections import Counter
from datetime import date
from typing import Any

from tieline import continuous as c

QUARTER_MS = 900_000


class Traffic:
    """Zones have prices of their own, which drift apart further than the borders can level. So they stay congested."""

    def __init__(self, grid: c.Grid, day: date, now_ms: int, seed: int) -> None:
        self.grid, self.rng = grid, random.Random(seed)
        self.market = c.ContinuousMarket(grid)
        self.market.advance(now_ms)
        self.contracts = [(each.start_ms, each.end_ms) for each in c.contracts_of_day(day)]
        self.hours = [span for span in self.contracts if span[1] - span[0] == 4 * QUARTER_MS]
        zones = {area.id: area.zone or area.id for area in grid.areas}
        levels = {zone: self.rng.randint(6000, 9000) for zone in zones.values()}
        self.fair_cents = {area: levels[zone] for area, zone in zones.items()}
        self.borders = [border for border in grid.borders if zones[border.from_area] != zones[border.to_area]]
        self.live: list[c.Order] = []
        self.gone: set[str] = set()
        self.number = 0
        self.counts: Counter[str] = Counter()

    def order(self, execution: Any, aggressive: bool, hub: c.Hub | None = None) -> c.Order:
        rng, hub = self.rng, hub or self.rng.choice(self.grid.hubs)
        side: Any = rng.choice(["buy", "sell"])
        away = -rng.randint(0, 800) if aggressive else rng.randint(10, 3000)
        price = self.fair_cents[hub.area] + (away if side == "sell" else -away)
        span, quantity = rng.choice(self.contracts), rng.randint(1, 250)
        options: dict[str, Any] = {}
        if execution == "AON":
            start_ms = self.hours[4 * rng.randrange(5)][0]
            span, quantity = (start_ms, start_ms + 16 * QUARTER_MS), rng.choice([50, 100, 250])
        elif execution == "NON" and rng.random() < 0.05:
            options = {"peak_tenths": 50, "peak_price_delta_cents": 10 if side == "sell" else -10}
        elif execution == "NON" and rng.random() < 0.1:
            options = {"good_till_ms": self.market.now_ms + rng.randint(10_000, 7_200_000)}
        self.number += 1
        order = c.Order(f"o{self.number}", hub.area, side, *span, quantity, price, execution, nemo=hub.nemo, **options)
        self.live.append(order)
        return order

    def capacity(self, border: c.Border, backward: bool, span: tuple[int, int]) -> c.SetCapacity:
        ends = (border.to_area, border.from_area) if backward else (border.from_area, border.to_area)
        return c.SetCapacity(*ends, *span, self.rng.choice([0, 200, 500, 1000, 2000]), border.id)

    def capacities(self) -> list[c.SetCapacity]:
        ways = [(border, backward) for border in self.borders for backward in (False, True)]
        return [self.capacity(*way, hour) for way in ways for hour in self.hours]

    def some_live(self) -> c.Order:
        while True:
            position = self.rng.randrange(len(self.live))
            if self.live[position].id not in self.gone:
                return self.live[position]
            self.live[position] = self.live[-1]
            self.live.pop()

    def mixed(self) -> c.Command:
        draw = self.rng.random() * 100
        if draw < 42:
            return self.order("NON", aggressive=False)
        if draw < 57:
            return self.order(self.rng.choice(["NON", "NON", "IOC", "FOK"]), aggressive=True)
        if draw < 57.5:
            return self.order("AON", aggressive=self.rng.random() < 0.3)
        if draw < 58:
            hub = self.rng.choice(self.grid.hubs)
            return c.Basket(tuple(self.order("FOK", True, hub) for _ in range(3)))
        if draw < 58.1:
            return self.capacity(self.rng.choice(self.borders), self.rng.random() < 0.5, self.rng.choice(self.hours))
        order = self.some_live()
        if draw < 75:
            return c.Modify(order.id, order.quantity_tenths, order.price_cents + self.rng.randint(-50, 50), order.nemo)
        return c.Cancel(order.id, order.nemo)

    def play(self, command: c.Command) -> tuple[int, c.Command]:
        at_ms = self.market.now_ms + 1
        for event in self.market.apply(at_ms, command):
            if isinstance(event, c.Trade):
                self.counts.update(trades=1, cross_zonal=bool(event.route), batch=event.batch)
                self.gone.update([event.buy_order] * (not event.buy_open_tenths))
                self.gone.update([event.sell_order] * (not event.sell_open_tenths))
            elif isinstance(event, c.OrderReport) and event.state != "resting":
                self.gone.add(event.id)
            elif isinstance(event, c.Refused):
                self.counts["refused"] += 1
        return at_ms, command

    def fill(self, resting: int) -> None:
        for command in self.capacities():
            self.play(command)
        while self.number - len(self.gone) < resting:
            self.play(self.order("NON", aggressive=False))
