"""Telling a number that was forgotten from one that is 0, or a limit that is absent, on purpose.

Protobuf sends neither a 0 nor an empty list, so both look the same on the wire. Making the released fields `optional`
would change their type in Go, and the bytes of every result that an audit replays. So a sender names such a field in
the message's `explicit_fields`. The gateway takes that list out again, and the log holds what it always did.
"""

from collections.abc import Container, Iterator
from functools import cache
from typing import Any, NamedTuple

import msgspec
from google.protobuf.message import Message

from tieline_proto.auction.v1 import network_pb2, orders_pb2
from tieline_proto.auction.v1.tso_pb2 import ShadowBid
from tieline_proto.continuous.v1.capacity_pb2 import SetCapacity, SetLineSetLimit, SetNetPositionLimit

ZERO = "0"
FIRST_PERIOD = "the first period"
NO_LIMIT = "no limit"
NO_LOSS = "an efficiency of 1"

EXPECTED: dict[type[Message], dict[str, str]] = {
    orders_pb2.Curve: {"period": FIRST_PERIOD},
    orders_pb2.Block: {"price": ZERO, "period": FIRST_PERIOD},
    orders_pb2.FlexibleOrder: {"price": ZERO, "mw": ZERO},
    orders_pb2.ComplexOrder: {"fixed_term": ZERO, "variable_term": ZERO},
    orders_pb2.Step: {"price": ZERO, "mw": ZERO, "period": FIRST_PERIOD},
    orders_pb2.MeritOrder: {"price": ZERO, "mw": ZERO, "period": FIRST_PERIOD, "rank": ZERO},
    orders_pb2.StorageOrder: {
        "spread": ZERO,
        "capacity_mwh": ZERO,
        "initial_mwh": ZERO,
        "charge_efficiency": NO_LOSS,
        "discharge_efficiency": NO_LOSS,
    },
    network_pb2.Zone: {"max_export_mw": NO_LIMIT, "max_import_mw": NO_LIMIT},
    network_pb2.Line: {"forward_mw": NO_LIMIT, "backward_mw": NO_LIMIT},
    network_pb2.LineSet: {"forward_mw": NO_LIMIT, "backward_mw": NO_LIMIT},
    network_pb2.Constraint: {"ram_mw": ZERO, "period": FIRST_PERIOD},
    ShadowBid: {"price": ZERO, "mw": ZERO, "period": FIRST_PERIOD},
    SetCapacity: {"capacity_tenths": ZERO},
    SetNetPositionLimit: {"max_export_tenths": NO_LIMIT, "max_import_tenths": NO_LIMIT},
    SetLineSetLimit: {"max_forward_tenths": NO_LIMIT, "max_backward_tenths": NO_LIMIT},
}
"""The numbers that a message should give, each with what it counts as if it is absent.

Any other number is either refused when absent, or switches on an option, as a ramp or a loss does.
"""


class Forgotten(NamedTuple):
    """A field that is absent, and not named in `explicit_fields`."""

    subject: str
    """The id of its order or part of the network, or else its place in the request, such as `bids[3]`."""
    path: str
    """Within the subject, such as `steps[2].price`."""
    name: str
    counts_as: str


def take_forgotten(request: Message) -> list[Forgotten]:
    """Take every `explicit_fields` out of a request, and give what it may have forgotten.

    Of an order's steps that lack the same field, only the first is given.
    """
    first: dict[tuple[str, str], Forgotten] = {}
    for each in _forgotten(request, "", ""):
        first.setdefault((each.subject, each.name), each)
    return list(first.values())


def mark_explicit(message: Any, struct: msgspec.Struct, unlimited: Container[str] = ()) -> None:
    """Name in `explicit_fields` the zeros that were given to `struct`, and the absent limits that are in `unlimited`.

    `message` is made from `struct`. The messages in its lists are marked too.
    """
    present = {field.name: field for field, _ in message.ListFields()}
    for name, counts_as in EXPECTED.get(type(message), {}).items():
        if _is_left_out(struct, name):
            message.ClearField(name)
        elif name not in present and (counts_as != NO_LIMIT or name in unlimited):
            message.explicit_fields.append(name)
    for name, field in present.items():
        if field.message_type and field.is_repeated:
            for part, part_struct in zip(getattr(message, name), getattr(struct, name), strict=True):
                mark_explicit(part, part_struct, unlimited)


def _forgotten(message: Any, subject: str, path: str) -> Iterator[Forgotten]:
    # An update of continuous capacity goes by its place, as in the answer, since several may have one id.
    if getattr(message, "id", "") and not isinstance(message, SetLineSetLimit):
        subject = message.id
        path = ""
    fields = message.ListFields()
    if expected := EXPECTED.get(type(message)):
        present = {field.name for field, _ in fields}
        given = present.union(message.explicit_fields, _not_needed(message, present))
        message.ClearField("explicit_fields")
        yield from (Forgotten(subject, path + name, name, expected[name]) for name in expected if name not in given)
    for field, value in fields:
        if field.message_type and field.is_repeated:
            for index, part in enumerate(value):
                place = f"{field.name}[{index}]"
                yield from _forgotten(part, subject, f"{path}{place}.") if subject else _forgotten(part, place, "")
        elif field.message_type:
            yield from _forgotten(value, subject, path)


def _not_needed(message: Message, present: set[str]) -> list[str]:
    """The expected fields that this message's other fields make needless."""
    expected = list(EXPECTED[type(message)])
    match message:
        case orders_pb2.ComplexOrder(kind=orders_pb2.COMPLEX_KIND_SCALABLE):
            return ["variable_term"]
        # With neither bound, these lift a limit or set only a ramp.
        case network_pb2.Zone() | SetNetPositionLimit() | SetLineSetLimit() if present.isdisjoint(expected):
            return expected
        case network_pb2.LineSet() if present.isdisjoint(expected):
            return expected if present & {"ramp_mw", "ramp_up_mw", "ramp_down_mw"} else []
    return []


def _is_left_out(struct: msgspec.Struct, name: str) -> bool:
    """Whether a float still is its field's default object, which is also how msgspec tells what to omit from a file.

    Python has only one integer 0, so a whole number always counts as given.
    """
    value = getattr(struct, name)
    return isinstance(value, float) and value is _defaults(type(struct))[name]


@cache
def _defaults(struct_type: type[msgspec.Struct]) -> dict[str, Any]:
    return {field.name: field.default for field in msgspec.structs.fields(struct_type)}
