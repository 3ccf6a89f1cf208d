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
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any

from _continuous_traffic import Traffic

from tieline import continuous as c
from tieline.definitions.trading_days import continuous_grid
from tieline.settings.file import load_settings

PEER, PEER_VERSION = "lightmatchingengine", "2019.1.4"
DAY = date(2026, 3, 11)
NOW_MS = c.to_ms("2026-03-10T15:00:00Z")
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


def europe(resting: int, count: int) -> bool:
    grid = continuous_grid(load_settings())
    # The 39th zone, Ireland, has no border with the others.
    areas, hubs = (*grid.areas, c.Area("IE_SEM")), (*grid.hubs, c.Hub("SEMOpx", "IE_SEM"))
    # The larger NEMOs have more orders than the default quota, and a refusal would be cheaper than an order.
    grid = c.Grid(areas, grid.borders, hubs, quotas=c.Quotas(live_orders=resting + count))
    traffic = Traffic(grid, DAY, NOW_MS, seed=1)
    traffic.fill(resting)
    snapshot = traffic.market.snapshot()
    traffic.counts.clear()
    stream = [traffic.play(traffic.mixed()) for _ in range(count)]
    borders = traffic.market.capacities(CONTRACTS[0][0], CONTRACTS[-1][1])
    full = [not (a and b) for e in borders for a, b in zip(e.free_forward_tenths, e.free_backward_tenths, strict=True)]
    counts, left, ending = traffic.counts, traffic.number - len(traffic.gone), traffic.market.snapshot()
    del traffic
    if counts["refused"]:
        raise SystemExit(f"{counts['refused']:,} commands were refused")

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
        f"{counts['batch']:,} in batches; {sum(full) / len(full):.0%} of borders full\n"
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
        met.append(one_area(100_000, levels=500, tick_cents=1))
        print("The peer's best case, where the two are about level. It is shown and not judged:")
        one_area(100_000, levels=41, tick_cents=50)
    if options.only != "one-area":
        met.append(europe(options.resting, options.commands // 4 * 4))
    if not all(met):
        raise SystemExit("a target was missed")


if __name__ == "__main__":
    main()
