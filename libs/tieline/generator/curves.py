"""Supply and demand curves: a pair per zone and period, and an hourly pair in the larger zones."""

from dataclasses import dataclass

import numpy as np

from tieline.auction.orders import Curve, Side
from tieline.generator.fundamentals import FIRM_MARGIN, Outlook, SyntheticDay, marginal_cost, volumes_on_ticks
from tieline.optimisation.arrays import Floats

SEGMENTS_PER_PERIOD = 747_000 / 96
FEWEST_SEGMENTS = 4
HOURLY_ZONES = 26
HOURLY_SHARE = 0.25
"""The part of such a zone's volume that is bid by the hour."""
STEP_ZONES = ("ES", "PT", "IT_", "GR", "BG", "RO")
"""Prefixes of the zones that bid steps. The others bid slopes."""


@dataclass(frozen=True)
class _Series:
    """A zone's curves of one length."""

    outlook: Outlook
    starts: range
    length: int
    share: float

    @property
    def weight(self) -> float:
        """Larger zones have more bidders, so more segments a curve."""
        return float(self.outlook.fleet.peak_load_mw**0.35)

    def volume_mw(self, per_period: Floats) -> Floats:
        return np.array([self.share * per_period[start : start + self.length].mean() for start in self.starts])


def draw_curves(
    rng: np.random.Generator, day: SyntheticDay, outlooks: list[Outlook], scale: float, plain: bool
) -> list[Curve]:
    """Invent a day's supply and demand curves."""
    by_size = sorted(outlooks, key=lambda outlook: -outlook.fleet.peak_load_mw)
    hourly = by_size[:HOURLY_ZONES] if not plain and day.periods_per_hour > 1 and day.hour_starts() else []
    hourly_ids = {outlook.zone.id for outlook in hourly}
    all_series = [_Series(o, range(day.periods), 1, 1 - HOURLY_SHARE * (o.zone.id in hourly_ids)) for o in outlooks]
    all_series += [_Series(o, day.hour_starts(), day.periods_per_hour, HOURLY_SHARE) for o in hourly]
    total_weight = sum(series.weight * len(series.starts) for series in all_series)

    curves = []
    for series in all_series:
        pair = SEGMENTS_PER_PERIOD * day.periods * scale * series.weight / total_weight
        selling = max(round(0.6 * pair), FEWEST_SEGMENTS)
        buying = max(round(pair) - selling, FEWEST_SEGMENTS)
        sloped = not plain and not series.outlook.zone.id.startswith(STEP_ZONES)
        curves += _curves(series, "sell", *_supply(rng, series, selling), sloped)
        curves += _curves(series, "buy", *_demand(rng, series, buying), sloped)
    return curves


def _edges(rng: np.random.Generator, curves: int, segments: int) -> Floats:
    """Cuts the span from 0 to 1 into uneven segments, once per curve."""
    widths = np.cumsum(rng.gamma(2.0, size=(curves, segments)), axis=1)
    return np.hstack([np.zeros((curves, 1)), widths / widths[:, -1:]])


def _supply(rng: np.random.Generator, series: _Series, segments: int) -> tuple[Floats, Floats, Floats]:
    """Wind and sun from below zero, then the dispatchable fleet. Gives volumes, first prices and last prices."""
    outlook = series.outlook
    count = len(series.starts)
    green = _edges(rng, count, max(segments // 5, 1))
    firm = _edges(rng, count, segments - green.shape[1] + 1)
    green_price = 4 - 90 * (1 - green) ** 3
    firm_price = marginal_cost(outlook.fleet, firm) * rng.uniform(0.98, 1.02, (count, 1))
    green_mw = np.diff(green) * series.volume_mw(outlook.renewables_mw)[:, None]
    firm_mw = np.diff(firm) * series.share * FIRM_MARGIN * outlook.fleet.peak_load_mw
    return (
        np.hstack([green_mw, firm_mw]),
        np.hstack([green_price[:, :-1], firm_price[:, :-1]]),
        np.hstack([green_price[:, 1:], firm_price[:, 1:]]),
    )


def _demand(rng: np.random.Generator, series: _Series, segments: int) -> tuple[Floats, Floats, Floats]:
    """Most of the load at any price, then what can wait, down to storage that charges at negative prices."""
    outlook = series.outlook
    count = len(series.starts)
    load_mw = series.volume_mw(outlook.load_mw)[:, None]
    elastic = _edges(rng, count, segments - 1)
    price = outlook.fleet.typical_price * (1.9 * (1 - elastic) - 0.25) + 600 * (1 - elastic) ** 12
    any_price = np.full((count, 1), outlook.zone.max_price)
    return (
        np.hstack([0.88 * load_mw, 0.24 * load_mw * np.diff(elastic)]),
        np.hstack([any_price, price[:, :-1]]),
        np.hstack([any_price, price[:, 1:]]),
    )


def _curves(series: _Series, side: Side, mw: Floats, first: Floats, last: Floats, sloped: bool) -> list[Curve]:
    outlook = series.outlook
    zone_id = series.outlook.zone.id
    volumes = volumes_on_ticks(mw).tolist()
    prices = outlook.on_ticks(first if sloped else (first + last) / 2).tolist()
    end_prices = outlook.on_ticks(last).tolist() if sloped else [[] for _ in volumes]
    kind = "hour" if series.length > 1 else "curve"
    return [
        Curve(
            id=f"{zone_id}-{side}-{kind}-{start}",
            zone=zone_id,
            side=side,
            period=start,
            length=series.length,
            mw=volumes[k],
            price=prices[k],
            price_end=end_prices[k],
        )
        for k, start in enumerate(series.starts)
    ]
