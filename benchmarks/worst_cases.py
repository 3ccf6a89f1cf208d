"""How long one record can hold up continuous trading: `python benchmarks/worst_cases.py [CASE...]`.

Each case fills the `matching` machine on the European grid, with the default quotas, and then sends the costliest
requests that we could think of. A time is the CPU time of one record, with its outputs serialised. Left out: gRPC and
the log. The work that the market counted stands beside it, since a unit is meant to be about a microsecond.
"""

import argparse
import gc
import random
import time
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from itertools import count
from typing import Any

from google.protobuf.message import Message

from tieline import continuous as c
from tieline.continuous import work
from tieline.continuous.constraints import MAX_LINE_SET_MEMBERS, MAX_LINE_SETS
from tieline.continuous.units import DAY_MS, HOUR_MS, QUARTER_MS
from tieline.definitions.trading_days import continuous_grid
from tieline.settings.file import load_settings
from tieline_client.encoding import CAPACITY_UPDATES, INSTRUCTIONS, command_messages
from tieline_machines.matching.machine import MatchingMachine
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.continuous.v1 import capacity_pb2, orders_pb2
from tieline_proto.continuous.v1 import matching_pb2 as pb
from tieline_runtime.codecs.continuous_wire import encode

TARGET_S = 1.0
REQUEST_INSTRUCTIONS = 1_000
RESTED_MS = 3_000
"""After this long, a party has its whole allowance again."""
DAY = date(2026, 3, 11)
MIDNIGHT_MS = c.to_ms("2026-03-10T23:00:00Z")
HOUR = MIDNIGHT_MS + 10 * HOUR_MS, MIDNIGHT_MS + 11 * HOUR_MS
QUOTAS = c.Quotas()
MOST_SLICES = 10_000
NEMO = "anywhere"
OTHER_NEMO = "elsewhere"


class Bench:
    """A market in which two NEMOs have a hub in every area."""

    def __init__(self) -> None:
        europe = continuous_grid(load_settings())
        self.areas = [area.id for area in europe.areas if area.products]
        hubs = tuple(c.Hub(nemo, area) for nemo in (NEMO, OTHER_NEMO) for area in self.areas)
        grid = c.Grid(europe.areas, europe.borders, hubs)
        zones = {area.id: area.zone for area in grid.areas}
        self.borders = [border for border in grid.borders if zones[border.from_area] != zones[border.to_area]]
        self.machine = MatchingMachine()
        self.now_ms = MIDNIGHT_MS - 8 * HOUR_MS
        self.rng = random.Random(1)
        self.worst_s = 0.0
        self._ids = map(str, count())
        gates = encode(c.AnnounceDay(DAY, 0, 0), pb.DayGates)
        limits = {"min_price_cents": -999_900, "max_price_cents": 999_900}
        self.send(pb.TradingDay(gates=gates, grid=encode(grid, pb.Grid), view_depth=10, **limits))
        self.send(Tick())

    @property
    def market(self) -> c.ContinuousMarket:
        assert self.machine.session
        return self.machine.session.market

    def send(self, message: Message) -> None:
        self.now_ms += RESTED_MS
        for output in self.machine.apply(message, self.now_ms):
            output.message.SerializeToString()

    def measure(self, name: str, message: Message) -> None:
        before = self.market.work_done + self.market.batch_work_done
        started = time.process_time()
        self.send(message)
        took_s = time.process_time() - started
        units = self.market.work_done + self.market.batch_work_done - before
        self.worst_s = max(self.worst_s, took_s)
        print(f"{took_s:6.3f} s {units:9,} units in the core  {name}", flush=True)

    def order(self, area: str, side: Any, tenths: int, cents: int, span: Sequence[int] = HOUR, **terms: Any) -> c.Order:
        return c.Order(next(self._ids), area, side, span[0], span[1], tenths, cents, **terms)

    def icebergs(self, area: str, side: str, cents: int, nemo: str) -> None:
        """As many slices as a NEMO may have."""
        icebergs = range(QUOTAS.iceberg_slices // MOST_SLICES)
        self.enter([self.order(area, side, MOST_SLICES, cents, peak_tenths=1) for _ in icebergs], nemo)

    def filler(self) -> list[c.Order]:
        """Plain orders that use nearly all of a NEMO's allowance, in FOK baskets that find nothing."""
        return [
            self.order("FR", "buy", 1, -900_000, execution="FOK")
            for _ in range(QUOTAS.nemo_burst_work // (work.INSTRUCTION + 1))
        ]

    def instructions(self, commands: Iterable[c.Command], nemo: str = NEMO) -> pb.NemoRequests:
        instructions = command_messages(list(commands), INSTRUCTIONS, orders_pb2.Instruction)
        request = pb.NemoRequest(request_id=next(self._ids), instructions=instructions)
        return pb.NemoRequests(nemo=nemo, requests=[request])

    def enter(self, commands: Sequence[c.Command], nemo: str = NEMO, size: int = REQUEST_INSTRUCTIONS) -> None:
        for first in range(0, len(commands), size):
            self.send(self.instructions(commands[first : first + size], nemo))

    def updates(self, commands: Iterable[c.Command]) -> pb.CapacityRequests:
        updates = command_messages(list(commands), CAPACITY_UPDATES, capacity_pb2.CapacityUpdate)
        return pb.CapacityRequests(party="tso", request_id=next(self._ids), updates=updates)

    def offers(self, span: Sequence[int], choices_tenths: Sequence[int]) -> list[c.SetCapacity]:
        return [
            c.SetCapacity(one, other, span[0], span[1], self.rng.choice(choices_tenths), border.id)
            for border in self.borders
            for one, other in ((border.from_area, border.to_area), (border.to_area, border.from_area))
        ]


def icebergs(bench: Bench) -> None:
    bench.icebergs("FR", "sell", 5_000, OTHER_NEMO)
    too_large = [bench.order("FR", "buy", QUOTAS.iceberg_slices + 1, 5_000, execution="FOK") for _ in range(1_000)]
    bench.measure("1,000 FOK orders that are 0.1 MW too large", bench.instructions(too_large))
    fitting = [bench.order("FR", "buy", QUOTAS.iceberg_slices, 5_000, execution="FOK") for _ in range(1_000)]
    bench.measure("1,000 FOK orders that need too many trades", bench.instructions(fitting))
    sweeps = [bench.order("FR", "buy", tenths, 5_000) for tenths in (7_300, *[10**7] * 999)]
    bench.measure("a sweep that nearly uses the allowance, then 999 more", bench.instructions(sweeps))
    bench.send(bench.updates(bench.offers(HOUR, [10**6])))
    bench.measure(
        "1,000 sweeps from France to Finland",
        bench.instructions(bench.order("FI", "buy", 10**7, 5_000) for _ in range(1_000)),
    )
    legs = tuple(bench.order("FR", "buy", 50, 5_000, execution="FOK") for _ in range(200))
    bench.measure("50 baskets of 200 orders, of 50 trades each", bench.instructions([c.Basket(legs)] * 50))


def batches(bench: Bench) -> None:
    bench.icebergs("FR", "sell", 5_000, NEMO)
    bench.icebergs("BE", "buy", 6_000, OTHER_NEMO)
    late = MIDNIGHT_MS + 2 * DAY_MS
    quarters = [(at_ms, at_ms + QUARTER_MS) for at_ms in range(late, late + 357 * QUARTER_MS, QUARTER_MS)]
    updates = [offer for span in quarters for offer in bench.offers(span, [100])]
    opening = c.SetCapacity("FR", "BE", *HOUR, 10**7)
    bench.measure(
        "50,000 capacity updates, of which the first crosses 250,000 slices", bench.updates([opening, *updates])
    )
    bench.measure("a portion of that batch", pb.Publish(views=24, schedules=2))


def blocks(bench: Bench) -> None:
    """The borders differ in every quarter-hour, and the last quarter-hour lets too little through."""
    for at_ms in range(MIDNIGHT_MS, MIDNIGHT_MS + DAY_MS, QUARTER_MS):
        last = at_ms == MIDNIGHT_MS + DAY_MS - QUARTER_MS
        bench.send(bench.updates(bench.offers((at_ms, at_ms + QUARTER_MS), [1] if last else range(30, 90))))
    spans = [(MIDNIGHT_MS + first * QUARTER_MS, MIDNIGHT_MS + DAY_MS) for first in range(40)]
    meshed = ["FR", "BE", "NL", "AT", "CZ", "PL", "HU", "SK", "SI", "HR"]
    bench.send(bench.updates([c.Halt("all", MIDNIGHT_MS, MIDNIGHT_MS + DAY_MS)]))
    for nemo, side, areas in ((NEMO, "sell", meshed[:5]), (OTHER_NEMO, "buy", meshed[5:])):
        orders = [
            bench.order(area, side, tenths, 5_000, span, execution="AON")
            for span in spans
            for area in areas
            for tenths in range(130, 140)
        ]
        bench.enter(orders, nemo, size=250)
    bench.measure("a resumption with 4,000 crossed day blocks that cannot trade", bench.updates([c.Resume("all")]))
    bench.measure("a new local view of them", pb.Query(nemo=NEMO, local_view="PL"))
    bench.measure("a portion of that batch and of those views", pb.Publish(views=24, schedules=2))
    bench.send(bench.instructions([c.CancelAll("FR")]))
    more = [bench.order("FR", "sell", 135, 5_000, spans[0], execution="AON") for _ in range(400)]
    bench.measure("400 more such blocks", bench.instructions(more))


def _fill(bench: Bench, **terms: Any) -> None:
    orders = [bench.order("FR", "sell", 1, bench.rng.randrange(900_000), **terms) for _ in range(QUOTAS.live_orders)]
    bench.enter(orders)
    assert len(bench.market.orders(NEMO)) == QUOTAS.live_orders


def full_books(bench: Bench) -> None:
    _fill(bench)
    bench.measure("the list of a NEMO's orders, at its quota", pb.Query(nemo=NEMO, live_orders=True))
    too_large = [bench.order("FR", "buy", 10**6, 900_000, execution="FOK") for _ in range(1_000)]
    bench.measure("1,000 FOK orders against them, too large", bench.instructions(too_large, OTHER_NEMO))
    legs = bench.filler()
    baskets = [c.Basket(tuple(legs[first : first + 200])) for first in range(0, len(legs) - 200, 200)]
    bench.measure(
        "baskets that nearly use the allowance, then cancel all", bench.instructions([*baskets, c.CancelAll("FR")])
    )
    assert not bench.market.orders(NEMO)
    expiry_ms = bench.now_ms + HOUR_MS
    _fill(bench, good_till_ms=expiry_ms)
    bench.now_ms = expiry_ms
    bench.measure("they all expire at once", Tick())


def halts(bench: Bench) -> None:
    month = MIDNIGHT_MS, MIDNIGHT_MS + 32 * DAY_MS
    bench.measure("16 halts of 32 days", bench.updates(c.Halt(f"first {n}", *month) for n in range(16)))
    for number in range(QUOTAS.halts - 16):  # by the core, which no allowance slows down
        bench.market.apply(bench.market.now_ms, c.Halt(str(number), month[0], month[0] + DAY_MS))
    bench.measure("1,000 resumptions", bench.updates(c.Resume(str(number)) for number in range(QUOTAS.halts)))
    two_days = pb.Span(start_ms=MIDNIGHT_MS, end_ms=MIDNIGHT_MS + 50 * HOUR_MS)
    bench.measure("50 hours of capacities", pb.Query(capacities=two_days))


def line_sets(bench: Bench) -> None:
    """As many as a quarter-hour takes."""
    day = MIDNIGHT_MS, MIDNIGHT_MS + DAY_MS
    two_days = MIDNIGHT_MS, MIDNIGHT_MS + 50 * HOUR_MS
    bench.send(bench.updates(bench.offers(day, range(300, 900))))
    size = MAX_LINE_SET_MEMBERS // MAX_LINE_SETS
    sets = [
        c.SetLineSetLimit(str(n), *two_days, 5_000, 5_000, tuple(b.id for b in bench.rng.sample(bench.borders, size)))
        for n in range(MAX_LINE_SETS)
    ]
    for each in sets:
        bench.market.apply(bench.market.now_ms, each)
    bench.measure("1,000 changes of a line set, with 50 of them in force", bench.updates(sets * 20))
    bench.enter([bench.order("FR", "sell", 900, 5_000, day, execution="AON") for _ in range(100)], OTHER_NEMO)
    buys = [bench.order("PL", "buy", 900, 5_000, day, execution="AON") for _ in range(100)]
    bench.measure("100 day blocks across them", bench.instructions(buys))
    bench.icebergs("FR", "sell", 5_000, OTHER_NEMO)
    bench.measure(
        "1,000 sweeps across them", bench.instructions(bench.order("PL", "buy", 10**7, 5_000) for _ in range(1_000))
    )


CASES: dict[str, Callable[[Bench], None]] = {
    "icebergs": icebergs,
    "batches": batches,
    "blocks": blocks,
    "full-books": full_books,
    "halts": halts,
    "line-sets": line_sets,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; by default all")
    gc.set_threshold(*gc.get_threshold()[:2], 1_000)  # as in the service
    worst_s = 0.0
    for name in parser.parse_args().cases or CASES:
        if name not in CASES:
            parser.error(f"there is no case {name!r}")
        bench = Bench()
        CASES[name](bench)
        worst_s = max(worst_s, bench.worst_s)
    print(f"worst: {worst_s:.3f} s, against a target of {TARGET_S} s")
    return int(worst_s > TARGET_S)


if __name__ == "__main__":
    raise SystemExit(main())
