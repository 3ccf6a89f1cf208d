"""How much work one request may give `auctions`, which answers all NEMOs in turn.

Work is counted from the message alone, in units of a few microseconds. Intake cuts a larger batch into
parts and sends them one after another, so that other NEMOs' requests come in between.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from google.protobuf.message import Message

from tieline.auction.validation.fields import MAX_ID_LENGTH
from tieline.errors import Refusal
from tieline_proto.auction.v1.intake_pb2 import ReplaceOrdersRequest, SubmitOrdersRequest, WithdrawOrdersRequest
from tieline_proto.auction.v1.orders_pb2 import Order
from tieline_proto.auction.v1.tso_pb2 import SubmitNetworkRequest, SubmitShadowBidsRequest
from tieline_runtime.codecs.auction_wire import order_id

ORDER_WORK = 50
STEP_WORK = 4
"""Of a complex order's step, and of a link to a parent."""
NUMBERS_PER_WORK = 10
MAX_BATCH_WORK = 81_000
PART_WORK = 60_000
"""Where intake cuts. A family of blocks is never cut, so a part may be larger."""
MAX_WITHDRAWALS = 10_000
MAX_SHADOW_BIDS = 50_000
MAX_NETWORK_WORK = 150_000


def excess(request: Message) -> Refusal | None:
    """The refusal of a request that would hold up the market, if it would."""
    match request:
        case SubmitOrdersRequest() | ReplaceOrdersRequest():
            return _batch_excess(request.orders)
        case WithdrawOrdersRequest() if len(request.order_ids) > MAX_WITHDRAWALS:
            return Refusal("REQUEST_TOO_LARGE", "", "order_ids", f"a command may withdraw {MAX_WITHDRAWALS:,} orders")
        case SubmitShadowBidsRequest() if len(request.bids) > MAX_SHADOW_BIDS:
            return Refusal("REQUEST_TOO_LARGE", "", "bids", f"a participant may have {MAX_SHADOW_BIDS:,} bids")
        case SubmitNetworkRequest() if _work(request, MAX_NETWORK_WORK) > MAX_NETWORK_WORK:
            return Refusal("REQUEST_TOO_LARGE", "", "network", "send its regions and lines in several requests")
    return None


def batch_parts(orders: Sequence[Order]) -> list[list[Order]]:
    """A batch in parts of about `PART_WORK`. Orders that are decided together share one, in their own order."""
    works = list(map(_order_work, orders))
    if sum(works) <= PART_WORK:
        return [list(orders)]
    parts: list[list[int]] = [[]]
    part_work = 0
    for group in _decided_together(orders):
        work = sum(works[index] for index in group)
        if parts[-1] and part_work + work > PART_WORK:
            parts.append([])
            part_work = 0
        parts[-1] += group
        part_work += work
    return [[orders[index] for index in sorted(part)] for part in parts]


def _batch_excess(orders: Sequence[Order]) -> Refusal | None:
    if len(orders) * ORDER_WORK <= MAX_BATCH_WORK and sum(map(_order_work, orders)) <= MAX_BATCH_WORK:
        return None
    if len(orders) == 1:
        return Refusal(
            "ORDER_TOO_LARGE", order_id(orders[0]), "", "it has more steps or segments than one request may hold"
        )
    return Refusal("REQUEST_TOO_LARGE", "", "orders", f"{len(orders):,} orders are too many to decide together")


def _order_work(order: Order) -> int:
    kind = order.WhichOneof("product")
    work = ORDER_WORK
    for field, value in getattr(order, kind).ListFields() if kind else ():
        if field.is_repeated:
            work += len(value) // NUMBERS_PER_WORK if field.type == field.TYPE_DOUBLE else len(value) * STEP_WORK
    return work


def _work(message: Message, limit: int) -> int:
    """Of any message. It stops counting once it is past `limit`."""
    work = 1
    for field, value in message.ListFields():
        if field.message_type:
            for part in value if field.is_repeated else [value]:
                work += _work(part, limit - work)
                if work > limit:
                    return work
        elif field.is_repeated:
            work += len(value) // NUMBERS_PER_WORK if field.type == field.TYPE_DOUBLE else len(value)
    return work * _id_weight(getattr(message, "id", ""))


def _id_weight(name: str) -> int:
    """1 for a legal id. The refusal of each bad member repeats the id, so a long one multiplies the answer's size."""
    return 1 + max(0, len(name) - 1) // MAX_ID_LENGTH


def _decided_together(orders: Sequence[Order]) -> Iterator[list[int]]:
    """The indices of orders with one id, of a family, or of a loop. Groups come in the order of their first members."""
    names = [_names(order) for order in orders]
    holders = defaultdict(list)
    for index, own in enumerate(names):
        for name in own:
            holders[name].append(index)
    seen: set[int] = set()
    for first in range(len(orders)):
        if first in seen:
            continue
        seen.add(first)
        group = [first]
        for member in group:
            for name in names[member]:
                joining = [index for index in dict.fromkeys(holders.pop(name, ())) if index not in seen]
                seen.update(joining)
                group += joining
        yield group


def _names(order: Order) -> list[tuple[str, str]]:
    block = order.block
    ids = [order_id(order), *filter(None, [block.parent]), *block.parents]
    return [("id", name) for name in ids] + [("loop", block.loop)] * bool(block.loop)
