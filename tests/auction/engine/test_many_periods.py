"""Rules that are easy in one period, and must not take a tree over all their combinations in many."""

import numpy as np
import pytest

from tests.support.cases import block, buy, flexible, line, make_case, sell
from tieline import clear
from tieline.auction.network import Line


def test_lossy_directions_are_proved_period_by_period():
    # Each period alone: 10 MW leave A at -100 and 9 MW reach the buyer at 50, for 1,000 + 450 EUR.
    orders = [sell(f"s{t}", 100, -100, period=t) for t in range(48)]
    orders += [buy(f"d{t}", 9, 50, zone="B", period=t) for t in range(48)]
    result = clear(make_case(*orders, line("AB", [500] * 48, loss=0.1), periods=48))
    assert (result.status, result.surplus, result.statistics.nodes) == ("optimal", pytest.approx(48 * 1450), 1)
    assert result.lines["AB"].forward_mw == pytest.approx([10] * 48) and not any(result.lines["AB"].backward_mw)


def test_the_search_for_ties_among_interchangeable_flexible_orders_soon_ends():
    orders = [order for t in range(24) for order in (sell(f"s{t}", 100, 30, period=t), buy(f"d{t}", 50, 90, period=t))]
    result = clear(make_case(*orders, *(flexible(f"x{k}", 1, 10) for k in range(10)), periods=24))
    assert (result.status, result.surplus) == ("optimal", 24 * 50 * 60 + 10 * 20)
    assert result.statistics.nodes <= 210


def test_every_block_that_is_exactly_at_the_money_adds_its_volume():
    orders = [
        order
        for t in range(40)
        for order in (
            sell(f"s{t}", 50, 10, period=t),
            buy(f"d{t}", 100, 30, period=t),
            block(f"k{t}", [10], 30, period=t),
        )
    ]
    result = clear(make_case(*orders, periods=40))
    assert set(result.blocks.values()) == {1} and result.surplus == pytest.approx(40 * 1000)


@pytest.mark.parametrize(("needed_mw", "ratios"), [(16, [1, 0.6, 0]), (12, [0.7, 0.5, 0]), (30, [1, 1, 1])])
def test_the_earlier_of_identical_curtailable_blocks_wins(needed_mw, ratios):
    twins = [block(name, [10], 20, min_ratio=0.5) for name in ("z", "y", "x")]
    result = clear(make_case(*twins, buy("d", needed_mw, 50)))
    assert [result.blocks[name] for name in ("z", "y", "x")] == pytest.approx(ratios)


def test_least_cost_flows_settle_on_a_mesh_with_ramps():
    rng, periods, names = np.random.default_rng(1), 24, [f"Z{k}" for k in range(12)]
    lines = [
        Line(id=f"{a}-{b}", from_zone=names[a], to_zone=names[b], ramp_mw=60 if (a + b) % 2 else None)
        for a in range(12)
        for b in {(a + 1) % 12, (a + 5) % 12}
    ]
    wanted = rng.integers(10, 120, (6, periods))
    orders = [buy(f"d{k}-{t}", float(wanted[k, t]), 90, names[k], period=t) for k in range(6) for t in range(periods)]
    orders += [sell(f"s{k}-{t}", 500, 20, names[k], period=t) for k in range(6, 12) for t in range(periods)]
    result = clear(make_case(*orders, *lines, periods=periods))
    assert (result.status, result.surplus) == ("optimal", pytest.approx(70.0 * wanted.sum()))
    # No flow that costs least goes round a loop, so the zones can be put in the order of the flow.
    for t in range(periods):
        follows = np.zeros((12, 12))
        for each in lines:
            flow, (a, b) = result.lines[each.id], map(int, each.id.split("-"))
            follows[a, b] += flow.forward_mw[t] > 1e-6 and each.ramp_mw is None
            follows[b, a] += flow.backward_mw[t] > 1e-6 and each.ramp_mw is None
        assert not np.linalg.matrix_power(follows, 12).any()


def test_hourly_orders_that_meet_at_a_mean_beyond_reach_do_not_trade():
    # With one quarter at the floor, the mean is at most (3 * 4000 - 500) / 4, which is under the sale's 3000.
    hourly = sell("hourly", 50, 3000, length=4), buy("matching", 10, 3000, length=4)
    result = clear(make_case(sell("quarter", 20, -500, period=1), *hourly, periods=4, period_minutes=15))
    assert result.curves == {"quarter": 0, "hourly": 0, "matching": 0}
