"""Each product, in an auction small enough to clear on paper."""

import pytest

from tests.support.cases import block, buy, complex_order, flexible, line, make_case, merit, pun, sell, zone
from tests.support.outcomes import assert_clears_to

HOURLY = zone("H", period_minutes=60)


def deep_demand(periods, price=50):
    return [buy(f"d{t}", 1000, price, period=t) for t in range(periods)]


def test_the_lowest_rank_fills_first():
    case = make_case(merit("late", 10, 30, rank=2), merit("early", 10, 30, rank=1), buy("d", 15, 50))
    assert_clears_to(case, {"early": 10, "late": 5, "price A": [30], "surplus": 300})


def test_rank_never_overrides_price():
    case = make_case(merit("cheap", 10, 29, rank=2), merit("dear", 10, 30, rank=1), buy("d", 15, 50))
    assert_clears_to(case, {"cheap": 10, "dear": 5})


def test_rank_crosses_a_border_as_far_as_the_line_allows():
    orders = [merit("first", 100, 30, rank=1), merit("second", 100, 30, rank=2, zone="B"), buy("d", 120, 50, "B")]
    assert_clears_to(make_case(*orders, line("AB", [40])), {"first": 40, "second": 80, "flow AB": [40]})


@pytest.mark.parametrize(
    ("bid_mw", "tolerance", "accepted_mw", "pun_price"),
    [
        # All of it: (30 * 20 + 10 * 40) / 40 = 25 is below its 30, although its own zone pays 40.
        (10, 0, 10, 25),
        # It fills until the national price reaches its limit: 30 * (30 - 20) = 30 * (40 - 30).
        (40, 0, 30, 30),
        # Each MW of it costs 10 EUR of surplus, so 50 EUR of tolerance spares 5 MW.
        (40, 50, 25, 30),
    ],
)
def test_a_pun_order_is_judged_on_the_national_price(bid_mw, tolerance, accepted_mw, pun_price):
    orders = [sell("sa", 99, 20), sell("sb", 99, 40, "B"), pun("a", 30, 90), pun("b", bid_mw, 30, zone="B")]
    expected = {"a": 30, "b": accepted_mw, "pun_price": [pun_price], "surplus": 2100 - 10 * accepted_mw}
    assert_clears_to(make_case(*orders, pun_tolerance=tolerance), expected | {"price A": [20], "price B": [40]})


def test_pun_orders_at_one_price_fill_by_rank_and_a_period_without_any_has_no_national_price():
    orders = [
        sell("s", 15, 20, period=1),
        pun("late", 10, 30, rank=2, period=1),
        pun("early", 10, 30, rank=1, period=1),
    ]
    assert_clears_to(make_case(*orders, periods=2, pun_tolerance=0), {"early": 10, "late": 5, "pun_price": [None, 30]})


# With the 15 MW offer, B pays 30 and all of b is served. Without it, B pays 80, and b stops where
# (10 * 20 + 14 * 80) / 24 reaches its 55.
WITH_OFFER = {"b": 20, "price B": [30], "pun_price": [800 / 30]}
WITHOUT_OFFER = {"b": 14, "price B": [80], "pun_price": [55], "surplus": 850}


@pytest.mark.parametrize(
    ("offer", "expected"),
    [
        (block("x", [15], 25, zone="B"), WITH_OFFER | {"x": 1, "surplus": 1275}),
        (block("x", [15], 35, zone="B"), WITHOUT_OFFER | {"x": 0}),
        (complex_order("x", "scalable", [(0, 15, 25)], zone="B", fixed_term=50), WITH_OFFER | {"surplus": 1225}),
        (complex_order("x", "scalable", [(0, 15, 25)], zone="B", fixed_term=100), WITHOUT_OFFER | {"x": [0]}),
        (complex_order("x", "mic", [(0, 15, 25)], zone="B", fixed_term=450), WITH_OFFER | {"surplus": 1275}),
        (complex_order("x", "mic", [(0, 15, 25)], zone="B", fixed_term=451), WITHOUT_OFFER | {"x": [0]}),
    ],
)
def test_pun_orders_beside_blocks_and_complex_orders(offer, expected):
    supply = [sell("sa", 99, 20), sell("low", 10, 30, "B"), sell("high", 99, 80, "B"), offer]
    assert_clears_to(make_case(*supply, pun("a", 10, 90), pun("b", 20, 55, zone="B"), pun_tolerance=0), expected)


@pytest.mark.parametrize(
    ("child_mw", "expected"),
    [
        # At 50 the parents lose 60 EUR each. A child that gains 150 pays for both; one that gains 110 for only one.
        (15, {"a": 1, "b": 1, "child": 1, "price A": [50], "surplus": 1530}),
        (11, {"a": 1, "b": 1, "child": 0, "price A": [90], "surplus": 980}),
    ],
)
def test_the_gain_of_a_child_with_two_parents_counts_once(child_mw, expected):
    family = [block("a", [10], 56), block("b", [10], 56), block("child", [child_mw], 40, parents=["a", "b"])]
    assert_clears_to(make_case(*family, buy("high", 30, 100), buy("low", 100, 50), sell("s", 100, 90)), expected)


def test_a_child_needs_every_parent():
    family = [block("a", [10], 40), block("b", [10], 90), block("child", [10], 40, parent="a", parents=["b"])]
    assert_clears_to(make_case(*family, *deep_demand(1)), {"a": 1, "b": 0, "child": 0, "surplus": 100})


def test_a_quarter_hour_child_pays_for_an_hourly_parent():
    family = [block("hour", [10] * 4, 52), block("quarter", [10], 30, period=2, parent="hour")]
    case = make_case(*family, *deep_demand(4), periods=4, period_minutes=15)
    assert_clears_to(case, {"hour": 1, "quarter": 1, "surplus": -20 + 50})


def test_an_exclusive_group_compares_resolutions_by_energy():
    shapes = {"hour": ([10] * 4, 45), "half": ([10] * 2, 38), "quarter": ([30], 40)}  # gains of 50, 60 and 75
    group = [block(name, mw, price, exclusive_group="g") for name, (mw, price) in shapes.items()]
    case = make_case(*group, *deep_demand(4), periods=4, period_minutes=15)
    assert_clears_to(case, {"hour": 0, "half": 0, "quarter": 1, "surplus": 75})


def test_a_parent_in_an_exclusive_group_wins_through_its_child():
    blocks = [
        block("rival", [10], 42, exclusive_group="g"),
        block("parent", [10], 48, exclusive_group="g"),
        block("child", [10], 40, parent="parent"),
    ]
    assert_clears_to(make_case(*blocks, *deep_demand(1)), {"rival": 0, "parent": 1, "child": 1, "surplus": 120})


def test_a_partly_accepted_block_sets_the_price():
    case = make_case(block("k", [40], 30, min_ratio=0.5), buy("d", 30, 50))
    assert_clears_to(case, {"k": 0.75, "price A": [30], "surplus": 600})


def test_a_coarse_zone_has_one_position_and_the_mean_price():
    orders = [sell("s", 30, 5, "H", length=2), buy("d0", 99, 10), buy("d1", 99, 30, period=1)]
    case = make_case(*orders, HOURLY, line("HA"), periods=2, period_minutes=30)
    assert_clears_to(case, {"position H": [30, 30], "price H": [20, 20], "price A": [10, 30], "surplus": 450})


def test_flows_may_vary_inside_a_coarse_zones_unit():
    orders = [sell("s", 99, 5, "H", length=2), buy("a", 99, 20), buy("b", 99, 40, "B", period=1)]
    case = make_case(*orders, HOURLY, line("HA", [10, 0]), line("HB", [0, 10]), periods=2, period_minutes=30)
    assert_clears_to(case, {"flow HA": [10, 0], "flow HB": [0, 10], "price H": [5, 5], "surplus": 250})


def test_every_product_lasts_a_whole_unit_in_a_coarse_zone():
    orders = [
        buy("d0", 99, 40, "H", length=2),
        buy("d1", 99, 60, "H", period=2, length=2),
        flexible("f", 10, 30, zone="H"),
        merit("m", 5, 20, zone="H"),
        complex_order("c", "mic", [(0, 10, 50), (2, 10, 20)], zone="H", ramp_up_mw=4),
    ]
    expected = {"f": 2, "m": 5, "c": [6, 10], "d0": 11, "d1": 20, "surplus": 300 + 100 - 60 + 400}
    assert_clears_to(make_case(*orders, HOURLY, periods=4, period_minutes=30), expected)


def test_a_coarse_curve_that_nobody_takes_in_one_period_pushes_that_price_to_the_floor():
    # Rejecting both calls for a mean of at most 100 with 1,000 or more in period 0, so -800 or less in period 1.
    case = make_case(sell("s", 10, 100, length=2), buy("d", 10, 1000), periods=2)
    result = assert_clears_to(case, {"s": 0, "d": 0, "surplus": 0})
    assert result.zones["A"].price[1] == pytest.approx(-500)


def overlapping_hours(sale_price):
    """Period 1 has only the two long curves, so its price must make up their means."""
    long_curves = [buy("b", 20, 4000, length=2), sell("s", 10, sale_price, period=1, length=2)]
    return make_case(*long_curves, sell("s0", 99, 1000), buy("d2", 99, 100, period=2), periods=3)


def test_a_coarse_curve_is_paradoxically_rejected_where_the_cap_clips_its_price():
    # b is cut, which calls for 7,000 in period 1.
    expected = {"b": 10, "s": 10, "price A": [1000, 4000, 100], "surplus": 51_000}
    assert_clears_to(overlapping_hours(1000), expected)


def test_a_coarse_curve_that_the_cap_would_leave_at_a_loss_is_cut_back():
    # At the cap, s would get (4,000 + 100) / 2, less than its 2,500.
    assert_clears_to(overlapping_hours(2500), {"b": 0, "s": 0, "surplus": 0})
