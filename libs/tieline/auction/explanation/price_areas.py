"""How the grid ties a zone's price to others in one period, and what keeps the rest apart.

A *price area* grows outwards from the zone, over each line whose two prices differ by just its losses and tariff, and
through each region that has one price. An order anywhere in it may be what sets the price. Each link that was not
crossed gives a *barrier*: the capacity, ramp or other limit that parts the prices.
"""

from collections.abc import Iterator

import numpy as np

from tieline.auction.explanation import wording as say
from tieline.auction.network import Line, LineSet, Region, Zone
from tieline.auction.verification.audit import MW_TOLERANCE, PRICE_TOLERANCE, Audit, Floats, limit_or_none
from tieline.auction.verification.lines import allocated_on_set, capacities
from tieline.auction.verification.ramps import Ramp

SAME_PRICE = 2 * PRICE_TOLERANCE


class PriceArea:
    """The zones whose prices move with that of `zone`, nearest first."""

    def __init__(self, audit: Audit, zone: int, period: int) -> None:
        self.audit = audit
        self.period = period
        self.routes: dict[int, list[str]] = {zone: []}
        """For each zone, the links that lead there."""
        self.barriers: list[str] = []
        """What parts the area's price from its neighbours'."""
        self.flow_based: list[tuple[int, Region]] = []
        """The area's zones that are in a region with binding constraints."""
        self._parting: list[tuple[Line, int]] = []
        queue = [zone]
        for member in queue:
            for neighbour, link in self._links(member):
                if neighbour not in self.routes:
                    self.routes[neighbour] = [*self.routes[member], link]
                    queue.append(neighbour)
        for line, other in self._parting:
            if other not in self.routes:
                self.barriers.append(self._line_barrier(line, other))
        self.barriers = list(dict.fromkeys(self.barriers))

    def _links(self, member: int) -> Iterator[tuple[int, str]]:
        audit = self.audit
        zone = self.audit.case.zones[member]
        if barrier := self._zone_barrier(zone):
            self.barriers.append(barrier)
            return
        for line in audit.case.lines:
            if zone.id in (line.from_zone, line.to_zone):
                other = audit.zone_index[line.to_zone if zone.id == line.from_zone else line.from_zone]
                if self._prices_meet(line):
                    if not self._zone_barrier(audit.case.zones[other]):
                        yield other, self._describe(line)
                else:
                    self._parting.append((line, other))
        for region in audit.case.regions:
            if zone.id in region.zones:
                members = [audit.zone_index[name] for name in region.zones]
                same = abs(audit.price[members, self.period] - audit.price[member, self.period]) <= SAME_PRICE
                if not same.all():
                    self.flow_based.append((member, region))
                    continue
                yield from ((other, f"flow-based region {region.id!r}") for other in members)

    def _net_mw(self, line: Line) -> Floats:
        outcome = self.audit.result.lines[line.id]
        net_mw: Floats = np.subtract(outcome.forward_mw, outcome.backward_mw, dtype=float)
        return net_mw

    def _prices_meet(self, line: Line) -> bool:
        """Whether one more MW in a direction in use would earn exactly nothing."""
        start, end = (self.audit.price[self.audit.zone_index[z], self.period] for z in (line.from_zone, line.to_zone))
        net_mw, (low, high) = self._net_mw(line)[self.period], capacities(line, self.audit.case.periods)
        if high[self.period] - low[self.period] <= MW_TOLERANCE:
            return False
        forward = net_mw >= -MW_TOLERANCE and abs((1 - line.loss) * end - start - line.tariff) <= SAME_PRICE
        backward = net_mw <= MW_TOLERANCE and abs((1 - line.loss) * start - end - line.tariff) <= SAME_PRICE
        return bool(forward or backward)

    def _describe(self, line: Line) -> str:
        return f"line {line.id!r}" + f" (with {_costs(line)})" * bool(line.loss or line.tariff)

    def _line_barrier(self, line: Line, other: int) -> str:
        audit = self.audit
        net_mw = self._net_mw(line)
        neighbour = audit.case.zones[other]
        name = f"line {line.id!r} to zone {neighbour.id} ({say.price(audit.price[other, self.period])})"
        if state := self._flow_state(line, net_mw, line.allocated_mw):
            return f"{name} is {state}"
        for line_set in audit.case.line_sets:
            if line.id in line_set.lines + line_set.reversed_lines and (state := self._set_state(line_set)):
                return f"{name} is in line set {line_set.id!r}, which is {state}"
        if barrier := self._zone_barrier(neighbour):
            return barrier
        if abs(net_mw[self.period]) <= MW_TOLERANCE and (line.loss or line.tariff):
            return f"{name} stays unused, with {_costs(line)}"
        for end in (audit.zone_index[line.from_zone], audit.zone_index[line.to_zone]):
            if (unit := int(audit.unit_periods[end])) > 1:
                span = say.periods(self.period - self.period % unit, unit)
                return f"{name} has room, but zone {audit.case.zones[end].id} has one price, the mean over {span}"
        return f"{name} has room, but a price limit clips one end"

    def _set_state(self, line_set: LineSet) -> str:
        lines = {line.id: line for line in self.audit.case.lines}
        members = [(lines[name], 1) for name in line_set.lines] + [
            (lines[name], -1) for name in line_set.reversed_lines
        ]
        net_mw = np.sum([sign * self._net_mw(line) for line, sign in members], axis=0)
        return self._flow_state(line_set, net_mw, allocated_on_set(members))

    def _flow_state(self, limits: Line | LineSet, net_mw: Floats, allocated_mw: list[float]) -> str:
        low, high = capacities(limits, self.audit.case.periods)
        mw = net_mw[self.period]
        if min(mw - low[self.period], high[self.period] - mw) <= MW_TOLERANCE:
            return f"at its capacity with {say.mw(abs(mw))}"
        unit = limits.unit_periods(self.audit.case.period_minutes) if isinstance(limits, Line) else 1
        if state := self._ramp_state(Ramp.of_link(limits, net_mw, allocated_mw), unit):
            return state
        span = say.periods(self.period - self.period % unit, unit)
        return f"held to one net flow, of {say.mw(mw)}, throughout {span}" if unit > 1 else ""

    def _ramp_state(self, ramp: Ramp, unit: int) -> str:
        first = self.period - self.period % unit
        for t in range(first, min(first + unit + 1, len(ramp.low)), unit):
            if min(ramp.change_mw[t] - ramp.low[t], ramp.high[t] - ramp.change_mw[t]) <= MW_TOLERANCE:
                return f"at its ramp limit of {say.mw(abs(ramp.change_mw[t]))} into period {t}"
        return ""

    def _zone_barrier(self, zone: Zone) -> str:
        position_mw = np.array(self.audit.result.zones[zone.id].net_position, float)
        unit = self.audit.case.unit_periods(zone)
        span = slice(self.period - self.period % unit, self.period - self.period % unit + unit)
        for way, sign, limits in (("export", 1, zone.max_export_mw), ("import", -1, zone.max_import_mw)):
            limit_mw = limit_or_none(limits, len(position_mw))[span].min()
            if sign * position_mw[self.period] >= limit_mw - MW_TOLERANCE:
                return f"zone {zone.id} is at its {way} limit of {say.mw(limit_mw)}"
        if zone.ramp_mw is not None:
            ramp = Ramp.of_zone(zone, position_mw)
            if state := self._ramp_state(ramp, unit):
                return f"the net position of zone {zone.id} is {state}"
        return ""


def _costs(line: Line) -> str:
    costs = [f"a loss of {say.percent(line.loss)}"] * bool(line.loss)
    return say.listed(costs + [f"a tariff of {say.price(line.tariff)}"] * bool(line.tariff))
