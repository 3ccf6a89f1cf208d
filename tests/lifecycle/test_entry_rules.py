"""What order entry refuses from rule version 2 on."""

import random

import msgspec
import pytest
from msgspec.structs import replace

from tests.support.chain import DAY, settings_file
from tests.support.market_day import ROW
from tieline.auction.network import Line
from tieline.auction.orders import Block, ComplexOrder, Curve, FlexibleOrder, Step
from tieline.definitions.auction import define_auction
from tieline.errors import InputError
from tieline.lifecycle import product_rules
from tieline.lifecycle.auction import Auction
from tieline.lifecycle.book import Submission
from tieline.lifecycle.measures import under_measures
from tieline.lifecycle.network import Network, Removals
from tieline.measures.checks import check_measure
from tieline.measures.measure import ListedMeasure, Measure
from tieline.monitoring.usage import usage_totals
from tieline.settings.file import load_settings

MARKET = """
zones = [{ id = "A" }, { id = "B" }]
auctions = [{ name = "SDAC", product_limits = { block = 12, exclusive_block = 2 } }]
[[nemos]]
id = "North"
areas = ["A", "B"]
volume_limits.A.max_mw = 60
[[nemos]]
id = "South"
areas = ["A"]
products.SDAC = ["curve"]
"""


@pytest.fixture
def terms(tmp_path):
    settings = load_settings(settings_file(tmp_path, MARKET))
    return define_auction(settings, settings.auctions[0], DAY)


def opened(terms, rule_version=2):
    auction = Auction.announced(terms, terms.opens, rule_version)
    auction.note(phase="open")
    return auction


def refused(auction, *orders, nemo="North", **options):
    decision = auction.enter(nemo, list(map(Submission, orders)), **options)
    return [(each.subject, each.code) for each in decision.refusals]


def block(name, zone="B", **fields):
    return Block(id=name, zone=zone, side="sell", price=10.0, mw=[1.0], **fields)


def curve(period, length):
    return Curve(id=f"{period}+{length}", zone="A", side="sell", period=period, length=length, mw=[1.0], price=[1.0])


def test_a_nemo_has_a_limit_for_each_product_over_all_its_hubs(terms):
    auction = opened(terms)
    groups = [block(f"g{n}", "AB"[n % 2], exclusive_group="g") for n in range(3)]
    assert refused(auction, *groups) == [("g2", "PRODUCT_LIMIT")]
    assert refused(auction, *(block(f"b{n}") for n in range(11))) == [("b10", "PRODUCT_LIMIT")]
    swap = [block("g0"), block("b0", exclusive_group="g")]
    assert refused(auction, *swap, replace=True) == [("b0", "PRODUCT_LIMIT")], "a batch makes no room for itself"
    assert refused(auction, swap[1], replace=True) == []
    auction.withdraw("North", ["b1"])
    assert refused(auction, block("b10"), block("b11")) == [("b11", "PRODUCT_LIMIT")]
    assert refused(opened(terms, rule_version=1), *groups) == []


def test_five_thousand_flexible_orders_are_over_the_default_limit(terms):
    orders = [FlexibleOrder(id=str(n), zone="B", side="sell", price=1.0, mw=1.0) for n in range(5_000)]
    assert refused(opened(terms), *orders) == [(str(n), "PRODUCT_LIMIT") for n in range(2_000, 5_000)]


def test_links_are_limited_in_a_book_and_in_how_often_they_may_fail_in_turn(terms, monkeypatch):
    auction, chain = opened(terms), [block(f"c{n}", parent=f"c{n - 1}" if n else None) for n in range(8)]
    monkeypatch.setattr(product_rules, "MAX_BOOK_LINKS", 8)
    assert refused(auction, *chain, block("x", parents=["c0", "c1"])) == [("x", "PRODUCT_LIMIT")]
    # Each block that may not move to A keeps its parent in B, which shows only in the next round.
    outcome = dict(refused(auction, *(replace(each, zone="A") for each in chain[:-1]), replace=True))
    assert [outcome[f"c{n}"] for n in range(7)] == ["LINKS_UNSETTLED"] * 5 + ["HAS_CHILDREN"] * 2
    assert {each.order.zone for each in auction.orders_from("North", "")} == {"B"}


def test_what_the_texts_rule_out_is_refused(terms):
    steps = [Step(mw=1.0, price=1.0)]
    sale = ComplexOrder(id="sale", zone="B", side="sell", kind="scalable", steps=steps, scheduled_stop_periods=1)
    orders = [block("root", exclusive_group="g"), block("child", parent="root", exclusive_group="g")]
    orders += [sale, replace(sale, id="purchase", side="buy")]
    assert refused(opened(terms), *orders) == [("child", "CHILD_IN_EXCLUSIVE_GROUP"), ("purchase", "STOP_ON_PURCHASE")]
    assert refused(opened(terms, rule_version=1), *orders) == []


def test_a_curve_that_is_no_quarter_half_or_whole_hour_of_the_clock_counts_as_a_block(terms):
    curves = [curve(5, 1), curve(6, 2), curve(8, 4)]
    blocks = [curve(0, 96), curve(0, 8), curve(2, 4), curve(1, 2), curve(0, 3)]
    names = [each.id for each in blocks]
    assert refused(opened(terms), *curves, *blocks, nemo="South") == [(each, "PRODUCT_NOT_OFFERED") for each in names]
    assert refused(opened(terms, rule_version=1), *blocks, nemo="South") == []
    ban = Measure(id="ban", kind="product", reason="why", first_day=DAY, markets=["SDAC"], products=["block"])
    ban = replace(ban, first_day=terms.closes.date(), last_day=DAY)
    listed = ListedMeasure(
        measure=ban, announced_at=terms.opens, end_announced_at=terms.opens, starts=terms.opens, ends=terms.end
    )
    banned = opened(under_measures(terms, [listed]))
    assert refused(banned, *curves, *blocks) == [(each, "CORRECTIVE_MEASURE") for each in names]
    usage = usage_totals(replace(terms.empty_case(), curves=curves + blocks))
    assert (usage["curve"], usage["block"]) == (3, 5)


@pytest.mark.parametrize("seed", range(3))
def test_running_totals_decide_as_those_that_a_restart_adds_up(terms, seed):
    chance, steady = random.Random(seed), opened(terms)

    def order():
        name, mw = f"o{chance.randrange(25)}", [chance.randrange(1, 200) / 10]
        if chance.random() < 0.4:
            return replace(curve(chance.randrange(2), chance.choice([1, 2])), id=name, mw=mw)
        parent = chance.choice([None, None, f"o{chance.randrange(25)}"])
        return replace(block(name, chance.choice("AB"), parent=parent), mw=mw)

    codes = set()
    for _ in range(150):
        restarted = msgspec.msgpack.decode(msgspec.msgpack.encode(steady), type=Auction)
        batch, kind = [Submission(order()) for _ in range(4)], chance.choice(["enter", "replace", "withdraw"])
        first, second = (
            each.withdraw("North", [batch[0].order.id])
            if kind == "withdraw"
            else each.enter("North", batch, replace=kind == "replace")
            for each in (steady, restarted)
        )
        assert first == second
        assert [each.order.id for each in steady.orders_from("North", "")] == sorted(steady.book("North").orders)
        codes.update(each.code for each in first.refusals)
    assert {"PRODUCT_LIMIT", "VOLUME_LIMIT"} <= codes


def test_a_measure_can_withdraw_losses_from_an_intraday_auction(tmp_path):
    settings = load_settings(settings_file(tmp_path, ROW))
    terms = define_auction(settings, settings.auctions[1], DAY)
    ban = Measure(id="ban", kind="requirement", reason="why", first_day=DAY, markets=["IDA1"], requirements=["losses"])
    assert check_measure(ban, settings) == []
    times = {"announced_at": terms.opens, "end_announced_at": terms.opens, "starts": terms.opens, "ends": terms.end}
    auction = opened(under_measures(terms, [ListedMeasure(measure=ban, **times)]))
    with pytest.raises(InputError, match="CORRECTIVE_MEASURE"):
        auction.update_network(
            Network(lines=[Line(id="A-B", from_zone="A", to_zone="B", loss=0.1)]), Removals(), terms.opens
        )
