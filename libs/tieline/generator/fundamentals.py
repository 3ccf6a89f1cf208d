"""Load, weather and a rough price for each zone. Every figure is invented, at a plausible size."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from tieline.auction.network import Zone
from tieline.market.calendar import MARKET_TIMEZONE
from tieline.optimisation.arrays import Floats

FIRM_MARGIN = 1.2
"""Dispatchable capacity as a multiple of peak load."""


class Fleet(NamedTuple):
    """The size of a zone's load and renewables, and the level of its prices."""

    peak_load_mw: float
    wind_mw: float
    solar_mw: float
    typical_price: float


FLEETS = {
    "AT": Fleet(8_500, 4_000, 7_000, 92),
    "BE": Fleet(11_500, 5_500, 9_000, 88),
    "BG": Fleet(5_500, 700, 4_000, 95),
    "CZ": Fleet(9_000, 400, 4_000, 94),
    "DE_LU": Fleet(66_000, 68_000, 80_000, 112),
    "DK1": Fleet(3_300, 5_500, 2_800, 105),
    "DK2": Fleet(2_100, 1_800, 1_200, 108),
    "EE": Fleet(1_200, 700, 900, 102),
    "ES": Fleet(33_000, 30_000, 32_000, 84),
    "FI": Fleet(11_500, 8_000, 1_100, 58),
    "FR": Fleet(62_000, 24_000, 22_000, 64),
    "GR": Fleet(7_000, 5_200, 8_000, 115),
    "HR": Fleet(2_600, 1_200, 900, 100),
    "HU": Fleet(6_300, 300, 6_500, 112),
    "IT_CALA": Fleet(900, 1_200, 800, 108),
    "IT_CNOR": Fleet(3_800, 200, 2_400, 118),
    "IT_CSUD": Fleet(7_500, 2_400, 6_000, 114),
    "IT_NORD": Fleet(25_000, 200, 16_000, 116),
    "IT_SARD": Fleet(1_200, 1_200, 1_400, 110),
    "IT_SICI": Fleet(2_700, 2_300, 2_400, 120),
    "IT_SUD": Fleet(3_000, 4_800, 4_200, 108),
    "LT": Fleet(1_900, 1_700, 1_800, 110),
    "LV": Fleet(1_100, 150, 600, 96),
    "NL": Fleet(16_500, 11_000, 22_000, 102),
    "NO1": Fleet(5_500, 400, 200, 58),
    "NO2": Fleet(5_200, 1_400, 200, 52),
    "NO3": Fleet(3_800, 2_100, 0, 28),
    "NO4": Fleet(2_700, 1_200, 0, 16),
    "NO5": Fleet(2_500, 0, 0, 44),
    "PL": Fleet(24_000, 10_000, 19_000, 110),
    "PT": Fleet(7_500, 5_600, 4_500, 86),
    "RO": Fleet(7_500, 3_000, 3_500, 104),
    "SE1": Fleet(1_500, 3_000, 0, 22),
    "SE2": Fleet(2_300, 7_000, 200, 22),
    "SE3": Fleet(12_500, 4_000, 2_600, 54),
    "SE4": Fleet(3_400, 2_400, 1_400, 90),
    "SI": Fleet(1_900, 0, 1_200, 100),
    "SK": Fleet(3_700, 0, 900, 90),
}


@dataclass(frozen=True)
class SyntheticDay:
    """The periods that are generated."""

    start: datetime
    periods: int
    period_minutes: int

    @property
    def periods_per_hour(self) -> int:
        """1, 2 or 4."""
        return 60 // self.period_minutes

    def clock_hours(self) -> Floats:
        """The time on the wall in the middle of each period, so that a change of the clocks shifts the load."""
        middles = (self.start + timedelta(minutes=(k + 0.5) * self.period_minutes) for k in range(self.periods))
        local = (middle.astimezone(ZoneInfo(MARKET_TIMEZONE)) for middle in middles)
        return np.array([time.hour + time.minute / 60 for time in local])

    def hour_starts(self) -> range:
        """The first period of each whole clock hour."""
        first = -self.start.minute % 60 // self.period_minutes
        return range(first, self.periods - self.periods_per_hour + 1, self.periods_per_hour)


@dataclass(frozen=True)
class Outlook:
    """One zone's day."""

    zone: Zone
    fleet: Fleet
    load_mw: Floats
    renewables_mw: Floats
    expected_price: Floats
    """What bidders expect. Blocks and complex orders are priced around it, so that many are near the money."""

    def on_ticks(self, price: Floats) -> Floats:
        """Prices in whole cents, within the zone's limits."""
        return np.asarray(np.clip(price, self.zone.min_price, self.zone.max_price).round(2))


def marginal_cost(fleet: Fleet, utilisation: Floats) -> Floats:
    """The price of dispatchable power: a gentle rise, then scarcity in the last few per cent."""
    scarcity = 2_500 * utilisation**40
    return np.asarray(fleet.typical_price * (0.2 + 1.1 * utilisation + 0.6 * utilisation**2) + scarcity, float)


def volumes_on_ticks(mw: Floats) -> Floats:
    """Volumes in whole tenths of a MW, and at least one."""
    return np.maximum(np.round(mw, 1), 0.1)


def draw_outlooks(rng: np.random.Generator, day: SyntheticDay, zones: list[Zone]) -> list[Outlook]:
    """Invent each zone's load and weather, and the price that bidders then expect."""
    hours = day.clock_hours()
    demand = 0.7 + 0.14 * _bump(hours, 8.5, 2) + 0.17 * _bump(hours, 13, 3.5) + 0.26 * _bump(hours, 19.2, 2.3)
    daylight = np.maximum(np.cos((hours - 13.2) * np.pi / 12.5), 0) ** 1.5
    continental_wind = rng.uniform(0.15, 0.35) + 0.08 * _swell(rng, day)
    fuel_level = rng.uniform(0.9, 1.1)

    fleets = [FLEETS[zone.id]._replace(typical_price=FLEETS[zone.id].typical_price * fuel_level) for zone in zones]
    loads = []
    renewables = []
    prices = []
    for fleet in fleets:
        wind = np.clip(continental_wind + rng.normal(0, 0.05) + 0.05 * _swell(rng, day), 0.02, 0.85)
        loads.append(fleet.peak_load_mw * demand * (1 + 0.015 * _swell(rng, day)))
        renewables.append(fleet.wind_mw * wind + fleet.solar_mw * daylight * rng.uniform(0.25, 0.6))
        utilisation = (loads[-1] - renewables[-1]) / (FIRM_MARGIN * fleet.peak_load_mw)
        prices.append(marginal_cost(fleet, np.clip(utilisation, 0, 1)))
    # Trade pulls each zone's price towards the continent's.
    continental_price = np.average(prices, axis=0, weights=[fleet.peak_load_mw for fleet in fleets])
    return [
        Outlook(zone, fleet, load_mw, renewables_mw, 0.6 * price + 0.4 * continental_price)
        for zone, fleet, load_mw, renewables_mw, price in zip(zones, fleets, loads, renewables, prices, strict=True)
    ]


def _bump(hours: Floats, centre: float, width: float) -> Floats:
    distance = (hours - centre + 12) % 24 - 12
    return np.exp(-0.5 * (distance / width) ** 2)


def _swell(rng: np.random.Generator, day: SyntheticDay) -> Floats:
    """Smooth noise of about unit size."""
    hours = np.arange(day.periods) / day.periods_per_hour
    waves = np.sin(2 * np.pi * (hours[:, None] / rng.uniform(5, 40, 3) + rng.random(3)))
    return np.asarray(waves.sum(axis=1) / 1.2)
