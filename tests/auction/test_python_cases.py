"""Cases made from arrays, Series and numbers, their changed copies, and results as frames."""

import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import tieline
from tests.support.cases import START, block, buy, line, make_case, sell, zone
from tests.support.cleared import autumn_case, iberian_case
from tieline import Block, Constraint, Curve, InputError, Line, LongTermAllocation, MeritOrder, Region

SALE = {"id": "x", "zone": "A", "side": "sell"}
AB = {"id": "AB", "from_zone": "A", "to_zone": "B"}


def timed(values, first_hour=0, freq="h", tz="Europe/Madrid"):
    index = pd.date_range(START + timedelta(hours=first_hour), periods=len(values), freq=freq)
    return pd.Series(values, index.tz_convert(tz))


@pytest.mark.parametrize("given", [np.array([1.0, 2.0]), pd.Series([1, 2], ["a", "b"]), (1, 2), range(1, 3)])
def test_arrays_become_lists(given):
    assert Curve(**SALE, mw=given, price=np.float32(5)) == Curve(**SALE, mw=[1, 2], price=[5, 5])
    assert Block(**SALE, mw=given) == Block(**SALE, mw=[1, 2])
    assert Line(**AB, forward_mw=given).forward_mw == [1, 2]


def test_numpy_numbers_become_pythons_own():
    order = MeritOrder(**SALE, period=np.int64(1), mw=np.float32(2), pun=np.False_)
    assert [type(each) for each in (order.period, order.mw, order.pun)] == [int, float, bool]


def test_a_number_holds_in_every_period(tmp_path):
    allocation = LongTermAllocation(from_zone="A", to_zone="B", mw=7)
    region = Region(id="R", zones=["A", "B"], long_term_allocations=[allocation])
    case = make_case(Line(**AB, forward_mw=30), Block(**SALE, mw=5, period=1), region, periods=3)
    assert (case.lines[0].forward_mw, case.lines[0].backward_mw, case.blocks[0].mw) == ([30] * 3, [], [5, 5])
    assert case.regions[0].long_term_allocations[0].mw == [7] * 3
    tieline.write_case(case, tmp_path / "a.json")
    assert tieline.read_case(tmp_path / "a.json") == case == pickle.loads(pickle.dumps(case))
    assert Curve(**SALE, mw=3, price=4) == sell("x", 3, 4)


def test_a_timed_series_is_matched_by_time_and_not_by_place():
    week = timed(range(-24, 144), first_hour=-24)
    case = make_case(Line(**AB, forward_mw=week[::-1]), Block(**SALE, mw=timed([8, 9], first_hour=1)), periods=4)
    assert case.lines[0].forward_mw == [0, 1, 2, 3]
    assert (case.blocks[0].period, case.blocks[0].mw) == (1, [8, 9])
    quarters = make_case(Line(**AB, forward_mw=week), periods=8, period_minutes=15)
    assert quarters.lines[0].forward_mw == [0] * 4 + [1] * 4


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (timed([1, 2, 3], first_hour=24), "no value for period 0"),
        (timed([1, 2, 3]).iloc[[0, 2]], "no value for period 1"),
        (timed([1, 2, 3], tz=None), "need a time zone"),
        (timed(range(12), freq="15min"), "starts no period of 60 minutes"),
        (timed([1, 2, 3]).iloc[[0, 1, 1, 2]], "more than once"),
    ],
)
def test_a_series_that_does_not_fit_is_refused(series, message):
    with pytest.raises(InputError, match=f"'AB', field forward_mw: .*{message}"):
        make_case(Line(**AB, forward_mw=series), periods=3)


def test_labels_are_never_passed_over():
    with pytest.raises(InputError, match="with_curve_per_period"):
        Curve(**SALE, mw=timed([1, 2]), price=5)
    with pytest.raises(InputError, match="same index"):
        Curve(**SALE, mw=pd.Series({"a": 1, "b": 2}), price=pd.Series({"b": 1, "a": 2}))

    def region(ptdf):
        return make_case(Region(id="R", zones=["A", "B"], constraints=[Constraint(id="c", ptdf=pd.Series(ptdf))]))

    assert region({"B": 0.2, "A": 0.1}).regions[0].constraints[0].ptdf == [0.1, 0.2]
    with pytest.raises(InputError, match="must name the region's zones"):
        region({"A": 0.1, "C": 0.2})


def test_prices_are_one_step_from_clear(tmp_path):
    result = tieline.clear(autumn_case())
    assert result.prices["FR"].tolist() == list(range(100))
    assert [time.isoformat()[11:] for time in result.prices.index[[8, 12]]] == ["02:00:00+02:00", "02:00:00+01:00"]
    tieline.write_result(result, tmp_path / "r.json")
    stored = tieline.read_result(tmp_path / "r.json")
    assert stored == result and stored.prices.index.tolist() == list(range(100))
    iberia = tieline.clear(iberian_case())
    assert iberia.line_flows["ES-PT"].tolist() == iberia.net_positions["ES"].tolist() == [30, -40, 10]


def test_orders_are_added_and_dropped():
    case = make_case(sell("s", 10, 5), buy("b", 5, 50))
    more = case.with_orders(block("k", [1], 1), [sell("t", 1, 1)])
    assert [order.id for order in more.orders()] == ["s", "b", "t", "k"]
    assert more.without_orders("k", [more.curves[-1]]) == case


def test_a_curve_per_period_follows_the_zones_time_unit():
    case = make_case(zone("A"), zone("B", period_minutes=60), periods=4, period_minutes=30)
    fine = case.with_curve_per_period("w", zone="A", side="sell", mw=np.arange(4), price=7)
    assert fine.curves == [sell(f"w-{t}", t, 7, period=t) for t in range(4)]
    coarse = case.with_curve_per_period("w", zone="B", side="buy", mw=timed([3, 4]), price=7)
    assert coarse.curves == [buy("w-0", 3, 7, "B", length=2), buy("w-2", 4, 7, "B", period=2, length=2)]
    with pytest.raises(InputError, match="OFF_TIME_UNIT"):
        case.with_curve_per_period("w", zone="B", side="buy", mw=np.arange(4), price=7)


def test_a_border_is_changed_in_the_direction_that_is_named():
    case = make_case(line("AB", [1, 1]), periods=2)
    assert case.with_capacity("B", "A", 9).lines == [line("AB", [1, 1], [9, 9])]
    assert case.with_line("AB", forward_mw=timed([3, 4]), loss=0.1).lines == [line("AB", [3, 4], [1, 1], loss=0.1)]
    assert case.with_line(line("AB2")).lines == [*case.lines, line("AB2")]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda case: case.with_orders(sell("gas", 1, 1)), "DUPLICATE_ID: 'gas'"),
        (lambda case: case.with_orders(case.lines), "a Line is not an order"),
        (lambda case: case.without_orders("gaz"), "UNKNOWN_ORDER: 'gaz'"),
        (lambda case: case.with_line("PT-ES", loss=0.1), "the case has ES-PT"),
        (lambda case: case.with_line("ES-PT", mw=1), "UNKNOWN_FIELD: 'ES-PT', field mw"),
        (lambda case: case.with_capacity("ES", "FR", 1), "UNKNOWN_ZONE: 'FR'"),
        (lambda case: case.with_line(tieline.replace(case.lines[0], id="2")).with_capacity("ES", "PT", 1), "ES-PT, 2"),
        (lambda case: tieline.what_if(case, autumn_case()), "field start: the second case has"),
        (lambda case: tieline.what_if(case, sell("x", 1, 1, "FR")), "UNKNOWN_ZONE: 'x'"),
    ],
)
def test_a_slip_in_a_change_is_named(change, message):
    with pytest.raises(InputError, match=message):
        change(iberian_case())


def test_what_if_takes_orders_or_a_second_case_and_gives_frames():
    case = iberian_case()
    study = tieline.what_if(case, [sell("roof", 100, 20, "PT")])
    assert study.modifications == ["added curves: roof"] and study.surplus_change_eur == 70 * (60 - 20)
    assert study.prices["change"].to_dict("list") == {"ES": [0, 0, 0], "PT": [-40, 0, 0]}
    assert study.prices["before"].equals(tieline.clear(case).prices)
    study = tieline.what_if(case, case.with_line(Line(id="new", from_zone="ES", to_zone="PT", forward_mw=5)))
    assert (study.modifications, study.remarks) == (["added lines: new"], [])
    assert study.flows["change", "new"].iloc[0] == study.net_positions["change", "ES"].iloc[0] == 5
