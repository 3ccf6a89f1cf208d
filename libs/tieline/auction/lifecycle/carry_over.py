"""Ramps across midnight: an auction starts from the last period of the one before."""

import math
from typing import TypeVar

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.network import Line, LineSet, Zone
from tieline.auction.result import Result

Link = TypeVar("Link", Line, LineSet)


def carried_over(grid: Case, previous: Case, result: Result) -> Case:
    """Fill in each initial flow and net position that a ramp needs and no TSO gave."""
    last_flows = {
        (line.id, line.from_zone, line.to_zone): _last(line.allocated_mw)
        + result.lines[line.id].forward_mw[-1]
        - result.lines[line.id].backward_mw[-1]
        for line in previous.lines
    }
    flows = {
        line.id: last_flows[key]
        for line in grid.lines
        if (key := (line.id, line.from_zone, line.to_zone)) in last_flows
    }
    positions = {zone.id: _last(zone.allocated_mw) + result.zones[zone.id].net_position[-1] for zone in previous.zones}
    allocated = {line.id: _first(line.allocated_mw, 0.0) for line in grid.lines}
    return replace(
        grid,
        lines=[_link(line, flows.get(line.id), allocated[line.id]) for line in grid.lines],
        line_sets=[_link(each, _summed(each, flows), _summed(each, allocated) or 0.0) for each in grid.line_sets],
        zones=[_zone(zone, positions.get(zone.id)) for zone in grid.zones],
    )


def _link(link: Link, flow_mw: float | None, allocated_mw: float) -> Link:
    if link.ramp_mw is None or link.initial_flow_mw is not None or flow_mw is None:
        return link
    initial_mw = _reachable(flow_mw, link.ramp_mw, allocated_mw, link.forward_mw, link.backward_mw)
    return replace(link, initial_flow_mw=initial_mw)


def _zone(zone: Zone, position_mw: float | None) -> Zone:
    if zone.ramp_mw is None or zone.initial_net_position_mw is not None or position_mw is None:
        return zone
    allocated_mw = _first(zone.allocated_mw, 0.0)
    initial_mw = _reachable(position_mw, zone.ramp_mw, allocated_mw, zone.max_export_mw, zone.max_import_mw)
    return replace(zone, initial_net_position_mw=initial_mw)


def _reachable(mw: float, ramp_mw: float, allocated_mw: float, up_mw: list[float], down_mw: list[float]) -> float:
    """Capacity prevails over the ramp: a line that is out from midnight must not make the auction infeasible."""
    highest_mw = allocated_mw + _first(up_mw, math.inf) + ramp_mw
    lowest_mw = allocated_mw - _first(down_mw, math.inf) - ramp_mw
    return min(max(round(mw, 1), lowest_mw), highest_mw)


def _summed(line_set: LineSet, flows: dict[str, float]) -> float | None:
    if not flows.keys() >= {*line_set.lines, *line_set.reversed_lines}:
        return None
    return sum(flows[name] for name in line_set.lines) - sum(flows[name] for name in line_set.reversed_lines)


def _first(series: list[float], default: float) -> float:
    return series[0] if series else default


def _last(series: list[float]) -> float:
    return series[-1] if series else 0.0
