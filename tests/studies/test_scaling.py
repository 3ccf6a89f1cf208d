from collections import Counter

import pytest

from tests.support.paper_market import NOON_MS, order, paper_case, random_scenario, scenario
from tests.support.random_auctions import random_case
from tieline import continuous as c
from tieline import generate_case
from tieline.auction.engine.model import Model
from tieline.auction.orders import Block, Curve
from tieline.auction.validation import check_case
from tieline.errors import InputError
from tieline.monitoring.usage import usage_totals
from tieline.studies.scaling.auctions import scale_case
from tieline.studies.scaling.trading import scale_scenario
from tieline.studies.trials.days import SCALED, sample


@pytest.fixture(scope="module")
def europe():
    return generate_case(scale=0.03, periods=4)


def volumes_mw(case):
    totals = Counter()
    for curve in case.curves:
        totals[curve.zone, curve.side, curve.period, curve.length] += sum(curve.mw)
    return totals


def block(name, **terms):
    return Block(id=name, zone="B", side="sell", price=40.0, mw=[5.0], **terms)


@pytest.mark.parametrize("factor", [0.5, 1.5, 3])
def test_each_functionality_gets_its_multiple_and_curves_keep_their_volume(europe, factor):
    scaled = scale_case(europe, dict.fromkeys(SCALED, factor))
    before, after = usage_totals(europe), usage_totals(scaled)
    assert not check_case(scaled)
    for name in ("segments", "block", "flow_based_constraints"):
        assert after[name] == pytest.approx(before[name] * factor, abs=1), name
    assert volumes_mw(scaled) == pytest.approx(volumes_mw(europe))
    assert (after["zones"], after["lines"]) == (before["zones"], before["lines"])


def test_copies_do_not_merge_away_in_the_model(europe):
    scaled = scale_case(europe, {"curve": 3, "block": 3, "flow_based_constraints": 3})
    vertices = [len(Model(case).supply.curves.amount) for case in (europe, scaled)]
    assert vertices[1] > 2.8 * vertices[0]
    assert len({(b.zone, b.period, b.price, *b.mw) for b in scaled.blocks}) == 3 * len(europe.blocks)
    rows = [{(row.period, *row.ptdf) for r in case.regions for row in r.constraints} for case in (europe, scaled)]
    assert len(rows[1]) == 3 * len(rows[0])


def test_segments_grow_apart_from_curves():
    scaled = scale_case(paper_case(), {"segments": 5})
    assert [len(set(curve.price)) for curve in scaled.curves] == [5] * 4
    assert [sum(curve.mw) for curve in scaled.curves] == [500, 20, 200, 300]


def test_families_and_groups_are_copied_whole():
    family = [block("p"), block("q"), block("child", parent="p", parents=["q"])]
    group = [block("x", exclusive_group="g"), block("y", exclusive_group="g")]
    blocks = scale_case(paper_case([*family, *group, block("single")]), {"block": 3}).blocks
    parents = Counter(parent for each in blocks for parent in each.parent_ids)
    assert len(blocks) == 18
    assert [len(each.parent_ids) for each in blocks if each.parent_ids] == [2, 2, 2]
    assert len(parents) == 6 and parents.keys() <= {each.id for each in blocks}
    assert sorted(Counter(each.exclusive_group for each in blocks).values()) == [2, 2, 2, 12]


def test_one_kind_of_block_in_one_zone_grows_alone():
    elsewhere = Block(id="a", zone="A", side="sell", mw=[1.0], exclusive_group="h")
    case = paper_case([block("x", exclusive_group="g"), block("single"), elsewhere])
    blocks = scale_case(case, {"exclusive_block": 4}, zones=["B"]).blocks
    assert Counter((b.zone, bool(b.exclusive_group)) for b in blocks) == {
        ("B", True): 4,
        ("B", False): 1,
        ("A", True): 1,
    }


@pytest.mark.parametrize("product", ["linked_block", "exclusive_block"])
def test_a_family_with_links_and_a_group_grows_as_either(product):
    case = paper_case([block("p", exclusive_group="g"), block("q", exclusive_group="g"), block("child", parent="p")])
    assert usage_totals(scale_case(case, {product: 3}))[product] == 3 * usage_totals(case)[product]


def test_a_seed_repeats_and_a_higher_factor_only_adds():
    case = paper_case(4)
    double = scale_case(case, {"block": 2}, seed=7)
    assert double == scale_case(case, {"block": 2}, seed=7) != scale_case(case, {"block": 2}, seed=8)
    assert scale_case(case, {"block": 3}, seed=7).blocks[:8] == double.blocks


@pytest.mark.parametrize("factor", [0, 0.3, 2.6])
def test_any_scaled_auction_is_valid(factor):
    for seed in range(150):
        assert not check_case(scale_case(random_case(seed), dict.fromkeys(SCALED, factor), seed)), seed


def test_an_endless_book_is_refused():
    for name in ("block", "segments"):
        with pytest.raises(InputError, match="10,000,000 is the most"):
            scale_case(paper_case(2), {name: 1e30})
    long = Curve(id="long", zone="A", side="buy", mw=[1.0] * 200_000, price=[1.0] * 200_000)
    with pytest.raises(InputError, match="10,000,000 is the most"):
        scale_case(paper_case(curves=[long]), {"curve": 51})


def test_a_copy_in_continuous_trading_is_modified_and_cancelled_like_its_original():
    day = scenario(order("s", "A", "sell", 10, 30), c.Modify("s", 50, 3100), c.Cancel("s"))
    scaled = scale_scenario(day, {"hour": 3})
    reports = [event for _, event in scaled.play()]
    assert Counter(report.state for report in reports) == {"resting": 6, "cancelled": 3}
    assert len({report.price_cents for report in reports}) == 6
    assert scale_scenario(day, {"hour": 0}).steps == []


def test_icebergs_and_baskets_follow_their_contract():
    basket = c.Basket((order("k", "A", "buy", 1, 1, execution="FOK"),))
    quarter = c.Order("q", "A", "buy", NOON_MS, NOON_MS + 900_000, 10, 100)
    day = scenario(order("i", "A", "sell", 10, 30, peak_tenths=20), basket, quarter)
    kinds = Counter(type(step.command).__name__ for step in scale_scenario(day, {"hour": 4}).steps)
    assert kinds == {"Order": 4 + 1, "Basket": 4}


def test_a_scaled_day_stays_in_order_of_time():
    day = random_scenario(3, 300)
    times_ms = [step.at_ms for step in scale_scenario(day, dict.fromkeys(["hour", "quarter_hour"], 2.5)).steps]
    assert times_ms == sorted(times_ms) and len(times_ms) > len(day.steps)


def test_the_sample_has_the_busiest_day_and_no_empty_one():
    usages = {f"day {n}": {"segments": 1000 + n, "block": 9 if n == 2 else 1} for n in range(9)} | {
        "idle": {"zones": 2}
    }
    assert sample(usages, 1) == ["day 2"]
    assert sample(usages, 3) == ["day 2", "day 3", "day 7"]
    assert len(sample(usages, 20)) == 9
