"""From messages to the market's commands. The frequent ones are converted by hand, since the general way is slow."""

from collections.abc import Callable
from typing import Any

from google.protobuf.message import Message

from tieline import continuous as c
from tieline.continuous.handover import AuctionOutcome
from tieline.continuous.refusals import refusal
from tieline_proto.continuous.v1 import capacity_pb2
from tieline_proto.continuous.v1 import orders_pb2 as pb
from tieline_proto.continuous.v1.halts_pb2 import ResumeAllocation
from tieline_runtime.codecs.continuous_wire import decode, limits_of

_SIDES: dict[int, Any] = {pb.SIDE_BUY: "buy", pb.SIDE_SELL: "sell"}
_EXECUTIONS: dict[int, Any] = {
    pb.EXECUTION_UNSPECIFIED: "NON",
    pb.EXECUTION_NON: "NON",
    pb.EXECUTION_IOC: "IOC",
    pb.EXECUTION_FOK: "FOK",
    pb.EXECUTION_AON: "AON",
}


def command_of(instruction: pb.Instruction, nemo: str) -> c.Command | c.RequestRecall:
    """A NEMO's instruction. It is always in the name of `nemo`, so that no NEMO can touch another's orders."""
    kind = instruction.WhichOneof("kind")
    if kind is None:
        raise refusal("MISSING_FIELD", "", "kind", "the instruction is empty")
    return INSTRUCTIONS[kind](getattr(instruction, kind), nemo)


def update_of(update: capacity_pb2.CapacityUpdate) -> c.Command:
    """A TSO's or an operator's update."""
    kind = update.WhichOneof("kind")
    if kind is None:
        raise refusal("MISSING_FIELD", "", "kind", "the update is empty")
    return UPDATES[kind](getattr(update, kind))


def explicit_request_of(wish: capacity_pb2.RequestCapacity, sender: str) -> c.RequestCapacity:
    """One that names no participant is its sender's."""
    delivery = wish.from_area, wish.to_area, wish.start_ms, wish.end_ms
    participant = wish.participant or sender
    return c.RequestCapacity(wish.id, participant, *delivery, wish.quantity_tenths, wish.partial, wish.border)


def outcome_of(message: ResumeAllocation) -> AuctionOutcome:
    """What `halts` says of an auction's end."""
    start_ms = message.start_ms
    return AuctionOutcome(
        auction=message.auction_id,
        start_ms=start_ms,
        end_ms=message.end_ms,
        day_ahead=message.day_ahead,
        cancelled=message.cancelled,
        flows=tuple(c.BorderFlow(each.border, start_ms, tuple(each.flows_tenths)) for each in message.borders),
        leftovers=tuple(
            c.Leftover(each.border, start_ms, tuple(each.forward_left_tenths), tuple(each.backward_left_tenths))
            for each in message.borders
        ),
        limits_left=limits_of(message.limits_left),
    )


def size_of(part: Message) -> int:
    """How many plain instructions one part of a request counts as."""
    if isinstance(part, pb.Instruction) and part.HasField("basket"):
        return max(1, len(part.basket.orders))
    return 1


def _order(order: pb.Order, nemo: str) -> c.Order:
    if not order.HasField("price_cents"):
        raise refusal("MISSING_FIELD", order.id, "price_cents", "an order needs a price")
    return c.Order(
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
        order.participant,
    )


def _modify(change: pb.Modify, nemo: str) -> c.Modify:
    return c.Modify(change.id, _given(change, "quantity_tenths"), _given(change, "price_cents"), nemo)


def _participant_limits(limits: pb.SetParticipantLimits, nemo: str) -> c.SetParticipantLimits:
    sizes = _given(limits, "max_order_tenths"), _given(limits, "max_open_tenths")
    band = _given(limits, "min_price_cents"), _given(limits, "max_price_cents")
    return c.SetParticipantLimits(limits.participant, *sizes, *band, limits.prevent_self_trades, nemo)


def _set_capacity(offer: capacity_pb2.SetCapacity) -> c.SetCapacity:
    delivery = offer.from_area, offer.to_area, offer.start_ms, offer.end_ms
    return c.SetCapacity(*delivery, offer.capacity_tenths, offer.border)


def _set_ramp(ramp: capacity_pb2.SetRamp) -> c.SetRamp:
    delivery = ramp.from_area, ramp.to_area, ramp.start_ms, ramp.end_ms
    return c.SetRamp(*delivery, _given(ramp, "ramp_tenths"), ramp.border)


def _given(message: Message, field: str) -> int | None:
    value: int = getattr(message, field)
    return value if message.HasField(field) else None


INSTRUCTIONS: dict[str, Callable[[Any, str], c.Command | c.RequestRecall]] = {
    "order": _order,
    "basket": lambda basket, nemo: c.Basket(tuple(_order(order, nemo) for order in basket.orders)),
    "modify": _modify,
    "cancel": lambda named, nemo: c.Cancel(named.id, nemo),
    "deactivate": lambda named, nemo: c.Deactivate(named.id, nemo),
    "reactivate": lambda named, nemo: c.Reactivate(named.id, nemo),
    "cancel_all": lambda whose, nemo: c.CancelAll(whose.area, nemo, whose.participant),
    "cancel_all_after": lambda after, nemo: c.CancelAllAfter(after.participant, _given(after, "timeout_s"), nemo),
    "set_participant_limits": _participant_limits,
    "request_recall": lambda wish, nemo: c.RequestRecall(wish.trade_id, wish.reason, nemo),
}
"""By the member of `Instruction.kind`."""

UPDATES: dict[str, Callable[[Any], c.Command]] = {
    "set_capacity": _set_capacity,
    "halt": lambda halt: c.Halt(halt.id, halt.start_ms, halt.end_ms, tuple(halt.borders)),
    "resume": lambda named: c.Resume(named.id),
    "set_ramp": _set_ramp,
    "set_net_position_limit": lambda limit: decode(limit, c.SetNetPositionLimit),
    "set_line_set_limit": lambda limit: decode(limit, c.SetLineSetLimit),
}
"""By the member of `CapacityUpdate.kind`."""
