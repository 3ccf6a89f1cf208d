import gc
import threading
from itertools import count
from types import SimpleNamespace
from typing import get_args

import pytest

from tests.support.paper_market import MORNING_MS, NOON_MS, order, paper_scenario, random_scenario, scenario
from tieline import continuous as c
from tieline.continuous.units import DAY_MS, HOUR_MS, MINUTE_MS
from tieline.studies.modifications.terms import TradingProduct
from tieline.studies.trials import playing
from tieline.studies.trials.days import TrialDay
from tieline.studies.trials.playing import Play
from tieline.studies.what_if import what_if

CROSSING = order("s", "A", "sell", 30, 30), order("b", "B", "buy", 30, 40)
END_MS = NOON_MS + HOUR_MS


def day_ahead(flow_mw, capacity_mw):
    left = c.Leftover("A-B", NOON_MS, ((capacity_mw - flow_mw) * 10,) * 4, ((capacity_mw + flow_mw) * 10,) * 4)
    return c.BookFlows("SDAC", (c.BorderFlow("A-B", NOON_MS, (flow_mw * 10,) * 4),), (left,))


def exports_mw(day, modifications):
    change = what_if(day, modifications)
    return [max(each.net_positions_mw["A"], default=0) for each in (change.before, change.after)]


@pytest.mark.parametrize(
    ("modifications", "export_mw"),
    [
        ({"changed_lines": [{"line": "A-B", "forward_mw": 25}]}, 25),
        ({"changed_lines": [{"line": "B-A", "forward_mw": 25}]}, 10),
        ({"changed_lines": [{"line": "A-B", "factor": 1.5}]}, 15),
        ({"changed_lines": [{"line": "A-B", "added_mw": 2.5}]}, 12.5),
        ({"changed_lines": [{"line": "A-B", "ramp_mw": 4}]}, 4),
        ({"new_lines": [{"from_zone": "B", "to_zone": "A", "forward_mw": 0, "backward_mw": 7}]}, 17),
        ({"removed_lines": ["A-B"]}, 0),
        ({"withdrawn_products": [{"product": "hour", "zones": ["B"]}]}, 0),
        ({"gate_closures": [{"minutes": 5 * 60}]}, 0),
        ({"gate_closures": [{"minutes": 4 * 60}]}, 10),
        ({"gate_closures": [{"minutes": 5 * 60, "zones": ["B"]}]}, 0),
    ],
)
def test_the_paper_day(modifications, export_mw):
    change = what_if(paper_scenario(), modifications)
    assert change.before.prices == {"A": [30] * 4, "B": [30] * 4}
    assert change.before.flows_mw == {"A-B": [10] * 4}
    assert change.after.net_positions_mw == {"A": [export_mw] * 4, "B": [-export_mw] * 4}
    assert change.surplus_change_eur == pytest.approx((export_mw - 10) * (40 - 30))


def test_a_later_gate_lets_a_late_order_cross():
    gates = c.AnnounceDay(c.from_ms(NOON_MS).date(), 0, 0, {"A-B": 60})
    capacity = c.SetCapacity("A", "B", NOON_MS, END_MS, 100)
    day = scenario(gates, capacity, CROSSING[0], (NOON_MS - 45 * MINUTE_MS, CROSSING[1]))
    assert exports_mw(day, {"gate_closures": [{"minutes": 30, "borders": ["B-A"]}]}) == [0, 10]


def test_capacities_are_totals_that_include_the_day_ahead_flow():
    day = scenario(day_ahead(90, 100), *CROSSING)
    assert exports_mw(day, {"changed_lines": [{"line": "A-B", "forward_mw": 115}]}) == [10, 25]
    assert exports_mw(day, {"changed_lines": [{"line": "A-B", "factor": 1.1}]}) == [10, 20]
    assert exports_mw(scenario(day_ahead(-90, 100), *CROSSING), {"removed_lines": ["A-B"]}) == [30, 0]


def test_a_day_from_an_old_log_takes_new_capacity():
    day = scenario((MORNING_MS - 900 * DAY_MS, c.SetPriceLimits(-100_000, 100_000)), *CROSSING)
    assert exports_mw(day, {"changed_lines": [{"line": "A-B", "forward_mw": 12}]}) == [0, 12]


def test_an_auction_that_is_lent_less_still_ends_its_halt():
    flows = (c.BorderFlow("A-B", NOON_MS, (800,) * 4),)
    back = order("s", "B", "sell", 5, 30), order("b", "A", "buy", 5, 40)
    day = scenario(day_ahead(0, 100), c.HandOverCapacity("IDA", NOON_MS, END_MS), c.ReturnCapacity("IDA", flows), *back)
    assert exports_mw(day, {"changed_lines": [{"line": "A-B", "factor": 0.5}]}) == [-5, -5]


def test_orders_are_held_within_new_price_limits():
    change = what_if(paper_scenario(), {"price_limits": {"min_price": 33, "max_price": 38}})
    assert change.after.prices["A"] == [33] * 4
    assert change.after.surplus_eur == 10 * (38 - 33)


def test_a_new_zone_buys_like_its_model():
    line = {"from_zone": "A", "to_zone": "C", "forward_mw": 8}
    change = what_if(paper_scenario(), {"new_zones": [{"id": "C", "like": "B"}], "new_lines": [line]})
    assert change.after.net_positions_mw == {"A": [18] * 4, "B": [-10] * 4, "C": [-8] * 4}


@pytest.mark.parametrize("product", get_args(TradingProduct))
def test_the_market_takes_the_orders_of_an_introduced_product(product):
    after = what_if(paper_scenario(), {"grown_products": [{"product": product, "orders": 3}]}).after.indicators
    assert (after["continuous_orders"], after["refused_commands"]) == (2 + 2 * 3, 0)


def test_surplus_follows_modified_prices_and_iceberg_slices():
    iceberg = order("s", "A", "sell", 20, 30, peak_tenths=100, peak_price_delta_cents=200)
    play = Play(scenario(iceberg, order("b", "A", "buy", 20, 10), c.Modify("b", None, 5000)))
    play.run(threading.Event())
    assert play.surplus_eur == 10 * (50 - 30) + 10 * (50 - 32)


def test_a_play_makes_the_trades_of_tieline_match_and_times_them():
    for seed in range(8):
        day = random_scenario(seed, 250)
        play = Play(day)
        play.run(threading.Event())
        assert play.trades == [event for _, event in day.play() if isinstance(event, c.Trade)] != []
        assert {"order_p99_ms", "trade_p99_ms", "shipping_p99_ms"} <= play.indicators().keys()


def test_a_commands_time_is_its_work_and_its_wait(monkeypatch):
    """Each command takes 125 ms. Three come at once, a fourth 300 ms later, and the last to an idle market."""
    ticks = count()
    monkeypatch.setattr(playing, "time", SimpleNamespace(thread_time=lambda: next(ticks) / 8))
    orders = [order(f"s{n}", "A", "sell", 1, 30) for n in range(3)] + [
        order(f"b{n}", "A", "buy", 2, 30) for n in (0, 1)
    ]
    play = Play(scenario(*zip((MORNING_MS + ms for ms in (0, 0, 0, 300, 9000)), orders, strict=True)))
    play.run(threading.Event())
    times_ms = play.indicators()
    # The orders take 125, 250, 375, 75 + 125 and 125 ms. The fourth makes two trades, and the last one.
    assert [times_ms[f"order_{name}_ms"] for name in ("p50", "p95", "max")] == [200, 375, 375]
    assert [times_ms[f"trade_{name}_ms"] for name in ("p50", "max")] == [200, 200]


def test_other_days_in_memory_add_nothing_to_the_times(monkeypatch):
    other_day, walked = [[]], []

    def thread_time():
        walked.append(any(each is other_day for each in gc.get_objects()))
        return 0

    monkeypatch.setattr(playing, "time", SimpleNamespace(thread_time=thread_time))
    Play(scenario(CROSSING[0])).run(threading.Event())
    thread_time()
    assert walked == [False, False, True]


def test_a_basket_goes_with_any_of_its_orders():
    quarter = c.Order("q", "A", "buy", NOON_MS, NOON_MS + 15 * MINUTE_MS, 10, 100, execution="FOK")
    day = scenario(c.Basket((order("h", "A", "buy", 1, 1, execution="FOK"), quarter)))
    assert TrialDay("", day).usage() == {"continuous_orders": 2, "basket": 2, "hour": 1, "quarter_hour": 1}
    for zone, left in (("A", 0), ("B", 2)):
        change = what_if(day, {"withdrawn_products": [{"product": "quarter_hour", "zones": [zone]}]})
        assert change.after.indicators["continuous_orders"] == left


def test_modifications_that_change_nothing_change_no_trade():
    for seed in range(8):
        idle = {"new_zones": [{"id": "Z", "like": "A", "share": 0}], "changed_lines": [{"line": "L0", "factor": 1}]}
        idle["new_lines"] = [{"from_zone": "A", "to_zone": "B", "forward_mw": 0}]
        change = what_if(random_scenario(seed, 250), idle)
        assert change.surplus_change_eur == 0 < change.before.surplus_eur
        assert change.after.indicators["refused_commands"] == change.before.indicators["refused_commands"]
