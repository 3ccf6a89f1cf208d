import pytest
from click.testing import CliRunner

from tests.support.cases import block, buy, complex_order, flexible, line, make_case, merit, pun, sell, zone
from tieline.auction.clearing import clear
from tieline.auction.explanation import explain_order, explain_price
from tieline.auction.network import Constraint, LineSet, Region
from tieline.formats.auction_files import write_case, write_result
from tieline_cli.main import main

AT_FIFTY = [buy("d", 1000, 50), sell("base", 1, 0)]
# With the 20 MW of x, the price would fall from 90 to 10.
THIN = [buy("high", 10, 100), buy("low", 100, 10), sell("s", 100, 90)]
CLIPPED = [
    buy("x", 20, 4000, length=2),
    sell("s", 10, 1000, period=1, length=2),
    sell("s0", 99, 1000),
    buy("d2", 99, 100, period=2),
]


def case_of(entries, **fields):
    periods = max([getattr(entry, "period", 0) + getattr(entry, "length", 1) for entry in entries])
    return make_case(*entries, periods=periods, pun_tolerance=0, **fields)


def assert_says(words, phrases):
    assert [phrase for phrase in phrases if phrase not in words] == [], words


@pytest.mark.parametrize(
    ("entries", "phrases"),
    [
        ([sell("x", 10, 20), *AT_FIFTY], ["accepted in full (10 MW)", "period 0 is 50.00 EUR/MWh", "10 MW below it"]),
        ([buy("x", 10, 20), sell("s", 5, 30), *AT_FIFTY], ["was rejected (0 of 10 MW)", "10 MW below it"]),
        ([sell("x", 100, 20), buy("d", 60, 50)], ["cut to 60 of 100 MW", "100 MW exactly at it", "left it 60 MW"]),
        ([sell("x", 100, 0, price_end=[200]), *AT_FIFTY], ["cut to 25 of 100 MW", "25 MW below it and 75 MW above it"]),
        ([buy("x", 100, 4000), sell("s", 60, 50)], ["cut to 60 of 100 MW", "at the price limit are curtailed"]),
        (CLIPPED, ["mean price", "2,500.00", "10 MW is paradoxically rejected and missed 30,000.00 EUR", "period 1"]),
        ([block("x", [10], 30), *AT_FIFTY], ["accepted in full (10 MWh)", "limit is 30.00", "gains 200.00 EUR"]),
        ([block("x", [10], 60), *AT_FIFTY], ["was rejected", "out of the money and would lose 100.00 EUR"]),
        ([block("x", [20], 30), *THIN], ["is 90.00 EUR/MWh", "paradoxically rejected and missed 1,200.00 EUR"]),
        ([block("x", [40], 30, min_ratio=0.5), buy("d", 30, 50)], ["cut to 75 % (30 of 40 MWh)", "breaks even"]),
        (
            [block("x", [10], 52), block("child", [1], 20, parent="x"), *AT_FIFTY],
            ["loses 20.00 EUR", "covered by the 30.00 EUR gained by its linked 'child'"],
        ),
        (
            [block("x", [10], 54), block("child", [1], 20, parent="x"), *AT_FIFTY],
            ["would lose 40.00 EUR", "descendants would gain only 30.00 EUR"],
        ),
        (
            [block("p", [10], 54), block("x", [1], 20, parent="p"), *AT_FIFTY],
            ["would gain 30.00 EUR, but its parent 'p' was rejected"],
        ),
        (
            [block("x", [10], 40, exclusive_group="g"), block("y", [10], 30, exclusive_group="g"), *AT_FIFTY],
            ["would gain 100.00 EUR, but 100 % of its exclusive group 'g' went to 'y'"],
        ),
        ([flexible("x", 10, 30), *AT_FIFTY, buy("e", 99, 60, period=1)], ["accepted in period 1", "gains 300.00 EUR"]),
        (
            [flexible("x", 10, 70), *AT_FIFTY, buy("e", 5, 60, period=1), sell("s", 9, 55, period=1)],
            ["55.00 EUR/MWh in period 1", "lose 150.00 EUR"],
        ),
        ([flexible("x", 20, 30), *THIN], ["paradoxically rejected and missed 1,200.00 EUR"]),
        ([merit("x", 10, 30, rank=2), merit("y", 10, 30, rank=1), buy("d", 15, 50)], ["cut to 5 of 10", "rank is 2"]),
        (
            [pun("x", 10, 30, zone="B"), pun("y", 30, 90), sell("a", 99, 20), sell("b", 99, 40, "B")],
            ["PUN order 'x' was accepted", "national price in period 0 is 25.00 EUR/MWh (zone B has 40.00"],
        ),
        (
            [complex_order("x", "mic", [(0, 10, 20), (0, 5, 60)], fixed_term=100, variable_term=30), *AT_FIFTY],
            ["active and trades 10 of 15 MWh", "income is 500.00 EUR against a minimum of 400.00", "5 MWh is rejected"],
        ),
        (
            [complex_order("x", "mic", [(0, 4, 10), (0, 6, 20)], fixed_term=600, scheduled_stop_periods=1), *AT_FIFTY],
            ["inactive and trades 4 of 10 MWh", "fails its condition by 100.00 EUR", "scheduled stop in period 0"],
        ),
        (
            [complex_order("x", "scalable", [(0, 20, 30)], fixed_term=200, min_mw=[20]), *THIN],
            ["would gain 1,200.00 EUR against a fixed term of 200.00", "paradoxically rejected and missed 1,000.00"],
        ),
        (
            [
                complex_order("x", "mic", [(0, 10, 20), (1, 10, 55)], ramp_down_mw=3),
                *AT_FIFTY,
                buy("e", 99, 50, period=1),
            ],
            ["7 MWh is accepted out of the money to keep to its gradients"],
        ),
        (
            [
                complex_order("x", "mic", [(0, 10, 20)], min_mw=[10, 0], ramp_down_mw=3),
                *AT_FIFTY,
                buy("e", 9, 5, period=1),
            ],
            ["no schedule keeps to both"],
        ),
        ([block("x", [10_000], 10, min_ratio=0.5), buy("d", 9_999.95, 50)], ["only as far as it is needed"]),
    ],
)
def test_an_order_is_explained_with_its_numbers(entries, phrases):
    case = case_of(entries)
    assert_says(explain_order(case, clear(case, workers=1), "x"), phrases)


ABROAD = [sell("s", 999, 18, "B"), buy("d", 45, 50)]
CUT_OFF = "set by buy curve 'd', which is at the money with 10 of 45 MW"
REGION = Region(id="R", zones=["B", "C", "A"], constraints=[Constraint(id="k", ram_mw=125, ptdf=[0.25, -0.5, -0.25])])


@pytest.mark.parametrize(
    ("entries", "phrases"),
    [
        ([sell("s", 100, 20), buy("d", 60, 50)], ["is 20.00 EUR/MWh", "set by sell curve 's'", "60 of 100 MW"]),
        ([sell("s", 100, 10, price_end=[50]), buy("d", 40, 90)], ["is 26.00 EUR/MWh", "set by sell curve 's'"]),
        ([complex_order("c", "mic", [(0, 100, 20)]), buy("d", 60, 50)], ["set by a step of sell complex order 'c'"]),
        (
            [*ABROAD, line("AB")],
            ["set by sell curve 's'", "in zone B, whose 18.00 EUR/MWh carries over through line 'AB'"],
        ),
        ([*ABROAD, line("AV"), line("VB", loss=0.1)], ["is 20.00", "line 'AV' and line 'VB' (with a loss of 10 %)"]),
        ([*ABROAD, line("AB", [10])], [CUT_OFF, "Line 'AB' to zone B (18.00 EUR/MWh) is at its capacity with 10 MW"]),
        ([*ABROAD, line("AB", ramp_mw=10, initial_flow_mw=0)], [CUT_OFF, "ramp limit of 10 MW into period 0"]),
        (
            [*ABROAD, line("BA"), LineSet(id="L", lines=["BA"], forward_mw=[10])],
            [CUT_OFF, "in line set 'L', which is at"],
        ),
        ([*ABROAD, line("AB"), zone("B", max_export_mw=[10])], [CUT_OFF, "Zone B is at its export limit of 10 MW"]),
        (
            [sell("b", 1000, 40, "B"), sell("c", 1000, 70, "C"), buy("d", 400, 100), REGION],
            [
                "is 60.00",
                "zone B has 40.00",
                "20.00 EUR/MWh for constraint 'k'",
                "40.00 EUR/MWh times a PTDF difference of 0.5",
            ],
        ),
        ([buy("d", 100, 4000), sell("s", 60, 50)], ["maximum price, at which 40 MW of its purchases is curtailed"]),
        (
            [sell("s", 10, 20), buy("d", 10, 60)],
            ["is 40.00", "from 20.00 EUR/MWh (sell curve 's') up to 60.00 EUR/MWh (buy curve 'd')", "is the middle"],
        ),
        (
            [block("k", [10], 45), buy("d", 10, 50), buy("e", 10, 20)],
            ["is 45.00", "middle of that range, 35.00 EUR/MWh, given sell block 'k' (just breaking even)"],
        ),
        ([block("k", [40], 30, min_ratio=0.5), buy("d", 30, 50)], ["set by sell block 'k'", "75 % accepted"]),
        (
            [sell("s", 15, 7, length=2), buy("d", 10, 12), buy("e", 20, 5, period=1)],
            ["is 9.00", "set by sell curve 's'", "fixes the mean of periods 0 to 1 at 7.00"],
        ),
        (
            [
                zone("A", period_minutes=60),
                sell("s", 9, 5, length=2),
                buy("d", 99, 10, "B"),
                buy("e", 99, 30, "B", period=1),
                line("AB"),
            ],
            ["periods 0 to 1 is 20.00", "mean of zone B's 10.00 EUR/MWh and 30.00 EUR/MWh"],
        ),
    ],
)
def test_a_price_is_traced_to_its_cause(entries, phrases):
    case = case_of(entries, period_minutes=30)
    assert_says(explain_price(case, clear(case, workers=1), "A", 0), phrases)


@pytest.mark.parametrize(
    ("sale_price", "options", "status", "words"),
    [
        (20, ["--order", "s"], 0, "Sell curve 's' was cut to 60 of 100 MW"),
        (20, ["--zone", "A", "--period", "0"], 0, "It is set by sell curve 's'"),
        (20, ["--order", "z"], 1, "UNKNOWN_ORDER: 'z'"),
        (20, ["--zone", "Z", "--period", "0"], 1, "UNKNOWN_ZONE: 'Z'"),
        (20, ["--zone", "A", "--period", "1"], 1, "period 1 is not among periods 0 to 0"),
        (20, ["--zone", "A"], 2, "--zone with --period"),
        (20, [], 2, "Give --order"),
        (25, ["--order", "s"], 1, "is not a valid result of"),
    ],
)
def test_the_command(tmp_path, sale_price, options, status, words):
    paths = [str(tmp_path / "a.json"), str(tmp_path / "a.result.json")]
    write_case(make_case(sell("s", 100, sale_price), buy("d", 60, 50)), paths[0])
    write_result(clear(make_case(sell("s", 100, 20), buy("d", 60, 50)), workers=1), paths[1])
    run = CliRunner().invoke(main, ["explain", *paths, *options])
    assert run.exit_code == status
    assert words in run.output
