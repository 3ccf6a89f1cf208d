from typing import get_args

import pytest
from msgspec.structs import replace

from tests.support.paper_market import HOUR_SURPLUS_EUR, paper_case
from tests.support.random_auctions import random_case
from tests.support.shared import SHARED, needs_shared
from tieline import generate_case, what_if
from tieline.auction.network import Constraint, Line, LineSet, Region
from tieline.auction.orders import Block, Curve
from tieline.auction.validation import check_case
from tieline.errors import InputError, TielineError
from tieline.market.products import Product
from tieline.monitoring.usage import usage_by_zone, usage_totals
from tieline.studies.changes.files import modifications_of
from tieline.studies.modifications.auctions import modify_case
from tieline.studies.reports.what_if_report import verdict, what_if_text


def modified(case, **modifications):
    changed, misfits = modify_case(case, modifications_of(modifications), {})
    assert not misfits
    return changed


def cheap_block(name, mw=10.0, **terms):
    return Block(id=name, zone="B", side="sell", price=20.0, mw=[mw], **terms)


@pytest.mark.parametrize(
    ("modifications", "surplus_eur", "export_mw", "prices"),
    [
        ({"changed_lines": [{"line": "link", "forward_mw": 150}]}, 2000, 150, (10, 50)),
        ({"changed_lines": [{"line": "B-A", "backward_mw": 150, "forward_mw": 0}]}, 2000, 150, (10, 50)),
        ({"changed_lines": [{"line": "A-B", "factor": 0.25}]}, -3000, 25, (10, 50)),
        ({"changed_lines": [{"line": "A-B", "added_mw": 50}]}, 2000, 150, (10, 50)),
        ({"changed_lines": [{"line": "A-B", "added_mw": -900}]}, -4000, 0, (10, 50)),
        ({"changed_lines": [{"line": "link", "tariff": 3}]}, -300, 100, (10, 50)),
        ({"changed_lines": [{"line": "link", "loss": 0.1}]}, -500, 100, (10, 50)),
        ({"new_lines": [{"from_zone": "B", "to_zone": "A", "forward_mw": 500}]}, 4000, 200, (10, 10)),
        ({"removed_lines": ["A-B"]}, -4000, 0, (10, 50)),
        # A's purchase at 900 now counts at 300.
        ({"price_limits": {"max_price": 300}}, -20 * 600, 100, (10, 50)),
    ],
)
def test_the_paper_auction(modifications, surplus_eur, export_mw, prices):
    change = what_if(paper_case(), modifications)
    assert change.before.surplus_eur == pytest.approx(HOUR_SURPLUS_EUR)
    assert change.before.flows_mw == {"link": [100]}
    assert change.surplus_change_eur == pytest.approx(surplus_eur)
    assert change.after.net_positions_mw["A"] == pytest.approx([export_mw])
    assert [change.after.prices[zone][0] for zone in "AB"] == pytest.approx(prices)
    assert change.conclusive


def test_a_withdrawn_block_is_gone_or_rebid():
    # Each MW in the place of B's seller at 50 saves 30. The large block would leave B without a price that pays it.
    case = paper_case([cheap_block("small"), cheap_block("large", 400.0)])
    gone = what_if(case, {"withdrawn_products": [{"product": "block"}]})
    assert gone.surplus_change_eur == pytest.approx(-300)
    assert [each.indicators["paradoxically_rejected_mwh"] for each in (gone.before, gone.after)] == [400, 0]
    rebid = what_if(case, {"withdrawn_products": [{"product": "block", "rebid": True}]})
    assert rebid.surplus_change_eur == pytest.approx(90 * 30)
    assert rebid.after.prices["B"] == pytest.approx([20])


@pytest.mark.parametrize(
    ("product", "rebid", "left"),
    [
        ("linked_block", False, {"p": (None, None), "x": (None, "g"), "y": (None, "g")}),
        ("linked_block", True, dict.fromkeys(("p", "c", "yc"), (None, None)) | {"x": (None, "g"), "y": (None, "g")}),
        ("exclusive_block", False, {"p": (None, None), "c": ("p", None)}),
        ("exclusive_block", True, {"p": (None, None), "c": ("p", None), "x": (None, None)}),
    ],
)
def test_withdrawing_links_or_groups_leaves_no_orphan(product, rebid, left):
    blocks = [cheap_block("p"), cheap_block("c", parent="p"), cheap_block("yc", parent="y")]
    blocks += [cheap_block(name, exclusive_group="g") for name in "xy"]
    case = modified(paper_case(blocks), withdrawn_products=[{"product": product, "rebid": rebid}])
    assert {block.id: (block.parent, block.exclusive_group) for block in case.blocks} == left


@pytest.mark.parametrize("product", get_args(Product))
def test_a_product_is_introduced_with_its_anticipated_usage(product):
    change = what_if(paper_case(), {"grown_products": [{"product": product, "zones": ["B"], "orders": 5}]})
    before = usage_by_zone(change.before.case)[product]
    assert usage_by_zone(change.after.case)[product] == before | {"B": before.get("B", 0) + 5}
    assert "invented" in change.remarks[0]


def test_new_blocks_lie_near_the_price_of_their_zone():
    change = what_if(paper_case(), {"grown_products": [{"product": "block", "orders": 6}]})
    assert {(block.zone, round(block.price / 10)) for block in change.after.case.blocks} <= {
        ("A", 1),
        ("B", 4),
        ("B", 5),
        ("B", 6),
    }


def test_a_new_zone_trades_over_its_new_line():
    link = {"from_zone": "A", "to_zone": "C", "forward_mw": 30}
    change = what_if(paper_case(), {"new_zones": [{"id": "C", "like": "B", "share": 0.5}], "new_lines": [link]})
    assert change.after.flows_mw == {"link": [100], "A-C": [30]}
    assert change.after.prices["C"] == pytest.approx([50], abs=10)
    assert sum(curve.mw[0] for curve in change.after.case.curves if curve.zone == "C") == pytest.approx(250, rel=0.2)


def test_capacities_are_totals_in_an_intraday_auction():
    line = Line(id="link", from_zone="A", to_zone="B", forward_mw=[30.0], backward_mw=[170.0], allocated_mw=[70.0])
    for change, left_mw in (({"forward_mw": 150}, (80, 170)), ({"factor": 0.5}, (0, 120))):
        (after,) = modified(paper_case(lines=[line]), changed_lines=[{"line": "link"} | change]).lines
        assert (*after.forward_mw, *after.backward_mw) == left_mw


def test_a_removed_line_leaves_its_sets():
    case = paper_case(line_sets=[LineSet(id="set", lines=["link"], forward_mw=[50.0])])
    assert modified(case, removed_lines=["link"]).line_sets == []


def test_flow_based_margins():
    region = Region(id="R", zones=["A", "B"], constraints=[Constraint(id="c", ram_mw=50.0, ptdf=[0.5, 0.0])])
    change = what_if(paper_case(lines=[], regions=[region]), {"changed_regions": [{"region": "R", "ram_factor": 1.2}]})
    assert change.surplus_change_eur == pytest.approx(20 * 40)


def test_an_order_at_a_limit_follows_it():
    case = paper_case()
    case = replace(
        case, curves=[*case.curves, Curve(id="must", zone="A", side="buy", mw=[1.0, 1.0], price=[4000.0, 3999.0])]
    )
    assert modified(case, price_limits={"max_price": 5000}).curves[-1].price == [5000, 3999]


def test_every_modification_leaves_any_auction_valid():
    for seed in range(60):
        case = random_case(seed)
        like = next(zone.id for zone in case.zones if not zone.virtual)
        for product in get_args(Product):
            changed = modified(
                case,
                new_zones=[{"id": "new", "like": like, "share": 0.7}],
                new_lines=[{"from_zone": "new", "to_zone": like, "forward_mw": 5}],
                removed_lines=[line.id for line in case.lines[:1]],
                price_limits={"min_price": 12, "max_price": 35},
                withdrawn_products=[{"product": product, "rebid": product != "curve" and seed % 2 == 0}],
            )
            assert not check_case(changed) and not usage_totals(changed)[product], (seed, product)
            assert not check_case(modified(case, grown_products=[{"product": product, "orders": 4}])), (seed, product)


def test_a_difference_within_the_gaps_is_called_meaningless():
    case = generate_case(scale=0.02, periods=4, lumpy=True)
    change = what_if(case, {"changed_lines": [{"line": "ES-PT", "tariff": 0.001}]}, work_limit=1)
    assert change.before.gap_eur > 0.001 * max(map(abs, change.before.flows_mw["ES-PT"]))  # what the tariff can cost
    assert change.least_change_eur == pytest.approx(change.surplus_change_eur - change.before.gap_eur)
    assert change.most_change_eur == pytest.approx(change.surplus_change_eur + change.after.gap_eur)
    assert not change.conclusive and "means nothing" in verdict(change)


def test_each_indicator_is_shown_with_its_own_decimals():
    change = what_if(paper_case(2), {"withdrawn_products": [{"product": "block"}]})
    change.after.indicators["gap_percent"] = 0.00121
    rows = [line.split() for line in what_if_text([change], []).splitlines()]
    assert ["Relative", "gap", "(%)", "0", "0.00121"] in rows and ["Blocks", "2", "0"] in rows


def test_a_change_of_nothing_says_so_whatever_the_gap():
    case = generate_case(scale=0.02, periods=4, lumpy=True)
    change = what_if(case, {"withdrawn_products": [{"product": "pun"}]}, work_limit=1)
    assert change.before.gap_eur > 1 and change.conclusive
    assert (change.least_change_eur, change.most_change_eur) == (0, 0)
    assert change.remarks == ["The modifications change nothing in this day."]


def test_an_endless_number_of_new_blocks_is_refused():
    with pytest.raises(InputError, match="10,000,000 is the most"):
        modified(generate_case(scale=0.01, periods=4), grown_products=[{"product": "block", "orders": 100_000}])


@pytest.mark.parametrize(
    ("modifications", "cause"),
    [
        ({"removed_lines": ["A-C"]}, "'A-C', field removed_lines: there is no such line"),
        ({"new_zones": [{"id": "A", "like": "B"}]}, "the zone exists already"),
        ({"grown_products": [{"product": "mic", "factor": 2}]}, "no such orders to multiply"),
        ({"grown_products": [{"product": "mic"}]}, "needs either factor or orders"),
        ({"withdrawn_products": [{"product": "blok"}]}, "the choices are .*block"),
        ({"price_limits": {"min_price": 4500}}, "would not be below the maximum"),
        ({"gate_closures": [{"minutes": 30}]}, "none of the modifications bears on SDAC"),
        ({"changed_lines": [{"line": "link"}]}, "changes nothing"),
        ({"changed_lines": [{"line": "link", "factor": float("nan")}]}, "changed_lines.0..factor"),
        ({"lines": []}, "unknown field lines"),
    ],
)
def test_bad_modifications_name_their_cause(modifications, cause):
    with pytest.raises(InputError, match=cause):
        what_if(paper_case(), modifications)


def test_a_bad_case_is_refused_before_it_is_modified():
    with pytest.raises(InputError, match="UNKNOWN_ZONE"):
        what_if(paper_case([replace(cheap_block("b"), zone="Z")]), {"price_limits": {"max_price": 100}})


def test_a_change_that_no_flows_satisfy_says_so():
    forced = Line(id="link", from_zone="A", to_zone="B", forward_mw=[100.0], backward_mw=[-50.0])
    with pytest.raises(TielineError, match="with the modifications, the auction cannot be cleared"):
        what_if(paper_case(lines=[forced]), {"withdrawn_products": [{"product": "curve", "zones": ["A"]}]})


@needs_shared
def test_half_the_iberian_interconnection():
    change = what_if(
        SHARED / "cases/auction-real/omie-2025-06-21.json.gz", {"changed_lines": [{"line": "ES-PT", "factor": 0.5}]}
    )
    (line,), flows_mw = change.before.case.lines, change.after.flows_mw["ES-PT"]
    full = [t for t, mw in enumerate(flows_mw) if mw == pytest.approx(line.forward_mw[t] / 2)]
    dearer = [t for t in range(24) if change.after.prices["PT"][t] > change.after.prices["ES"][t] + 0.01]
    assert len(full) > 5 and dearer == full
    assert change.conclusive and change.most_change_eur < -100_000


def test_a_list_of_days_is_refused_with_the_call_that_takes_one():
    with pytest.raises(InputError, match=r"WRONG_TYPE: .* not a list; for many days, use clear_days"):
        what_if([generate_case(scale=0.01, periods=1)], {"price_limits": {"max_price": 100}})
