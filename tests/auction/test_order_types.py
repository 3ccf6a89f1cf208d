"""Every order type says all that the rest of the system needs to know of it."""

from typing import get_args

import pytest

from tieline.auction.case import KINDS, ORDER_FIELDS
from tieline.auction.orders import Order
from tieline.auction.result import Result
from tieline.market.products import PRODUCT_LABELS, Product
from tieline_proto.auction.v1 import case_pb2, orders_pb2, result_pb2


def concrete_types(base):
    for kind in base.__subclasses__():
        yield from concrete_types(kind) if kind.__subclasses__() else [kind]


def test_a_case_has_a_list_for_every_order_type():
    assert set(concrete_types(Order)) == set(ORDER_FIELDS)


@pytest.mark.parametrize("kind", ORDER_FIELDS, ids=lambda kind: kind.__name__)
def test_an_order_type_leaves_no_method_abstract(kind):
    assert [name for name in dir(Order) if getattr(getattr(kind, name), "__isabstractmethod__", False)] == []


def test_results_and_messages_have_a_field_for_every_order_type():
    fields = set(ORDER_FIELDS.values())
    assert fields <= set(Result.__struct_fields__)
    assert fields <= set(case_pb2.Case.DESCRIPTOR.fields_by_name)
    assert fields <= set(result_pb2.Result.DESCRIPTOR.fields_by_name)
    assert set(KINDS) == {field.name for field in orders_pb2.Order.DESCRIPTOR.oneofs_by_name["product"].fields}


def test_every_product_has_a_label():
    assert list(PRODUCT_LABELS) == list(get_args(Product))
