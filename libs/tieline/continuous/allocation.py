"""Capacity management apart from trades: TSO updates, halts, explicit requests, and capacity lent to auctions."""

from bisect import bisect_left
from collections.abc import Iterable

from msgspec.structs import replace

from tieline.continuous import work
from tieline.continuous.capacity import CapacityLedger, Route
from tieline.continuous.commands import (
    BookFlows,
    BorderFlow,
    FlowLimit,
    Halt,
    HandOverCapacity,
    Leftover,
    RequestCapacity,
    Resume,
    ReturnCapacity,
    SetCapacity,
    SetRamp,
    UndoAllocation,
)
from tieline.continuous.constraints import Constraints
from tieline.continuous.contracts import MAX_BLOCK_MS
from tieline.continuous.events import (
    CapacityChanged,
    CapacityGranted,
    CapacityHandedOver,
    CapacityReturned,
    Event,
)
from tieline.continuous.gates import Gates
from tieline.continuous.grid import both_arcs
from tieline.continuous.loans import Loan, within_last_step
from tieline.continuous.planning import Planner
from tieline.continuous.quarters import Quarter
from tieline.continuous.refusals import refusal
from tieline.continuous.route_check import check_route
from tieline.continuous.units import QUARTER_MS, UNLIMITED_TENTHS
from tieline.continuous.validation import check_id, check_quantity, check_span


class Allocation:
    """Decides every command that changes capacity and is no order."""

    def __init__(self, ledger: CapacityLedger, planner: Planner, gates: Gates) -> None:
        self._ledger = ledger
        self._planner = planner
        self._gates = gates
        self._topology = ledger.topology
        self.constraints = Constraints(ledger)
        self.halts: dict[str, Halt] = {}
        self.loans: dict[str, Loan] = {}
        self.booked: dict[str, int] = {}
        """The auctions and bookings that are done, with the end of their delivery, so that a repeat is refused."""
        self.stated: dict[int, set[int]] = {}
        """By quarter-hour, the arcs for which a TSO has offered a total."""

    def set_capacity(self, command: SetCapacity, events: list[Event]) -> None:
        """A capacity that is cut never undoes a trade."""
        subject = f"{command.from_area}-{command.to_area}"
        arc = self._topology.arc(command.from_area, command.to_area, command.border, subject)
        check_span(subject, command.start_ms, command.end_ms, self._gates.now_ms)
        check_quantity(subject, "capacity_tenths", command.capacity_tenths, least=0)
        for quarter in self._span(command.start_ms, command.end_ms):
            self._ledger.offer(quarter, arc, command.capacity_tenths)
            self.stated.setdefault(quarter.start_ms, set()).add(arc)
        events.append(CapacityChanged(command.start_ms, command.end_ms))

    def request(self, command: RequestCapacity, events: list[Event]) -> None:
        """Grant an explicit request at once, or refuse it."""
        check_id(command.id)
        arc = self._topology.arc(command.from_area, command.to_area, command.border, command.id)
        border = self._topology.borders[arc >> 1]
        start_ms, end_ms = command.start_ms, command.end_ms
        if not border.explicit:
            raise refusal("EXPLICIT_NOT_OFFERED", command.id, "border", f"{border.id} is allocated only by trades")
        check_span(command.id, start_ms, end_ms, self._gates.now_ms)
        check_quantity(command.id, "quantity_tenths", command.quantity_tenths)
        self._gates.days_of(start_ms, end_ms)
        quarters = self._span(start_ms, end_ms)
        if not all(quarter.gate_open >> arc & 1 for quarter in quarters):
            raise refusal("BORDER_CLOSED", command.id, "start_ms", f"the gate of {border.id} is not open for that time")
        if any(quarter.halted >> arc & 1 for quarter in quarters):
            raise refusal("BORDER_HALTED", command.id, "border", f"allocation on {border.id} is halted")
        granted = min(command.quantity_tenths, self._planner.arc_room(quarters, arc))
        if granted < (1 if command.partial else command.quantity_tenths):
            raise refusal(
                "NO_CAPACITY", command.id, "quantity_tenths", f"only {granted / 10} MW is free on {border.id}"
            )
        self._ledger.allocate(quarters, [{arc >> 1: -granted if arc & 1 else granted}] * len(quarters))
        ends = command.from_area, command.to_area
        events.append(CapacityGranted(command.id, command.participant, border.id, *ends, start_ms, end_ms, granted))
        events.append(CapacityChanged(start_ms, end_ms))

    def halt(self, command: Halt, events: list[Event]) -> None:
        """Stop allocation on some borders and quarter-hours."""
        self._check_stop(command.id, command)
        if command.id in self.halts:
            raise refusal("DUPLICATE_ID", command.id, "id", "a halt with this id is in force")
        if len(self.halts) >= (most := self._ledger.rules.quotas.halts):
            raise refusal("TOO_MANY_HALTS", command.id, "id", f"{most:,} halts are in force; resume some first")
        if self._ledger.rules.version >= 2:
            command = replace(command, borders=tuple(dict.fromkeys(command.borders)))
        self.halts[command.id] = command
        self.apply_halts(command.start_ms, command.end_ms, events)

    def resume(self, command: Resume, events: list[Event]) -> None:
        """Lift a halt. Others that overlap it still hold."""
        halt = self.halts.pop(command.id, None)
        if halt is None:
            raise refusal("UNKNOWN_HALT", command.id, "id", "no halt with this id is in force")
        self.apply_halts(halt.start_ms, halt.end_ms, events)

    def set_ramp(self, command: SetRamp, events: list[Event]) -> None:
        """A ramp that is cut never undoes a trade."""
        self.constraints.set_ramp(command, self._gates.now_ms, events)

    def set_limit(self, command: FlowLimit, events: list[Event]) -> None:
        """A limit that is cut never undoes a trade."""
        self.constraints.set_limit(command, self._gates.now_ms, events)

    def hand_over(self, command: HandOverCapacity, events: list[Event]) -> None:
        """Lend an auction what is free, and halt allocation."""
        self._check_stop(command.auction, command)
        if command.auction in self.loans or command.auction in self.booked:
            raise refusal("DUPLICATE_ID", command.auction, "auction", "it has had its capacity already")
        loan = self._lend(command)
        self.loans[command.auction] = loan
        limits_left = self.constraints.in_force(range(command.start_ms, command.end_ms, QUARTER_MS), as_room=True)
        events.append(CapacityHandedOver(command.auction, loan.borders, tuple(limits_left)))
        self._freeze_edges(loan)
        self.apply_halts(command.start_ms, command.end_ms, events)

    def take_back(self, command: ReturnCapacity, events: list[Event]) -> None:
        """Book an auction's flows if they fit its loan, and resume."""
        loan = self.loans.get(command.auction)
        if loan is None:
            raise refusal("UNKNOWN_AUCTION", command.auction, "auction", "it holds no capacity, or holds it no longer")
        flows = self._sum_flows(command.auction, command.flows)
        free = self._free(command.auction, command.leftovers)
        on_lines = {place: flow for place, flow in flows.items() if (2 * place[0], place[1]) not in free}
        loan.check_flows(
            {(self._topology.borders[border].id, at_ms): flow for (border, at_ms), flow in on_lines.items()}
        )
        self.constraints.check(command.limits_left, self._gates.now_ms)
        del self.loans[command.auction]
        self._book(command.auction, flows, loan.command.end_ms)
        for (arc, start_ms), free_tenths in free.items():
            quarter = self._ledger.quarter(start_ms)
            allocated = quarter.allocated[arc >> 1]
            total = free_tenths + (-allocated if arc & 1 else allocated)
            stated = arc in self.stated.get(start_ms, ())
            self._ledger.offer(quarter, arc, min(total, quarter.offered[arc]) if stated else total)
        events.append(CapacityReturned(command.auction))
        self.constraints.carry_over(command.limits_left, events)
        self._freeze_edges(loan)
        self.apply_halts(loan.command.start_ms, loan.command.end_ms, events)

    def book(self, command: BookFlows, events: list[Event]) -> None:
        """Add firm flows, whatever capacities and ramps say, and offer what they leave."""
        check_id(command.id)
        if command.id in self.booked or command.id in self.loans:
            raise refusal("DUPLICATE_ID", command.id, "id", "flows with this id are booked already")
        flows = self._sum_flows(command.id, command.flows)
        free = self._free(command.id, command.leftovers)
        self.constraints.check(command.limits_left, self._gates.now_ms)
        if times_ms := [start_ms for _, start_ms in (*flows, *free)]:
            self._book(command.id, flows, max(times_ms) + QUARTER_MS)
            for (arc, start_ms), free_tenths in free.items():
                if arc not in self.stated.get(start_ms, ()):
                    quarter = self._ledger.quarter(start_ms)
                    flow = flows.get((arc >> 1, start_ms), 0)
                    self._ledger.offer(quarter, arc, free_tenths + (-flow if arc & 1 else flow))
            events.append(CapacityChanged(min(times_ms), max(times_ms) + QUARTER_MS))
        self.constraints.carry_over(command.limits_left, events)

    def undo(self, command: UndoAllocation, events: list[Event]) -> None:
        """Allocate the opposite of a trade's flows, wholly or not at all."""
        start_ms, end_ms = command.start_ms, command.end_ms
        check_span("", start_ms, end_ms, self._gates.now_ms, MAX_BLOCK_MS)
        closing_ms = self._gates.closing_times_ms("", start_ms, end_ms)
        for area in command.areas:
            if area not in self._topology.area_numbers:
                raise refusal("UNKNOWN_AREA", "", "areas", f"there is no scheduling area {area!r}")
            if self._gates.now_ms >= closing_ms[self._topology.area_numbers[area]]:
                raise refusal("CONTRACT_CLOSED", "", "start_ms", f"the contract has closed in {area}")
        quarters = self._span(start_ms, end_ms)
        route: Route = [{} for _ in quarters]
        for (border, at_ms), flow in self._sum_flows("", command.flows).items():
            if not start_ms <= at_ms < end_ms:
                raise refusal("INVALID_PERIOD", "", "flows", "they must lie within the contract")
            if flow:
                route[(at_ms - start_ms) // QUARTER_MS][border] = -flow
        if command.flows:
            check_route(self._ledger, quarters, route)
            self._ledger.allocate(quarters, route)
            events.append(CapacityChanged(start_ms, end_ms))

    def _lend(self, command: HandOverCapacity) -> Loan:
        ledger = self._ledger
        quarters = ledger.span(command.start_ms, command.end_ms)
        numbers = self._numbers(command.borders)
        if ledger.rules.version < 2 or command.day_ahead:
            return Loan(command, tuple(ledger.describe(border, quarters) for border in numbers))
        first, last = quarters[0], quarters[-1]
        after = ledger.quarter(command.end_ms)
        borders, edges = [], []
        for border in numbers:
            arcs = both_arcs([border])
            lends_first, lends_last = (each.free_open & ~each.halted & arcs for each in (first, last))
            if lends_first:
                ledger.mark_scheduled(first, arcs)
            capacity = ledger.describe(border, quarters)
            borders.append(within_last_step(capacity, last.leaving[2 * border], last.leaving[2 * border + 1]))
            for quarter, lends in ((first, lends_first), (after, lends_last)):
                if lends and min(quarter.entering[2 * border : 2 * border + 2]) < UNLIMITED_TENTHS:
                    edges.append((quarter.start_ms, capacity.border))
        return Loan(command, tuple(borders), tuple(edges))

    def _freeze_edges(self, changed: Loan) -> None:
        """A trade next to an auction's delivery would use ramp room that the auction counts on."""
        for edge_ms in sorted({at_ms for at_ms, _ in changed.edges}):
            names = {name for loan in self.loans.values() for at_ms, name in loan.edges if at_ms == edge_ms}
            arcs = both_arcs(self._topology.border_numbers[name] for name in names)
            self._ledger.freeze(self._ledger.quarter(edge_ms), arcs)

    def apply_halts(self, start_ms: int, end_ms: int, events: list[Event]) -> None:
        """Work out afresh which arcs are halted in these quarter-hours."""
        self._mark_halted(self._span(start_ms, end_ms))
        events.append(CapacityChanged(start_ms, end_ms))

    def restore_halts(self) -> None:
        """After `halts` and `loans` were set from a snapshot."""
        times_ms = {at_ms for stop in self._stops() for at_ms in range(stop.start_ms, stop.end_ms, QUARTER_MS)}
        self._mark_halted([self._ledger.quarter(at_ms) for at_ms in sorted(times_ms)])
        for loan in self.loans.values():
            self._freeze_edges(loan)

    def _stops(self) -> list[Halt | HandOverCapacity]:
        return [*self.halts.values(), *(loan.command for loan in self.loans.values())]

    def _mark_halted(self, quarters: list[Quarter]) -> None:
        starts_ms = [quarter.start_ms for quarter in quarters]
        halted = [0] * len(quarters)
        for stop in self._stops():
            covered = range(bisect_left(starts_ms, stop.start_ms), bisect_left(starts_ms, stop.end_ms))
            self._ledger.meter.spent += 1
            if covered:
                arcs = both_arcs(self._numbers(stop.borders))
                self._ledger.meter.scan(len(covered) + arcs.bit_count())
                for position in covered:
                    halted[position] |= arcs
        for quarter, arcs in zip(quarters, halted, strict=True):
            self._ledger.restrict(quarter, quarter.gate_open, arcs)

    def forget(self, before_ms: int) -> None:
        """Drop what concerns only delivery that is long past."""
        self.halts = {key: halt for key, halt in self.halts.items() if halt.end_ms > before_ms}
        self.loans = {key: loan for key, loan in self.loans.items() if loan.command.end_ms > before_ms}
        self.booked = {key: end_ms for key, end_ms in self.booked.items() if end_ms > before_ms}
        self.stated = {start_ms: arcs for start_ms, arcs in self.stated.items() if start_ms >= before_ms}

    def _span(self, start_ms: int, end_ms: int) -> list[Quarter]:
        quarters = self._ledger.span(start_ms, end_ms)
        self._ledger.meter.spent += work.CAPACITY_QUARTER * len(quarters)
        return quarters

    def _check_stop(self, subject: str, command: Halt | HandOverCapacity) -> None:
        check_id(subject)
        check_span(subject, command.start_ms, command.end_ms, self._gates.now_ms)
        self._ledger.meter.scan(len(command.borders))
        for border in command.borders:
            self._topology.border(border, subject)

    def _numbers(self, borders: tuple[str, ...]) -> list[int]:
        numbers = self._topology.border_numbers
        return sorted({numbers[border] for border in borders or numbers})

    def _sum_flows(self, subject: str, flows: Iterable[BorderFlow]) -> dict[tuple[int, int], int]:
        total: dict[tuple[int, int], int] = {}
        for flow in flows:
            border = self._topology.border(flow.border, subject)
            check_span(subject, flow.start_ms, flow.start_ms + len(flow.flows_tenths) * QUARTER_MS, self._gates.now_ms)
            for position, flow_tenths in enumerate(flow.flows_tenths):
                check_quantity(subject, "flows_tenths", abs(flow_tenths), least=0)
                key = border, flow.start_ms + position * QUARTER_MS
                total[key] = total.get(key, 0) + flow_tenths
        return total

    def _free(self, subject: str, leftovers: Iterable[Leftover]) -> dict[tuple[int, int], int]:
        """By arc and quarter-hour."""
        free = {}
        for each in leftovers:
            border = self._topology.border(each.border, subject)
            for arc, series in enumerate((each.forward_tenths, each.backward_tenths), 2 * border):
                check_span(subject, each.start_ms, each.start_ms + len(series) * QUARTER_MS, self._gates.now_ms)
                for position, free_tenths in enumerate(series):
                    check_quantity(subject, "leftovers", free_tenths, least=0)
                    free[arc, each.start_ms + position * QUARTER_MS] = free_tenths
        return free

    def _book(self, reference: str, flows: dict[tuple[int, int], int], end_ms: int) -> None:
        for (border, start_ms), flow in flows.items():
            quarter = self._ledger.quarter(start_ms)
            self._ledger.allocate([quarter], [{border: flow}])
            self._ledger.mark_scheduled(quarter, both_arcs([border]))
        self.booked[reference] = end_ms
