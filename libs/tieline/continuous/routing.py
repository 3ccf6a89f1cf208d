"""Cheapest flows between zones, over whichever arcs are open.

A cheapest flow is found by successive shortest paths: send all that the cheapest path takes, and search again in what
is left, where a flow may also be undone. A set of arcs is a bit mask.
"""

from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from tieline.continuous import work
from tieline.continuous.closures import Closures
from tieline.continuous.grid import Topology
from tieline.continuous.work import WorkMeter

Path = tuple[int, ...]
Augmentations = list[tuple[Path, int]]
"""Paths with their quantities, cheapest first. Any beginning of the list is the cheapest flow of its own size."""

_CACHED_STEPS = 1 << 12
"""For each zone."""


class SetRoom(NamedTuple):
    """How much a line set's flow may still grow one way."""

    adding_arcs: int
    relieving_arcs: int
    tenths: int


class _SetRooms:
    """What the line sets leave while one flow is built up."""

    def __init__(self, rooms: Sequence[SetRoom]) -> None:
        self._rooms = rooms
        self._left = [room.tenths for room in rooms]
        self.barred = 0
        """Arcs that a full set keeps out of the searches that follow."""

    def take(self, path: Path, wanted_tenths: int) -> int:
        """As much along a path as the sets allow. If that is nothing, the arcs to blame are barred."""
        arcs = sum(1 << arc for arc in path)
        loads = [
            (arcs & room.adding_arcs).bit_count() - (arcs & room.relieving_arcs).bit_count() for room in self._rooms
        ]
        for room, left, load in zip(self._rooms, self._left, loads, strict=True):
            if load > 0:
                wanted_tenths = min(wanted_tenths, left // load)
                if left < load:
                    self.barred |= room.adding_arcs
        self._left = [left - load * wanted_tenths for left, load in zip(self._left, loads, strict=True)]
        return wanted_tenths


class Router:
    """Finds paths and flows on one grid. It holds no capacity: each question brings the arcs that are open."""

    def __init__(self, topology: Topology, meter: WorkMeter) -> None:
        self._meter = meter
        zones = len(topology.zones)
        self.zones = zones
        self._ends = topology.arc_ends
        self._leaving: list[list[tuple[int, int, int, int]]] = [[] for _ in range(zones)]
        self._arcs_out = [0] * zones
        self._arcs_in = [0] * zones
        for arc, (tail, head) in enumerate(self._ends):
            # A different power of two on each border makes the cheapest flow unique, however it is searched for.
            cost = (topology.borders[arc >> 1].cost << len(topology.borders)) + (1 << (arc >> 1))
            self._leaving[tail].append((1 << arc, arc, head, cost))
            self._arcs_out[tail] |= 1 << arc
            self._arcs_in[head] |= 1 << arc
        self._steps: list[dict[int, list[tuple[int, int, int]]]] = [{} for _ in range(zones)]
        """For each zone, by the set of its arcs that are open: each such arc, its head and its cost."""
        self._distances = [self._distances_to(sink) for sink in range(zones)]
        self._direct: dict[tuple[int, int], tuple[Path, int]] = {}
        self.closures = Closures(topology)

    def arcs_at(self, zone: int, inward: bool) -> list[int]:
        """The arcs that enter a zone, or those that leave it."""
        return [arc ^ inward for _, arc, _, _ in self._leaving[zone]]

    def first_path(self, source: int, sink: int, arcs: int) -> Path:
        """The cheapest path, or an empty one if there is none."""
        direct = self._direct.get((source, sink))
        if direct is None:
            spent = self._meter.spent
            path = self._search(source, sink, -1, 0, self._distances[sink].copy())
            self._meter.spent = spent  # filling a cache must not count
            direct = path, sum(1 << arc for arc in path)
            self._direct[source, sink] = direct
        if direct[1] & arcs == direct[1]:
            return direct[0]
        return self._search(source, sink, arcs, 0, self._distances[sink].copy())

    def cheapest_flow(
        self,
        source: int,
        sink: int,
        wanted_tenths: int,
        arcs: int,
        limits: tuple[Sequence[int], ...],
        set_rooms: Sequence[SetRoom] = (),
    ) -> tuple[int, Augmentations]:
        """The cheapest flow between two zones, as much as is wanted and can move, by successive shortest paths.

        An arc takes the least of its limits.
        """
        free, entering, leaving = limits
        potentials = self._distances[sink].copy()
        out_of_source = self._arcs_out[source]
        into_sink = self._arcs_in[sink]
        used: dict[int, int] = {}
        undoing = 0  # the arcs that run against this flow, at a negative cost
        moved = 0
        sets = _SetRooms(set_rooms) if set_rooms else None
        augmentations: Augmentations = []
        while arcs & out_of_source and arcs & into_sink:
            allowed = ~sets.barred if sets else -1
            path = self._search(source, sink, arcs & allowed, undoing & allowed, potentials)
            if not path:
                break
            rooms = [
                used.get(arc ^ 1) or min(free[arc], entering[arc], leaving[arc]) - used.get(arc, 0) for arc in path
            ]
            step = min(wanted_tenths - moved, *rooms)
            if sets:
                self._meter.spent += len(set_rooms)
                if not (step := sets.take(path, step)):
                    continue
            augmentations.append((path, step))
            moved += step
            if moved == wanted_tenths:
                break
            for arc, room in zip(path, rooms, strict=True):
                if used.get(arc ^ 1):
                    used[arc ^ 1] -= step
                    arcs |= 1 << (arc ^ 1)
                    if room == step:
                        undoing ^= 1 << arc
                else:
                    used[arc] = used.get(arc, 0) + step
                    undoing |= 1 << (arc ^ 1)
                    if room == step:
                        arcs ^= 1 << arc
        return moved, augmentations

    def _search(self, source: int, sink: int, arcs: int, undoing: int, potentials: list[int]) -> Path:
        """Dijkstra on reduced costs, which it keeps at 0 or more. They start as A*'s, so it heads for the sink."""
        arcs_out = self._arcs_out
        known_steps = self._steps
        found = {source: 0}
        came_by: dict[int, int] = {}
        settled: list[int] = []
        frontier = [(0, source)]
        while frontier:
            distance, zone = heappop(frontier)
            if zone == sink:
                self._meter.spent += work.SEARCH + work.SEARCH_ZONE * len(found)
                for each in settled:
                    potentials[each] += distance - found[each]
                path = []
                while zone != source:
                    path.append(came_by[zone])
                    zone = self._ends[came_by[zone]][0]
                return tuple(path)
            if distance > found[zone]:
                continue
            settled.append(zone)
            distance -= potentials[zone]
            own_arcs = arcs & arcs_out[zone]
            if undoing and undoing & arcs_out[zone]:
                steps = self._steps_from(zone, arcs, undoing)
            elif own_arcs in known_steps[zone]:
                steps = known_steps[zone][own_arcs]
            else:
                steps = self._steps_from(zone, arcs, 0)
                if len(known_steps[zone]) < _CACHED_STEPS:
                    known_steps[zone][own_arcs] = steps
            for arc, head, cost in steps:
                further = distance + cost + potentials[head]
                if head not in found or further < found[head]:
                    found[head] = further
                    came_by[head] = arc
                    heappush(frontier, (further, head))
        self._meter.spent += work.SEARCH + work.SEARCH_ZONE * len(found)
        return ()

    def _steps_from(self, zone: int, arcs: int, undoing: int) -> list[tuple[int, int, int]]:
        return [
            (arc, head, -cost if undoing & bit else cost)
            for bit, arc, head, cost in self._leaving[zone]
            if undoing & bit or arcs & bit
        ]

    def _distances_to(self, sink: int) -> list[int]:
        distances: dict[int, int] = {}
        frontier = [(0, sink)]
        while frontier:
            distance, zone = heappop(frontier)
            if zone not in distances:
                distances[zone] = distance
                for _, _, head, cost in self._leaving[zone]:
                    heappush(frontier, (distance + cost, head))
        return [distances.get(zone, 0) for zone in range(self.zones)]


def net_flows(augmentations: Augmentations, quantity_tenths: int) -> dict[int, int]:
    """The forward flow on each border, for the first `quantity_tenths` of a flow."""
    if len(augmentations) == 1 and 0 < quantity_tenths <= augmentations[0][1]:
        return {arc >> 1: -quantity_tenths if arc & 1 else quantity_tenths for arc in augmentations[0][0]}
    flows: dict[int, int] = {}
    for path, step in augmentations:
        step = min(step, quantity_tenths)
        for arc in path:
            if flow := flows.pop(arc >> 1, 0) + (-step if arc & 1 else step):
                flows[arc >> 1] = flow
        quantity_tenths -= step
        if not quantity_tenths:
            break
    return flows
