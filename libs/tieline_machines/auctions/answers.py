"""The answer to each request of a NEMO, a TSO or an operator.

`HANDLERS` says what each member of `Command.request` does. An overview is answered from the auctions' statuses. A
question goes to its handler. A change does so only once: a retry gets its answer from the memory of requests.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from msgspec.structs import replace

from tieline.errors import InputError, Refusal
from tieline.lifecycle.auctions import Auctions
from tieline.lifecycle.events import Event
from tieline.lifecycle.status import OPERATORS, Incident
from tieline.market.calendar import to_ms
from tieline.market.party import Party, Role
from tieline_machines.auctions import measures, nemo_requests, operator, tso_requests
from tieline_machines.auctions.call import MAX_NAME_LENGTH, Call
from tieline_proto.auction.v1 import definition_pb2, measures_pb2, notices_pb2
from tieline_proto.auction.v1.chain_pb2 import Answer, Command
from tieline_runtime.codecs.auction_wire import order_id, refusal_messages
from tieline_runtime.codecs.request_work import excess
from tieline_runtime.codecs.wire import to_message
from tieline_runtime.hosting.requests import Request, RequestMemory, digest

INTERNAL_ERROR = Refusal("QUARANTINED", "", "", "an internal error, which was logged")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Handler:
    """How one kind of request is answered."""

    respond: Callable[[Call, Any, Any], None]
    """Takes the request, and the response to fill in."""
    sender: Role = Role.NEMO
    """A NEMO is named by its intake. Any other party names itself, in the field that has the name of its role."""
    is_change: bool = True


HANDLERS: dict[str, Handler] = {
    "submit_orders": Handler(nemo_requests.submit_orders),
    "replace_orders": Handler(nemo_requests.replace_orders),
    "withdraw_orders": Handler(nemo_requests.withdraw_orders),
    "declare_book_complete": Handler(nemo_requests.declare_book_complete),
    "review_result": Handler(nemo_requests.review_result),
    "list_orders": Handler(nemo_requests.list_orders, is_change=False),
    "explain_order": Handler(nemo_requests.explain_order, is_change=False),
    "submit_network": Handler(tso_requests.submit_network, Role.TSO),
    "get_network": Handler(tso_requests.get_network, is_change=False),
    "review_tso_result": Handler(tso_requests.review_tso_result, Role.TSO),
    "submit_shadow_bids": Handler(tso_requests.submit_shadow_bids, Role.PARTICIPANT),
    "intervene": Handler(operator.intervene, Role.OPERATOR),
    "announce_measure": Handler(measures.announce_measure, Role.OPERATOR),
    "end_measure": Handler(measures.end_measure, Role.OPERATOR),
}
OVERVIEWS = ("list_auctions", "get_overview")
"""The other members. Their responses have no way to refuse."""
ORDER_ENTRIES = ("submit_orders", "replace_orders")


def answer(auctions: Auctions, memory: RequestMemory, command: Command, now: datetime, events: list[Event]) -> Answer:
    """What the command brings about goes to `events`. One of a later release's kinds gets an answer with no member."""
    reply = Answer(call_id=command.call_id)
    name = command.WhichOneof("request")
    if name is None:
        return reply
    request = getattr(command, name)
    response = getattr(reply, name)
    response.SetInParent()
    if name in OVERVIEWS:
        _overview(auctions, command.get_overview.unless_digest, response)
        return reply
    call = Call(auctions, _party(name, command), now, events, command.timezone)
    if auctions.rule_version >= 2 and (refusal := excess(request)):
        response.refusals.extend(refusal_messages([refusal]))
    elif HANDLERS[name].is_change:
        _change(call, memory, name, command, response)
    else:
        _respond(call, name, request, response)
    if name in ORDER_ENTRIES:
        response.refusals.extend(command.refusals)
    return reply


def is_query(command: Command) -> bool:
    """Whether it changes nothing. That is so of a later release's kinds too, whose answers have no member."""
    name = command.WhichOneof("request")
    return name is None or name in OVERVIEWS or not HANDLERS[name].is_change


def quarantined(memory: RequestMemory, command: Command) -> Answer | None:
    """For a command that is set aside unread. A retry still gets its first answer."""
    name = command.WhichOneof("request")
    if name is None or name in OVERVIEWS:
        return None
    reply = Answer(call_id=command.call_id)
    request = getattr(command, name)
    response = getattr(reply, name)
    response.SetInParent()
    earlier = memory.recall(str(_party(name, command)), request.request_id, 0) if HANDLERS[name].is_change else None
    if earlier and earlier.digest == command.digest:
        response.MergeFromString(earlier.answer)
    else:
        _refuse(name, request, response, [INTERNAL_ERROR])
    return reply


def _party(name: str, command: Command) -> Party:
    role = HANDLERS[name].sender
    return Party(role, command.nemo if role == Role.NEMO else getattr(getattr(command, name), role))


def _overview(auctions: Auctions, known_digest: bytes, response: Any) -> None:
    response.auctions.extend(to_message(each.status, definition_pb2.AuctionStatus) for each in auctions.by_id.values())
    response.limit_changes.extend(to_message(each, notices_pb2.LimitChange) for each in auctions.limit_changes)
    response.measures.extend(to_message(each, measures_pb2.ListedMeasure) for each in auctions.measures.values())
    if known_digest:
        current = digest(response)
        if current == known_digest:
            response.Clear()
            response.unchanged = True
        response.digest = current


def _change(call: Call, memory: RequestMemory, name: str, command: Command, response: Any) -> None:
    request = getattr(command, name)
    may_overdraw = name == "withdraw_orders" and command.may_always_withdraw
    try:
        if not 0 < len(request.request_id) <= MAX_NAME_LENGTH:
            reason = f"every change needs one of 1 to {MAX_NAME_LENGTH} characters, so that a retry is harmless"
            raise InputError([Refusal("INVALID_REQUEST_ID", "", "request_id", reason)])
        memory.decide_once(
            Request(str(call.party), request.request_id, command.digest, request.expires_ms),
            to_ms(call.now),
            response,
            lambda: _respond(call, name, request, response),
            reused=f"{request.request_id!r} was used for another request",
            took_orders_out=(lambda: bool(response.accepted_ids)) if may_overdraw else None,
        )
    except InputError as error:
        _refuse(name, request, response, error.refusals)


def _respond(call: Call, name: str, request: Any, response: Any) -> None:
    try:
        HANDLERS[name].respond(call, request, response)
    except InputError as error:
        _refuse(name, request, response, error.refusals)
    except Exception as error:
        # Dying of it would lock the market, and do so again at every restart.
        auction_id = getattr(request, "auction_id", "")
        logger.exception("a request of %r for %r is quarantined", str(call.party), auction_id)
        why = f"{name} failed with {type(error).__name__}"
        incident = Incident(auction_id=auction_id, at=call.now, code="QUARANTINED", who=str(call.party), why=why)
        call.events.append(replace(incident, audience=OPERATORS))
        _refuse(name, request, response, [INTERNAL_ERROR])


def _refuse(name: str, request: Any, response: Any, refusals: Sequence[Refusal]) -> None:
    """A batch that is refused as a whole still names each of its orders, so that a client has one thing to check."""
    if name in ORDER_ENTRIES:
        subjects = [order_id(order) for order in request.orders]
    else:
        subjects = request.order_ids if name == "withdraw_orders" else []
    named = [replace(refusal, subject=subject) for subject in subjects for refusal in refusals]
    response.refusals.extend(refusal_messages(named or refusals))
