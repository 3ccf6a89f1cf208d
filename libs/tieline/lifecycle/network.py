"""The network of an auction, as TSOs build it up."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple, Self, TypeVar

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.network import Border, Line, LineSet, Region, Zone
from tieline.auction.validation import check_network
from tieline.auction.validation.fields import duplicate_ids
from tieline.definitions.auction import AuctionDefinition, Neighbours
from tieline.entry import Entry
from tieline.errors import InputError, Refusal
from tieline.exchanges.layout import reachable
from tieline.measures.enforcement import network_faults

SET_BY_THE_MARKET = ("min_price", "max_price", "period_minutes", "virtual", "curtailment")
MAX_NETWORK_PARTS = 50_000
"""Each change has all of them checked. A European day has about 12,000."""

Part = TypeVar("Part", Line, LineSet, Region)


class Network(Entry, frozen=True, kw_only=True):
    """The parts of a case that TSOs give: limits on zones, lines, line sets and flow-based regions."""

    zones: list[Zone] = []
    lines: list[Line] = []
    line_sets: list[LineSet] = []
    regions: list[Region] = []

    @classmethod
    def of(cls, case: Case) -> Self:
        """A case's network."""
        return cls(zones=case.zones, lines=case.lines, line_sets=case.line_sets, regions=case.regions)


class Removals(NamedTuple):
    """The ids of the parts that an update takes out."""

    lines: Collection[str] = ()
    line_sets: Collection[str] = ()
    regions: Collection[str] = ()


def updated(
    grid: Case, definition: AuctionDefinition, update: Network, removals: Removals, *, bounded: bool = False
) -> Case:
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
    if bounded and _size(merged) > max(MAX_NETWORK_PARTS, _size(grid)):
        reason = f"an auction's network may have {MAX_NETWORK_PARTS:,} constraints, lines and line sets"
        raise InputError([Refusal("REQUEST_TOO_LARGE", "", "network", reason)])
    refusals += check_network(merged) or [
        *_border_faults(definition, update),
        *network_faults(definition.measures, merged),
    ]
    if refusals:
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


def crosses(line: Line, border: Neighbours) -> bool:
    """Whether the line joins the border's two zones, in either direction."""
    return {line.from_zone, line.to_zone} == border.ends


def covered_borders(network: Case | Network, borders: Iterable[Neighbours]) -> list[str]:
    """The borders that have capacity: those that a line crosses, or that lie in a flow-based region."""
    lines = {frozenset([line.from_zone, line.to_zone]) for line in network.lines}
    return [b.id for b in borders if b.ends in lines or any(b.ends.issubset(r.zones) for r in network.regions)]


def only_fills(grid: Case, update: Network, missing: list[Neighbours]) -> bool:
    """Whether a late update brings capacity for missing borders, and leaves alone what is firm."""
    lines = {line.id for line in update.lines}
    replaces = [
        {part.id for part in old} & {part.id for part in new}
        for old, new in ((grid.lines, update.lines), (grid.line_sets, update.line_sets), (grid.regions, update.regions))
    ]
    return (
        bool(update.lines or update.regions)
        and not any(replaces)
        and all(zone in grid.zones for zone in update.zones)
        and all(any(crosses(line, border) for border in missing) for line in update.lines)
        and all(lines.issuperset([*each.lines, *each.reversed_lines]) for each in update.line_sets)
        and all(covered_borders(Network(regions=[region]), missing) for region in update.regions)
    )


def without_capacity(grid: Case, borders: Collection[Neighbours]) -> Case:
    """The grid with every line across these borders shut."""

    def shut(line: Line) -> Line:
        nothing = [0.0] * grid.periods
        unramped = replace(line, ramp_mw=None, ramp_up_mw=[], ramp_down_mw=[], initial_flow_mw=None)
        return replace(unramped, forward_mw=nothing, backward_mw=nothing)

    lines = [shut(line) if any(crosses(line, border) for border in borders) else line for line in grid.lines]
    return replace(grid, lines=lines)


def _size(grid: Case) -> int:
    return len(grid.lines) + len(grid.line_sets) + sum(len(region.constraints) for region in grid.regions)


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
            value = getattr(zone, field)
            fixed = getattr(zones[zone.id], field)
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
