"""A TSO changes and sees only its own borders.

A part of the network, or a halt, takes the place of the one with its id. So an id has to show whose it is: then no
request can reach another's part, whatever came before it on the log.
"""

from collections import defaultdict
from collections.abc import Callable, MutableMapping, MutableSequence
from typing import Any

import grpc

from tieline.settings.file import Settings
from tieline_proto.auction.v1 import tso_pb2 as auction_pb2
from tieline_proto.continuous.v1 import capacity_pb2, shipping_pb2
from tieline_proto.continuous.v1 import tso_pb2 as continuous_pb2
from tieline_proto.history.v1 import tso_pb2 as history_pb2
from tieline_runtime.identity.names import Identity, Role
from tieline_runtime.serving.request_sizes import CallRefusedError


class NotAllowedError(CallRefusedError):
    """A call, or a part of its request, is another party's."""

    def __init__(self, reason: str) -> None:
        super().__init__(grpc.StatusCode.PERMISSION_DENIED, f"NOT_ALLOWED: {reason}")


class Scope:
    """What is one party's."""

    def __init__(self, identity: Identity, settings: Settings) -> None:
        party = next((each for each in settings.parties if (each.role, each.id) == identity), None)
        own = party.own_borders(settings.borders) if party else []
        self.identity = identity
        self.zones = set(party.zones if party else ())
        self.borders = {border.id for border in own}
        self._zone_of = settings.area_zones
        self._ends = {frozenset([border.from_zone, border.to_zone]) for border in own}
        self._line_ids = {f"{a}-{b}" for ends in self._ends for a in ends for b in ends - {a}}
        regions: defaultdict[str | None, set[str]] = defaultdict(set)
        for border in settings.borders:
            regions[border.region] |= {border.from_zone, border.to_zone}
        self._regions = {name for name, zones in regions.items() if zones <= self.zones}

    def zone(self, place: str) -> str:
        """The bidding zone that an area or zone stands for."""
        return self._zone_of.get(place, place)

    def has_border(self, start: str, end: str) -> bool:
        """Whether the border between two zones is the party's."""
        return frozenset([start, end]) in self._ends

    def has_line(self, line_id: str) -> bool:
        """Whether a line is named after one of the party's borders."""
        return line_id.partition("/")[0] in self._line_ids

    def has_region(self, region_id: str) -> bool:
        """Whether a flow-based region is the party's."""
        return region_id in self._regions or self.has_id(region_id)

    def has_id(self, name: str) -> bool:
        """Whether an id begins with the party's name."""
        return name.startswith(f"{self.identity.name}/")

    def require(self, allowed: bool, kind: str, name: str, hint: str = "") -> None:
        """Refuse the call unless `allowed`, naming what is not the party's."""
        if not allowed:
            raise NotAllowedError(f"{kind} {name[:100]!r} does not belong to {self.identity}{hint}")

    def require_id(self, kind: str, name: str) -> None:
        """Refuse the call unless the id is the party's."""
        self.require(self.has_id(name), kind, name, f", whose ids begin with '{self.identity.name}/'")


def check_network(scope: Scope, request: auction_pb2.SubmitNetworkRequest) -> None:
    """Raises `NotAllowedError` if an update of an auction's network touches what is another's."""
    network = request.network
    for zone in network.zones:
        scope.require(zone.id in scope.zones, "zone", zone.id)
    for line in network.lines:
        start = line.from_zone
        end = line.to_zone
        scope.require(scope.has_border(start, end), "border", f"{start}-{end}")
        if line.id.partition("/")[0] not in (f"{start}-{end}", f"{end}-{start}"):
            raise NotAllowedError(f"line {line.id[:100]!r} must be named {start}-{end} or {start}-{end}/NAME")
    in_sets = [name for line_set in network.line_sets for name in (*line_set.lines, *line_set.reversed_lines)]
    for name in (*request.removed_lines, *in_sets):
        scope.require(scope.has_line(name), "line", name)
    for name in (*request.removed_line_sets, *(line_set.id for line_set in network.line_sets)):
        scope.require_id("line set", name)
    for region in network.regions:
        for name in region.zones:
            scope.require(name in scope.zones, "zone", name)
    for name in (*request.removed_regions, *(region.id for region in network.regions)):
        if not scope.has_region(name):
            scope.require_id("region", name)


def check_updates(scope: Scope, request: continuous_pb2.UpdateCapacityRequest) -> None:
    """An operator may halt any border and lift any halt, but sets no capacity, ramp or limit."""
    for update in request.updates:
        kind = update.WhichOneof("kind")
        if kind == "set_net_position_limit":
            zone = update.set_net_position_limit.zone
            scope.require(scope.zone(zone) in scope.zones, "zone", zone)
        elif kind == "set_line_set_limit":
            line_set = update.set_line_set_limit
            for border in (*line_set.borders, *line_set.reversed_borders):
                scope.require(border in scope.borders, "border", border)
            scope.require(scope.identity.role != Role.OPERATOR, "line set", line_set.id)
            scope.require_id("line set", line_set.id)
        elif kind in ("set_capacity", "set_ramp"):
            change = getattr(update, kind)
            scope.require(_is_own(scope, change), "border", change.border or f"{change.from_area}-{change.to_area}")
        elif kind and scope.identity.role != Role.OPERATOR:
            scope.require_id("halt", getattr(update, kind).id)
            if kind == "halt" and not update.halt.borders:
                raise NotAllowedError("only an operator may halt all borders; list your own")
            for border in update.halt.borders:
                scope.require(border in scope.borders, "border", border)


def check_requests(scope: Scope, request: continuous_pb2.AllocateCapacityRequest) -> None:
    """A participant requests capacity only in its own name."""
    for each in request.requests:
        if each.participant not in ("", scope.identity.name):
            raise NotAllowedError(f"{scope.identity} may not act as {each.participant[:100]!r}")


def narrow_network(scope: Scope, response: auction_pb2.GetNetworkResponse) -> None:
    """Leave only the party's own parts in an auction's network."""
    network = response.network
    _keep(network.zones, lambda zone: zone.id in scope.zones)
    _keep(network.lines, lambda line: scope.has_border(line.from_zone, line.to_zone))
    lines = {line.id for line in network.lines}
    _keep(network.line_sets, lambda each: not lines.isdisjoint([*each.lines, *each.reversed_lines]))
    _keep(network.regions, lambda region: not scope.zones.isdisjoint(region.zones))


def narrow_capacities(scope: Scope, response: continuous_pb2.GetCapacitiesResponse) -> None:
    """Leave only the party's own borders and limits in a list of capacities."""
    _keep(response.borders, lambda each: each.border in scope.borders)
    _narrow_limits(scope, response.limits)


def narrow_schedules(scope: Scope, response: continuous_pb2.GetBorderSchedulesResponse) -> None:
    """Leave only the party's own borders in a list of schedules."""
    _keep(response.schedules, lambda each: each.border in scope.borders)


def narrow_updates(scope: Scope, response: continuous_pb2.StreamTsoUpdatesResponse) -> None:
    """An update that is left empty is still sent, so that sequence numbers have no gaps."""
    update = response.update

    def concerns(change: capacity_pb2.CapacityUpdate) -> bool:
        kind = change.WhichOneof("kind")
        if kind in ("set_capacity", "set_ramp"):
            return _is_own(scope, getattr(change, kind))
        if kind == "set_net_position_limit":
            return scope.zone(change.set_net_position_limit.zone) in scope.zones
        if kind == "set_line_set_limit":
            return _touches(scope, change.set_line_set_limit)
        return not change.halt.borders or not scope.borders.isdisjoint(change.halt.borders)

    _keep(update.updates, concerns)
    _keep(update.granted, lambda each: each.border in scope.borders)
    if not (update.updates or update.granted):
        update.ClearField("party")
    for halted in update.halted:
        _keep(halted.borders, lambda each: each.capacity.border in scope.borders)
        _narrow_limits(scope, halted.limits_left)
    for schedule in update.schedules:
        _narrow_shipping(scope, schedule)


def narrow_auction_schedules(scope: Scope, response: history_pb2.ListAuctionSchedulesResponse) -> None:
    """Leave only the party's own zones and borders in each auction's scheduled exchanges."""
    for schedule in response.schedules:
        for level in (schedule.zones, schedule.areas):
            _keep(level.exchanges, lambda each: _is_own_exchange(scope, each.from_id, each.to_id))
            _keep_places(scope, level.net_positions_tenths)


def narrow_continuous_schedules(scope: Scope, response: history_pb2.ListContinuousSchedulesResponse) -> None:
    """Leave only the party's own zones and borders in each quarter-hour's schedule."""
    for schedule in response.schedules:
        _narrow_shipping(scope, schedule)


def narrow_allocations(scope: Scope, response: history_pb2.ListExplicitAllocationsResponse) -> None:
    """Leave only what was granted on the party's own borders."""
    _keep(response.allocations, lambda each: each.border in scope.borders)


def _narrow_shipping(scope: Scope, schedule: shipping_pb2.ShippingSchedule) -> None:
    _keep(schedule.closed_borders, scope.borders.__contains__)
    for exchanges in (schedule.zone_exchanges, schedule.area_exchanges):
        _keep(exchanges, lambda each: _is_own_exchange(scope, each.source, each.sink))
    _keep_places(scope, schedule.zone_positions_tenths)
    _keep_places(scope, schedule.area_positions_tenths)


def _is_own_exchange(scope: Scope, from_place: str, to_place: str) -> bool:
    source = scope.zone(from_place)
    sink = scope.zone(to_place)
    return source in scope.zones if source == sink else scope.has_border(source, sink)


def _narrow_limits(scope: Scope, limits: capacity_pb2.FlowLimits) -> None:
    _keep(limits.net_positions, lambda each: each.zone in scope.zones)
    _keep(limits.line_sets, lambda each: _touches(scope, each))


def _touches(scope: Scope, line_set: capacity_pb2.SetLineSetLimit) -> bool:
    return scope.has_id(line_set.id) or not scope.borders.isdisjoint([*line_set.borders, *line_set.reversed_borders])


def _is_own(scope: Scope, change: capacity_pb2.SetCapacity | capacity_pb2.SetRamp) -> bool:
    joins_own = scope.has_border(scope.zone(change.from_area), scope.zone(change.to_area))
    return joins_own and (not change.border or change.border in scope.borders)


def _keep(entries: MutableSequence[Any], wanted: Callable[[Any], bool]) -> None:
    for index in reversed(range(len(entries))):
        if not wanted(entries[index]):
            del entries[index]


def _keep_places(scope: Scope, positions: MutableMapping[str, Any]) -> None:
    for place in [place for place in positions if scope.zone(place) not in scope.zones]:
        del positions[place]
