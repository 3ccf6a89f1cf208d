from collections import Counter
from datetime import date, timedelta

import pytest

from tests.support.continuous import (
    HOUR,
    MINUTE,
    NINE,
    NOW,
    Q,
    buy,
    grid,
    market_with,
    offer,
    refusal_code,
    run,
    sell,
    trades,
)
from tieline.continuous import AnnounceDay, Deactivate, GateClosed, OrderReport, Shipping, contracts_of_day, to_ms
from tieline.definitions.trading_days import continuous_grid, day_gates
from tieline.errors import InputError
from tieline.settings.file import load_settings

DAY = AnnounceDay(date(2026, 3, 11), NOW + 1, NOW + 60, {"A-B": 60, "B-C": 30}, {"A": 30, "B": 5, "C": 5})
MARKET = """
zones = [{ id = "A" }, { id = "B" }]
borders = [{ from_zone = "A", to_zone = "B", link = "Cable", ramp_mw_per_hour = 600 }]
nemos = [{ id = "X", areas = ["A", "B"] }, { id = "Y", areas = ["A"] }]
[continuous]
"""


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 11), 24), (date(2026, 3, 29), 23), (date(2026, 10, 25), 25)])
def test_every_contract_of_a_day_trades_and_is_shipped_as_final(day, hours):
    contracts = contracts_of_day(day)
    assert Counter(c.product for c in contracts) == {"hour": hours, "half_hour": 2 * hours, "quarter_hour": 4 * hours}
    market, shipping = market_with(grid(), AnnounceDay(day, 0, 0), gated=True), Shipping(grid())
    for span in ((each.start_ms, each.end_ms) for each in contracts):
        shipping.record(run(market, sell("s", "A", 1, 0, span, nemo="x"), buy("b", "A", 1, 0, span, nemo="y")))
    end = contracts[-1].end_ms
    assert refusal_code(market, buy("b", "A", 1, 0, (end, end + Q))) == "CONTRACT_NOT_OPEN"
    finals = shipping.record(market.advance(end))
    assert [(each.final, each.hub_positions[0].net_position_tenths) for each in finals] == [(True, 3)] * 4 * hours


def test_gates_open_and_close_to_the_millisecond():
    market = market_with(grid("AB", "BC"), offer("AB", 99), offer("BC", 99), DAY, DAY, gated=True)
    assert refusal_code(market, sell("a", "A", 50, 10, HOUR)) == "CONTRACT_NOT_OPEN"
    assert trades(run(market, sell("a", "A", 50, 10, HOUR), buy("c", "C", 1, 20, HOUR), at=NOW + 1)) == []
    assert trades(market.advance(NOW + 60)) == [("c", "a", 1, 15)]

    assert trades(run(market, buy("last", "B", 1, 10, HOUR), at=NINE - 60 * MINUTE - 1)) == [("last", "a", 1, 10)]
    events = run(market, buy("shut", "B", 1, 10, HOUR), Deactivate("shut"), at=NINE - 60 * MINUTE)
    assert (trades(events), GateClosed(NINE, ("A-B",), (), False) in events) == ([], True)
    assert trades(run(market, sell("b", "B", 1, 5, HOUR), buy("c", "C", 1, 5, HOUR))) == [("c", "b", 1, 5)]

    for minutes, expired in ((30, "a"), (5, "shut")):
        assert not [e for e in market.advance(NINE - minutes * MINUTE - 1) if isinstance(e, OrderReport)]
        events = market.advance(NINE - minutes * MINUTE)
        assert [(e.id, e.state) for e in events if isinstance(e, OrderReport)] == [(expired, "expired")]
        assert refusal_code(market, buy("late", "A", 1, 10, HOUR)) == "CONTRACT_CLOSED"
    assert GateClosed(NINE, (), ("B", "C"), True) in events
    assert refusal_code(market, AnnounceDay(DAY.day, 0, 0)) == "DAY_ALREADY_ANNOUNCED"


def test_the_state_does_not_grow_from_day_to_day():
    market, shipping, sizes = market_with(grid("AB")), Shipping(grid("AB")), []
    for day in (date(2026, 4, 1) + timedelta(days=count) for count in range(12)):
        spans = [(each.start_ms, each.end_ms) for each in contracts_of_day(day)]
        for k, span in enumerate(spans):
            commands = offer("AB", 50, span), sell(f"s{day}{k}", "A", 20, 5, span), buy(f"b{day}{k}", "B", 10, 5, span)
            shipping.record(run(market, *commands, at=spans[0][0] - Q))
        state = market._state
        parts = state.ledger.quarters, state.gates.due, state.orders.books, state.orders.books_by_quarter
        sizes.append((*map(len, parts), len(market.orders()), len(shipping.snapshot())))
    assert sizes[6] == sizes[-1]


def test_settings_give_closures_by_border_and_date_and_terms_by_area(tmp_path):
    (path := tmp_path / "market.toml").write_text(f"""{MARKET}
borders.A-B = {{ closures = [{{ from_day = 2026-03-29, minutes = 30 }}], cost = 3 }}
areas.B = {{ closure_minutes = 0, products = ["hour"] }}
shippers = {{ "Y@A" = "X" }}
""")
    settings = load_settings(path)
    before, after = (day_gates(settings, date(2026, 3, day)) for day in (28, 30))
    assert (before.border_closure_minutes, after.border_closure_minutes) == ({"A-B": 60}, {"A-B": 30})
    assert (before.opens_ms, after.opens_ms) == (to_ms("2026-03-27T14:00Z"), to_ms("2026-03-29T13:00Z"))
    assert after.area_closure_minutes == {"A": 5, "B": 0}
    shape = continuous_grid(settings)
    assert (shape.areas[1].products, shape.hubs[2].shipper) == (("hour",), "X")
    assert (shape.borders[0].cost, shape.borders[0].dc, shape.borders[0].ramp_tenths) == (3, True, 1500)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("borders.B-A = {}", "UNKNOWN_BORDER"),
        ("areas.C = {}", "UNKNOWN_AREA"),
        ('shippers = { "Y@B" = "X" }', "UNKNOWN_HUB"),
        ('shippers = { "Y@A" = "Z" }', "UNKNOWN_NEMO"),
        ("max_price = 0.001", "multiple of 0.01"),
        ("min_price = 9999", "below max_price"),
        ("borders.A-B = { closures = [{ minutes = 1 }, { minutes = 2 }] }", "same day"),
    ],
)
def test_bad_settings_name_their_cause(tmp_path, line, cause):
    (path := tmp_path / "market.toml").write_text(MARKET + line)
    with pytest.raises(InputError, match=cause):
        load_settings(path)
