"""What a day-ahead network leaves, and how shadow auctions sell it."""

import random

import numpy as np
import pytest

from tests.support.cases import buy, line, make_case, sell, zone
from tieline.auction.clearing import clear
from tieline.auction.network import Constraint, LineSet, Region
from tieline.auction.publication import round_result
from tieline.definitions.auction import Neighbours
from tieline.exchanges import schedule_exchanges
from tieline.generator import generate_case
from tieline.lifecycle.remaining_capacity import border_uses
from tieline.lifecycle.shadow import ShadowBid, sell_capacity
from tieline.settings.file import load_settings


def left_mw(*entries):
    case = make_case(sell("s", 30, 1), buy("b", 30, 9, "B"), *entries)
    publication = round_result(case, clear(case))
    borders = [Neighbours(from_zone="A", to_zone="B"), Neighbours(from_zone="A", to_zone="C")]
    uses = border_uses(case, borders, publication, schedule_exchanges(case, publication).zones.exchanges)
    return [(u.flows_tenths[0] / 10, u.forward_left_tenths[0] / 10, u.backward_left_tenths[0] / 10) for u in uses]


def test_lines_leave_their_own_margin_whichever_way_they_are_drawn():
    assert left_mw(line("BA", [5], [100]), line("AB2", [7], [0]), zone("C")) == [(30, 77, 35), (0, 0, 0)]


@pytest.mark.parametrize(
    "limit", [LineSet(id="both", lines=["AB", "AC"], forward_mw=[50]), zone("A", max_export_mw=[50])], ids=type
)
def test_a_limit_on_several_borders_shares_its_margin(limit):
    assert left_mw(line("AB", [100]), line("AC", [100]), limit) == [(30, 10, 130), (0, 10, 100)]


def test_a_flow_based_constraint_shares_its_margin():
    rows = [Constraint(id="up", ram_mw=35, ptdf=[0.5, 0, 0.25]), Constraint(id="down", ram_mw=5, ptdf=[-0.5, 0, -0.25])]
    region = Region(id="R", zones=["A", "B", "C"], constraints=rows)
    assert [each[1:] for each in left_mw(region)] == [(20, 20), (40, 40)]


def test_all_of_europes_leftovers_can_be_used_at_once():
    case = generate_case(scale=0.02, periods=2, period_minutes=60)
    publication = round_result(case, clear(case, work_limit=20))
    borders = [Neighbours(from_zone=each.from_zone, to_zone=each.to_zone) for each in load_settings().borders]
    uses, (region,) = border_uses(case, borders, publication), case.regions
    inner = [(b, use) for b, use in zip(borders, uses, strict=True) if b.ends <= set(region.zones)]
    exports = publication.regions[region.id].exports_tenths
    for row in region.constraints:
        ptdf, t = dict(zip(region.zones, row.ptdf, strict=True)), row.period
        load = sum(ptdf[name] * exports[name][t] for name in region.zones)
        shifts = [(ptdf[b.from_zone] - ptdf[b.to_zone], use) for b, use in inner]
        worst = sum(max(f * use.forward_left_tenths[t], -f * use.backward_left_tenths[t]) for f, use in shifts)
        assert worst <= max(10 * row.ram_mw - load, 0) + 1e-3
    assert any(any(use.forward_left_tenths + use.backward_left_tenths) for _, use in inner)


@pytest.mark.parametrize("seed", range(30))
def test_a_shadow_auction_serves_the_highest_bids_and_sells_no_more_than_it_has(seed):
    chance = random.Random(seed)
    terms = {f"p{n}": (chance.randint(1, 300), chance.randint(0, 3)) for n in range(chance.randint(1, 6))}
    books = {
        name: [ShadowBid(from_zone=a, to_zone=b, period=1, mw=tenths / 10, price=price) for a, b in ("AB", "BA")]
        for name, (tenths, price) in terms.items()
    }
    offered, wanted = chance.randint(1, 700), sum(tenths for tenths, _ in terms.values())
    auction = sell_capacity("A", "B", [50, offered], books)
    won, price = {name: rights[1] for name, rights in auction.rights_tenths.items()}, auction.price_cents[1] / 100
    assert auction.sold_tenths == [0, sum(won.values())] == [0, min(offered, wanted)]
    assert price == (min(terms[name][1] for name in won) if wanted > offered else 0)
    assert all(won.get(name, 0) == tenths * (bid > price) for name, (tenths, bid) in terms.items() if bid != price)
    tied = np.array([(won.get(name, 0), tenths) for name, (tenths, bid) in terms.items() if bid == price] or [(1, 1)])
    assert np.abs(tied[:, 0] - tied[:, 1] * tied[:, 0].sum() / tied[:, 1].sum()).max() < 1
