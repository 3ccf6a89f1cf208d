"""The network of an auction, as TSOs build it up."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.network import Border, Line, LineSet, Region, Zone
from tieline.auction.orders import Entry
from tieline.auction.validation import check_network
from tieline.auction.validation.fields import duplicate_ids
from tieline.errors import InputError, Refusal
from tieline.exchanges.layout import reachable
from tieline.market.definition import AuctionDefinition

SET_BY_THE_MARKET = ("min_price", "max_price", "period_minutes", "virtual")

Part = TypeVar("Part", Line, LineSet, Region)


class Network(Entry, frozen=True, kw_only=True):
    zones: list[Zone] = []
    lines: list[Line] = []
    line_sets: list[LineSet] = []
    regions: list[Region] = []


class Removals(NamedTuple):
    lines: Collection[str] = ()
    line_sets: Collection[str] = ()
    regions: Collection[str] = ()


def updated(grid: Case, definition: AuctionDefinition, update: Network, removals: Removals) -> Case:
    """The grid with each part of `update` in the place of the one with its id. Raises `InputError` if unsound."""
    refusals = list(_zone_faults(grid, update.zones))
    limits = {zone.id: zone for zone in update.zones}
    merged = replace(
        grid,
        zones=[
            replace(limits.get(zone.id, zone), **{field: getattr(zone, field) for field in SET_BY_THE_MARKET})
            for zone in grid.zones
        ],
        lines=_merged(grid.lines, update.lines, removals.lines, "removed_lines", refusals),
        line_sets=_merged(grid.line_sets, update.line_sets, removals.line_sets, "removed_line_sets", refusals),
        regions=_merged(grid.regions, update.regions, removals.regions, "removed_regions", refusals),
    )
    if refusals := refusals + (check_network(merged) or list(_border_faults(definition, update))):
        raise InputError(refusals)
    return merged


def with_region_borders(grid: Case, definition: AuctionDefinition) -> Case:
    """Give a region that came without borders those of the market, so that exchanges run between neighbours."""
    regions = []
    for region in grid.regions:
        members = set(region.zones)
        pairs = [(b.from_zone, b.to_zone) for b in definition.borders if {b.from_zone, b.to_zone} <= members]
        if not region.borders and reachable(region.zones[0], pairs) == members:
            region = replace(region, borders=[Border(from_zone=start, to_zone=end) for start, end in pairs])
        regions.append(region)
    return replace(grid, regions=regions)


def _merged(
    old: list[Part], new: list[Part], removed: Collection[str], field: str, faults: list[Refusal]
) -> list[Part]:
    known = {part.id for part in old}
    faults += [
        Refusal("UNKNOWN_ID", name, field, "the network has no such part") for name in removed if name not in known
    ]
    gone: set[str] = {part.id for part in new}.union(removed)
    return sorted([part for part in old if part.id not in gone] + new, key=lambda part: part.id)


def _zone_faults(grid: Case, limits: list[Zone]) -> Iterator[Refusal]:
    zones = {zone.id: zone for zone in grid.zones}
    yield from duplicate_ids((zone.id for zone in limits), "zones")
    for zone in limits:
        if zone.id not in zones:
            yield Refusal("UNKNOWN_ZONE", zone.id, "id", f"there is no zone {zone.id!r}")
            continue
        for field in SET_BY_THE_MARKET:
            value, fixed = getattr(zone, field), getattr(zones[zone.id], field)
            if value is not None and value is not False and value != fixed:
                yield Refusal("SET_BY_THE_MARKET", zone.id, field, f"the market's settings make it {fixed}")


def _border_faults(definition: AuctionDefinition, update: Network) -> Iterable[Refusal]:
    neighbours = {frozenset([border.from_zone, border.to_zone]) for border in definition.borders}
    links: list[tuple[str, str, Line | Border]] = [(line.id, "to_zone", line) for line in update.lines]
    links += [(r.id, f"borders[{n}]", border) for r in update.regions for n, border in enumerate(r.borders)]
    for subject, field, link in links:
        if frozenset([link.from_zone, link.to_zone]) not in neighbours:
            reason = f"the market has no border between {link.from_zone} and {link.to_zone}"
            yield Refusal("UNKNOWN_BORDER", subject, field, reason)
