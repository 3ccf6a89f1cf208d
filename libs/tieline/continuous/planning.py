"""What can move between two zones in a contract, and by which route.

`reach` answers for all pairs of zones at once, from the open arcs alone. `plan` then finds the cheapest flow in each
quarter-hour, and the tightest one sets the quantity. Routes that differ between quarter-hours change the steps inside
the contract. If that would break a ramp, the plan falls back on one route throughout, or on routes without ramps, since
neither changes such a step. Whenever `reach` joins two zones, `plan` moves at least a tenth of a MW.
"""

from collections.abc import Sequence

from tieline.continuous import work
from tieline.continuous.capacity import CapacityLedger, Route
from tieline.continuous.quarters import Quarter
from tieline.continuous.routing import Augmentations, Path, Router, SetRoom, net_flows
from tieline.continuous.units import UNLIMITED_TENTHS


class Planner:
    """Reads the ledger, and never changes it."""

    def __init__(self, ledger: CapacityLedger) -> None:
        self._ledger = ledger
        self._meter = ledger.meter
        self._router = Router(ledger.topology, ledger.meter)
        self.zones = self._router.zones

    def reach(self, quarters: Sequence[Quarter]) -> int:
        """The pairs of zones between which something can move in all of these quarter-hours."""
        closures = self._router.closures
        self._meter.spent += work.REACH_QUARTER * len(quarters)
        first = quarters[0]
        common = first.entering_open & quarters[-1].leaving_open
        if len(quarters) == 1:
            pairs = closures[common & first.open]
            return pairs & ~first.limits.blocked_pairs if first.limits else pairs
        ramped = self._ledger.ramped
        pairs = -1
        blocked = 0
        unramped = ~ramped
        for quarter in quarters:
            common &= quarter.open
            pairs &= closures[quarter.open & unramped]
            if quarter.limits:
                blocked |= quarter.limits.blocked_pairs
        if common & ramped:
            pairs |= closures[common]
        return pairs & ~blocked if blocked else pairs

    def plan(self, quarters: Sequence[Quarter], source: int, sink: int, wanted_tenths: int) -> tuple[int, Route]:
        """How much of `wanted_tenths` can move between two zones that `reach` joins, and the cheapest route for it."""
        for quarter in quarters:
            if quarter.limits:
                wanted_tenths = min(wanted_tenths, quarter.limits.room_between(source, sink))
        ramps_open = quarters[0].entering_open & quarters[-1].leaving_open
        quantity, route = self._plan_each(quarters, source, sink, wanted_tenths, ramps_open)
        if len(quarters) == 1 or _keeps_ramps(quarters, route):
            return quantity, route
        level = self._plan_level(quarters, source, sink, wanted_tenths, ramps_open)
        if level[0] == quantity:
            return level
        around = self._plan_each(quarters, source, sink, wanted_tenths, ~self._ledger.ramped)
        return around if around[0] > level[0] else level

    def hub_to_hub(self, quarters: Sequence[Quarter]) -> dict[tuple[str, str], int]:
        """What one trade could move, for every pair of zones."""
        zones = self._ledger.topology.zones
        reach = self.reach(quarters)

        def movable(source: int, sink: int) -> int:
            reaches = reach >> source * len(zones) + sink & 1
            return self.plan(quarters, source, sink, UNLIMITED_TENTHS)[0] if reaches else 0

        return {
            (seller, buyer): movable(source, sink)
            for source, seller in enumerate(zones)
            for sink, buyer in enumerate(zones)
            if source != sink
        }

    def arc_room(self, quarters: Sequence[Quarter], arc: int) -> int:
        """What one arc alone can take in all of these quarter-hours."""
        rooms = [quarters[0].entering[arc], quarters[-1].leaving[arc]]
        for quarter in quarters:
            rooms.append(quarter.free[arc] if quarter.open >> arc & 1 else 0)
            if quarter.limits:
                rooms.append(quarter.limits.room_between(*self._ledger.topology.arc_ends[arc]))
                rooms += [each.tenths for each in quarter.limits.set_rooms if each.adding_arcs >> arc & 1]
        return min(rooms)

    def zone_room(self, quarters: Sequence[Quarter], zone: int, imports: bool) -> int:
        """The most that could enter a zone, or leave it, in each of these quarter-hours. Less may find a route."""
        arcs = self._router.arcs_at(zone, imports)
        self._meter.scan(len(arcs) * len(quarters))
        # Not `open`: a full line set may come free on the way, as a trade's route relieves it.
        rooms = []
        for quarter in quarters:
            allowed = quarter.gate_open & ~quarter.halted
            rooms.append(sum([quarter.free[arc] for arc in arcs if allowed >> arc & 1]))
        return min(rooms)

    def _plan_each(
        self, quarters: Sequence[Quarter], source: int, sink: int, quantity: int, allowed: int
    ) -> tuple[int, Route]:
        entering = quarters[0].entering
        leaving = quarters[-1].leaving
        found: list[Augmentations] = []
        path: Path = ()
        searched = -1
        for quarter in quarters:
            arcs = quarter.open & allowed
            free = quarter.free
            if arcs != searched:
                path = self._router.first_path(source, sink, arcs)
                searched = arcs
                if not path:
                    return 0, []
            set_rooms = quarter.limits.set_rooms if quarter.limits else ()
            for arc in path:
                if set_rooms or free[arc] < quantity or entering[arc] < quantity or leaving[arc] < quantity:
                    limits = free, entering, leaving
                    quantity, paths = self._router.cheapest_flow(source, sink, quantity, arcs, limits, set_rooms)
                    found.append(paths)
                    break
            else:
                found.append([(path, quantity)])
        route: Route = []
        before = None
        for paths in found:
            for path, _ in paths:
                self._meter.spent += len(path)
            route.append(route[-1] if paths == before else net_flows(paths, quantity))
            before = paths
        return quantity, route

    def _plan_level(
        self, quarters: Sequence[Quarter], source: int, sink: int, wanted_tenths: int, arcs: int
    ) -> tuple[int, Route]:
        tightest: dict[int, SetRoom] = {}
        for quarter in quarters:
            arcs &= quarter.open
            for room in quarter.limits.set_rooms if quarter.limits else ():
                tightest[room.adding_arcs] = min(room, tightest.get(room.adding_arcs, room))
        self._meter.scan(len(quarters) * len(quarters[0].free))
        free = list(map(min, *(quarter.free for quarter in quarters)))
        limits = free, quarters[0].entering, quarters[-1].leaving
        quantity, paths = self._router.cheapest_flow(source, sink, wanted_tenths, arcs, limits, [*tightest.values()])
        return quantity, [net_flows(paths, quantity)] * len(quarters)


def _keeps_ramps(quarters: Sequence[Quarter], route: Route) -> bool:
    for position in range(1, len(route)):
        before, after = route[position - 1], route[position]
        if before is not after:
            entering = quarters[position].entering
            for border in before.keys() | after.keys():
                step = after.get(border, 0) - before.get(border, 0)
                if step > entering[2 * border] or -step > entering[2 * border + 1]:
                    return False
    return True
