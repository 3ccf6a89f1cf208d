"""Local matching, curtailment sharing, and the rules that hold at a price limit, worked out on paper."""

import pytest
from msgspec.structs import replace

from tests.support.cases import block, buy, complex_order, line, make_case, merit, sell, zone
from tests.support.outcomes import assert_clears_to
from tieline.auction.clearing import clear
from tieline.auction.explanation import explain_price
from tieline.auction.network import Constraint, Region
from tieline.auction.validation import check_case
from tieline.auction.verification import verify


def zones(*rules):
    return [zone(name, curtailment=rule) for name, rule in zip("ABC", rules, strict=False)]


def region(ram_mw, period=0):
    """An import into C loads the one constraint three times as much as one into B."""
    constraint = Constraint(id="k", period=period, ram_mw=ram_mw, ptdf=[0, -0.1, -0.3])
    return Region(id="R", zones=list("ABC"), constraints=[constraint])


def codes(case, result, **options):
    return [fault.code for fault in verify(case, result, **options)]


EXPORTING_C = [
    region(0),
    sell("s", 1000, 10),
    buy("dB", 300, 2000, "B"),
    buy("dC", 100, 4000, "C"),
    sell("sC", 100, 3000, "C"),
]


def test_without_a_rule_a_zone_may_export_all_it_has_and_serve_none_of_its_price_takers():
    result = assert_clears_to(make_case(*EXPORTING_C), {"dB": 300, "dC": 0, "sC": 100})
    assert codes(make_case(*zones(None, None, "local"), *EXPORTING_C), result) == ["NOT_MATCHED_LOCALLY"]


@pytest.mark.parametrize("rule", ["local", "share"])
def test_either_rule_keeps_that_supply_at_home(rule):
    case = make_case(*zones(None, None, rule), *EXPORTING_C)
    result = assert_clears_to(case, {"dB": 0, "dC": 100, "price C": [4000], "surplus": 100 * 1000})
    assert result.surplus_bound == pytest.approx(result.surplus, abs=0.01)
    assert ("matches locally" if rule == "local" else "shares curtailment") in explain_price(case, result, "C", 0)


@pytest.mark.parametrize(
    ("rules", "served_mw"),
    [
        ((None, None, None), [200, 0]),
        (("share", "share", "share"), [80, 40]),
        ((None, None, "share"), [0, 200 / 3]),
        ((None, "local", "local"), [200, 0]),
    ],
)
def test_a_region_shares_a_shortage_in_equal_shares_of_demand(rules, served_mw):
    orders = [sell("s", 1000, 10), buy("dB", 200, 4000, "B"), buy("dC", 100, 4000, "C")]
    expected = {"dB": served_mw[0], "dC": served_mw[1], "surplus": sum(served_mw) * 3990}
    assert_clears_to(make_case(*zones(*rules), region(20), *orders), expected)


def test_a_local_zone_keeps_what_its_own_curves_give_it_and_a_sharing_zone_gets_the_rest():
    orders = [sell("s", 130, 10), buy("dA", 100, 4000), buy("dB", 100, 4000, "B"), line("AB", [500])]
    assert_clears_to(make_case(*zones("local", "share"), *orders), {"dA": 100, "dB": 30})
    assert_clears_to(make_case(*zones("share", "share"), *orders), {"dA": 65, "dB": 65})


@pytest.mark.parametrize("rule", ["local", "share"])
def test_price_taking_sales_are_matched_locally_under_either_rule(rule):
    orders = [sell("sA", 100, -500), sell("sB", 100, -500, "B"), buy("d", 80, 30), line("AB", [500])]
    assert_clears_to(make_case(*orders), {"sA": 40, "sB": 40})
    assert_clears_to(make_case(*zones(rule), *orders), {"sA": 80, "sB": 0})


def test_a_forced_flow_goes_before_local_matching():
    orders = [sell("s", 100, 10), buy("dA", 100, 4000), buy("dB", 90, 50, "B"), line("AB", [500], [-30])]
    assert_clears_to(make_case(*zones("local"), *orders), {"dA": 70, "dB": 30, "surplus": 70 * 4000 + 1500 - 1000})


def test_sharing_picks_the_selection_with_less_surplus_but_accepts_no_block_at_a_loss():
    # Of the two exclusive blocks, the first earns more. The second serves the price takers, and gains at 4,000.
    market = [buy("d0", 100, 3000), buy("d1", 20, 4000, period=1), sell("s1", 5, 10, period=1)]
    group = [block("early", [90], 10, exclusive_group="g"), block("late", [10], 3900, period=1, exclusive_group="g")]
    assert_clears_to(make_case(*market, *group, periods=2), {"early": 1, "late": 0})
    assert_clears_to(make_case(*zones("share"), *market, *group, periods=2), {"early": 0, "late": 1, "d1": 15})
    losing = block("both", [10, 10], 3900)
    assert_clears_to(make_case(*zones("share"), *market, losing, periods=2), {"both": 0, "d1": 5})


def test_an_unknown_rule_is_refused():
    assert [(each.code, each.field) for each in check_case(make_case(*zones("pro rata")))] == [
        ("INVALID_VALUE", "curtailment")
    ]


def test_merit_ranks_deal_what_curtailment_leaves_to_merit_orders():
    # Each of the three sales at the floor would get half. The curve keeps its half, and the rest goes by rank.
    ranked = [merit("m1", 60, -500, 1), merit("m2", 60, -500, 2, zone="B")]
    case = make_case(*ranked, sell("s", 80, -500, "B"), buy("d", 100, 50, "B"), line("AB", [999]))
    assert_clears_to(case, {"s": 40, "m1": 60, "m2": 0})
    assert_clears_to(case.with_line("AB", forward_mw=[45]), {"s": 40, "m1": 45, "m2": 15})


def test_a_gradient_order_is_never_switched_off_for_a_block():
    gradient = complex_order("c", "mic", [(0, 20, 10)], ramp_up_mw=50)
    case = make_case(buy("d", 100, 100), block("k", [100], 30), gradient)
    assert_clears_to(case, {"k": 0, "c": [20], "surplus": 1800})
    switched_off = clear(replace(case, complex_orders=[replace(gradient, fixed_term=1)]), workers=1)
    assert codes(case, switched_off) == ["VOLUME_OFF_PRICE"]
    assert codes(case, switched_off, rule_version=1) == []


@pytest.mark.parametrize("terms", [{}, {"fixed_term": 100}])
def test_an_active_order_is_judged_on_the_price_that_the_floor_stands_for(terms):
    # Nobody buys in period 1, so the order stops at 10 MW in period 0. At the published -500 it would go on.
    order = complex_order("c", "mic", [(0, 100, 0), (1, 100, 0)], ramp_down_mw=10, **terms)
    case = make_case(buy("d", 100, 1000), order, periods=2)
    result = assert_clears_to(case, {"c": [10, 0], "price A": [1000, -500], "surplus": 10_000})
    assert codes(case, result, rule_version=1) == ["VOLUME_OFF_PRICE"]


def test_a_gradient_order_that_would_lose_at_the_price_limit_is_cut_back():
    # The order sells alike in both periods at 3,000, and sharing wants all of it. It breaks even at 4,000 and 2,000.
    order = complex_order("c", "mic", [(0, 100, 3000), (1, 100, 3000)], ramp_up_mw=0, ramp_down_mw=0)
    market = [buy("d0", 200, 4000), buy("high", 30, 2500, period=1), buy("low", 200, 100, period=1)]
    assert_clears_to(make_case(*zones("share"), *market, order, periods=2), {"c": [30, 30], "price A": [4000, 2000]})


@pytest.mark.parametrize(("first", "second"), ["ab", "ba"])
def test_of_two_identical_complex_orders_the_earlier_wins(first, second):
    twins = [complex_order(name, "scalable", [(0, 60, 10)], fixed_term=100, min_mw=[60]) for name in (first, second)]
    result = assert_clears_to(make_case(buy("d", 100, 50), *twins), {first: [60], second: [0]})
    assert list(result.paradoxically_rejected) == [second]
