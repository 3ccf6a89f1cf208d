"""Whether an auction will couple, in a sentence, and the deadline that decides it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import msgspec
from msgspec.structs import replace

from tieline.lifecycle.phases import ENDED
from tieline.lifecycle.procedure import BOOKING_TIME, TRIAL_ATTEMPT
from tieline.lifecycle.status import Status
from tieline.market.calendar import to_ms
from tieline_console.words import LocalTime, counted, last_resort, listed, party
from tieline_proto.auction.v1.chain_pb2 import SolverProgress

Level = Literal["good", "unknown", "watch", "bad"]
LEVELS: tuple[Level, ...] = ("good", "unknown", "watch", "bad")
BOOKS_DUE = timedelta(minutes=10)
"""A book that is missing this close to the gate is worth a call."""
LOSS_SHOWN = timedelta(minutes=30)
HANDOVER_DUE = timedelta(minutes=2)
"""Continuous trading hands over its capacity, and books a result, within seconds."""
STEP_DUE = timedelta(minutes=1)
NEEDED = ("gates", "auctions", "solver", "publisher", "tso")
NEEDED_FOR_A_HALT = ("matching", "halts")


class Outlook(msgspec.Struct, frozen=True):
    """How an auction's prospects stand: a level, a headline and the detail."""

    level: Level
    headline: str
    detail: str


class Deadline(msgspec.Struct, frozen=True):
    """The next time at which something is decided for an auction."""

    auction: str
    name: str
    at_ms: int


@dataclass(frozen=True)
class Circumstances:
    """What bears on an auction besides its own status."""

    time: LocalTime
    searches: Mapping[tuple[str, int], SolverProgress]
    down: Collection[str]
    """The services that do not work."""
    simulated_clock: bool = False
    """It may jump far past a deadline between two looks at the auctions."""


def verdict(statuses: Sequence[Status], around: Circumstances) -> Status | None:
    """The auction to look at: one in trouble or past its gate, one that has just failed, or today's day-ahead one."""
    time = around.time
    coming = sorted((each for each in statuses if each.phase not in ENDED), key=lambda each: each.definition.closes)
    pressing = []
    for status in coming:
        terms = status.definition
        level = outlook(status, around).level
        closed = terms.closes <= time.now
        if (closed and not terms.local_of) or (level != "good" and (closed or time.is_today(terms.closes))):
            pressing.append((LEVELS.index(level), not terms.local_of, status))
    if pressing:
        return max(pressing, key=lambda each: each[:2])[2]
    lost = [s for s in statuses if s.phase in ("cancelled", "decoupled") and time.now < s.since + LOSS_SHOWN]
    if lost:
        return max(lost, key=lambda each: (each.since, each.definition.couples_day_ahead))
    todays = (s for s in statuses if s.definition.couples_day_ahead and time.is_today(s.definition.closes))
    return next(todays, None) or next(iter(coming), None)


def outlook(status: Status, around: Circumstances) -> Outlook:
    """Whether an auction will couple, and what stands in the way."""
    if status.phase in ENDED:
        return _ended(status, around.time)
    own = _before_closure(status, around) if status.phase in ("announced", "open") else _after_closure(status, around)
    if own.level == "bad":
        return own
    if down := [name for name in _needed(status) if name in around.down]:
        headline = f"{_name(status)} is at risk: {listed(down)} {'is' if len(down) == 1 else 'are'} down"
        return Outlook("watch", headline, own.detail)
    if (due := status.next_deadline) and around.time.now >= due + STEP_DUE and not around.simulated_clock:
        detail = f"Its step of {around.time(due)} has not been taken. Look at gates, which keeps the time."
        return Outlook("watch", f"{_name(status)} is at risk: it is behind the clock", detail)
    return replace(own, level="watch") if _apart(status) else own


def next_deadline(status: Status, now: datetime) -> Deadline | None:
    """An auction's next deadline that has a consequence."""
    terms = status.definition
    due = [("Gate closure", terms.closes)] if status.phase in ("announced", "open") else []
    if due and terms.halts:
        due.append(("Cross-zonal halt", terms.halts))
    elif due and status.missing_borders:
        due.append(("Capacities due", terms.network_closes))
    elif status.phase == "delayed":
        due.append((_end_of_waiting(status).capitalize(), terms.partial_decoupling))
    elif status.phase == "rejected":
        due.append(("Recalculation", status.since + timedelta(minutes=terms.recalculation_minutes)))
    elif status.phase == "preliminary":
        due.append(("Confirmation ends", _silence_ends(status)))
    if status.phase not in ENDED:
        due.append((last_resort(status).capitalize(), terms.last_deadline))
    ahead = [Deadline(terms.id, name, to_ms(at)) for name, at in due if at > now]
    return min(ahead, key=lambda each: each.at_ms, default=None)


def _needed(status: Status) -> list[str]:
    terms = status.definition
    # Without declarations, any NEMO may still have orders to send.
    sending = terms.nemos if status.phase == "open" and not terms.await_books else status.missing_books
    return [*NEEDED, *(NEEDED_FOR_A_HALT if terms.halts else ()), *(f"intake {nemo}" for nemo in sending)]


def _before_closure(status: Status, around: Circumstances) -> Outlook:
    terms = status.definition
    time = around.time
    name = _name(status)
    capacities_due = terms.halts + HANDOVER_DUE if terms.halts else terms.network_closes
    late_borders = status.missing_borders if time.now >= capacities_due else []
    trial = around.searches.get((terms.id, TRIAL_ATTEMPT))
    if trial and trial.finished and not trial.HasField("surplus"):
        detail = f"The book so far has no valid result. The gate closes at {time(terms.closes)}."
        return Outlook("watch", f"{name} is at risk: its trial failed", detail)
    if late_borders:
        detail = f"Nothing has come for {listed(late_borders)}. It is awaited until {time(terms.partial_decoupling)}."
        return Outlook("watch", f"{name} is at risk: capacities are late", detail)
    if status.missing_books and time.now >= terms.closes - BOOKS_DUE:
        detail = f"The gate closes at {time(terms.closes)}, and the auction then waits until"
        headline = f"{name} still lacks {_books(status.missing_books)}"
        return Outlook("watch", headline, f"{detail} {time(terms.partial_decoupling)}.")
    books = f"{len(terms.nemos) - len(status.missing_books)} of {counted(len(terms.nemos), 'book')} are in. "
    detail = books * terms.await_books + f"The gate closes at {time(terms.closes)}."
    return Outlook("good", f"{name} is on track to couple", detail)


def _after_closure(status: Status, around: Circumstances) -> Outlook:
    terms = status.definition
    time = around.time
    name = _name(status)
    otherwise = f"{last_resort(status).capitalize()} follows at {time(terms.last_deadline)} without a valid result."
    if status.phase == "delayed":
        missing = [_books(status.missing_books)] if status.missing_books else []
        missing += [f"the capacity of {counted(len(status.missing_borders), 'border')}"] * bool(status.missing_borders)
        detail = f"The gate closed at {time(terms.closes)}. {_end_of_waiting(status).capitalize()} follows at"
        detail += f" {time(terms.partial_decoupling)} unless all is in by then."
        return Outlook("watch", f"{name} is at risk: it waits for {' and '.join(missing)}", detail)
    if status.phase == "failed":
        return Outlook("bad", f"{name} has no valid result, and needs a rerun", f"{_cause(status)} {otherwise}")
    if status.phase == "rejected":
        return Outlook("watch", f"{name} is at risk: its result was rejected", f"{_cause(status)} {otherwise}")
    will = "will clear" if terms.local_of else "will couple in part" if _apart(status) else "will couple"
    if status.phase == "confirmed" and time.now >= status.since + HANDOVER_DUE:
        detail = f"Its result was confirmed at {time(status.since)}, and continuous trading has not answered."
        return Outlook("watch", f"{name} is at risk: its flows are not booked", detail)
    if status.phase == "confirmed":
        return Outlook("good", f"{name} {will}", "Its result is confirmed, and its flows are being booked.")
    if status.phase == "preliminary":
        detail = f"{counted(len(status.missing_confirmations), 'confirmation')} to come."
        detail += f" Silence counts as confirmation at {time(_silence_ends(status))}."
        return Outlook("good", f"{name} {will}, unless its result is rejected", detail)
    search = around.searches.get((terms.id, status.attempt))
    if search and search.HasField("surplus"):
        detail = "The solver has a valid result, and is looking for a better one."
        return Outlook("good", f"{name} {will}", detail)
    detail = f"{'The solver has no valid result yet' if search else 'No solver has started on it yet'}. {otherwise}"
    late = time.now >= terms.preliminary_due
    return Outlook("watch" if late else "good", f"{name} is being calculated{', and is late' * late}", detail)


def _ended(status: Status, time: LocalTime) -> Outlook:
    name = _name(status)
    when = time(status.since)
    local = counted(len(status.local_auctions), "local auction")
    if status.phase == "cancelled":
        return Outlook("bad", f"{name} was cancelled", f"It ended at {when}. {_cause(status)}")
    if status.phase == "decoupled":
        return Outlook("bad", f"{name} is fully decoupled", f"Its orders went to {local} at {when}. {_cause(status)}")
    if apart := _apart(status):
        return Outlook("watch", f"{name} has coupled in part", f"Final since {when}. Decoupled: {listed(apart)}.")
    headline = f"{name} has {'cleared' if status.definition.local_of else 'coupled'}"
    return Outlook("good", headline, f"Its result has been final since {when}.")


def _name(status: Status) -> str:
    terms = status.definition
    return f"The local auction {terms.id.partition('/')[2]}" if terms.local_of else terms.auction


def _apart(status: Status) -> list[str]:
    return [*status.decoupled_hubs, *status.decoupled_borders]


def _books(nemos: list[str]) -> str:
    return f"the book of {nemos[0]}" if len(nemos) == 1 else f"the books of {listed(nemos, 3)}"


def _cause(status: Status) -> str:
    if not status.faults:
        return ""
    fault = status.faults[0]
    return f"Cause: {': '.join(filter(None, [party(fault.subject), fault.reason[:200].rstrip('.')]))}."


def _end_of_waiting(status: Status) -> str:
    nothing_left = all(h.nemo in status.missing_books or h.id in status.decoupled_hubs for h in status.definition.hubs)
    no_capacity = status.definition.halts and status.missing_borders
    return last_resort(status) if nothing_left or no_capacity else "partial decoupling"


def _silence_ends(status: Status) -> datetime:
    terms = status.definition
    return min(status.since + timedelta(minutes=terms.confirmation_minutes), terms.last_deadline - BOOKING_TIME)
