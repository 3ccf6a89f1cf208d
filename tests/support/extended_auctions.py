"""Adds the further products and network rules to a drawn auction, with random numbers of its own.

The draws of `random_auctions` therefore stay what they are, and any other drawn case can be extended too.
"""

import random

from msgspec.structs import replace

from tests.support.cases import block, complex_order, merit, storage
from tieline.auction.orders import Curve

EXTENSIONS = ["ramps_by_period", "coarse_lines", "loops", "gradients", "complex_twins", "storage", "curtailment"]


def extended(case, seed, scale_mw=1):
    """`scale_mw` multiplies the volumes that are added, which are otherwise between 2 and 20 MW."""
    return Extension(seed, scale_mw).applied(case)


class Extension:
    def __init__(self, seed, scale_mw=1):
        self.rng = random.Random(f"extension {seed}")
        self.scale_mw = scale_mw
        self.features = [feature for feature in EXTENSIONS if self.rng.random() < 0.4]

    def applied(self, case):
        for feature in self.features:
            case = getattr(self, feature)(case)
        return case

    def series(self, case, values, unit=1):
        return [mw for _ in range(case.periods // unit) for mw in [self.rng.choice(values) * self.scale_mw] * unit]

    def ramps_by_period(self, case):
        def ramped(link):
            fields = [field for field in ("ramp_up_mw", "ramp_down_mw") if self.rng.random() < 0.6]
            link = replace(link, **{field: self.series(case, [0, 2, 5, 50]) for field in fields})
            # From any other initial flow, these ramps might not let the flow come back to zero.
            return replace(link, initial_flow_mw=0) if self.rng.random() < 0.3 or link.initial_flow_mw else link

        return replace(case, lines=list(map(ramped, case.lines)), line_sets=list(map(ramped, case.line_sets)))

    def coarse_lines(self, case):
        span_minutes = case.periods * case.period_minutes
        units = [minutes for minutes in (30, 60) if minutes > case.period_minutes and span_minutes % minutes == 0]
        return replace(
            case, lines=[replace(line, period_minutes=self.rng.choice(units or [None])) for line in case.lines]
        )

    def mw(self):
        return self.rng.choice([2, 5, 10, 20]) * self.scale_mw

    def place(self, case):
        """A zone that takes orders, the periods in which its time units begin, and their length."""
        zone = self.rng.choice([zone for zone in case.zones if not zone.virtual])
        return zone, range(0, case.periods, case.unit_periods(zone)), case.unit_periods(zone)

    def price(self, case, zone):
        """One that the zone's curves have, so that ties are common."""
        return self.rng.choice(
            [price for curve in case.curves if curve.zone == zone.id for price in curve.price] or [10]
        )

    def loops(self, case):
        zone, starts, unit = self.place(case)
        members = [
            block(f"loop-{side}", [self.mw()] * unit, self.price(case, zone), side, zone.id, loop="loop")
            for side in ("buy", "sell")
        ]
        ratios = [1, 1, 0.5, 0]
        return case.with_orders(
            replace(member, period=self.rng.choice(starts), min_ratio=self.rng.choice(ratios)) for member in members
        )

    def gradients(self, case):
        zone, starts, _ = self.place(case)
        steps = [(t, self.mw(), self.price(case, zone)) for t in starts for _ in range(self.rng.randint(1, 2))]
        ramps = {field: self.rng.choice([None, 0, 2 * self.scale_mw]) for field in ("ramp_up_mw", "ramp_down_mw")}
        kind, side = self.rng.choice(["mic", "scalable"]), self.rng.choice(["buy", "sell"])
        return case.with_orders(complex_order("gradient", kind, steps, side, zone.id, **ramps))

    def complex_twins(self, case):
        return case.with_orders(replace(order, id="complex-twin") for order in case.complex_orders[:1])

    def storage(self, case):
        rng = self.rng
        for number in range(rng.randint(1, 2)):
            zone, _, unit = self.place(case)
            capacity_mwh = self.mw() / 2
            terms = {
                "discharge_mw": self.series(case, [0, 5, 10, 10], unit),
                "initial_mwh": rng.choice([0, 0.5, 1]) * capacity_mwh,
                "charge_efficiency": rng.choice([1, 0.8]),
                "discharge_efficiency": rng.choice([1, 1, 0.5]),
                "spread": rng.choice([0, 0, 10]),
            }
            charge_mw = self.series(case, [0, 5, 10, 10], unit)
            case = case.with_orders(storage(f"store-{number}", charge_mw, capacity_mwh, zone.id, **terms))
        return case

    def curtailment(self, case):
        """Rules for the zones, and enough price takers for them to matter."""
        rng, orders = self.rng, []
        zones = [replace(zone, curtailment=rng.choice([None, "local", "share", "share"])) for zone in case.zones]
        for zone in zones:
            unit = case.unit_periods(zone)
            for period in range(0, case.periods, unit):
                side, price = rng.choice([("buy", zone.max_price)] * 3 + [("sell", zone.min_price)])
                if price is None or zone.virtual or rng.random() < 0.2:
                    continue
                name, mw = f"taker-{zone.id}-{period}", 3 * self.mw()
                curve = Curve(id=name, zone=zone.id, side=side, period=period, length=unit, mw=[mw], price=[price])
                ranked = merit(name, mw, price, rng.randrange(100), side, zone.id, period=period)
                orders.append(rng.choice([curve, curve, ranked]))
        return replace(case, zones=zones).with_orders(orders)
