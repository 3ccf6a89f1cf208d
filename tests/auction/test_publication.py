import random

import pytest
from msgspec.structs import replace

from tests.support.cases import block, buy, line, make_case, sell, zone
from tests.support.published import assert_balanced, largest_error_tenths, make_result, random_day
from tieline.auction.network import LineSet, Region
from tieline.auction.publication import round_result
from tieline.errors import InputError


def publish(case, *parts, **named):
    publication = round_result(case, make_result(case, *parts, **named))
    assert_balanced(case, publication)
    return publication


def volumes(publication):
    return {name: execution.volume_tenths for name, execution in publication.executions.items()}


def test_prices_round_half_away_from_zero():
    prices = [1.005, 2.675, 10.004999, -1.005, -0.004, 49.99499999999]
    publication = publish(make_case(zone("A"), periods=6), {}, prices={"A": prices})
    assert publication.zones["A"].price_cents == [101, 268, 1000, -101, 0, 5000]


def test_pun_prices_keep_their_gaps():
    case = make_case(zone("A"), periods=2)
    assert round_result(case, replace(make_result(case, {}), pun_price=[70.125, None])).pun_price_cents == [7013, None]


def test_the_largest_remainder_gets_the_spare_tick():
    case = make_case(sell("a", 9, 5), sell("b", 9, 5), sell("c", 9, 5), sell("out", 9, 99), buy("d", 10, 50))
    publication = publish(case, {"a": 3.33, "b": 3.34, "c": 3.33, "out": 0, "d": 10})
    assert volumes(publication) == {"a": [33], "b": [34], "c": [33], "out": [], "d": [100]}


@pytest.mark.parametrize(("each_mw", "total_tenths"), [(10 - 0.1 / 1500, 149_999), (0.1 / 1500, 1)])
def test_one_tick_shared_by_a_crowd_of_orders_is_not_taken_for_noise(each_mw, total_tenths):
    crowd = [buy(f"b{k}", 10, 4000) for k in range(1500)]
    case = make_case(*crowd, sell("s", total_tenths / 10, 10))
    result = make_result(case, {order.id: round(each_mw, 9) for order in crowd} | {"s": total_tenths / 10})
    publication = round_result(case, result)
    assert publication.zones["A"].bought_tenths == publication.zones["A"].sold_tenths == [total_tenths]
    bought = [sum(volumes(publication)[order.id]) for order in crowd]
    assert sum(bought) == total_tenths
    assert max(bought) - min(bought) == 1


def test_a_lossy_line_sends_what_arrives_plus_the_loss():
    case = make_case(sell("s", 200, 5), buy("b", 50, 90, "B"), line("AB", [100], loss=0.03))
    publication = publish(case, {"s": 50 / 0.97, "b": 50}, {"AB": [50 / 0.97]})
    assert (publication.lines["AB"].forward_tenths, publication.lines["AB"].loss_tenths) == ([515], [15])
    assert volumes(publication) == {"s": [515], "b": [500]}


def test_regional_exports_sum_to_zero():
    orders = [sell("a", 9, 5), sell("b", 9, 5, "B"), sell("c", 9, 5, "C"), buy("d", 2, 9, "D")]
    publication = publish(
        make_case(*orders, Region(id="R", zones=list("ABCD"))), {"a": 0.66, "b": 0.67, "c": 0.67, "d": 2}
    )
    assert publication.regions["R"].exports_tenths == {"A": [6], "B": [7], "C": [7], "D": [-20]}


def test_an_hourly_curve_keeps_one_value_against_one_quarter():
    quarters = [sell(f"q{k}", 20, 5, period=k) for k in range(4)]
    others = [sell("x", 20, 5, period=3), buy("d", 10, 90, length=4), sell("h", 20, 5, length=4)]
    case = make_case(*quarters, *others, periods=4, period_minutes=15)
    publication = publish(case, {"h": 4.06, "q0": 5.94, "q1": 5.94, "q2": 5.94, "q3": 2.97, "x": 2.97, "d": 10})
    assert volumes(publication)["h"] == [41] * 4
    assert sorted(volumes(publication)["q3"] + volumes(publication)["x"]) == [29, 30]


def test_where_no_neighbouring_ticks_balance_a_curve_yields_before_a_block():
    # Period 0 needs a = c, period 1 needs b = c and period 2 needs a + b = 1.1, which no whole ticks allow.
    long = [sell("a", 9, 5, length=3), sell("b", 9, 5, "B", length=3), buy("c", 9, 5, "C", length=3)]
    short = [buy("x0", 9, 5, "B"), buy("x1", 9, 5, period=1), sell("x2", 9, 5, "C", period=2)]
    firm = [block("block", [0.6], 90, "buy", period=2), buy("curve", 0.5, 90, period=2)]
    case = make_case(*long, *short, *firm, line("AC"), line("BC"), line("BA"), periods=3)
    accepted = {order.id: 0.55 for order in long + short} | {"block": 1, "curve": 0.5}
    published = volumes(publish(case, accepted, {"AC": [0.55, 0, 0], "BC": [0, 0.55, 0], "BA": [0, 0, 0.55]}))
    assert [published[name] for name in ("a", "b", "c", "block", "curve")] == [[5] * 3] * 3 + [[6], [4]]


def test_a_line_set_stays_within_its_capacity():
    flows = {f"AB{k}": [mw] for k, mw in enumerate([0.56, 0.57, 0.57, 0.53, 0.53, 0.54])}
    limited = LineSet(id="set", lines=["AB0", "AB1", "AB2"], forward_mw=[1.7])
    case = make_case(sell("s", 9, 5), buy("b", 3.3, 90, "B"), *map(line, flows), limited)
    lines = publish(case, {"s": 3.3, "b": 3.3}, flows).lines
    assert [lines[name].forward_tenths for name in flows] == [[5], [6], [6], [5], [5], [6]]


def test_a_forced_flow_stays():
    case = make_case(sell("s", 9, 5), sell("t", 9, 5), buy("b", 9, 1, "B"), line("BA", [-2], [5]))
    assert publish(case, {"s": 1.04, "t": 0.96, "b": 2}, {"BA": [-2]}).lines["BA"].backward_tenths == [20]


@pytest.mark.parametrize("seed", range(60))
def test_every_sum_is_exact_and_every_value_is_a_neighbouring_tick(seed):
    case, result = random_day(seed)
    publication = round_result(case, result)
    assert_balanced(case, publication)
    assert largest_error_tenths(case, result, publication) < 1


@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_the_file_changes_nothing(seed):
    case, result = random_day(seed)
    kinds = ("zones", "lines", "curves", "blocks", "merit_orders")
    shuffled = {kind: random.Random(seed).sample(getattr(case, kind), len(getattr(case, kind))) for kind in kinds}
    assert round_result(replace(case, **shuffled), result) == round_result(case, result)


def test_a_result_of_another_case_is_refused():
    case = make_case(sell("s", 9, 5), buy("b", 9, 50))
    result = make_result(case, {"s": 9, "b": 9})
    with pytest.raises(InputError, match=r"9\.00 MW out of balance with this case in period 0"):
        round_result(make_case(sell("other", 9, 5), buy("b", 9, 50)), result)
    with pytest.raises(InputError, match="'B', field price"):
        round_result(make_case(sell("s", 9, 5, "B")), result)
