"""Which orders of a batch intake refuses by itself, before the market sees them."""

from collections.abc import Mapping, Sequence

from tieline.errors import Refusal
from tieline.lifecycle.families import incomplete_loops
from tieline_proto.auction.v1.orders_pb2 import Order
from tieline_runtime.codecs.auction_wire import order_id, submission_of
from tieline_runtime.serving.auction_gateway import unknown_field_refusals


def sound_orders(batch: Sequence[Order], forgotten: Mapping[str, Refusal]) -> tuple[list[Order], list[Refusal]]:
    """The orders that go on to the market, and the refusals of the others. `forgotten` has refusals by order id."""
    sound = []
    refusals = []
    refused_in_loops = []
    for index, order in enumerate(batch):
        if faults := _faults(order, order_id(order) or f"orders[{index}]", forgotten):
            refusals += faults
            if order.block.loop:
                refused_in_loops.append(submission_of(order).order)
        else:
            sound.append(order)
    if not refused_in_loops:
        return sound, refusals
    # The market never learns of the refused blocks, and would take the rest of their loops.
    incomplete = incomplete_loops(refused_in_loops, [submission_of(each).order for each in sound if each.block.loop])
    incomplete_ids = {refusal.subject for refusal in incomplete}
    return [order for order in sound if order_id(order) not in incomplete_ids], refusals + incomplete


def _faults(order: Order, subject: str, forgotten: Mapping[str, Refusal]) -> list[Refusal]:
    if unknown := unknown_field_refusals(order, subject):
        return unknown
    if not order.WhichOneof("product"):
        return [Refusal("MISSING_FIELD", subject, "product", "the order holds no product")]
    if not order_id(order):
        return [Refusal("INVALID_ID", subject, "id", "the order has no id")]
    return [forgotten[subject]] if subject in forgotten else []
