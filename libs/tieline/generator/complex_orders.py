"""Thermal plants in Iberia, which bid with a minimum income."""

import numpy as np

from tieline.auction.orders import ComplexOrder, Step
from tieline.generator.fundamentals import Outlook, SyntheticDay, volumes_on_ticks
from tieline.optimisation.arrays import Floats

COMPLEX_ORDERS = 80
ZONES = ("ES", "ES", "ES", "PT")
STEP_SHARES = np.array([0.45, 0.35, 0.2])
STEP_MARKUPS = np.array([0.8, 1.0, 1.2])


def draw_complex_orders(
    rng: np.random.Generator, day: SyntheticDay, outlooks: list[Outlook], scale: float
) -> list[ComplexOrder]:
    """Invent a day's complex orders."""
    by_zone = {outlook.zone.id: outlook for outlook in outlooks}
    return [
        _plant(rng, day, by_zone[ZONES[k % len(ZONES)]], k, rng.uniform(60, 300) / max(scale, 1))
        for k in range(round(COMPLEX_ORDERS * scale))
    ]


def _plant(rng: np.random.Generator, day: SyntheticDay, outlook: Outlook, number: int, size_mw: float) -> ComplexOrder:
    cost: Floats = outlook.expected_price.mean() * rng.uniform(0.7, 1.25)
    volumes = volumes_on_ticks(size_mw * STEP_SHARES).tolist()
    prices = outlook.on_ticks(cost * STEP_MARKUPS).tolist()
    day_hours = day.periods / day.periods_per_hour
    scalable = rng.random() < 0.5
    ramp_mw = float(volumes_on_ticks(np.array(size_mw / day.periods_per_hour))) if rng.random() < 0.3 else None
    return ComplexOrder(
        id=f"{outlook.zone.id}-plant-{number}",
        zone=outlook.zone.id,
        side="sell",
        kind="scalable" if scalable else "mic",
        steps=[
            Step(period=period, mw=mw, price=price)
            for period in range(day.periods)
            for mw, price in zip(volumes, prices, strict=True)
        ],
        fixed_term=round(size_mw * day_hours * rng.uniform(1, 6), 2),
        variable_term=0.0 if scalable else round(0.95 * float(cost), 2),
        min_mw=[volumes[0]] * day.periods if scalable and rng.random() < 0.4 else [],
        ramp_up_mw=ramp_mw,
        ramp_down_mw=ramp_mw,
        scheduled_stop_periods=min(day.periods_per_hour, day.periods) if rng.random() < 0.2 else 0,
    )
