"""Ramps across midnight: an auction starts from the last period of the one before."""

import math
from typing import TypeVar

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.network import Line, LineSet, Zone, ramp_fields, ramp_limits_mw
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
        lines=[
            _link(line, flows.get(line.id), allocated[line.id], line.unit_periods(grid.period_minutes))
            for line in grid.lines
        ],
        line_sets=[_link(each, _summed(each, flows), _summed(each, allocated) or 0.0) for each in grid.line_sets],
        zones=[_zone(zone, positions.get(zone.id)) for zone in grid.zones],
    )


def _link(link: Link, flow_mw: float | None, allocated_mw: float, unit: int = 1) -> Link:
    if not ramp_fields(link) or link.initial_flow_mw is not None or flow_mw is None:
        return link
    up_mw, down_mw = ramp_limits_mw(link, 1)
    lowest_mw = allocated_mw - min(link.backward_mw[:unit], default=math.inf) - up_mw[0]
    highest_mw = allocated_mw + min(link.forward_mw[:unit], default=math.inf) + down_mw[0]
    return replace(link, initial_flow_mw=_reachable(flow_mw, lowest_mw, highest_mw))


def _zone(zone: Zone, position_mw: float | None) -> Zone:
    if zone.ramp_mw is None or zone.initial_net_position_mw is not None or position_mw is None:
        return zone
    allocated_mw = _first(zone.allocated_mw, 0.0)
    lowest_mw = allocated_mw - _first(zone.max_import_mw, math.inf) - zone.ramp_mw
    highest_mw = allocated_mw + _first(zone.max_export_mw, math.inf) + zone.ramp_mw
    return replace(zone, initial_net_position_mw=_reachable(position_mw, lowest_mw, highest_mw))


def _reachable(mw: float, lowest_mw: float, highest_mw: float) -> float:
    """Capacity prevails over the ramp: a line that is out from midnight must not make the auction infeasible."""
    return min(max(round(mw, 1), lowest_mw), highest_mw)


def _summed(line_set: LineSet, flows: dict[str, float]) -> float | None:
    if not flows.keys() >= {*line_set.lines, *line_set.reversed_lines}:
        return None
    return sum(flows[name] for name in line_set.lines) - sum(flows[name] for name in line_set.reversed_lines)


def _first(series: list[float], default: float) -> float:
    return series[0] if series else default


def _last(series: list[float]) -> float:
    return series[-1] if series else 0.0
