"""The handlers of a NEMO's requests. Each fills in its response, or raises `InputError`."""

import logging

from tieline.errors import InputError, Refusal
from tieline.lifecycle.book import Decision, Submission
from tieline.lifecycle.procedure import Procedure
from tieline_machines.auctions.call import Call, require_text
from tieline_proto.auction.v1 import intake_pb2 as pb
from tieline_runtime.codecs.auction_wire import order_message, refusal_messages, submission_of

PAGE_BYTES = 500_000

logger = logging.getLogger(__name__)


def submit_orders(call: Call, request: pb.SubmitOrdersRequest, response: pb.SubmitOrdersResponse) -> None:
    """Add orders to the NEMO's book."""
    procedure = call.procedure(request.auction_id)
    decision = procedure.auction.enter(call.party.name, list(map(submission_of, request.orders)))
    _tell(procedure, call, decision, response)


def replace_orders(call: Call, request: pb.ReplaceOrdersRequest, response: pb.ReplaceOrdersResponse) -> None:
    """Put orders in the place of those with their ids."""
    procedure = call.procedure(request.auction_id)
    decision = procedure.auction.enter(call.party.name, list(map(submission_of, request.orders)), replace=True)
    _tell(procedure, call, decision, response)


def withdraw_orders(call: Call, request: pb.WithdrawOrdersRequest, response: pb.WithdrawOrdersResponse) -> None:
    """Take orders out of the NEMO's book."""
    procedure = call.procedure(request.auction_id)
    _tell(procedure, call, procedure.auction.withdraw(call.party.name, request.order_ids), response)


def declare_book_complete(
    call: Call, request: pb.DeclareBookCompleteRequest, _response: pb.DeclareBookCompleteResponse
) -> None:
    """The auction need wait no longer for this NEMO."""
    procedure = call.procedure(request.auction_id)
    procedure.auction.declare_complete(call.party.name)
    procedure.proceed()


def review_result(call: Call, request: pb.ReviewResultRequest, _response: pb.ReviewResultResponse) -> None:
    """Confirm or reject a preliminary result."""
    review(call, request.auction_id, request.review)


def list_orders(call: Call, request: pb.ListOrdersRequest, response: pb.ListOrdersResponse) -> None:
    """One page of the NEMO's book, in order of id."""
    size_bytes = 0
    for booked in call.procedure(request.auction_id).auction.orders_from(call.party.name, request.page_token):
        if size_bytes >= PAGE_BYTES:
            response.next_page_token = booked.order.id
            return
        message = order_message(Submission(booked.order, booked.area, booked.participant))
        response.orders.append(message)
        size_bytes += message.ByteSize()


def explain_order(call: Call, request: pb.ExplainOrderRequest, response: pb.ExplainOrderResponse) -> None:
    """Why one of the NEMO's orders was accepted, cut or rejected."""
    auction = call.procedure(request.auction_id).auction
    try:
        response.explanation = auction.explain(call.party.name, request.order_id)
    except InputError:
        raise
    except Exception as error:
        # It changes nothing, so a fault in it need not stop the market at every replay.
        logger.exception("cannot explain an order of %s", auction.definition.id)
        refusal = Refusal("EXPLANATION_FAILED", request.order_id, "", "an internal error, which was logged")
        raise InputError([refusal]) from error


def review(call: Call, auction_id: str, verdict: pb.Review) -> None:
    """What a NEMO's review and a TSO's share."""
    procedure = call.procedure(auction_id)
    call.require_name()
    if not verdict.confirm and not verdict.HasField("reject"):
        raise InputError([Refusal("MISSING_FIELD", "", "verdict", "confirm, or reject with a reason")])
    procedure.review(call.party, verdict.attempt, None if verdict.confirm else require_text("reject", verdict.reject))


def _tell(
    procedure: Procedure,
    call: Call,
    decision: Decision,
    response: pb.SubmitOrdersResponse | pb.ReplaceOrdersResponse | pb.WithdrawOrdersResponse,
) -> None:
    procedure.warn(call.party.name, decision.warnings)
    response.accepted_ids.extend(decision.accepted_ids)
    response.refusals.extend(refusal_messages(decision.refusals))
