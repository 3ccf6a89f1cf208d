import random

import pytest

from tests.support.cases import buy, line, make_case, sell
from tests.support.published import assert_levels_add_up, make_result, random_day
from tieline.auction.network import Border, Region
from tieline.auction.publication import round_result
from tieline.errors import InputError
from tieline.exchanges import Area, AreaBorder, Hub, Layout, check_layout, schedule_exchanges


def schedule(orders, *network, flows=None, prices=None, layout=None, hubs=None, **fields):
    """Every order is accepted in full."""
    case = make_case(*orders, *network, **fields)
    result = make_result(case, {order.id: order.mw[0] for order in orders}, flows, prices)
    return schedule_exchanges(case, round_result(case, result), layout or Layout(), hubs or {})


def sent(level):
    return {
        " ".join(filter(None, [e.from_id, e.to_id, e.line])): e.sent_tenths
        for e in level.exchanges
        if any(e.sent_tenths)
    }


def areas(**zones):
    return [Area(id=name, zone=zone) for name, zone in zones.items()]


def border(from_area, to_area, mw, line=None):
    return AreaBorder(from_area=from_area, to_area=to_area, thermal_capacity_mw=mw, line=line)


def hubs(*names):
    """ "A/x" is a hub in area A that clears through x."""
    return [Hub(id=name, area=name.split("/")[0], clearing_house=name.split("/")[1]) for name in names]


def by_name(orders):
    return {order.id: order.id.split("#")[0] for order in orders}


def triangle(**costs):
    return Region(
        id="R", zones=list("ABC"), borders=[Border(from_zone=a, to_zone=b, **costs) for a, b in ("AB", "BC", "AC")]
    )


def test_parallel_links_stay_apart_with_their_losses_and_income():
    exchanges = schedule(
        [sell("s", 150, 5), buy("b", 148, 90, "B")],
        line("AB1", [100], loss=0.02, tariff=1),
        line("BA2", [50]),
        flows={"AB1": [100], "BA2": [-50]},
        prices={"A": [30], "B": [50]},
        period_minutes=15,
    )
    assert sent(exchanges.zones) == {"A B AB1": [1000], "A B BA2": [500]}
    assert exchanges.zones.exchanges[0].received_tenths == [980]
    income = {part.line: part.income_cents for part in exchanges.congestion_income.borders}
    assert income == {"AB1": [(98 * 50 - 100 * 31) * 25], "BA2": [50 * 20 * 25]}


@pytest.mark.parametrize(
    ("costs", "direct", "detour"),
    [
        ({"linear_cost": 0}, 2000, 1000),
        # 1 + 0.02 d = 2 (1 + 0.02 (300 - d))
        ({}, 2167, 833),
        ({"quadratic_cost": 0}, 3000, 0),
    ],
)
def test_flow_based_borders_carry_the_cheapest_exchanges(costs, direct, detour):
    exchanges = schedule([sell("s", 300, 5), buy("b", 300, 90, "C")], triangle(**costs))
    assert sent(exchanges.zones) == {"A C": [direct]} | ({"A B": [detour], "B C": [detour]} if detour else {})


def test_a_regions_income_is_shared_over_its_borders_with_a_sign():
    prices = {"A": [30], "B": [25], "C": [40]}
    exchanges = schedule([sell("s", 300, 5), buy("b", 300, 90, "C")], triangle(linear_cost=0), prices=prices)
    income = exchanges.congestion_income
    assert {b.from_zone + b.to_zone: b.income_cents for b in income.borders} == {
        "AB": [-50_000],
        "BC": [150_000],
        "AC": [200_000],
    }
    assert income.regions_cents == {"R": [300_000]}


def test_a_zone_border_is_split_by_thermal_capacity_and_the_zone_evens_out():
    layout = Layout(areas=areas(A1="A", A2="A"), area_borders=[border("A1", "B", 3000), border("B", "A2", 1000)])
    orders = [sell("s", 100.1, 5), buy("b", 100.1, 90, "B")]
    exchanges = schedule(orders, line("AB"), flows={"AB": [100.1]}, layout=layout, hubs={"s": "A2"})
    assert exchanges.areas.net_positions_tenths == {"A1": [0], "A2": [1001], "B": [-1001]}
    assert sent(exchanges.areas) == {"A1 B AB": [751], "A2 B AB": [250], "A2 A1": [751]}


def test_a_link_lands_in_the_area_that_names_it():
    layout = Layout(areas=areas(A1="A", A2="A"), area_borders=[border("A1", "B", 900), border("A2", "B", 50, "AB-dc")])
    orders = [sell("s", 30, 5), buy("b", 30, 90, "B")]
    flows = {"AB": [10], "AB-dc": [20]}
    exchanges = schedule(orders, line("AB"), line("AB-dc"), flows=flows, layout=layout, hubs={"s": "A1"})
    assert sent(exchanges.areas) == {"A1 B AB": [100], "A2 B AB-dc": [200], "A1 A2": [200]}


def test_inside_a_zone_parallel_paths_share_by_capacity():
    # The detour's two borders of 200 in a row count as one of 100, against 300 direct.
    borders = [border("X", "Y", 300), border("X", "Z", 200), border("Z", "Y", 200)]
    layout = Layout(areas=areas(X="A", Y="A", Z="A"), area_borders=borders)
    exchanges = schedule([sell("s", 40, 5), buy("b", 40, 90)], layout=layout, hubs={"s": "X", "b": "Y"})
    assert sent(exchanges.areas) == {"X Y": [300], "X Z": [100], "Z Y": [100]}


def test_hubs_ship_within_their_clearing_house_first():
    orders = [sell("A/x", 70, 5), sell("A/y", 30, 5), buy("B/x", 60, 90, "B"), buy("B/y", 40, 90, "B")]
    layout = Layout(hubs=hubs("A/x", "A/y", "B/x", "B/y"))
    prices = {"A": [20], "B": [50]}
    exchanges = schedule(orders, line("AB"), flows={"AB": [100]}, prices=prices, layout=layout, hubs=by_name(orders))
    # y is short of 10 MW, and owes least if it takes them in the cheap zone. It can even owe nothing: what it takes
    # there at 20 it hands back at 50. That needs m * 20 = (m - 10) * 50, so m = 16.67.
    assert [abs(exposure.amount_cents) <= 300 for exposure in exchanges.exposures] in ([], [True])
    assert sent(exchanges.hubs) == {"A/x A/y": [167], "A/x B/x AB": [533], "A/y B/x AB": [67], "A/y B/y AB": [400]}


def test_with_equal_prices_the_debt_is_fixed_and_the_flow_least():
    orders = [sell("A/x", 70, 5), sell("A/y", 30, 5), buy("B/x", 60, 90, "B"), buy("B/y", 40, 90, "B")]
    layout = Layout(hubs=hubs("A/x", "A/y", "B/x", "B/y"))
    exchanges = schedule(orders, line("AB"), flows={"AB": [100]}, layout=layout, hubs=by_name(orders))
    assert [(e.payer, e.payee, e.amount_cents) for e in exchanges.exposures] == [("y", "x", 10 * 50 * 100)]
    assert sum(mw for [mw] in sent(exchanges.hubs).values()) == 1000


def test_debts_are_netted_over_the_day():
    orders = [sell("A/x#0", 10, 5), buy("A/y#0", 10, 90), sell("A/y#1", 4, 5, period=1), buy("A/x#1", 4, 90, period=1)]
    layout = Layout(hubs=hubs("A/x", "A/y"))
    exchanges = schedule(orders, periods=2, prices={"A": [20, 80]}, layout=layout, hubs=by_name(orders))
    assert sent(exchanges.hubs) == {"A/x A/y": [100, 0], "A/y A/x": [0, 40]}
    assert [(e.payer, e.payee, e.amount_cents) for e in exchanges.exposures] == [("x", "y", (320 - 200) * 100)]


def random_layout(case, rng):
    layout = Layout(areas=[], area_borders=[], hubs=[])
    for zone in case.zones:
        layout.areas.extend(Area(id=f"{zone.id}{k}", zone=zone.id) for k in range(rng.randint(1, 3)))
    for area in layout.areas:
        layout.hubs.extend(hubs(*(f"{area.id}/{house}" for house in rng.sample("xyz", rng.randint(1, 3)))))
        other = rng.choice(layout.areas)
        if other.zone != area.zone:
            layout.area_borders.append(border(area.id, other.id, rng.randint(1, 9) * 100))
    return layout


@pytest.mark.parametrize("seed", range(25))
def test_each_level_sums_exactly_to_the_one_above(seed):
    case, result = random_day(seed)
    rng = random.Random(seed)
    layout = random_layout(case, rng)
    order_hubs = {o.id: rng.choice([hub.id for hub in layout.hubs if hub.id[0] == o.zone]) for o in case.orders()}
    publication = round_result(case, result)
    exchanges = schedule_exchanges(case, publication, layout, order_hubs)
    zone_of, area_of = {area.id: area.zone for area in layout.areas}, {hub.id: hub.area for hub in layout.hubs}
    assert_levels_add_up(publication, exchanges, zone_of, area_of)

    income = exchanges.congestion_income
    for period, total in enumerate(income.regions_cents["R"]):
        assert total == sum(part.income_cents[period] for part in income.borders if part.region == "R")
        exports = publication.regions["R"].exports_tenths
        paid = -sum(publication.zones[name].price_cents[period] * mw[period] for name, mw in exports.items()) / 40
        assert abs(total - paid) <= 0.5


def test_a_layout_may_cover_more_zones_than_the_case():
    layout = Layout(areas=areas(C1="C"), area_borders=[border("A", "B", 1)], hubs=hubs("A/x", "B/x", "C1/x"))
    assert schedule([sell("s", 1, 5), buy("b", 1, 9)], layout=layout).hubs.net_positions_tenths == {"A/x": [0]}


@pytest.mark.parametrize(
    ("layout", "code", "subject"),
    [
        (Layout(areas=areas(X="Q")), "UNKNOWN_ZONE", "X"),
        (Layout(areas=areas(B="A")), "DUPLICATE_ID", "B"),
        (Layout(hubs=hubs("A/x", "A/x")), "DUPLICATE_ID", "A/x"),
        (Layout(hubs=hubs("Q/x")), "UNKNOWN_AREA", "Q/x"),
        (Layout(area_borders=[border("A", "A", 1)]), "SAME_AREA", "A-A"),
        (Layout(area_borders=[border("A", "B", float("nan"))]), "INVALID_VALUE", "A-B"),
        (Layout(areas=areas(X="A", Y="A", Z="A"), area_borders=[border("X", "Y", 1)]), "AREA_NOT_CONNECTED", "Z"),
    ],
)
def test_a_bad_layout_is_refused_by_name(layout, code, subject):
    assert {(refusal.code, refusal.subject) for refusal in check_layout(layout, ["A", "B"])} == {(code, subject)}


def test_orders_and_lines_must_fit_the_layout():
    orders, layout = [sell("s", 1, 5), buy("b", 1, 9)], Layout(hubs=hubs("A/x", "A/y"))
    with pytest.raises(InputError, match=r"UNKNOWN_HUB: 's'.*\nMISSING_HUB: 'b'"):
        schedule(orders, layout=layout, hubs={"s": "B/x"})
    with pytest.raises(InputError, match="LINE_ON_OTHER_BORDER: 'A-C'"):
        layout = Layout(area_borders=[border("A", "C", 1, "AB")])
        schedule(orders, line("AB"), line("BC"), flows={"AB": [0], "BC": [0]}, layout=layout)
    with pytest.raises(InputError, match=r"REGION_NOT_CONNECTED: 'R'.*'C'"):
        schedule(orders, Region(id="R", zones=list("ABC"), borders=[Border(from_zone="A", to_zone="B")]))
