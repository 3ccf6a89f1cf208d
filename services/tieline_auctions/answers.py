"""The answer to each request of a NEMO or a TSO."""

import logging
from datetime import datetime
from typing import Any

from msgspec.structs import replace

from tieline.auction.lifecycle.auction import Auction
from tieline.auction.lifecycle.auctions import Auctions
from tieline.auction.lifecycle.book import Submission
from tieline.auction.lifecycle.grid import Network, Removals
from tieline.errors import InputError, Refusal
from tieline.market.calendar import to_ms
from tieline_proto.auction.v1 import definition_pb2, intake_pb2, network_pb2
from tieline_proto.auction.v1.chain_pb2 import Answer, Command
from tieline_runtime.auction_wire import order_id, order_message, refusal_messages, submission_of
from tieline_runtime.requests import Remembered, RequestMemory
from tieline_runtime.wire import from_message, to_message

MAX_REQUEST_ID_LENGTH = 128
PAGE_BYTES = 500_000
ENTRIES = ("submit_orders", "replace_orders")
CHANGES = (*ENTRIES, "withdraw_orders", "submit_network")

logger = logging.getLogger(__name__)


def answer(auctions: Auctions, memory: RequestMemory, command: Command, now: datetime) -> Answer:
    reply = Answer(call_id=command.call_id)
    name = command.WhichOneof("request")
    if name is None:
        return reply
    request, response = getattr(command, name), getattr(reply, name)
    response.SetInParent()
    if name not in CHANGES:
        _respond(auctions, command, name, response, now)
        return reply
    party = f"nemo {command.nemo}" if command.nemo else f"tso {request.tso}"
    earlier = memory.recall(party, request.request_id, to_ms(now))
    if not 0 < len(request.request_id) <= MAX_REQUEST_ID_LENGTH:
        reason = f"every change needs one of 1 to {MAX_REQUEST_ID_LENGTH} characters, so that a retry is harmless"
        _refuse(name, request, response, [Refusal("INVALID_REQUEST_ID", "", "request_id", reason)])
    elif earlier is None:
        _respond(auctions, command, name, response, now)
        memory.remember(Remembered(party, request.request_id, to_ms(now), command.digest, response.SerializeToString()))
    elif earlier.digest == command.digest:
        response.MergeFromString(earlier.answer)
    else:
        reason = f"{request.request_id!r} was used for another request"
        _refuse(name, request, response, [Refusal("REQUEST_ID_REUSED", "", "request_id", reason)])
    if name in ENTRIES:
        response.refusals.extend(command.refusals)
    return reply


def _respond(auctions: Auctions, command: Command, name: str, response: Any, now: datetime) -> None:
    if name == "list_auctions":
        response.auctions.extend(to_message(a.status, definition_pb2.AuctionStatus) for a in auctions.by_id.values())
        return
    request = getattr(command, name)
    try:
        _respond_for(auctions.find(request.auction_id), command.nemo, name, request, response, now)
    except InputError as error:
        _refuse(name, request, response, list(error.refusals))


def _respond_for(auction: Auction, nemo: str, name: str, request: Any, response: Any, now: datetime) -> None:
    match name:
        case "submit_orders" | "replace_orders" | "withdraw_orders":
            if name in ENTRIES:
                batch = [submission_of(order) for order in request.orders]
                decision = auction.enter(nemo, batch, replace=name == "replace_orders")
            else:
                decision = auction.withdraw(nemo, request.order_ids)
            response.accepted_ids.extend(decision.accepted_ids)
            response.refusals.extend(refusal_messages(decision.refusals))
        case "list_orders":
            _page(auction, nemo, request.page_token, response)
        case "explain_order":
            response.explanation = _explanation(auction, nemo, request.order_id)
        case "submit_network":
            removals = Removals(request.removed_lines, request.removed_line_sets, request.removed_regions)
            auction.update_network(from_message(request.network, Network), removals, now)
        case "get_network":
            grid = auction.grid
            network = Network(zones=grid.zones, lines=grid.lines, line_sets=grid.line_sets, regions=grid.regions)
            response.auction.CopyFrom(to_message(auction.status, definition_pb2.AuctionStatus))
            response.network.CopyFrom(to_message(network, network_pb2.Network))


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
