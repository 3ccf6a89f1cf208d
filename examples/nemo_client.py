"""Trade in the next auction, and wait for the executions: python nemo_client.py HOST:PORT ZONE"""

import sys
import time
import uuid

import grpc

from tieline_proto.auction.v1 import definition_pb2, intake_pb2, intake_pb2_grpc
from tieline_proto.auction.v1.orders_pb2 import SIDE_BUY, SIDE_SELL, Curve, Order

EXPIRY_S = 600

address, zone = sys.argv[1:] if len(sys.argv) == 3 else sys.exit(__doc__)
intake = intake_pb2_grpc.IntakeServiceStub(grpc.insecure_channel(address))
auctions = intake.ListAuctions(intake_pb2.ListAuctionsRequest(), timeout=30).auctions
open_ids = [each.definition.id for each in auctions if each.phase == definition_pb2.PHASE_OPEN]
auction_id = open_ids[0] if open_ids else sys.exit("No auction is open. On a simulated clock, run `tieline clock`.")

# Protobuf does not send a 0, so `explicit_fields` says that period 0 is meant.
first_period = {"zone": zone, "period": 0, "explicit_fields": ["period"]}
orders = [
    Order(curve=Curve(id="wind", side=SIDE_SELL, mw=[80, 40], price=[0, 35.5], **first_period)),
    Order(curve=Curve(id="city", side=SIDE_BUY, mw=[100], price=[300], **first_period)),
]
# To retry, send the very same request: its id and expiry make it take effect once.
shared = {"auction_id": auction_id, "expires_ms": int((time.time() + EXPIRY_S) * 1000)}
request = intake_pb2.SubmitOrdersRequest(request_id=str(uuid.uuid4()), orders=orders, **shared)
answer = intake.SubmitOrders(request, timeout=30)
print(auction_id, "accepted", list(answer.accepted_ids), "refused", [r.reason for r in answer.refusals], flush=True)
for warning in answer.warnings:
    print("warning:", warning.reason, flush=True)
if answer.refusals:
    sys.exit("The book is not complete.")
intake.DeclareBookComplete(intake_pb2.DeclareBookCompleteRequest(request_id=str(uuid.uuid4()), **shared))

stream = intake.StreamResults(intake_pb2.StreamResultsRequest(auction_id=auction_id))
result = next(each.event.result for each in stream if each.event.HasField("result"))
for execution in result.executions:
    print(execution.order_id, [tenths / 10 for tenths in execution.volume_tenths], "MW")
