"""An operator's requests. Each is logged with who, when and why, before what it brings about."""

from datetime import UTC, datetime

from google.protobuf.timestamp_pb2 import Timestamp

from tieline.errors import InputError, Refusal
from tieline.lifecycle import interventions
from tieline.lifecycle.book import Decision
from tieline.lifecycle.procedure import Procedure
from tieline.lifecycle.status import OPERATORS, utc
from tieline_proto.auction.v1 import definition_pb2
from tieline_proto.auction.v1.operator_pb2 import InterveneRequest, InterveneResponse, SubmitBook
from tieline_runtime.codecs.auction_wire import refusal_messages, submission_of
from tieline_runtime.codecs.wire import to_message

MAX_REASON_LENGTH = 2_000


def intervene(procedure: Procedure, party: str, request: InterveneRequest, response: InterveneResponse) -> None:
    reason, action = require_text("reason", request.reason), request.WhichOneof("action")
    if action is None:
        raise InputError([Refusal("MISSING_FIELD", "", "action", "the request holds no action")])
    subjects = [*filter(None, [request.submit_book.nemo]), *request.decouple.hubs, *request.decouple.borders]
    events, position = procedure.events, len(procedure.events)
    try:
        match action:
            case "postpone":
                interventions.postpone(procedure, _instant(request.postpone.closes, "closes"))
            case "submit_book":
                response.refused_orders.extend(refusal_messages(_submit_book(procedure, request.submit_book)))
            case "decouple" if request.decouple.everything:
                if subjects:
                    raise InputError([Refusal("INVALID_VALUE", "", "everything", "it excludes hubs and borders")])
                interventions.decouple_fully(procedure)
            case "decouple":
                interventions.decouple(procedure, request.decouple.hubs, request.decouple.borders)
            case "rerun":
                interventions.rerun(procedure)
            case "cancel":
                interventions.cancel(procedure)
    except InputError as error:
        why = f"{action} ({reason}): {error.refusals[0]}"
        procedure.report("OPERATOR_REFUSED", why, who=party, audience=OPERATORS)
        raise
    procedure.report(f"OPERATOR_{action.upper()}", reason, who=party, subjects=subjects, audience=OPERATORS)
    events.insert(position, events.pop())
    response.auction.CopyFrom(to_message(procedure.status, definition_pb2.AuctionStatus))


def require_text(field: str, text: str, longest: int = MAX_REASON_LENGTH) -> str:
    if not text.strip() or len(text) > longest:
        raise InputError([Refusal("INVALID_VALUE", "", field, f"it must have 1 to {longest:,} characters")])
    return text


def warn(procedure: Procedure, nemo: str, decision: Decision) -> None:
    for warning in decision.warnings:
        procedure.report(warning.code, warning.reason, subjects=[warning.subject], audience=f"nemo {nemo}")


def _submit_book(procedure: Procedure, book: SubmitBook) -> list[Refusal]:
    definition = procedure.definition
    if (_instant(book.start, "start"), book.period_minutes) != (definition.start, definition.period_minutes):
        terms = f"starts at {utc(definition.start)} with periods of {definition.period_minutes} minutes"
        raise procedure.auction.refusal("WRONG_DELIVERY", f"{terms}, and the book does not", "start")
    empty = [number for number, order in enumerate(book.orders) if not order.WhichOneof("product")]
    if empty and len(empty) == len(book.orders):
        raise InputError([Refusal("MISSING_FIELD", "", "product", "no order holds a product")])
    batch = [submission_of(order) for order in book.orders if order.WhichOneof("product")]
    decision = interventions.submit_book(procedure, book.nemo, batch)
    warn(procedure, book.nemo, decision)
    unreadable = [Refusal("MISSING_FIELD", f"orders[{n}]", "product", "the order holds no product") for n in empty]
    return decision.refusals + unreadable


def _instant(stamp: Timestamp, field: str) -> datetime:
    try:
        return stamp.ToDatetime(UTC)
    except (ValueError, OverflowError):
        raise InputError([Refusal("INVALID_TIME", "", field, "it lies outside the calendar")]) from None
