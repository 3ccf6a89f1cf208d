"""The allocation constraints that TSOs set beside capacities: ramps, and limits on net positions and line sets.

A ramp reaches 32 days ahead. A limit spans up to 50 hours and reaches 7 days ahead, and a quarter-hour takes 50 line
sets with 300 members in all.

A day's last quarter-hour is not ramped against a next day that has no schedule yet. A border has one once flows are
booked for that day's first quarter-hour, or its capacity can be traded or is lent there.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from tieline.continuous import work
from tieline.continuous.capacity import CapacityLedger
from tieline.continuous.commands import FlowLimit, SetLineSetLimit, SetNetPositionLimit, SetRamp
from tieline.continuous.events import CapacityChanged, Event
from tieline.continuous.flow_limits import QuarterLimits, SumLimit, export_factors
from tieline.continuous.quarters import Quarter
from tieline.continuous.refusals import refusal
from tieline.continuous.units import DAY_MS, HOUR_MS, QUARTER_MS
from tieline.continuous.validation import MAX_QUANTITY_TENTHS, MAX_SPAN_MS, check_id, check_quantity, check_span

MAX_LINE_SETS = 50
MAX_LINE_SET_MEMBERS = 300
"""Both in one quarter-hour. Every change of a flow there works out each sum again."""
MAX_LIMIT_SPAN_MS = 50 * HOUR_MS
LIMIT_HORIZON_MS = 7 * DAY_MS
"""Every snapshot walks all limits."""


class _Resolved(NamedTuple):
    """A limit in the ledger's numbers."""

    key: int | str
    """A zone's number or a line set's id."""
    limit: SumLimit
    times_ms: range


class Constraints:
    """Checks what TSOs and auctions say of constraints, and writes it into the ledger."""

    def __init__(self, ledger: CapacityLedger) -> None:
        self._ledger = ledger
        self._topology = ledger.topology

    def set_ramp(self, command: SetRamp, now_ms: int, events: list[Event]) -> None:
        """Give one direction of a border another ramp in some quarter-hours."""
        subject = f"{command.from_area}-{command.to_area}"
        arc = self._topology.arc(command.from_area, command.to_area, command.border, subject)
        self._check_delivery(subject, command, now_ms, MAX_SPAN_MS, MAX_SPAN_MS)
        if command.ramp_tenths is not None:
            check_quantity(subject, "ramp_tenths", command.ramp_tenths, least=0)
        for quarter in self._quarters(range(command.start_ms, command.end_ms, QUARTER_MS)):
            self._ledger.state_ramp(quarter, arc, command.ramp_tenths)
        events.append(CapacityChanged(command.start_ms, command.end_ms))

    def set_limit(self, command: FlowLimit, now_ms: int, events: list[Event]) -> None:
        """Replace a zone's limit, or that of the line set with the same id."""
        self.check([command], now_ms)
        if isinstance(command, SetLineSetLimit) and command.bounds_tenths != (None, None):
            self._check_room(command)
        self.load([command])
        events.append(CapacityChanged(command.start_ms, command.end_ms))

    def check(self, limits: Iterable[FlowLimit], now_ms: int) -> None:
        """Raises `InputError` if one of these could not be set."""
        for each in limits:
            subject = each.id if isinstance(each, SetLineSetLimit) else each.zone
            check_id(subject)
            self._check_delivery(subject, each, now_ms, MAX_LIMIT_SPAN_MS, LIMIT_HORIZON_MS)
            self._resolve(each)
            for field, bound in zip(_bound_fields(each), each.bounds_tenths, strict=True):
                if bound is not None:
                    check_quantity(subject, field, bound, least=-MAX_QUANTITY_TENTHS)

    def load(self, limits: Iterable[FlowLimit]) -> None:
        """Set limits that were checked, or that `in_force` gave."""
        by_time: defaultdict[int, dict[int | str, SumLimit]] = defaultdict(dict)
        for key, limit, times_ms in map(self._resolve, limits):
            for quarter in self._quarters(times_ms):
                by_time[quarter.start_ms][key] = limit
        for start_ms, changes in by_time.items():
            self._put(self._ledger.quarter(start_ms), changes)

    def carry_over(self, limits_left: Iterable[FlowLimit], events: list[Event]) -> None:
        """Take on what an auction has left of its limits, once its flows are booked. None of ours gets looser."""
        for key, left, times_ms in map(self._resolve, limits_left):
            for quarter in self._quarters(times_ms):
                total = left.total(quarter.allocated)
                forward = None if left.max_forward_tenths is None else left.max_forward_tenths + total
                backward = None if left.max_backward_tenths is None else left.max_backward_tenths - total
                old = dict(_limits_of(quarter)).get(key)
                if old and old.factors == left.factors:
                    forward = _tighter(forward, old.max_forward_tenths)
                    backward = _tighter(backward, old.max_backward_tenths)
                self._put(quarter, {key: SumLimit(left.factors, forward, backward)})
            events.append(CapacityChanged(times_ms.start, times_ms.stop))

    def in_force(self, times_ms: Iterable[int], *, as_room: bool = False) -> list[FlowLimit]:
        """The limits of these quarter-hours, as the fewest commands. `as_room` takes off what is allocated."""
        runs: list[FlowLimit] = []
        latest: dict[int | str, tuple[int, SumLimit]] = {}
        for quarter in filter(None, map(self._ledger.quarters.get, times_ms)):
            for key, stated in _limits_of(quarter):
                limit = _left(stated, quarter) if as_room else stated
                position, earlier = latest.get(key, (0, None))
                if limit == earlier and runs[position].end_ms == quarter.start_ms:
                    runs[position] = replace(runs[position], end_ms=quarter.start_ms + QUARTER_MS)
                else:
                    latest[key] = len(runs), limit
                    runs.append(self._command(key, limit, quarter.start_ms))
        return runs

    def _check_room(self, command: SetLineSetLimit) -> None:
        members = len(command.borders) + len(command.reversed_borders)
        for quarter in map(self._ledger.quarters.get, range(command.start_ms, command.end_ms, QUARTER_MS)):
            line_sets = quarter.limits.line_sets if quarter and quarter.limits else {}
            others = [len(limit.factors) for name, limit in line_sets.items() if name != command.id]
            self._ledger.meter.scan(len(others))
            if len(others) >= MAX_LINE_SETS or sum(others) + members > MAX_LINE_SET_MEMBERS:
                reason = (
                    f"a quarter-hour may have {MAX_LINE_SETS} line sets, with {MAX_LINE_SET_MEMBERS} members in all"
                )
                raise refusal("TOO_MANY_LINE_SETS", command.id, "id", reason)

    def _check_delivery(
        self, subject: str, command: SetRamp | FlowLimit, now_ms: int, longest_ms: int, horizon_ms: int
    ) -> None:
        if self._ledger.rules.version < 2:
            raise refusal("INVALID_COMMAND", subject, "", "it needs rule version 2")
        check_span(subject, command.start_ms, command.end_ms, now_ms, longest_ms)
        if command.end_ms > now_ms + horizon_ms:
            raise refusal("INVALID_PERIOD", subject, "end_ms", f"it is more than {horizon_ms // DAY_MS} days ahead")

    def _quarters(self, times_ms: range) -> list[Quarter]:
        self._ledger.meter.spent += work.CAPACITY_QUARTER * len(times_ms)
        return [self._ledger.quarter(at_ms) for at_ms in times_ms]

    def _resolve(self, command: FlowLimit) -> _Resolved:
        times_ms = range(command.start_ms, command.end_ms, QUARTER_MS)
        if isinstance(command, SetNetPositionLimit):
            zone = self._topology.zone(command.zone, command.zone, "zone")
            return _Resolved(zone, SumLimit(export_factors(self._topology, zone), *command.bounds_tenths), times_ms)
        factors: dict[int, int] = {}
        for names, factor in ((command.borders, 1), (command.reversed_borders, -1)):
            for name in names:
                if (border := self._topology.border(name, command.id)) in factors:
                    raise refusal("DUPLICATE_MEMBER", command.id, "borders", f"{name} is listed twice")
                factors[border] = factor
        if not factors and command.bounds_tenths != (None, None):
            raise refusal("EMPTY_LIST", command.id, "borders", "a line set needs at least one border")
        return _Resolved(command.id, SumLimit(tuple(sorted(factors.items())), *command.bounds_tenths), times_ms)

    def _command(self, key: int | str, limit: SumLimit, start_ms: int) -> FlowLimit:
        terms = start_ms, start_ms + QUARTER_MS, limit.max_forward_tenths, limit.max_backward_tenths
        if isinstance(key, int):
            return SetNetPositionLimit(self._topology.zones[key], *terms)
        ids = [(self._topology.borders[border].id, factor) for border, factor in limit.factors]
        forward, backward = (tuple(name for name, factor in ids if factor == sign) for sign in (1, -1))
        return SetLineSetLimit(key, *terms, borders=forward, reversed_borders=backward)

    def _put(self, quarter: Quarter, changes: dict[int | str, SumLimit]) -> None:
        limits = quarter.limits or QuarterLimits()
        kept = {
            key: limit
            for key, limit in (dict(_limits_of(quarter)) | changes).items()
            if limit.max_forward_tenths is not None or limit.max_backward_tenths is not None
        }
        limits.zones = {zone: each for zone, each in kept.items() if isinstance(zone, int)}
        limits.line_sets = {name: each for name, each in kept.items() if isinstance(name, str)}
        self._ledger.limit(quarter, limits)


def _limits_of(quarter: Quarter) -> Iterator[tuple[int | str, SumLimit]]:
    if quarter.limits:
        yield from sorted(quarter.limits.zones.items())
        yield from sorted(quarter.limits.line_sets.items())


def _bound_fields(command: FlowLimit) -> tuple[str, str]:
    if isinstance(command, SetNetPositionLimit):
        return "max_export_tenths", "max_import_tenths"
    return "max_forward_tenths", "max_backward_tenths"


def _left(limit: SumLimit, quarter: Quarter) -> SumLimit:
    rise, fall = limit.rooms(quarter.allocated)
    forward = None if limit.max_forward_tenths is None else rise
    return SumLimit(limit.factors, forward, None if limit.max_backward_tenths is None else fall)


def _tighter(one: int | None, other: int | None) -> int | None:
    return min((bound for bound in (one, other) if bound is not None), default=None)
