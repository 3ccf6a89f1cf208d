"""Between the structs of `tieline.continuous` and the messages that share their field names.

This is the general way, and too slow for orders: `matching` converts those by hand.
"""

from typing import TypeVar

import msgspec
from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

S = TypeVar("S", bound=msgspec.Struct)
M = TypeVar("M", bound=Message)


def encode(struct: msgspec.Struct, message_type: type[M]) -> M:
    fields = msgspec.to_builtins(struct)
    fields.pop("type", None)  # a command's tag
    return message_type(**fields)


def decode(message: Message, struct_type: type[S]) -> S:
    fields = MessageToDict(message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True)
    for name, value in fields.items():
        if isinstance(value, dict):  # a protobuf map comes in another order in each process
            fields[name] = dict(sorted(value.items()))
    return msgspec.convert(fields, struct_type, strict=False)  # 64-bit integers come as text
