"""No MW is allocated twice, however trades, halts, TSO cuts, results and cancellations interleave.

The services' own machines and the real solver run here. Only the log is replaced, by queues that a seed delays.
The auditor keeps its own books, from what TSOs are told and what they can read.
"""

import random
import uuid
from collections import Counter, defaultdict, deque
from datetime import timedelta

import numpy as np
import pytest

from tests.support.chain import DAY, settings_file
from tests.support.continuous_clients import capacity_update, instruction
from tests.support.market_day import MINUTE, ROW, curves, hour_order, lines
from tieline.auction.case import Case
from tieline.auction.clearing import clear
from tieline.continuous import RequestCapacity, SetCapacity
from tieline.continuous.handover import AuctionHolds
from tieline.continuous.loans import ROUNDING_TENTHS
from tieline.continuous.units import HOUR_MS
from tieline.definitions.auction import define_auction
from tieline.lifecycle.book import Submission
from tieline.lifecycle.network import Network
from tieline.market.calendar import to_ms
from tieline.settings.file import load_settings
from tieline_gates.calendars import auctions, continuous
from tieline_halts.relay import reactions
from tieline_machines.auctions.machine import AuctionsMachine
from tieline_machines.matching.machine import MatchingMachine
from tieline_machines.publisher.machine import Publisher
from tieline_proto.auction.v1 import definition_pb2, network_pb2, result_pb2
from tieline_proto.auction.v1.chain_pb2 import Command, SolverFinished
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.continuous.v1 import capacity_pb2
from tieline_proto.continuous.v1.halts_pb2 import ResumeAllocation
from tieline_proto.continuous.v1.matching_pb2 import CapacityRequests, NemoRequests
from tieline_runtime import topics
from tieline_runtime.codecs.auction_wire import order_message
from tieline_runtime.codecs.continuous_wire import encode
from tieline_runtime.codecs.wire import from_message, to_message

EVENING = ROW.replace("await_books = true", 'period_minutes = 60, delivery_from = "21:00:00"')
QUARTERS = 12
SOLVER = "solver"
SEEDS = range(40)


class Auditor:
    """Arrays go by border and quarter-hour, with the direction before them where there are two."""

    def __init__(self, span_ms):
        self.span_ms, self.seen = span_ms, Counter()
        self.flows, self.offered = np.zeros((2, QUARTERS), int), np.zeros((2, 2, QUARTERS), int)
        self.stated = np.zeros((2, 2, QUARTERS), bool)
        self.holder, self.handed, self.booked = "SDAC", {}, {}
        self.steps = np.zeros(QUARTERS + 7, int)
        self.results, self.endings, self.over = {}, {}, set()

    def free(self):
        return np.maximum(self.offered - [self.flows, -self.flows], 0)

    def offer(self, border, direction, hour, tenths):
        if hour < 0:  # before the auctions' delivery, where only ramps are audited
            return
        place = direction, border, slice(4 * hour, 4 * hour + 4)
        self.offered[place], self.stated[place] = tenths, True

    def after_matching(self, machine, outputs):
        capacities = machine.session.market.capacities(*self.span_ms)
        told = [message for topic, message in outputs if topic == topics.TSO_CONTINUOUS]
        schedules = [dict(machine.holds.stages(each)) for each in capacities]
        self.check_ramps(machine.session.market, told)
        for update in told:
            for halted in update.halted:
                handed = [[each.capacity.free_forward_tenths for each in halted.borders]]
                handed += [[each.capacity.free_backward_tenths for each in halted.borders]]
                assert np.array_equal(handed, self.free() * (self.holder is None)), "it gets exactly what is left"
                self.handed[halted.auction_id], self.holder = np.array(handed), self.holder or halted.auction_id
            for resumed in update.resumed:
                self._book(resumed, schedules)
        moved = np.array([each.allocated_tenths for each in capacities]) - self.flows
        if moved.any():
            assert self.holder is None, f"allocation went on while {self.holder} held the capacity"
            assert (np.array([moved, -moved]) <= self.free()).all(), "more was allocated than was free"
            self.seen["trades"] += 1
        self.flows += moved

    def check_ramps(self, market, told):
        """Only the day-ahead flows, which are firm, may make a step too steep. Rounding may add a little."""
        capacity = market.capacities(self.span_ms[0] - 2 * HOUR_MS, self.span_ms[1])[0]
        ramp, steps = market.grid.borders[0].ramp_tenths, np.diff(capacity.allocated_tenths)
        booked = [each.auction_id for update in told for each in update.resumed]
        if ramp is not None and not any("SDAC" in name for name in booked):
            for was, step in ((self.steps, steps), (-self.steps, -steps)):
                assert (step <= np.maximum(was, ramp) + ROUNDING_TENTHS * bool(booked)).all(), "a ramp was broken"
                self.seen["full ramp"] += ((was < step) & (step == ramp)).any()
        self.steps = steps

    def after_publisher(self, outputs):
        for event in (message for topic, message in outputs if topic == topics.TSO_AUCTIONS):
            if event.HasField("result") and not event.result.local_of:
                net = [
                    np.subtract(line.forward_tenths, line.backward_tenths)
                    for _, line in sorted(event.result.lines.items())
                ]
                self.results[event.result.auction_id] = np.repeat(net, 4, axis=1)
                assert event.result.auction_id in self.booked or "SDAC" in event.result.auction_id, (
                    "final before booked"
                )
            self.endings[event.status.definition.id] = event.status.phase
            self.seen[event.incident.code] += 1

    def _book(self, resumed, schedules):
        name = resumed.auction_id
        own = [each.get(name, [0] * QUARTERS) for each in schedules]
        assert name not in self.booked, "an auction is booked once"
        self.seen[resumed.refusal.code or "booked"] += 1
        if not resumed.HasField("refusal"):
            self.booked[name] = flows = np.array(own)
            if "SDAC" in name:
                self.offered = np.where(self.stated, self.offered, np.array([1000, 500])[:, None])
            else:
                assert (np.array([flows, -flows]) <= self.handed[name]).all(), "it took more than it was handed"
            self.flows += flows
        self.over.add(name)
        if self.holder and self.holder in name:
            self.holder = next((other for other in self.handed if other not in self.over), None)


class Chain:
    def __init__(self, settings, seed):
        self.chance, self.settings = random.Random(seed), settings
        self.auctions = [define_auction(settings, daily, DAY) for daily in settings.auctions]
        self.now = self.auctions[0].network_closes - MINUTE
        self.auditor = Auditor((to_ms(self.auctions[0].start), to_ms(self.auctions[0].end)))
        self.machines = {
            topics.AUCTION_COMMANDS: AuctionsMachine(),
            topics.AUCTION_EVENTS: Publisher(),
            topics.CONTINUOUS_COMMANDS: MatchingMachine(),
        }
        self.first_hour = 0 if settings.continuous.borders["A-B"].ramp_mw is None else -1
        self.queues, self.relayed = defaultdict(deque), []

    def put(self, topic, message):
        """A record's time is that of its append, however late it is read."""
        self.queues[SOLVER if topic in topics.SOLVER_BOOKS else topic].append((message, to_ms(self.now)))

    def tick(self, now):
        self.now = now
        for calendar in (auctions, continuous):
            for each in calendar.announcements(self.settings, now):
                if str(DAY) in each.id or calendar is continuous:
                    self.put(calendar.TOPIC, each.message)
            self.put(calendar.TOPIC, Tick())

    def deliver(self, topic):
        message, time_ms = self.queues[topic].popleft()
        if topic == SOLVER:
            result = to_message(clear(from_message(message.case, Case), workers=1), result_pb2.Result)
            outputs = [
                (
                    topics.AUCTION_COMMANDS,
                    SolverFinished(auction_id=message.auction_id, attempt=message.attempt, result=result),
                )
            ]
        elif topic == topics.HALT_EVENTS:
            self.relayed.append(message)
            outputs = list(reactions(message))
        else:
            outputs = self.apply(topic, message, time_ms)
        for output in outputs:
            self.put(*output)

    def apply(self, topic, message, time_ms):
        machine = self.machines[topic]
        if self.chance.random() < 0.03:
            state, machine = machine.snapshot(), type(machine)()
            machine.restore(state)
            self.machines[topic] = machine
        if topic != topics.CONTINUOUS_COMMANDS:
            outputs = list(machine.apply(message, time_ms))
            self.auditor.after_publisher(outputs)
            return outputs
        outputs = []
        # What time alone causes is audited apart from what the record does.
        for step in (Tick(), message) if machine.session else (message,):
            for update in getattr(step, "updates", ()):
                terms = update.set_capacity
                border, hour = (
                    int("C" in terms.from_area + terms.to_area),
                    (terms.start_ms - self.auditor.span_ms[0]) // HOUR_MS,
                )
                self.auditor.offer(border, int(terms.from_area > terms.to_area), hour, terms.capacity_tenths)
            outputs += (made := list(machine.apply(step, time_ms)))
            if machine.session:
                self.auditor.after_matching(machine, made)
        return outputs

    def work(self, down=()):
        while waiting := [t for t in (*self.machines, topics.HALT_EVENTS, SOLVER) if self.queues[t] and t not in down]:
            self.deliver(self.chance.choice(waiting))

    def ask(self, auction, name, nemo="", **fields):
        request = {"request_id": uuid.uuid4().hex, "auction_id": auction.id, **fields}
        self.put(topics.AUCTION_COMMANDS, Command(nemo=nemo, **{name: request}))

    def send_book(self, auction):
        chance = self.chance
        terms = [
            (zone, side, chance.randint(1, 90), chance.randint(1, 99)) for zone in "ABC" for side in ("buy", "sell")
        ]
        self.ask(
            auction, "submit_orders", "North", orders=[order_message(Submission(o)) for o in curves(auction, terms)]
        )

    def disturb(self, auction):
        chance, name, draw = self.chance, uuid.uuid4().hex, self.chance.random()
        start_ms, ends = (
            self.auditor.span_ms[0] + chance.randrange(self.first_hour, 3) * HOUR_MS,
            chance.choice(["AB", "BA", "BC", "CB"]),
        )
        if draw < 0.5:
            order = hour_order(
                chance.choice("ABC"),
                chance.choice(["buy", "sell"]),
                start_ms,
                chance.randint(1, 80),
                chance.randint(1, 99),
            )
            requests = [{"request_id": name, "instructions": [instruction(order)]}]
            self.put(topics.CONTINUOUS_COMMANDS, NemoRequests(nemo="North", requests=requests))
        elif draw < 0.7:
            cut = capacity_update(SetCapacity(*ends, start_ms, start_ms + HOUR_MS, 10 * chance.randint(0, 130)))
            self.put(topics.CONTINUOUS_COMMANDS, CapacityRequests(party="West", request_id=name, updates=[cut]))
        elif draw < 0.8:
            wish = encode(
                RequestCapacity(name, "p", *ends, start_ms, start_ms + HOUR_MS, 300, True), capacity_pb2.RequestCapacity
            )
            self.put(topics.CONTINUOUS_COMMANDS, CapacityRequests(party="p", request_id=name, requests=[wish]))
        elif draw < 0.93 and self.relayed:
            self.put(topics.HALT_EVENTS, chance.choice(self.relayed))  # faust delivers at least once
        elif draw < 0.95:
            self.ask(auction, "intervene", operator="Ada", reason="chance", **{chance.choice(["cancel", "rerun"]): {}})
        elif draw < 0.97:
            self.ask(auction, "review_tso_result", tso="West", review={"attempt": 1, "reject": "chance"})
        else:
            self.ask(
                auction, "intervene", operator="Ada", reason="chance", postpone={"closes": auction.closes + 9 * MINUTE}
            )

    def play(self):
        self.tick(self.now)
        self.ask(
            self.auctions[0],
            "submit_network",
            network=to_message(Network(lines=lines(self.auctions[0])), network_pb2.Network),
        )
        self.work()
        for auction in self.auctions:
            self.tick(max(self.now, auction.closes - 21 * MINUTE))
            self.send_book(auction)
            down = []
            while self.now < auction.closes + 45 * MINUTE:
                if self.chance.random() < 0.3:
                    down = self.chance.sample([*self.machines, topics.HALT_EVENTS, SOLVER], self.chance.randint(0, 2))
                self.tick(self.now + timedelta(minutes=self.chance.randint(1, 8)))
                for _ in range(3):
                    self.disturb(auction)
                    self.work(down)
            # A day-ahead auction in trouble may still hold the day when the first intraday auction halts.
            if auction is not self.auctions[0] or self.chance.random() < 0.8:
                self.work()
        for _ in range(3):
            self.tick(self.now + 20 * MINUTE)
            self.work()


def audited(settings, seed):
    chain = Chain(settings, seed)
    chain.play()
    auditor = chain.auditor
    assert auditor.holder is None, "no halt outlasts its auction"
    for auction in chain.auctions:
        if auditor.endings[auction.id] == definition_pb2.PHASE_FINAL:
            assert np.array_equal(auditor.booked[auction.id], auditor.results[auction.id])
        else:
            assert auditor.endings[auction.id] in (definition_pb2.PHASE_CANCELLED, definition_pb2.PHASE_DECOUPLED)
            assert auction.id not in auditor.results and not np.any(auditor.booked.get(auction.id, 0))
    return auditor.seen


@pytest.fixture
def settings(tmp_path):
    return load_settings(settings_file(tmp_path, EVENING))


def test_no_megawatt_is_allocated_twice(settings):
    seen = sum((audited(settings, seed) for seed in SEEDS), Counter())
    wanted = ("trades", "booked", "LATE", "CANCELLED", "RESULT_DISCARDED", "RESULT_REJECTED", "GATE_POSTPONED")
    assert min(seen[each] for each in wanted) >= 3, seen


def test_no_auction_or_trade_breaks_a_ramp(tmp_path):
    ramped = load_settings(settings_file(tmp_path, EVENING + "continuous.borders.A-B.ramp_mw = 10"))
    seen = sum((audited(ramped, seed) for seed in range(12)), Counter())
    assert (min(seen["full ramp"], seen["booked"]) >= 10, seen["RAMP_EXCEEDED"]) == (True, 0), seen


def test_the_auditor_catches_a_halt_that_lets_trading_go_on(settings, monkeypatch):
    halt = AuctionHolds._halt

    def leaky(self, session, name, hold, outbox):
        halt(self, session, name, hold, outbox)
        if not hold.day_ahead:
            for quarter in session.market._state.ledger.span(hold.start_ms, hold.end_ms):
                session.market._state.ledger.restrict(quarter, quarter.gate_open, 0)

    monkeypatch.setattr(AuctionHolds, "_halt", leaky)
    with pytest.raises(AssertionError, match="allocation went on"):
        for seed in SEEDS:
            audited(settings, seed)


def test_day_ahead_flows_that_cannot_be_booked_keep_their_day_halted(settings):
    chain = Chain(settings, 0)
    chain.tick(chain.now)
    chain.work()
    machine, (start_ms, end_ms) = chain.machines[topics.CONTINUOUS_COMMANDS], chain.auditor.span_ms
    flows = ResumeAllocation(auction_id=chain.auctions[0].id, start_ms=start_ms, end_ms=end_ms, day_ahead=True)
    flows.borders.add(border="A-Z", flows_tenths=[5])
    ((_, update),) = machine.apply(flows, to_ms(chain.now))
    assert [each.code for each in update.refusals] == ["UNKNOWN_BORDER"]
    assert all(machine.session.market.capacities(start_ms, end_ms)[0].halted)
