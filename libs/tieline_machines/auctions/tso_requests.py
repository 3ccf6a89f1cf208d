"""The handlers of TSOs' and participants' requests. Each fills in its response, or raises `InputError`."""

from tieline.lifecycle.network import Network, Removals
from tieline.lifecycle.shadow import ShadowBid
from tieline_machines.auctions.call import Call
from tieline_machines.auctions.nemo_requests import review
from tieline_proto.auction.v1 import definition_pb2, network_pb2
from tieline_proto.auction.v1 import tso_pb2 as pb
from tieline_runtime.codecs.wire import from_message, to_message


def submit_network(call: Call, request: pb.SubmitNetworkRequest, _response: pb.SubmitNetworkResponse) -> None:
    """Add, replace and remove parts of an auction's network."""
    procedure = call.procedure(request.auction_id)
    removals = Removals(request.removed_lines, request.removed_line_sets, request.removed_regions)
    procedure.auction.update_network(from_message(request.network, Network), removals, call.now)
    procedure.proceed()


def get_network(call: Call, request: pb.GetNetworkRequest, response: pb.GetNetworkResponse) -> None:
    """An auction's status and network."""
    auction = call.procedure(request.auction_id).auction
    response.auction.CopyFrom(to_message(auction.status, definition_pb2.AuctionStatus))
    response.network.CopyFrom(to_message(Network.of(auction.grid), network_pb2.Network))


def review_tso_result(call: Call, request: pb.ReviewTsoResultRequest, _response: pb.ReviewTsoResultResponse) -> None:
    """Confirm or reject a preliminary result."""
    review(call, request.auction_id, request.review)


def submit_shadow_bids(call: Call, request: pb.SubmitShadowBidsRequest, _response: pb.SubmitShadowBidsResponse) -> None:
    """Put a participant's bids in the place of its earlier ones."""
    auction = call.procedure(request.auction_id).auction
    call.require_name()
    auction.bid_for_capacity(call.party.name, [from_message(bid, ShadowBid) for bid in request.bids])
