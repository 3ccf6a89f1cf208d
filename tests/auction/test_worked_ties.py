"""The five tie rules, and ties between selections, in auctions small enough to clear on paper."""

import pytest

from tests.support.cases import block, buy, complex_order, flexible, line, make_case, merit, sell, zone
from tests.support.outcomes import assert_clears_to


@pytest.mark.parametrize(("capacity_mw", "prices"), [(99, (50, 50)), (10, (40, 60))])
def test_prices_are_as_near_the_middles_as_the_line_allows(capacity_mw, prices):
    # A's orders leave 20 to 60 open, and B's 30 to 90.
    orders = [sell("s1", 10, 20), sell("s2", 10, 60), buy("d1", 10, 90, "B"), buy("d2", 10, 30, "B")]
    assert_clears_to(make_case(*orders, line("AB", [capacity_mw])), {"price A": [prices[0]], "price B": [prices[1]]})


@pytest.mark.parametrize(("block_price", "price"), [(30, 35), (45, 45)])
def test_a_block_moves_the_price_off_the_middle_only_to_avoid_a_loss(block_price, price):
    case = make_case(block("k", [10], block_price), buy("d1", 10, 50), buy("d2", 10, 20))
    assert_clears_to(case, {"k": 1, "price A": [price]})


def test_a_profile_block_lifts_each_price_in_proportion_to_its_volume():
    # Both middles are 50, and 10 * p0 + 20 * p1 must reach 30 * 60: the least squares add 6 and 12.
    orders = [buy("d0", 10, 100), buy("d1", 20, 100, period=1), buy("low0", 9, 0), buy("low1", 9, 0, period=1)]
    assert_clears_to(make_case(block("k", [10, 20], 60), *orders, periods=2), {"k": 1, "price A": [56, 62]})


def test_a_range_ends_at_the_price_limits_or_else_at_its_other_end():
    free = [zone(name, min_price=None, max_price=None) for name in "BC"]
    case = make_case(sell("a", 10, 20), sell("b", 10, 20, "B"), *free)
    assert_clears_to(case, {"price A": [-240], "price B": [20], "price C": [0]})


@pytest.mark.parametrize(("capacity_mw", "served"), [(999, (50, 150)), (120, (80, 120))])
@pytest.mark.parametrize(("short", "other", "limit"), [(buy, sell, 4000), (sell, buy, -500)])
def test_curtailment_is_shared_in_equal_ratio_as_far_as_the_grid_allows(short, other, limit, capacity_mw, served):
    orders = [short("a", 100, limit), short("b", 300, limit, "B"), other("c", 200, 50, "C")]
    case = make_case(*orders, line("CA", [999]), line("CB", [capacity_mw]))
    assert_clears_to(case, {"a": served[0], "b": served[1], "price A": [limit], "price B": [limit]})


def test_curtailment_is_as_small_as_possible_before_it_is_shared():
    # The sale at the cap adds no surplus, but spares 60 MW of curtailment.
    orders = [buy("a", 100, 4000), buy("b", 100, 4000, "B"), sell("cheap", 40, 50), sell("dear", 60, 4000)]
    assert_clears_to(make_case(*orders, line("AB")), {"dear": 60, "a": 50, "b": 50})


def test_volume_at_one_price_is_maximised_across_a_border():
    case = make_case(sell("s", 100, 50), buy("d", 80, 50, "B"), line("AB", [30]))
    assert_clears_to(case, {"s": 30, "d": 30, "surplus": 0})


@pytest.mark.parametrize(
    ("order", "accepted"),
    [
        (block("x", [10], 30), 1),
        (flexible("x", 10, 30), 0),
        (complex_order("x", "scalable", [(0, 10, 20)], fixed_term=100), [10]),
    ],
)
def test_a_selection_that_adds_volume_and_no_surplus_is_taken(order, accepted):
    assert_clears_to(make_case(order, buy("d", 20, 30)), {"x": accepted, "d": 10, "surplus": 0})


@pytest.mark.parametrize("names", ["ab", "ba"])
def test_between_selections_of_equal_surplus_more_volume_wins(names):
    small, large = names
    group = [block(small, [10], 40, exclusive_group="g"), block(large, [20], 45, exclusive_group="g")]
    assert_clears_to(make_case(*group, buy("d", 99, 50)), {small: 0, large: 1, "surplus": 100})


@pytest.mark.parametrize("names", ["ab", "ba"])
def test_of_two_identical_blocks_the_earlier_wins(names):
    case = make_case(*(block(name, [10], 30) for name in names), buy("d", 15, 50))
    assert_clears_to(case, {names[0]: 1, names[1]: 0})


@pytest.mark.parametrize(("capacity_mw", "shares"), [(99, (30, 90)), (50, (70, 50))])
def test_orders_at_one_price_share_pro_rata_as_far_as_the_grid_allows(capacity_mw, shares):
    case = make_case(sell("a", 100, 30), sell("b", 300, 30, "B"), buy("d", 120, 50), line("AB", [capacity_mw]))
    assert_clears_to(case, {"a": shares[0], "b": shares[1]})


def test_merit_orders_take_their_pro_rata_share_together_and_deal_it_by_rank():
    orders = [sell("s", 20, 30), merit("second", 10, 30, rank=2), merit("first", 10, 30, rank=1), buy("d", 24, 50)]
    assert_clears_to(make_case(*orders), {"s": 12, "first": 10, "second": 2})


def test_flows_take_the_detour_once_the_direct_line_costs_as_much():
    # The marginal costs meet at 1 + 0.02 * 150 = 2 * (1 + 0.02 * 50).
    case = make_case(sell("s", 999, 10), buy("d", 200, 50, "C"), line("AC"), line("AB"), line("BC"))
    assert_clears_to(case, {"flow AC": [150], "flow AB": [50], "flow BC": [50]})


def test_parallel_lines_share_by_their_own_costs():
    lines = [line("AB"), line("BA", quadratic_cost=0.03), line("AB2", linear_cost=3)]
    case = make_case(sell("s", 999, 10), buy("d", 100, 50, "B"), *lines)
    assert_clears_to(case, {"flow AB": [75], "flow BA": [-25], "flow AB2": [0]})
