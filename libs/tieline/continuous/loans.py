"""Capacity that is lent to an auction, and what its flows must fit when it comes back.

An intraday auction owns the ramp at both edges of its delivery: on a ramped border, the quarter-hours before and after
take no new flow until it ends. It is told what each ramp leaves, and in its last quarter-hour is handed no more than
the step after it allows. When its flows come back, a step may be 0.5 MW too steep, for rounding.
"""

from collections.abc import Mapping

import msgspec
from msgspec.structs import replace

from tieline.continuous.commands import BorderFlow, HandOverCapacity
from tieline.continuous.events import BorderCapacity
from tieline.continuous.refusals import refusal
from tieline.continuous.units import QUARTER_MS, UNLIMITED_TENTHS, format_ms

ROUNDING_TENTHS = 5
"""An auction's flows are rounded to tenths of a MW after its ramps are met, so a step may be this much too steep."""


class Loan(msgspec.Struct, frozen=True):
    """Capacity that an auction owns for now. The loan counts, not today's offer: a cut does not undo the auction."""

    command: HandOverCapacity
    borders: tuple[BorderCapacity, ...]
    edges: tuple[tuple[int, str], ...] = ()
    """The times and borders at which the auction owns the step between its delivery and the time around it."""

    def check_flows(self, flows: Mapping[tuple[str, int], int]) -> None:
        """Raises `InputError` unless the flows, by border and quarter-hour, fit what was lent."""
        lent = {each.border: each for each in self.borders}
        for (border, start_ms), flow in flows.items():
            room = 0
            if border in lent and self.command.start_ms <= start_ms < self.command.end_ms:
                free = lent[border].free_forward_tenths if flow > 0 else lent[border].free_backward_tenths
                room = free[(start_ms - self.command.start_ms) // QUARTER_MS]
            if abs(flow) > room:
                where = f"{border} at {format_ms(start_ms)}"
                reason = f"{abs(flow) / 10} MW on {where} is more than the {room / 10} MW handed over"
                raise refusal("NO_CAPACITY", self.command.auction, "flows", reason)
        for capacity in self.borders:
            self._check_steps(capacity, flows)

    def _check_steps(self, capacity: BorderCapacity, flows: Mapping[tuple[str, int], int]) -> None:
        for position, rooms in enumerate(zip(capacity.rise_room_tenths, capacity.fall_room_tenths, strict=True)):
            start_ms = capacity.start_ms + position * QUARTER_MS
            step = flows.get((capacity.border, start_ms), 0) - flows.get((capacity.border, start_ms - QUARTER_MS), 0)
            if abs(step) > (room := rooms[step < 0]) + ROUNDING_TENTHS:
                where = f"{capacity.border} at {format_ms(start_ms)}"
                reason = f"a step of {step / 10} MW on {where} is more than the {room / 10} MW that its ramp leaves"
                raise refusal("RAMP_EXCEEDED", self.command.auction, "flows", reason)


def fitted(flow: BorderFlow, lent: BorderCapacity) -> BorderFlow:
    """The flow, cut back wherever a loan's capacity or ramps would refuse it."""
    quarters = len(lent.free_forward_tenths)
    offset = (flow.start_ms - lent.start_ms) // QUARTER_MS
    wanted = dict(enumerate(flow.flows_tenths, offset))
    rises = [room + ROUNDING_TENTHS for room in lent.rise_room_tenths] or [UNLIMITED_TENTHS] * quarters
    falls = [room + ROUNDING_TENTHS for room in lent.fall_room_tenths] or [UNLIMITED_TENTHS] * quarters
    highest = [free if at in wanted else 0 for at, free in enumerate(lent.free_forward_tenths)]
    lowest = [-free if at in wanted else 0 for at, free in enumerate(lent.free_backward_tenths)]
    for at in reversed(range(quarters - 1)):  # from where the next quarter-hour's range can still be reached
        highest[at] = min(highest[at], highest[at + 1] + falls[at + 1])
        lowest[at] = max(lowest[at], lowest[at + 1] - rises[at + 1])
    cut: dict[int, int] = {}
    for at in range(quarters):
        before = cut.get(at - 1, 0)
        cut[at] = min(max(wanted.get(at, 0), lowest[at], before - falls[at]), highest[at], before + rises[at])
    return replace(flow, flows_tenths=tuple(cut.get(at, 0) for at in wanted))


def within_last_step(capacity: BorderCapacity, forward_tenths: int, backward_tenths: int) -> BorderCapacity:
    """With no more free in the last quarter-hour than the step after it allows, of which an auction knows nothing."""
    *forward, last_forward = capacity.free_forward_tenths
    *backward, last_backward = capacity.free_backward_tenths
    return replace(
        capacity,
        free_forward_tenths=(*forward, min(last_forward, forward_tenths)),
        free_backward_tenths=(*backward, min(last_backward, backward_tenths)),
    )
