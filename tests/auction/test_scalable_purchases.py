"""A scalable purchase offers its fixed term on top of its steps' prices."""

import pytest
from msgspec.structs import replace

from tests.support.cases import complex_order, make_case, sell
from tieline import clear, verify
from tieline.auction.explanation import explain_order


def bid(price, **fields):
    return make_case(sell("s", 100, 50), complex_order("x", "scalable", [(0, 10, price)], "buy", **fields))


def test_the_fixed_term_adds_to_the_surplus():
    case = bid(60, fixed_term=200)
    result = clear(case)
    assert (result.complex_orders["x"].accepted_mw, result.surplus) == ([10], 10 * (60 - 50) + 200)
    assert "payment is 500.00 EUR against a maximum of 800.00 EUR" in explain_order(case, result, "x")


@pytest.mark.parametrize(("fixed_term", "accepted_mw", "surplus"), [(150, 10, 50), (99, 0, 0)])
def test_the_fixed_term_pays_for_a_minimum_volume_that_is_out_of_the_money(fixed_term, accepted_mw, surplus):
    result = clear(bid(40, fixed_term=fixed_term, min_mw=[10]))
    assert (result.complex_orders["x"].accepted_mw, result.surplus) == ([accepted_mw], surplus)


def test_rule_version_1_takes_the_fixed_term_from_the_surplus():
    case = bid(60, fixed_term=40)
    result = clear(case)
    earlier = replace(result, surplus=60, surplus_bound=60)
    assert verify(case, earlier, rule_version=1) == []
    assert [fault.code for fault in verify(case, earlier)] == ["WRONG_SURPLUS"]
    assert [fault.code for fault in verify(case, result, rule_version=1)] == ["WRONG_SURPLUS"]
