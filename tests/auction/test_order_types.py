"""Every order type says all that the rest of the system needs to know of it."""

from typing import get_args

import pytest

from tests.support.cases import block, buy, complex_order, flexible, make_case, merit, storage
from tieline import clear, explain_order
from tieline.auction.case import KINDS, ORDER_FIELDS
from tieline.auction.orders import Order
from tieline.auction.publication import round_result
from tieline.auction.result import Result
from tieline.auction.verification import CHECKS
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


def test_the_verifier_has_a_check_for_every_order_type():
    assert {f"check_{field}" for field in ORDER_FIELDS.values()} <= {check.__name__ for check in CHECKS}


def test_an_order_of_every_type_is_cleared_published_and_explained():
    case = make_case(
        buy("load", 100, 90),
        block("block", [10, 10], 10),
        flexible("flexible", 10, 20),
        merit("merit", 10, 30),
        complex_order("complex", "scalable", [(0, 10, 40)]),
        storage("store", [5, 5], 10),
        periods=2,
    )
    assert {type(order) for order in case.orders()} == set(ORDER_FIELDS), "add an order of the new type"
    result = clear(case)
    publication = round_result(case, result)
    for order in case.orders():
        assert order.id in getattr(result, ORDER_FIELDS[type(order)])
        assert set(publication.executions_of(order)) == set(order.sides)
        assert repr(order.id) in explain_order(case, result, order.id)
