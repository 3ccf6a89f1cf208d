"""From the parts of a request to the market's commands. By hand, since the general way is too slow for these."""

from typing import Any

from google.protobuf.message import Message

from tieline.continuous import (
    Basket,
    Cancel,
    CancelAll,
    Command,
    Deactivate,
    Halt,
    Modify,
    Order,
    Reactivate,
    RequestCapacity,
    Resume,
    SetCapacity,
)
from tieline.continuous.refusals import refusal
from tieline_proto.continuous.v1 import capacity_pb2
from tieline_proto.continuous.v1 import orders_pb2 as pb

_SIDES: dict[int, Any] = {pb.SIDE_BUY: "buy", pb.SIDE_SELL: "sell"}
_EXECUTIONS: dict[int, Any] = {
    pb.EXECUTION_UNSPECIFIED: "NON",
    pb.EXECUTION_NON: "NON",
    pb.EXECUTION_IOC: "IOC",
    pb.EXECUTION_FOK: "FOK",
    pb.EXECUTION_AON: "AON",
}


def command_of(instruction: pb.Instruction, nemo: str) -> Command:
    """Always in the name of `nemo`, so that no NEMO can touch another's orders."""
    match instruction.WhichOneof("kind"):
        case "order":
            return _order(instruction.order, nemo)
        case "cancel":
            return Cancel(instruction.cancel.id, nemo)
        case "modify":
            change = instruction.modify
            quantity = change.quantity_tenths if change.HasField("quantity_tenths") else None
            return Modify(change.id, quantity, change.price_cents if change.HasField("price_cents") else None, nemo)
        case "basket":
            return Basket(tuple(_order(order, nemo) for order in instruction.basket.orders))
        case "deactivate":
            return Deactivate(instruction.deactivate.id, nemo)
        case "reactivate":
            return Reactivate(instruction.reactivate.id, nemo)
        case "cancel_all":
            return CancelAll(instruction.cancel_all.area, nemo)
    raise refusal("MISSING_FIELD", "", "kind", "the instruction is empty")


def capacity_command_of(part: Message, party: str) -> Command:
    """For a TSO's update, or for an explicit request of `party`."""
    if isinstance(part, capacity_pb2.RequestCapacity):
        delivery = part.from_area, part.to_area, part.start_ms, part.end_ms
        participant = part.participant or party
        return RequestCapacity(part.id, participant, *delivery, part.quantity_tenths, part.partial, part.border)
    assert isinstance(part, capacity_pb2.CapacityUpdate)
    match part.WhichOneof("kind"):
        case "set_capacity":
            offer = part.set_capacity
            delivery = offer.from_area, offer.to_area, offer.start_ms, offer.end_ms
            return SetCapacity(*delivery, offer.capacity_tenths, offer.border)
        case "halt":
            return Halt(part.halt.id, part.halt.start_ms, part.halt.end_ms, tuple(part.halt.borders))
        case "resume":
            return Resume(part.resume.id)
    raise refusal("MISSING_FIELD", "", "kind", "the update is empty")


def size_of(part: Message) -> int:
    """How many plain instructions one part of a request counts as."""
    if isinstance(part, pb.Instruction) and part.HasField("basket"):
        return max(1, len(part.basket.orders))
    return 1


def _order(order: pb.Order, nemo: str) -> Order:
    if not order.HasField("price_cents"):
        raise refusal("MISSING_FIELD", order.id, "price_cents", "an order needs a price")
    return Order(
        order.id,
        order.area,
        _SIDES.get(order.side, "unspecified"),
        order.start_ms,
        order.end_ms,
        order.quantity_tenths,
        order.price_cents,
        _EXECUTIONS.get(order.execution, "unknown"),
        order.good_till_ms if order.HasField("good_till_ms") else None,
        order.peak_tenths if order.HasField("peak_tenths") else None,
        order.peak_price_delta_cents,
        nemo,
    )
