"""Between the structs of `tieline` and the protobuf messages that share their field names.

A field of the message that is left out gives the struct's default, or None where None is allowed. Dates are ISO text,
a `Literal` of text is text, and a `Literal` with an enum takes the lower-case ends of the enum's names.
"""

from collections.abc import Callable
from datetime import UTC, date, datetime
from functools import cache
from typing import Any, NamedTuple, TypeVar

import msgspec
from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp
from google.protobuf.unknown_fields import UnknownFieldSet
from msgspec import inspect

S = TypeVar("S", bound=msgspec.Struct)
M = TypeVar("M", bound=Message)
Convert = Callable[[Any], Any]


class _Codec(NamedTuple):
    encode: Convert
    """To what a message's constructor takes."""
    decode: Convert


class _Field(NamedTuple):
    name: str
    codec: _Codec
    may_be_absent: bool


def to_message(struct: msgspec.Struct, message_type: type[M]) -> M:
    """A struct as the message with its field names."""
    return message_type(**_arguments(struct, _plan(type(struct), message_type.DESCRIPTOR)))


def from_message(message: Message, struct_type: type[S]) -> S:
    """A message as a struct. Checks nothing: an enum that is unset or unknown becomes text that no `Literal` allows."""
    values = {
        name: codec.decode(getattr(message, name))
        for name, codec, may_be_absent in _plan(struct_type, message.DESCRIPTOR)
        if not may_be_absent or message.HasField(name)
    }
    # Skips the metaclass that converts arrays: a message has none, and a book has tens of thousands of parts.
    struct: S = msgspec.StructMeta.__call__(struct_type, **values)
    return struct


def timestamp(instant: datetime) -> Timestamp:
    """An instant as a message."""
    stamp = Timestamp()
    stamp.FromDatetime(instant)
    return stamp


def unknown_field(message: Message, path: str = "") -> str | None:
    """The path and number of a field that this release does not know, if there is one."""
    known = type(message)()
    known.CopyFrom(message)
    known.DiscardUnknownFields()
    if known.ByteSize() == message.ByteSize():
        return None
    for field, value in message.ListFields():
        if field.message_type and not field.message_type.GetOptions().map_entry:
            parts = {f"[{n}]": part for n, part in enumerate(value)} if field.is_repeated else {"": value}
            for index, part in parts.items():
                if found := unknown_field(part, f"{path}{field.name}{index}."):
                    return found
    unknown = UnknownFieldSet(message)
    return f"{path}#{unknown[0].field_number}" if len(unknown) else path.rstrip(".")


def _same(value: Any) -> Any:
    return value


def _arguments(struct: msgspec.Struct, plan: list[_Field]) -> dict[str, Any]:
    return {name: codec.encode(value) for name, codec, _ in plan if (value := getattr(struct, name)) is not None}


@cache
def _plan(struct_type: type[msgspec.Struct], descriptor: Descriptor) -> list[_Field]:
    info = inspect.type_info(struct_type)
    assert isinstance(info, inspect.StructType)
    plan = []
    for field in info.fields:
        proto_field = descriptor.fields_by_name[field.name]
        plan.append(_Field(field.name, _codec(field.type, proto_field), proto_field.has_presence))
    return plan


def _codec(kind: inspect.Type, field: FieldDescriptor) -> _Codec:
    match kind:
        case inspect.UnionType(types):
            (present,) = (each for each in types if not isinstance(each, inspect.NoneType))
            return _codec(present, field)
        case inspect.StructType(cls):
            plan = _plan(cls, field.message_type)
            return _Codec(lambda struct: _arguments(struct, plan), lambda message: from_message(message, cls))
        case inspect.DictType(_, value_type):
            assert field.message_type
            value = _element(value_type, field.message_type.fields_by_name["value"])
            return _Codec(
                lambda items: {key: value.encode(item) for key, item in items.items()},
                # A protobuf map comes in another order in each process.
                lambda items: {key: value.decode(items[key]) for key in sorted(items)},
            )
        case inspect.ListType(item_type):
            item = _element(item_type, field)
            if item.encode is _same:
                return _Codec(_same, lambda items: items[:])
            return _Codec(lambda items: list(map(item.encode, items)), lambda items: list(map(item.decode, items)))
        case inspect.DateTimeType():
            return _Codec(_same, lambda stamp: stamp.ToDatetime(UTC))
        case inspect.DateType():
            return _Codec(date.isoformat, date.fromisoformat)
        case inspect.LiteralType() if field.enum_type:
            prefix = field.enum_type.values[0].name.removesuffix("UNSPECIFIED")
            names = {value.number: value.name.removeprefix(prefix).lower() for value in field.enum_type.values}
            return _Codec(lambda name: prefix + name.upper(), lambda number: names.get(number, str(number)))
    return _Codec(_same, _same)


def _element(kind: inspect.Type, field: FieldDescriptor) -> _Codec:
    """A list or map cannot hold a list or None directly. A message with one field wraps it."""
    if not isinstance(kind, inspect.ListType | inspect.UnionType):
        return _codec(kind, field)
    assert field.message_type
    (inner,) = field.message_type.fields
    codec = _codec(kind, inner)
    return _Codec(
        lambda value: {} if value is None else {inner.name: codec.encode(value)},
        lambda wrapper: (
            None
            if inner.has_presence and not wrapper.HasField(inner.name)
            else codec.decode(getattr(wrapper, inner.name))
        ),
    )
