"""The part of a network that one auction may use after a decoupling.

A line set or a flow-based constraint can span several parts that clear apart. Each then gets a share of its limit, so
that all their results are safe together. A zone that is cut off from its region exports nothing into it, and so needs
no share: the rest of the region keeps the whole margin.
"""

from collections.abc import Collection, Iterator, Sequence

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.network import Border, LineSet, LongTermAllocation, Region
from tieline.definitions.auction import Neighbours
from tieline.lifecycle.islands import connected_groups
from tieline.lifecycle.network import crosses, without_capacity


def subnetwork(grid: Case, zones: Collection[str], borders: Sequence[Neighbours], decoupled: Collection[str]) -> Case:
    """Of `zones`, which no coupled border joins to any other. `decoupled` are ids among the market's `borders`."""
    cut = [border for border in borders if border.id in decoupled]
    live = {line.id for line in grid.lines if not any(crosses(line, border) for border in cut)}
    lines = [line for line in without_capacity(grid, cut).lines if line.from_zone in zones and line.to_zone in zones]
    own = {line.id for line in lines}
    return replace(
        grid,
        zones=[zone for zone in grid.zones if zone.id in zones],
        lines=lines,
        line_sets=[part for each in grid.line_sets for part in _line_set_part(each, own, live)],
        regions=[part for each in grid.regions for part in _region_parts(each, borders, cut) if part.zones[0] in zones],
    )


def region_groups(region: Region, borders: Sequence[Neighbours], cut: Collection[Neighbours]) -> list[list[str]]:
    """The groups of a region's zones that can still exchange, once the borders in `cut` are decoupled."""
    cut_ends = {border.ends for border in cut}
    if not any(ends.issubset(region.zones) for ends in cut_ends):
        return [region.zones]
    links: Sequence[Border | Neighbours] = region.borders or borders
    pairs = [(each.from_zone, each.to_zone) for each in links]
    return connected_groups(region.zones, [pair for pair in pairs if frozenset(pair) not in cut_ends])


def _line_set_part(line_set: LineSet, own: set[str], live: set[str]) -> Iterator[LineSet]:
    members = {*line_set.lines, *line_set.reversed_lines}
    if members <= own:
        yield line_set
    elif members & own & live:
        share = len(members & own & live) / len(members & live)
        yield replace(
            line_set,
            lines=[name for name in line_set.lines if name in own],
            reversed_lines=[name for name in line_set.reversed_lines if name in own],
            forward_mw=[share * mw for mw in line_set.forward_mw],
            backward_mw=[share * mw for mw in line_set.backward_mw],
            ramp_mw=line_set.ramp_mw and share * line_set.ramp_mw,
            ramp_up_mw=[share * mw for mw in line_set.ramp_up_mw],
            ramp_down_mw=[share * mw for mw in line_set.ramp_down_mw],
            initial_flow_mw=None,  # it is the whole set's, and says nothing of this part
        )


def _region_parts(region: Region, borders: Sequence[Neighbours], cut: Collection[Neighbours]) -> Iterator[Region]:
    groups = region_groups(region, borders, cut)
    if len(groups) == 1:
        yield region
        return
    trading = [group for group in groups if len(group) > 1]
    for number, group in enumerate(trading):
        # A later decoupling can only shrink the sum below, so the shares of all times add up to 1 at most.
        share = len(group) / sum(map(len, trading))
        columns = [region.zones.index(zone) for zone in group]
        suffix = f"/{group[0]}" if number else ""
        yield Region(
            id=region.id + suffix,
            zones=group,
            constraints=[
                replace(row, id=row.id + suffix, ram_mw=share * row.ram_mw, ptdf=[row.ptdf[at] for at in columns])
                for row in region.constraints
            ],
            long_term_allocations=[each for each in region.long_term_allocations if _is_within(each, group)],
            borders=[each for each in region.borders if _is_within(each, group)],
        )


def _is_within(link: Border | LongTermAllocation, zones: list[str]) -> bool:
    return link.from_zone in zones and link.to_zone in zones
