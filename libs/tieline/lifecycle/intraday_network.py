"""Losses and flow-based regions in an intraday auction.

Continuous trading hands the auction a line for each border. TSOs can give such a line a loss and a tariff, and can put
a flow-based region in the place of the lines inside it. A region's margins count from no exchange at all, as they do
day-ahead, so what earlier stages have allocated is taken off them here.

A margin that this overdraws counts as 0, and long-term allocations are refused. The scheduled exchanges are booked on
the borders, whatever those had free. Each margin that is left is shared among the borders as after the day-ahead
auction, and replaces their free capacity. A TSO's own total holds where it is lower.
"""

import math
import operator
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.network import Line, LineSet, Region, Zone, ramp_fields
from tieline.definitions.auction import AuctionDefinition
from tieline.errors import InputError, Refusal
from tieline.exchanges.layout import reachable
from tieline.lifecycle.network import Network, crosses, without_capacity


class FlowBased(NamedTuple):
    """An intraday auction's network as it is cleared."""

    grid: Case
    unusable: dict[str, str]
    """By region, why it is left out. The borders inside it then carry nothing."""


def intraday_update(grid: Case, definition: AuctionDefinition, update: Network) -> Network:
    """A TSO's update, with its losses and tariffs on the auction's own lines. Raises `InputError` if it says more."""
    refusals = [refusal for region in update.regions for refusal in _region_faults(region, definition)]
    own = {line.id: line for line in grid.lines}
    lines = []
    for line in update.lines:
        border = next((each for each in definition.borders if crosses(line, each)), None)
        if line != Line(id=line.id, from_zone=line.from_zone, to_zone=line.to_zone, loss=line.loss, tariff=line.tariff):
            reason = "a line can only be given a loss and a tariff; offer capacity and ramps in continuous trading"
            refusals.append(Refusal("SET_BY_THE_HALT", line.id, "", reason))
        elif border is None:
            reason = f"the market has no border between {line.from_zone[:64]} and {line.to_zone[:64]}"
            refusals.append(Refusal("UNKNOWN_BORDER", line.id, "to_zone", reason))
        else:
            lines.append(replace(own[border.id], loss=line.loss, tariff=line.tariff))
    if refusals:
        raise InputError(refusals)
    return replace(update, lines=lines)


def flow_based(grid: Case, definition: AuctionDefinition, halted_borders: Collection[str]) -> FlowBased:
    """Put each region in the place of the lines inside it, with the margins that are still free."""
    unusable = {}
    regions = []
    for region in grid.regions:
        inner = [line for line in grid.lines if line.from_zone in region.zones and line.to_zone in region.zones]
        inner_ids = {line.id for line in inner}
        spanning = [each for each in grid.line_sets if inner_ids.intersection([*each.lines, *each.reversed_lines])]
        if obstacle := next(_obstacles(definition, inner, spanning, halted_borders), None):
            unusable[region.id] = obstacle
            grid = without_capacity(grid, [border for border in definition.borders if border.id in inner_ids])
            continue
        regions.append(_less_allocated(region, inner, grid.periods))
        grid = replace(
            grid,
            zones=[_with_limits(zone, spanning, definition) for zone in grid.zones],
            lines=[line for line in grid.lines if line.id not in inner_ids],
            line_sets=[each for each in grid.line_sets if each not in spanning],
        )
    return FlowBased(replace(grid, regions=regions), unusable)


def _region_faults(region: Region, definition: AuctionDefinition) -> Iterator[Refusal]:
    if region.long_term_allocations:
        yield Refusal("INVALID_VALUE", region.id, "long_term_allocations", "they end with the day-ahead auction")
    members = set(region.zones)
    pairs = [(border.from_zone, border.to_zone) for border in definition.borders if border.ends <= members]
    if members and reachable(region.zones[0], pairs) != members:
        reason = "its exchanges are booked on the market's borders, so those must join all its zones"
        yield Refusal("REGION_NOT_CONNECTED", region.id, "zones", reason)


def _obstacles(
    definition: AuctionDefinition, inner: Sequence[Line], spanning: Sequence[LineSet], halted_borders: Collection[str]
) -> Iterator[str]:
    """A region has no flow of its own on any one border, so it can keep no limit on one."""
    for line in inner:
        if line.id in halted_borders:
            yield f"a TSO has halted border {line.id}"
        if ramp_fields(line):
            yield f"border {line.id} has a ramp"
    for line_set in spanning:
        if ramp_fields(line_set) or not any(_is_position(line_set, zone.id, definition) for zone in definition.zones):
            yield f"line set {line_set.id!r} has one of its borders"


def _is_position(line_set: LineSet, zone: str, definition: AuctionDefinition) -> bool:
    """Whether the set sums all that a zone exports, which is how continuous trading hands over a zone's limit."""
    outward = {border.id for border in definition.borders if border.from_zone == zone}
    inward = {border.id for border in definition.borders if border.to_zone == zone}
    return (set(line_set.lines), set(line_set.reversed_lines)) == (outward, inward)


def _with_limits(zone: Zone, line_sets: Sequence[LineSet], definition: AuctionDefinition) -> Zone:
    for line_set in line_sets:
        if _is_position(line_set, zone.id, definition):
            export_mw = _tighter(zone.max_export_mw, line_set.forward_mw)
            zone = replace(
                zone, max_export_mw=export_mw, max_import_mw=_tighter(zone.max_import_mw, line_set.backward_mw)
            )
    return zone


def _tighter(one_mw: list[float], other_mw: list[float]) -> list[float]:
    return list(map(min, one_mw, other_mw)) if one_mw and other_mw else one_mw or other_mw


def _less_allocated(region: Region, inner: Sequence[Line], periods: int) -> Region:
    """A margin that earlier flows have overdrawn counts as used up: the auction need not relieve it."""
    exports_mw = np.zeros((periods, len(region.zones)))
    for line in inner:
        exports_mw[:, region.zones.index(line.from_zone)] += line.allocated_mw or 0.0
        exports_mw[:, region.zones.index(line.to_zone)] -= line.allocated_mw or 0.0
    by_period = exports_mw.tolist()
    constraints = [
        replace(row, ram_mw=max(row.ram_mw - math.fsum(map(operator.mul, row.ptdf, by_period[row.period])), 0.0))
        for row in region.constraints
    ]
    return replace(region, constraints=constraints)
