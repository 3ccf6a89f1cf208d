"""The handlers of an operator's actions. Each is logged with who, when and why, before what it brings about."""

from collections.abc import Callable
from datetime import UTC, datetime

from google.protobuf.timestamp_pb2 import Timestamp

from tieline.errors import InputError, Refusal
from tieline.lifecycle import interventions
from tieline.lifecycle.procedure import Procedure
from tieline.lifecycle.status import OPERATORS, utc
from tieline_machines.auctions.call import Call, require_text
from tieline_proto.auction.v1 import definition_pb2
from tieline_proto.auction.v1.operator_pb2 import InterveneRequest, InterveneResponse
from tieline_runtime.codecs.auction_wire import refusal_messages, submission_of
from tieline_runtime.codecs.wire import to_message


def intervene(call: Call, request: InterveneRequest, response: InterveneResponse) -> None:
    """Take one of the `ACTIONS`, and log it even if it is refused."""
    procedure = call.procedure(request.auction_id)
    call.require_name()
    reason = require_text("reason", request.reason)
    action = request.WhichOneof("action")
    if action is None:
        raise InputError([Refusal("MISSING_FIELD", "", "action", "the request holds no action")])
    who = str(call.party)
    position = len(call.events)
    try:
        ACTIONS[action](procedure, request, response)
    except InputError as error:
        procedure.report("OPERATOR_REFUSED", f"{action} ({reason}): {error.refusals[0]}", who=who, audience=OPERATORS)
        raise
    decoupled = request.decouple
    subjects = [*filter(None, [request.submit_book.nemo]), *decoupled.hubs, *decoupled.borders, *decoupled.zones]
    procedure.report(f"OPERATOR_{action.upper()}", reason, who=who, subjects=subjects, audience=OPERATORS)
    call.events.insert(position, call.events.pop())
    response.auction.CopyFrom(to_message(procedure.status, definition_pb2.AuctionStatus))


def _postpone(procedure: Procedure, request: InterveneRequest, _response: InterveneResponse) -> None:
    interventions.postpone(procedure, _instant(request.postpone.closes, "closes"))


def _submit_book(procedure: Procedure, request: InterveneRequest, response: InterveneResponse) -> None:
    book = request.submit_book
    definition = procedure.definition
    if (_instant(book.start, "start"), book.period_minutes) != (definition.start, definition.period_minutes):
        terms = f"starts at {utc(definition.start)} with periods of {definition.period_minutes} minutes"
        raise procedure.auction.refusal("WRONG_DELIVERY", f"{terms}, and the book does not", "start")
    empty = [number for number, order in enumerate(book.orders) if not order.WhichOneof("product")]
    if empty and len(empty) == len(book.orders):
        raise InputError([Refusal("MISSING_FIELD", "", "product", "no order holds a product")])
    batch = [submission_of(order) for order in book.orders if order.WhichOneof("product")]
    decision = interventions.submit_book(procedure, book.nemo, batch)
    procedure.warn(book.nemo, decision.warnings)
    unreadable = [Refusal("MISSING_FIELD", f"orders[{n}]", "product", "the order holds no product") for n in empty]
    response.refused_orders.extend(refusal_messages(decision.refusals + unreadable))


def _decouple(procedure: Procedure, request: InterveneRequest, _response: InterveneResponse) -> None:
    wish = request.decouple
    if not wish.everything:
        interventions.decouple(procedure, wish.hubs, wish.borders, wish.zones)
    elif wish.hubs or wish.borders or wish.zones:
        raise InputError([Refusal("INVALID_VALUE", "", "everything", "it excludes hubs and borders")])
    else:
        interventions.decouple_fully(procedure)


ACTIONS: dict[str, Callable[[Procedure, InterveneRequest, InterveneResponse], None]] = {
    "postpone": _postpone,
    "submit_book": _submit_book,
    "decouple": _decouple,
    "rerun": lambda procedure, _request, _response: interventions.rerun(procedure),
    "cancel": lambda procedure, _request, _response: interventions.cancel(procedure),
}
"""By their members of `InterveneRequest.action`."""


def _instant(stamp: Timestamp, field: str) -> datetime:
    try:
        return stamp.ToDatetime(UTC)
    except (ValueError, OverflowError):
        raise InputError([Refusal("INVALID_TIME", "", field, "it lies outside the calendar")]) from None
