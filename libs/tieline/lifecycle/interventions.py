"""What an operator can do to an auction. Each raises `InputError`, and changes nothing, if it cannot be done."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from msgspec.structs import replace

from tieline.definitions.auction import Hub, Neighbours
from tieline.errors import InputError, Refusal
from tieline.lifecycle.book import Book, Decision, Submission
from tieline.lifecycle.decoupling import whole_places
from tieline.lifecycle.phases import CORRECTABLE, WITHOUT_RESULT, Phase
from tieline.lifecycle.procedure import Procedure
from tieline.lifecycle.status import utc
from tieline.lifecycle.subnetworks import region_groups

BEFORE_CLOSURE: tuple[Phase, ...] = ("announced", "open")
UNDECIDED: tuple[Phase, ...] = (*WITHOUT_RESULT, "preliminary")


def postpone(procedure: Procedure, closes: datetime) -> None:
    """The halt and the later deadlines move too, as far as `latest_results` lets them."""
    _require(procedure, "postponed", BEFORE_CLOSURE)
    auction = procedure.auction
    old = procedure.definition
    if not old.closes < closes < old.latest_results:
        span = f"after {utc(old.closes)} and before {utc(old.latest_results)}"
        raise auction.refusal("INVALID_TIME", f"can only be made to close {span}", "closes")
    delay = closes - old.closes
    deadlines = {
        name: min(getattr(old, name) + delay, old.latest_results)
        for name in ("preliminary_due", "partial_decoupling", "last_deadline")
    }
    halts = old.halts + delay if old.halts and auction.status.missing_borders else old.halts
    trial = old.trial and old.trial + delay
    auction.note(definition=replace(old, closes=closes, halts=halts, trial=trial, **deadlines))
    procedure.report("GATE_POSTPONED", f"it closes at {utc(closes)}")
    procedure.publish_status()


def submit_book(procedure: Procedure, nemo: str, batch: Sequence[Submission]) -> Decision:
    """The orders take the place of the NEMO's whole book, which is then complete."""
    _require(procedure, "given a book", ("open", "delayed", *CORRECTABLE))
    auction = procedure.auction
    auction.require_coupled(nemo)
    if any(hub.nemo == nemo and hub.id in auction.status.decoupled_hubs for hub in auction.definition.hubs):
        raise auction.refusal("HUB_DECOUPLED", f"has cleared some of {nemo}'s orders locally already", "nemo")
    book = Book(nemo)
    decision = auction.enter_into(book, batch)
    if batch and not decision.accepted_ids:
        raise InputError(decision.refusals)
    auction.books[nemo] = book
    auction.note(missing_books=[each for each in auction.status.missing_books if each != nemo])
    if refused := list(dict.fromkeys(refusal.subject for refusal in decision.refusals)):
        why = "they were refused from the book that an operator submitted"
        procedure.tell_nemo(nemo, "ORDERS_DROPPED", why, refused)
    procedure.proceed()
    return decision


def decouple(
    procedure: Procedure, hub_names: Sequence[str], border_ids: Sequence[str], zones: Sequence[str] = ()
) -> None:
    """`hub_names` are hub ids and NEMOs, and `zones` lose all their borders.

    What is left is calculated afresh, unless something is still missing.
    """
    _require(procedure, "decoupled", UNDECIDED)
    auction = procedure.auction
    definition = procedure.definition
    coupled = procedure.still_coupled(definition.hubs)
    hubs = whole_places(definition, hub_names)
    status = auction.status
    coupled_borders = [
        border
        for border in definition.borders
        if border.id not in status.decoupled_borders and border.ends.isdisjoint(status.decoupled_zones)
    ]
    known_hubs = {name for hub in coupled for name in (hub.id, hub.nemo)}
    known_borders = {border.id for border in coupled_borders}
    known_zones = {zone for border in coupled_borders for zone in border.ends}
    borders = [each for each in definition.borders if each.id in border_ids]
    borders += [each for each in coupled_borders if each.ends.intersection(zones) and each not in borders]
    refusals = [
        Refusal("UNKNOWN_HUB", n, "hubs", "it is no coupled hub or NEMO") for n in hub_names if n not in known_hubs
    ]
    refusals += [
        Refusal("UNKNOWN_BORDER", name, "borders", "it is no coupled border FROM-TO of the settings")
        for name in border_ids
        if name not in known_borders
    ]
    refusals += [
        Refusal("UNKNOWN_ZONE", name, "zones", "it is no zone with a coupled border")
        for name in zones
        if name not in known_zones
    ]
    refusals += _flow_based_faults(procedure, hubs, borders)
    if not (hub_names or border_ids or zones):
        refusals.append(Refusal("MISSING_FIELD", "", "hubs", "name hubs or borders, or decouple everything"))
    elif definition.local_of or all(hub in hubs for hub in coupled):
        refusals.append(
            Refusal("NOTHING_LEFT", "", "hubs", "no hub would stay coupled: decouple everything, or cancel")
        )
    if refusals:
        raise InputError(refusals)
    procedure.decouple(procedure.still_coupled(hubs), [border.id for border in borders], "an operator ordered it")
    if auction.status.phase == "delayed":
        procedure.proceed()
    else:
        procedure.calculate()


def _flow_based_faults(procedure: Procedure, hubs: list[Hub], borders: list[Neighbours]) -> Iterator[Refusal]:
    """Inside a region, power takes every path. So a border can go only with all others between its two sides."""
    auction = procedure.auction
    definition = procedure.definition
    if auction.rule_version < 2:
        reason = "it lies in a flow-based region, which is coupled as a whole"
        joined = [region.zones for region in auction.grid.regions]
    else:
        reason = "its zones would stay coupled through their flow-based region; decouple a whole zone"
        leaving = procedure.departure(procedure.still_coupled(hubs), [border.id for border in borders])
        gone = {*auction.status.decoupled_borders, *leaving.borders}
        cut = [*borders, *(border for border in definition.borders if border.id in gone)]
        joined = [group for each in auction.grid.regions for group in region_groups(each, definition.borders, cut)]
    for border in borders:
        if any(border.ends.issubset(group) for group in joined):
            yield Refusal("FLOW_BASED_BORDER", border.id, "borders", reason)


def decouple_fully(procedure: Procedure) -> None:
    """End a day-ahead auction without a coupled result."""
    _require(procedure, "decoupled", UNDECIDED)
    if not (procedure.definition.couples_day_ahead or procedure.definition.couples_island):
        raise procedure.auction.refusal("NO_FULL_DECOUPLING", "is no coupled day-ahead auction; cancel it instead")
    procedure.decouple_fully("an operator ordered it")


def rerun(procedure: Procedure) -> None:
    """Calculate again, as a new attempt."""
    _require(procedure, "rerun", ("closed", "preliminary", *CORRECTABLE))
    procedure.calculate()


def cancel(procedure: Procedure) -> None:
    """End an auction without any result."""
    _require(procedure, "cancelled", (*BEFORE_CLOSURE, *UNDECIDED))
    procedure.cancel("an operator ordered it")


def _require(procedure: Procedure, done: str, phases: tuple[Phase, ...]) -> None:
    if (phase := procedure.status.phase) not in phases:
        raise procedure.auction.refusal("WRONG_PHASE", f"is {phase}, and can be {done} only if {', '.join(phases)}")
