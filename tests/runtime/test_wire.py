"""The protobuf contracts and the library are one model."""

from datetime import UTC, date, datetime
from itertools import count

import msgspec
import pytest
from msgspec import inspect

from tieline.auction.case import Case
from tieline.auction.network import Line
from tieline.auction.orders import Block, Curve
from tieline.auction.published import PublishedLine, PublishedRegion, PublishedZone
from tieline.auction.result import Result
from tieline.exchanges import ScheduledExchanges
from tieline.lifecycle.auction import Status
from tieline_proto.auction.v1 import case_pb2, definition_pb2, network_pb2, orders_pb2, publication_pb2, result_pb2
from tieline_runtime.codecs.wire import from_message, to_message


def filled(kind, numbers):
    """A value of the type with something other than the default in every field."""
    match kind:
        case inspect.StructType():
            return kind.cls(**{field.name: filled(field.type, numbers) for field in kind.fields})
        case inspect.ListType(inspect.UnionType() as item):
            return [filled(item, numbers), None]
        case inspect.ListType(item):
            return [filled(item, numbers), filled(item, numbers)]
        case inspect.DictType(_, value):
            return {f"key {next(numbers)}": filled(value, numbers)}
        case inspect.UnionType(types):
            return filled(types[0], numbers)
        case inspect.LiteralType(values):
            return values[next(numbers) % len(values)]
    number = next(numbers)
    return {
        inspect.BoolType: True,
        inspect.IntType: number,
        inspect.FloatType: -number - 0.1,
        inspect.StrType: f"ñ{number}",
        inspect.DateType: date(2025, 6, 21),
        inspect.DateTimeType: datetime.fromtimestamp(number, UTC),
    }[type(kind)]


@pytest.mark.parametrize(
    ("struct_type", "message_type"),
    [
        (Case, case_pb2.Case),
        (Result, result_pb2.Result),
        (Status, definition_pb2.AuctionStatus),
        (ScheduledExchanges, publication_pb2.ScheduledExchanges),
        (PublishedZone, publication_pb2.PublishedZone),
        (PublishedLine, publication_pb2.PublishedLine),
        (PublishedRegion, publication_pb2.PublishedRegion),
    ],
)
def test_every_field_survives_the_wire(struct_type, message_type):
    struct = filled(inspect.type_info(struct_type), count(2))
    received = message_type.FromString(to_message(struct, message_type).SerializeToString())
    assert from_message(received, struct_type) == struct
    assert set(message_type.DESCRIPTOR.fields_by_name) == {field.name for field in msgspec.structs.fields(struct_type)}


def test_absent_fields_take_the_defaults_of_a_case_file():
    names = {"id": "a", "zone": "ES"}
    assert from_message(orders_pb2.Curve(side="SIDE_BUY", **names), Curve) == Curve(side="buy", **names)
    assert from_message(orders_pb2.Block(side="SIDE_BUY", **names), Block) == Block(side="buy", **names)
    assert from_message(network_pb2.Line(), Line) == Line(id="", from_zone="", to_zone="")
    assert from_message(network_pb2.Line(ramp_mw=0), Line).ramp_mw == 0
