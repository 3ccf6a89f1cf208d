"""No command may take more than its quota of work or memory. These tests count work, and never time it."""

import pytest
from msgspec.structs import replace

from tests.continuous.test_recovery import announcement, play, record_of
from tests.support.continuous import (
    BLOCK,
    HOUR,
    NINE,
    NOW,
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
from tests.support.continuous_clients import capacity_update, instruction
from tieline.continuous import (
    AdoptRules,
    Basket,
    Cancel,
    ContinueBatch,
    ContinuousMarket,
    Halt,
    LocalViews,
    Modify,
    OrderReport,
    Quotas,
    Resume,
    work,
)
from tieline_machines.matching.machine import MatchingMachine
from tieline_proto.continuous.v1 import matching_pb2 as pb

HOUR_TRADE = work.TRADE + 4


def iceberg(name, area="A", price=50, tenths=10_000, **options):
    return sell(name, area, tenths, price, HOUR, peak_tenths=1, **options)


def reports(events, name):
    return [(e.state, e.open_tenths, e.reason) for e in events if isinstance(e, OrderReport) and e.id == name]


@pytest.mark.parametrize("rule_version", [1, 2])
def test_a_fok_order_or_basket_that_is_too_large_is_killed_before_any_slice_is_walked(rule_version):
    icebergs = [iceberg(f"i{n}") for n in range(10)] + [iceberg("far", "B", tenths=5_000)]
    market = market_with(grid("AB"), offer("BA", 7), *icebergs, rule_version=rule_version)
    started = market.work_done
    fits, too_large = (buy(str(tenths), "A", tenths, 50, HOUR, execution="FOK") for tenths in (100_000, 100_008))
    missing = buy("missing", "A", 1, 50, QUARTER, execution="FOK")
    assert reports(run(market, too_large), too_large.id) == [("killed", 100_008, None)]
    assert reports(run(market, Basket((fits, missing))), fits.id) == [("killed", 100_000, None)]
    assert market.work_done - started <= 2 * len(icebergs) * work.VOLUME_ORDER


@pytest.mark.parametrize(("tenths", "made"), [(30, 3), (31, 0)])
def test_the_volume_check_counts_the_slices_that_a_price_step_leaves_within_the_limit(tenths, made):
    market = market_with(grid(), sell("i", "A", 100, 50, peak_tenths=10, peak_price_delta_cents=3))
    started = market.work_done
    assert len(trades(run(market, buy("b", "A", tenths, 58, execution="FOK")))) == made
    assert (market.work_done - started > work.TRADE) == bool(made)


def test_a_fok_order_or_basket_that_needs_too_much_work_leaves_no_trace():
    market = market_with(grid(quotas=Quotas(order_work=10 * HOUR_TRADE)), iceberg("i"))
    before = market.snapshot()
    legs = tuple(buy(name, "A", 6, 50, HOUR, execution="FOK") for name in "ab")
    for command in (replace(legs[0], quantity_tenths=11), Basket(legs)):
        events = run(market, command)
        assert {(e.state, e.reason) for e in events} == {("killed", "WORK_LIMIT")}
        assert market.snapshot() == before
    assert len(trades(run(market, legs[0]))) == 6


def test_each_nemo_has_quotas_of_its_own_and_gets_back_what_leaves_the_book():
    quotas = Quotas(live_orders=3, live_blocks=1, iceberg_slices=10)
    block = sell("block", "A", 5, 90, BLOCK, execution="AON", nemo="x")
    market = market_with(grid(quotas=quotas), block, iceberg("i", tenths=6, nemo="x"))
    assert refusal_code(market, replace(block, id="second")) == "TOO_MANY_BLOCKS"
    assert refusal_code(market, iceberg("j", tenths=5, nemo="x")) == "TOO_MANY_SLICES"
    assert refusal_code(market, Modify("i", 11, nemo="x")) == "TOO_MANY_SLICES"
    run(market, Modify("i", 10, nemo="x"), sell("third", "A", 1, 90, nemo="x"))
    market = ContinuousMarket.restore(market.snapshot())
    assert refusal_code(market, sell("fourth", "A", 1, 90, nemo="x")) == "TOO_MANY_ORDERS"
    run(market, replace(block, nemo="y"), buy("takes all", "A", 10, 50, HOUR, execution="IOC", nemo="x"))
    run(market, Cancel("block", "x"), iceberg("j", tenths=10, nemo="x"), replace(block, id="second"))


def test_the_book_of_a_block_goes_with_its_last_order():
    market = ContinuousMarket(grid())
    for quarters in range(5, 50):
        run(market, sell("s", "A", 5, 50, (NINE, NINE + quarters * Q), execution="AON"))
        run(market, Cancel("s") if quarters % 2 else buy("b", "A", 5, 50, (NINE, NINE + quarters * Q), execution="AON"))
    assert market._state.orders.books == market._state.orders.books_by_quarter == {}


def test_halts_have_a_quota():
    market = market_with(grid("AB", quotas=Quotas(halts=1)), Halt("first", *HOUR, ("A-B",) * 9))
    assert market.halts[0].borders == ("A-B",)
    assert refusal_code(market, Halt("second", *HOUR)) == "TOO_MANY_HALTS"
    run(market, Resume("first"), Halt("second", *HOUR))


def drain(market, most_work):
    """The events of a paused batch. The market is restored before each portion, and must go on alike."""
    events = []
    while market.batch_paused:
        restored, started = ContinuousMarket.restore(market.snapshot()), market.batch_work_done
        portion = market.apply(market.now_ms, ContinueBatch())
        assert restored.apply(market.now_ms, ContinueBatch()) == portion
        assert restored.snapshot() == market.snapshot()
        assert market.batch_work_done - started <= most_work
        events += portion
    return events


def test_a_long_batch_pauses_lets_orders_through_and_ends_with_the_same_trades():
    crossed = iceberg("s", tenths=100), buy("b", "B", 100, 60, HOUR, peak_tenths=1)
    market = market_with(grid("AB", quotas=Quotas(batch_work=500)), *crossed, paced=True)
    first = trades(run(market, offer("AB", 1_000)))
    assert 0 < len(first) < 20
    assert trades(run(market, sell("s2", "A", 5, 10), buy("b2", "A", 5, 10))) == [("b2", "s2", 5, 10)]
    assert first + trades(drain(market, 1_200)) == [("b", "s", 1, 55)] * 100


def test_a_batch_gets_past_more_blocks_that_cannot_trade_than_one_portion_can_try():
    def pair(tenths, spread):
        terms = {"span": BLOCK, "execution": "AON"}
        return sell(f"s{tenths}", "A", tenths, 50, **terms), buy(f"b{tenths}", "B", tenths, 50 + spread, **terms)

    blocks = [order for tenths in range(11, 50) for order in pair(tenths, 10)] + [*pair(10, 2)]
    market = market_with(grid("AB", quotas=Quotas(batch_work=300)), *blocks, paced=True)
    assert trades(run(market, offer("AB", 10))) == []
    assert trades(drain(market, 1_000)) == [("b10", "s10", 10, 51)]


@pytest.mark.parametrize("seed", range(4))
def test_tight_quotas_fall_at_the_same_places_after_any_restore(seed):
    shape, commands = random_commands(200 + seed, 120)
    shape = replace(shape, quotas=Quotas(order_work=150, batch_work=20, view_work=100))
    steady, restored = (ContinuousMarket(shape, paced=True) for _ in range(2))
    commands.insert(len(commands) - 120, (NOW, Halt("crosses the books", *BLOCK)))
    commands.insert(-40, (commands[-41][0], Resume("crosses the books")))
    pauses = 0
    for at, command in commands:
        for each in (command, *[ContinueBatch()] * (at % 3_000 == 0)):
            restored = ContinuousMarket.restore(restored.snapshot())
            started = steady.work_done, restored.work_done
            assert restored.apply(at, each) == steady.apply(at, each)
            assert restored.local_view("B", *HOUR) == steady.local_view("B", *HOUR)
            assert restored.work_done - started[1] == steady.work_done - started[0]
            pauses += steady.batch_paused
    assert restored.snapshot() == steady.snapshot()
    assert pauses


def test_views_are_made_in_portions_and_a_costly_one_is_cut_short():
    quotas = Quotas(view_work=200, publishing_work=100)
    spans = [(NINE + n * Q, NINE + (n + 1) * Q) for n in range(6)]
    orders = [sell(f"{span}{price}", "A", 1, price, span) for span in spans for price in range(30)]
    market = market_with(grid("AB", quotas=quotas), offer("AB", 99), *orders, paced=True)
    views = LocalViews(market)
    portions = [views.watch("B")]
    while views.pending:
        views = LocalViews.restore(market, views.snapshot())
        portions.append(views.changes())
    assert [[change.start_ms for change in portion] for portion in portions] == [[start] for start, _ in spans]
    for view in views.current("B").contracts:
        assert 5 < len(view.asks) < 30
        assert [entry.price_cents for entry in view.asks] == list(range(len(view.asks)))


def test_the_first_rules_have_no_quotas_until_the_second_are_adopted():
    market = market_with(grid(quotas=Quotas(order_work=100)), iceberg("i"), rule_version=1)
    market = ContinuousMarket.restore(market.snapshot())
    assert len(trades(run(market, buy("b", "A", 50, 50, HOUR)))) == 50
    assert len(trades(run(market, AdoptRules(2), buy("b", "A", 50, 50, HOUR)))) == 3
    assert {refusal_code(market, AdoptRules(version)) for version in (1, 3)} == {"UNKNOWN_RULE_VERSION"}


def request(nemo, request_id, *commands):
    return pb.NemoRequests(nemo=nemo, requests=[{"request_id": request_id, "instructions": map(instruction, commands)}])


def answer_to(machine, record, at):
    outputs = play(machine, [(record, at)])
    (answer,) = (each for _, message in outputs for each in getattr(message, "answers", ()))
    return answer.refusal.code or [(each.index, each.refusal.code) for each in answer.refused]


def machine_with(*borders, **quotas):
    machine = MatchingMachine()
    play(machine, announcement(grid(*borders, quotas=Quotas(**quotas))))
    return machine


def test_a_nemo_that_has_used_its_allowance_waits_while_others_trade():
    machine, at = machine_with(nemo_burst_work=1_000, party_work_per_s=1_000), NOW + 1
    assert answer_to(machine, request("y", "0", iceberg("i")), at) == []
    sweeps = [buy(name, "A", 50, 50, HOUR) for name in "abc"]
    assert answer_to(machine, request("x", "1", *sweeps), at) == [(1, "ALLOWANCE_USED"), (2, "ALLOWANCE_USED")]
    state, machine = machine.snapshot(), MatchingMachine()
    machine.restore(state)
    # It has used 25 + 25 + 50 * 34 = 1,750, and a unit comes back each millisecond.
    assert answer_to(machine, request("x", "2", sweeps[1]), at + 750) == "ALLOWANCE_USED"
    ((_, reply),) = play(machine, [(pb.Query(nemo="x", live_orders=True), at + 750)])
    assert reply.refusal.code == "ALLOWANCE_USED"
    assert answer_to(machine, request("y", "3", sweeps[1]), at + 750) == []
    assert answer_to(machine, request("x", "2", sweeps[1]), at + 751) == "ALLOWANCE_USED"  # the first answer stands
    assert answer_to(machine, request("x", "4", sweeps[1]), at + 751) == []


def test_on_a_simulated_clock_each_record_has_a_whole_allowance():
    machine = machine_with(nemo_burst_work=75)
    for name in "abc":
        orders = [buy(f"{name}{n}", "A", 1, 50) for n in range(3)]
        assert answer_to(machine, request("x", name, *orders), NOW) == [(2, "ALLOWANCE_USED")]


def test_capacity_updates_have_an_allowance_and_publishing_lets_their_batch_go_on():
    machine = machine_with("AB", capacity_burst_work=100, batch_work=500)
    crossed = iceberg("s", tenths=40, nemo="x"), buy("b", "B", 40, 60, HOUR, peak_tenths=1, nemo="y")
    play(machine, [(record_of(order, order.id), NOW) for order in crossed])
    updates = [capacity_update(offer("AB", 99))] * 2
    outputs = play(machine, [(pb.CapacityRequests(party="tso", request_id="1", updates=updates), NOW + 1)])
    assert [(each.index, each.refusal.code) for each in outputs[-1].message.answer.refused] == [(1, "ALLOWANCE_USED")]
    assert machine.session.market.batch_paused
    outputs += play(machine, [(pb.Publish(), NOW + 2)] * 10)
    assert sum(len(message.trades) for topic, message in outputs if topic == "public.continuous") == 40
