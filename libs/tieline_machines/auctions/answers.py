"""The answer to each request of a NEMO, a TSO or an operator."""

import logging
from datetime import datetime
from typing import Any

from msgspec.structs import replace

from tieline.errors import InputError, Refusal
from tieline.lifecycle.auction import Auction
from tieline.lifecycle.auctions import Auctions
from tieline.lifecycle.book import Submission
from tieline.lifecycle.events import Event
from tieline.lifecycle.network import Network, Removals
from tieline.lifecycle.procedure import Procedure
from tieline.lifecycle.shadow import ShadowBid
from tieline.lifecycle.status import OPERATORS, Incident
from tieline.market.calendar import to_ms
from tieline_machines.auctions.measures import change_list
from tieline_machines.auctions.operator import intervene, require_text, warn
from tieline_proto.auction.v1 import definition_pb2, intake_pb2, measures_pb2, network_pb2, notices_pb2
from tieline_proto.auction.v1.chain_pb2 import Answer, Command
from tieline_runtime.codecs.auction_wire import order_id, order_message, refusal_messages, submission_of
from tieline_runtime.codecs.wire import from_message, to_message
from tieline_runtime.hosting.requests import Request, RequestMemory, digest

MAX_NAME_LENGTH = 128
PAGE_BYTES = 500_000
ENTRIES = ("submit_orders", "replace_orders")
OVERVIEWS = ("list_auctions", "get_overview")
QUESTIONS = (*OVERVIEWS, "list_orders", "explain_order", "get_network")
MEASURES = ("announce_measure", "end_measure")
SENDERS = {
    "submit_network": "tso",
    "review_tso_result": "tso",
    "submit_shadow_bids": "participant",
    **dict.fromkeys(("intervene", *MEASURES), "operator"),
}
"""The field that names the sender of each change that comes from no NEMO."""
INTERNAL_ERROR = Refusal("QUARANTINED", "", "", "an internal error, which was logged")

logger = logging.getLogger(__name__)


def answer(auctions: Auctions, memory: RequestMemory, command: Command, now: datetime, events: list[Event]) -> Answer:
    reply = Answer(call_id=command.call_id)
    name = command.WhichOneof("request")
    if name is None:
        return reply
    request, response = getattr(command, name), getattr(reply, name)
    response.SetInParent()
    if name in OVERVIEWS:
        response.auctions.extend(to_message(a.status, definition_pb2.AuctionStatus) for a in auctions.by_id.values())
        response.limit_changes.extend(to_message(each, notices_pb2.LimitChange) for each in auctions.limit_changes)
        response.measures.extend(to_message(each, measures_pb2.ListedMeasure) for each in auctions.measures.values())
        if known := command.get_overview.unless_digest:
            current = digest(response)
            if current == known:
                response.Clear()
            response.digest, response.unchanged = current, current == known
        return reply
    party, auction_id = _party(name, command), getattr(request, "auction_id", "")

    def respond() -> None:
        try:
            if name in MEASURES:
                require_text("operator", request.operator, MAX_NAME_LENGTH)
                events.extend(change_list(auctions, command.timezone, request, response, now))
            else:
                _respond(auctions.procedure(auction_id, now, events), party, name, request, response)
        except InputError as error:
            _refuse(name, request, response, list(error.refusals))
        except Exception as error:
            # Dying of it would lock the market, and do so again at every restart.
            logger.exception("a request of %r for %r is quarantined", party, auction_id)
            why = f"{name} failed with {type(error).__name__}"
            incident = Incident(auction_id=auction_id, at=now, code="QUARANTINED", who=party, why=why)
            events.append(replace(incident, audience=OPERATORS))
            _refuse(name, request, response, [INTERNAL_ERROR])

    if name in QUESTIONS:
        respond()
        return reply
    try:
        if not 0 < len(request.request_id) <= MAX_NAME_LENGTH:
            reason = f"every change needs one of 1 to {MAX_NAME_LENGTH} characters, so that a retry is harmless"
            raise InputError([Refusal("INVALID_REQUEST_ID", "", "request_id", reason)])
        asked = Request(party, request.request_id, command.digest, request.expires_ms)
        memory.decide_once(asked, to_ms(now), response, respond, f"{request.request_id!r} was used for another request")
    except InputError as error:
        _refuse(name, request, response, list(error.refusals))
    if name in ENTRIES:
        response.refusals.extend(command.refusals)
    return reply


def quarantined(memory: RequestMemory, command: Command) -> Answer | None:
    """For a command that is set aside unread. A retry still gets its first answer. An overview has no way to refuse."""
    name = command.WhichOneof("request")
    if name is None or name in OVERVIEWS:
        return None
    reply = Answer(call_id=command.call_id)
    request, response = getattr(command, name), getattr(reply, name)
    response.SetInParent()
    earlier = None if name in QUESTIONS else memory.recall(_party(name, command), request.request_id, 0)
    if earlier and earlier.digest == command.digest:
        response.MergeFromString(earlier.answer)
    else:
        _refuse(name, request, response, [INTERNAL_ERROR])
    return reply


def _party(name: str, command: Command) -> str:
    if name in SENDERS:
        return f"{SENDERS[name]} {getattr(getattr(command, name), SENDERS[name])}"
    return f"nemo {command.nemo}"


def _respond(procedure: Procedure, party: str, name: str, request: Any, response: Any) -> None:
    auction, sender = procedure.auction, party.partition(" ")[2]
    match name:
        case "submit_orders" | "replace_orders" | "withdraw_orders":
            if name in ENTRIES:
                batch = [submission_of(order) for order in request.orders]
                decision = auction.enter(sender, batch, replace=name == "replace_orders")
            else:
                decision = auction.withdraw(sender, request.order_ids)
            warn(procedure, sender, decision)
            response.accepted_ids.extend(decision.accepted_ids)
            response.refusals.extend(refusal_messages(decision.refusals))
        case "declare_book_complete":
            auction.declare_complete(sender)
            procedure.proceed()
        case "review_result" | "review_tso_result":
            require_text("tso", sender, MAX_NAME_LENGTH)
            procedure.review(party, request.review.attempt, _rejection(request.review))
        case "list_orders":
            _page(auction, sender, request.page_token, response)
        case "explain_order":
            response.explanation = _explanation(auction, sender, request.order_id)
        case "submit_network":
            removals = Removals(request.removed_lines, request.removed_line_sets, request.removed_regions)
            auction.update_network(from_message(request.network, Network), removals, procedure.now)
            procedure.proceed()
        case "get_network":
            response.auction.CopyFrom(to_message(auction.status, definition_pb2.AuctionStatus))
            response.network.CopyFrom(to_message(Network.of(auction.grid), network_pb2.Network))
        case "submit_shadow_bids":
            require_text("participant", sender, MAX_NAME_LENGTH)
            auction.bid_for_capacity(sender, [from_message(bid, ShadowBid) for bid in request.bids])
        case "intervene":
            require_text("operator", sender, MAX_NAME_LENGTH)
            intervene(procedure, party, request, response)


def _rejection(review: intake_pb2.Review) -> str | None:
    if review.confirm:
        return None
    if not review.HasField("reject"):
        raise InputError([Refusal("MISSING_FIELD", "", "verdict", "confirm, or reject with a reason")])
    return require_text("reject", review.reject)


def _explanation(auction: Auction, nemo: str, name: str) -> str:
    try:
        return auction.explain(nemo, name)
    except InputError:
        raise
    except Exception as error:
        # It changes nothing, so a fault in it need not stop the market at every replay.
        logger.exception("cannot explain an order of %s", auction.definition.id)
        raise InputError([Refusal("EXPLANATION_FAILED", name, "", "an internal error, which was logged")]) from error


def _page(auction: Auction, nemo: str, first_id: str, response: intake_pb2.ListOrdersResponse) -> None:
    orders, size = auction.book(nemo).orders, 0
    for name in sorted(name for name in orders if name >= first_id):
        if size >= PAGE_BYTES:
            response.next_page_token = name
            return
        message = order_message(Submission(orders[name].order, orders[name].area, orders[name].participant))
        response.orders.append(message)
        size += message.ByteSize()


def _refuse(name: str, request: Any, response: Any, refusals: list[Refusal]) -> None:
    """A batch that is refused as a whole still names each of its orders, so that a client has one thing to check."""
    if name in ENTRIES:
        subjects = [order_id(order) for order in request.orders]
    else:
        subjects = request.order_ids if name == "withdraw_orders" else []
    named = [replace(refusal, subject=subject) for subject in subjects for refusal in refusals]
    response.refusals.extend(refusal_messages(named or refusals))
