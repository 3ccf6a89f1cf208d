"""Capacity that the auctions hold. This queue alone decides whether a result or a deadline came first."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Literal

import msgspec

from tieline.continuous import (
    BookFlows,
    BorderCapacity,
    BorderFlow,
    CapacityHandedOver,
    HandOverCapacity,
    Leftover,
    ReturnCapacity,
)
from tieline.continuous.units import NEVER_MS, QUARTER_MS
from tieline.continuous.validation import RETENTION_MS
from tieline.errors import InputError, Refusal
from tieline_machines.matching.outbox import Outbox
from tieline_machines.matching.session import Floor
from tieline_proto.common.v1 import common_pb2
from tieline_proto.continuous.v1 import capacity_pb2
from tieline_proto.continuous.v1.halts_pb2 import AllocationHalted, AllocationResumed, PlanHalt, ResumeAllocation
from tieline_runtime.codecs.continuous_wire import encode

CONTINUOUS_STAGE = "continuous"


class Hold(msgspec.Struct):
    start_ms: int
    end_ms: int
    day_ahead: bool
    halts_ms: int = 0
    lapses_ms: int = NEVER_MS
    state: Literal["planned", "halted", "ended"] = "planned"
    flows: tuple[BorderFlow, ...] = ()
    """As booked."""

    @property
    def due_ms(self) -> int:
        return {"planned": self.halts_ms, "halted": self.lapses_ms, "ended": self.end_ms + RETENTION_MS}[self.state]


class Desk(msgspec.Struct):
    """A message that comes again, or after its auction has ended here, changes nothing."""

    holds: dict[str, Hold] = {}
    due_ms: int = NEVER_MS

    def plan(self, plan: PlanHalt) -> None:
        day_ahead = not plan.HasField("halts_ms")
        lapses_ms = plan.end_ms if day_ahead else plan.lapses_ms
        hold = self.holds.setdefault(plan.auction_id, Hold(plan.start_ms, plan.end_ms, day_ahead, 0, lapses_ms))
        # Gates are only ever postponed, so the later time is the newer.
        hold.halts_ms, hold.lapses_ms = max(hold.halts_ms, plan.halts_ms), max(hold.lapses_ms, lapses_ms)
        self._note_due()

    def advance(self, floor: Floor, time_ms: int, outbox: Outbox) -> None:
        """Each halt and lapse happens at its own time, however late we look."""
        while self.due_ms <= time_ms:
            name, hold = min(self.holds.items(), key=lambda item: item[1].due_ms)
            floor.advance(self.due_ms, outbox)
            if hold.state == "planned":
                self._halt(floor, name, hold, outbox)
            elif hold.state == "halted":
                late = Refusal("LATE", name, "", "its flows were not booked by the last deadline")
                self._end(floor, name, hold, late, outbox)
            else:
                del self.holds[name]
            self._note_due()

    def resume(self, floor: Floor, message: ResumeAllocation, outbox: Outbox) -> None:
        name, start_ms = message.auction_id, message.start_ms
        hold = self.holds.setdefault(name, Hold(start_ms, message.end_ms, message.day_ahead, 0, message.end_ms))
        self._note_due()
        if hold.state == "ended":
            return
        flows = tuple(BorderFlow(each.border, start_ms, tuple(each.flows_tenths)) for each in message.borders)
        refusal = None
        try:
            if message.cancelled:
                refusal = Refusal("CANCELLED", name, "", "the auction was cancelled")
            elif hold.day_ahead:
                floor.run(BookFlows(f"{name} flows", flows, tuple(_leftovers(message))), outbox)
            else:
                floor.run(ReturnCapacity(name, flows), outbox)
                hold.state = "ended"
        except InputError as error:
            refusal = error.refusals[0]
            if hold.day_ahead:
                # Its result stands, so trading on without its flows would allocate them twice.
                outbox.tso().refusals.append(encode(refusal, common_pb2.Refusal))
                return
        hold.flows = () if refusal else flows
        self._end(floor, name, hold, refusal, outbox)
        self._note_due()

    def schedule(self, capacity: BorderCapacity) -> capacity_pb2.BorderSchedule:
        total = capacity.allocated_tenths
        schedule = capacity_pb2.BorderSchedule(border=capacity.border, start_ms=capacity.start_ms, total_tenths=total)
        rest = list(total)
        for name, hold in self.holds.items():
            offset = (capacity.start_ms - hold.start_ms) // QUARTER_MS
            for booked in (flow.flows_tenths for flow in hold.flows if flow.border == capacity.border):
                if -len(total) < offset < len(booked):
                    part = [booked[at] if 0 <= at < len(booked) else 0 for at in range(offset, offset + len(total))]
                    schedule.stages.add(stage=name, flows_tenths=part)
                    rest = [left - flow for left, flow in zip(rest, part, strict=True)]
        schedule.stages.add(stage=CONTINUOUS_STAGE, flows_tenths=rest)
        return schedule

    def _halt(self, floor: Floor, name: str, hold: Hold, outbox: Outbox) -> None:
        try:
            events = floor.run(HandOverCapacity(name, hold.start_ms, hold.end_ms), outbox)
        except InputError as error:
            self._end(floor, name, hold, error.refusals[0], outbox)
            return
        hold.state = "halted"
        if hold.day_ahead:
            return
        (handed,) = (event for event in events if isinstance(event, CapacityHandedOver))
        ramps = {border.id: border.ramp_tenths for border in floor.market.grid.borders}
        before = floor.market.capacities(hold.start_ms - QUARTER_MS, hold.start_ms)
        halted = AllocationHalted(auction_id=name)
        for capacity, earlier in zip(handed.borders, before, strict=True):
            halted.borders.add(
                capacity=encode(capacity, capacity_pb2.BorderCapacity),
                ramp_tenths=ramps.get(capacity.border),
                initial_flow_tenths=earlier.allocated_tenths[0],
            )
        outbox.tso().halted.append(halted)
        outbox.tell_halts(halted)

    def _end(self, floor: Floor, name: str, hold: Hold, refusal: Refusal | None, outbox: Outbox) -> None:
        if hold.state == "halted":
            with suppress(InputError):  # after a silence of days, the market has forgotten the loan
                floor.run(ReturnCapacity(name), outbox)
        hold.state = "ended"
        resumed = AllocationResumed(auction_id=name, refusal=encode(refusal, common_pb2.Refusal) if refusal else None)
        outbox.tso().resumed.append(resumed)
        outbox.tell_halts(resumed)

    def _note_due(self) -> None:
        self.due_ms = min((hold.due_ms for hold in self.holds.values()), default=NEVER_MS)


def _leftovers(message: ResumeAllocation) -> Iterator[Leftover]:
    for each in message.borders:
        yield Leftover(each.border, message.start_ms, tuple(each.forward_left_tenths), tuple(each.backward_left_tenths))
