"""Storage orders, worked out on paper."""

import pytest
from msgspec.structs import replace

from tests.support.cases import buy, make_case, sell, storage, zone
from tests.support.extended_auctions import Extension
from tests.support.outcomes import assert_clears_to, differences, flat
from tests.support.random_auctions import random_case
from tieline.auction.clearing import clear
from tieline.auction.engine.search import relaxation
from tieline.auction.explanation import explain_order
from tieline.auction.network import Constraint, Region
from tieline.auction.publication import round_result
from tieline.auction.result import StorageResult
from tieline.auction.validation import check_case
from tieline.auction.verification import verify
from tieline.exchanges.scheduling import schedule_exchanges


def at_prices(prices, *entries, length=1, **fields):
    """A market in A so deep that each time unit keeps its price. Without a store, it has no surplus."""
    curves = [
        side(f"{side.__name__}{unit}", 1000, price, period=unit * length, length=length)
        for unit, price in enumerate(prices)
        for side in (buy, sell)
    ]
    return make_case(*curves, *entries, periods=len(prices) * length, **fields)


@pytest.mark.parametrize(
    ("prices", "terms", "charge_mw", "discharge_mw", "surplus"),
    [
        ([20, 80], {"capacity_mwh": 8, "charge_efficiency": 0.8, "spread": 5}, [10, 0], [0, 8], 8 * 75 - 200),
        ([20, 80], {"discharge_efficiency": 0.5}, [10, 0], [0, 5], 400 - 200),
        ([20, 24], {"spread": 5}, [0, 0], [0, 0], 0),
        ([10, 30, 20, 50], {"capacity_mwh": 4}, [4, 0, 4, 0], [0, 4, 0, 4], 4 * 20 + 4 * 30),
        # It may sell what it holds, but must buy that back. What it is paid to take, it may keep.
        ([80, 20], {"initial_mwh": 6}, [0, 6], [6, 0], 6 * 60),
        ([-10, -5], {"capacity_mwh": 15}, [10, 5], [0, 0], 125),
        # A full store is paid for its losses. It splits the period: 2/3 of it buying, and 1/3 selling half of that.
        ([-30], {"capacity_mwh": 0, "charge_efficiency": 0.5}, [20 / 3], [10 / 3], 100),
        # Buying and selling at once would add to the volume, and mean nothing.
        ([20], {}, [0], [0], 0),
    ],
)
def test_a_store_takes_the_schedule_that_earns_most(prices, terms, charge_mw, discharge_mw, surplus):
    case = at_prices(prices, storage("x", [10] * len(prices), **({"capacity_mwh": 100} | terms)))
    assert_clears_to(case, {"charge x": charge_mw, "discharge x": discharge_mw, "surplus": surplus, "price A": prices})


def test_a_large_store_sets_the_price_of_one_period_from_another():
    # Each MWh delivered takes 1.25 at 20, and the spread comes on top.
    orders = [
        sell("s", 200, 20),
        buy("d", 40, 100, period=1),
        storage("x", [99, 99], 99, charge_efficiency=0.8, spread=5),
    ]
    assert_clears_to(make_case(*orders, periods=2), {"charge x": [50, 0], "price A": [20, 30], "surplus": 2800})


def test_energy_follows_the_length_of_a_period_and_of_a_zone_s_time_unit():
    quarters = at_prices([20, 80], storage("x", [10, 10], 2), period_minutes=15)
    assert_clears_to(quarters, {"charge x": [8, 0], "surplus": 2 * 60})
    hourly = at_prices([20, 80], storage("x", [10] * 4, 2), zone("A", period_minutes=60), length=2, period_minutes=30)
    assert_clears_to(hourly, {"charge x": [2, 2, 0, 0], "discharge x": [0, 0, 2, 2], "surplus": 2 * 60})


def test_a_store_that_would_lose_at_the_price_limit_is_cut_back():
    # In period 1, a MW in C lets 3 MW reach B, so it is worth 3 * 100 - 2 * 10 = 280. C's price stops at 100.
    # The store needs 2 MWh for each that it sells: the first 10 cost 30 each, and the rest 70.
    # At 70 it would lose, so it is held to the 10 MWh after which the price can be the 50 at which it breaks even.
    zones = [zone(name, max_price=100) for name in "ABC"]
    grid = Region(id="R", zones=list("ABC"), constraints=[Constraint(id="k", period=1, ptdf=[0, -0.1, -0.3])])
    cheap = [sell("s0", 10, 30, "C"), sell("s1", 100, 70, "C"), sell("s", 500, 10, period=1)]
    case = make_case(*zones, grid, *cheap, buy("d", 500, 100, "B", period=1), periods=2)
    case = case.with_orders(storage("x", [40, 40], 99, "C", charge_efficiency=0.5))
    result = assert_clears_to(case, {"charge x": [10, 0], "discharge x": [0, 5], "price C": [50, 100], "d": 15})
    assert "breaks even" in explain_order(case, result, "x")


CASE = at_prices([20, 80, 50], storage("x", [10] * 3, 8, charge_efficiency=0.8, spread=5))


def with_schedule(charge_mw, discharge_mw):
    """The result of `CASE` in which the store has this schedule, and the curves make up for it."""
    curves = {}
    for period, (bought_mw, sold_mw) in enumerate(zip(charge_mw, discharge_mw, strict=True)):
        curves |= {f"sell{period}": 500 + bought_mw, f"buy{period}": 500 + sold_mw}
    best = clear(CASE, workers=1)
    prices = best.zones["A"].price
    surplus = sum((p - 5) * sold - p * bought for p, bought, sold in zip(prices, charge_mw, discharge_mw, strict=True))
    return replace(
        best,
        surplus=surplus,
        surplus_bound=surplus,
        curves=curves,
        zones={"A": replace(best.zones["A"], bought_mw=[], sold_mw=[])},
        storage_orders={"x": StorageResult(charge_mw=charge_mw, discharge_mw=discharge_mw)},
    )


@pytest.mark.parametrize(
    ("charge_mw", "discharge_mw", "codes"),
    [
        ([10, 0, 0], [0, 8, 0], []),
        ([0, 0, 0], [0, 0, 0], ["VOLUME_OFF_PRICE"]),
        ([5, 0, 0], [0, 4, 0], ["VOLUME_OFF_PRICE"]),
        ([10, 0, 0], [0, 0, 8], ["VOLUME_OFF_PRICE"]),
        ([10, 0, 0], [0, 7, 0], ["VOLUME_OFF_PRICE"]),
        ([0, 10, 0], [0, 0, 8], ["ACCEPTED_AT_A_LOSS"]),
        ([10, 0, 0], [0, 9, 0], ["STORE_EXCEEDED"]),
        ([10, 1, 0], [0, 0, 8], ["STORE_EXCEEDED"]),
        ([10, 0, 0], [1, 7, 0], ["POWER_EXCEEDED"]),
    ],
)
def test_the_verifier_names_what_is_wrong_with_a_schedule(charge_mw, discharge_mw, codes):
    assert [fault.code for fault in verify(CASE, with_schedule(charge_mw, discharge_mw))] == codes


def test_a_result_without_the_store_is_incomplete():
    assert [fault.code for fault in verify(CASE, replace(clear(CASE), storage_orders={}))] == ["MISSING_ENTRY"]


def test_a_store_is_explained_and_published_by_side():
    result = clear(CASE, workers=1)
    words = explain_order(CASE, result, "x")
    assert "buys 10 MWh at a mean of 20.00 EUR/MWh and sells 8 MWh at a mean of 80.00 EUR/MWh" in words
    assert "gains 400.00 EUR" in words and "full at the end of period 0" in words
    publication = round_result(CASE, result)
    execution = publication.executions["x"]
    assert (execution.volume_tenths, execution.bought_tenths) == ([0, 80, 0], [100, 0, 0])
    assert list(schedule_exchanges(CASE, publication).hubs.net_positions_tenths.values()) == [[0, 0, 0]]


@pytest.mark.parametrize(
    ("terms", "code", "field"),
    [
        ({"charge_mw": []}, "LENGTH_MISMATCH", "charge_mw"),
        ({"discharge_mw": [1, -1]}, "NEGATIVE_VOLUME", "discharge_mw[1]"),
        ({"initial_mwh": 9}, "INVALID_VALUE", "initial_mwh"),
        ({"charge_efficiency": 90}, "INVALID_VALUE", "charge_efficiency"),
        ({"discharge_efficiency": 0}, "INVALID_VALUE", "discharge_efficiency"),
        ({"spread": -1}, "NEGATIVE_VALUE", "spread"),
        ({"spread": float("nan")}, "NOT_FINITE", "spread"),
    ],
)
def test_a_malformed_store_is_refused(terms, code, field):
    (refusal,) = check_case(at_prices([20, 80], storage("x", [10, 10], 8, **terms)))
    assert (refusal.code, refusal.subject, refusal.field) == (code, "x", field)


@pytest.mark.parametrize("seed", range(6))
def test_stores_that_enter_the_solver_only_as_needed_change_nothing(monkeypatch, seed):
    extension = Extension(seed)
    extension.features = ["storage", "gradients"]
    case = extension.applied(random_case(seed))
    whole = clear(case, workers=1)
    monkeypatch.setattr(relaxation, "MANY_SCHEDULED_COLUMNS", 0)
    assert differences(flat(clear(case, workers=1)), flat(whole), 1e-4) == {}
