"""Seeded commands go to the fast market and the naive one, and the invariants are checked after each."""

import os
from collections import Counter
from datetime import date
from itertools import pairwise

import pytest

from tests.support.continuous import NINE, NOW, Q, random_commands
from tests.support.naive_matcher import NaiveMarket
from tieline.continuous import (
    AnnounceDay,
    Basket,
    ContinuousMarket,
    Modify,
    Order,
    OrderReport,
    Refused,
    Shipping,
    Trade,
)

SEEDS = range(int(os.environ.get("TIELINE_MATCHING_SEEDS", "24")))
WINDOW = NINE - 2 * Q, NINE + 8 * Q


def check_capacity(grid, before, after, seen):
    """A flow may stay above a capacity that was cut, but never grow there. Likewise a step and its ramp."""
    ramps = {border.id: border.ramp_tenths for border in grid.borders}
    for old, new in zip(before, after, strict=True):
        for k, (was, flow) in enumerate(zip(old.allocated_tenths, new.allocated_tenths, strict=True)):
            assert min(was, -new.offered_backward_tenths[k]) <= flow <= max(was, new.offered_forward_tenths[k])
            assert flow == was or not new.halted[k]
            seen["full"] += flow > was and flow == new.offered_forward_tenths[k]
        if (ramp := ramps[new.border]) is not None:
            assert all(abs(later - earlier) <= ramp for earlier, later in pairwise(new.allocated_tenths))


def check_route(grid, trade):
    """In every quarter-hour, the route takes the trade's quantity from the seller's zone to the buyer's."""
    zone = {area.id: area.zone or area.id for area in grid.areas}
    borders = {border.id: border for border in grid.borders}
    local = zone[trade.sell_area] == zone[trade.buy_area]
    assert len(trade.route) == (0 if local else (trade.end_ms - trade.start_ms) // Q)
    for flows in trade.route:
        left = Counter({zone[trade.sell_area]: trade.quantity_tenths, zone[trade.buy_area]: -trade.quantity_tenths})
        for border, flow in flows.items():
            left[zone[borders[border].from_area]] -= flow
            left[zone[borders[border].to_area]] += flow
        assert not any(left.values())


def check_schedule(schedule, sold):
    """Positions sum to zero, and on each level the exchanges carry exactly the positions."""
    hubs = {(each.nemo, each.area): each.net_position_tenths for each in schedule.hub_positions}
    assert hubs == {hub: total for hub, total in sold.items() if total}
    hub_moves = [((e.from_nemo, e.from_area), (e.to_nemo, e.to_area), e) for e in schedule.hub_exchanges]
    for positions, moves in (
        (schedule.zone_positions_tenths, [(e.source, e.sink, e) for e in schedule.zone_exchanges]),
        (schedule.area_positions_tenths, [(e.source, e.sink, e) for e in schedule.area_exchanges]),
        (hubs, hub_moves),
    ):
        assert sum(positions.values()) == 0
        left = Counter(positions)
        for source, sink, exchange in moves:
            assert exchange.quantity_tenths > 0
            left[source] -= exchange.quantity_tenths
            left[sink] += exchange.quantity_tenths
        assert not any(left.values())


def check_nothing_is_left_crossed(market):
    for span in market.contracts_with_orders():
        if span in ((NINE, NINE + 6 * Q), (NINE + Q, NINE + 3 * Q)):
            continue  # blocks of different sizes may cross; the naive market covers those
        live = [o for nemo in "xy" for o in market.orders(nemo) if (o.start_ms, o.end_ms) == span]
        bids = [o for o in live if o.side == "buy" and o.state == "resting"]
        for area in {o.area for o in bids}:
            for ask in market.local_view(area, *span, depth=1).asks:
                assert ask.price_cents > max(o.price_cents for o in bids if o.area == area)


def play(seed, seen):
    grid, commands = random_commands(seed, 200)
    market, naive, shipping = ContinuousMarket(grid), NaiveMarket(grid), Shipping(grid)
    market.apply(NOW, AnnounceDay(date(2026, 3, 11), 0, 0))
    limits, sold = {}, {}
    for at, command in commands:
        market.advance(at)
        before, capacities = market.snapshot(), market.capacities(*WINDOW)
        events = market.apply(at, command)
        trades = [event for event in events if isinstance(event, Trade)]
        told = [[t.buy_order, t.sell_order, t.quantity_tenths, t.price_cents, t.route] for t in trades]
        assert told == naive.apply(at, command)

        for nemo in "xy":
            expected = sorted((o for o in naive.orders if o.terms.nemo == nemo), key=lambda o: o.time)
            assert [(o.id, o.open_tenths, o.price_cents, o.state == "resting") for o in market.orders(nemo)] == [
                (o.terms.id, o.open, o.price, o.shown > 0) for o in expected
            ]
        after = market.capacities(*WINDOW)
        for border in after:
            assert list(border.allocated_tenths) == [naive.flow[border.border, q] for q in range(*WINDOW, Q)]
        check_capacity(grid, capacities, after, seen)
        check_nothing_is_left_crossed(market)

        for each in command.orders if isinstance(command, Basket) else [command]:
            if isinstance(each, Order | Modify):
                limits[each.id] = each.price_cents
        for trade in trades:
            assert limits[trade.sell_order] <= trade.price_cents <= limits[trade.buy_order]
            check_route(grid, trade)
            for quarter in range(trade.start_ms, trade.end_ms, Q):
                sold.setdefault(quarter, Counter())[trade.sell_nemo, trade.sell_area] += trade.quantity_tenths
                sold[quarter][trade.buy_nemo, trade.buy_area] -= trade.quantity_tenths
            seen["batch"] += trade.batch
            seen["uneven route"] += any(one != other for one, other in pairwise(trade.route))
            seen["block"] += trade.end_ms - trade.start_ms == 6 * Q and bool(trade.route)
        shipping.record(events)
        for schedule in shipping.changes():
            check_schedule(schedule, sold[schedule.start_ms])

        all_or_none = isinstance(command, Basket) or getattr(command, "execution", "") == "FOK"
        killed = all_or_none and any(isinstance(e, OrderReport) and e.state == "killed" for e in events)
        if killed or any(isinstance(event, Refused) for event in events):
            assert not trades
            assert market.snapshot() == before
            seen["killed"] += killed


def test_the_fast_market_agrees_with_the_naive_one_and_keeps_its_invariants():
    seen = Counter()
    for seed in SEEDS:
        print("seed", seed)
        play(seed, seen)
    assert min(seen[kind] for kind in ("batch", "uneven route", "block", "killed", "full")) >= 10, seen


@pytest.mark.parametrize("seed", range(6))
def test_a_market_restored_at_any_point_goes_on_alike(seed):
    grid, commands = random_commands(100 + seed, 150)
    steady = restored = ContinuousMarket(grid)
    for at, command in commands:
        restored = ContinuousMarket.restore(restored.snapshot())
        assert restored.apply(at, command) == steady.apply(at, command)
    assert restored.advance(NINE + 8 * Q) == steady.advance(NINE + 8 * Q)
    assert restored.snapshot() == steady.snapshot()
