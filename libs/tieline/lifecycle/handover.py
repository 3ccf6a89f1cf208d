"""An intraday auction's network, from what continuous trading handed over."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import fmean

from msgspec.structs import replace

from tieline.auction.network import Line, LineSet
from tieline.continuous import FlowLimit, SetNetPositionLimit
from tieline.continuous.handover import HandedBorder as HandedBorder
from tieline.continuous.units import QUARTER_MS
from tieline.continuous.validation import MAX_QUANTITY_TENTHS
from tieline.definitions.auction import AuctionDefinition
from tieline.market.calendar import to_ms

HANDED_PREFIX = "continuous/"
"""Begins the id of each line set that stands for a limit of continuous trading."""

_Members = tuple[str, tuple[str, ...], tuple[str, ...]]
"""A line set's id, its lines and its reversed lines."""


def handed_lines(definition: AuctionDefinition, handed: Iterable[HandedBorder]) -> list[Line]:
    """A line for each border. A period longer than a quarter-hour has the capacity of its tightest one."""
    borders = {border.id: border for border in definition.borders}
    quarters = definition.period_minutes // 15
    lines = []
    for each in handed:
        capacity = each.capacity
        if capacity.border in borders:
            allocated_tenths = [round(fmean(period)) for period in _by_period(capacity.allocated_tenths, quarters)]
            line = Line(
                id=capacity.border,
                from_zone=borders[capacity.border].from_zone,
                to_zone=borders[capacity.border].to_zone,
                forward_mw=_tightest_mw(capacity.free_forward_tenths, quarters),
                backward_mw=_tightest_mw(capacity.free_backward_tenths, quarters),
                allocated_mw=_mw(allocated_tenths),
            )
            lines.append(_with_ramps(line, each, allocated_tenths, quarters))
    return lines


def handed_line_sets(definition: AuctionDefinition, limits_left: Iterable[FlowLimit]) -> list[LineSet]:
    """The limits of continuous trading. A zone's becomes a set of its lines, which no TSO's own limit replaces."""
    quarters = definition.period_minutes // 15
    unlimited = [MAX_QUANTITY_TENTHS] * definition.periods * quarters
    rooms: dict[_Members, tuple[list[int], list[int]]] = {}
    for limit in limits_left:
        first, end = ((at_ms - to_ms(definition.start)) // QUARTER_MS for at_ms in (limit.start_ms, limit.end_ms))
        both_ways = rooms.setdefault(_members(definition, limit), (unlimited.copy(), unlimited.copy()))
        for series, room_tenths in zip(both_ways, limit.bounds_tenths, strict=True):
            if room_tenths is not None:
                series[first:end] = [room_tenths] * (end - first)
    line_sets: dict[str, LineSet] = {}
    for (name, lines, reversed_lines), (forward, backward) in rooms.items():
        if lines or reversed_lines:
            # One id may have other members in other quarter-hours.
            free_id = f"{name} ({len(line_sets) + 1})" if name in line_sets else name
            line_sets[free_id] = LineSet(
                id=free_id,
                lines=list(lines),
                reversed_lines=list(reversed_lines),
                forward_mw=_tightest_mw(forward, quarters),
                backward_mw=_tightest_mw(backward, quarters),
            )
    return list(line_sets.values())


def _members(definition: AuctionDefinition, limit: FlowLimit) -> _Members:
    if isinstance(limit, SetNetPositionLimit):
        name = f"net position of {limit.zone}"
        lines = [border.id for border in definition.borders if border.from_zone == limit.zone]
        reversed_lines = [border.id for border in definition.borders if border.to_zone == limit.zone]
    else:
        name = limit.id
        lines = [border.id for border in definition.borders if border.id in limit.borders]
        reversed_lines = [border.id for border in definition.borders if border.id in limit.reversed_borders]
    return HANDED_PREFIX + name, tuple(lines), tuple(reversed_lines)


def _with_ramps(line: Line, handed: HandedBorder, allocated_tenths: list[int], quarters: int) -> Line:
    """So that the new flow may change into each period by exactly the room that the ledger has there."""
    capacity, ramp_tenths, initial_tenths = handed
    if ramp_tenths is not None:
        line = replace(line, ramp_mw=ramp_tenths / 10, initial_flow_mw=initial_tenths / 10)
    if not capacity.rise_room_tenths:
        return line
    rises = [min(room, MAX_QUANTITY_TENTHS) for room in capacity.rise_room_tenths[::quarters]]
    falls = [min(room, MAX_QUANTITY_TENTHS) for room in capacity.fall_room_tenths[::quarters]]
    steps = [later - earlier for earlier, later in pairwise([initial_tenths, *allocated_tenths])]
    ups = [room + step for room, step in zip(rises, steps, strict=True)]
    downs = [room - step for room, step in zip(falls, steps, strict=True)]
    if ramp_tenths is not None and all(
        (up, down) == (max(ramp_tenths, step), max(ramp_tenths, -step))
        for up, down, step in zip(ups, downs, steps, strict=True)
    ):
        return line  # the border's one ramp says it all
    if min(*ups, *downs) < 0:  # a period's mean flow hides the step at its edge, so ramp the new flow alone
        line = replace(line, allocated_mw=[], initial_flow_mw=0.0)
        return replace(line, ramp_mw=None, ramp_up_mw=_mw(rises), ramp_down_mw=_mw(falls))
    return replace(
        line, ramp_mw=None, ramp_up_mw=_mw(ups), ramp_down_mw=_mw(downs), initial_flow_mw=initial_tenths / 10
    )


def _by_period(tenths: Sequence[int], quarters: int) -> list[Sequence[int]]:
    return [tenths[at : at + quarters] for at in range(0, len(tenths), quarters)]


def _tightest_mw(tenths: Sequence[int], quarters: int) -> list[float]:
    return _mw(map(min, _by_period(tenths, quarters)))


def _mw(tenths: Iterable[int]) -> list[float]:
    return [each / 10 for each in tenths]
