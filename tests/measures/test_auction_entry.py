"""Each kind of measure, on the life cycle alone."""

from datetime import UTC, date, datetime, timedelta

import pytest
from msgspec.structs import replace

from tests.support.chain import IBERIA, settings_file
from tieline.auction.network import Line, LineSet, LongTermAllocation, Region, Zone
from tieline.auction.orders import Block, ComplexOrder, FlexibleOrder, Step
from tieline.definitions.auction import define_auction
from tieline.errors import InputError
from tieline.lifecycle.auctions import Auctions
from tieline.lifecycle.book import Submission
from tieline.lifecycle.interventions import submit_book
from tieline.lifecycle.network import Network, Removals
from tieline.lifecycle.procedure import Procedure
from tieline.lifecycle.status import Incident
from tieline.measures.measure import Measure, UsageCap
from tieline.measures.register import Register
from tieline.settings.file import load_settings

ANNOUNCED = datetime(2025, 6, 1, tzinfo=UTC)
LINE = Line(id="link", from_zone="ES", to_zone="PT")
STEPS = ComplexOrder(id="plant", zone="ES", side="sell", kind="scalable", steps=[Step(mw=1.0)])


@pytest.fixture
def under(tmp_path):
    """Gives the open auction of a delivery day, under measures for 10 and 11 June."""
    settings = load_settings(settings_file(tmp_path, IBERIA))

    def auction(*measures, day=date(2025, 6, 11)):
        auctions, span = Auctions(), {"first_day": date(2025, 6, 10), "last_day": date(2025, 6, 11)}
        for number, fields in enumerate(measures):
            measure = Measure(id=f"M{number}", reason="slow", markets=["SDAC"], **span, **fields)
            Register(auctions.measures, ANNOUNCED, settings.timezone).announce(measure)
        definition = define_auction(settings, settings.auctions[0], day)
        auctions.announce(definition, definition.opens)
        return auctions.find(definition.id)

    return auction


def block(name, zone="ES", **fields):
    return Block(id=name, zone=zone, side="sell", mw=[1.0], **fields)


def refused(auction, *orders, nemo="North", replace=False):
    refusals = auction.enter(nemo, list(map(Submission, orders)), replace=replace).refusals
    assert {each.code for each in refusals} <= {"CORRECTIVE_MEASURE"}
    return [each.subject for each in refusals]


@pytest.mark.parametrize(("delivery", "holds"), [(10, False), (11, True), (12, True), (13, False)])
def test_a_product_is_limited_in_its_zones_and_in_the_auctions_that_close_on_its_days(under, delivery, holds):
    auction = under({"kind": "product", "products": ["linked_block"], "zones": ["ES"]}, day=date(2025, 6, delivery))
    orders = block("a"), block("b", parent="a"), block("c", "PT"), block("d", "PT", parent="c")
    assert refused(auction, *orders) == ["b"] * holds
    offered = {hub.zone for hub in auction.definition.hubs if "linked_block" in hub.products}
    assert offered == ({"PT"} if holds else {"ES", "PT"})


def test_a_hub_chooses_one_side_of_a_combination(under):
    auction = under({"kind": "combination", "products": ["block", "flexible"]})
    flexible = FlexibleOrder(id="f", zone="ES", side="sell", mw=1.0)
    assert refused(auction, block("a"), flexible, replace(flexible, id="g", zone="PT")) == ["f"]
    assert refused(auction, flexible, block("a"), nemo="South") == ["a"]
    assert refused(auction, replace(flexible, id="a"), replace=True) == []
    assert refused(auction, block("b")) == ["b"]


def test_a_cap_counts_what_is_in_the_book(under):
    cap = UsageCap(why_last_resort="x", usage_range=5, effective_usage={"North@ES": 6, "South@ES": 3})
    auction = under({"kind": "usage_cap", "products": ["block"], "cap": cap})
    assert refused(auction, block("a"), block("b")) == []
    assert refused(auction, block("c"), block("d"), block("e", "PT"), STEPS) == ["d", "e"]
    assert refused(auction, block("a"), block("b"), nemo="South") == ["b"]
    assert refused(auction, block("a", price=5.0), block("b", "PT"), block("plant"), replace=True) == ["b", "plant"]
    auction.withdraw("North", ["a"])
    assert refused(auction, block("d"), block("f")) == ["f"]


def test_a_replacement_that_is_refused_for_its_children_makes_no_room(under):
    cap = UsageCap(why_last_resort="x", usage_range=2.5, effective_usage={"North@ES": 3})
    auction = under({"kind": "usage_cap", "products": ["block"], "cap": cap})
    assert refused(auction, block("parent"), block("child", parent="parent"), STEPS) == []
    swap = Submission(replace(STEPS, id="parent")), Submission(block("plant"))
    decision = auction.enter("North", swap, replace=True)
    assert {each.subject: each.code for each in decision.refusals} == {
        "parent": "HAS_CHILDREN",
        "plant": "CORRECTIVE_MEASURE",
    }
    assert refused(auction, replace(STEPS, id="child"), replace=True) == []
    assert refused(auction, block("plant"), replace=True) == []


def test_a_book_from_an_operator_is_held_to_the_cap(under):
    cap = UsageCap(why_last_resort="x", usage_range=2.5, effective_usage={"North@ES": 3})
    auction = under({"kind": "usage_cap", "products": ["block"], "cap": cap})
    assert refused(auction, block("a"), block("b")) == []
    procedure = Procedure(auction, {}, auction.definition.opens, [])
    decision = submit_book(procedure, "North", [Submission(block(name)) for name in "xyz"])
    assert ([each.subject for each in decision.refusals], list(auction.book("North").orders)) == (["z"], ["x", "y"])


@pytest.mark.parametrize(
    ("requirement", "order"),
    [
        ("min_ratio", block("plant", min_ratio=0.5)),
        ("load_gradient", replace(STEPS, ramp_down_mw=5.0)),
        ("scheduled_stop", replace(STEPS, scheduled_stop_periods=1)),
    ],
)
def test_a_requirement_of_orders(under, requirement, order):
    auction = under({"kind": "requirement", "requirements": [requirement], "zones": ["ES"]})
    others = replace(order, id="elsewhere", zone="PT"), block("whole"), replace(STEPS, id="plain")
    assert refused(auction, order, *others) == ["plant"]


@pytest.mark.parametrize(
    ("requirement", "parts", "field"),
    [
        ("losses", {"lines": [replace(LINE, loss=0.02)]}, "loss"),
        ("tariff", {"lines": [replace(LINE, tariff=1.0)]}, "tariff"),
        ("line_ramp", {"lines": [replace(LINE, ramp_mw=0.0)]}, "ramp_mw"),
        ("line_set", {"lines": [LINE], "line_sets": [LineSet(id="set", reversed_lines=["link"])]}, ""),
        ("net_position_limit", {"zones": [Zone(id="PT", max_import_mw=[5.0] * 24)]}, "max_import_mw"),
        ("net_position_ramp", {"zones": [Zone(id="PT", ramp_mw=5.0)]}, "ramp_mw"),
        ("flow_based", {"regions": [Region(id="r", zones=["ES", "PT"])]}, ""),
        (
            "long_term_allocation",
            {
                "regions": [
                    Region(
                        id="r",
                        zones=["ES", "PT"],
                        long_term_allocations=[LongTermAllocation(from_zone="ES", to_zone="PT", mw=[1.0] * 24)],
                    )
                ]
            },
            "long_term_allocations",
        ),
    ],
)
def test_a_requirement_of_the_network(under, requirement, parts, field):
    auction = under({"kind": "requirement", "requirements": [requirement], "zones": ["PT"]})
    with pytest.raises(InputError) as caught:
        auction.update_network(Network(**parts), Removals(), ANNOUNCED)
    assert [(each.code, each.field) for each in caught.value.refusals] == [("CORRECTIVE_MEASURE", field)]
    auction.update_network(Network(lines=[LINE], zones=[Zone(id="ES", ramp_mw=5.0)]), Removals(), ANNOUNCED)
    under().update_network(Network(**parts), Removals(), ANNOUNCED)


@pytest.mark.parametrize(
    ("changes", "limits_s"),
    [
        ([{"time_limit_s": 90}], (90, None)),
        ([{"extended_time_limit_s": 30}], (30, 30)),
        ([{"time_limit_s": 10, "extended_time_limit_s": 200}, {"time_limit_s": 120}], (120, 200)),
        ([{"extended_time_limit_s": 30}, {"time_limit_s": 120}], (120, 120)),
        ([{"time_limit_s": 120}, {"extended_time_limit_s": 30}], (30, 30)),
    ],
)
def test_parameters_reach_the_auction(under, changes, limits_s):
    terms = under(*({"kind": "parameter", "parameters": each} for each in [*changes, {"pun_tolerance": 7}]))
    assert (terms.definition.time_limit_s, terms.definition.extended_time_limit_s) == limits_s
    assert terms.grid.pun_tolerance == 7


def test_an_incident_from_another_service_is_raised_once():
    auctions = Auctions()
    incident = Incident(auction_id="", at=ANNOUNCED, code="THRESHOLD_WARNING", why="slow", subjects=["gap_eur"])
    again = replace(incident, at=ANNOUNCED + timedelta(days=1))
    raised = [auctions.raise_incident(each) for each in (incident, again, replace(again, subjects=["other"]))]
    assert [[event.audience for event in events] for events in raised] == [["operators"], [], ["operators"]]
