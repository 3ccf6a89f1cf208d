import pytest

from tests.support.continuous import (
    BLOCK,
    HALF,
    NINE,
    NOW,
    QUARTER,
    Q,
    buy,
    grid,
    market_with,
    offer,
    random_commands,
    run,
    sell,
    trades,
)
from tieline.continuous import (
    Area,
    Border,
    ContinuousMarket,
    HandOver,
    Hub,
    HubExchange,
    LocalViews,
    ScheduledExchange,
    Shipping,
)
from tieline_machines.matching.outbox import Outbox


def shown(entries):
    return [(entry.price_cents, entry.quantity_tenths) for entry in entries]


def test_orders_behind_one_border_share_its_capacity_in_the_view():
    orders = [sell("c", "C", 99, 10, peak_tenths=20), sell("b1", "B", 20, 20), sell("b2", "B", 20, 25)]
    orders += [sell("a", "A", 7, 30), buy("unreachable", "B", 5, 1), buy("local", "A", 5, 0)]
    market = market_with(grid("AB", "BC"), offer("CB", 99), offer("BA", 30), *orders)
    before, view = market.snapshot(), market.local_view("A", *QUARTER)
    assert (shown(view.asks), shown(view.bids)) == ([(10, 20), (20, 10), (30, 7)], [(0, 5)])
    assert shown(market.local_view("A", *QUARTER, depth=1).asks) == [(10, 20)]
    assert market.snapshot() == before


def test_a_block_shows_only_if_all_of_it_can_move():
    blocks = [sell(f"s{k}", "B", mw, k, BLOCK, execution="AON") for k, mw in enumerate((30, 31, 30))]
    market = market_with(grid("AB"), offer("BA", 30), *blocks)
    assert shown(market.local_view("A", *BLOCK).asks) == [(0, 30), (2, 30)]


@pytest.mark.parametrize("seed", range(8))
def test_numbered_changes_rebuild_the_view_and_its_best_order_can_be_had(seed):
    shape, commands = random_commands(seed, 150)
    market = ContinuousMarket(shape)
    views, held, sequence = LocalViews(market, depth=3), {}, 0
    assert views.watch("B") == []
    for count, (at, command) in enumerate(commands):
        views.note(market.apply(at, command))
        views = LocalViews.restore(market, views.snapshot()) if count % 10 == 0 else views
        for change in views.changes(limit=None if count % 3 == 0 else 1):
            sequence += 1
            assert change.sequence == sequence
            for side in ("bids", "asks"):
                held |= {(change.start_ms, change.end_ms, side, e.number): e for e in getattr(change, side)}
        if not views.pending:
            fresh = [market.local_view("B", *span, depth=3) for span in market.contracts_with_orders()]
            assert {key: entry for key, entry in held.items() if entry.quantity_tenths} == {
                (v.start_ms, v.end_ms, side, e.number): e
                for v in fresh
                for side in ("bids", "asks")
                for e in getattr(v, side)
            }
    tried = 0
    views.changes()
    for view in views.current("B").contracts:
        if view.asks and (view.start_ms, view.end_ms) not in (BLOCK, (NINE + Q, NINE + 3 * Q)):
            best, span, tried = view.asks[0], (view.start_ms, view.end_ms), tried + 1
            probe = buy("probe", "B", best.quantity_tenths, best.price_cents, span, execution="FOK", nemo="x")
            made = trades(run(ContinuousMarket.restore(market.snapshot()), probe))
            assert made[0][2:] == (best.quantity_tenths, best.price_cents)
    assert tried and sequence > 20


def test_a_preferred_shipper_carries_a_sale_and_clearing_houses_hand_it_over():
    areas = Area("A"), Area("B1", "B"), Area("B2", "B"), Area("B3", "B"), Area("C")
    borders = Border("A", "B1", "cable", 0, dc=True), Border("A", "B1", "line")
    borders += Border("B1", "B2"), Border("B2", "B3"), Border("B3", "C")
    hubs = Hub("small", "A", "own", shipper="big"), Hub("big", "A", "ccp"), Hub("other", "C"), Hub("twin", "A", "own")
    shape = grid(*borders, areas=areas, hubs=hubs)
    offers = offer("AB", 10, border="cable"), offer("AB", 99, border="line"), offer("BC", 99)
    market, shipping = market_with(shape, *offers, sell("s", "A", 99, 4000, HALF, nemo="small")), Shipping(shape)
    events = run(market, buy("b", "C", 40, 5000, HALF, nemo="other"), buy("t", "A", 5, 4000, HALF, nemo="twin"), at=NOW)
    assert shipping.record(events) == []
    first, second = Shipping.restore(shape, shipping.snapshot()).changes()
    assert (first.start_ms, second.start_ms, first.hub_exchanges) == (NINE, NINE + Q, second.hub_exchanges)
    assert first.zone_positions_tenths == {"A": 40, "B": 0, "C": -40}
    assert first.zone_exchanges == (
        ScheduledExchange("A", "B", 30),
        ScheduledExchange("A", "B", 10, "cable"),
        ScheduledExchange("B", "C", 40),
    )
    assert set(first.hub_exchanges) == {
        HubExchange("small", "A", "twin", "A", 5),
        HubExchange("small", "A", "big", "A", 40),
        HubExchange("big", "A", "big", "B1", 10, "cable"),
        HubExchange("big", "A", "big", "B1", 30),
        HubExchange("big", "B1", "big", "B2", 40),
        HubExchange("big", "B2", "big", "B3", 40),
        HubExchange("big", "B3", "big", "C", 40),
        HubExchange("big", "C", "other", "C", 40),
    }
    # 4 MW for a quarter-hour at 40 EUR/MWh. The sale to "twin" stays inside one clearing house.
    assert first.hand_overs == (
        HandOver("A", "own", "ccp", 40, 40_000_000),
        HandOver("C", "ccp", "other", 40, 40_000_000),
    )


def test_nemos_that_share_a_clearing_house_see_only_their_own_hand_overs():
    hubs = Hub("one", "A", "ccp"), Hub("two", "A", "ccp"), Hub("idle", "B", "ccp"), Hub("buyer", "A")
    shape = grid("AB", hubs=hubs)
    offers = sell("s", "A", 10, 100, nemo="one"), sell("s", "A", 30, 200, nemo="two")
    shipping, outbox = Shipping(shape), Outbox(NOW)
    shipping.record(run(market_with(shape, *offers), buy("b", "A", 40, 200, nemo="buyer")))
    outbox.ship(shipping.changes()[0], shape)
    seen = {hub.nemo: [each.quantity_tenths for each in outbox.nemo(hub.nemo).schedules[0].hand_overs] for hub in hubs}
    assert seen == {"one": [10], "two": [30], "idle": [], "buyer": [40]}
