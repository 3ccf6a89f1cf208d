"""A synthetic month in three zones, with the daily swings and price spreads that a battery or a cable lives on."""

import math
import random
from datetime import date, timedelta
from typing import NamedTuple

from tieline.auction.case import Case
from tieline.auction.network import Line
from tieline.auction.orders import Curve
from tieline.market.calendar import day_bounds
from tieline.samples.paper_cases import MAX_PRICE, zones

FIRST_DAY = date(2026, 4, 1)
DAYS = 30
HOURS = 24
SUNRISE_HOUR = 7
DAYLIGHT_HOURS = 14
DEMAND_PERCENT = (72, 68, 66, 65, 66, 70, 79, 89, 94, 94, 92, 91, 90, 89, 87, 86, 87, 90, 95, 99, 100, 97, 88, 79)
"""Of the peak, by hour."""
WEEKEND_SHARE = 0.88
SATURDAY = 5
SUNSHINE_RANGE = (0.45, 1.0)
WIND_RANGE = (0.1, 0.7)
"""The share of the installed power that a day's weather yields."""


class PowerSystem(NamedTuple):
    """What a zone consumes and can produce. The price of its plants rises evenly from the first MW to the last."""

    peak_demand_mw: int
    solar_mw: int
    wind_mw: int
    plants_mw: int
    first_price: int
    last_price: int


SYSTEMS = {
    "ES": PowerSystem(30_000, 22_000, 16_000, 32_000, 5, 190),
    "FR": PowerSystem(55_000, 12_000, 14_000, 62_000, 10, 105),
    "PT": PowerSystem(7_000, 2_500, 4_000, 7_500, 20, 190),
}
CAPACITIES_MW = {("ES", "FR"): 2_000, ("ES", "PT"): 3_000}


def sample_month() -> list[Case]:
    """The 30 days of a synthetic April 2026, in hours, for Spain, France and Portugal. It is always the same."""
    return [sample_day(FIRST_DAY + timedelta(days=number)) for number in range(DAYS)]


def sample_day(day: date = FIRST_DAY) -> Case:
    """One day of that month. Its weather follows from its date."""
    weather = random.Random(day.toordinal())
    return Case(
        auction="SDAC",
        start=day_bounds(day)[0],
        period_minutes=60,
        periods=HOURS,
        zones=zones(*SYSTEMS),
        lines=[
            Line(id=f"{here}-{there}", from_zone=here, to_zone=there, forward_mw=[mw] * HOURS, backward_mw=[mw] * HOURS)
            for (here, there), mw in CAPACITIES_MW.items()
        ],
        curves=[curve for zone in SYSTEMS for curve in _curves(zone, day, weather)],
    )


def _curves(zone: str, day: date, weather: random.Random) -> list[Curve]:
    system = SYSTEMS[zone]
    sunshine = weather.uniform(*SUNSHINE_RANGE)
    wind_mw = system.wind_mw * weather.uniform(*WIND_RANGE)
    peak_mw = system.peak_demand_mw * (WEEKEND_SHARE if day.weekday() >= SATURDAY else 1)
    curves = []
    for hour in range(HOURS):
        daylight = max(0, math.sin(math.pi * (hour + 0.5 - SUNRISE_HOUR) / DAYLIGHT_HOURS))
        renewables_mw = round(wind_mw + system.solar_mw * sunshine * daylight)
        demand_mw = round(peak_mw * DEMAND_PERCENT[hour] / 100)
        curves += [
            Curve(id=f"{zone}-demand-{hour}", zone=zone, side="buy", period=hour, mw=[demand_mw], price=[MAX_PRICE]),
            Curve(
                id=f"{zone}-supply-{hour}",
                zone=zone,
                side="sell",
                period=hour,
                mw=[renewables_mw, system.plants_mw],
                price=[0, system.first_price],
                price_end=[0, system.last_price],
            ),
        ]
    return curves
