"""Seeded auctions with 10 to 30 binaries: too many to try every selection, and few enough for the primal-dual MILP."""

from itertools import pairwise
from random import Random

from tests.support.cases import block, buy, complex_order, line, make_case, sell, zone
from tieline.auction.network import Constraint, Region
from tieline.auction.orders import Curve

BACKSTOP_MW = 5000
"""More than all other orders together."""


class _Draw(Random):
    """Prices never repeat, since the tie rules and the MILP may share a tie differently between a MIC and a curve."""

    def __init__(self, seed):
        super().__init__(seed)
        self.zones = "ABCD"[: self.randint(2, 4)]
        self.periods = self.randint(2, 4)
        self.period_minutes = self.choice([15, 60, 60])
        self.used_cents = set()

    def price(self, low, high):
        while (cents := self.randint(round(100 * low), round(100 * high))) in self.used_cents:
            pass
        self.used_cents.add(cents)
        return cents / 100

    def mw(self, low, high):
        return round(self.uniform(low, high), 1)

    def side(self):
        return self.choice(["sell", "sell", "sell", "buy"])


def mid_size_case(seed):
    """Odd seeds have deep curves and even ones thin curves. Every third has a flow-based region, and the rest lines."""
    draw = _Draw(seed)
    network = [_region(draw)] if seed % 3 == 0 else _lines(draw)
    entries = [zone(name, min_price=-10, max_price=170) for name in draw.zones]
    entries += _curves(draw, steps=10 if seed % 2 else 2)
    # Ramps and flow-based constraints can call for a price beyond every order's, and so beyond the MILP's reach.
    if seed % 3 == 0 or any(each.ramp_mw for each in network):
        entries += _backstops(draw)
    makers, most_orders = draw.choice(MIXES)
    wanted = draw.randint(10, most_orders)
    orders = []
    while len(orders) < wanted:
        orders += draw.choice(makers)(draw, f"order {len(orders)}")
    return make_case(*entries, *network, *orders, periods=draw.periods, period_minutes=draw.period_minutes)


def _curves(draw, steps):
    return [
        Curve(
            id=f"{side} {name} {period}",
            zone=name,
            side=side,
            period=period,
            mw=[draw.mw(0.4 * depth_mw / steps, 1.6 * depth_mw / steps) for _ in range(steps)],
            price=[draw.price(low, high) for _ in range(steps)],
        )
        for name in draw.zones
        for period in range(draw.periods)
        for side, depth_mw, low, high in (("sell", 120, 5, 110), ("buy", 200, 10, 150))
    ]


def _backstops(draw):
    return [
        order(f"backstop {order.__name__} {name} {period}", BACKSTOP_MW, draw.price(*prices), name, period=period)
        for name in draw.zones
        for period in range(draw.periods)
        for order, prices in ((buy, (-6, -1)), (sell, (155, 160)))
    ]


def _lines(draw):
    ring = draw.zones + draw.zones[0] * (len(draw.zones) > 2)
    return [
        line(
            start + end,
            [draw.mw(0, 60) for _ in range(draw.periods)],
            [draw.mw(0, 60) for _ in range(draw.periods)],
            ramp_mw=draw.choice([None] * 5 + [draw.mw(5, 20)]),
        )
        for start, end in pairwise(ring)
    ]


def _region(draw):
    constraints = [
        Constraint(
            id=f"branch {number} {period}",
            period=period,
            ram_mw=draw.mw(2, 25),
            ptdf=[round(draw.uniform(-0.5, 0.5), 2) for _ in draw.zones],
        )
        for period in range(draw.periods)
        for number in range(3)
    ]
    return Region(id="region", zones=list(draw.zones), constraints=constraints)


def _any_block(draw, name, zone, **fields):
    first = draw.randrange(draw.periods)
    mw = [draw.mw(10, 70) for _ in range(draw.randint(1, draw.periods - first))]
    return block(name, mw, draw.price(30, 75), draw.side(), zone, period=first, **fields)


def _block(draw, name):
    return [_any_block(draw, name, draw.choice(draw.zones), min_ratio=draw.choice([1.0, 1.0, 1.0, 0.6]))]


def _family(draw, name):
    home = draw.choice(draw.zones)
    family = [_any_block(draw, name, home)]
    for number in range(draw.randint(1, 2)):
        family.append(_any_block(draw, f"{name} child {number}", home, parent=draw.choice(family).id))
    return family


def _group(draw, name):
    home = draw.choice(draw.zones)
    return [_any_block(draw, f"{name} choice {n}", home, exclusive_group=name) for n in range(draw.randint(2, 3))]


def _steps(draw, low, high):
    return [(t, draw.mw(5, 30), draw.price(low, high)) for t in range(draw.periods) for _ in range(draw.randint(1, 2))]


def _gradients(draw):
    return draw.choice([{}, {}, {}, {"ramp_up_mw": draw.mw(3, 15), "ramp_down_mw": draw.mw(3, 15)}])


def _mic(draw, name):
    """Most steps bid below the variable term, as in Iberia, so the condition and not the bids decides."""
    side = draw.side()
    steps = _steps(draw, 0, 55) if side == "sell" else _steps(draw, 45, 100)
    terms = {
        "variable_term": draw.price(30, 65),
        "fixed_term": draw.choice([0, draw.mw(50, 800)]) * draw.period_minutes / 60,
        "scheduled_stop_periods": draw.choice([0, 0, 0, 1]) if side == "sell" else 0,
    }
    return [complex_order(name, "mic", steps, side, draw.choice(draw.zones), **terms, **_gradients(draw))]


def _scalable(draw, name):
    terms = {
        "fixed_term": draw.mw(50, 800) * draw.period_minutes / 60,
        "min_mw": draw.choice([[], [draw.mw(2, 5)] * draw.periods]),
    }
    steps = _steps(draw, 20, 70)
    return [complex_order(name, "scalable", steps, draw.side(), draw.choice(draw.zones), **terms, **_gradients(draw))]


MIXES = [
    ([_block, _family, _group], 28),
    ([_mic], 12),
    ([_block, _mic], 18),
    ([_block, _family, _group, _mic, _scalable], 28),
]
"""The kinds of orders in a case, and how many at most. The MILP's tree grows fastest with the number of MICs."""
