"""Indicators and usage of single auctions, against figures worked out on paper."""

import pytest
from msgspec.structs import astuple, replace

from tests.support.cases import block, buy, complex_order, flexible, line, make_case, merit, sell, zone
from tests.support.random_auctions import random_case
from tieline.auction.clearing import clear
from tieline.auction.network import Constraint, LineSet, LongTermAllocation, Region
from tieline.auction.orders import Curve
from tieline.auction.result import LineResult, RegionResult, Result, Statistics, ZoneResult
from tieline.errors import TielineError
from tieline.monitoring.durations import percentiles
from tieline.monitoring.indicators import auction_indicators, result_differences
from tieline.monitoring.reruns import Reruns
from tieline.monitoring.residues import network_indicators
from tieline.monitoring.usage import order_usage, summed_usage, usage_by_zone
from tieline.settings.indicator_names import AUCTION_INDICATORS

# Half an hour. B wants 100 MW and gets 30 from A. The block is too large for the other 70, which cost 60.
CASE = make_case(
    *(line("AB", [30]), sell("a", 50, 10), buy("d", 100, 200, "B"), sell("b", 100, 60, "B")),
    block("big", [150], 40, zone="B"),
    period_minutes=30,
)


def some(figures, expected):
    return {name: figures.get(name) for name in expected} == pytest.approx(expected)


def test_the_figures_of_an_auction_with_a_paradoxically_rejected_block():
    result = clear(CASE)
    figures = auction_indicators(CASE, result)
    surplus = (100 * 200 - 30 * 10 - 70 * 60) / 2
    assert some(figures, {"surplus_eur": surplus, "gap_eur": 0, "binding_constraints": 1, "capacity_residue_mw": 0})
    assert some(figures, {"paradoxically_rejected_orders": 1, "paradoxically_rejected_mwh": 75})
    assert some(figures, {"forgone_gain_eur": 75 * 20, "curve": 3, "block": 1, "zones": 2, "lines": 1})
    assert figures.keys() <= AUCTION_INDICATORS.keys()
    assert list(map(astuple, order_usage(CASE, result))) == [
        ("block", "B", 1, 75, 0, 0, 1, 75),
        ("curve", "A", 1, 25, 1, 15, 0, 0),
        ("curve", "B", 2, 100, 2, 85, 0, 0),
    ]
    search = Statistics(surplus_gain_eur=7, first_result_s=2, phases_s={"model": 0.5, "search": 3})
    figures = auction_indicators(CASE, replace(result, surplus=750, surplus_bound=1000, statistics=search))
    assert some(figures, {"gap_eur": 250, "gap_percent": 25, "surplus_gain_eur": 7, "first_result_s": 2})
    assert some(figures, {"calculation_s": 3.5, "search_s": 3, "tie_rules_s": None, "surplus_loss_eur": None})


def test_without_a_result_only_what_was_submitted_is_known():
    figures = auction_indicators(CASE, None)
    assert (figures["block"], "surplus_eur" in figures, "paradoxically_rejected_orders" in figures) == (1, False, False)
    assert list(map(astuple, summed_usage(order_usage(CASE, None) * 2, by_zone=False))) == [
        ("block", "", 2, 150, None, None, None, None),
        ("curve", "", 6, 250, None, None, None, None),
    ]


def test_every_product_in_a_zone_with_a_longer_time_unit():
    case = make_case(
        zone("A", period_minutes=60),
        Curve(id="demand", zone="A", side="buy", length=4, mw=[900, 100], price=[500, 50]),
        block("parent", [10] * 4, 1),
        block("child", [20] * 4, 2, parent="parent"),
        block("either", [30] * 4, 3, exclusive_group="g"),
        block("or", [5] * 4, 3, exclusive_group="g"),
        flexible("flexible", 7, 4),
        complex_order("scalable", "scalable", [(0, 8, 5), (0, 9, 900)]),
        merit("merit", 6, 6),
        periods=4,
        period_minutes=15,
    )
    rows = {row.product: astuple(row)[2:6] for row in order_usage(case, clear(case))}
    assert rows == {
        "curve": (1, 1000, 1, 81),
        "block": (4, 65, 3, 60),
        "linked_block": (1, 20, 1, 20),
        "exclusive_block": (2, 35, 1, 30),
        "flexible": (1, 7, 1, 7),
        "scalable": (1, 17, 1, 8),
        "merit": (1, 6, 1, 6),
    }
    usage = usage_by_zone(case)
    assert (usage["segments"], usage["zones"], usage["lines"], usage["mic"]) == ({"A": 2}, {"": 1}, {}, {})


def outcome(net_positions, flows=(), regions=()):
    zones = {name: ZoneResult(price=[0] * len(mw), net_position=mw) for name, mw in net_positions.items()}
    lines = {name: LineResult(forward_mw=mw, backward_mw=[0] * len(mw)) for name, mw in dict(flows).items()}
    return Result(status="feasible", surplus=0, surplus_bound=0, zones=zones, lines=lines, regions=dict(regions))


@pytest.mark.parametrize(
    ("parts", "missed"),
    [
        ([line("AB", [100, 100])], {}),
        ([line("AB", [100, 47])], {"capacity": 3}),
        ([line("AB", loss=0.1)], {"balance": 5}),
        ([line("AB", ramp_mw=28)], {"ramp": 2}),
        ([line("AB", ramp_mw=30, initial_flow_mw=-14)], {"ramp": 4}),
        ([line("AB"), zone("B", max_import_mw=[19, 50])], {"capacity": 1}),
        ([line("AB"), zone("A", ramp_mw=24)], {"ramp": 6}),
        (
            [line("AB"), LineSet(id="s", reversed_lines=["AB"], backward_mw=[43, 43], ramp_mw=22)],
            {"capacity": 7, "ramp": 8},
        ),
    ],
)
def test_a_residue_is_what_a_result_misses(parts, missed):
    figures = network_indicators(
        make_case(*parts, periods=2), outcome({"A": [20, 50], "B": [-20, -50]}, {"AB": [20, 50]})
    )
    assert {name.removesuffix("_residue_mw"): mw for name, mw in figures.items() if mw and "residue" in name} == missed


def test_flow_based_residues_allow_for_long_term_flows():
    region = Region(id="R", zones=["A", "B"], constraints=[Constraint(id="c", ram_mw=20, ptdf=[0.5, 0])])
    figures = network_indicators(make_case(region), outcome({"A": [50], "B": [-49]}))
    assert some(figures, {"flow_based_residue_mw": 5, "balance_residue_mw": 1, "binding_constraints": 1})
    region = replace(region, long_term_allocations=[LongTermAllocation(from_zone="A", to_zone="B", mw=[60])])
    for long_term_mw, residue_mw in ((30, 0), (26, 2), (33, 3)):
        split = RegionResult(exports_mw={}, flow_based_share=[0.5], long_term_flows_mw=[[long_term_mw]])
        figures = network_indicators(make_case(region), outcome({"A": [50], "B": [-50]}, regions={"R": split}))
        assert figures["flow_based_residue_mw"] == residue_mw


def test_verified_results_have_no_residue_and_their_volumes_add_up():
    cleared = 0
    for case in map(random_case, range(25)):
        try:
            result = clear(case, work_limit=20, workers=1)
        except TielineError:
            continue
        cleared += 1
        assert max(mw for name, mw in network_indicators(case, result).items() if "residue" in name) < 0.01
        matched = (row for row in order_usage(case, result) if row.product not in ("linked_block", "exclusive_block"))
        traded_mw = sum(sum(each.bought_mw) + sum(each.sold_mw) for each in result.zones.values())
        assert sum(row.matched_mwh for row in matched) == pytest.approx(traded_mw * case.period_hours, abs=0.02)
    assert cleared > 15


def test_differences_between_two_results():
    result = clear(CASE)
    moved = replace(result.zones["B"], price=[57.5], net_position=[-26])
    other = replace(result, surplus=result.surplus - 9, zones=result.zones | {"B": moved}, blocks={"big": 1})
    assert list(result_differences(result, other).values()) == [9, 2.5, 4, 1]
    assert list(Reruns(repeat=True).indicators(CASE, other).values()) == [9, 2.5, 4, 1]
    assert list(Reruns(repeat=True).indicators(CASE, result).values()) == [0, 0, 0, 0]


def test_a_longer_run_finds_what_a_short_one_lost():
    # The two blocks of 50 MW fill the demand, and earn 100 * (100 - 11). The cheaper one of 60 leaves no room for them.
    blocks = block("cheap", [60], 10), block("x", [50], 11), block("y", [50], 11)
    case = make_case(buy("d", 100, 100), sell("s", 100, 90), *blocks)
    short = clear(case, work_limit=0)
    assert short.surplus < 8_900
    for longer in (Reruns(longer_factor=1_000), Reruns(longer_s=100)):
        assert longer.indicators(case, short) == {"surplus_loss_eur": pytest.approx(8_900 - short.surplus)}
    assert Reruns(longer_s=1e-9).indicators(case, short) == {}


def test_percentiles_go_by_nearest_rank():
    assert list(percentiles("order", range(200, 0, -1)).values()) == [100, 190, 198, 200]
    assert list(percentiles("order", [7, 3, 5]).values()) == [5, 7, 7, 7]
    assert percentiles("order", []) == {}
