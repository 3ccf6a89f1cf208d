"""Scheduling areas and NEMO trading hubs. The solver never sees them."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from tieline.entry import Entry
from tieline.errors import Refusal


class Area(Entry, frozen=True, kw_only=True):
    """A scheduling area. A bidding zone that has none is one area, with the zone's id."""

    id: str
    zone: str


class AreaBorder(Entry, frozen=True, kw_only=True):
    """Joins two areas, both ways. Where none joins two zones, or the areas of one zone, all pairs count equally."""

    from_area: str
    to_area: str
    thermal_capacity_mw: float
    """An exchange between two zones is split over their area borders in proportion to it."""
    line: str | None = None
    """Ties the border to one line of the case, such as a DC link that lands in one area. Without it, the border shares
    every exchange between its zones, except on lines that other borders name.
    """


class Hub(Entry, frozen=True, kw_only=True):
    """One NEMO's participants in one area. An area that has none gets a transit hub, with the area's id."""

    id: str
    area: str
    clearing_house: str


class Layout(Entry, frozen=True, kw_only=True):
    """The scheduling areas, their borders and the NEMO trading hubs between which exchanges are scheduled."""

    areas: list[Area] = []
    area_borders: list[AreaBorder] = []
    hubs: list[Hub] = []


def check_layout(layout: Layout, zone_ids: Collection[str]) -> list[Refusal]:
    """What is wrong with the layout for a market of these bidding zones."""
    areas = all_areas(layout, zone_ids)
    zone_of = {area.id: area.zone for area in areas}
    refusals = [
        *_duplicates((area.id for area in areas), "area"),
        *_duplicates((hub.id for hub in all_hubs(layout, areas)), "hub"),
    ]
    for area in layout.areas:
        if area.zone not in zone_ids:
            refusals.append(Refusal("UNKNOWN_ZONE", area.id, "zone", f"there is no zone {area.zone!r}"))
    for hub in layout.hubs:
        if hub.area not in zone_of:
            refusals.append(Refusal("UNKNOWN_AREA", hub.id, "area", f"there is no area {hub.area!r}"))
    for border in layout.area_borders:
        refusals += _border_refusals(border, zone_of)
    return refusals or list(_unreachable_areas(layout, zone_of))


def within_zones(layout: Layout, zone_ids: Collection[str]) -> Layout:
    """The part of a layout that lies in these zones."""
    area_ids = {area.id for area in all_areas(layout, zone_ids) if area.zone in zone_ids}
    return Layout(
        areas=[area for area in layout.areas if area.zone in zone_ids],
        area_borders=[border for border in layout.area_borders if {border.from_area, border.to_area} <= area_ids],
        hubs=[hub for hub in layout.hubs if hub.area in area_ids],
    )


def all_areas(layout: Layout, zone_ids: Collection[str]) -> list[Area]:
    """The layout's areas, and one for each zone that it does not divide."""
    divided = {area.zone for area in layout.areas}
    return [*layout.areas, *(Area(id=zone_id, zone=zone_id) for zone_id in zone_ids if zone_id not in divided)]


def all_hubs(layout: Layout, areas: list[Area]) -> list[Hub]:
    """The layout's hubs, and one for each area that has none."""
    served = {hub.area for hub in layout.hubs}
    return [*layout.hubs, *(Hub(id=a.id, area=a.id, clearing_house=a.id) for a in areas if a.id not in served)]


def reachable(start: str, pairs: Collection[tuple[str, str]]) -> set[str]:
    """All that these pairs of neighbours join to `start`, itself included."""
    found = {start}
    while more := {end for pair in pairs if found.intersection(pair) for end in pair} - found:
        found |= more
    return found


def _duplicates(ids: Iterable[str], kind: str) -> Iterator[Refusal]:
    for name, count in Counter(ids).items():
        if not name:
            yield Refusal("INVALID_ID", "", "id", f"every {kind} needs an id")
        elif count > 1:
            yield Refusal("DUPLICATE_ID", name, "id", f"more than one {kind} has this id, implied ones included")


def _border_refusals(border: AreaBorder, zone_of: dict[str, str]) -> Iterator[Refusal]:
    name = f"{border.from_area}-{border.to_area}"
    for field, area_id in (("from_area", border.from_area), ("to_area", border.to_area)):
        if area_id not in zone_of:
            yield Refusal("UNKNOWN_AREA", name, field, f"there is no area {area_id!r}")
    if border.from_area == border.to_area:
        yield Refusal("SAME_AREA", name, "to_area", "a border joins two different areas")
    if not 0 < border.thermal_capacity_mw < math.inf:
        yield Refusal("INVALID_VALUE", name, "thermal_capacity_mw", "it must be a finite number above 0")


def _unreachable_areas(layout: Layout, zone_of: dict[str, str]) -> Iterator[Refusal]:
    inner: dict[str, list[tuple[str, str]]] = {}
    for border in layout.area_borders:
        if zone_of[border.from_area] == zone_of[border.to_area]:
            inner.setdefault(zone_of[border.from_area], []).append((border.from_area, border.to_area))
    for zone_id, pairs in inner.items():
        found = reachable(pairs[0][0], pairs)
        for area_id in zone_of:
            if zone_of[area_id] == zone_id and area_id not in found:
                reason = f"no borders inside {zone_id!r} lead from it to {pairs[0][0]!r}"
                yield Refusal("AREA_NOT_CONNECTED", area_id, "area_borders", reason)
