"""From orders and commands to messages. What the contract cannot carry is refused before anything is sent."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from msgspec.structs import asdict

from tieline import continuous
from tieline.auction.case import KIND_NAMES
from tieline.auction.orders import Order
from tieline.errors import InputError, Refusal
from tieline.lifecycle.book import Submission
from tieline_proto.auction.v1 import orders_pb2
from tieline_runtime.codecs.auction_wire import order_message
from tieline_runtime.codecs.explicit_fields import mark_explicit

BATCH_BYTES = 800_000
INSTRUCTIONS: dict[type, str] = {
    continuous.Order: "order",
    continuous.Basket: "basket",
    continuous.Modify: "modify",
    continuous.Cancel: "cancel",
    continuous.Deactivate: "deactivate",
    continuous.Reactivate: "reactivate",
    continuous.CancelAll: "cancel_all",
    continuous.CancelAllAfter: "cancel_all_after",
    continuous.SetParticipantLimits: "set_participant_limits",
    continuous.RequestRecall: "request_recall",
}
CAPACITY_UPDATES: dict[type, str] = {
    continuous.SetCapacity: "set_capacity",
    continuous.Halt: "halt",
    continuous.Resume: "resume",
    continuous.SetRamp: "set_ramp",
    continuous.SetNetPositionLimit: "set_net_position_limit",
    continuous.SetLineSetLimit: "set_line_set_limit",
}


@contextmanager
def encodable(subject: object = "") -> Iterator[None]:
    """Turns protobuf's error over a value that it cannot carry into an `InputError` about `subject`."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise InputError([Refusal("INVALID_VALUE", str(subject), "", f"it cannot be sent: {error}")]) from None


def order_batches(orders: Iterable[Order | Submission]) -> list[list[orders_pb2.Order]]:
    """The blocks all go in the last batch, because a child may stand before its parent."""
    batches: list[list[orders_pb2.Order]] = [[]]
    blocks = []
    size = 0
    for each in orders:
        submission = each if isinstance(each, Submission) else Submission(each)
        kind = _kind(submission.order, KIND_NAMES)
        with encodable(submission.order.id):
            message = order_message(submission)
            mark_explicit(getattr(message, kind), submission.order)
        if message.HasField("block"):
            blocks.append(message)
            continue
        if size >= BATCH_BYTES:
            batches.append([])
            size = 0
        batches[-1].append(message)
        size += message.ByteSize()
    batches[-1] += blocks
    return batches


def command_messages(commands: Iterable[Any], kinds: dict[Any, str], message_type: Any) -> list[Any]:
    """Commands of continuous trading as messages.

    `kinds` names the field of `message_type` that each type of command goes in.
    """
    messages = []
    for command in commands:
        kind = _kind(command, kinds)
        with encodable(getattr(command, "id", "")):
            messages.append(message_type(**{kind: _fields(command)}))
    return messages


def _kind(command: object, kinds: dict[Any, str]) -> str:
    if type(command) not in kinds:
        given = type(command)
        allowed = ", ".join(kind.__name__ for kind in kinds)
        reason = f"{given.__module__}.{given.__name__} is none of {allowed}"
        raise InputError([Refusal("INVALID_VALUE", str(getattr(command, "id", "")), "", reason)])
    return kinds[type(command)]


def _fields(command: Any) -> dict[str, Any]:
    if isinstance(command, continuous.Basket):
        return {"orders": [_fields(order) for order in command.orders]}
    fields = asdict(command)
    fields.pop("nemo", None)  # an intake speaks for its own NEMO
    if isinstance(command, continuous.Order):
        fields |= {"side": f"SIDE_{command.side}".upper(), "execution": f"EXECUTION_{command.execution}"}
    return fields
