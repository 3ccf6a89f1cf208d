"""Listing and explaining the orders of an auction that `auctions` has forgotten, from the archive."""

from tieline.errors import Refusal
from tieline.lifecycle.book import unknown_order
from tieline_history.archive.reader import PartyHistory
from tieline_proto.auction.v1 import intake_pb2 as pb
from tieline_proto.history.v1.nemo_pb2 import AuctionOrder, OrderExplanation
from tieline_runtime.codecs.auction_wire import order_id, refusal_messages


def is_unknown(response: pb.ListOrdersResponse | pb.ExplainOrderResponse) -> bool:
    """Whether `auctions` has no such auction, or no longer."""
    return any(refusal.code == "UNKNOWN_AUCTION" for refusal in response.refusals)


async def past_orders(history: PartyHistory, request: pb.ListOrdersRequest) -> pb.ListOrdersResponse | None:
    """None unless the auction is archived. A token is an order's id, as are those of `auctions`."""
    page = await history.auction_page(request.auction_id, AuctionOrder, request.page_token)
    if page is None:
        return None
    orders = (AuctionOrder.FromString(item).order for item in page.items)
    return pb.ListOrdersResponse(
        orders=(order for order in orders if order_id(order) >= request.page_token),
        next_page_token=page.next_order_id,
    )


async def past_explanation(history: PartyHistory, request: pb.ExplainOrderRequest) -> pb.ExplainOrderResponse | None:
    """None unless the auction is archived."""
    page = await history.auction_page(request.auction_id, OrderExplanation, request.order_id)
    if page is None:
        return None
    found = next(
        (each for each in map(OrderExplanation.FromString, page.items) if each.order_id == request.order_id), None
    )
    if found and found.explanation:
        return pb.ExplainOrderResponse(explanation=found.explanation)
    if found:
        refusal = Refusal("EXPLANATION_FAILED", request.order_id, "", "an internal error, which was logged")
    elif await _was_in_book(history, request):
        reason = f"{request.auction_id} ended without a result, or was decoupled from this order"
        refusal = Refusal("NO_RESULT", "", "auction_id", reason)
    else:
        refusal = unknown_order(request.order_id)
    return pb.ExplainOrderResponse(refusals=refusal_messages([refusal]))


async def _was_in_book(history: PartyHistory, request: pb.ExplainOrderRequest) -> bool:
    book = await past_orders(history, pb.ListOrdersRequest(auction_id=request.auction_id, page_token=request.order_id))
    return book is not None and any(order_id(order) == request.order_id for order in book.orders)
