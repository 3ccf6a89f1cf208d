"""Decoupling inside a flow-based region, in which one constraint allows 0.5 A + 0.25 C + 0.1 D to be 50 MW.

The zones lie in a ring, A-B-C-D-A. A and C sell at 10 and 20. B and D each buy 1,000 MW, and can make it at 80.
"""

import random
from contextlib import suppress

import pytest
from msgspec.structs import replace

from tests.support.chain import DAY, settings_file
from tests.support.market_day import curves
from tieline.auction.clearing import clear
from tieline.auction.network import Constraint, Line, LineSet, Region
from tieline.auction.orders import Curve
from tieline.auction.validation import check_case
from tieline.definitions.auction import define_auction
from tieline.errors import InputError
from tieline.lifecycle import interventions
from tieline.lifecycle.auctions import Auctions
from tieline.lifecycle.book import Book, Submission
from tieline.lifecycle.network import Network, Removals, covered_borders
from tieline.settings.file import load_settings

RING = """
zones = [{ id = "A" }, { id = "B" }, { id = "C" }, { id = "D" }]
borders = [
    { from_zone = "A", to_zone = "B" }, { from_zone = "B", to_zone = "C" },
    { from_zone = "C", to_zone = "D" }, { from_zone = "D", to_zone = "A" },
]
nemos = [{ id = "West", areas = ["A", "B"] }, { id = "East", areas = ["C", "D"] }]
auctions = [{ name = "SDAC", period_minutes = 60 }]
"""
BOOKS = {
    "West": [("A", "sell", 900, 10), ("B", "buy", 1000, 500), ("B", "sell", 2000, 80)],
    "East": [("C", "sell", 900, 20), ("D", "buy", 1000, 500), ("D", "sell", 2000, 80)],
}
ROWS = [Constraint(id=f"row {t}", period=t, ram_mw=50.0, ptdf=[0.5, 0.0, 0.25, 0.1]) for t in range(24)]
REGION = Network(regions=[Region(id="ring", zones=list("ABCD"), constraints=ROWS)])


def closed(settings, network=REGION, books=BOOKS, rule_version=2):
    auctions = Auctions(rule_version=rule_version)
    terms = define_auction(settings, settings.auctions[0], DAY)
    auctions.announce(terms, terms.opens)
    auction = auctions.find(terms.id)
    auction.update_network(network, Removals(), terms.opens)
    for nemo, book in books.items():
        assert not auction.enter(nemo, list(map(Submission, curves(terms, book)))).refusals
    auctions.advance(terms.closes)
    return auctions.procedure(terms.id, terms.closes, [])


@pytest.fixture
def ring(tmp_path):
    return load_settings(settings_file(tmp_path, RING))


def exports_mw(auction):
    return {name: round(zone.net_position[0], 1) for name, zone in clear(auction.case()).zones.items()}


def test_a_zone_leaves_its_region_and_the_others_keep_the_margin(ring):
    """D imports all of its 1,000 MW, which frees 100 MW of margin. So A can send 150 / 0.5 MW, and B makes the rest."""
    procedure = closed(ring)
    with pytest.raises(InputError, match=r"FLOW_BASED_BORDER.*decouple a whole zone"):
        interventions.decouple(procedure, [], ["B-C"])
    with pytest.raises(InputError, match="UNKNOWN_ZONE"):
        interventions.decouple(procedure, [], [], ["E"])
    interventions.decouple(procedure, [], [], ["C"])
    assert procedure.status.decoupled_borders == ["B-C", "C-D"]
    assert exports_mw(procedure.auction) == {"A": 300, "B": 700, "C": 0, "D": -1000}


def test_an_island_and_the_rest_of_its_region_share_each_margin(ring):
    """Each gets 25 MW: 25 / 0.5 MW from A to B, and 25 / 0.15 MW from C to D."""
    procedure = closed(ring)
    interventions.decouple(procedure, ["East"], [])
    (island,) = (procedure.by_id[name] for name in procedure.status.local_auctions)
    assert exports_mw(procedure.auction) == {"A": 50, "B": -50}
    assert exports_mw(island) == {"C": 166.7, "D": -166.7}


def test_they_share_a_line_set_too(ring):
    lines = [Line(id=a + b, from_zone=a, to_zone=b) for a, b in ("AB", "BC", "CD", "DA")]
    both = LineSet(id="both", lines=["AB", "BC", "CD"], forward_mw=[300.0] * 24)
    procedure = closed(ring, Network(lines=lines, line_sets=[both]))
    interventions.decouple(procedure, ["East"], [])
    assert [exports_mw(each) for each in procedure.by_id.values()] == [{"A": 150, "B": -150}, {"C": 150, "D": -150}]


def test_rule_version_1_cleared_each_zone_alone_and_kept_it_in_the_coupled_case(ring):
    procedure = closed(ring, rule_version=1)
    with pytest.raises(InputError, match="coupled as a whole"):
        interventions.decouple(procedure, [], ["B-C", "C-D"])
    interventions.decouple(procedure, ["East"], [])
    assert [name.partition("/")[2] for name in procedure.status.local_auctions] == ["C/East", "D/East"]
    assert len(procedure.auction.case().zones) == 4


@pytest.mark.parametrize("seed", range(3))
def test_any_decouplings_of_europe_leave_sound_cases_that_never_overdraw_a_margin(seed):
    chance, settings = random.Random(seed), load_settings()
    settings = replace(settings, auctions=[replace(settings.auctions[0], await_books=False, await_network=False)])
    terms = define_auction(settings, settings.auctions[0], DAY)
    core = ["AT", "BE", "CZ", "DE_LU", "FR", "HR", "HU", "NL", "PL", "RO", "SI", "SK"]
    region = Region(id="core", zones=core, constraints=[Constraint(id="row", ram_mw=600.0, ptdf=[0.1] * len(core))])
    inner = covered_borders(Network(regions=[region]), terms.borders)
    lines = [Line(id=b.id, from_zone=b.from_zone, to_zone=b.to_zone) for b in terms.borders if b.id not in inner]
    procedure = closed(settings, Network(lines=lines, regions=[region]), {})
    for hub in terms.hubs:
        order = Submission(Curve(id=hub.id, zone=hub.zone, side="buy", length=4, mw=[1.0], price=[1.0]), hub.area)
        procedure.auction.enter_into(procedure.auction.books.setdefault(hub.nemo, Book(hub.nemo)), [order])
    for nemo in chance.sample(terms.nemos, len(terms.nemos) - 1):
        interventions.decouple(procedure, [nemo], [])
        with suppress(InputError):
            interventions.decouple(procedure, [], [], [chance.choice(core)])
        cases = [each.case() for each in procedure.by_id.values()]
        assert [refusal for case in cases for refusal in check_case(case)] == []
        assert sum(row.ram_mw for case in cases for part in case.regions for row in part.constraints) <= 600 + 1e-9
        assert sum(len(case.curves) for case in cases) == len(terms.hubs)
    assert any(each.definition.couples_island for each in procedure.by_id.values())
