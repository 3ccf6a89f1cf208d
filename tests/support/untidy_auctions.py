"""Seeded auctions that are legal but extreme, to hunt for books that get no result.

Each seed draws a few traits and a size. Unless it has forced flows, trading nothing is feasible, so a valid result
exists. Seeds with forced flows are tiny, so that a brute-force search can check a claim that there is none.
"""

import gzip
import random
from functools import cache

import msgspec
from msgspec.structs import replace

from tests.support.cases import block, complex_order, flexible, make_case, merit, pun, zone
from tests.support.extended_auctions import EXTENSIONS, Extension
from tests.support.shared import SHARED
from tieline.auction.case import Case
from tieline.auction.network import Constraint, Line, LineSet, LongTermAllocation, Region
from tieline.auction.orders import Curve

TRAITS = [
    "slopes",
    "flat_slopes",
    "steep_slopes",
    "wide_volumes",
    "zero_volumes",
    "price_takers",
    "near_balance",
    "round_prices",
    "negative_prices",
    "unequal_limits",
    "longer_curves",
    "coarse_zones",
    "blocks",
    "families",
    "groups",
    "flexible",
    "mic",
    "scalable",
    "merit",
    "pun",
    "losses",
    "tariffs",
    "ramps",
    "line_sets",
    "zone_limits",
    "region",
    "near_parallel",
    "long_term",
]
SIDES = ("sell", "buy")
REAL_BOOK_EVERY = 50
FORCED_FLOWS_EVERY = 20
REAL_BOOKS = ("auction-slopes", "auction-decided")


def untidy_case(seed):
    """Every fiftieth seed is part of a real book with perturbed borders, where the reference folder is at hand."""
    if seed % REAL_BOOK_EVERY == 1 and SHARED.is_dir():
        return _perturbed_real_book(random.Random(seed))
    return Untidy(seed).case()


def extended_untidy_case(seed):
    """With the further products and rules, sized for the smallest zone or the largest. Most have stores and a rule."""
    untidy = Untidy(seed)
    sizes_mw = untidy.size.values()
    extension = Extension(seed, max(min(sizes_mw) / 10, 0.05) if seed % 2 else max(sizes_mw) / 10)
    usual = ("storage", "curtailment") if seed % 3 else ()
    extension.features = [name for name in EXTENSIONS if name in extension.features or name in usual]
    return extension.applied(untidy.case())


def has_forced_flows(seed):
    return seed % FORCED_FLOWS_EVERY == 2


class Untidy:
    def __init__(self, seed):
        self.rng = rng = random.Random(f"untidy {seed}")
        self.traits = set(rng.sample(TRAITS, rng.randint(3, 12)))
        self.forced = has_forced_flows(seed)
        self.minutes, self.periods = rng.choice([(60, 1), (60, 3), (15, 4), (15, 4), (15, 8), (30, 6), (15, 16)])
        self.zones = [f"Z{k}" for k in range(rng.choice([1, 2, 3, 3, 4, 5, 7]))]
        if self.forced:
            self.traits -= {"families", "groups", "mic", "scalable", "pun", "flexible", "longer_curves"}
            self.traits -= {"slopes", "flat_slopes", "steep_slopes", "wide_volumes"}
            self.minutes, self.periods, self.zones = 30, 2, ["Z0", "Z1", "Z2"]
        self.hour = 60 // self.minutes
        self.unit = {name: self.hour if self.sometimes("coarse_zones", 0.4) else 1 for name in self.zones}
        levels = [-450, -60, -5, 0] if self.has("negative_prices") else [0, 40, 80, 80, 120, 900, 3900]
        self.level = {name: rng.choice(levels) for name in self.zones}
        sizes = [0.1, 1, 30, 1000, 20_000] if self.has("wide_volumes") else [10, 10, 30, 300]
        self.size = {name: rng.choice(sizes) for name in self.zones}
        self.limits = {
            name: rng.choice([(-150, 3000), (0, 180), (-9999, 9999)])
            if self.sometimes("unequal_limits")
            else (-500, 4000)
            for name in self.zones
        }

    def has(self, *traits):
        return not self.traits.isdisjoint(traits)

    def sometimes(self, trait, chance=0.5):
        return self.has(trait) and self.rng.random() < chance

    def within_limits(self, name, price):
        low, high = self.limits[name]
        return round(min(max(price, low), high), 2)

    def price(self, name):
        price = self.rng.gauss(self.level[name], 30 + abs(self.level[name]) / 5)
        return self.within_limits(name, round(price, -1) if self.has("round_prices") else price)

    def mw(self, name, share=1):
        if self.sometimes("zero_volumes", 0.15):
            return 0
        if self.sometimes("wide_volumes", 0.1):
            return self.rng.choice([0.1, 100_000])
        mw = share * self.size[name] * self.rng.lognormvariate(0, 0.9)
        return min(max(round(mw, -1 if self.has("round_prices") and mw > 10 else 1), 0.1), 100_000)

    def starts(self, name):
        return range(0, self.periods, self.unit[name])

    def case(self):
        parts = [self.network, self.curves, self.blocks, self.flexible, self.complex_orders, self.merit_orders]
        entries = [entry for part in parts for entry in part()]
        tolerance = self.rng.choice([0.01, 1, 1, 100])
        return make_case(*entries, periods=self.periods, period_minutes=self.minutes, pun_tolerance=tolerance)

    def curves(self):
        for name in self.zones:
            depth = self.rng.choice([0, 1, 2] if self.forced else [0, 1, 2, 4, 4, 12])
            spans = [(first, self.unit[name]) for first in self.starts(name)] * bool(depth)
            if self.sometimes("longer_curves", 0.8):
                length = self.rng.choice([max(self.hour, 2), self.periods])
                spans += [(t, length) for t in range(0, self.periods - length + 1, length) if length > self.unit[name]]
            for first, length in spans:
                taken_mw = self.mw(name, 2 * depth + 1)
                for side in SIDES:
                    yield self.curve(name, side, first, length, max(depth, 1), taken_mw)

    def curve(self, name, side, first, length, depth, taken_mw):
        rng, way = self.rng, 1 if side == "sell" else -1
        segments = []
        for _ in range(depth):
            start = self.price(name)
            rises = [0] + [rng.uniform(0, 40)] * self.has("slopes") + [0.01] * self.has("flat_slopes")
            rises += [rng.choice([500, 10_000])] * self.has("steep_slopes")
            segments.append((self.mw(name), start, self.within_limits(name, start + way * rng.choice(rises))))
        if self.sometimes("price_takers", 0.8) or self.has("near_balance"):
            limit = self.limits[name][side == "buy"]
            nearly_mw = max(round(taken_mw + rng.choice([-0.1, 0, 0, 0.1]), 1), 0.1)
            segments.append((nearly_mw if self.has("near_balance") else self.mw(name, 2 * depth), limit, limit))
        mw, price, price_end = map(list, zip(*segments, strict=True))
        shape = {"mw": mw, "price": price, "price_end": price_end * (price != price_end)}
        return Curve(id=f"{name}-{side}-{first}x{length}", zone=name, side=side, period=first, length=length, **shape)

    def block(self, label, name, **links):
        rng, unit = self.rng, self.unit[name]
        first = rng.choice(self.starts(name))
        units = rng.randint(1, (self.periods - first) // unit)
        profile = [self.mw(name) for _ in range(units)] if rng.random() < 0.3 else [self.mw(name)] * units
        mw = [value for value in profile for _ in range(unit)]
        ratio = rng.choice([1, 1, 1, 0.5, 0.01])
        return block(label, mw, self.price(name), rng.choice(SIDES), name, period=first, min_ratio=ratio, **links)

    def blocks(self):
        rng = self.rng
        for k in range((2 if self.forced else rng.choice([3, 12])) * self.has("blocks")):
            yield (made := self.block(f"b{k}", rng.choice(self.zones)))
            if rng.random() < 0.15:
                yield replace(made, id=f"b{k}-twin")
        for k in range(2 * self.has("families")):
            name = rng.choice(self.zones)
            for n in range(4):
                yield self.block(f"f{k}-{n}", name, parents=[f"f{k}-{m}" for m in rng.sample(range(n), (n + 1) // 2)])
        for k in range(2 * self.has("groups")):
            name = rng.choice(self.zones)
            yield from (self.block(f"g{k}-{n}", name, exclusive_group=f"g{k}") for n in range(3))

    def flexible(self):
        for k in range(3 * self.has("flexible")):
            name = self.rng.choice(self.zones)
            yield flexible(f"x{k}", self.mw(name), self.price(name), self.rng.choice(SIDES), name)

    def complex_orders(self):
        rng = self.rng
        for kind, k in [(kind, k) for kind in ("mic", "scalable") if self.has(kind) for k in range(2)]:
            name, side = rng.choice(self.zones), rng.choice(SIDES)
            rungs = [(self.mw(name), self.price(name)) for _ in range(2)]
            steps = [(t, mw, price) for t in self.starts(name) for mw, price in rungs]
            terms = {"fixed_term": round(rng.choice([0, 1, 20]) * rungs[0][0] * self.periods, 2)}
            if kind == "mic":
                terms["variable_term"] = rng.choice([0, self.price(name)])
            if rng.random() < 0.3:
                terms["min_mw"] = [min(mw for mw, _ in rungs)] * self.periods
            if rng.random() < 0.4:
                terms |= {"ramp_up_mw": self.mw(name, 0.3), "ramp_down_mw": rng.choice([0, self.mw(name, 0.3)])}
            if side == "sell" and rng.random() < 0.2:
                terms["scheduled_stop_periods"] = self.unit[name]
            yield complex_order(f"{kind}{k}", kind, steps, side, name, **terms)

    def merit_orders(self):
        rng = self.rng
        for k in range(8 * self.has("merit")):
            name, side = rng.choice(self.zones), rng.choice(SIDES)
            price = rng.choice([self.price(name), self.limits[name][side == "buy"]])
            yield merit(f"m{k}", self.mw(name), price, k, side, name, period=rng.choice(self.starts(name)))
        fine = [name for name in self.zones if self.unit[name] == 1]
        for period in rng.sample(range(self.periods), min(self.periods, 3)) * (self.has("pun") and bool(fine)):
            for k in range(rng.choice([2, 8])):
                name = rng.choice(fine)
                price = rng.choice([self.price(name), self.price(name), self.limits[name][1]])
                yield pun(f"p{period}-{k}", self.mw(name), price, k, name, period=period)

    def network(self):
        rng, names = self.rng, self.zones
        wanted = self.has("region", "near_parallel", "long_term") and len(names) > 1
        members = rng.sample(names, rng.randint(2, len(names))) if wanted else []
        pairs = [(rng.choice(names[:k]), names[k]) for k in range(1, len(names))]
        pairs += [rng.sample(names, 2) for _ in range(len(names) // 2)]
        pairs = [pair for pair in pairs if not set(pair) <= set(members) or rng.random() < 0.2]
        lines = [self.line(f"L{k}", *pair) for k, pair in enumerate(pairs)]
        yield from map(self.zone, names)
        yield from lines
        if lines and self.has("line_sets"):
            chosen = rng.sample(lines, min(2, len(lines)))
            limit = [self.mw(chosen[0].from_zone)] * self.periods
            ramp = self.ramp(chosen[0].from_zone, "initial_flow_mw")
            yield LineSet(id="S", lines=[each.id for each in chosen], forward_mw=limit, backward_mw=limit, **ramp)
        if members:
            yield self.region(members)

    def ramp(self, name, initial_field):
        if not self.sometimes("ramps", 0.6):
            return {}
        ramp_mw = self.rng.choice([0, 0.1, self.mw(name, 0.3), self.mw(name)])
        initial_mw = self.rng.choice([None, 0, ramp_mw, 3 * ramp_mw * self.forced])
        return {"ramp_mw": ramp_mw, initial_field: initial_mw}

    def zone(self, name):
        low, high = self.limits[name]
        fields = {"min_price": low, "max_price": high, "period_minutes": self.unit[name] * self.minutes}
        if self.sometimes("zone_limits"):
            fields[self.rng.choice(["max_export_mw", "max_import_mw"])] = [self.mw(name)] * self.periods
            fields |= self.ramp(name, "initial_net_position_mw")
        return zone(name, **fields)

    def line(self, label, source, target):
        rng, fields = self.rng, self.ramp(source, "initial_flow_mw")
        for way in ("forward_mw", "backward_mw"):
            mw = self.mw(rng.choice([source, target]), 3)
            fields[way] = [0 if rng.random() < 0.08 else mw for _ in range(self.periods)]
        if self.forced and rng.random() < 0.6:
            fields["forward_mw"][0] = -round(fields["backward_mw"][0] * rng.choice([0.05, 0.3]), 1)
        loss = rng.choice([0.001, 0.03, 0.3]) * self.sometimes("losses", 0.7)
        tariff = rng.choice([0.01, 5]) * self.sometimes("tariffs")
        return Line(id=label, from_zone=source, to_zone=target, loss=loss, tariff=tariff, **fields)

    def region(self, members):
        rng = self.rng
        rows = [[round(rng.uniform(-0.5, 0.5), 5) for _ in members] for _ in range(2 * len(members))]
        margins_mw = [self.mw(rng.choice(members)) for _ in rows]
        for k in range(len(rows) * self.has("near_parallel")):
            noise = rng.choice([0, 1e-7, 1e-5, 1e-3])
            way = rng.choice([1, 1, -1])
            rows.append([round(way * factor + rng.gauss(0, noise), 8) for factor in rows[k]])
            margins_mw.append(rng.choice([margins_mw[k], 0]))
        constraints = [
            Constraint(id=f"k{k}-{t}", period=t, ram_mw=0 if rng.random() < 0.03 else ram_mw, ptdf=row)
            for t in range(self.periods)
            for k, (row, ram_mw) in enumerate(zip(rows, margins_mw, strict=True))
        ]
        allocations = [
            LongTermAllocation(from_zone=a, to_zone=b, mw=[self.mw(a)] * self.periods)
            for a in members
            for b in members
            if a != b and self.sometimes("long_term", 0.4)
        ]
        return Region(id="R", zones=members, constraints=constraints, long_term_allocations=allocations)


@cache
def _real_book(path):
    return msgspec.json.decode(gzip.decompress(path.read_bytes()), type=Case)


def _perturbed_real_book(rng):
    """Some hours of a real Italian book, with each border's capacity, loss and ramp drawn anew."""
    paths = sorted(path for folder in REAL_BOOKS for path in (SHARED / "cases" / folder).glob("*.json.gz"))
    book = _real_book(rng.choice(paths))
    periods = rng.choice([2, 4, 6])
    first = rng.randrange(book.periods - periods + 1)

    def inside(orders, length):
        return [
            replace(order, period=order.period - first)
            for order in orders
            if first <= order.period <= first + periods - length(order)
        ]

    def perturbed(line):
        factor = rng.choice([0, 0.1, 0.5, 1, 1, 2])
        ways = {
            way: [round(max(mw, 0) * factor, 1) for mw in getattr(line, way)[first : first + periods]]
            for way in ("forward_mw", "backward_mw")
        }
        return replace(line, loss=rng.choice([0, 0, 0.02]), ramp_mw=rng.choice([None, None, 50]), **ways)

    return replace(
        book,
        periods=periods,
        lines=[perturbed(line) for line in book.lines],
        curves=inside(book.curves, lambda curve: curve.length),
        blocks=inside(book.blocks, lambda block: len(block.mw)),
        merit_orders=inside(book.merit_orders, lambda _: 1),
    )
