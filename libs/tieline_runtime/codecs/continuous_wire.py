"""Between the structs of `tieline.continuous` and the messages that share their field names.

This is the general way, and too slow for orders: `matching` converts those by hand.
"""

from collections.abc import Iterable
from typing import TypeVar

import msgspec
from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

from tieline.continuous import FlowLimit, SetLineSetLimit, SetNetPositionLimit
from tieline_proto.continuous.v1 import capacity_pb2

S = TypeVar("S", bound=msgspec.Struct)
M = TypeVar("M", bound=Message)


def encode(struct: msgspec.Struct, message_type: type[M]) -> M:
    """A struct of continuous trading as the message with its field names."""
    fields = msgspec.to_builtins(struct)
    fields.pop("type", None)  # a command's tag
    return message_type(**fields)


def decode(message: Message, struct_type: type[S]) -> S:
    """A message as the struct of continuous trading with its field names."""
    fields = MessageToDict(message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True)
    fields.pop("explicit_fields", None)  # only for the gateway
    for name, value in fields.items():
        if isinstance(value, dict):  # a protobuf map comes in another order in each process
            fields[name] = dict(sorted(value.items()))
    return msgspec.convert(fields, struct_type, strict=False)  # 64-bit integers come as text


def put_limits(limits: Iterable[FlowLimit], field: capacity_pb2.FlowLimits) -> None:
    """Fill a message's field with limits. With none, the field stays absent."""
    for limit in limits:
        if isinstance(limit, SetNetPositionLimit):
            field.net_positions.append(encode(limit, capacity_pb2.SetNetPositionLimit))
        else:
            field.line_sets.append(encode(limit, capacity_pb2.SetLineSetLimit))


def limits_of(message: capacity_pb2.FlowLimits) -> tuple[FlowLimit, ...]:
    """Those on net positions, then those on line sets."""
    zones = (decode(each, SetNetPositionLimit) for each in message.net_positions)
    return (*zones, *(decode(each, SetLineSetLimit) for each in message.line_sets))
