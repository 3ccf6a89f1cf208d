"""Reachability and cheapest flows between zones, over whichever arcs are open.

Reachability is Warshall's transitive closure, on one integer. A cheapest flow is found by successive shortest paths:
send all that the cheapest path takes, and search again in what is left, where a flow may also be undone.

A set of arcs is a bit mask. So is a set of ordered zone pairs: bit `source * zones + sink`.
"""

from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from tieline.continuous import work
from tieline.continuous.grid import Topology
from tieline.continuous.work import WorkMeter

Path = tuple[int, ...]
Augmentations = list[tuple[Path, int]]
"""Paths with their quantities, cheapest first. Any beginning of the list is the cheapest flow of its own size."""

_CACHED_CLOSURES = 1 << 15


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
        self._distances = [self._distances_to(sink) for sink in range(zones)]
        self._direct: dict[tuple[int, int], tuple[Path, int]] = {}
        self._closures: dict[int, int] = {}
        self._first_column = sum(1 << zone * zones for zone in range(zones))
        self._diagonal = sum(1 << zone * (zones + 1) for zone in range(zones))
        self._pairs_of_byte = [self._byte_table(first) for first in range(0, len(self._ends), 8)]
        # A zone with one neighbour lies on no path between others.
        self._transit = [
            (zone, zone * zones) for zone in range(zones) if len({arc[2] for arc in self._leaving[zone]}) > 1
        ]

    def arcs_at(self, zone: int, inward: bool) -> list[int]:
        """The arcs that enter a zone, or those that leave it."""
        return [arc ^ inward for _, arc, _, _ in self._leaving[zone]]

    def closure(self, arcs: int) -> int:
        """The pairs of zones that some path joins."""
        pairs = self._closures.get(arcs)
        if pairs is None:
            pairs = self._diagonal
            tables = self._pairs_of_byte
            for table, byte in zip(tables, arcs.to_bytes(len(tables), "little"), strict=True):
                pairs |= table[byte]
            first_column = self._first_column
            first_row = (1 << self.zones) - 1
            for column, row in self._transit:
                # Warshall's step: the product copies this zone's row into every row that reaches the zone.
                pairs |= (pairs >> column & first_column) * (pairs >> row & first_row)
            if len(self._closures) >= _CACHED_CLOSURES:
                self._closures.clear()
            self._closures[arcs] = pairs
        return pairs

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
        leaving = self._leaving
        found = {source: 0}
        came_by: dict[int, tuple[int, int]] = {}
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
                    arc, zone = came_by[zone]
                    path.append(arc)
                return tuple(path)
            if distance > found[zone]:
                continue
            settled.append(zone)
            distance -= potentials[zone]
            for bit, arc, head, cost in leaving[zone]:
                if undoing and undoing & bit:
                    further = distance - cost + potentials[head]
                elif arcs & bit:
                    further = distance + cost + potentials[head]
                else:
                    continue
                if head not in found or further < found[head]:
                    found[head] = further
                    came_by[head] = arc, zone
                    heappush(frontier, (further, head))
        self._meter.spent += work.SEARCH + work.SEARCH_ZONE * len(found)
        return ()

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

    def _byte_table(self, first_arc: int) -> list[int]:
        table = [0]
        for tail, head in self._ends[first_arc : first_arc + 8]:
            table += [pairs | 1 << tail * self.zones + head for pairs in table]
        return table


def net_flows(augmentations: Augmentations, quantity_tenths: int) -> dict[int, int]:
    """The forward flow on each border, for the first `quantity_tenths` of a flow."""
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
