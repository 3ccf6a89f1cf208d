"""The pure core, with no service around it."""

import random
from datetime import timedelta

import msgspec
import pytest

from tests.support.chain import DAY, settings_file
from tieline.auction.clearing import clear
from tieline.auction.network import Line, LineSet, Zone
from tieline.auction.orders import Block, Curve, FlexibleOrder
from tieline.auction.result import LineResult, Result, ZoneResult
from tieline.auction.validation import check_case, check_families
from tieline.definitions.auction import define_auction
from tieline.errors import InputError, Refusal
from tieline.lifecycle.auctions import Auctions
from tieline.lifecycle.book import Submission
from tieline.lifecycle.carry_over import carried_over
from tieline.settings.file import load_settings

MS = timedelta(milliseconds=1)


@pytest.fixture
def definition(tmp_path):
    settings = load_settings(settings_file(tmp_path))
    return define_auction(settings, settings.auctions[0], DAY)


def opened(definition):
    auctions = Auctions()
    auctions.announce(definition, definition.opens)
    return auctions, auctions.find(definition.id)


def block(name, zone="ES", price=10.0, **fields):
    return Submission(Block(id=name, zone=zone, side="sell", price=price, mw=[5.0], **fields), participant="Acme")


def outcome(decision):
    return decision.accepted_ids, sorted((refusal.subject, refusal.code) for refusal in decision.refusals)


def test_gates_take_effect_at_their_very_millisecond(definition):
    auctions = Auctions()
    auctions.announce(definition, definition.opens - MS)
    auction = auctions.find(definition.id)
    with pytest.raises(InputError, match="GATE_NOT_OPEN"):
        auction.enter("North", [block("early")])
    for name, now in (("first", definition.opens), ("last", definition.closes - MS)):
        auctions.advance(now)
        assert auction.enter("North", [block(name)]).accepted_ids == [name]
    assert [change.status.phase for change in auctions.advance(definition.closes)] == ["closed"]
    for late in (lambda: auction.enter("North", [block("late")]), lambda: auction.withdraw("North", ["last"])):
        with pytest.raises(InputError, match=r"GATE_CLOSED.*2025-06-20 10:00:00 UTC"):
            late()
    assert len(auction.case().blocks) == 2


def test_the_first_outcome_of_the_attempt_stands_and_an_old_auction_stays_gone(definition):
    auctions, auction = opened(definition)
    now, result = definition.closes, clear(definition.empty_case())
    assert auctions.announce(definition, definition.opens) == []
    auctions.advance(now)
    assert auctions.finish(definition.id, 2, result, [], now) == []
    assert auctions.finish(definition.id, 1, result, [], now)[0].status.phase == "final"
    assert auctions.finish(definition.id, 1, None, [Refusal("SOLVER_FAILED", "", "", "late")], now) == []
    assert auction.result is result
    later = definition.end + timedelta(days=2)
    auctions.advance(later)
    assert (auctions.announce(definition, later), auctions.by_id) == ([], {})


def test_families_stay_whole(definition):
    _, auction = opened(definition)
    batch = [
        block("child", parent="root"),
        block("root"),
        block("abroad", zone="PT", parent="root"),
        block("of-abroad", zone="PT", parent="abroad"),
        block("hen", parent="egg"),
        block("egg", parents=["hen"]),
    ]
    assert outcome(auction.enter("North", batch)) == (
        ["child", "root"],
        [
            ("abroad", "PARENT_IN_OTHER_ZONE"),
            ("egg", "PARENT_CYCLE"),
            ("hen", "PARENT_CYCLE"),
            ("of-abroad", "UNKNOWN_PARENT"),
        ],
    )
    assert outcome(auction.enter("South", [block("x", parent="root")])) == ([], [("x", "UNKNOWN_PARENT")])
    no_block = Submission(FlexibleOrder(id="root", zone="ES", side="sell", mw=1))
    for change, code in [
        (block("root", zone="PT"), "HAS_CHILDREN"),
        (no_block, "HAS_CHILDREN"),
        (block("root", parent="child"), "PARENT_CYCLE"),
    ]:
        assert outcome(auction.enter("North", [change], replace=True)) == ([], [("root", code)])
    assert outcome(auction.withdraw("North", ["root"])) == ([], [("root", "HAS_CHILDREN")])
    assert outcome(auction.withdraw("North", ["root", "child"])) == (["root", "child"], [])


@pytest.mark.parametrize("seed", range(20))
def test_the_book_is_sound_and_is_what_was_acknowledged_after_any_changes(definition, seed):
    chance, names, told = random.Random(seed), list("abcdefgh"), {}
    _, auction = opened(definition)
    for _ in range(60):
        ids = chance.sample(names, chance.randint(1, 4))
        if chance.random() < 0.2:
            for name in auction.withdraw("North", ids).accepted_ids:
                del told[name]
        else:
            zones = chance.choices(["ES", "PT"], [5, 1], k=len(ids))
            batch = [
                block(n, z, parents=chance.sample(names, chance.randint(0, 2))) for n, z in zip(ids, zones, strict=True)
            ]
            decision = auction.enter("North", batch, replace=chance.random() < 0.5)
            assert sorted([*decision.accepted_ids, *{refusal.subject for refusal in decision.refusals}]) == sorted(ids)
            told |= {each.order.id: each.order for each in batch if each.order.id in decision.accepted_ids}
        assert {name: booked.order for name, booked in auction.book("North").orders.items()} == told
        assert check_families(list(told.values())) == []


def test_the_solvers_case_is_the_same_whoever_sent_what_and_when(definition):
    def frozen(seed):
        chance = random.Random(seed)
        auctions, auction = opened(definition)
        a, b, c, group = (f"North-{chance.random()}" for _ in range(4))
        links = chance.choice([{"parent": a, "parents": [b]}, {"parents": [b, a]}])
        lots = [
            [block(a, price=1), block(b, price=2, exclusive_group=group), block(c, price=3, **links)],
            [block("x", price=4, exclusive_group="g"), block("y", price=5, exclusive_group="g")],
            *([Submission(Curve(id=f"c{n}", zone="PT", side="buy", mw=[1], price=[n]))] for n in range(6)),
        ]
        for lot in chance.sample(lots, len(lots)):
            assert not auction.enter(chance.choice(["North", "South"]), lot).refusals
        auctions.advance(definition.closes)
        return auction.case()

    cases = [frozen(seed) for seed in range(10)]
    assert all(case == cases[0] for case in cases)
    assert check_case(cases[0]) == []
    assert not any(word in msgspec.json.encode(cases[0]) for word in (b"North", b"South", b"Acme"))


def test_ids_and_groups_of_two_nemos_stay_apart_and_identical_blocks_keep_time_priority(definition):
    auctions, auction = opened(definition)
    for nemo, name in [("South", "replaced"), ("South", "z"), ("North", "z"), ("South", "a")]:
        auction.enter(nemo, [block(name, exclusive_group="g")])
    auction.enter("South", [block("replaced", exclusive_group="g")], replace=True)
    auctions.advance(definition.closes)
    owners = {alias: key for key, alias in auction.aliases().orders.items()}
    assert [(*owners[each.id], each.exclusive_group[-1]) for each in auction.case().blocks] == [
        ("South", "z", "1"),
        ("North", "z", "2"),
        ("South", "a", "1"),
        ("South", "replaced", "1"),
    ]
    assert auction.aliases().reveal("order-0000001 order-0000002 group-0000002", "North") == "order-0000001 z g"


def test_last_flows_fill_only_the_gaps_and_yield_to_capacity(definition):
    def line(name, **fields):
        return Line(id=name, from_zone="ES", to_zone="PT", **fields)

    previous = msgspec.structs.replace(definition.empty_case(), lines=[line(name) for name in "abcd"])
    result = Result(
        status="optimal",
        surplus=0,
        surplus_bound=0,
        zones={"ES": ZoneResult(price=[], net_position=[0, -400]), "PT": ZoneResult(price=[], net_position=[0, 400])},
        lines={name: LineResult(forward_mw=[9, 0], backward_mw=[0, 100]) for name in "abcd"},
    )
    today = msgspec.structs.replace(
        previous,
        zones=[Zone(id="ES", ramp_mw=50), Zone(id="PT")],
        lines=[
            line("a", ramp_mw=10),
            line("b", ramp_mw=10, initial_flow_mw=7),
            line("c", ramp_mw=10, backward_mw=[0]),
            line("d"),
            line("new", ramp_mw=10),
        ],
        line_sets=[LineSet(id="set", lines=["a", "b"], reversed_lines=["d"], ramp_mw=10)],
    )
    grid = carried_over(today, previous, result)
    assert [each.initial_flow_mw for each in grid.lines] == [-100, 7, -10, None, None]
    assert grid.line_sets[0].initial_flow_mw == -100
    assert [zone.initial_net_position_mw for zone in grid.zones] == [-400, None]
