"""Seeded small auctions that mix every product and network rule. Few distinct values make ties the rule."""

import random

from msgspec.structs import replace

from tests.support.cases import block, complex_order, flexible, line, make_case, merit, pun, zone
from tieline.auction.network import Constraint, LineSet, LongTermAllocation, Region
from tieline.auction.orders import Curve

FEATURES = [
    "slopes",
    "long_curves",
    "blocks",
    "families",
    "groups",
    "flexible",
    "mic",
    "scalable",
    "merit",
    "pun",
    "coarse_zone",
    "negative_prices",
    "tight_limits",
    "losses",
    "tariffs",
    "ramps",
    "forced_flows",
    "line_sets",
    "zone_limits",
    "virtual_zone",
    "region",
    "long_term",
    "allocated",
    "odd_values",
]
SIDES = ("buy", "sell")


def random_case(seed):
    return Draw(seed).case()


class Draw:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        share = rng.choice([0.15, 0.3, 0.5])
        self.features = {feature for feature in FEATURES if rng.random() < share}
        self.periods = rng.choice([2, 2, 4] if self.has("coarse_zone") else [1, 2, 2, 3])
        self.minutes = 30 if self.has("coarse_zone") else rng.choice([15, 30, 60])
        self.names = list("ABC"[: rng.choice([1, 2, 2, 3, 3])])
        self.units = {name: 2 if self.has("coarse_zone") and name == "A" else 1 for name in self.names}
        self.prices = [-40, -30, -20, -10, 0, 20] if self.has("negative_prices") else [10, 20, 30, 40, 50, 60]

    def has(self, *features):
        return not self.features.isdisjoint(features)

    def sometimes(self, feature, chance=0.6):
        return self.has(feature) and self.rng.random() < chance

    def price(self):
        if self.sometimes("odd_values"):
            return round(self.rng.uniform(self.prices[0], self.prices[-1]), 2)
        return self.rng.choice(self.prices)

    def mw(self):
        if self.sometimes("odd_values"):
            return self.rng.choice([0, *(round(self.rng.uniform(0.1, 25), 1) for _ in range(5))])
        return self.rng.choice([5, 10, 10, 20])

    def series(self, values, unit=1):
        return [value for _ in range(self.periods // unit) for value in [self.rng.choice(values)] * unit]

    def starts(self, name):
        return range(0, self.periods, self.units[name])

    def span(self, name):
        first = self.rng.choice(self.starts(name))
        return first, self.rng.randrange(self.units[name], self.periods - first + 1, self.units[name])

    def case(self):
        orders = [*self.curves(), *self.blocks(), *self.flexible(), *self.complex_orders(), *self.merit_orders()]
        return make_case(
            *orders,
            *self.network(),
            periods=self.periods,
            period_minutes=self.minutes,
            pun_tolerance=self.rng.choice([0.01, 1.0]),
        )

    def curves(self):
        for name in self.names:
            spans = [(first, self.units[name], side) for first in self.starts(name) for side in SIDES]
            spans = [span for span in spans if self.rng.random() < 0.9]
            spans += [(*self.span(name), side) for side in SIDES if self.sometimes("long_curves")]
            for k, (first, length, side) in enumerate(spans):
                pairs = [[self.price()] * 2 for _ in range(self.rng.randint(1, 3))]
                pairs = [[pair[0], self.price()] if self.sometimes("slopes", 0.4) else pair for pair in pairs]
                start, end = zip(*(sorted(pair, reverse=side == "buy") for pair in pairs), strict=True)
                shape = {
                    "mw": [self.mw() for _ in pairs],
                    "price": list(start),
                    "price_end": list(end) * (start != end),
                }
                yield Curve(id=f"{name}{k}", zone=name, side=side, period=first, length=length, **shape)

    def blocks(self):
        rng, blocks = self.rng, []
        for k in range(rng.randint(2, 4) if self.has("blocks", "families", "groups") else 0):
            name = blocks[0].zone if blocks and self.sometimes("families", 0.8) else rng.choice(self.names)
            first, length = self.span(name)
            mw = [value for _ in range(length // self.units[name]) for value in [self.mw()] * self.units[name]]
            parents = [other.id for other in blocks if other.zone == name and self.sometimes("families")]
            links = {"parents": parents, "exclusive_group": "g" if self.sometimes("groups") else None}
            side, min_ratio = rng.choice([*SIDES, "sell"]), rng.choice([1, 1, 1, 0.5, 0.25, 0])
            blocks.append(block(f"k{k}", mw, self.price(), side, name, period=first, min_ratio=min_ratio, **links))
        return blocks + [replace(last, id="twin") for last in blocks[-1:] if rng.random() < 0.2]

    def flexible(self):
        if self.has("flexible"):
            yield flexible("f", self.mw(), self.price(), self.rng.choice(SIDES), self.rng.choice(self.names))

    def complex_orders(self):
        rng = self.rng
        for kind in ("mic", "scalable"):
            if not self.has(kind):
                continue
            name, side = rng.choice(self.names), rng.choice([*SIDES, "sell"])
            steps = [(t, self.mw(), p) for t in self.starts(name) for p in rng.sample(self.prices, rng.randint(1, 2))]
            terms = {"fixed_term": rng.choice([0, 50, 100, 300]), "scheduled_stop_periods": rng.choice([0, 0, 1])}
            if kind == "mic":
                terms["variable_term"] = rng.choice([0, self.price()])
            if rng.random() < 0.4:
                terms |= {"ramp_up_mw": rng.choice([None, 0, 5]), "ramp_down_mw": rng.choice([None, 5])}
            if rng.random() < 0.4:
                offered = [sum(mw for t, mw, _ in steps if t == first) for first in self.starts(name)]
                terms["min_mw"] = [
                    value for mw in offered for value in [min(mw, rng.choice([0, 5]))] * self.units[name]
                ]
            yield complex_order(kind, kind, steps, side, name, **terms)

    def merit_orders(self):
        rng, ranks = self.rng, self.rng.sample(range(20), 20)
        for k in range(rng.randint(2, 5) * self.has("merit")):
            name = rng.choice(self.names)
            price, period = rng.choice(self.prices[2:4]), rng.choice(self.starts(name))
            yield merit(f"m{k}", self.mw(), price, ranks.pop(), rng.choice(SIDES), name, period=period)
        fine, period = [name for name in self.names if self.units[name] == 1], rng.randrange(self.periods)
        for k in range(rng.randint(2, 3) * (self.has("pun") and bool(fine))):
            yield pun(f"p{k}", rng.choice([5, 10]), self.price(), ranks.pop(), rng.choice(fine), period=period)

    def network(self):
        rng = self.rng
        names = self.names + ["V"] * self.has("virtual_zone")
        members = (
            rng.sample(names, rng.randint(2, len(names))) if len(names) > 1 and self.has("region", "long_term") else []
        )
        pairs = [a + b for a in names for b in names if a < b]
        pairs = [pair for pair in pairs if rng.random() < (0.2 if set(pair) <= set(members) else 0.8)]
        pairs += [pair[::-1] for pair in pairs if rng.random() < 0.15]
        yield from map(self.zone, names)
        yield from map(self.line, pairs)
        if pairs and self.has("line_sets"):
            chosen = rng.sample(pairs, min(2, len(pairs)))
            cut = rng.randint(0, len(chosen))
            limits = {"forward_mw": self.series([0, 5, 10]), "backward_mw": self.series([5, 10]) * rng.randint(0, 1)}
            yield LineSet(
                id="L", lines=chosen[:cut], reversed_lines=chosen[cut:], **limits, **self.ramp("initial_flow_mw")
            )
        if members:
            yield self.region(members)

    def ramp(self, initial_field):
        if not self.sometimes("ramps"):
            return {}
        return {"ramp_mw": self.rng.choice([0, 2, 5, 5]), initial_field: self.rng.choice([None, None, 0, 5])}

    def allocated(self, unit=1):
        return self.series([-5, 0, 0, 10], unit) if self.sometimes("allocated") else []

    def zone(self, name):
        unit = self.units.get(name, 1)
        fields = {"virtual": name == "V", "period_minutes": 60 if unit > 1 else None}
        if self.has("tight_limits"):
            fields |= {"min_price": self.prices[0], "max_price": self.prices[-1]}
        elif self.sometimes("odd_values", 0.3):
            fields[self.rng.choice(["min_price", "max_price"])] = None
        if self.sometimes("zone_limits"):
            fields[self.rng.choice(["max_export_mw", "max_import_mw"])] = self.series([0, 5, 10])
            fields |= self.ramp("initial_net_position_mw") | {"allocated_mw": self.allocated(unit)}
        return zone(name, **fields)

    def line(self, name):
        forward_mw, backward_mw = (self.series([0, 5, 10, 100]) * (self.rng.random() < 0.9) for _ in range(2))
        if forward_mw and self.sometimes("forced_flows", 0.4):
            forward_mw[0] = -2
        loss, tariff = self.rng.choice([0.1, 0.2]) * self.sometimes("losses", 0.8), 2 * self.sometimes("tariffs")
        ramp = self.ramp("initial_flow_mw")
        return line(name, forward_mw, backward_mw, loss=loss, tariff=tariff, allocated_mw=self.allocated(), **ramp)

    def region(self, members):
        rng = self.rng
        constraints = [
            Constraint(
                id=f"c{t}-{k}",
                period=t,
                ram_mw=rng.choice([0, 2, 5, 10]),
                ptdf=[rng.choice([-0.5, -0.25, 0, 0.25, 0.5]) for _ in members],
            )
            for t in range(self.periods)
            for k in range(rng.randint(0, 3))
        ]
        allocations = [
            LongTermAllocation(from_zone=a, to_zone=b, mw=self.series([0, 5, 20]))
            for a in members
            for b in members
            if a != b and self.sometimes("long_term", 0.4)
        ]
        return Region(id="R", zones=members, constraints=constraints, long_term_allocations=allocations)


def shuffled(case, seed):
    """The same auction with its entries, segments and region members in another order."""
    rng = random.Random(seed)

    def mixed(entries):
        return rng.sample(entries, len(entries))

    def curve(entry):
        order = mixed(range(len(entry.mw)))
        lists = {field: getattr(entry, field) for field in ("mw", "price", "price_end")}
        return replace(entry, **{field: [values[k] for k in order] for field, values in lists.items() if values})

    def region(entry):
        order = mixed(range(len(entry.zones)))
        return replace(
            entry,
            zones=[entry.zones[k] for k in order],
            constraints=mixed([replace(row, ptdf=[row.ptdf[k] for k in order]) for row in entry.constraints]),
            long_term_allocations=mixed(entry.long_term_allocations),
        )

    plain = ("zones", "lines", "line_sets", "flexible_orders", "complex_orders", "merit_orders", "storage_orders")
    return replace(
        case,
        curves=mixed([curve(entry) for entry in case.curves]),
        blocks=mixed([replace(entry, parents=mixed(entry.parents)) for entry in case.blocks]),
        regions=mixed([region(entry) for entry in case.regions]),
        **{field: mixed(getattr(case, field)) for field in plain},
    )
