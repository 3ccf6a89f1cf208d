"""Batteries and loops of blocks in frames and tables."""

import pytest

import tieline
from tests.support.cleared import cleared, storage_case


def test_a_battery_is_added_in_one_call_and_shows_in_frames():
    case = storage_case()
    assert case.storage_orders[0].charge_efficiency == case.storage_orders[0].discharge_efficiency == 0.9
    assert tieline.clear(case).storage_positions["battery-A"].tolist() == pytest.approx([-10, 8.1])
    auction = cleared(case)
    columns = ["charge_mw", "discharge_mw", "stored_mwh", "price_eur_per_mwh", "income_eur"]
    assert auction.storage[columns].to_numpy().tolist() == [[10, 0, 9, 10, -100], [0, 8.1, 0, 100, 810]]
    orders = auction.orders
    assert orders.loc["battery-A", ["side", "product", "accepted_mwh"]].tolist() == ["both", "storage", 18.1]
    assert orders["loop"].dropna().to_dict() == {"pump": "lake", "turbine": "lake"}
    assert set(orders.loc[["pump", "turbine"], "outcome"]) == {"accepted"}


def test_what_if_values_a_battery():
    case = storage_case()
    study = tieline.what_if(case.without_orders("battery-A"), case)
    assert study.modifications == ["added storage orders: battery-A"] and study.surplus_change_eur == pytest.approx(710)


@pytest.mark.parametrize(
    ("zone", "efficiency", "message"), [("B", 0.9, "UNKNOWN_ZONE: 'B'"), ("A", 90, "90 % is 0.9"), ("A", -1, "above 0")]
)
def test_a_slip_in_a_battery_is_named(zone, efficiency, message):
    with pytest.raises(tieline.InputError, match=message):
        storage_case().with_battery(zone, mw=1, mwh=1, round_trip_efficiency=efficiency, id="second")
