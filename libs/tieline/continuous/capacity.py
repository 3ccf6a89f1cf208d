"""The ledger of offered and allocated capacity, and what it lets move between zones."""

from collections.abc import Sequence
from itertools import pairwise

from tieline.continuous import work
from tieline.continuous.events import BorderCapacity
from tieline.continuous.grid import Topology
from tieline.continuous.routing import Augmentations, Path, Router, net_flows
from tieline.continuous.rules import Rules
from tieline.continuous.units import QUARTER_MS
from tieline.continuous.work import WorkMeter

UNLIMITED_TENTHS = 10**9

Route = list[dict[int, int]]
"""For each quarter-hour, the forward flow by border number."""


class Quarter:
    """All borders in one quarter-hour. Lists go by arc, except `allocated`, and masks are sets of arcs."""

    __slots__ = (
        "allocated",
        "entering",
        "entering_open",
        "free",
        "free_open",
        "gate_open",
        "halted",
        "leaving",
        "leaving_open",
        "offered",
        "open",
        "start_ms",
    )

    def __init__(self, start_ms: int, ramps_tenths: list[int], ramps_open: int) -> None:
        self.start_ms = start_ms
        self.offered = [0] * len(ramps_tenths)
        self.allocated = [0] * (len(ramps_tenths) // 2)
        self.free = [0] * len(ramps_tenths)
        # What the ramp allows a contract that begins here, and one that ends here.
        self.entering, self.leaving = ramps_tenths.copy(), ramps_tenths.copy()
        self.entering_open = self.leaving_open = ramps_open
        self.free_open = self.gate_open = self.halted = self.open = 0


class CapacityLedger:
    def __init__(self, topology: Topology, rules: Rules) -> None:
        self.topology = topology
        self.rules = rules
        self.meter = WorkMeter()
        self.router = Router(topology, self.meter)
        self.quarters: dict[int, Quarter] = {}
        self.all_arcs = (1 << len(topology.arc_ends)) - 1
        self.changed: dict[int, bool] = {}
        """The quarter-hours that changed since batch matching looked, and whether an arc opened in them."""
        self._ramps = [border.ramp_tenths for border in topology.borders]
        self._arc_ramps = [UNLIMITED_TENTHS if ramp is None else ramp for ramp in self._ramps for _ in "fb"]
        self._ramps_open = sum(1 << arc for arc, ramp in enumerate(self._arc_ramps) if ramp)
        self._unramped = sum(3 << 2 * border for border, ramp in enumerate(self._ramps) if ramp is None)

    def quarter(self, start_ms: int) -> Quarter:
        quarter = self.quarters.get(start_ms)
        if quarter is None:
            quarter = self.quarters[start_ms] = Quarter(start_ms, self._arc_ramps, self._ramps_open)
        return quarter

    def span(self, start_ms: int, end_ms: int) -> list[Quarter]:
        return [self.quarter(at_ms) for at_ms in range(start_ms, end_ms, QUARTER_MS)]

    def offer(self, quarter: Quarter, arc: int, capacity_tenths: int) -> None:
        quarter.offered[arc] = capacity_tenths
        self.allocate([quarter], [{arc >> 1: 0}])

    def restrict(self, quarter: Quarter, gate_open: int, halted: int) -> None:
        quarter.gate_open, quarter.halted = gate_open, halted
        self.allocate([quarter], [{}])

    def allocate(self, quarters: Sequence[Quarter], route: Route, sign: int = 1) -> None:
        """Add a route's flows, or with a sign of -1 take them back."""
        ramps, changed = self._ramps, self.changed
        for quarter, flows in zip(quarters, route, strict=True):
            allocated, offered, free, free_open = quarter.allocated, quarter.offered, quarter.free, quarter.free_open
            self.meter.spent += work.FLOW * len(flows)
            for border, flow in flows.items():
                total = allocated[border] = allocated[border] + sign * flow
                arc = 2 * border
                forward, backward = offered[arc] - total, offered[arc + 1] + total
                if forward < 0:
                    forward = 0
                if backward < 0:
                    backward = 0
                if (not forward) is not (not free[arc]):
                    free_open ^= 1 << arc
                if (not backward) is not (not free[arc + 1]):
                    free_open ^= 2 << arc
                free[arc], free[arc + 1] = forward, backward
                if flow and (ramp := ramps[border]) is not None:
                    self._measure_step(self.quarter(quarter.start_ms - QUARTER_MS), quarter, border, ramp)
                    self._measure_step(quarter, self.quarter(quarter.start_ms + QUARTER_MS), border, ramp)
            quarter.free_open = free_open
            arcs = free_open & quarter.gate_open & ~quarter.halted
            if arcs & ~quarter.open:
                changed[quarter.start_ms] = True
            elif quarter.start_ms not in changed:
                changed[quarter.start_ms] = False
            quarter.open = arcs

    def _measure_step(self, earlier: Quarter, later: Quarter, border: int, ramp_tenths: int) -> None:
        step = later.allocated[border] - earlier.allocated[border]
        # A step that is already too steep may shrink, but not grow.
        up, down = max(ramp_tenths - step, 0), max(ramp_tenths + step, 0)
        arc, opened = 2 * border, False
        if (not up) is not (not later.entering[arc]):
            later.entering_open ^= 1 << arc
            earlier.leaving_open ^= 2 << arc
            opened = up > 0
        if (not down) is not (not later.entering[arc + 1]):
            later.entering_open ^= 2 << arc
            earlier.leaving_open ^= 1 << arc
            opened = opened or down > 0
        later.entering[arc] = earlier.leaving[arc + 1] = up
        later.entering[arc + 1] = earlier.leaving[arc] = down
        for start_ms in (earlier.start_ms, later.start_ms):
            self.changed[start_ms] = opened or self.changed.get(start_ms, False)

    def reach(self, quarters: Sequence[Quarter]) -> int:
        """The pairs of zones between which something can move in all of these quarter-hours."""
        closure = self.router.closure
        self.meter.spent += work.REACH_QUARTER * len(quarters)
        common = quarters[0].entering_open & quarters[-1].leaving_open
        if len(quarters) == 1:
            return closure(common & quarters[0].open)
        unramped, pairs = self._unramped, -1
        for quarter in quarters:
            common &= quarter.open
            pairs &= closure(quarter.open & unramped)
        return pairs | closure(common) if common & ~unramped else pairs

    def plan(self, quarters: Sequence[Quarter], source: int, sink: int, wanted_tenths: int) -> tuple[int, Route]:
        """How much of `wanted_tenths` can move between two zones that `reach` joins, and the cheapest route for it."""
        ramps_open = quarters[0].entering_open & quarters[-1].leaving_open
        quantity, route = self._plan_each(quarters, source, sink, wanted_tenths, ramps_open)
        if len(quarters) == 1 or self._keeps_ramps(quarters, route):
            return quantity, route
        # Routes that differ by quarter-hour made a step inside the contract too steep. These two cannot.
        level = self._plan_level(quarters, source, sink, wanted_tenths, ramps_open)
        if level[0] == quantity:
            return level
        around = self._plan_each(quarters, source, sink, wanted_tenths, self._unramped)
        return around if around[0] > level[0] else level

    def movable(self, quarters: Sequence[Quarter], source: int, sink: int) -> int:
        if not self.reach(quarters) >> source * self.router.zones + sink & 1:
            return 0
        return self.plan(quarters, source, sink, UNLIMITED_TENTHS)[0]

    def room(self, quarters: Sequence[Quarter], arc: int) -> int:
        """What one arc alone can take in all of these quarter-hours."""
        free = min(quarter.free[arc] if quarter.open >> arc & 1 else 0 for quarter in quarters)
        return min(free, quarters[0].entering[arc], quarters[-1].leaving[arc])

    def zone_room(self, quarters: Sequence[Quarter], zone: int, imports: bool) -> int:
        """The most that could enter a zone, or leave it, in each of these quarter-hours. Less may find a route."""
        arcs = self.router.arcs_at(zone, imports)
        self.meter.scan(len(arcs) * len(quarters))
        return min(sum(quarter.free[arc] for arc in arcs if quarter.open >> arc & 1) for quarter in quarters)

    def _plan_each(
        self, quarters: Sequence[Quarter], source: int, sink: int, quantity: int, allowed: int
    ) -> tuple[int, Route]:
        router, entering, leaving = self.router, quarters[0].entering, quarters[-1].leaving
        found: list[Augmentations] = []
        path: Path = ()
        searched = -1
        for quarter in quarters:
            arcs, free = quarter.open & allowed, quarter.free
            if arcs != searched:
                path, searched = router.first_path(source, sink, arcs), arcs
                if not path:
                    return 0, []
            for arc in path:
                if free[arc] < quantity or entering[arc] < quantity or leaving[arc] < quantity:
                    quantity, paths = router.cheapest_flow(source, sink, quantity, arcs, (free, entering, leaving))
                    found.append(paths)
                    break
            else:
                found.append([(path, quantity)])
        self.meter.spent += sum(len(path) for paths in found for path, _ in paths)
        route = [net_flows(found[0], quantity)]
        for before, paths in pairwise(found):
            route.append(route[-1] if paths == before else net_flows(paths, quantity))
        return quantity, route

    def _plan_level(
        self, quarters: Sequence[Quarter], source: int, sink: int, wanted_tenths: int, arcs: int
    ) -> tuple[int, Route]:
        for quarter in quarters:
            arcs &= quarter.open
        self.meter.scan(len(quarters) * len(self._arc_ramps))
        free = list(map(min, *(quarter.free for quarter in quarters)))
        limits = free, quarters[0].entering, quarters[-1].leaving
        quantity, paths = self.router.cheapest_flow(source, sink, wanted_tenths, arcs, limits)
        return quantity, [net_flows(paths, quantity)] * len(quarters)

    def _keeps_ramps(self, quarters: Sequence[Quarter], route: Route) -> bool:
        for position in range(1, len(route)):
            before, after = route[position - 1], route[position]
            if before is not after:
                entering = quarters[position].entering
                for border in before.keys() | after.keys():
                    step = after.get(border, 0) - before.get(border, 0)
                    if step > entering[2 * border] or -step > entering[2 * border + 1]:
                        return False
        return True

    def describe(self, border: int, start_ms: int, end_ms: int) -> BorderCapacity:
        blank = Quarter(0, self._arc_ramps, 0)
        quarters = [self.quarters.get(at_ms, blank) for at_ms in range(start_ms, end_ms, QUARTER_MS)]
        arc = 2 * border
        halted = tuple(bool(quarter.halted >> arc & 1) for quarter in quarters)
        return BorderCapacity(
            self.topology.borders[border].id,
            start_ms,
            tuple(quarter.offered[arc] for quarter in quarters),
            tuple(quarter.offered[arc + 1] for quarter in quarters),
            tuple(quarter.allocated[border] for quarter in quarters),
            tuple(0 if stop else quarter.free[arc] for quarter, stop in zip(quarters, halted, strict=True)),
            tuple(0 if stop else quarter.free[arc + 1] for quarter, stop in zip(quarters, halted, strict=True)),
            halted,
            tuple(bool(quarter.gate_open >> arc & 1) for quarter in quarters),
        )

    def load(self, capacity: BorderCapacity) -> None:
        """Take over what `describe` gave."""
        border = self.topology.border(capacity.border, capacity.border)
        both = 3 << 2 * border
        for position, allocated in enumerate(capacity.allocated_tenths):
            quarter = self.quarter(capacity.start_ms + position * QUARTER_MS)
            quarter.offered[2 * border] = capacity.offered_forward_tenths[position]
            quarter.offered[2 * border + 1] = capacity.offered_backward_tenths[position]
            quarter.gate_open = quarter.gate_open & ~both | both * capacity.gate_open[position]
            quarter.halted = quarter.halted & ~both | both * capacity.halted[position]
            self.allocate([quarter], [{border: allocated - quarter.allocated[border]}])

    def hub_to_hub(self, start_ms: int, end_ms: int) -> dict[tuple[str, str], int]:
        quarters, zones = self.span(start_ms, end_ms), self.topology.zones
        return {
            (seller, buyer): self.movable(quarters, source, sink)
            for source, seller in enumerate(zones)
            for sink, buyer in enumerate(zones)
            if source != sink
        }

    def forget(self, before_ms: int) -> None:
        self.quarters = {start_ms: quarter for start_ms, quarter in self.quarters.items() if start_ms >= before_ms}
