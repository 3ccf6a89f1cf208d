"""Invented capacities and flow-based constraints on the real zones and borders."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from tieline.auction.network import Border, Constraint, Line, Region
from tieline.generator.fundamentals import FLEETS, SyntheticDay
from tieline.market.topology import ZoneBorder
from tieline.optimisation.arrays import Floats
from tieline.settings.hybrid_coupling import HybridRegion, VirtualHub

BUSES_PER_ZONE = 3
TIES_PER_ZONE = 2
"""With a ring of buses in each zone, that makes five branches a zone, and ten constraints."""


def plain_lines(day: SyntheticDay, borders: list[ZoneBorder]) -> list[Line]:
    """One capacity both ways and all day on every border, which any market model can take."""
    lines = []
    for border in borders:
        mw = [_rating_mw(border.from_zone, border.to_zone)] * day.periods
        lines.append(
            Line(id=border.id, from_zone=border.from_zone, to_zone=border.to_zone, forward_mw=mw, backward_mw=[*mw])
        )
    return lines


def draw_grid(
    rng: np.random.Generator, day: SyntheticDay, borders: list[ZoneBorder]
) -> tuple[list[Line], list[Region]]:
    """Invent the lines' capacities and the flow-based regions' constraints."""
    lines = [_line(rng, day, border) for border in borders if border.region is None]
    regions = []
    for name in sorted({border.region for border in borders if border.region}):
        inner = [Border(from_zone=b.from_zone, to_zone=b.to_zone) for b in borders if b.region == name]
        zones = sorted({zone for border in inner for zone in (border.from_zone, border.to_zone)})
        regions.append(_with_constraints(rng, day, Region(id=name, zones=zones, borders=inner)))
    return lines, regions


def draw_hybrid_grid(
    rng: np.random.Generator, day: SyntheticDay, borders: list[ZoneBorder], hybrid: list[HybridRegion]
) -> tuple[list[Line], list[Region]]:
    """The lines and regions under hybrid coupling. A line runs between virtual hubs where its border has them."""
    hub_ids = {(hub.zone, hub.towards): hub.id for region in hybrid for hub in region.virtual_hubs}
    region_of = {zone: region.id for region in hybrid for zone in region.zones}
    lines = []
    inner: dict[str, list[Border]] = {region.id: [] for region in hybrid}
    for border in borders:
        start, end = border.from_zone, border.to_zone
        from_zone, to_zone = hub_ids.get((start, end), start), hub_ids.get((end, start), end)
        if (from_zone, to_zone) == (start, end) and start in region_of and region_of[start] == region_of.get(end):
            inner[region_of[start]].append(Border(from_zone=start, to_zone=end))
        else:
            line = _line(rng, day, border)
            lines.append(replace(line, id=f"{from_zone}-{to_zone}", from_zone=from_zone, to_zone=to_zone))
    regions = [
        _with_constraints(rng, day, Region(id=each.id, zones=each.zones, borders=inner[each.id]), each.virtual_hubs)
        for each in hybrid
    ]
    return lines, regions


def _line(rng: np.random.Generator, day: SyntheticDay, border: ZoneBorder) -> Line:
    """With capacities that the TSOs revise every few hours."""

    def capacities() -> list[float]:
        spell = day.periods_per_hour * int(rng.integers(3, 9))
        available = np.minimum(rng.uniform(0.65, 1.3, day.periods // spell + 1), 1).repeat(spell)[: day.periods]
        return list(np.round(_rating_mw(border.from_zone, border.to_zone) * available).tolist())

    return Line(
        id=border.id,
        from_zone=border.from_zone,
        to_zone=border.to_zone,
        forward_mw=capacities(),
        backward_mw=capacities(),
        loss=border.loss,
        ramp_mw=border.ramp_mw_per_hour and round(border.ramp_mw_per_hour / day.periods_per_hour, 1),
    )


def _with_constraints(
    rng: np.random.Generator, day: SyntheticDay, region: Region, hubs: Sequence[VirtualHub] = ()
) -> Region:
    """The region with the constraints of a small meshed grid, so that its PTDFs obey Kirchhoff's laws."""
    ends, ratings_mw = _branches(rng, region)
    incidence = np.zeros((len(ends), BUSES_PER_ZONE * len(region.zones)))
    for branch, (from_bus, to_bus) in enumerate(ends):
        incidence[branch, [from_bus, to_bus]] = 1, -1
    susceptance = (ratings_mw * rng.uniform(0.7, 1.4, len(ends)))[:, None] * incidence
    by_bus = (susceptance @ np.linalg.pinv(incidence.T @ susceptance)).reshape(len(ends), -1, BUSES_PER_ZONE)
    usual_keys = rng.uniform(0.5, 2, (len(region.zones), BUSES_PER_ZONE))
    usual_margins = ratings_mw * rng.uniform(0.55, 1.1, (2, len(ends)))
    # A link lands on one bus of its zone.
    by_hub = [by_bus[:, region.zones.index(hub.zone), rng.integers(BUSES_PER_ZONE)] for hub in hubs]

    constraints = []
    for period in range(day.periods):
        if period % day.periods_per_hour == 0:
            # Where in a zone its exports are made, and what loop flows leave free, both move by the hour.
            keys = usual_keys * rng.uniform(0.85, 1.15, usual_keys.shape)
            ptdf = np.column_stack([(by_bus * keys / keys.sum(axis=1, keepdims=True)).sum(axis=2), *by_hub])
            margins = usual_margins * rng.uniform(0.9, 1.1, usual_margins.shape)
        for name, sign, ram_mw in zip(("direct", "opposite"), (1, -1), np.round(margins).tolist(), strict=True):
            constraints += [
                Constraint(id=f"{region.id}-{branch}-{name}-{period}", period=period, ram_mw=ram_mw[branch], ptdf=row)
                for branch, row in enumerate((np.round(sign * ptdf, 5) + 0.0).tolist())
            ]
    return replace(
        region,
        zones=[*region.zones, *(hub.id for hub in hubs)],
        borders=[*region.borders, *(Border(from_zone=hub.zone, to_zone=hub.id) for hub in hubs)],
        constraints=constraints,
    )


def _rating_mw(from_zone: str, to_zone: str) -> float:
    smaller, larger = sorted(FLEETS[zone].peak_load_mw for zone in (from_zone, to_zone))
    return round(float(np.clip(0.16 * smaller + 0.012 * larger + 450, 500, 3_500)), -1)


def _branches(rng: np.random.Generator, region: Region) -> tuple[list[tuple[int, int]], Floats]:
    first_bus = {zone: BUSES_PER_ZONE * k for k, zone in enumerate(region.zones)}
    ends, ratings_mw = [], []
    for zone, first in first_bus.items():
        for k in range(BUSES_PER_ZONE):
            ends.append((first + k, first + (k + 1) % BUSES_PER_ZONE))
            ratings_mw.append(900 + 0.05 * FLEETS[zone].peak_load_mw)
    ties = max(TIES_PER_ZONE * len(region.zones), len(region.borders)) if region.borders else 0
    for k in range(ties):
        border = region.borders[k % len(region.borders)]
        from_bus, to_bus = rng.integers(BUSES_PER_ZONE, size=2).tolist()
        ends.append((first_bus[border.from_zone] + from_bus, first_bus[border.to_zone] + to_bus))
        ratings_mw.append(_rating_mw(border.from_zone, border.to_zone))
    return ends, np.array(ratings_mw)
