"""What deadlines, results and confirmations do to one auction.

Nothing here waits or has a clock. `_steps` lists the deadlines that the auction's phase has, each with what happens at
it, and `advance` takes those that log time has reached, earliest first. So an auction comes to the same state whether
each deadline had a record of its own or one late record passes them all. Every change of phase goes through `_move`,
which holds it to the table in `phases`. A decoupling makes local auctions, which go through the same procedure.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from msgspec.structs import replace

from tieline.auction.result import Result
from tieline.auction.verification import verify
from tieline.continuous import FlowLimit
from tieline.definitions.auction import AuctionDefinition, Hub
from tieline.errors import Refusal
from tieline.lifecycle.auction import Auction
from tieline.lifecycle.decoupling import split_off, whole_places
from tieline.lifecycle.events import Change, Event, OfferedCapacity, Trial
from tieline.lifecycle.handover import HandedBorder, handed_line_sets, handed_lines
from tieline.lifecycle.islands import Departure, departure
from tieline.lifecycle.network import covered_borders
from tieline.lifecycle.phases import ENDED, NEXT_PHASES, WITH_RESULT, WITHOUT_RESULT, Phase
from tieline.lifecycle.status import OPERATORS, Incident, Status, utc
from tieline.market.party import Party, Role

TRIAL_ATTEMPT = 0
ANY_TSO = Role.TSO.value
"""Stands among the missing confirmations if the settings name no TSO."""
SHOWN_FAULTS = 10
BOOKING_TIME = timedelta(minutes=1)
"""Confirmation ends this long before the last deadline, at the latest."""


@dataclass
class Procedure:
    """One auction at one instant. What happens goes to `events`, and local auctions to `by_id`."""

    auction: Auction
    by_id: dict[str, Auction]
    now: datetime
    events: list[Event]

    @property
    def status(self) -> Status:
        """Where the auction stands now."""
        return self.auction.status

    @property
    def definition(self) -> AuctionDefinition:
        """The terms that the auction runs under."""
        return self.auction.definition

    def advance(self) -> None:
        """Let each deadline that has been reached take effect, in the order of time."""
        while (step := min(self._steps(), key=lambda each: each[0], default=None)) and step[0] <= self.now:
            step[1]()
        self._note_next_deadline()

    def report(self, code: str, why: str, **fields: Any) -> None:
        """Report an incident of this auction. `fields` are further ones of `Incident`."""
        self.events.append(Incident(auction_id=self.definition.id, at=self.now, code=code, why=why, **fields))

    def tell_nemo(self, nemo: str, code: str, why: str, subjects: list[str]) -> None:
        """Report an incident that only this NEMO and the operators may see."""
        self.report(code, why, subjects=subjects, audience=str(Party(Role.NEMO, nemo)))

    def warn(self, nemo: str, warnings: Iterable[Refusal]) -> None:
        """Report what a NEMO should see of its orders before the gate closes."""
        for warning in warnings:
            self.tell_nemo(nemo, warning.code, warning.reason, [warning.subject])

    def publish_status(self) -> None:
        """Tell everybody where the auction stands."""
        self._note_next_deadline()
        self.events.append(Change(self.auction, self.status))

    def proceed(self) -> None:
        """End a delay if nothing is missing any more."""
        if self.status.phase == "delayed" and not (self.status.missing_books or self.status.missing_borders):
            self.calculate()

    def calculate(self) -> None:
        """Freeze the books and start the next attempt."""
        self.auction.freeze(self._previous())
        for region, obstacle in self.auction.whole_grid().unusable.items():
            self.report("REGION_UNUSABLE", f"{obstacle}, so nothing is allocated inside the region", subjects=[region])
        self._move("closed", attempt=self.status.attempt + 1)

    def take_capacity(self, handed: Sequence[HandedBorder], limits_left: Sequence[FlowLimit] = ()) -> None:
        """Give an intraday auction what continuous trading handed over. Only the first hand-over counts."""
        if self.status.phase in ENDED or not self.definition.halts or not self.status.missing_borders:
            return
        grid = self.auction.grid
        lines = {line.id: line for line in handed_lines(self.definition, handed)}
        with_losses = [replace(lines.get(own.id, own), loss=own.loss, tariff=own.tariff) for own in grid.lines]
        self.auction.halted_borders = [each.capacity.border for each in handed if any(each.capacity.halted)]
        line_sets = {each.id: each for each in (*grid.line_sets, *handed_line_sets(self.definition, limits_left))}
        self.auction.grid = replace(grid, lines=with_losses, line_sets=list(line_sets.values()))
        self.auction.note(missing_borders=[])
        self.events.append(OfferedCapacity(self.definition.id, self.auction.grid.lines))
        self.proceed()

    def finish(self, attempt: int, result: Result | None, faults: Sequence[Refusal]) -> None:
        """The first outcome of the current attempt counts, but for a result that breaks the market's rules."""
        phase = self.status.phase
        causes = "; ".join(map(str, faults[:SHOWN_FAULTS]))
        if attempt == TRIAL_ATTEMPT:
            if result is None:
                self.report("TRIAL_FAILED", causes, audience=OPERATORS)
        elif phase != "closed" or attempt != self.status.attempt:
            if result and phase in ("cancelled", "decoupled"):
                self.report("RESULT_DISCARDED", f"the result of attempt {attempt} came after the auction was {phase}")
        elif result is None:
            self.report("CALCULATION_FAILED", causes)
            if self.definition.timeframe == "intraday":
                self._move("cancelled", faults)
                self.report("CANCELLED", "it has no valid result")
            elif self.definition.couples_island:
                self.decouple_fully("its zones have no valid result together")
            else:
                self._move("failed", faults)
        elif breaches := self._breaches(result):
            why = f"a result of attempt {attempt} was not taken, and another is awaited: {breaches}"
            self.report("RESULT_INVALID", why, audience=OPERATORS)
        else:
            self.auction.result = result
            if self.definition.confirmation_minutes:
                tsos = [str(Party(Role.TSO, name)) for name in self.definition.tsos] or [ANY_TSO]
                nemos = [str(Party(Role.NEMO, name)) for name in self.auction.coupled_nemos()]
                self._move("preliminary", missing_confirmations=nemos + tsos)
            else:
                self._confirm()

    def review(self, party: Party, attempt: int, rejection: str | None) -> None:
        """A NEMO or a TSO confirms a preliminary result, or rejects it with a reason."""
        auction = self.auction
        if party.role == Role.NEMO:
            auction.require_coupled(party.name)
        elif self.definition.tsos and party.name not in self.definition.tsos:
            raise auction.refusal("UNKNOWN_TSO", f"is confirmed by {', '.join(self.definition.tsos)}", "tso")
        if (self.status.phase, self.status.attempt) != ("preliminary", attempt):
            state = f"is {self.status.phase} in attempt {self.status.attempt}"
            raise auction.refusal("NOT_PRELIMINARY", f"{state}, so it has no preliminary result of attempt {attempt}")
        if rejection is not None:
            self.report("RESULT_REJECTED", rejection, who=str(party))
            self._move("rejected", [Refusal("RESULT_REJECTED", str(party), "", rejection)])
            return
        missing = [each for each in self.status.missing_confirmations if each not in (str(party), party.role)]
        auction.note(missing_confirmations=missing)
        if not missing:
            self._confirm()

    def allocation_resumed(self, refusal: Refusal | None) -> None:
        """Continuous trading has the capacity back. Without a refusal it has booked the flows."""
        if self.status.phase in ENDED or not self.definition.halts:
            return
        if refusal:
            self.cancel(refusal.reason)
        elif self.status.phase == "confirmed":
            self._move("final")

    def decouple(self, hubs: list[Hub], borders: Sequence[str], why: str) -> None:
        """Take hubs and borders out, with the zones that are left without a hub. The caller has the rest calculated."""
        status = self.status
        leaving = self.departure(hubs, borders)
        borders = list(dict.fromkeys([*borders, *leaving.borders]))
        self.report("PARTIAL_DECOUPLING", why, subjects=[*(hub.id for hub in hubs), *borders])
        # An intraday auction awaits all its borders at once, from continuous trading.
        awaits_halt = self.definition.halts and self.auction.rule_version >= 2
        self.auction.note(
            missing_borders=[border for border in status.missing_borders if awaits_halt or border not in borders],
            decoupled_borders=[*status.decoupled_borders, *borders],
        )
        self._localise(hubs, leaving, by_nemo=True)
        self.auction.note(missing_books=[nemo for nemo in status.missing_books if nemo in self.auction.coupled_nemos()])

    def decouple_fully(self, why: str) -> None:
        """End the auction without a result. Each zone, or each island, clears by itself."""
        self.report("FULL_DECOUPLING", why)
        faults = [Refusal("FULL_DECOUPLING", "", "", why), *self.status.faults]
        hubs = self.still_coupled(self.definition.hubs)
        leaving = self.departure(hubs, ())
        cut = {*self.status.decoupled_borders, *leaving.borders}
        everything = self.auction.rule_version < 2
        self.auction.note(
            decoupled_borders=[each.id for each in self.definition.borders if everything or each.id in cut]
        )
        self._localise(hubs, leaving, by_nemo=False)
        self._move("decoupled", faults)

    def cancel(self, why: str) -> None:
        """End the auction without any result."""
        self.report("CANCELLED", why)
        self._move("cancelled", [Refusal("CANCELLED", "", "", why)])

    def still_coupled(self, hubs: list[Hub]) -> list[Hub]:
        """Those of the hubs that have not been decoupled."""
        return [hub for hub in hubs if hub.id not in self.status.decoupled_hubs]

    def _breaches(self, result: Result) -> str:
        """Empty for a valid result. Rule version 1 took the solver's word."""
        if (version := self.auction.rule_version) < 2:
            return ""
        faults = verify(self.auction.case(), result, case_checked=True, rule_version=version)
        return "; ".join(map(str, faults[:SHOWN_FAULTS]))

    def _steps(self) -> Iterator[tuple[datetime, Callable[[], None]]]:
        definition = self.definition
        phase = self.status.phase
        checked = self.auction.checked
        if phase == "announced":
            yield definition.opens, lambda: self._move("open")
        elif phase == "open":
            if definition.await_network and not definition.halts and "network" not in checked:
                yield definition.network_closes, self._check_network
            if definition.trial and "trial" not in checked:
                yield definition.trial, self._try_book
            yield definition.closes, self._close
        elif phase == "delayed":
            yield definition.partial_decoupling, self._stop_waiting
        elif phase == "rejected":
            yield self.status.since + timedelta(minutes=definition.recalculation_minutes), self.calculate
        elif phase == "preliminary":
            silence_ends = self.status.since + timedelta(minutes=definition.confirmation_minutes)
            yield min(silence_ends, definition.last_deadline - BOOKING_TIME), self._deem_confirmed
        if phase in WITHOUT_RESULT:
            yield definition.last_deadline, self._give_up
            if "results" not in checked:
                yield definition.preliminary_due, self._report_late_results

    def _note_next_deadline(self) -> None:
        self.auction.note(next_deadline=min((at for at, _ in self._steps()), default=None))

    def _move(self, phase: Phase, faults: Sequence[Refusal] = (), **fields: Any) -> None:
        assert phase in NEXT_PHASES[self.status.phase], f"{self.status.phase} cannot become {phase}"
        if phase not in WITH_RESULT:
            self.auction.result = None
        self.auction.note(phase=phase, since=self.now, faults=list(faults), **{"missing_confirmations": []} | fields)
        self.publish_status()

    def _check_network(self) -> None:
        self.auction.checked.append("network")
        if missing := self.status.missing_borders:
            why = f"capacities are missing, and are awaited until {utc(self.definition.partial_decoupling)}"
            self.report("CAPACITY_MISSING", why, subjects=missing)

    def _try_book(self) -> None:
        self.auction.checked.append("trial")
        if self.now < self.definition.closes:
            self.events.append(Trial(self.definition.id, self.auction.trial_case()))

    def _close(self) -> None:
        if missing := self.status.missing_books + self.status.missing_borders:
            self._move("delayed")
            why = f"books or capacities are missing, and are awaited until {utc(self.definition.partial_decoupling)}"
            self.report("DELAY_NOTICE", why, subjects=missing)
        else:
            self.calculate()

    def _stop_waiting(self) -> None:
        status = self.status
        hubs = self.still_coupled(whole_places(self.definition, status.missing_books))
        if self.definition.halts and status.missing_borders:
            self.cancel("continuous trading did not hand over its capacity")
        elif hubs == self.still_coupled(self.definition.hubs):
            self._give_up("no book was declared complete")
        else:
            self.decouple(hubs, status.missing_borders, "their books or capacities were missing at the deadline")
            self.calculate()

    def _report_late_results(self) -> None:
        self.auction.checked.append("results")
        self.report(
            "RESULTS_DELAYED", f"there is no result yet; the last deadline is {utc(self.definition.last_deadline)}"
        )

    def _deem_confirmed(self) -> None:
        why = "silence until the deadline counts as confirmation"
        self.report("DEEMED_CONFIRMED", why, subjects=self.status.missing_confirmations)
        self._confirm()

    def _confirm(self) -> None:
        self._move("confirmed" if self.definition.halts else "final")

    def _give_up(self, why: str = "there was no valid result by the last deadline") -> None:
        if self.definition.couples_day_ahead or self.definition.couples_island:
            self.decouple_fully(why)
        else:
            self.cancel(why)

    def departure(self, hubs: list[Hub], borders: Sequence[str]) -> Departure:
        """The zones that would leave with these hubs and borders. Under rule version 1 none did."""
        definition = self.definition
        if self.auction.rule_version < 2:
            return Departure([], [], [])
        # An intraday island would need a halt of its own, so only the day-ahead auction has any.
        usable = covered_borders(self.auction.grid, definition.borders) if definition.couples_day_ahead else []
        return departure(self.status, hubs, set(usable).difference(borders))

    def _localise(self, hubs: list[Hub], leaving: Departure, *, by_nemo: bool) -> None:
        local_auctions, dropped = split_off(self.auction, hubs, self.now, by_nemo=by_nemo, islands=leaving.islands)
        for nemo in dict.fromkeys(nemo for nemo, _ in dropped):
            why = "their exclusive group, or an ancestor's, clears in another auction"
            names = [name for owner, name in dropped if owner == nemo]
            self.tell_nemo(nemo, "ORDERS_DROPPED", why, names)
        for local in local_auctions:
            self.by_id[local.definition.id] = local
            local.note(phase="open")
            Procedure(local, self.by_id, self.now, self.events).calculate()
        self.auction.note(
            decoupled_hubs=[*self.status.decoupled_hubs, *(hub.id for hub in hubs)],
            decoupled_zones=[*self.status.decoupled_zones, *leaving.zones],
            local_auctions=[*self.status.local_auctions, *(local.definition.id for local in local_auctions)],
        )

    def _previous(self) -> list[Auction]:
        """The coupled auction that ends where this one starts, and its islands."""
        wanted = self.definition.auction, self.definition.start
        before = [each for each in self.by_id.values() if (each.definition.auction, each.definition.end) == wanted]
        return [each for each in before if not each.definition.local_of or each.definition.couples_island]
