"""Synthetic European days. The zones and borders are real; every order, capacity and constraint is invented.

Curves are steps in the south and south-east and slopes elsewhere, with at least four segments, and the 26 largest zones
also bid by the hour. Blocks are priced around the expected price, and complex orders lie in Spain and Portugal. DC
links have losses and ramps. Core's constraints come from a load flow on an invented grid of three buses a zone. The
weather does not follow the season.
"""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from tieline.auction.case import Case
from tieline.auction.network import Zone
from tieline.errors import InputError, Refusal
from tieline.generator.blocks import draw_blocks
from tieline.generator.complex_orders import draw_complex_orders
from tieline.generator.curves import draw_curves
from tieline.generator.fundamentals import SyntheticDay, draw_outlooks
from tieline.generator.grid import draw_grid, draw_hybrid_grid, plain_lines
from tieline.settings.file import load_settings

__all__ = ["generate_case"]

DEFAULT_START = datetime(2026, 4, 14, 22, tzinfo=UTC)
LARGEST_SCALE = 100
MOST_PERIODS = 800


def generate_case(
    *,
    seed: int = 1,
    scale: float = 1.0,
    start: datetime | None = None,
    periods: int = 96,
    period_minutes: int = 15,
    plain: bool = False,
    lumpy: bool = False,
    hybrid: bool = False,
) -> Case:
    """A day-ahead case on the default settings' zones and borders, with every value on the ticks.

    At `scale` 1, 96 quarter-hours have about 747,000 curve segments, 5,000 blocks and 80 complex orders. The scale
    changes the number of orders and not the size of the market. `plain` leaves only step curves, single blocks and
    lines with one capacity. `lumpy` makes the blocks larger, and the search harder. `hybrid` adds the
    Nordic flow-based region, and ends DC links in virtual hubs.
    """
    start = start or DEFAULT_START
    if refusals := list(_refusals(seed, scale, start, periods, period_minutes)):
        raise InputError(refusals)
    if plain and hybrid:
        raise InputError([Refusal("INVALID_VALUE", "", "hybrid", "a plain day has no flow-based regions")])
    settings = load_settings()
    day = SyntheticDay(start.astimezone(UTC), periods, period_minutes)
    rules = next(auction for auction in settings.auctions if auction.name == "SDAC")
    zones = [Zone(id=zone.id, min_price=rules.min_price, max_price=rules.max_price) for zone in settings.zones]
    # A stream for each part, so that the weather and the grid of a seed are the same at every scale.
    weather, grid, curves, blocks, plants = np.random.default_rng(seed).spawn(5)
    outlooks = draw_outlooks(weather, day, zones)
    if hybrid:
        lines, regions = draw_hybrid_grid(grid, day, settings.borders, settings.hybrid_regions)
        zones += [Zone(id=hub.id, virtual=True) for region in settings.hybrid_regions for hub in region.virtual_hubs]
    else:
        lines, regions = (plain_lines(day, settings.borders), []) if plain else draw_grid(grid, day, settings.borders)
    return Case(
        auction="SDAC",
        start=day.start,
        period_minutes=period_minutes,
        periods=periods,
        zones=zones,
        lines=lines,
        regions=regions,
        curves=draw_curves(curves, day, outlooks, scale, plain),
        blocks=draw_blocks(blocks, day, outlooks, scale, plain, lumpy),
        complex_orders=[] if plain else draw_complex_orders(plants, day, outlooks, scale),
    )


def _refusals(seed: int, scale: float, start: datetime, periods: int, period_minutes: int) -> Iterator[Refusal]:
    on_a_boundary = period_minutes not in (15, 30, 60) or start.timestamp() % (60 * period_minutes) == 0
    for field, sound, reason in (
        ("seed", seed >= 0, "it must not be negative"),
        ("scale", 0 < scale <= LARGEST_SCALE, f"it must be above 0 and at most {LARGEST_SCALE}"),
        ("periods", 1 <= periods <= MOST_PERIODS, f"it must be from 1 to {MOST_PERIODS}"),
        ("period_minutes", period_minutes in (15, 30, 60), "it must be 15, 30 or 60"),
        ("start", start.tzinfo is not None and on_a_boundary, "it needs a time zone, and must begin a period"),
    ):
        if not sound:
            yield Refusal("INVALID_VALUE", "", field, reason)
