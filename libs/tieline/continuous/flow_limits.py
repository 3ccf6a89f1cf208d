"""Limits on sums of border flows in one quarter-hour: a zone's net position, and line sets.

Both count all stages together: booked, auctioned, traded and explicit. A flow may stand beyond a limit, which came
later or was broken by a firm booking. It may then shrink but not grow.

A trade changes the net position of its two zones only, so a zone at its limit still carries transit. A line set is a
side condition on the route. Once it is full, every arc that adds to it is closed, even to a route that would take the
same amount off the set elsewhere. That is safe, but can move less than an exact optimisation would.
"""

from collections.abc import Sequence
from typing import NamedTuple

from tieline.continuous import work
from tieline.continuous.grid import Topology
from tieline.continuous.routing import SetRoom
from tieline.continuous.units import UNLIMITED_TENTHS

Factors = tuple[tuple[int, int], ...]
"""Border numbers, each with 1 if its forward flow adds to a sum and -1 if it takes from it."""


class SumLimit(NamedTuple):
    """Bounds on one sum of flows, each way. None is no bound."""

    factors: Factors
    max_forward_tenths: int | None
    max_backward_tenths: int | None

    def total(self, allocated: Sequence[int]) -> int:
        """The sum, given each border's flow."""
        return sum(factor * allocated[border] for border, factor in self.factors)

    def rooms(self, allocated: Sequence[int]) -> tuple[int, int]:
        """How much the sum may still rise, and fall."""
        total = self.total(allocated)
        return _room(self.max_forward_tenths, total), _room(self.max_backward_tenths, -total)


def _room(limit_tenths: int | None, flow_tenths: int) -> int:
    return UNLIMITED_TENTHS if limit_tenths is None else max(0, limit_tenths - flow_tenths)


def export_factors(topology: Topology, zone: int) -> Factors:
    """The borders whose flows sum to a zone's net position."""
    return tuple((arc >> 1, -1 if arc & 1 else 1) for arc, (tail, _) in enumerate(topology.arc_ends) if tail == zone)


class QuarterLimits:
    """The limits of one quarter-hour, and what they leave."""

    __slots__ = ("blocked_pairs", "closed_arcs", "line_sets", "set_rooms", "zone_rooms", "zones")

    def __init__(self) -> None:
        self.zones: dict[int, SumLimit] = {}
        self.line_sets: dict[str, SumLimit] = {}
        self.zone_rooms: dict[int, tuple[int, int]] = {}
        """What each limited zone may still export, and import."""
        self.set_rooms: list[SetRoom] = []
        self.blocked_pairs = 0
        self.closed_arcs = 0

    @property
    def refresh_work(self) -> int:
        """What `refresh` costs."""
        return sum(work.LIMIT + len(each.factors) for each in (*self.zones.values(), *self.line_sets.values()))

    def refresh(self, allocated: Sequence[int], topology: Topology) -> bool:
        """Follow a change of flows or limits. Says whether a pair of zones has come free."""
        was_blocked = self.blocked_pairs
        self._refresh_zones(allocated, len(topology.zones))
        self._refresh_line_sets(allocated, topology)
        return bool(was_blocked & ~self.blocked_pairs)

    def room_between(self, source: int, sink: int) -> int:
        """What the net positions let one zone sell to another."""
        no_limits = UNLIMITED_TENTHS, UNLIMITED_TENTHS
        return min(self.zone_rooms.get(source, no_limits)[0], self.zone_rooms.get(sink, no_limits)[1])

    def _refresh_zones(self, allocated: Sequence[int], zones: int) -> None:
        self.zone_rooms = {zone: limit.rooms(allocated) for zone, limit in self.zones.items()}
        first_row = (1 << zones) - 1
        first_column = ((1 << zones * zones) - 1) // first_row
        self.blocked_pairs = 0
        for zone, (export_room, import_room) in self.zone_rooms.items():
            pairs = 0 if export_room else first_row << zone * zones
            pairs |= 0 if import_room else first_column << zone
            self.blocked_pairs |= pairs & ~(1 << zone * (zones + 1))  # a zone always trades with itself

    def _refresh_line_sets(self, allocated: Sequence[int], topology: Topology) -> None:
        self.set_rooms = []
        self.closed_arcs = 0
        for _, limit in sorted(self.line_sets.items()):
            forward = [2 * border + (factor < 0) for border, factor in limit.factors]
            adding = sum(1 << arc for arc in forward)
            relieving = sum(1 << (arc ^ 1) for arc in forward)
            # A path passes each zone once. With room for this many crossings, any open path takes at least a tenth.
            crossings = min(len({topology.arc_ends[arc][end] for arc in forward}) for end in (0, 1))
            rise, fall = limit.rooms(allocated)
            for room in (SetRoom(adding, relieving, rise), SetRoom(relieving, adding, fall)):
                if room.tenths < UNLIMITED_TENTHS:
                    self.set_rooms.append(room)
                if room.tenths < crossings:
                    self.closed_arcs |= room.adding_arcs
