import pytest

from tests.support.continuous import (
    BLOCK,
    HALF,
    HOUR,
    NINE,
    NOW,
    QUARTER,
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
from tieline.continuous import (
    BookFlows,
    Border,
    BorderFlow,
    Halt,
    HandOverCapacity,
    Refused,
    RequestCapacity,
    Resume,
    ReturnCapacity,
    Schedule,
    Trade,
)
from tieline.errors import InputError

SECOND = NINE + Q, NINE + 2 * Q


def routes(events):
    return [event.route for event in events if isinstance(event, Trade)]


def test_the_cheapest_path_fills_first_and_one_trade_takes_several():
    shape = grid(Border("A", "C", cost=5), "AB", "BC")
    market = market_with(shape, offer("AC", 100), offer("AB", 30), offer("BC", 100), sell("s", "A", 500, 10))
    assert routes(run(market, buy("b", "C", 50, 10))) == [({"A-B": 30, "B-C": 30, "A-C": 20},)]


def test_the_maximum_flow_is_found_where_the_cheapest_path_blocks_it():
    shape = grid("AB", "BC", "CD", Border("A", "C", cost=9), Border("B", "D", cost=9))
    market = market_with(shape, *(offer(ends, 10) for ends in ("AB", "BC", "CD", "AC", "BD")), sell("s", "A", 99, 1))
    assert routes(run(market, buy("b", "D", 99, 1))) == [({"A-B": 10, "B-D": 10, "A-C": 10, "C-D": 10},)]


def test_each_quarter_hour_has_its_own_route_and_the_tightest_decides():
    offers = offer("AC", 40, QUARTER), offer("AB", 25, SECOND), offer("BC", 99, SECOND)
    market = market_with(grid("AB", "BC", "AC"), *offers, sell("s", "A", 99, 1, HALF))
    assert market.hub_to_hub(*HALF)["A", "C"] == 25
    assert routes(run(market, buy("b", "C", 99, 1, HALF))) == [({"A-C": 25}, {"A-B": 25, "B-C": 25})]


def test_netting_frees_capacity_and_sets_off_a_batch_in_another_contract():
    waiting = sell("s", "B", 30, 1000, HOUR), buy("b", "A", 30, 2001, HOUR)
    market = market_with(grid("AB"), offer("AB", 20), offer("BA", 99, (NINE + Q, NINE + 4 * Q)), *waiting)
    events = run(market, sell("x", "A", 20, 5), buy("y", "B", 20, 5))
    assert trades(events) == [("y", "x", 20, 5), ("b", "s", 20, 1501)]


def test_a_ramp_counts_from_the_booked_schedule_and_widens_as_neighbours_trade():
    shape = grid(Border("A", "B", dc=True, ramp_tenths=10))
    booking = BookFlows("day-ahead", (BorderFlow("A-B", NINE - Q, (50, 53, 50)),))
    market = market_with(shape, offer("AB", 100, (NINE - Q, NINE + 2 * Q)), booking, sell("s", "A", 99, 0))
    assert trades(run(market, buy("b", "B", 99, 0))) == [("b", "s", 7, 0)]
    assert refusal_code(market, booking) == "DUPLICATE_ID"
    assert trades(run(market, BookFlows("more", (BorderFlow("A-B", NINE - Q, (4, 0, 2)),)))) == [("b", "s", 2, 0)]


def test_a_ramp_also_holds_inside_a_contract_whose_routes_differ():
    # The DC link is cheapest in the first quarter-hour, but is full in the second and already falls by its ramp.
    shape = grid(Border("A", "B", "dc", cost=0, ramp_tenths=10), Border("A", "B", "ac"))
    offers = offer("AB", 99, QUARTER, border="dc"), offer("AB", 99, border="ac")
    booking = BookFlows("day-ahead", (BorderFlow("dc", NINE - Q, (10, 10)),))
    market = market_with(shape, *offers, booking, sell("s", "A", 5, 0, HALF))
    assert routes(run(market, buy("b", "B", 5, 0, HALF))) == [({"ac": 5}, {"ac": 5})]
    assert refusal_code(market, offer("AB", 1)) == "AMBIGUOUS_BORDER"


def test_explicit_requests_and_orders_are_served_as_they_come():
    def wish(quantity, **options):
        return RequestCapacity("r", "trader", "A", "B", *QUARTER, quantity, **options)

    market = market_with(grid("AB"), offer("AB", 100), sell("s", "A", 99, 0), wish(50), buy("b", "B", 30, 0))
    assert refusal_code(market, wish(21)) == "NO_CAPACITY"
    assert run(market, wish(21, partial=True))[0].quantity_tenths == 20
    assert trades(run(market, buy("late", "B", 30, 0))) == []


def test_overlapping_halts_hold_until_the_last_ends_and_spare_local_trade():
    halts = Halt("one", *HOUR), Halt("two", *QUARTER, ("A-B",))
    market = market_with(grid("AB"), offer("AB", 100), *halts, sell("s", "A", 50, 100), buy("far", "B", 10, 300))
    assert trades(run(market, buy("near", "A", 10, 100), Resume("one"))) == [("near", "s", 10, 100)]
    assert trades(run(market, Resume("two"))) == [("far", "s", 10, 200)]


def test_an_auction_owns_what_was_left_and_its_flows_are_booked_before_trading_resumes():
    market = market_with(grid("AB"), offer("AB", 100), sell("s", "A", 500, 100), buy("early", "B", 30, 100))
    run(market, Schedule("halt", NOW + 1000, HandOverCapacity("IDA1", *HALF)))
    events = run(market, buy("halted", "B", 99, 100), offer("AB", 90), at=NOW + 1000)
    (border,) = events[0].borders
    assert (border.free_forward_tenths, border.free_backward_tenths, trades(events)) == ((70, 100), (30, 0), [])
    assert run(market, HandOverCapacity("IDA2", *HALF))[0].borders[0].free_forward_tenths == (0, 0)
    run(market, ReturnCapacity("IDA2"))

    for start, flows in ((NINE, (71, 0)), (NINE, (0, -1)), (NINE + 2 * Q, (1,))):
        assert refusal_code(market, ReturnCapacity("IDA1", (BorderFlow("A-B", start, flows),))) == "NO_CAPACITY"
    result = ReturnCapacity("IDA1", (BorderFlow("A-B", NINE, (45, 100)),))
    restored = type(market).restore(market.snapshot())
    assert trades(run(restored, result)) == trades(run(market, result)) == [("halted", "s", 15, 100)]
    assert market.capacities(*HALF)[0].allocated_tenths == (90, 100)
    assert refusal_code(market, result) == "UNKNOWN_AUCTION"
    assert refusal_code(market, HandOverCapacity("IDA1", *HALF)) == "DUPLICATE_ID"


def test_a_scheduled_command_can_be_moved_withdrawn_or_refused_when_it_falls_due():
    market = market_with(grid("AB"), Schedule("a", NOW + 1, offer("AB", 5)), Schedule("a", NOW + 9, offer("AB", 7)))
    run(market, Schedule("b", NOW + 2, offer("BA", 5)), Schedule("b", 0), Schedule("c", NOW + 9, Resume("none")))
    assert (market.next_due_ms, market.advance(NOW + 8)) == (NOW + 9, [])
    assert [e.refusal.code for e in market.advance(NOW + 9) if isinstance(e, Refused)] == ["UNKNOWN_HALT"]
    assert market.hub_to_hub(*BLOCK) == {("A", "B"): 7, ("B", "A"): 0}


@pytest.mark.parametrize("borders", [["AB", "AB"], ["AA"], [Border("A", "B", cost=-1)], [Border("A", "B", cost=0.5)]])
def test_a_grid_that_makes_no_sense_is_an_error(borders):
    with pytest.raises(InputError, match=r"A-[AB]"):
        market_with(grid(*borders))
