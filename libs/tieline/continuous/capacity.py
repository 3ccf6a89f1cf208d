"""The ledger of offered and allocated capacity.

For each quarter-hour it holds what TSOs offer and what all stages have allocated. From those it derives, at every
change, what is free on each arc, what the ramps allow at both ends, and which arcs are open. `planning.py` finds routes
on that. The ledger notes each quarter-hour that changes, so that batch matching looks only there.
"""

from collections.abc import Iterable, Sequence

from tieline.continuous import work
from tieline.continuous.events import BorderCapacity
from tieline.continuous.flow_limits import QuarterLimits
from tieline.continuous.grid import Topology, both_arcs
from tieline.continuous.quarters import Quarter
from tieline.continuous.rules import Rules
from tieline.continuous.units import HOUR_MS, QUARTER_MS, UNLIMITED_TENTHS, from_ms
from tieline.continuous.work import WorkMeter
from tieline.market.calendar import market_day

Route = list[dict[int, int]]
"""For each quarter-hour, the forward flow by border number."""


class CapacityLedger:
    """It takes whatever it is told: those who call it have checked that a flow fits."""

    def __init__(self, topology: Topology, rules: Rules) -> None:
        self.topology = topology
        self.rules = rules
        self.meter = WorkMeter()
        self.quarters: dict[int, Quarter] = {}
        self.changed: dict[int, bool] = {}
        """The quarter-hours that changed since batch matching looked, and whether a way opened in them."""
        ramps = [border.ramp_tenths for border in topology.borders]
        self.ramped = both_arcs(border for border, ramp in enumerate(ramps) if ramp is not None)
        """The arcs of the borders that have a ramp of their own, or were ever given one."""
        self._all_arcs = (1 << len(topology.arc_ends)) - 1
        self._own_ramps = [UNLIMITED_TENTHS if ramp is None else ramp for ramp in ramps for _ in range(2)]
        self._no_ramps = [UNLIMITED_TENTHS] * len(self._own_ramps)

    def quarter(self, start_ms: int) -> Quarter:
        """It comes into being when it is first wanted."""
        quarter = self.quarters.get(start_ms)
        if quarter is None:
            quarter = self._blank(start_ms)
            self.quarters[start_ms] = quarter
        return quarter

    def span(self, start_ms: int, end_ms: int) -> list[Quarter]:
        """The quarter-hours of a delivery."""
        return [self.quarter(at_ms) for at_ms in range(start_ms, end_ms, QUARTER_MS)]

    def offer(self, quarter: Quarter, arc: int, capacity_tenths: int) -> None:
        """Set the total that may be allocated one way."""
        quarter.offered[arc] = capacity_tenths
        self.allocate([quarter], [{arc >> 1: 0}])

    def restrict(self, quarter: Quarter, gate_open: int, halted: int) -> None:
        """Set the arcs whose gate is open, and those that are halted."""
        quarter.gate_open = gate_open
        quarter.halted = halted
        self.allocate([quarter], [{}])

    def limit(self, quarter: Quarter, limits: QuarterLimits) -> None:
        """Set the limits on net positions and line sets."""
        quarter.limits = limits
        self._refresh_limits(quarter, limits)
        self.allocate([quarter], [{}])
        if not limits.zones and not limits.line_sets:
            quarter.limits = None

    def state_ramp(self, quarter: Quarter, arc: int, ramp_tenths: int | None) -> None:
        """Set the most that an arc's flow may rise into a quarter-hour. None brings back the border's own ramp."""
        if ramp_tenths is None:
            quarter.stated_ramps.pop(arc, None)
        else:
            quarter.stated_ramps[arc] = ramp_tenths
            self.ramped |= both_arcs([arc >> 1])
        self._measure_steps_into(quarter, both_arcs([arc >> 1]))

    def freeze(self, quarter: Quarter, arcs: int) -> None:
        """Set the arcs on which the step into a quarter-hour may not change."""
        moved = quarter.frozen ^ arcs
        quarter.frozen = arcs
        self._measure_steps_into(quarter, moved)

    def mark_scheduled(self, quarter: Quarter, arcs: int) -> None:
        """If the quarter-hour begins a day, ramps hold from now on between it and the day before."""
        if newly := quarter.unscheduled & arcs:
            quarter.unscheduled ^= newly
            self._measure_steps_into(quarter, newly)

    def find_unscheduled_days(self) -> None:
        """On leaving rule version 1, which ramped every day against the next."""
        edges_ms = {start_ms + later_ms for start_ms in self.quarters for later_ms in (0, QUARTER_MS)}
        for quarter in map(self.quarter, filter(self.starts_day, sorted(edges_ms))):
            quarter.unscheduled = both_arcs(border for border, flow in enumerate(quarter.allocated) if not flow)
            self._measure_steps_into(quarter, self._all_arcs)
            self.allocate([quarter], [{}])

    def starts_day(self, start_ms: int) -> bool:
        """Whether a delivery day begins at this time, and the rules care."""
        if self.rules.version < 2 or start_ms % HOUR_MS:
            return False
        timezone = self.topology.grid.timezone
        return market_day(from_ms(start_ms), timezone) != market_day(from_ms(start_ms - 1), timezone)

    def allocate(self, quarters: Sequence[Quarter], route: Route, sign: int = 1) -> None:
        """Add a route's flows, or with a sign of -1 take them back."""
        changed = self.changed
        for quarter, flows in zip(quarters, route, strict=True):
            allocated = quarter.allocated
            offered = quarter.offered
            free = quarter.free
            free_open = quarter.free_open
            self.meter.spent += work.FLOW * len(flows)
            for border, flow in flows.items():
                total = allocated[border] + sign * flow
                allocated[border] = total
                arc = 2 * border
                forward = offered[arc] - total
                backward = offered[arc + 1] + total
                if forward < 0:
                    forward = 0
                if backward < 0:
                    backward = 0
                if (not forward) is not (not free[arc]):
                    free_open ^= 1 << arc
                if (not backward) is not (not free[arc + 1]):
                    free_open ^= 2 << arc
                free[arc] = forward
                free[arc + 1] = backward
                if flow and self.ramped >> arc & 1:
                    self._measure_step(self.quarter(quarter.start_ms - QUARTER_MS), quarter, border)
                    self._measure_step(quarter, self.quarter(quarter.start_ms + QUARTER_MS), border)
            quarter.free_open = free_open
            arcs = free_open & quarter.gate_open
            if quarter.halted:
                arcs &= ~quarter.halted
            # A day that can be traded has a schedule, if only of zeros.
            if quarter.unscheduled and (trading := arcs & quarter.unscheduled):
                self.mark_scheduled(quarter, both_arcs(_borders_of(trading)))
            if quarter.limits:
                if any(flows.values()):
                    self._refresh_limits(quarter, quarter.limits)
                arcs &= ~quarter.limits.closed_arcs
            if arcs != quarter.open and arcs & ~quarter.open:
                changed[quarter.start_ms] = True
            elif quarter.start_ms not in changed:
                changed[quarter.start_ms] = False
            quarter.open = arcs

    def _refresh_limits(self, quarter: Quarter, limits: QuarterLimits) -> None:
        self.meter.spent += limits.refresh_work
        if limits.refresh(quarter.allocated, self.topology):
            self.changed[quarter.start_ms] = True

    def _blank(self, start_ms: int) -> Quarter:
        """Its neighbours have no flow and no exception, or they would have made it."""
        starts_day = self.starts_day(start_ms)
        entering = self._no_ramps if starts_day else self._own_ramps
        leaving = self._no_ramps if self.starts_day(start_ms + QUARTER_MS) else self._own_ramps
        quarter = Quarter(start_ms, entering, leaving)
        quarter.unscheduled = self._all_arcs if starts_day else 0
        return quarter

    def _measure_steps_into(self, quarter: Quarter, arcs: int) -> None:
        for border in _borders_of(arcs & self.ramped):
            self._measure_step(self.quarter(quarter.start_ms - QUARTER_MS), quarter, border)

    def _measure_step(self, earlier: Quarter, later: Quarter, border: int) -> None:
        arc = 2 * border
        step = later.allocated[border] - earlier.allocated[border]
        ramp = self._own_ramps[arc]
        if later.frozen or later.stated_ramps or later.unscheduled or ramp == UNLIMITED_TENTHS:
            up = self._step_room(later, arc, step)
            down = self._step_room(later, arc + 1, -step)
        else:
            up = ramp - step if ramp > step else 0
            down = ramp + step if ramp > -step else 0
        opened = False
        if (not up) is not (not later.entering[arc]):
            later.entering_open ^= 1 << arc
            earlier.leaving_open ^= 2 << arc
            opened = up > 0
        if (not down) is not (not later.entering[arc + 1]):
            later.entering_open ^= 2 << arc
            earlier.leaving_open ^= 1 << arc
            opened = opened or down > 0
        later.entering[arc] = up
        earlier.leaving[arc + 1] = up
        later.entering[arc + 1] = down
        earlier.leaving[arc] = down
        changed = self.changed
        if opened or earlier.start_ms not in changed:
            changed[earlier.start_ms] = opened
        if opened or later.start_ms not in changed:
            changed[later.start_ms] = opened

    def _step_room(self, quarter: Quarter, arc: int, step_tenths: int) -> int:
        """A step that is already too steep may shrink, but not grow."""
        if quarter.frozen >> arc & 1:
            return 0
        ramp = quarter.stated_ramps.get(arc, self._own_ramps[arc])
        if ramp == UNLIMITED_TENTHS or quarter.unscheduled >> arc & 1:
            return UNLIMITED_TENTHS
        return ramp - step_tenths if ramp > step_tenths else 0

    def view(self, start_ms: int, end_ms: int) -> list[Quarter]:
        """The quarter-hours of a delivery, to be read only. None comes into being."""
        return [self.quarters.get(at_ms) or self._blank(at_ms) for at_ms in range(start_ms, end_ms, QUARTER_MS)]

    def describe(self, border: int, quarters: Sequence[Quarter]) -> BorderCapacity:
        """One border as it is published."""
        arc = 2 * border
        halted = tuple(bool(quarter.halted >> arc & 1) for quarter in quarters)
        ramped = quarters if self.ramped >> arc & 1 and self.rules.version >= 2 else ()
        return BorderCapacity(
            self.topology.borders[border].id,
            quarters[0].start_ms,
            tuple(quarter.offered[arc] for quarter in quarters),
            tuple(quarter.offered[arc + 1] for quarter in quarters),
            tuple(quarter.allocated[border] for quarter in quarters),
            tuple(0 if stop else quarter.free[arc] for quarter, stop in zip(quarters, halted, strict=True)),
            tuple(0 if stop else quarter.free[arc + 1] for quarter, stop in zip(quarters, halted, strict=True)),
            halted,
            tuple(bool(quarter.gate_open >> arc & 1) for quarter in quarters),
            tuple(quarter.entering[arc] for quarter in ramped),
            tuple(quarter.entering[arc + 1] for quarter in ramped),
        )

    def load(self, capacity: BorderCapacity) -> None:
        """Take over what `describe` gave."""
        border = self.topology.border(capacity.border, capacity.border)
        both = both_arcs([border])
        for position, allocated in enumerate(capacity.allocated_tenths):
            quarter = self.quarter(capacity.start_ms + position * QUARTER_MS)
            quarter.offered[2 * border] = capacity.offered_forward_tenths[position]
            quarter.offered[2 * border + 1] = capacity.offered_backward_tenths[position]
            quarter.gate_open = quarter.gate_open & ~both | both * capacity.gate_open[position]
            quarter.halted = quarter.halted & ~both | both * capacity.halted[position]
            self.allocate([quarter], [{border: allocated - quarter.allocated[border]}])
            if capacity.rise_room_tenths:
                step = allocated - self.quarter(quarter.start_ms - QUARTER_MS).allocated[border]
                self.state_ramp(quarter, 2 * border, capacity.rise_room_tenths[position] + step)
                self.state_ramp(quarter, 2 * border + 1, capacity.fall_room_tenths[position] - step)

    def forget(self, before_ms: int) -> None:
        """Drop the quarter-hours that are long past."""
        self.quarters = {start_ms: quarter for start_ms, quarter in self.quarters.items() if start_ms >= before_ms}


def _borders_of(arcs: int) -> Iterable[int]:
    return (border for border in range((arcs.bit_length() + 1) // 2) if arcs >> 2 * border & 3)
