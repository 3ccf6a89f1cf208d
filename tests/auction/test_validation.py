import gzip
import math
from datetime import datetime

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
from tests.support.shared import SHARED, needs_shared
from tieline.auction.case import Case
from tieline.auction.network import Border, Constraint, LineSet, LongTermAllocation, Region
from tieline.auction.orders import Curve
from tieline.auction.validation import OrderChecker, check_case, check_families, check_network

ZONES = [zone("A"), zone("B"), zone("H", period_minutes=60), zone("V", virtual=True)]


def case_of(*entries, **fields):
    return make_case(*entries, **({"periods": 4, "period_minutes": 30, "zones": ZONES} | fields))


def summary(refusals):
    assert all(refusal.reason for refusal in refusals)
    return [(refusal.code, refusal.subject, refusal.field) for refusal in refusals]


def mic(steps=((0, 10, 5),), **fields):
    return complex_order("x", "mic", steps, **fields)


@pytest.mark.parametrize(
    ("order", "code", "field"),
    [
        (sell("x", 1, 4000.01), "PRICE_OUTSIDE_LIMITS", "price[0]"),
        (sell("x", 1, 10, price_end=[4001]), "PRICE_OUTSIDE_LIMITS", "price_end[0]"),
        (block("x", [1], -501), "PRICE_OUTSIDE_LIMITS", "price"),
        (flexible("x", 1, 5000), "PRICE_OUTSIDE_LIMITS", "price"),
        (mic([(0, 1, 5), (1, 1, 5000)]), "PRICE_OUTSIDE_LIMITS", "steps[1].price"),
        (Curve(id="x", zone="A", side="buy", mw=[1, 1, 1], price=[1, math.nan, 2]), "NOT_FINITE", "price[1]"),
        (sell("x", math.inf, 1), "NOT_FINITE", "mw[0]"),
        (block("x", [1], 1, min_ratio=math.nan), "NOT_FINITE", "min_ratio"),
        (sell("x", 1e12, 1), "VALUE_TOO_LARGE", "mw[0]"),
        (sell("x", 10**400, 1), "VALUE_TOO_LARGE", "mw[0]"),
        (merit("x", 1, 1, rank=2**40), "VALUE_TOO_LARGE", "rank"),
        (block("x", [1, -0.1], 1), "NEGATIVE_VOLUME", "mw[1]"),
        (merit("x", -1, 1), "NEGATIVE_VOLUME", "mw"),
        (sell("x", "1", 1), "WRONG_TYPE", "mw[0]"),
        (block("x", {1, 2}, 1), "WRONG_TYPE", "mw"),
        (sell("x", 1, 1, period=0.5), "WRONG_TYPE", "period"),
        (block("x", [1], 1, side="Sell"), "INVALID_VALUE", "side"),
        (complex_order("x", "MIC", [(0, 1, 1)]), "INVALID_VALUE", "kind"),
        (sell("x", 1, 1, "Z"), "UNKNOWN_ZONE", "zone"),
        (sell("x", 1, 1, "V"), "VIRTUAL_ZONE", "zone"),
        (sell("x", 1, 1, period=4), "PERIOD_OUTSIDE_AUCTION", "period"),
        (merit("x", 1, 1, period=-1), "PERIOD_OUTSIDE_AUCTION", "period"),
        (sell("x", 1, 1, period=3, length=2), "PERIOD_OUTSIDE_AUCTION", "length"),
        (block("x", [1] * 4, 1, period=1), "PERIOD_OUTSIDE_AUCTION", "mw"),
        (mic([(4, 1, 1)]), "PERIOD_OUTSIDE_AUCTION", "steps[0].period"),
        (mic(scheduled_stop_periods=5), "PERIOD_OUTSIDE_AUCTION", "scheduled_stop_periods"),
        (sell("x", 1, 1, length=0), "INVALID_VALUE", "length"),
        (Curve(id="x", zone="A", side="buy", mw=[1, 1], price=[1]), "LENGTH_MISMATCH", "price"),
        (sell("x", 1, 1, price_end=[2, 3]), "LENGTH_MISMATCH", "price_end"),
        (mic(min_mw=[1]), "LENGTH_MISMATCH", "min_mw"),
        (sell("x", 1, 10, price_end=[9]), "WRONG_SLOPE", "price_end[0]"),
        (buy("x", 1, 10, price_end=[11]), "WRONG_SLOPE", "price_end[0]"),
        (block("x", [], 1), "EMPTY_LIST", "mw"),
        (mic([]), "EMPTY_LIST", "steps"),
        (block("x", [1], 1, min_ratio=1.5), "INVALID_RATIO", "min_ratio"),
        (block("x", [1], 1, exclusive_group="a\nb"), "INVALID_ID", "exclusive_group"),
        (mic(min_mw=[10, 1, 0, 0]), "MINIMUM_ABOVE_STEPS", "min_mw[1]"),
        (mic(fixed_term=-1), "NEGATIVE_VALUE", "fixed_term"),
        (mic(ramp_down_mw=-1), "NEGATIVE_VALUE", "ramp_down_mw"),
        (complex_order("x", "scalable", [(0, 1, 1)], variable_term=3), "INVALID_VALUE", "variable_term"),
        (merit("x", 1, 1, pun=True), "PUN_NOT_ALLOWED", "pun"),
        (pun("x", 1, 1, zone="H"), "PUN_NOT_ALLOWED", "pun"),
        (sell("x", 1, 1, "H"), "OFF_TIME_UNIT", "length"),
        (sell("x", 1, 1, "H", period=1, length=2), "OFF_TIME_UNIT", "period"),
        (block("x", [1, 2], 1, zone="H"), "OFF_TIME_UNIT", "mw[1]"),
        (merit("x", 1, 1, zone="H", period=3), "OFF_TIME_UNIT", "period"),
        (mic([(1, 1, 1)], zone="H"), "OFF_TIME_UNIT", "steps[0].period"),
        (mic(zone="H", min_mw=[1, 0, 0, 0]), "OFF_TIME_UNIT", "min_mw[1]"),
    ],
)
def test_a_bad_order_is_refused_at_entry_and_in_a_case(order, code, field):
    assert summary(OrderChecker(case_of()).check(order)) == [(code, "x", field)]
    assert summary(check_case(case_of(sell("good", 1, 1), order))) == [(code, "x", field)]


@pytest.mark.parametrize("name", ["", "a\x1b[2Jb", "\ud800", "x" * 257])
def test_an_id_is_short_printable_text(name):
    assert summary(check_case(case_of(sell(name, 1, 1)))) == [("INVALID_ID", name, "id")]


@pytest.mark.parametrize(
    ("order", "code", "field"),
    [
        (sell("x", 1, 10.005), "PRICE_OFF_TICK", "price[0]"),
        (sell("x", 0.05, 10), "VOLUME_OFF_TICK", "mw[0]"),
        (block("x", [1], -0.001), "PRICE_OFF_TICK", "price"),
        (mic([(0, 1.25, 5)]), "VOLUME_OFF_TICK", "steps[0].mw"),
        (mic(fixed_term=0.001), "PRICE_OFF_TICK", "fixed_term"),
    ],
)
def test_only_order_entry_enforces_ticks(order, code, field):
    assert summary(OrderChecker(case_of(), enforce_ticks=True).check(order)) == [(code, "x", field)]
    assert check_case(case_of(order)) == []


def test_every_value_on_the_ticks_passes_despite_binary_floating_point():
    cents = range(-50_000, 400_001, 7)
    curve = Curve(id="x", zone="A", side="buy", mw=[abs(c) / 10 for c in cents], price=[c / 100 for c in cents])
    assert OrderChecker(case_of(), enforce_ticks=True).check(curve) == []


def test_orders_that_fit_a_coarse_zone_pass():
    orders = [
        sell("s", 1, 1, "H", period=2, length=2),
        block("k", [1, 1, 2, 2], 1, zone="H"),
        merit("m", 1, 1, zone="H", period=2),
        mic([(0, 0.1, 5), (0, 0.7, 6)], zone="H", min_mw=[0.8, 0.8, 0, 0]),
    ]
    assert check_case(case_of(*orders)) == []


def test_ids_are_unique_across_products():
    assert summary(check_case(case_of(sell("x", 1, 1), block("x", [1], 1)))) == [("DUPLICATE_ID", "x", "id")]


def test_bad_links_refuse_the_blocks_at_fault_and_no_others():
    blocks = [
        block("root", [1], 1),
        block("orphan", [1], 1, parent="root", parents=["gone"]),
        block("abroad", [1], 1, zone="B", parent="root"),
        block("self", [1], 1, parent="self"),
        block("a", [1], 1, parent="root", parents=["b"]),
        block("b", [1], 1, parent="a"),
        block("below", [1], 1, parent="a"),
        block("left", [1], 1, parent="root"),
        block("diamond", [1], 1, parents=["root", "left"]),
    ]
    assert sorted(summary(check_families(blocks))) == [
        ("PARENT_CYCLE", "a", "parents"),
        ("PARENT_CYCLE", "b", "parent"),
        ("PARENT_CYCLE", "self", "parent"),
        ("PARENT_IN_OTHER_ZONE", "abroad", "parent"),
        ("UNKNOWN_PARENT", "orphan", "parents"),
    ]


def test_a_long_chain_of_blocks_needs_no_recursion():
    chain = [block(f"b{k}", [1], 1, parent=f"b{k + 1}") for k in range(5000)]
    assert check_families([*chain, block("b5000", [1], 1)]) == []
    assert len(check_families([*chain, block("b5000", [1], 1, parent="b0")])) == 5001


def region(**fields):
    return Region(**({"id": "x", "zones": ["A", "B"]} | fields))


@pytest.mark.parametrize(
    ("entry", "code", "field"),
    [
        (replace(line("AZ"), id="x"), "UNKNOWN_ZONE", "to_zone"),
        (replace(line("AA"), id="x"), "SAME_ZONE", "to_zone"),
        (replace(line("AB", [1], []), id="x"), "LENGTH_MISMATCH", "forward_mw"),
        (replace(line("AB", [], [1, 1, math.inf, 1]), id="x"), "NOT_FINITE", "backward_mw[2]"),
        (replace(line("AB", loss=3), id="x"), "INVALID_LOSS", "loss"),
        (replace(line("AB", tariff=-1), id="x"), "NEGATIVE_VALUE", "tariff"),
        (replace(line("AB", ramp_mw=-1), id="x"), "NEGATIVE_VALUE", "ramp_mw"),
        (replace(line("AB", allocated_mw=[1]), id="x"), "LENGTH_MISMATCH", "allocated_mw"),
        (LineSet(id="x"), "EMPTY_LIST", "lines"),
        (LineSet(id="x", lines=["BA"]), "UNKNOWN_LINE", "lines"),
        (LineSet(id="x", lines=["AB"], reversed_lines=["AB"]), "DUPLICATE_MEMBER", "reversed_lines"),
        (region(zones=[]), "EMPTY_LIST", "zones"),
        (region(zones=["A", "Z"]), "UNKNOWN_ZONE", "zones"),
        (region(zones=["A", "A"]), "DUPLICATE_MEMBER", "zones"),
        (region(zones=["A", "V"]), "ZONE_IN_TWO_REGIONS", "zones"),
        (region(constraints=[Constraint(id="x", ptdf=[1])]), "LENGTH_MISMATCH", "ptdf"),
        (region(constraints=[Constraint(id="x", ptdf=[1, 0], period=4)]), "PERIOD_OUTSIDE_AUCTION", "period"),
        (region(constraints=[Constraint(id="x", ptdf=[1, 0], period=t) for t in (0, 1)]), "DUPLICATE_ID", "id"),
        (
            region(zones=["A", "B", "H"], borders=[Border(from_zone="A", to_zone="B")]),
            "REGION_NOT_CONNECTED",
            "borders",
        ),
        (region(borders=[Border(from_zone="A", to_zone="H")]), "UNKNOWN_ZONE", "borders[0].to_zone"),
        (
            region(long_term_allocations=[LongTermAllocation(from_zone="A", to_zone="B")]),
            "LENGTH_MISMATCH",
            "long_term_allocations[0].mw",
        ),
    ],
)
def test_a_malformed_network_is_refused(entry, code, field):
    case = case_of(line("AB"), Region(id="other", zones=["V"]), entry)
    assert summary(check_network(case)) == summary(check_case(case)) == [(code, "x", field)]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"format_version": 2}, ("UNKNOWN_FORMAT_VERSION", "", "format_version")),
        ({"start": datetime(2026, 3, 11)}, ("NO_TIME_ZONE", "", "start")),
        ({"auction": "IDA4"}, ("INVALID_VALUE", "", "auction")),
        ({"period_minutes": 0}, ("INVALID_VALUE", "", "period_minutes")),
        ({"periods": 0}, ("INVALID_VALUE", "", "periods")),
        ({"pun_tolerance": -1}, ("NEGATIVE_VALUE", "", "pun_tolerance")),
        ({"zones": []}, ("NO_ZONES", "", "zones")),
        ({"zones": [zone("A"), zone("A")]}, ("DUPLICATE_ID", "A", "id")),
        ({"zones": [zone("A", min_price=4000)]}, ("INVALID_PRICE_LIMITS", "A", "min_price")),
        ({"zones": [zone("A", period_minutes=15)]}, ("OFF_TIME_UNIT", "A", "period_minutes")),
        ({"zones": [zone("A", period_minutes=60)], "periods": 3}, ("OFF_TIME_UNIT", "A", "period_minutes")),
        ({"zones": [zone("A", max_import_mw=[1])]}, ("LENGTH_MISMATCH", "A", "max_import_mw")),
    ],
)
def test_a_bad_header_or_zone_is_one_refusal_and_not_one_per_order(fields, expected):
    assert summary(check_case(case_of(sell("s", 1, 1), **fields))) == [expected]


def test_a_network_that_is_merely_infeasible_is_left_to_clearing():
    assert check_case(case_of(line("AB", [-5] * 4, [1] * 4))) == []


@needs_shared
def test_all_reference_cases_pass():
    cases = [
        item["case"] for name in ("auction-examples.jsonl", "auction-small.jsonl.gz") for item in reference_set(name)
    ]
    for path in (SHARED / "cases" / "auction-real").glob("*.json.gz"):
        cases.append(msgspec.json.decode(gzip.decompress(path.read_bytes()), type=Case))
    assert len(cases) >= 238
    assert [refusal for case in cases for refusal in check_case(case)] == []
