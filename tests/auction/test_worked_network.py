"""Each network rule, in an auction small enough to clear on paper."""

import pytest

from tests.support.cases import buy, line, make_case, sell, zone
from tests.support.outcomes import assert_clears_to
from tieline.auction.network import Constraint, LineSet, LongTermAllocation, Region


def a_to_b(*network, periods=1, prices=(10, 50), **fields):
    """A deep sale in A and a deep purchase in B, in every period."""
    orders = [sell(f"s{t}", 1000, prices[0], period=t) for t in range(periods)]
    orders += [buy(f"d{t}", 1000, prices[1], "B", period=t) for t in range(periods)]
    return make_case(*orders, *network, periods=periods, **fields)


def test_the_buyer_pays_for_losses():
    case = make_case(sell("s", 200, 10), buy("d", 90, 50, "B"), line("AB", [500], loss=0.1))
    assert_clears_to(case, {"flow AB": [100], "position B": [-90], "price B": [10 / 0.9], "surplus": 3500})


def test_at_negative_prices_a_lossy_line_flows_one_way_only():
    # Serving B from A burns 2 MW that earn 20 EUR each. The other way would burn 1 MW, and both ways much more.
    orders = [sell("sa", 50, -20), sell("sb", 50, -20, "B"), buy("da", 4, 30), buy("db", 8, 30, "B")]
    case = make_case(*orders, line("AB", [100], loss=0.2))
    result = assert_clears_to(case, {"sa": 14, "sb": 0, "price A": [-20], "price B": [-25], "surplus": 640})
    assert (result.lines["AB"].forward_mw, result.lines["AB"].backward_mw) == (pytest.approx([10]), pytest.approx([0]))


@pytest.mark.parametrize(
    ("tariff", "expected"),
    [(2, {"flow BA": [-50], "price B": [12], "surplus": 900}), (21, {"flow BA": [0], "surplus": 0})],
)
def test_a_tariff_parts_the_prices_or_stops_the_flow(tariff, expected):
    assert_clears_to(make_case(sell("s", 100, 10), buy("d", 50, 30, "B"), line("BA", [99], tariff=tariff)), expected)


def test_a_negative_capacity_forces_a_flow_against_the_prices():
    case = make_case(buy("d", 100, 5), sell("s", 100, 30, "B"), line("AB", [-20], [50]))
    assert_clears_to(case, {"flow AB": [-20], "price A": [5], "price B": [30], "income AB": [-500], "surplus": -500})


def test_of_two_parallel_lines_the_lossless_one_fills_first():
    case = make_case(sell("s", 200, 10), buy("d", 75, 50, "B"), line("AB", [30]), line("AB2", [100], loss=0.1))
    assert_clears_to(case, {"flow AB": [30], "flow AB2": [50], "price B": [10 / 0.9], "income AB2": [0]})


def test_congestion_income_is_net_of_losses_and_the_tariff():
    case = a_to_b(line("AB", [50], loss=0.1, tariff=1), period_minutes=15)
    assert_clears_to(case, {"income AB": [50 * (0.9 * 50 - 10 - 1) / 4], "surplus": 425})


@pytest.mark.parametrize(
    ("initial_flow_mw", "prices", "flows"),
    [(0, (10, 50), [10, 20, 30]), (None, (10, 50), [45, 55, 65]), (25, (50, 10), [15, 5, 0])],
)
def test_a_ramp_starts_from_the_previous_days_last_flow(initial_flow_mw, prices, flows):
    ramped = line("AB", [45, 99, 99], ramp_mw=10, initial_flow_mw=initial_flow_mw)
    assert_clears_to(a_to_b(ramped, periods=3, prices=prices), {"flow AB": flows})


@pytest.mark.parametrize(("allocated_mw", "flows"), [(0, [3, 10]), (7, [3, 7]), (30, [3, 3])])
def test_in_an_intraday_auction_the_ramp_applies_to_allocated_and_new_flow(allocated_mw, flows):
    orders = [order for t in (0, 1) for order in (sell(f"s{t}", 100, 3, period=t), buy(f"d{t}", 10, 30, "B", period=t))]
    ramped = line("AB", [3, 100], [100, 100], ramp_mw=11, allocated_mw=[0, allocated_mw])
    assert_clears_to(
        make_case(*orders, ramped, periods=2, auction="IDA1"), {"flow AB": flows, "surplus": 27 * sum(flows)}
    )


def test_a_line_set_shares_one_capacity():
    orders = [sell("s", 99, 10), buy("b", 20, 50, "B"), buy("c", 99, 40, "C")]
    shared = LineSet(id="L", lines=["AB"], reversed_lines=["CA"], forward_mw=[30])
    expected = {"flow AB": [20], "flow CA": [-10], "price A": [10], "price B": [40], "price C": [40], "surplus": 1100}
    assert_clears_to(make_case(*orders, line("AB", [99]), line("CA", [99]), shared), expected)


def test_a_line_set_shares_one_ramp_with_what_its_lines_already_carry():
    shared = LineSet(id="L", lines=["AB", "AB2"], ramp_mw=10, initial_flow_mw=0)
    case = a_to_b(line("AB", allocated_mw=[0, 4]), line("AB2"), shared, periods=2)
    assert_clears_to(case, {"position A": [10, 16], "flow AB": [5, 8]})


@pytest.mark.parametrize("limited", [zone("A", max_export_mw=[20, 5]), zone("B", max_import_mw=[20, 5])])
def test_a_limit_on_the_net_position_parts_the_prices_of_a_free_line(limited):
    case = a_to_b(line("AB"), limited, periods=2)
    assert_clears_to(case, {"flow AB": [20, 5], "price A": [10, 10], "price B": [50, 50], "surplus": 1000})


def test_a_limit_on_the_net_position_does_not_stop_transit():
    closed = zone("C", max_export_mw=[0], max_import_mw=[0])
    case = a_to_b(line("AC", [30]), line("CB", [40]), closed, buy("c", 10, 90, "C"))
    assert_clears_to(case, {"flow AC": [30], "flow CB": [30], "c": 0})


@pytest.mark.parametrize(("allocated_mw", "positions"), [([], [15, 25]), ([0, 6], [15, 19]), ([0, 40], [15, 15])])
def test_a_ramp_on_the_net_position(allocated_mw, positions):
    ramped = zone("A", ramp_mw=10, initial_net_position_mw=5, allocated_mw=allocated_mw)
    assert_clears_to(a_to_b(line("AB"), ramped, periods=2), {"position A": positions})


def test_a_virtual_zone_passes_power_on_and_has_a_price():
    lines = [line("AV", [30]), line("VB", [20]), line("VC", [99])]
    case = a_to_b(zone("V", virtual=True), *lines, buy("c", 99, 40, "C"))
    assert_clears_to(case, {"position V": [0], "flow VB": [20], "flow VC": [10], "price V": [40], "surplus": 1100})


def test_two_flow_based_regions_joined_by_a_line():
    west = Region(id="W", zones=["A", "B"], constraints=[Constraint(id="w", ram_mw=20, ptdf=[0.5, 0])])
    east = Region(
        id="E",
        zones=["C", "D"],
        constraints=[Constraint(id="e", ram_mw=5, ptdf=[0.25, -0.25]), Constraint(id="slack", ram_mw=50, ptdf=[1, 0])],
    )
    case = make_case(sell("s", 99, 10), buy("b", 99, 20, "B"), buy("d", 99, 50, "D"), west, east, line("BC", [100]))
    prices = {"price A": [10], "price B": [20], "price C": [20], "price D": [50]}
    incomes = {"income W": [400], "income E": [300], "income BC": [0]}
    result = assert_clears_to(case, prices | incomes | {"s": 40, "flow BC": [10], "surplus": 700})
    assert result.shadow_prices == pytest.approx({"w": 20, "e": 60})
    assert result.regions["W"].exports_mw == {"A": pytest.approx([40]), "B": pytest.approx([-40])}


@pytest.mark.parametrize(("allocated_mw", "exported_mw", "share"), [(10, 20, 1), (30, 30, 0)])
def test_a_long_term_allocation_counts_only_where_it_reaches_beyond_the_domain(allocated_mw, exported_mw, share):
    region = Region(
        id="R",
        zones=["A", "B"],
        constraints=[Constraint(id="k", ram_mw=10, ptdf=[0.5, 0])],
        long_term_allocations=[LongTermAllocation(from_zone="A", to_zone="B", mw=[allocated_mw])],
    )
    result = assert_clears_to(a_to_b(region), {"position A": [exported_mw], "income R": [40 * exported_mw]})
    assert result.regions["R"].flow_based_share == pytest.approx([share], abs=1e-6)


def test_a_long_term_allocation_and_the_domain_share_the_grid():
    # Only the allocation reaches B. Its 10 of 40 MW leave 75 % of the domain, so 15 MW for C.
    # One more MW for B costs C half a MW, worth 10 EUR.
    rows = {"out of A": (20, [1, 0, 0]), "into B": (0, [0, -1, 0]), "out of B": (0, [0, 1, 0])}
    region = Region(
        id="R",
        zones=["A", "B", "C"],
        constraints=[Constraint(id=name, ram_mw=ram_mw, ptdf=ptdf) for name, (ram_mw, ptdf) in rows.items()],
        long_term_allocations=[LongTermAllocation(from_zone="A", to_zone="B", mw=[40])],
    )
    case = make_case(sell("s", 99, 10), buy("b", 10, 50, "B"), buy("c", 99, 30, "C"), region)
    outcome = assert_clears_to(case, {"b": 10, "c": 15, "price B": [20], "surplus": 700}).regions["R"]
    assert [*outcome.flow_based_share, *outcome.long_term_flows_mw[0]] == pytest.approx([0.75, 10])
