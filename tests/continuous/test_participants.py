"""A NEMO's controls over its participants: limits, self-trade prevention and cancelling all."""

import random
import re
from collections import Counter
from pathlib import Path

import pytest
from msgspec.structs import replace

from tests.support.continuous import (
    BLOCK,
    HOUR,
    NOW,
    buy,
    grid,
    market_with,
    offer,
    random_commands,
    refusal_code,
    run,
    sell,
    trades,
)
from tieline.continuous import (
    Basket,
    CancelAll,
    CancelAllAfter,
    ContinuousMarket,
    Deactivate,
    Hub,
    Modify,
    Order,
    OrderReport,
    Quotas,
    Reactivate,
    SetParticipantLimits,
    Trade,
)

ANN = {"nemo": "x", "participant": "Ann"}
NO_SELF_TRADES = SetParticipantLimits("Ann", prevent_self_trades=True, nemo="x")


def ended(events):
    return [(e.id, e.state, e.open_tenths, e.reason) for e in events if isinstance(e, OrderReport)]


def test_size_and_price_band_hold_for_new_and_changed_orders_of_that_participant_alone():
    early = sell("early", "A", 500, 9_000, **ANN)
    market = market_with(
        grid(), early, Deactivate("early", "x"), SetParticipantLimits("Ann", 100, None, 10, 50, nemo="x")
    )
    market = ContinuousMarket.restore(market.snapshot())
    run(market, sell("fits", "A", 100, 50, **ANN), buy("lowest", "A", 1, 10, **ANN))
    for command, code in (
        (sell("s", "A", 101, 50, **ANN), "ORDER_SIZE_LIMIT"),
        (sell("s", "A", 101, 50, peak_tenths=5, **ANN), "ORDER_SIZE_LIMIT"),
        (sell("s", "A", 1, 51, **ANN), "PRICE_OUTSIDE_BAND"),
        (Modify("lowest", price_cents=9, nemo="x"), "PRICE_OUTSIDE_BAND"),
        (Reactivate("early", "x"), "ORDER_SIZE_LIMIT"),
    ):
        assert refusal_code(market, command) == code
    run(market, replace(early, id="Bob's", participant="Bob"), replace(early, nemo="y"))
    run(market, SetParticipantLimits("Ann", nemo="x"), Reactivate("early", "x"))
    assert market.participant_limits("x") == []


def test_open_volume_counts_hidden_and_deactivated_volume_and_whole_baskets_and_falls_with_trades():
    orders = sell("iceberg", "A", 60, 50, peak_tenths=10, **ANN), buy("aside", "A", 30, 10, HOUR, **ANN)
    market = market_with(
        grid(), SetParticipantLimits("Ann", max_open_tenths=100, nemo="x"), *orders, Deactivate("aside", "x")
    )
    legs = tuple(buy(name, "A", 6, 99, HOUR, execution="FOK", **ANN) for name in "ab")
    for command in (buy("b", "A", 11, 1, **ANN), Basket(legs), Modify("aside", 41, nemo="x")):
        assert refusal_code(market, command) == "OPEN_VOLUME_LIMIT"
    run(market, buy("takes 25", "A", 25, 50, nemo="y"), Modify("aside", 65, nemo="x"))
    assert refusal_code(market, buy("b", "A", 1, 1, **ANN)) == "OPEN_VOLUME_LIMIT"


def test_an_order_trades_until_it_meets_its_own_participant_and_is_then_cancelled():
    book = sell("other NEMO's Ann", "A", 10, 40, nemo="y", participant="Ann"), sell("own", "A", 10, 41, **ANN)
    market = market_with(grid(), *book, sell("behind", "A", 10, 42, nemo="x"), NO_SELF_TRADES)
    before = market.snapshot()
    assert ended(run(market, buy("b", "A", 20, 50, execution="FOK", **ANN))) == [("b", "killed", 20, "SELF_TRADE")]
    assert market.snapshot() == before
    events = run(market, buy("b", "A", 25, 50, **ANN))
    assert (trades(events), ended(events)) == (
        [("b", "other NEMO's Ann", 10, 40)],
        [("b", "cancelled", 15, "SELF_TRADE")],
    )
    run(market, replace(NO_SELF_TRADES, prevent_self_trades=False))
    (trade, _) = run(market, buy("b", "A", 5, 50, **ANN))
    assert (trade.sell_order, trade.buy_participant, trade.sell_participant) == ("own", "Ann", "Ann")


@pytest.mark.parametrize("terms", [{}, {"span": BLOCK, "execution": "AON"}])
def test_a_batch_cancels_the_newer_of_a_participants_two_orders_and_goes_on(terms):
    own = sell("older", "A", 10, 40, **terms, **ANN), buy("newer", "B", 10, 60, **terms, **ANN)
    market = market_with(grid("AB"), NO_SELF_TRADES, *own, buy("other", "B", 10, 50, **terms))
    events = run(market, offer("AB", 99))
    assert (ended(events), trades(events)) == ([("newer", "cancelled", 10, "SELF_TRADE")], [("other", "older", 10, 45)])


def test_a_participants_orders_are_cancelled_in_one_area_or_in_all():
    orders = [sell(area + name, area, 1, 50, nemo="x", participant=name) for name in ("Ann", "Bob") for area in "ABC"]
    market = market_with(grid("AB", "BC"), *orders, Deactivate("CAnn", "x"))
    assert run(market, CancelAll(nemo="y", participant="Ann")) == []
    assert [each[0] for each in ended(run(market, CancelAll("B", "x", "Ann")))] == ["BAnn"]
    assert [each[0] for each in ended(run(market, CancelAll(nemo="x", participant="Ann")))] == ["AAnn", "CAnn"]
    assert [order.participant for order in market.orders("x")] == ["Bob"] * 3


def test_a_deadline_cancels_unless_it_is_moved_on_or_lifted():
    market = market_with(grid(), sell("s", "A", 1, 50, **ANN), CancelAllAfter("Ann", 10, "x"))
    run(market, CancelAllAfter("Ann", 10, "x"), at=NOW + 9_999)
    market = ContinuousMarket.restore(market.snapshot())
    assert (market.advance(NOW + 19_998), market.next_due_ms) == ([], NOW + 19_999)
    assert ended(market.advance(NOW + 19_999)) == [("s", "cancelled", 1, "SESSION_LOST")]
    run(market, sell("t", "A", 1, 50, **ANN), CancelAllAfter("Ann", 1, "x"), CancelAllAfter("Ann", None, "x"))
    assert market.advance(NOW + 60_000) == []
    for _ in range(3_000):
        run(market, CancelAllAfter("Ann", 999, "x"))
    assert len(market._state.orders.deadlines.due) < 1_100
    assert ended(run(market, CancelAllAfter("Ann", 0, "x"))) == [("t", "cancelled", 1, "SESSION_LOST")]


@pytest.mark.parametrize(
    ("command", "code"),
    [
        (sell("s", "A", 1, 1, nemo="x", participant="p" * 129), "INVALID_ID"),
        (SetParticipantLimits("", 1, nemo="x"), "INVALID_ID"),
        (SetParticipantLimits("Ann", -1, nemo="x"), "INVALID_QUANTITY"),
        (SetParticipantLimits("Ann", min_price_cents=2, max_price_cents=1, nemo="x"), "INVALID_LIMITS"),
        (SetParticipantLimits("Ann", 1, nemo="nobody"), "UNKNOWN_HUB"),
        (SetParticipantLimits("Bob", 1, nemo="x"), "TOO_MANY_PARTICIPANTS"),
        (CancelAllAfter("Bob", 1, "x"), "TOO_MANY_PARTICIPANTS"),
        (CancelAllAfter("Ann", -1, "x"), "INVALID_TIME"),
        (CancelAll(nemo="x"), "UNKNOWN_AREA"),
    ],
)
def test_a_bad_control_changes_nothing(command, code):
    shape = grid(hubs=(Hub("x", "A"),), quotas=Quotas(participants=1))
    market = market_with(shape, sell("live", "A", 1, 1, **ANN), NO_SELF_TRADES, CancelAllAfter("Ann", 9, "x"))
    assert refusal_code(market, command) == code


def test_the_documented_example_works(capsys):
    page = (Path(__file__).parents[2] / "docs/how-to/trading-controls.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    exec(example, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"# prints: (.*)", example) != []


def test_no_guarded_participant_ever_trades_with_itself_or_passes_its_open_volume():
    seen = Counter()
    for seed in range(6):
        rng = random.Random(seed)
        shape, commands = random_commands(400 + seed, 150)
        market = market_with(shape, replace(NO_SELF_TRADES, max_open_tenths=150))

        def named(order, rng=rng):
            return replace(order, participant=rng.choice(["Ann", "Ann", "Bob", ""]))

        for at, plain in commands:
            command = named(plain) if isinstance(plain, Order) else plain
            for event in market.apply(
                at, Basket(tuple(map(named, plain.orders))) if isinstance(plain, Basket) else command
            ):
                if isinstance(event, Trade):
                    assert {(event.buy_nemo, event.buy_participant), (event.sell_nemo, event.sell_participant)} != {
                        ("x", "Ann")
                    }
                seen[getattr(event, "reason", None) or getattr(getattr(event, "refusal", None), "code", None)] += 1
            own = market._state.orders.by_nemo["x"].participants.get("Ann")
            open_tenths = sum(order.open_tenths for order in market.orders("x") if order.participant == "Ann")
            assert (own.open_tenths if own else 0) == open_tenths <= 150
    assert min(seen["SELF_TRADE"], seen["OPEN_VOLUME_LIMIT"]) >= 5, seen
