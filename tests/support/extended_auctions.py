"""Adds the further products and network rules to a drawn auction, with random numbers of its own.

The draws of `random_auctions` therefore stay what they are, and any other drawn case can be extended too.
"""

import random

from msgspec.structs import replace

EXTENSIONS = ["ramps_by_period", "coarse_lines"]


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
            return replace(link, initial_flow_mw=0) if self.rng.random() < 0.3 else link

        return replace(case, lines=list(map(ramped, case.lines)), line_sets=list(map(ramped, case.line_sets)))

    def coarse_lines(self, case):
        span_minutes = case.periods * case.period_minutes
        units = [minutes for minutes in (30, 60) if minutes > case.period_minutes and span_minutes % minutes == 0]
        return replace(
            case, lines=[replace(line, period_minutes=self.rng.choice(units or [None])) for line in case.lines]
        )
