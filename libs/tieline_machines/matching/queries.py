"""Questions that leave the market as it is."""

from tieline.continuous import BorderCapacity
from tieline.continuous.units import HOUR_MS
from tieline.continuous.validation import check_span
from tieline_machines.matching.capacity_handover import Desk
from tieline_machines.matching.outbox import contract_view
from tieline_machines.matching.session import Floor
from tieline_proto.continuous.v1 import capacity_pb2
from tieline_proto.continuous.v1.matching_pb2 import Glance, Reply, Span
from tieline_runtime.codecs.continuous_wire import encode

MAX_QUERY_MS = 50 * HOUR_MS
MAX_CONTRACTS = 400


def capacities(floor: Floor, span: Span) -> list[BorderCapacity]:
    check_span("", span.start_ms, span.end_ms, floor.market.now_ms, MAX_QUERY_MS)
    return floor.market.capacities(span.start_ms, span.end_ms)


def glance(floor: Floor, desk: Desk, request: Glance, reply: Reply) -> None:
    market, span = floor.market, request.contract
    reply.halts.extend(encode(halt, capacity_pb2.Halt) for halt in market.halts)
    for name, hold in desk.holds.items():
        if hold.state == "halted":
            reply.auction_halts.add(id=name, start_ms=hold.start_ms, end_ms=hold.end_ms)
    limits = market.price_limits
    reply.min_price_cents, reply.max_price_cents = limits.min_price_cents, limits.max_price_cents
    if request.area:
        for start_ms, end_ms in market.contracts_with_orders()[:MAX_CONTRACTS]:
            reply.contracts_with_orders.add(start_ms=start_ms, end_ms=end_ms)
        reply.borders.extend(encode(border, capacity_pb2.BorderCapacity) for border in capacities(floor, span))
        view = market.local_view(request.area, span.start_ms, span.end_ms, floor.views.depth)
        reply.contracts.append(contract_view(view))
