"""Actions on an auction, with what each will bring about. `auctions` has the last word on all of them."""

from datetime import timedelta

from tieline.lifecycle.decoupling import whole_places
from tieline.lifecycle.interventions import BEFORE_CLOSURE, UNDECIDED
from tieline.lifecycle.phases import CORRECTABLE, Phase
from tieline.lifecycle.status import Status
from tieline.settings.warnings import late_results_warning
from tieline_console.actions.plan import ActionError, AuctionWish, Cancel, Decouple, Plan, Postpone, Rerun
from tieline_console.words import LocalTime, counted, last_resort, listed
from tieline_proto.auction.v1.operator_pb2 import InterveneRequest
from tieline_runtime.codecs.wire import timestamp

PHASES: dict[str, tuple[Phase, ...]] = {
    "postpone": BEFORE_CLOSURE,
    "decouple": UNDECIDED,
    "rerun": ("closed", "preliminary", *CORRECTABLE),
    "cancel": (*BEFORE_CLOSURE, *UNDECIDED),
}
FOR_GOOD = "This cannot be undone."
MOST_NAMES = 30


def possible_actions(status: Status) -> list[str]:
    """The actions that an operator can take on an auction in its present phase."""
    local = bool(status.definition.local_of)
    return [name for name, phases in PHASES.items() if status.phase in phases and not (local and name == "decouple")]


def plan_intervention(wish: AuctionWish, status: Status, request: InterveneRequest, time: LocalTime) -> Plan:
    """What an action on an auction will bring about. Adds the action to `request`."""
    action = type(wish).__name__.lower()
    name = status.definition.id
    if action not in possible_actions(status):
        raise ActionError(f"{name} is {status.phase}, so there is nothing to {action}")
    getattr(request, action).SetInParent()
    match wish:
        case Postpone():
            title = f"Postpone {name} by {counted(wish.minutes, 'minute')}"
            return Plan(title, _postpone(wish, status, request, time), request)
        case Decouple(everything=True):
            return Plan(f"Fully decouple {name}", _decouple_fully(wish, status, request), request)
        case Decouple():
            return Plan(f"Partly decouple {name}", _decouple(wish, status, request), request)
        case Rerun():
            again = f"Attempt {status.attempt + 1} clears the book and the network as they are now."
            deadline = f"{last_resort(status).capitalize()} still follows at {time(status.definition.last_deadline)}"
            return Plan(f"Rerun {name}", [again, *_discarded(status), f"{deadline} without a valid result."], request)
        case Cancel():
            ends = ["It ends without a result: no price is published, and none of its orders trades."]
            ends += ["Its capacity goes to continuous trading."] * bool(status.definition.borders)
            return Plan(f"Cancel {name}", [*ends, *_discarded(status), FOR_GOOD], request)


def _postpone(wish: Postpone, status: Status, request: InterveneRequest, time: LocalTime) -> list[str]:
    terms = status.definition
    delay = timedelta(minutes=wish.minutes)
    if terms.closes + delay >= terms.latest_results:
        raise ActionError(f"{terms.id} can only be made to close before {time(terms.latest_results)}")
    request.postpone.closes.CopyFrom(timestamp(terms.closes + delay))
    moving = {
        "The halt of cross-zonal trading": terms.halts if status.missing_borders else None,
        "Gate closure": terms.closes,
        "Partial decoupling": terms.partial_decoupling,
        last_resort(status).capitalize(): terms.last_deadline,
    }
    moves = [
        f"{name} moves from {time(old)} to {time(min(old + delay, terms.latest_results))}."
        if old < terms.latest_results
        else f"{name} stays at {time(old)}, so less time is left for a result."
        for name, old in moving.items()
        if old
    ]
    last_deadline = min(terms.last_deadline + delay, terms.latest_results)
    if terms.couples_day_ahead and (late := late_results_warning(terms.delivery_day, last_deadline)):
        moves.append(f"Warning: {late}.")
    return [*moves, "NEMOs, TSOs and the public are told. A gate cannot be moved back."]


def _decouple_fully(wish: Decouple, status: Status, request: InterveneRequest) -> list[str]:
    terms = status.definition
    if not terms.couples_day_ahead:
        raise ActionError("an intraday auction is never fully decoupled; cancel it instead")
    if wish.hubs or wish.borders:
        raise ActionError("decouple either everything, or hubs and borders")
    request.decouple.everything = True
    return [
        "There will be no coupled result. Each zone's orders clear in a local auction.",
        f"The capacity of {counted(len(terms.borders), 'border')} goes to shadow auctions.",
        *_discarded(status),
        FOR_GOOD,
    ]


def _decouple(wish: Decouple, status: Status, request: InterveneRequest) -> list[str]:
    terms = status.definition
    coupled = [hub for hub in terms.hubs if hub.id not in status.decoupled_hubs]
    known = {name for hub in coupled for name in (hub.id, hub.nemo)}
    unknown = [name for name in wish.hubs if name not in known]
    unknown += sorted(set(wish.borders) - ({each.id for each in terms.borders} - set(status.decoupled_borders)))
    if unknown or not (wish.hubs or wish.borders):
        raise ActionError(f"not coupled: {listed(unknown)}" if unknown else "choose a NEMO, a hub or a border")
    leaving = [hub for hub in whole_places(terms, wish.hubs) if hub in coupled]
    staying = [hub for hub in coupled if hub not in leaving]
    if not staying:
        raise ActionError("no hub would stay coupled: decouple everything, or cancel")
    request.decouple.hubs.extend(wish.hubs)
    request.decouple.borders.extend(wish.borders)
    consequences = []
    if leaving:
        hubs = listed([hub.id for hub in leaving], MOST_NAMES)
        consequences.append(f"The orders of {hubs} leave the coupled auction, and clear in local auctions.")
    if emptied := sorted({hub.zone for hub in leaving} - {hub.zone for hub in staying}):
        consequences.append(
            f"No coupled orders are left in {listed(emptied, MOST_NAMES)}. The borders there are decoupled too."
        )
    if wish.borders:
        shadow = " Its capacity goes to a shadow auction." * terms.couples_day_ahead
        consequences.append(f"The auction sends nothing over {listed(wish.borders, MOST_NAMES)}.{shadow}")
    awaited = [nemo for nemo in status.missing_books if any(hub.nemo == nemo for hub in staying)]
    awaited += [border for border in status.missing_borders if border not in wish.borders]
    waits = status.phase == "delayed" and awaited
    consequences.append(f"The rest still waits for {listed(awaited)}." if waits else "The rest is calculated at once.")
    return [*consequences, *_discarded(status), FOR_GOOD]


def _discarded(status: Status) -> list[str]:
    if status.phase == "preliminary":
        return ["The preliminary result is discarded, with the confirmations that it has."]
    return [f"The outcome of attempt {status.attempt}, which is under way, is ignored."] * (status.phase == "closed")
