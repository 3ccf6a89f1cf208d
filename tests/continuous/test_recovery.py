"""Snapshots, of the core and of the service's machine, and settings that change under a running market."""

import random
from datetime import date
from pathlib import Path
from typing import get_args

import msgspec
import pytest

from tests.support.continuous import (
    HOUR,
    NINE,
    NOW,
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
from tests.support.continuous_clients import capacity_update, instruction
from tieline.continuous import (
    AnnounceDay,
    Area,
    Basket,
    Border,
    Command,
    ContinuousMarket,
    GateClosed,
    Halt,
    RequestCapacity,
    Resume,
    SetCapacity,
    from_ms,
)
from tieline.continuous.snapshots import FORMAT_VERSION
from tieline.errors import InputError
from tieline_machines.matching.instructions import INSTRUCTIONS, UPDATES
from tieline_machines.matching.machine import MatchingMachine
from tieline_machines.matching.queries import QUERIES
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.continuous.v1 import capacity_pb2, orders_pb2
from tieline_proto.continuous.v1 import matching_pb2 as pb
from tieline_runtime.codecs.continuous_wire import encode
from tieline_runtime.codecs.wire import timestamp

STORED = Path(__file__).with_name("matching-v1.snapshot")
"""The machine after the first 120 records of `records(0)`, as the first release stored it. Never rewrite it."""


def announcement(shape, day=date(2026, 3, 11), max_price_cents=999_900):
    gates = encode(AnnounceDay(day, 0, 0, {}, {area.id: 5 for area in shape.areas}), pb.DayGates)
    limits = {"min_price_cents": -999_900, "max_price_cents": max_price_cents}
    trading_day = pb.TradingDay(gates=gates, grid=encode(shape, pb.Grid), view_depth=5, **limits)
    return [(trading_day, NOW), (Tick(time=timestamp(from_ms(NOW))), NOW)]


def record_of(command, request_id):
    if isinstance(command, SetCapacity | Halt | Resume):
        return pb.CapacityRequests(party="tso", request_id=request_id, updates=[capacity_update(command)])
    if isinstance(command, RequestCapacity):
        wish = encode(command, capacity_pb2.RequestCapacity)
        return pb.CapacityRequests(party="p", request_id=request_id, requests=[wish])
    nemo = (command.orders[0] if isinstance(command, Basket) else command).nemo
    return pb.NemoRequests(nemo=nemo, requests=[{"request_id": request_id, "instructions": [instruction(command)]}])


def records(seed):
    shape, commands = random_commands(seed, 150)
    log = [*announcement(shape), (pb.Query(nemo="x", local_view="A"), NOW)]
    for count, (at, command) in enumerate(commands):
        log.append((record_of(command, str(count)), at))
        log += [(pb.Publish(views=2, schedules=1), at)] * (count % 4 == 0)
    return [*log, (Tick(), NINE + 8 * Q)]


def play(machine, log):
    return [output for message, at in log for output in machine.apply(message, at)]


@pytest.mark.parametrize("seed", range(3))
def test_the_machine_trades_as_the_core_does_and_says_the_same_after_any_restore(seed):
    steady, restored, told = MatchingMachine(), MatchingMachine(), []
    for count, record in enumerate(records(seed)):
        if count % 3 == 1:
            state, restored = restored.snapshot(), MatchingMachine()
            restored.restore(state)
        outputs = play(steady, [record])
        assert play(restored, [record]) == outputs
        told += [trade for topic, message in outputs if topic == "public.continuous" for trade in message.trades]
    shape, commands = random_commands(seed, 150)
    market = ContinuousMarket(shape)
    expected = trades([event for step in commands for event in market.apply(*step)])
    assert [(each.quantity_tenths, each.price_cents) for each in told] == [each[2:] for each in expected] != []


def test_every_kind_of_instruction_update_and_query_has_its_handler():
    tables = INSTRUCTIONS, UPDATES, set(QUERIES) - {None}
    for table, message in zip(tables, (orders_pb2.Instruction, capacity_pb2.CapacityUpdate, pb.Query), strict=True):
        assert set(table) == {field.name for field in message.DESCRIPTOR.oneofs_by_name["kind"].fields}
    assert set(ContinuousMarket(grid())._state.handlers) == set(get_args(Command))


def test_a_snapshot_of_the_first_release_opens_whole():
    log, replayed, restored = records(0), MatchingMachine(), MatchingMachine()
    play(replayed, log[:120])
    restored.restore(STORED.read_bytes())
    retries_and_the_rest = [(message, log[119][1]) for message, _ in log[100:120]] + log[120:]
    assert play(restored, retries_and_the_rest) == play(replayed, retries_and_the_rest)


def test_a_snapshot_that_is_damaged_or_from_a_later_release_is_a_clear_error():
    snapshot = market_with(grid(), buy("a", "A", 1, 1)).snapshot()
    later = msgspec.msgpack.encode(msgspec.msgpack.decode(snapshot) | {"format_version": FORMAT_VERSION + 1})
    for data, code in (
        (snapshot[:-3], "INVALID_SNAPSHOT"),
        (b"", "INVALID_SNAPSHOT"),
        (later, "UNKNOWN_FORMAT_VERSION"),
    ):
        with pytest.raises(InputError, match=code):
            ContinuousMarket.restore(data)


def test_a_running_market_takes_on_a_new_grid_and_keeps_its_orders_and_flows():
    day = AnnounceDay(date(2026, 3, 11), 0, 0, {}, {"A": 5, "B": 5})
    orders = sell("s", "A", 50, 10, HOUR), buy("b", "B", 30, 20, HOUR)
    market = market_with(grid(Border("A", "B", ramp_tenths=10)), day, offer("AB", 99), *orders)
    assert trades(market.change_grid(grid("CA", "AB"))) == [("b", "s", 20, 15)]
    assert trades(run(market, offer("AC", 5), buy("c", "C", 9, 10, HOUR))) == [("c", "s", 5, 10)]
    assert [(each.border, each.allocated_tenths[0]) for each in market.capacities(*HOUR)] == [("A-B", 30), ("C-A", -5)]
    market.change_grid(grid("AB"))
    assert refusal_code(market, buy("n", "C", 1, 1, HOUR)) == "PRODUCT_NOT_TRADED"
    closures = [e for e in market.advance(NINE) if isinstance(e, GateClosed) and e.start_ms == NINE]
    assert closures == [GateClosed(NINE, (), ("A", "B", "C"), True)]


def test_orders_leave_with_the_product_that_their_area_drops():
    orders = sell("hourly", "A", 5, 10, HOUR, good_till_ms=NOW + 1), sell("kept", "A", 5, 10)
    market = market_with(grid("AB"), offer("AB", 99), *orders)
    events = market.change_grid(grid("AB", areas=(Area("A", products=("quarter_hour",)), Area("B"))))
    assert trades(run(market, buy("late", "B", 5, 10, HOUR), at=NOW + 2)) == []
    assert (events[-1].id, events[-1].state) == ("hourly", "expired")
    assert [order.id for order in market.orders()] == ["kept", "late"]


def test_settings_that_cannot_be_taken_on_are_reported_and_the_day_opens_all_the_same():
    machine, span = MatchingMachine(), (NINE + 96 * Q, NINE + 97 * Q)
    ((_, early),) = play(machine, [(record_of(buy("a", "A", 1, 1), "1"), NOW)])
    assert early.answers[0].refusal.code == "MARKET_NOT_OPEN"
    play(machine, announcement(grid("AB")))
    rezoned = grid("AB", areas=(Area("A"), Area("B", "A"), Area("C")))
    ((topic, update),) = play(machine, announcement(rezoned, date(2026, 3, 12), 1_049_900))
    assert (topic, [(each.code, each.subject) for each in update.refusals]) == (
        "tso.continuous",
        [("INVALID_GRID", "B")],
    )
    ((_, update),) = play(machine, [(record_of(buy("a", "A", 1, 1_049_900, span), "1"), NOW)])
    assert update.reports[0].order.price_cents == 1_049_900


def mutate(message, rng):
    """Give some fields extreme values, as far as their types allow."""
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if field.message_type:
            for part in value if field.is_repeated else [value] * message.HasField(field.name):
                mutate(part, rng)
        elif not field.is_repeated and field.name != "nemo" and rng.random() < 0.08:
            numbers = [0, -1, 7, 2**31 - 1] if field.enum_type else [0, -1, Q, 2**63 - 1, -(2**63), 2**62 // Q * Q]
            extremes = {str: ["", "A", "L0", "\0" * 300], bool: [True], int: numbers}[type(value)]
            setattr(message, field.name, rng.choice(extremes))


@pytest.mark.parametrize("seed", range(10))
def test_no_request_stops_the_machine_or_spoils_its_snapshot(seed):
    rng, machine, log = random.Random(seed), MatchingMachine(), records(seed)
    log[5:5] = [(pb.Query(capacities={"start_ms": NINE, "end_ms": NINE + Q}), NOW) for _ in range(20)]
    for message, _ in log:
        if isinstance(message, pb.NemoRequests | pb.CapacityRequests | pb.Query):
            mutate(message, rng)
    told = [message for _, message in play(machine, log[:-1])]
    assert sum(len(answer.refused) for message in told for answer in getattr(message, "answers", ())) > 20
    restored = MatchingMachine()
    restored.restore(machine.snapshot())
    assert play(restored, log[-1:]) == play(machine, log[-1:])
