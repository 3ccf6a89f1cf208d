"""Which zones reach which over a set of open arcs: Warshall's transitive closure, on one integer.

A set of arcs is a bit mask. So is a set of ordered zone pairs: bit `source * zones + sink`. Warshall's algorithm takes
one step for each zone that a path may pass through, in any order. The steps of zones that are not neighbours do not
bear on each other, so those of many zones are looked up in tables of the few arcs around them.
"""

from functools import reduce
from operator import getitem, or_

from tieline.continuous.grid import Topology

CACHED_CLOSURES = 1 << 15
MOST_TABLED_ARCS = 8
"""Around a zone whose step is looked up. Its table has an entry for each set of them."""
ARCS_PER_BYTE = 8


class Closures(dict[int, int]):
    """For any set of arcs, the pairs of zones that some path joins. It is worked out when it is first asked for."""

    def __init__(self, topology: Topology) -> None:
        zones = len(topology.zones)
        self._zones = zones
        self._ends = topology.arc_ends
        self._first_row = (1 << zones) - 1
        self._first_column = sum(1 << zone * zones for zone in range(zones))
        self._diagonal = sum(1 << zone * (zones + 1) for zone in range(zones))
        self._pairs_of_byte = [self._byte_table(first) for first in range(0, len(self._ends), ARCS_PER_BYTE)]
        self._tabled_steps: list[tuple[int, dict[int, int]]] = []
        """The arcs around a zone, and for each set of them the pairs that are joined through that zone."""
        self._steps: list[tuple[int, int]] = []
        """The first bit of each other zone's column, and of its row."""
        around = [[arc for arc, ends in enumerate(self._ends) if zone in ends] for zone in range(zones)]
        tabled: set[int] = set()
        for zone in sorted(range(zones), key=lambda zone: len(around[zone])):
            neighbours = {end for arc in around[zone] for end in self._ends[arc]} - {zone}
            if len(neighbours) < 2:
                continue  # it lies on no path between others
            if neighbours & tabled or len(around[zone]) > MOST_TABLED_ARCS:
                self._steps.append((zone, zone * zones))
            else:
                tabled.add(zone)
                self._tabled_steps.append((sum(1 << arc for arc in around[zone]), self._step_table(zone, around[zone])))

    def __missing__(self, arcs: int) -> int:
        tables = self._pairs_of_byte
        pairs: int = reduce(or_, map(getitem, tables, arcs.to_bytes(len(tables), "little")), self._diagonal)
        for around, table in self._tabled_steps:
            pairs |= table[arcs & around]
        first_column = self._first_column
        first_row = self._first_row
        for column, row in self._steps:
            # Warshall's step: the product copies this zone's row into every row that reaches the zone.
            pairs |= (pairs >> column & first_column) * (pairs >> row & first_row)
        if len(self) >= CACHED_CLOSURES:
            self.clear()
        self[arcs] = pairs
        return pairs

    def _byte_table(self, first_arc: int) -> list[int]:
        table = [0]
        for tail, head in self._ends[first_arc : first_arc + ARCS_PER_BYTE]:
            table += [pairs | 1 << tail * self._zones + head for pairs in table]
        return table

    def _step_table(self, zone: int, around: list[int]) -> dict[int, int]:
        columns_and_rows = {0: (0, 0)}
        for arc in around:
            tail, head = self._ends[arc]
            into, out_of = (0, 1 << head) if tail == zone else (1 << tail * self._zones, 0)
            columns_and_rows |= {
                arcs | 1 << arc: (column | into, row | out_of) for arcs, (column, row) in columns_and_rows.items()
            }
        return {arcs: column * row for arcs, (column, row) in columns_and_rows.items()}
