import pytest
from msgspec.structs import replace

from tests.support.continuous import (
    BLOCK,
    HALF,
    HOUR,
    NINE,
    NOW,
    QUARTER,
    Q,
    buy,
    grid,
    market_with,
    refusal_code,
    run,
    sell,
    trades,
)
from tieline.continuous import (
    Area,
    Basket,
    Cancel,
    CancelAll,
    Deactivate,
    Grid,
    Hub,
    Modify,
    Reactivate,
    SetPriceLimits,
    to_cents,
    to_tenths,
)

FOK = {"execution": "FOK"}


@pytest.mark.parametrize(
    ("command", "code"),
    [
        (buy("n", "A", 10, 0, good_till_ms=NINE, execution="FOK"), "VALIDITY_NOT_ALLOWED"),
        (buy("n", "A", 10, 0, good_till_ms=NINE, execution="IOC"), "VALIDITY_NOT_ALLOWED"),
        (buy("n", "A", 10, 0, good_till_ms=NOW), "INVALID_VALIDITY"),
        (buy("n", "A", 10, 0, QUARTER, execution="AON"), "AON_OUTSIDE_BLOCK"),
        (buy("n", "A", 10, 0, HOUR, execution="AON"), "AON_OUTSIDE_BLOCK"),
        (buy("n", "A", 10, 0, BLOCK), "BLOCK_NOT_AON"),
        (buy("n", "A", 10, 0, (NINE + Q, NINE + 3 * Q)), "BLOCK_NOT_AON"),
        (buy("n", "A", 10, 0, BLOCK, execution="AON", peak_tenths=5), "ICEBERG_BLOCK"),
        (buy("n", "A", 10, 0, execution="IOC", peak_tenths=5), "ICEBERG_NOT_NON"),
        (buy("n", "A", 10, 0, peak_tenths=0), "INVALID_PEAK"),
        (buy("n", "A", 10, 0, peak_tenths=5, peak_price_delta_cents=1), "INVALID_PEAK"),
        (sell("n", "A", 10, 0, peak_tenths=5, peak_price_delta_cents=-1), "INVALID_PEAK"),
        (sell("n", "A", 10, 0, peak_price_delta_cents=1), "INVALID_PEAK"),
        (sell("n", "A", 10_001, 0, peak_tenths=1), "INVALID_PEAK"),
        (sell("n", "A", 10, 999_901), "PRICE_OUTSIDE_LIMITS"),
        (buy("n", "A", 10, -999_901), "PRICE_OUTSIDE_LIMITS"),
        (sell("n", "A", 11, 999_899, peak_tenths=5, peak_price_delta_cents=1), "PRICE_OUTSIDE_LIMITS"),
        (Modify("live", price_cents=999_901), "PRICE_OUTSIDE_LIMITS"),
        (Modify("live", 0), "INVALID_QUANTITY"),
        (buy("n", "A", -1, 0), "INVALID_QUANTITY"),
        (buy("n", "A", 1.5, 0), "INVALID_QUANTITY"),
        (buy("n", "A", 10, 42.5), "INVALID_PRICE"),
        (buy("n", "A", 10, 0, (float(NINE), NINE + Q)), "INVALID_PERIOD"),
        (buy("n", "A", 10, 0, (NINE + 1, NINE + Q)), "INVALID_PERIOD"),
        (buy("n", "A", 10, 0, (NINE, NINE)), "INVALID_PERIOD"),
        (buy("n", "A", 10, 0, (NOW, NOW + Q)), "CONTRACT_CLOSED"),
        (replace(buy("n", "A", 10, 0), side="both"), "INVALID_SIDE"),
        (buy("n", "A", 10, 0, execution="GTC"), "INVALID_EXECUTION"),
        (buy("", "A", 10, 0), "INVALID_ID"),
        (buy("live", "B", 10, 0), "DUPLICATE_ID"),
        (buy("n", "Z", 10, 0), "UNKNOWN_AREA"),
        (Basket(()), "INVALID_BASKET"),
        (Basket((buy("m", "A", 1, 100, **FOK), buy("n", "A", 1, 100))), "BASKET_NOT_FOK"),
        (Basket((buy("m", "A", 1, 100, **FOK), buy("n", "B", 1, 100, **FOK))), "BASKET_ACROSS_HUBS"),
        (Basket((buy("m", "A", 1, 100, **FOK), buy("n", "A", 1, 100, nemo="x", **FOK))), "BASKET_ACROSS_HUBS"),
        (Basket((buy("m", "A", 1, 100, **FOK),) * 2), "DUPLICATE_ID"),
        (Basket((buy("m", "A", 1, 100, **FOK), buy("n", "A", 0, 100, **FOK))), "INVALID_QUANTITY"),
        (Cancel("live", nemo="another"), "UNKNOWN_ORDER"),
        (Reactivate("live"), "ORDER_ACTIVE"),
        (SetPriceLimits(5, 5), "INVALID_LIMITS"),
    ],
)
def test_a_forbidden_command_is_refused_with_its_code_and_changes_nothing(command, code):
    market = market_with(grid("AB"), sell("live", "A", 10, 100), buy("past", "A", 1, 0, (NOW + Q, NOW + 2 * Q)))
    assert refusal_code(market, command) == code


def test_an_iceberg_may_end_exactly_at_the_limit_in_force():
    market = market_with(grid(), SetPriceLimits(-999_900, 1_049_900))
    run(market, sell("ice", "A", 10, 1_049_899, peak_tenths=5, peak_price_delta_cents=1))
    assert trades(run(market, buy("b", "A", 10, 1_049_900))) == [("b", "ice", 5, 1_049_899), ("b", "ice", 5, 1_049_900)]


def test_a_new_slice_and_a_reactivated_order_go_to_the_back_and_a_partial_fill_does_not():
    orders = sell("ice", "A", 8, 50, peak_tenths=4), sell("paused", "A", 3, 50), sell("plain", "A", 3, 50)
    market = market_with(grid(), *orders, Deactivate("paused"), buy("nibble", "A", 1, 50), Reactivate("paused"))
    assert [(seller, mw) for _, seller, mw, _ in trades(run(market, buy("b", "A", 99, 60)))] == [
        ("ice", 3),
        ("plain", 3),
        ("paused", 3),
        ("ice", 4),
    ]


def test_cancel_all_takes_one_hubs_orders_only():
    hubs = Hub("x", "A"), Hub("x", "B"), Hub("y", "A")
    orders = [buy(f"{hub.area}{k}", hub.area, 1, 5, nemo=hub.nemo) for hub in hubs for k in (1, 2)]
    market = market_with(grid("AB", hubs=hubs), *orders, Deactivate("A1", "x"))
    assert [(e.id, e.nemo, e.state) for e in run(market, CancelAll("A", "x"))] == [
        ("A1", "x", "cancelled"),
        ("A2", "x", "cancelled"),
    ]
    assert [[order.id for order in market.orders(nemo)] for nemo in "xy"] == [["B1", "B2"], ["A1", "A2"]]
    assert refusal_code(market, buy("n", "B", 1, 5, nemo="y")) == "UNKNOWN_HUB"


def test_an_area_trades_its_own_products_and_blocks_made_of_them():
    market = market_with(Grid((Area("A", products=("hour", "block")),)), buy("hour", "A", 1, 5, HOUR))
    run(market, buy("two hours", "A", 1, 5, (NINE, NINE + 8 * Q), execution="AON"))
    assert refusal_code(market, buy("n", "A", 1, 5, HALF)) == "PRODUCT_NOT_TRADED"
    assert refusal_code(market, buy("n", "A", 1, 5, BLOCK, execution="AON")) == "PRODUCT_NOT_TRADED"


def test_an_expiry_does_not_hit_a_later_order_with_the_same_id_and_dead_ones_are_swept():
    market = market_with(grid(), buy("kept", "A", 1, 5, good_till_ms=NOW + 9_000))
    for count in range(3_000):
        run(market, buy("a", "A", 1, 5, good_till_ms=NOW + 1 + count), Cancel("a"))
    assert len(market._state.orders.expiries) < 1_100
    run(market, buy("a", "A", 1, 5))
    assert [(event.id, event.state) for event in market.advance(NOW + 9_000)] == [("kept", "expired")]


def test_units_convert_exactly_or_not_at_all():
    assert (to_cents(0.1 + 0.2), to_cents(-61.91), to_tenths("19.3"), to_tenths(1e3)) == (30, -6191, 193, 10_000)
    for value in (0.05, float("nan"), float("inf"), 1e300, "ten"):
        with pytest.raises(ValueError, match=r"is not"):
            to_tenths(value)
