"""Checks on zones, lines, line sets and flow-based regions."""

from collections import Counter
from collections.abc import Container
from typing import get_args

from tieline.auction.case import Case
from tieline.auction.network import Border, Line, LineSet, LongTermAllocation, Region, Zone
from tieline.auction.validation.fields import CAPACITY, COST, FACTOR, FLOW, PRICE, RAMP, VOLUME, Findings, duplicate_ids
from tieline.auction.validation.header import PERIOD_MINUTES, check_periods
from tieline.errors import Refusal
from tieline.market.topology import Curtailment

MAX_LOSS = 0.99


def check_network(case: Case) -> list[Refusal]:
    """Refuse a malformed grid. Whether any flows satisfy it only shows in clearing."""
    if refusals := check_periods(case):
        return refusals
    refusals = check_zones(case)
    zones, lines = {zone.id for zone in case.zones}, {line.id for line in case.lines}
    for line in case.lines:
        refusals += _line(line, zones, case)
    for line_set in case.line_sets:
        refusals += _line_set(line_set, lines, case.periods)
    homes: dict[str, str] = {}
    for region in case.regions:
        refusals += _region(region, zones, homes, case.periods) + _constraints(region, case.periods)
    constraints = (constraint.id for region in case.regions for constraint in region.constraints)
    return [
        *refusals,
        *duplicate_ids((line.id for line in case.lines), "lines"),
        *duplicate_ids((line_set.id for line_set in case.line_sets), "line sets"),
        *duplicate_ids((region.id for region in case.regions), "regions"),
        *duplicate_ids(constraints, "constraints"),
    ]


def check_zones(case: Case) -> list[Refusal]:
    """Checks that there are zones, each well formed and with an id of its own."""
    if not case.zones:
        return [Refusal("NO_ZONES", "", "zones", "a case needs at least one zone")]
    refusals = [refusal for zone in case.zones for refusal in _zone(zone, case)]
    return refusals + duplicate_ids((zone.id for zone in case.zones), "zones")


def _zone(zone: Zone, case: Case) -> list[Refusal]:
    found = Findings(zone.id)
    found.identifier("id", zone.id)
    numeric = found.optional("min_price", zone.min_price, PRICE) & found.optional("max_price", zone.max_price, PRICE)
    if numeric and zone.min_price is not None and zone.max_price is not None and zone.min_price >= zone.max_price:
        found.refuse("INVALID_PRICE_LIMITS", "min_price", f"{zone.min_price} is not below max_price {zone.max_price}")
    found.series("max_export_mw", zone.max_export_mw, CAPACITY, case.periods)
    found.series("max_import_mw", zone.max_import_mw, CAPACITY, case.periods)
    if zone.curtailment is not None:
        found.choice("curtailment", zone.curtailment, get_args(Curtailment))
    found.optional("ramp_mw", zone.ramp_mw, RAMP)
    found.optional("initial_net_position_mw", zone.initial_net_position_mw, FLOW)
    if found.series("allocated_mw", zone.allocated_mw, FLOW, case.periods) & _time_unit(found, zone, case):
        found.constant_in_units("allocated_mw", zone.allocated_mw, case.unit_periods(zone))
    return found.refusals


def _time_unit(found: Findings, part: Zone | Line, case: Case) -> bool:
    minutes = part.period_minutes
    if minutes is None:
        return True
    if not (found.whole("period_minutes", minutes) and found.choice("period_minutes", minutes, PERIOD_MINUTES)):
        return False
    if minutes < case.period_minutes:
        reason = f"{minutes} minutes is finer than the auction's {case.period_minutes}"
        return found.refuse("OFF_TIME_UNIT", "period_minutes", reason)
    if case.periods * case.period_minutes % minutes:
        reason = f"{case.periods} periods of {case.period_minutes} minutes do not divide into units of {minutes}"
        return found.refuse("OFF_TIME_UNIT", "period_minutes", reason)
    return True


def _ends(found: Findings, link: Line | Border | LongTermAllocation, zones: Container[str], prefix: str = "") -> None:
    for field, zone in (("from_zone", link.from_zone), ("to_zone", link.to_zone)):
        if zone not in zones:
            found.refuse("UNKNOWN_ZONE", prefix + field, f"there is no zone {zone!r}" + " in the region" * bool(prefix))
    if link.from_zone == link.to_zone:
        found.refuse("SAME_ZONE", prefix + "to_zone", f"both ends are in zone {link.to_zone!r}")


def _flow_limits(found: Findings, limits: Line | LineSet, periods: int) -> None:
    found.identifier("id", limits.id)
    found.series("forward_mw", limits.forward_mw, CAPACITY, periods)
    found.series("backward_mw", limits.backward_mw, CAPACITY, periods)
    found.optional("ramp_mw", limits.ramp_mw, RAMP)
    found.series("ramp_up_mw", limits.ramp_up_mw, RAMP, periods)
    found.series("ramp_down_mw", limits.ramp_down_mw, RAMP, periods)
    found.optional("initial_flow_mw", limits.initial_flow_mw, FLOW)


def _line(line: Line, zones: set[str], case: Case) -> list[Refusal]:
    found = Findings(line.id)
    _flow_limits(found, line, case.periods)
    _time_unit(found, line, case)
    _ends(found, line, zones)
    if found.number("loss", line.loss, PRICE) and not 0 <= line.loss <= MAX_LOSS:
        found.refuse("INVALID_LOSS", "loss", f"{line.loss} is not a share from 0 to {MAX_LOSS}; 3 % is 0.03")
    found.number("tariff", line.tariff, COST)
    found.number("linear_cost", line.linear_cost, COST)
    found.number("quadratic_cost", line.quadratic_cost, COST)
    found.series("allocated_mw", line.allocated_mw, FLOW, case.periods)
    return found.refusals


def _line_set(line_set: LineSet, lines: set[str], periods: int) -> list[Refusal]:
    found = Findings(line_set.id)
    _flow_limits(found, line_set, periods)
    members: set[str] = set()
    for field, names in (("lines", line_set.lines), ("reversed_lines", line_set.reversed_lines)):
        for name in names:
            if name not in lines:
                found.refuse("UNKNOWN_LINE", field, f"there is no line {name!r}")
            elif name in members:
                found.refuse("DUPLICATE_MEMBER", field, f"line {name!r} is in the set twice")
            members.add(name)
    if not members:
        found.refuse("EMPTY_LIST", "lines", "a line set needs at least one line")
    return found.refusals


def _region(region: Region, zones: set[str], homes: dict[str, str], periods: int) -> list[Refusal]:
    found = Findings(region.id)
    found.identifier("id", region.id)
    members = Counter(region.zones)
    if not members:
        found.refuse("EMPTY_LIST", "zones", "a region needs at least one zone")
    for zone, count in members.items():
        if zone not in zones:
            found.refuse("UNKNOWN_ZONE", "zones", f"there is no zone {zone!r}")
        elif count > 1:
            found.refuse("DUPLICATE_MEMBER", "zones", f"zone {zone!r} is in the region twice")
        elif zone in homes:
            found.refuse("ZONE_IN_TWO_REGIONS", "zones", f"zone {zone!r} is also in region {homes[zone]!r}")
        homes.setdefault(zone, region.id)
    for index, allocation in enumerate(region.long_term_allocations):
        prefix = f"long_term_allocations[{index}]."
        _ends(found, allocation, members, prefix)
        if found.numbers(prefix + "mw[{}]", allocation.mw, VOLUME):
            found.length(prefix + "mw", allocation.mw, periods, "period")
    for index, border in enumerate(region.borders):
        prefix = f"borders[{index}]."
        _ends(found, border, members, prefix)
        found.number(prefix + "linear_cost", border.linear_cost, COST)
        found.number(prefix + "quadratic_cost", border.quadratic_cost, COST)
    if region.borders and not found.refusals and (apart := _unreached(region)):
        found.refuse("REGION_NOT_CONNECTED", "borders", f"no borders lead from {region.zones[0]!r} to {apart[0]!r}")
    return found.refusals


def _unreached(region: Region) -> list[str]:
    ends = [{border.from_zone, border.to_zone} for border in region.borders]
    reached = {region.zones[0]}
    while fresh := {zone for pair in ends if pair & reached for zone in pair} - reached:
        reached |= fresh
    return [zone for zone in region.zones if zone not in reached]


def _constraints(region: Region, periods: int) -> list[Refusal]:
    refusals = []
    for constraint in region.constraints:
        found = Findings(constraint.id)
        found.identifier("id", constraint.id)
        found.period("period", constraint.period, periods)
        found.number("ram_mw", constraint.ram_mw, CAPACITY)
        if found.numbers("ptdf[{}]", constraint.ptdf, FACTOR):
            found.length("ptdf", constraint.ptdf, len(region.zones), "zone of the region")
        refusals += found.refusals
    return refusals
