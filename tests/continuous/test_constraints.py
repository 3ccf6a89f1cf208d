"""Ramps, and limits on net positions and line sets. Quantities are tenths of a MW, and are worked out on paper."""

import random
from collections import Counter
from itertools import pairwise

import pytest
from msgspec.structs import replace

from tests.support.continuous import (
    BLOCK,
    HOUR,
    NINE,
    QUARTER,
    Q,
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
    AdoptRules,
    BookFlows,
    Border,
    BorderFlow,
    CapacityHandedOver,
    ContinuousMarket,
    HandOverCapacity,
    Refused,
    RequestCapacity,
    ReturnCapacity,
    SetLineSetLimit,
    SetNetPositionLimit,
    SetRamp,
    Trade,
    to_ms,
)
from tieline.continuous.loans import ROUNDING_TENTHS, fitted

MIDNIGHT = to_ms("2026-03-11T23:00:00Z")
LINK = grid(Border("A", "B", ramp_tenths=100, explicit=True))


def quarter(number, start=NINE):
    return start + number * Q, start + (number + 1) * Q


def moved(market, ends, tenths, span=QUARTER):
    """What one IOC order buys from the first zone in the second. The seller then leaves."""
    offered = sell("s", ends[0], tenths, 10, span, good_till_ms=market.now_ms + 1)
    made = trades(run(market, offered, buy("b", ends[1], tenths, 10, span, execution="IOC"), at=market.now_ms))
    market.advance(market.now_ms + 1)
    return sum(each[2] for each in made)


def both_ways(ends, tenths, span):
    return offer(ends, tenths, span), offer(ends[::-1], tenths, span)


@pytest.mark.parametrize(("rule_version", "before", "after"), [(1, 100, 100), (2, 0, 0)])
def test_an_auction_owns_the_ramp_at_both_edges_of_its_delivery(rule_version, before, after):
    offers = both_ways("AB", 600, (NINE - 4 * Q, NINE + 8 * Q))
    market = market_with(LINK, *offers, HandOverCapacity("IDA", *HOUR), rule_version=rule_version)
    market = ContinuousMarket.restore(market.snapshot())
    assert [moved(market, "BA", 500, quarter(number)) for number in (-3, -1, 4)] == [100, before, after]


def test_orders_at_the_edge_of_a_halt_trade_what_the_auction_has_left_of_the_ramp():
    waiting = sell("s", "B", 100, 40, quarter(-1)), buy("b", "A", 100, 40, quarter(-1))
    market = market_with(
        LINK, *both_ways("AB", 600, (NINE - Q, NINE + 4 * Q)), HandOverCapacity("IDA", *HOUR), *waiting
    )
    assert trades(run(market, ReturnCapacity("IDA", (BorderFlow("A-B", NINE, (70,)),)))) == [("b", "s", 30, 40)]
    assert market.capacities(NINE - Q, NINE + Q)[0].allocated_tenths == (-30, 70)


def test_an_auctions_flows_must_keep_the_ramps_and_its_last_quarter_hour_is_cut_to_the_step_after_it():
    market = market_with(
        LINK, *both_ways("AB", 600, BLOCK), BookFlows("earlier", (BorderFlow("A-B", NINE + 4 * Q, (30,)),))
    )
    (lent,) = run(market, HandOverCapacity("IDA", *HOUR))[0].borders
    assert (lent.free_forward_tenths, lent.free_backward_tenths) == ((600, 600, 600, 130), (600, 600, 600, 70))
    for flows, code in (
        ((200, 200, 200, 130), "RAMP_EXCEEDED"),
        ((100, 200, 90), "RAMP_EXCEEDED"),
        ((0, 0, 100, 131), "NO_CAPACITY"),
    ):
        assert refusal_code(market, ReturnCapacity("IDA", (BorderFlow("A-B", NINE, flows),))) == code
    cut = fitted(BorderFlow("A-B", NINE, (600, 600, 600, 600)), lent)
    assert cut.flows_tenths == (105, 210, 235, 130)
    run(market, ReturnCapacity("IDA", (cut,)))


@pytest.mark.parametrize(
    ("next_day", "tenths"),
    [
        ((), 150),
        (
            (offer("AB", 999, quarter(0, MIDNIGHT)), HandOverCapacity("SDAC", *quarter(0, MIDNIGHT), day_ahead=True)),
            150,
        ),
        ((BookFlows("next", (BorderFlow("A-B", MIDNIGHT, (0,)),)),), 0),
        ((BookFlows("next", (BorderFlow("A-B", MIDNIGHT, (600,)),)),), 50),
        ((offer("AB", 999, quarter(0, MIDNIGHT)), sell("opens the day", "A", 1, 1, quarter(9, MIDNIGHT))), 0),
    ],
)
def test_the_last_contract_is_ramped_against_the_next_day_only_once_that_has_a_schedule(next_day, tenths):
    last_hour = MIDNIGHT - 4 * Q, MIDNIGHT
    today = offer("AB", 1_400, last_hour), BookFlows("today", (BorderFlow("A-B", MIDNIGHT - 8 * Q, (700,) * 8),))
    market = market_with(grid(Border("A", "B", ramp_tenths=150)), *today, *next_day)
    market = ContinuousMarket.restore(market.snapshot())
    assert market.hub_to_hub(*last_hour)["A", "B"] == moved(market, "AB", 500, last_hour) == tenths


def test_the_second_rules_free_a_last_contract_that_the_first_had_ramped():
    last = quarter(-1, MIDNIGHT)
    booked = BookFlows("today", (BorderFlow("A-B", MIDNIGHT - 2 * Q, (700, 700)),))
    market = market_with(LINK, offer("AB", 999, last), booked, sell("s", "A", 50, 10, last), rule_version=1)
    assert trades(run(market, buy("b", "B", 50, 10, last))) == []
    assert trades(run(market, AdoptRules(2))) == [("b", "s", 50, 10)]


def test_ramps_differ_by_period_and_direction():
    market = market_with(grid("AB"), *both_ways("AB", 600, BLOCK), SetRamp("A", "B", *quarter(1), 40))
    assert market.hub_to_hub(*quarter(1)) == {("A", "B"): 40, ("B", "A"): 600}
    # A flow from B in the quarter-hour before makes the same rise.
    assert market.hub_to_hub(*quarter(0)) == {("A", "B"): 600, ("B", "A"): 40}
    run(market, SetRamp("B", "A", *quarter(2), 25))  # the fall after it
    market = ContinuousMarket.restore(market.snapshot())
    assert trades(run(market, sell("s", "A", 99, 10, quarter(1)), buy("b", "B", 99, 10, quarter(1)))) == [
        ("b", "s", 25, 10)
    ]
    assert trades(run(market, SetRamp("B", "A", *quarter(2)))) == [("b", "s", 15, 10)]
    (capacity,) = market.capacities(*quarter(1))
    assert (capacity.rise_room_tenths, capacity.fall_room_tenths) == ((0,), (10**9,))


def test_a_zone_at_its_limit_exports_no_more_but_still_carries_transit():
    offers = (*both_ways("AB", 600, HOUR), *both_ways("BC", 600, HOUR))
    market = market_with(grid("AB", "BC"), *offers, SetNetPositionLimit("B", *QUARTER, max_export_tenths=30))
    assert [moved(market, ends, 100, HOUR) for ends in ("BC", "BA", "AC")] == [30, 0, 100]
    assert refusal_code(market, RequestCapacity("r", "p", "B", "C", *QUARTER, 1), at=market.now_ms) == "NO_CAPACITY"
    assert (moved(market, "AB", 20), moved(market, "BC", 100), moved(market, "BC", 100, quarter(1))) == (20, 20, 100)
    waiting = sell("s", "B", 50, 10), buy("b", "C", 50, 10)
    assert trades(run(market, *waiting, at=market.now_ms)) == []
    assert market.local_view("C", *QUARTER).asks == ()
    assert trades(run(market, SetNetPositionLimit("B", *QUARTER), at=market.now_ms)) == [("b", "s", 50, 10)]
    assert market.flow_limits(*HOUR) == []


def test_a_line_set_shares_its_limit_among_its_borders_and_the_rest_goes_round():
    # Into C there are two borders that share 50, and a third by way of D.
    offers = offer("AC", 30), offer("AB", 99), offer("BC", 99), offer("AD", 99), offer("DC", 15)
    into_c = SetLineSetLimit("into C", *HOUR, 50, borders=("A-C",), reversed_borders=("C-B",))
    market = market_with(grid("AC", "AB", "CB", "AD", Border("D", "C", cost=5)), *offers, into_c)
    assert market.flow_limits(*BLOCK) == [into_c]
    assert market.hub_to_hub(*HOUR)["A", "C"] == 65
    (trade,) = (e for e in run(market, sell("s", "A", 99, 10), buy("b", "C", 99, 10)) if isinstance(e, Trade))
    assert trade.route == ({"A-C": 30, "A-B": 20, "C-B": -20, "A-D": 15, "D-C": 15},)


def test_an_auction_gets_what_the_limits_leave_and_its_own_hold_afterwards():
    market = market_with(grid("AB"), *both_ways("AB", 600, HOUR), SetNetPositionLimit("A", *HOUR, 100, 80))
    assert moved(market, "AB", 30) == 30
    handed = run(market, HandOverCapacity("IDA", *HOUR), at=market.now_ms)[0]
    assert handed.limits_left == (
        SetNetPositionLimit("A", *QUARTER, 70, 110),
        SetNetPositionLimit("A", NINE + Q, NINE + 4 * Q, 100, 80),
    )
    left = SetNetPositionLimit("A", *QUARTER, 5, 500)
    run(market, ReturnCapacity("IDA", (BorderFlow("A-B", NINE, (20,)),), (left,)), at=market.now_ms)
    assert market.flow_limits(*QUARTER) == [SetNetPositionLimit("A", *QUARTER, 55, 80)]


@pytest.mark.parametrize(
    ("command", "code"),
    [
        (SetRamp("A", "B", *HOUR, -1), "INVALID_QUANTITY"),
        (SetRamp("A", "B", NINE + 4_000 * Q, NINE + 4_001 * Q, 1), "INVALID_PERIOD"),
        (SetNetPositionLimit("Z", *HOUR, 1), "UNKNOWN_AREA"),
        (SetNetPositionLimit("A", NINE, NINE + 201 * Q, 1), "INVALID_PERIOD"),
        (SetNetPositionLimit("A", NINE + 700 * Q, NINE + 701 * Q, 1), "INVALID_PERIOD"),
        (SetNetPositionLimit("A", *HOUR, 10**9), "INVALID_QUANTITY"),
        (SetLineSetLimit("set", *HOUR, 1), "EMPTY_LIST"),
        (SetLineSetLimit("set", *HOUR, 1, borders=("A-Z",)), "UNKNOWN_BORDER"),
        (SetLineSetLimit("set", *HOUR, 1, borders=("A-B",), reversed_borders=("A-B",)), "DUPLICATE_MEMBER"),
        (SetLineSetLimit("one more", *HOUR, 1, borders=("A-B",)), "TOO_MANY_LINE_SETS"),
        (BookFlows("b", (BorderFlow("A-B", NINE, (5,)),), (), (SetNetPositionLimit("Z", *HOUR, 1),)), "UNKNOWN_AREA"),
    ],
)
def test_a_bad_constraint_changes_nothing(command, code):
    full = (SetLineSetLimit(str(number), *QUARTER, 9, borders=("A-B",)) for number in range(50))
    assert refusal_code(market_with(grid("AB"), *full), command) == code


class Auditor:
    """Keeps its own books of the constraints. A flow or step that is beyond its bound may only come back."""

    WINDOW = range(NINE - 2 * Q, NINE + 8 * Q, Q)

    def __init__(self, shape):
        self.zone = {area.id: area.zone or area.id for area in shape.areas}
        self.borders = {b.id: b for b in shape.borders if self.zone[b.from_area] != self.zone[b.to_area]}
        self.ramps, self.sums, self.seen = {}, {}, Counter()

    def take(self, command):
        for at in range(command.start_ms, command.end_ms, Q):
            if isinstance(command, SetRamp):
                way = 1 if self.borders[command.border].from_area == command.from_area else -1
                self.ramps[command.border, way, at] = command.ramp_tenths
            elif isinstance(command, SetLineSetLimit):
                factors = dict.fromkeys(command.borders, 1) | dict.fromkeys(command.reversed_borders, -1)
                self.sums["set", command.id, at] = factors, command.bounds_tenths
            else:
                ends = {name: (self.zone[b.from_area], self.zone[b.to_area]) for name, b in self.borders.items()}
                factors = {name: (one == command.zone) - (other == command.zone) for name, (one, other) in ends.items()}
                self.sums["zone", command.zone, at] = factors, command.bounds_tenths

    def flows(self, market):
        capacities = market.capacities(self.WINDOW.start, self.WINDOW.stop)
        return {
            (each.border, at): flow
            for each in capacities
            for at, flow in zip(self.WINDOW, each.allocated_tenths, strict=True)
        }

    def check(self, old, new, rounding):
        for name, border in self.borders.items():
            for earlier, later in pairwise(self.WINDOW):
                for way in (1, -1):
                    stated = self.ramps.get((name, way, later))
                    was, step = (way * (flows[name, later] - flows[name, earlier]) for flows in (old, new))
                    self.hold("ramp", was + rounding, step, border.ramp_tenths if stated is None else stated, rounding)
        for (kind, _, at), (factors, bounds) in self.sums.items():
            was, total = (sum(factor * flows[name, at] for name, factor in factors.items()) for flows in (old, new))
            for way, bound in zip((1, -1), bounds, strict=True):
                self.hold(kind, way * was, way * total, bound)

    def hold(self, kind, was, value, bound, rounding=0):
        if bound is not None:
            assert value <= max(was, bound + rounding), kind
            self.seen[kind] += was < value == bound


def some_constraint(rng, auditor):
    first = rng.randint(-1, 4)
    span = NINE + first * Q, NINE + rng.randint(first + 1, 7) * Q
    bounds = [rng.choice([None, -3, 0, 1, 9, 25]) for _ in range(2)]
    names = rng.sample(sorted(auditor.borders), min(len(auditor.borders), rng.randint(1, 3)))
    border = auditor.borders[names[0]]
    ends = rng.sample([border.from_area, border.to_area], 2)
    return rng.choice(
        [
            SetRamp(*ends, *span, rng.choice([None, 3, 15]), border.id),
            SetNetPositionLimit(auditor.zone[ends[0]], *span, *bounds),
            SetLineSetLimit(rng.choice("pqrs"), *span, *bounds, tuple(names[:2]), tuple(names[2:])),
        ]
    )


def play(seed, *, auctions):
    """Either with limits that change, or with auctions that take all they can of their loans."""
    rng = random.Random(seed)
    shape, commands = random_commands(300 + seed, 100)
    if auctions:
        shape = replace(shape, borders=tuple(replace(border, ramp_tenths=3) for border in shape.borders))
    market, auditor, loans = ContinuousMarket(shape), Auditor(shape), {}
    if not auctions:
        everything = SetLineSetLimit("all", *BLOCK, 12, 12, tuple(sorted(auditor.borders)))
        auditor.take(everything)
        run(market, everything)
    flows = auditor.flows(market)
    for number, (at, ordinary) in enumerate(commands):
        extra = []
        if auctions and number % 8 == 0 and len(loans) < 2:
            first = rng.randint(0, 3)
            extra = [HandOverCapacity(str(number), NINE + first * Q, NINE + rng.randint(first + 1, 5) * Q)]
        elif auctions and loans and number % 13 == 0:
            name = rng.choice(sorted(loans))
            greedy = [(BorderFlow(b.border, b.start_ms, (rng.choice([-99, 99]),) * 5), b) for b in loans.pop(name)]
            extra = [ReturnCapacity(name, tuple(fitted(*each) for each in greedy))]
        elif not auctions and number % 4 == 0:
            extra = [some_constraint(rng, auditor)]
            auditor.take(extra[0])
        for command in (*extra, ordinary):
            restored = ContinuousMarket.restore(market.snapshot()) if extra and number % 12 == 0 else None
            events = market.apply(at, command)
            assert not restored or restored.apply(at, command) == events
            assert command is ordinary or not any(isinstance(event, Refused) for event in events)
            assert all(event.quantity_tenths > 0 for event in events if isinstance(event, Trade))
            loans |= {event.auction: event.borders for event in events if isinstance(event, CapacityHandedOver)}
            before, flows = flows, auditor.flows(market)
            if flows != before:
                auditor.check(before, flows, ROUNDING_TENTHS * isinstance(command, ReturnCapacity))
    return auditor.seen


@pytest.mark.parametrize(("auctions", "kinds"), [(False, ("ramp", "zone", "set")), (True, ("ramp",))])
def test_no_sequence_of_trades_and_bookings_breaks_a_ramp_or_a_limit(auctions, kinds):
    seen = sum((play(seed, auctions=auctions) for seed in range(12)), Counter())
    assert min(seen[kind] for kind in kinds) >= 5, seen


def test_the_auditor_catches_trading_at_the_edge_of_a_halt(monkeypatch):
    monkeypatch.setattr("tieline.continuous.allocation.Allocation._freeze_edges", lambda self, loan: None)
    with pytest.raises(AssertionError, match="ramp"):
        for seed in range(12):
            play(seed, auctions=True)
