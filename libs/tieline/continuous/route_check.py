"""Holding a given route against every constraint. A route that the planner found needs no such check."""

from collections.abc import Sequence
from itertools import pairwise

from tieline.continuous.capacity import CapacityLedger, Route
from tieline.continuous.quarters import Quarter
from tieline.continuous.refusals import refusal
from tieline.continuous.units import QUARTER_MS, format_ms


def check_route(ledger: CapacityLedger, quarters: Sequence[Quarter], route: Route) -> None:
    """Raises `InputError` unless these flows can be added to consecutive quarter-hours now."""
    for quarter, flows in zip(quarters, route, strict=True):
        _check_borders(ledger, quarter, flows)
        _check_limits(ledger, quarter, flows)
    entered = [*quarters, ledger.quarter(quarters[-1].start_ms + QUARTER_MS)]
    for quarter, (before, after) in zip(entered, pairwise([{}, *route, {}]), strict=True):
        for border in sorted(before.keys() | after.keys()):
            step = after.get(border, 0) - before.get(border, 0)
            if abs(step) > (room := quarter.entering[2 * border + (step < 0)]):
                reason = f"the ramp at {format_ms(quarter.start_ms)} leaves {room / 10} MW, not {abs(step) / 10}"
                raise refusal("RAMP_EXCEEDED", ledger.topology.borders[border].id, "flows", reason)


def _check_borders(ledger: CapacityLedger, quarter: Quarter, flows: dict[int, int]) -> None:
    when = format_ms(quarter.start_ms)
    for border, flow in flows.items():
        name = ledger.topology.borders[border].id
        arc = 2 * border + (flow < 0)
        if not quarter.gate_open >> arc & 1:
            raise refusal("BORDER_CLOSED", name, "flows", f"its gate is not open for {when}")
        if quarter.halted >> arc & 1:
            raise refusal("BORDER_HALTED", name, "flows", f"allocation is halted for {when}")
        if abs(flow) > quarter.free[arc]:
            raise refusal("NO_CAPACITY", name, "flows", f"only {quarter.free[arc] / 10} MW is free that way at {when}")


def _check_limits(ledger: CapacityLedger, quarter: Quarter, flows: dict[int, int]) -> None:
    if not quarter.limits:
        return
    zones = [(ledger.topology.zones[zone], limit) for zone, limit in sorted(quarter.limits.zones.items())]
    for name, limit in (*zones, *sorted(quarter.limits.line_sets.items())):
        change = sum(factor * flows.get(border, 0) for border, factor in limit.factors)
        if abs(change) > (room := limit.rooms(quarter.allocated)[change < 0]):
            reason = f"its limit at {format_ms(quarter.start_ms)} leaves {room / 10} MW, not {abs(change) / 10}"
            raise refusal("FLOW_LIMIT_EXCEEDED", name, "flows", reason)
