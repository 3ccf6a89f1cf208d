"""What an operator can do to an auction. Each raises `InputError`, and changes nothing, if it cannot be done."""

from collections.abc import Sequence
from datetime import datetime

from msgspec.structs import replace

from tieline.errors import InputError, Refusal
from tieline.lifecycle.book import Book, Decision, Submission
from tieline.lifecycle.decoupling import whole_places
from tieline.lifecycle.network import Network, covered_borders
from tieline.lifecycle.phases import CORRECTABLE, WITHOUT_RESULT, Phase
from tieline.lifecycle.procedure import Procedure
from tieline.lifecycle.status import utc

BEFORE_CLOSURE: tuple[Phase, ...] = ("announced", "open")
UNDECIDED: tuple[Phase, ...] = (*WITHOUT_RESULT, "preliminary")


def postpone(procedure: Procedure, closes: datetime) -> None:
    """The halt and the later deadlines move too, as far as `latest_results` lets them."""
    _require(procedure, "postponed", BEFORE_CLOSURE)
    auction, old = procedure.auction, procedure.definition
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
        procedure.report("ORDERS_DROPPED", why, subjects=refused, audience=f"nemo {nemo}")
    procedure.proceed()
    return decision


def decouple(procedure: Procedure, hub_names: Sequence[str], border_ids: Sequence[str]) -> None:
    """`hub_names` are hub ids and NEMOs. What is left is calculated afresh, unless something is still missing."""
    _require(procedure, "decoupled", UNDECIDED)
    auction, definition = procedure.auction, procedure.definition
    coupled = procedure.still_coupled(definition.hubs)
    hubs = whole_places(definition, hub_names)
    borders = [border for border in definition.borders if border.id in border_ids]
    known_hubs = {name for hub in coupled for name in (hub.id, hub.nemo)}
    known_borders = {border.id for border in borders} - set(auction.status.decoupled_borders)
    refusals = [
        Refusal("UNKNOWN_HUB", n, "hubs", "it is no coupled hub or NEMO") for n in hub_names if n not in known_hubs
    ]
    refusals += [
        Refusal("UNKNOWN_BORDER", name, "borders", "it is no coupled border FROM-TO of the settings")
        for name in border_ids
        if name not in known_borders
    ]
    refusals += [
        Refusal("FLOW_BASED_BORDER", name, "borders", "it lies in a flow-based region, which is coupled as a whole")
        for name in covered_borders(Network(regions=auction.grid.regions), borders)
    ]
    if not (hub_names or border_ids):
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


def decouple_fully(procedure: Procedure) -> None:
    _require(procedure, "decoupled", UNDECIDED)
    if not procedure.definition.couples_day_ahead:
        raise procedure.auction.refusal("NO_FULL_DECOUPLING", "is no coupled day-ahead auction; cancel it instead")
    procedure.decouple_fully("an operator ordered it")


def rerun(procedure: Procedure) -> None:
    _require(procedure, "rerun", ("closed", "preliminary", *CORRECTABLE))
    procedure.calculate()


def cancel(procedure: Procedure) -> None:
    _require(procedure, "cancelled", (*BEFORE_CLOSURE, *UNDECIDED))
    procedure.cancel("an operator ordered it")


def _require(procedure: Procedure, done: str, phases: tuple[Phase, ...]) -> None:
    if (phase := procedure.status.phase) not in phases:
        raise procedure.auction.refusal("WRONG_PHASE", f"is {phase}, and can be {done} only if {', '.join(phases)}")
