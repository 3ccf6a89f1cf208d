"""Taking trades back: who may ask, what a grant undoes, and when it cannot."""

import random
from collections import Counter
from datetime import date

import msgspec
import pytest

from tests.continuous.test_against_naive import check_schedule
from tests.continuous.test_constraints import Auditor, some_constraint
from tests.support.continuous import HOUR, MINUTE, NINE, NOW, QUARTER, Q, buy, grid, offer, random_commands, sell
from tieline.continuous import (
    AnnounceDay,
    Border,
    Halt,
    Hub,
    RequestRecall,
    Resume,
    SetCapacity,
    SetLineSetLimit,
    SetNetPositionLimit,
    SetPriceLimits,
    SetRamp,
    Trade,
    recalls,
)
from tieline.continuous.session import DayTerms, MarketSession, StoredSession
from tieline.continuous.steps import finish
from tieline.errors import InputError

HUBS = tuple(Hub(nemo, area) for nemo in "xyz" for area in "AB")
LINK = grid(Border("A", "B", "A-B"), hubs=HUBS)


class Market:
    """A session that is its own audience."""

    def __init__(self, shape=LINK, rule_version=2, **terms):
        self.trades, self.told, self.schedules = [], [], {}
        self.session = MarketSession.open(shape, rule_version)
        self.session.advance(NOW, self)
        self.announce(shape, **terms)

    def announce(self, shape, **terms):
        closures = {border.id: 60 for border in shape.borders if border.id != "inner"}
        gates = AnnounceDay(date(2026, 3, 11), 0, 0, closures, {"A": 30})
        self.session.announce(DayTerms(gates, shape, SetPriceLimits(-9_999, 9_999), 5, **terms), self)

    def report(self, events):
        self.trades += [event for event in events if isinstance(event, Trade)]

    def ship(self, schedule, shape):
        self.schedules[schedule.start_ms] = schedule

    def show(self, changes):
        assert not changes

    def recall(self, recall):
        self.told.append((recall.trade.id, recall.state))

    def run(self, *commands):
        for command in commands:
            self.session.run(command, self)
        return self

    def trade(self, seller, buyer, tenths, span=QUARTER):
        name = str(len(self.trades))
        return self.run(sell(name, seller, tenths, 40, span, nemo="x"), buy(name, buyer, tenths, 40, span, nemo="y"))

    def code(self, action, *arguments):
        try:
            action(*arguments, self)
        except InputError as error:
            return error.refusals[0].code
        return None

    def ask(self, trade_id, nemo="x", reason="a slip"):
        return self.code(self.session.request_recall, RequestRecall(trade_id, reason, nemo))

    def decide(self, trade_id, grant=True):
        return self.code(self.session.decide_recall, trade_id, grant, "as agreed")

    def flows(self):
        return self.session.market.capacities(*HOUR)[0].allocated_tenths

    def restart(self):
        stored = b"".join(finish(self.session.stored()))
        self.session = MarketSession.restore(msgspec.msgpack.decode(stored, type=StoredSession))


def test_a_granted_recall_gives_back_capacity_and_shipping_and_lets_waiting_orders_trade():
    market = Market().run(offer("AB", 100)).trade("A", "B", 100, HOUR)
    market.run(sell("s", "A", 30, 10, nemo="z"), buy("b", "B", 30, 20, nemo="z"))
    market.restart()
    assert market.ask(1, "y") is None
    market.restart()
    assert market.decide(1) is None
    market.session.publish(99, 99, market)
    assert (market.told, market.flows()) == ([(1, "requested"), (1, "granted")], (30, 0, 0, 0))
    assert [market.schedules[NINE + n * Q].zone_positions_tenths["A"] for n in range(4)] == [30, 0, 0, 0]
    assert market.schedules[NINE].hand_overs == ()
    assert (market.ask(1), market.decide(1)) == ("NOT_RECALLABLE", "UNKNOWN_RECALL")


def test_only_a_nemo_of_the_trade_may_ask_and_only_once_in_time():
    market = Market().trade("A", "A", 1).trade("A", "A", 1).trade("A", "A", 1)
    assert [market.ask(1, "z"), market.ask(99), market.ask(1, reason=" ")] == [*["NOT_RECALLABLE"] * 2, "INVALID_VALUE"]
    assert [market.ask(1), market.ask(1, "y"), market.decide(1, grant=False), market.ask(1)] == [
        None,
        "NOT_RECALLABLE",
    ] * 2
    market.session.advance(NOW + 5 * MINUTE - 1, market)
    assert market.ask(2) is None
    market.session.advance(NOW + 5 * MINUTE, market)
    assert market.ask(3) == "NOT_RECALLABLE"
    for never in (Market(recall_minutes=0), Market(rule_version=1)):
        assert never.trade("A", "A", 1).ask(1) == "NOT_RECALLABLE"


@pytest.mark.parametrize(
    ("obstacle", "code", "remedy"),
    [
        (Halt("h", *QUARTER), "BORDER_HALTED", Resume("h")),
        (SetCapacity("B", "A", *QUARTER, 59), "NO_CAPACITY", SetCapacity("B", "A", *QUARTER, 60)),
        (SetRamp("B", "A", *QUARTER, 59), "RAMP_EXCEEDED", SetRamp("B", "A", *QUARTER, 60)),
        (SetRamp("A", "B", NINE + Q, NINE + 2 * Q, 59), "RAMP_EXCEEDED", SetRamp("A", "B", NINE + Q, NINE + 2 * Q, 60)),
        (SetNetPositionLimit("B", *QUARTER, 59), "FLOW_LIMIT_EXCEEDED", SetNetPositionLimit("B", *QUARTER, 60)),
        (SetLineSetLimit("s", *QUARTER, None, 59, ("A-B",)), "FLOW_LIMIT_EXCEEDED", SetLineSetLimit("s", *QUARTER)),
    ],
)
def test_a_recall_is_refused_while_a_later_trade_rests_on_its_flow(obstacle, code, remedy):
    # 100 go to B and 60 come back. Without the first trade, 60 would flow to A.
    market = Market().run(offer("AB", 100), offer("BA", 100)).trade("A", "B", 100).trade("B", "A", 60).run(obstacle)
    assert (market.ask(1), market.decide(1), market.flows()[0]) == (None, code, 40)
    assert (market.run(remedy).decide(1), market.flows()[0]) == (None, -60)


def test_a_recall_cannot_pass_a_gate_and_lapses_with_its_contract_or_with_the_hubs():
    market = Market().run(offer("AB", 100)).trade("A", "B", 5).trade("A", "A", 5).trade("B", "B", 5)
    market.trade("B", "B", 5, (NINE + Q, NINE + 2 * Q))
    assert [market.ask(number) for number in (1, 2, 3, 4)] == [None] * 4
    market.session.advance(NINE - 60 * MINUTE, market)
    assert market.decide(1) == "BORDER_CLOSED"
    market.session.advance(NINE - 30 * MINUTE, market)
    assert (market.decide(2), market.decide(3)) == ("CONTRACT_CLOSED", None)
    market.session.advance(NINE, market)
    assert market.told[4:] == [(3, "granted"), (1, "lapsed"), (2, "lapsed")]
    market.announce(grid(Border("A", "B", "A-B"), hubs=(Hub("x", "A", shipper="y"), *HUBS[1:])))
    assert market.told[7:] == [(4, "lapsed")]


def test_what_is_kept_for_recalls_is_bounded_for_each_nemo(monkeypatch):
    monkeypatch.setattr(recalls, "KEPT_WEIGHT", 3)
    monkeypatch.setattr(recalls, "MAX_OPEN_RECALLS", 2)
    market = Market().trade("A", "A", 1)
    market.run(sell("i", "A", 5, 40, peak_tenths=1, nemo="x"), buy("b", "A", 5, 40, nemo="x"))
    assert [market.ask(number) for number in (1, 3, 4, 5, 6)] == [
        *["NOT_RECALLABLE"] * 2,
        None,
        None,
        "TOO_MANY_RECALLS",
    ]
    assert market.ask(1, "y") is None


def test_flows_and_schedules_are_those_of_the_trades_that_stand_and_no_recall_breaks_a_constraint():
    seen = Counter()
    for seed in range(6):
        rng = random.Random(seed)
        shape, commands = random_commands(500 + seed, 120)
        market, auditor, void = Market(shape), Auditor(shape), set()
        for number, (at, command) in enumerate(commands):
            market.session.advance(at, market)
            if number % 15 == 0:
                auditor.take(constraint := some_constraint(rng, auditor))
                market.run(constraint)
            if not hasattr(command, "partial"):  # an explicit request's flow is no trade's
                market.code(market.session.run, command)
            if market.trades and number % 3 == 0:
                trade, before = rng.choice(market.trades), auditor.flows(market.session.market)
                if market.ask(trade.id, trade.buy_nemo) is None:
                    seen[(code := market.decide(trade.id)) or bool(trade.route)] += 1
                    void |= set() if code else {trade.id}
                    auditor.check(before, auditor.flows(market.session.market), 0)
        flows, sold = Counter(), {}
        for trade in market.trades:
            for position, at in enumerate(range(trade.start_ms, trade.end_ms, Q)):
                own = sold.setdefault(at, Counter())
                if trade.id not in void:
                    own[trade.sell_nemo, trade.sell_area] += trade.quantity_tenths
                    own[trade.buy_nemo, trade.buy_area] -= trade.quantity_tenths
                    flows.update(
                        {(name, at): flow for name, flow in trade.route[position].items()} if trade.route else {}
                    )
        assert all(flows[key] == flow for key, flow in auditor.flows(market.session.market).items())
        market.session.publish(999, 999, market)
        for at, own in sold.items():
            check_schedule(market.schedules[at], own)
    assert min(seen[True], seen[False], seen.total() - seen[True] - seen[False]) >= 3, seen
