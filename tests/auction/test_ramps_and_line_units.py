"""Ramps by period and direction, and lines with a coarser time unit, worked out on paper."""

import pytest
from msgspec.structs import replace

from tests.support.cases import buy, line, make_case, sell
from tests.support.outcomes import assert_clears_to
from tieline.auction.clearing import clear
from tieline.auction.explanation import explain_price
from tieline.auction.network import LineSet
from tieline.auction.publication import round_result
from tieline.auction.validation import check_case
from tieline.auction.verification import verify
from tieline.errors import InfeasibleNetworkError
from tieline.lifecycle.carry_over import carried_over


def a_to_b(*network, bids=(50, 50, 50), **fields):
    """A deep sale at 10 in A, and in B a deep purchase at each period's bid."""
    orders = [sell(f"s{t}", 1000, 10, period=t) for t in range(len(bids))]
    orders += [buy(f"d{t}", 1000, bid, "B", period=t) for t, bid in enumerate(bids)]
    return make_case(*orders, *network, periods=len(bids), **fields)


def codes(case, result):
    return [fault.code for fault in verify(case, result)]


@pytest.mark.parametrize(
    ("forward_mw", "ramps", "flows_mw"),
    [
        ([150] * 3, {"ramp_up_mw": [10, 20, 30], "initial_flow_mw": 0}, [10, 30, 60]),
        ([150, 150, 0], {"ramp_down_mw": [0, 5, 20]}, [25, 20, 0]),
        # The list takes the place of `ramp_mw` in its own direction only.
        ([150, 150, 0], {"ramp_mw": 40, "ramp_up_mw": [5, 100, 100], "initial_flow_mw": 0}, [5, 40, 0]),
        # The allocated flow rises by 30 into period 1, beyond the ramp. So the new flow may not rise there.
        ([7, 150, 150], {"ramp_up_mw": [0, 10, 10], "allocated_mw": [0, 30, 30]}, [7, 7, 17]),
    ],
)
def test_a_ramp_differs_by_period_and_direction(forward_mw, ramps, flows_mw):
    assert_clears_to(a_to_b(line("AB", forward_mw, [0] * 3, **ramps)), {"flow AB": flows_mw})


def test_a_line_set_has_such_ramps_too():
    limits = LineSet(id="L", reversed_lines=["AB"], ramp_down_mw=[10, 20, 30], initial_flow_mw=0)
    assert_clears_to(a_to_b(line("AB", [150] * 3), limits), {"flow AB": [10, 30, 60]})


def test_the_verifier_and_the_explanation_know_a_ramp_by_period():
    ramped = line("AB", [150] * 3, ramp_up_mw=[10, 20, 30], initial_flow_mw=0)
    result = clear(case := a_to_b(ramped), workers=1)
    assert "at its ramp limit of 30 MW into period 2" in explain_price(case, result, "B", 2)
    assert codes(a_to_b(replace(ramped, ramp_up_mw=[10, 20, 29])), result) == ["RAMP_EXCEEDED"]
    assert codes(a_to_b(replace(ramped, ramp_up_mw=[10, 20, 31])), result) == ["PRICES_OFF_FLOWS"]


def test_a_ramp_that_cannot_be_kept_is_named():
    with pytest.raises(InfeasibleNetworkError, match="'AB', field ramp_down_mw: the limit cannot be kept in period 0"):
        clear(a_to_b(line("AB", [0] * 3, ramp_down_mw=[10] * 3, initial_flow_mw=50)))


def test_the_next_day_starts_from_a_flow_that_its_first_ramp_can_leave():
    today = a_to_b(line("AB", [100] * 3))
    tomorrow = a_to_b(line("AB", [20] * 3, ramp_down_mw=[30, 0, 0]))
    assert carried_over(tomorrow, today, clear(today, workers=1)).lines[0].initial_flow_mw == 50


def test_an_hourly_line_carries_one_flow_within_its_least_capacity():
    # Half an hour at 50 pays for half an hour at 0. The second hour's mean bid of 8 is below the sale's 10.
    case = a_to_b(line("AB", [80, 60, 80, 80], period_minutes=60), bids=(50, 0, 12, 4), period_minutes=30)
    result = assert_clears_to(case, {"flow AB": [60, 60, 0, 0], "surplus": 60 * (25 - 10)})
    assert "held to one net flow, of 60 MW, throughout periods 0 to 1" in explain_price(case, result, "B", 0)
    free = replace(case, lines=[replace(case.lines[0], period_minutes=None)])
    assert codes(free, result) == ["PRICES_OFF_FLOWS"]
    assert codes(case, clear(free, workers=1)) == ["FLOW_VARIES_IN_UNIT"]


def test_an_hourly_line_is_published_with_one_flow():
    # Rounded by itself, the flow would follow each half-hour's orders: down in the first, and up in the second.
    bids = [buy("b0", 10.05, 50, "B"), buy("b1", 10.05, 50, "B", period=1)]
    local = [buy("a0", 0.04, 50), buy("a1", 0.06, 50, period=1)]
    offers = [sell(f"s{t}", 100, 10, period=t) for t in range(2)]
    case = make_case(*bids, *local, *offers, line("AB", period_minutes=60), periods=2, period_minutes=30)
    first, second = round_result(case, clear(case, workers=1)).lines["AB"].forward_tenths
    assert first == second and first in (100, 101)


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"ramp_up_mw": [1, 2]}, "LENGTH_MISMATCH"),
        ({"ramp_down_mw": [1, -2, 1]}, "NEGATIVE_VALUE"),
        ({"period_minutes": 15}, "OFF_TIME_UNIT"),
        ({"period_minutes": 60}, "OFF_TIME_UNIT"),
        ({"period_minutes": 45}, "INVALID_VALUE"),
    ],
)
def test_a_malformed_line_is_refused(fields, code):
    assert [refusal.code for refusal in check_case(a_to_b(line("AB", **fields), period_minutes=30))] == [code]
