"""Speed of the continuous-trading core, on synthetic orders: `python benchmarks/continuous.py`.

Times are CPU time of one thread, so other work on the machine counts for little. Commands are made beforehand.
Left out: gRPC, the log and local views. `continuous_end_to_end.py` includes them.
"""

import argparse
import gc
import importlib
import random
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any

from tieline import continuous as c
from tieline.market.settings import load_settings
from tieline.market.trading_days import continuous_grid

PEER, PEER_VERSION = "lightmatchingengine", "2019.1.4"
DAY = date(2026, 3, 11)
NOW_MS = c.to_ms("2026-03-10T15:00:00Z")
QUARTER_MS = 900_000
CONTRACTS = [(each.start_ms, each.end_ms) for each in c.contracts_of_day(DAY)]
TARGET_COMMANDS_PER_S = 20_000


def cpu_s(work: Callable[[], object]) -> float:
    gc.collect()
    started = time.process_time()
    work()
    return time.process_time() - started


def load_peer() -> Any:
    place = Path(__file__).resolve().parents[1] / ".cache" / f"{PEER}-{PEER_VERSION}"
    if not (place / PEER).is_dir():
        install = ["pip", "install", "--quiet", "--no-deps", "--target", str(place), f"{PEER}=={PEER_VERSION}"]
        subprocess.run([sys.executable, "-m", *install], check=True)
    sys.path.append(str(place))
    return importlib.import_module(f"{PEER}.{PEER}")


def one_area(count: int, levels: int, tick_cents: int) -> bool:
    """The same limit orders for both. The peer scans its price levels, so few of them suit it best."""
    peer, rng = load_peer(), random.Random(1)
    orders = [
        (rng.choice(["buy", "sell"]), rng.randint(1, 250), 5000 + tick_cents * rng.randrange(levels))
        for _ in range(count)
    ]
    span = CONTRACTS[12]
    ours = [(f"o{number}", *order) for number, order in enumerate(orders)]
    theirs = [(price, quantity, 1 if side == "buy" else 2) for side, quantity, price in orders]
    left = {}

    def run_ours() -> float:
        market = c.ContinuousMarket(c.Grid((c.Area("A"),)))
        start_ms, end_ms = span

        def work() -> None:
            for name, side, quantity, price in ours:  # building the order counts, as it does for the peer
                market.apply(NOW_MS, c.Order(name, "A", side, start_ms, end_ms, quantity, price))

        seconds = cpu_s(work)
        left["ours"] = sum(order.open_tenths for order in market.orders())
        return count / seconds

    def run_theirs() -> float:
        engine = peer.LightMatchingEngine()

        def work() -> None:
            for price, quantity, side in theirs:
                engine.add_order("A", price, quantity, side)

        seconds = cpu_s(work)
        book = engine.order_books["A"]
        left["theirs"] = sum(o.leaves_qty for side in (book.bids, book.asks) for level in side.values() for o in level)
        return count / seconds

    rates = [(run_ours(), run_theirs()) for _ in range(7)]
    if left["ours"] != left["theirs"]:
        raise SystemExit(f"the two engines ended with different books: {left}")
    mine, peers = (max(column) for column in zip(*rates, strict=True))
    print(f"one area, {levels} price levels: {mine:,.0f} orders/s; {PEER} {peers:,.0f} (the best of 7 each)")
    return mine >= peers


class Traffic:
    """Zones have prices of their own, which drift apart further than the borders can level. So they stay congested."""

    def __init__(self, grid: c.Grid, seed: int) -> None:
        self.grid, self.rng = grid, random.Random(seed)
        self.market = c.ContinuousMarket(grid)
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
        span, quantity = rng.choice(CONTRACTS), rng.randint(1, 250)
        options: dict[str, Any] = {}
        if execution == "AON":
            start_ms = CONTRACTS[4 * rng.randrange(6)][0]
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
            return self.capacity(
                self.rng.choice(self.borders), self.rng.random() < 0.5, self.rng.choice(CONTRACTS[:24])
            )
        order = self.some_live()
        if draw < 75:
            return c.Modify(order.id, order.quantity_tenths, order.price_cents + self.rng.randint(-50, 50), order.nemo)
        return c.Cancel(order.id, order.nemo)

    def play(self, command: c.Command) -> tuple[int, c.Command]:
        at_ms = max(NOW_MS, self.market.now_ms + 1)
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
        for border in self.borders:
            for hour in CONTRACTS[:24]:
                self.play(self.capacity(border, False, hour))
                self.play(self.capacity(border, True, hour))
        while self.number - len(self.gone) < resting:
            self.play(self.order("NON", aggressive=False))


def europe(resting: int, count: int) -> bool:
    grid = continuous_grid(load_settings())
    # The 39th zone, Ireland, has no border with the others.
    grid = c.Grid((*grid.areas, c.Area("IE_SEM")), grid.borders, (*grid.hubs, c.Hub("SEMOpx", "IE_SEM")))
    traffic = Traffic(grid, seed=1)
    traffic.fill(resting)
    snapshot = traffic.market.snapshot()
    traffic.counts.clear()
    stream = [traffic.play(traffic.mixed()) for _ in range(count)]
    borders = traffic.market.capacities(CONTRACTS[0][0], CONTRACTS[-1][1])
    full = [not (a and b) for e in borders for a, b in zip(e.free_forward_tenths, e.free_backward_tenths, strict=True)]
    counts, left, ending = traffic.counts, traffic.number - len(traffic.gone), traffic.market.snapshot()
    del traffic

    def replay(shipping: c.Shipping | None) -> list[float]:
        market = c.ContinuousMarket.restore(snapshot)

        def work(part: list[tuple[int, c.Command]]) -> None:
            for at_ms, command in part:
                events = market.apply(at_ms, command)
                if shipping:
                    shipping.record(events)

        size = count // 4
        seconds = [cpu_s(lambda k=k: work(stream[k : k + size])) for k in range(0, count, size)]  # type: ignore[misc]
        if market.snapshot() != ending:
            raise SystemExit("the replay ended in another state")
        return seconds

    alone, shipped = replay(None), replay(c.Shipping(grid))
    restore_s = cpu_s(lambda: c.ContinuousMarket.restore(snapshot))
    zones = len({area.zone or area.id for area in grid.areas})
    print(
        f"{zones} zones, {len(borders)} borders, {len(CONTRACTS)} contracts, {resting:,} to {left:,} resting orders: "
        f"{count / sum(alone):,.0f} commands/s; {count / sum(shipped):,.0f} with shipping's accounts\n"
        f"  by quarter of the run: {', '.join(f'{count / 4 / each:,.0f}' for each in alone)}\n"
        f"  {count:,} commands: {counts['trades']:,} trades, {counts['cross_zonal']:,} cross-zonal, "
        f"{counts['batch']:,} in batches; {counts['refused']:,} refused; {sum(full) / len(full):.0%} of borders full\n"
        f"  snapshot: {len(snapshot) / 1e6:.0f} MB, restored in {restore_s:.1f} s"
    )
    return count / sum(alone) >= TARGET_COMMANDS_PER_S


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["one-area", "europe"])
    parser.add_argument("--resting", type=int, default=200_000)
    parser.add_argument("--commands", type=int, default=200_000)
    options = parser.parse_args()
    met = []
    if options.only != "europe":
        met += [one_area(100_000, levels=41, tick_cents=50), one_area(100_000, levels=500, tick_cents=1)]
    if options.only != "one-area":
        met.append(europe(options.resting, options.commands // 4 * 4))
    if not all(met):
        raise SystemExit("a target was missed")


if __name__ == "__main__":
    main()
