"""Results worked out on paper must pass, and each way of breaking one must be named."""

import math

import msgspec
import pytest
from msgspec.structs import replace

from tests.support.cases import (
    block,
    buy,
    complex_order,
    flexible,
    line,
    make_case,
    merit,
    pun,
    reference_set,
    sell,
    zone,
)
from tests.support.shared import needs_shared
from tieline.auction.network import Constraint, LineSet, LongTermAllocation, Region
from tieline.auction.orders import Curve
from tieline.auction.result import ComplexResult, LineResult, RegionResult, Result, ZoneResult
from tieline.auction.verification import verify
from tieline.errors import InputError


def result_of(surplus, prices, positions=None, flows=None, **fields):
    """`flows` are net, by line."""
    zones = {
        name: ZoneResult(price=price, net_position=(positions or {}).get(name, [0] * len(price)))
        for name, price in prices.items()
    }
    lines = {
        name: LineResult(forward_mw=[max(mw, 0) for mw in net], backward_mw=[max(-mw, 0) for mw in net])
        for name, net in (flows or {}).items()
    }
    totals = {"status": "optimal", "surplus": surplus, "surplus_bound": surplus}
    return Result(**(totals | {"zones": zones, "lines": lines} | fields))


def faults(case, result):
    found = verify(case, result)
    assert all(str(fault).endswith(".") and fault.subject in str(fault) for fault in found)
    return [(fault.code, fault.subject) for fault in found]


@needs_shared
def test_the_known_results_pass_and_fail_once_their_prices_move():
    items = reference_set("auction-small.jsonl.gz")
    assert len(items) == 200
    for item in items:
        result = msgspec.convert(item["best"], Result)
        assert faults(item["case"], result) == [], item["name"]
        moved = {name: replace(z, price=[price + 60 for price in z.price]) for name, z in result.zones.items()}
        assert faults(item["case"], replace(result, zones=moved)), item["name"]


PLAIN = make_case(sell("s", 100, 20), buy("d", 60, 50))
PLAIN_RESULT = result_of(1800, {"A": [20]}, curves={"s": 60, "d": 60})


def plain_zone(**fields):
    return {"zones": {"A": replace(PLAIN_RESULT.zones["A"], **fields)}}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, []),
        (plain_zone(price=[20.0009], bought_mw=[60], sold_mw=[60.009]), []),
        (plain_zone(price=[20.0011]), [("VOLUME_OFF_PRICE", "s")]),
        (plain_zone(price=[19.9989]), [("VOLUME_OFF_PRICE", "s")]),
        (plain_zone(price=[math.nan]), [("NOT_FINITE", "A")]),
        (plain_zone(price=[20, 20]), [("WRONG_LENGTH", "A")]),
        (plain_zone(net_position=[0.011]), [("WRONG_VOLUME", "A")]),
        (plain_zone(bought_mw=[59]), [("WRONG_VOLUME", "A")]),
        (plain_zone(sold_mw=[59]), [("WRONG_VOLUME", "A")]),
        ({"curves": {"s": 50, "d": 50}, "surplus": 1500, "status": "feasible"}, [("VOLUME_OFF_PRICE", "d")]),
        (
            {"curves": {"s": 61, "d": 60}, "surplus": 1780, "status": "feasible"} | plain_zone(net_position=[1]),
            [("OUT_OF_BALANCE", "A")],
        ),
        ({"curves": {"s": 60}}, [("MISSING_ENTRY", "d")]),
        ({"curves": {"s": 60, "d": math.inf}}, [("NOT_FINITE", "d")]),
        ({"blocks": {"k": 1}}, [("UNKNOWN_ENTRY", "k")]),
        ({"surplus": 1800.1, "surplus_bound": 1800.1}, [("WRONG_SURPLUS", "")]),
        ({"surplus": math.nan}, [("NOT_FINITE", "")]),
        ({"surplus_bound": 1799}, [("BOUND_TOO_LOW", "")]),
        ({"surplus_bound": 1801}, [("WRONG_STATUS", "")]),
        ({"surplus_bound": 1801, "status": "feasible"}, []),
        ({"paradoxically_rejected": {"s": 1}}, [("WRONG_MISSED_GAIN", "s")]),
        ({"format_version": 2}, [("UNKNOWN_FORMAT_VERSION", "")]),
    ],
)
def test_one_zone(change, expected):
    assert faults(PLAIN, replace(PLAIN_RESULT, **change)) == expected


def test_no_result_is_valid_for_a_bad_case():
    with pytest.raises(InputError, match="NOT_FINITE: 's'"):
        verify(make_case(sell("s", 100, math.nan), buy("d", 60, 50)), PLAIN_RESULT)


def test_a_price_stays_within_its_limits():
    case = make_case(sell("s", 100, 20))
    assert faults(case, result_of(0, {"A": [-501]}, curves={"s": 0})) == [("PRICE_OUTSIDE_LIMITS", "A")]
    assert faults(replace(case, zones=[zone("A", min_price=None)]), result_of(0, {"A": [-501]}, curves={"s": 0})) == []


def test_slopes_and_steps_in_any_order_are_costed_exactly():
    supply = Curve(
        id="s", zone="A", side="sell", mw=[10, 1e5, 1e4], price=[30, 10, 25.9995], price_end=[30, 50, 25.9995]
    )
    case = make_case(supply, buy("d", 5e4, 100), period_minutes=15)
    surplus = (5e4 * 100 - 4e4 * 18 - 1e4 * 25.9995) / 4
    assert faults(case, result_of(surplus, {"A": [26]}, curves={"s": 5e4, "d": 5e4})) == []
    assert faults(case, result_of(surplus - 1, {"A": [26]}, curves={"s": 5e4, "d": 5e4})) == [("WRONG_SURPLUS", "")]


def test_a_coarse_curve_is_paradoxically_rejected_only_at_a_price_limit():
    case = make_case(sell("s", 10, 100, length=2), buy("d", 10, 1000), periods=2)
    assert faults(case, result_of(0, {"A": [1000, -500]}, curves={"s": 0, "d": 0})) == []
    assert faults(case, result_of(0, {"A": [1000, -499]}, curves={"s": 0, "d": 0})) == [("VOLUME_OFF_PRICE", "s")]


def at_fifty(*orders, sold_mw, cost_eur, periods=1, **fields):
    """The faults where a deep purchase at 50 takes `sold_mw` per period from `orders`."""
    demand = [buy(f"d{t}", 1000, 50, period=t) for t in range(periods)]
    curves = {f"d{t}": mw for t, mw in enumerate(sold_mw)}
    result = result_of(50 * sum(sold_mw) - cost_eur, {"A": [50] * periods}, curves=curves, **fields)
    return faults(make_case(*orders, *demand, periods=periods), result)


@pytest.mark.parametrize(
    ("blocks", "ratios", "expected"),
    [
        ([block("a", [10], 50)], [1], []),
        ([block("a", [10], 50.01)], [1], [("ACCEPTED_AT_A_LOSS", "a")]),
        ([block("a", [10], 50, min_ratio=0.5)], [0.5], []),
        ([block("a", [10], 50, min_ratio=0.5)], [0.4], [("RATIO_NOT_ALLOWED", "a")]),
        ([block("a", [10], 50)], [1.1], [("RATIO_NOT_ALLOWED", "a")]),
        ([block("a", [10], 52), block("b", [1], 30, parent="a")], [1, 1], []),
        ([block("a", [10], 53), block("b", [1], 30, parent="a")], [1, 1], [("ACCEPTED_AT_A_LOSS", "a")]),
        ([block("a", [10], 10), block("b", [1], 51, parent="a")], [1, 1], [("ACCEPTED_AT_A_LOSS", "b")]),
        ([block("a", [1], 10), block("b", [1], 10, parents=["a"])], [0, 1], [("RATIO_ABOVE_PARENT", "b")]),
        ([block("a", [1], 53), block("b", [1], 51, parent="a"), block("c", [1], 46, parent="b")], [1, 1, 1], []),
        ([block("a", [1], 55), block("b", [1], 55), block("c", [1], 40, parents=["a", "b"])], [1, 1, 1], []),
        (
            [block("a", [1], 56), block("b", [1], 56), block("c", [1], 40, parents=["a", "b"]), block("z", [1], 1)],
            [1, 1, 1, 1],
            [("ACCEPTED_AT_A_LOSS", "a"), ("ACCEPTED_AT_A_LOSS", "b")],
        ),
        ([block(name, [1], 10, exclusive_group="g") for name in "ab"], [1, 1], [("GROUP_OVERFILLED", "g")]),
        ([block(name, [1], 50, exclusive_group="g", min_ratio=0.2) for name in "ab"], [0.3, 0.7], []),
    ],
)
def test_blocks(blocks, ratios, expected):
    mw = [ratio * order.mw[0] for order, ratio in zip(blocks, ratios, strict=True)]
    cost = sum(volume * order.price for order, volume in zip(blocks, mw, strict=True))
    accepted = {order.id: ratio for order, ratio in zip(blocks, ratios, strict=True)}
    assert at_fifty(*blocks, sold_mw=[sum(mw)], cost_eur=cost, blocks=accepted) == expected


@pytest.mark.parametrize(
    ("listed", "expected"),
    [({"k": 100, "f": 20}, []), ({"k": 99, "f": 20}, ["k"]), ({"k": 100}, ["f"]), ({"k": 100, "f": 20, "c": 0}, ["c"])],
)
def test_missed_gains(listed, expected):
    orders = [block("k", [10], 40), flexible("f", 1, 30), complex_order("c", "mic", [(0, 1, 60)])]
    outcomes = {"blocks": {"k": 0}, "flexible_orders": {"f": -1}, "paradoxically_rejected": listed}
    outcomes["complex_orders"] = {"c": ComplexResult(active=False, accepted_mw=[0])}
    assert at_fifty(*orders, sold_mw=[0], cost_eur=0, **outcomes) == [("WRONG_MISSED_GAIN", name) for name in expected]


def test_flexible_orders():
    def judged(price, period, mw):
        return at_fifty(flexible("f", 10, price), sold_mw=[mw], cost_eur=mw * price, flexible_orders={"f": period})

    assert judged(50, 0, 10) == judged(40, -1, 0) == []
    assert judged(51, 0, 10) == [("ACCEPTED_AT_A_LOSS", "f")]
    assert judged(40, 1, 0) == judged(40, -2, 0) == [("PERIOD_NOT_ALLOWED", "f")]


def test_merit_orders():
    def judged(first, second, price=50):
        orders = [merit("second", 10, price, rank=2), merit("first", 10, price, rank=1)]
        mw, accepted = first + second, {"first": first, "second": second}
        return at_fifty(*orders, sold_mw=[mw], cost_eur=mw * price, merit_orders=accepted)

    assert judged(10, 5) == []
    assert judged(5, 5) == [("OUT_OF_TURN", "second")]
    assert judged(10, 5, price=49) == [("VOLUME_OFF_PRICE", "second")]


@pytest.mark.parametrize(
    ("pun_price", "expected"),
    [
        ([25.02], []),
        ([25.03], [("PUN_IMBALANCE", "")]),
        ([31], [("PUN_IMBALANCE", ""), ("VOLUME_OFF_PRICE", "b")]),
        ([None], [("MISSING_ENTRY", "")]),
        ([], [("WRONG_LENGTH", "")]),
    ],
)
def test_pun_orders_are_judged_on_the_weighted_mean(pun_price, expected):
    case = make_case(sell("sa", 99, 20), sell("sb", 99, 40, "B"), pun("a", 30, 90), pun("b", 10, 30, zone="B"))
    accepted = {"curves": {"sa": 30, "sb": 10}, "merit_orders": {"a": 30, "b": 10}}
    assert faults(case, result_of(2000, {"A": [20], "B": [40]}, pun_price=pun_price, **accepted)) == expected


@pytest.mark.parametrize(
    ("kind", "terms", "active", "accepted_mw", "code"),
    [
        ("mic", {"fixed_term": 100, "variable_term": 40}, True, [10, 0, 0], None),
        ("mic", {"fixed_term": 101, "variable_term": 40}, True, [10, 0, 0], "CONDITION_NOT_MET"),
        ("scalable", {"fixed_term": 200}, True, [10, 0, 0], None),
        ("scalable", {"fixed_term": 201}, True, [10, 0, 0], "CONDITION_NOT_MET"),
        ("mic", {}, True, [9, 0, 0], "VOLUME_OFF_PRICE"),
        ("mic", {}, True, [11, 0, 0], "STEP_OVERFILLED"),
        ("mic", {"min_mw": [0, 4]}, True, [10, 0, 4], None),
        ("mic", {"min_mw": [0, 4]}, True, [10, 0, 3], "BELOW_MINIMUM_VOLUME"),
        ("mic", {"min_mw": [0, 4]}, True, [10, 0, 5], "VOLUME_OFF_PRICE"),
        ("mic", {"ramp_down_mw": 3}, True, [10, 0, 7], None),
        ("mic", {"ramp_down_mw": 3}, True, [10, 0, 6], "GRADIENT_EXCEEDED"),
        ("mic", {"ramp_down_mw": 3}, True, [3, 0, 0], "VOLUME_OFF_PRICE"),
        ("mic", {"ramp_up_mw": 3}, True, [10, 0, 0], None),
        ("mic", {"fixed_term": 1}, False, [0, 0, 0], None),
        ("mic", {"fixed_term": 1}, False, [10, 0, 0], "INACTIVE_BUT_TRADES"),
        ("mic", {"fixed_term": 1, "scheduled_stop_periods": 2}, False, [10, 0, 0], None),
        ("mic", {"fixed_term": 1, "scheduled_stop_periods": 2}, False, [0, 0, 0], "VOLUME_OFF_PRICE"),
        ("mic", {"fixed_term": 1, "scheduled_stop_periods": 2}, False, [10, 1, 0], "INACTIVE_BUT_TRADES"),
    ],
)
def test_complex_orders(kind, terms, active, accepted_mw, code):
    order = complex_order("c", kind, [(0, 10, 30), (0, 10, 60), (1, 10, 55)], **terms)
    cost = sum(mw * step.price for mw, step in zip(accepted_mw, order.steps, strict=True))
    cost += order.fixed_term * (kind == "scalable")
    outcome = {"c": ComplexResult(active=active, accepted_mw=accepted_mw)}
    sold_mw = [sum(accepted_mw[:2]), accepted_mw[2]]
    found = at_fifty(order, periods=2, sold_mw=sold_mw, cost_eur=cost, complex_orders=outcome)
    assert found == ([(code, "c")] if code else [])


def test_a_maximum_payment_is_a_ceiling():
    def judged(fixed_term):
        order = complex_order("c", "mic", [(0, 10, 50)], side="buy", fixed_term=fixed_term, variable_term=15)
        outcome = {"c": ComplexResult(active=True, accepted_mw=[10])}
        return faults(
            make_case(order, sell("s", 99, 20)), result_of(300, {"A": [20]}, curves={"s": 10}, complex_orders=outcome)
        )

    assert (judged(50), judged(49)) == ([], [("CONDITION_NOT_MET", "c")])


def trade(*network, sent_mw, flows=None, kept=1, tariff=0, prices=(10, 30), **fields):
    """A case and result in which A sells `sent_mw` per period to B, each at the price of its own deep order."""
    periods = len(sent_mw)
    orders = [sell(f"s{t}", 1000, prices[0], period=t) for t in range(periods)]
    orders += [buy(f"d{t}", 1000, prices[1], "B", period=t) for t in range(periods)]
    curves = {f"s{t}": mw for t, mw in enumerate(sent_mw)} | {f"d{t}": kept * mw for t, mw in enumerate(sent_mw)}
    return make_case(*orders, *network, periods=periods), result_of(
        sum(sent_mw) * (kept * prices[1] - prices[0] - tariff),
        {"A": [prices[0]] * periods, "B": [prices[1]] * periods},
        {"A": sent_mw, "B": [-kept * mw for mw in sent_mw]},
        {"AB": sent_mw} if flows is None else flows,
        curves=curves,
        **fields,
    )


UNDERUSED = [("PRICES_OFF_FLOWS", "")]
WIDE = line("AB")


@pytest.mark.parametrize(
    ("network", "best_mw", "code", "subject"),
    [
        ([line("AB", [5, 6], [0, 0])], [5, 6], "CAPACITY_EXCEEDED", "AB"),
        ([line("AB", ramp_mw=4, initial_flow_mw=-1)], [3, 7], "RAMP_EXCEEDED", "AB"),
        ([line("AB", [3, 99], ramp_mw=11, allocated_mw=[0, 7])], [3, 7], "RAMP_EXCEEDED", "AB"),
        ([line("AB", [3, 99], ramp_mw=11, allocated_mw=[0, 30])], [3, 3], "RAMP_EXCEEDED", "AB"),
        ([WIDE, LineSet(id="L", lines=["AB"], forward_mw=[5, 6])], [5, 6], "CAPACITY_EXCEEDED", "L"),
        ([WIDE, LineSet(id="L", reversed_lines=["AB"], backward_mw=[5, 6])], [5, 6], "CAPACITY_EXCEEDED", "L"),
        (
            [line("AB", allocated_mw=[0, 1]), LineSet(id="L", reversed_lines=["AB"], ramp_mw=4, initial_flow_mw=-1)],
            [5, 8],
            "RAMP_EXCEEDED",
            "L",
        ),
        ([WIDE, zone("A", max_export_mw=[5, 6])], [5, 6], "CAPACITY_EXCEEDED", "A"),
        ([WIDE, zone("B", max_import_mw=[5, 6])], [5, 6], "CAPACITY_EXCEEDED", "B"),
        ([WIDE, zone("B", ramp_mw=4, initial_net_position_mw=0, allocated_mw=[1, 0])], [5, 8], "RAMP_EXCEEDED", "B"),
    ],
)
def test_each_limit_is_kept_and_is_used_up_where_prices_differ(network, best_mw, code, subject):
    first, second = best_mw
    assert faults(*trade(*network, sent_mw=best_mw)) == []
    assert faults(*trade(*network, sent_mw=[first, second + 0.02])) == [(code, subject)]
    assert faults(*trade(*network, sent_mw=[first, second - 0.02])) == UNDERUSED


def test_only_a_negative_capacity_sends_power_to_the_lower_price():
    assert faults(*trade(line("AB", [9], [-5]), sent_mw=[5], prices=(30, 10))) == []
    assert faults(*trade(line("AB", [9], [-5]), sent_mw=[4], prices=(30, 10))) == [("CAPACITY_EXCEEDED", "AB")]
    assert faults(*trade(line("AB", [9], [0]), sent_mw=[5], prices=(30, 10))) == UNDERUSED


def test_losses_and_tariffs_part_the_prices_of_a_free_line():
    lossy = line("AB", [99], loss=0.2, tariff=2)
    assert faults(*trade(lossy, sent_mw=[50], kept=0.8, tariff=2, prices=(10, 15))) == []
    assert faults(*trade(lossy, sent_mw=[50], kept=0.8, tariff=2, prices=(10, 15.1))) == UNDERUSED
    assert faults(*trade(lossy, sent_mw=[50], kept=1, tariff=2, prices=(10, 15))) == [("OUT_OF_BALANCE", "B")]
    assert faults(*trade(lossy, sent_mw=[50], kept=0.8, prices=(10, 15))) == [("WRONG_SURPLUS", "")]


def test_where_burning_energy_would_pay_a_line_keeps_its_direction():
    lossy = line("AB", [99], loss=0.2)
    assert faults(*trade(lossy, sent_mw=[50], kept=0.8, prices=(-80, -100))) == []
    assert faults(*trade(lossy, sent_mw=[50], kept=0.8, prices=(-80, -90))) == UNDERUSED
    assert faults(*trade(lossy, sent_mw=[0], kept=0.8, prices=(-80, -90))) == []


@pytest.mark.parametrize(
    ("outcome", "expected"),
    [
        (LineResult(forward_mw=[5], backward_mw=[0], congestion_income_eur=[100]), []),
        (LineResult(forward_mw=[5], backward_mw=[0], congestion_income_eur=[99]), [("WRONG_CONGESTION_INCOME", "AB")]),
        (LineResult(forward_mw=[6], backward_mw=[1]), [("FLOWS_BOTH_WAYS", "AB")]),
        (LineResult(forward_mw=[0], backward_mw=[-5]), [("FLOWS_BOTH_WAYS", "AB")]),
    ],
)
def test_a_line_result(outcome, expected):
    assert faults(*trade(line("AB", [5]), sent_mw=[5], lines={"AB": outcome})) == expected


def test_a_price_at_its_limit_may_stand_for_one_beyond_it():
    def judged(max_price):
        return faults(*trade(line("AB", [9]), zone("B", max_price=max_price), sent_mw=[5], prices=(30, 10)))

    assert (judged(10), judged(11)) == ([], UNDERUSED)


def test_a_coarse_zone_has_one_price_which_is_the_mean_of_its_neighbours():
    def judged(prices, period=0):
        orders = [flexible("f", 10, 5, zone="H"), buy("d0", 99, 10), buy("d1", 99, 30, period=1)]
        case = make_case(*orders, zone("H", period_minutes=60), line("HA"), periods=2, period_minutes=30)
        accepted = {"curves": {"d0": 10, "d1": 10}, "flexible_orders": {"f": period}}
        positions = {"H": [10, 10], "A": [-10, -10]}
        return faults(case, result_of(150, {"H": prices, "A": [10, 30]}, positions, {"HA": [10, 10]}, **accepted))

    assert (judged([20, 20]), judged([21, 21])) == ([], UNDERUSED)
    assert ("PRICE_VARIES_IN_UNIT", "H") in judged([10, 30])
    assert ("PERIOD_NOT_ALLOWED", "f") in judged([20, 20], period=1)


def test_a_price_floor_may_hide_that_burning_energy_would_pay():
    # H's 20 is the mean of 50 and -10, which the floor shows as 10. Only at -10 would sending both ways pay.
    zones = [zone("H", period_minutes=60), zone("A", min_price=10), zone("B", min_price=10)]
    orders = [sell("s", 20, 20, "H", length=2), buy("a", 20, 50, period=1), buy("b", 9, 50, "B")]
    case = make_case(*zones, *orders, line("HA"), line("AB", loss=0.1), periods=2, period_minutes=30)

    def judged(price_b):
        prices, positions = {"H": [20, 20], "A": [10, 50], "B": price_b}, {"H": [10, 10], "A": [0, -10], "B": [-9, 0]}
        flows = {"HA": [10, 10], "AB": [10, 0]}
        return faults(case, result_of(275, prices, positions, flows, curves={"s": 10, "a": 10, "b": 9}))

    assert (judged([10, 50]), judged([30, 50])) == ([], UNDERUSED)


REGION = Region(
    id="R",
    zones=["A", "B"],
    constraints=[Constraint(id="k", ram_mw=10, ptdf=[0.25, -0.25]), Constraint(id="far", ram_mw=99, ptdf=[1, 0])],
)


def regional(mw=20, **fields):
    return {"R": RegionResult(exports_mw={"A": [mw], "B": [-mw]}, **fields)}


@pytest.mark.parametrize(
    ("mw", "fields", "expected"),
    [
        (20, {}, []),
        (20, {"shadow_prices": {"k": 40}, "regions": regional(congestion_income_eur=[400])}, []),
        (20.1, {}, [("CAPACITY_EXCEEDED", "k")]),
        (19.9, {}, UNDERUSED),
        (10, {}, UNDERUSED),
        (20, {"kept": 0.5}, [("OUT_OF_BALANCE", "R")]),
        (20, {"shadow_prices": {"k": 39}}, [("WRONG_SHADOW_PRICE", "R")]),
        (20, {"shadow_prices": {"far": 20}}, [("WRONG_SHADOW_PRICE", "far")]),
        (20, {"shadow_prices": {"gone": 20}}, [("UNKNOWN_ENTRY", "gone")]),
        (20, {"regions": regional()}, [("WRONG_SHADOW_PRICE", "R")]),
        (20, {"shadow_prices": {"k": 40}, "regions": regional(19)}, [("WRONG_VOLUME", "R")]),
        (
            20,
            {"shadow_prices": {"k": 40}, "regions": regional(congestion_income_eur=[0])},
            [("WRONG_CONGESTION_INCOME", "R")],
        ),
    ],
)
def test_a_flow_based_region(mw, fields, expected):
    assert faults(*trade(REGION, sent_mw=[mw], flows={}, **fields)) == expected


def test_no_power_slips_between_two_constraints_that_are_opposite_to_a_hair():
    # Together they keep B from exporting, but a solver's tolerance of 1e-7 MW would let 100 MW through.
    hair = 2.0**-30
    rows = [Constraint(id="k", ptdf=[1, 0, 0]), Constraint(id="opposite", ptdf=[-1, hair, 0])]
    case = make_case(Region(id="R", zones=["A", "B", "C"], constraints=rows))

    def judged(price_of_b, shadow_price):
        prices = {"A": [100], "B": [price_of_b], "C": [100]}
        return faults(case, result_of(0, prices, shadow_prices=dict.fromkeys(["k", "opposite"], shadow_price)))

    assert judged(10, 90 / hair) == []
    assert judged(190, 90 / hair) == [("WRONG_SHADOW_PRICE", "R")]


def test_long_term_allocations_widen_the_domain_but_do_not_add_to_it():
    region = replace(REGION, long_term_allocations=[LongTermAllocation(from_zone="A", to_zone="B", mw=[30])])

    def judged(mw, share=None, long_term_mw=None):
        given = regional(mw, flow_based_share=[share], long_term_flows_mw=[[long_term_mw]])
        fields = {} if share is None else {"regions": given, "shadow_prices": {"k": 40}}
        return faults(*trade(region, sent_mw=[mw], flows={}, **fields))

    assert judged(30) == judged(30, 0, 30) == []
    assert judged(20) == judged(25, 0.5, 15) == UNDERUSED
    assert judged(31) == [("CAPACITY_EXCEEDED", "k")]
    assert ("CAPACITY_EXCEEDED", "R") in judged(50, 1, 30)
