"""The parts of a market, wired together, and the passing of time."""

from collections.abc import Callable
from typing import Any

from tieline.continuous import commands
from tieline.continuous.allocation import Allocation
from tieline.continuous.batch import BatchMatcher, BatchProgress
from tieline.continuous.capacity import CapacityLedger
from tieline.continuous.contracts import day_span_ms
from tieline.continuous.events import CapacityChanged, Event, Refused
from tieline.continuous.gates import Gates
from tieline.continuous.grid import Grid, Topology
from tieline.continuous.matching import Matcher
from tieline.continuous.order_book import SharedOrderBook
from tieline.continuous.planning import Planner
from tieline.continuous.refusals import refusal
from tieline.continuous.rules import Rules
from tieline.continuous.units import DAY_MS, NEVER_MS
from tieline.continuous.validation import LAST_TIME_MS, RETENTION_MS, check_id
from tieline.errors import InputError


class MarketState:
    """Everything that a market knows, and the table that sends each command to the part that decides it."""

    def __init__(self, grid: Grid, gated: bool, paced: bool, rule_version: int) -> None:
        self.topology = Topology(grid)
        self.rules = Rules(rule_version, grid.quotas, paced)
        self.ledger = CapacityLedger(self.topology, self.rules)
        self.planner = Planner(self.ledger)
        self.gates = Gates(self.ledger, gated)
        self.matcher = Matcher(self.ledger, self.planner, self.gates)
        self.orders = SharedOrderBook(self.matcher, self.gates)
        self.batches = BatchMatcher(self.matcher, self.orders, self.gates)
        self.allocation = Allocation(self.ledger, self.planner, self.gates)
        self.scheduled: dict[str, commands.Schedule] = {}
        self.next_scheduled_ms = NEVER_MS
        self._next_forgetting_ms = RETENTION_MS + 2 * DAY_MS
        self._due_heaps = self.orders.expiries, self.orders.deadlines.due, self.gates.due
        """Their owners change them in place."""
        orders, allocation = self.orders, self.allocation
        self.handlers: dict[type, Callable[[Any, list[Event]], None]] = {
            commands.Order: orders.enter,
            commands.Basket: orders.enter_basket,
            commands.Modify: orders.modify,
            commands.Cancel: orders.cancel,
            commands.CancelAll: orders.cancel_all,
            commands.CancelAllAfter: orders.cancel_all_after,
            commands.SetParticipantLimits: orders.set_participant_limits,
            commands.Deactivate: orders.deactivate,
            commands.Reactivate: orders.reactivate,
            commands.SetPriceLimits: orders.set_limits,
            commands.WidenPriceLimits: orders.widen_limits,
            commands.SetCapacity: allocation.set_capacity,
            commands.SetRamp: allocation.set_ramp,
            commands.SetNetPositionLimit: allocation.set_limit,
            commands.SetLineSetLimit: allocation.set_limit,
            commands.RequestCapacity: allocation.request,
            commands.Halt: allocation.halt,
            commands.Resume: allocation.resume,
            commands.HandOverCapacity: allocation.hand_over,
            commands.ReturnCapacity: allocation.take_back,
            commands.BookFlows: allocation.book,
            commands.UndoAllocation: allocation.undo,
            commands.AnnounceDay: self.gates.announce,
            commands.ContinueBatch: self.batches.resume,
            commands.AdoptRules: self.adopt_rules,
            commands.Schedule: self.schedule,
        }

    def settle(self, events: list[Event]) -> None:
        """What follows any change: batch matching, and an end to the books of blocks that are gone."""
        if self.ledger.changed:
            self.batches.run(events)
        if self.matcher.maybe_empty:
            self.orders.forget_empty(self.matcher.maybe_empty)
            self.matcher.maybe_empty.clear()

    def adopt_rules(self, command: commands.AdoptRules, events: list[Event]) -> None:
        """Take on later rules. The same version again changes nothing."""
        if command.rule_version == self.rules.version:
            return
        if type(command.rule_version) is int and command.rule_version < self.rules.version:
            raise refusal("UNKNOWN_RULE_VERSION", "", "rule_version", "a market never goes back to earlier rules")
        self.rules.adopt(command.rule_version)
        self.ledger.find_unscheduled_days()
        # Work counts from now on, and must be the same whether or not this market came from a snapshot.
        self.orders.forget_empty(list(self.orders.books.values()))
        for book in self.orders.books.values():
            book.settled = 0
            book.waiting = book.is_block
        self.batches.progress = BatchProgress()
        self.ledger.changed = dict.fromkeys(self.orders.books_by_quarter, True)
        events += [CapacityChanged(*day_span_ms(day, self.topology.grid.timezone)) for day in sorted(self.gates.days)]

    def next_due_ms(self) -> int:
        """The first expiry, deadline, gate or scheduled command, or `NEVER_MS`."""
        due_ms = self.next_scheduled_ms
        for heap in self._due_heaps:
            if heap and heap[0][0] < due_ms:
                due_ms = heap[0][0]
        return due_ms

    def advance(self, to_ms: int, events: list[Event]) -> None:
        """Let everything that falls due happen at its own time, so that the outcome does not depend on when we look."""
        if type(to_ms) is not int or to_ms > LAST_TIME_MS:
            raise refusal("INVALID_TIME", "", "at_ms", f"{to_ms!r} is not a time in whole milliseconds since 1970")
        gates = self.gates
        while (due_ms := self.next_due_ms()) <= to_ms:
            gates.now_ms = due_ms
            self.orders.expire_due(events)
            self.orders.cancel_overdue(events)
            while gates.due and gates.due[0][0] <= due_ms:
                if closed := gates.move_next(events):
                    self.orders.close(closed, events)
                    events.append(closed)
            if self.next_scheduled_ms <= due_ms:
                self._run_scheduled(events)
            self.settle(events)
        gates.now_ms = to_ms
        if to_ms >= self._next_forgetting_ms:
            before_ms = (to_ms - RETENTION_MS) // DAY_MS * DAY_MS - DAY_MS
            self._next_forgetting_ms = before_ms + RETENTION_MS + 2 * DAY_MS
            for part in (self.ledger, self.gates, self.allocation):
                part.forget(before_ms)

    def schedule(self, entry: commands.Schedule, events: list[Event]) -> None:
        """Keep a command until its time, or run it now if that has come."""
        check_id(entry.id)
        if type(entry.at_ms) is not int or entry.at_ms > LAST_TIME_MS:
            raise refusal("INVALID_TIME", entry.id, "at_ms", "it is not a time in whole milliseconds since 1970")
        if not isinstance(entry.command, commands.Timed | None):
            raise refusal("INVALID_COMMAND", entry.id, "command", f"{type(entry.command).__name__} cannot be scheduled")
        self.scheduled.pop(entry.id, None)
        if entry.command is not None:
            self.scheduled[entry.id] = entry
        self._run_scheduled(events)

    def _run_scheduled(self, events: list[Event]) -> None:
        for entry in [entry for entry in self.scheduled.values() if entry.at_ms <= self.gates.now_ms]:
            del self.scheduled[entry.id]
            assert entry.command is not None
            try:
                self.handlers[type(entry.command)](entry.command, events)
            except InputError as error:
                events.append(Refused(entry, error.refusals[0]))
        self.next_scheduled_ms = min((entry.at_ms for entry in self.scheduled.values()), default=NEVER_MS)
