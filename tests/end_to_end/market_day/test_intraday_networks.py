"""Losses and flow-based regions in an intraday auction. Day-ahead, A sends 70 MW to B, and B 10 MW on to C."""

import pytest
from msgspec.structs import replace

from tests.support.market_day import prices
from tieline.auction.network import Constraint, Line, LongTermAllocation, Region
from tieline.continuous import Halt, SetCapacity, SetNetPositionLimit
from tieline.errors import InputError
from tieline.lifecycle.network import Network
from tieline_history.audit.review import review
from tieline_history.export.trading_day import logged_day

BOOKS = {"North": [("A", "sell", 500, 18)], "South": [("B", "buy", 400, 90), ("B", "sell", 400, 60)]}
# The day-ahead exports of 70, -60 and -10 MW put 0.5 * 70 + 0.25 * -10 = 32.5 MW on it, which leaves 60.
ROWS = [Constraint(id=f"row {t}", period=t, ram_mw=92.5, ptdf=[0.5, 0.0, 0.25]) for t in range(24)]
REGION = Region(id="row", zones=["A", "B", "C"], constraints=ROWS)


async def auction_with(day, network, *updates, books=BOOKS):
    ida = day.intraday[0]
    await day.day_ahead()
    assert not updates or not (await day.parties.tso.update_capacity(updates, tso="West")).refused
    await day.parties.at(ida.opens)
    await day.parties.tso.submit_network(ida.id, network, tso="West")
    await day.halt(ida, books)
    return await day.close(ida)


async def free_mw(day):
    """Forward and backward, in the first quarter-hour."""
    borders = await day.parties.tso.capacities(*day.span_ms)
    return {each.border: (each.free_forward_tenths[0] / 10, each.free_backward_tenths[0] / 10) for each in borders}


async def test_a_line_with_a_loss(day):
    """B needs 18 MW, so A sends 20 of the 30 that are free, and B pays 18 / 0.9."""
    lossy = Line(id="B-A", from_zone="B", to_zone="A", loss=0.1)
    books = {"North": BOOKS["North"], "South": [("B", "buy", 18, 90)]}
    result = await auction_with(day, Network(lines=[lossy]), books=books)
    assert (prices(result)["A"], prices(result)["B"], set(result.lines["A-B"].loss_tenths)) == ({18}, {20}, {20})
    assert (await day.schedule())["total"] == [90] * 96
    ida2 = day.intraday[1]
    await day.parties.at(ida2.opens)
    rights = [LongTermAllocation(from_zone="A", to_zone="B", mw=[1.0] * 24)]
    for network, code in (
        (Network(lines=[replace(lossy, loss=3.0)]), "INVALID_LOSS"),
        (Network(lines=[replace(lossy, from_zone="C")]), "UNKNOWN_BORDER"),
        (Network(regions=[replace(REGION, long_term_allocations=rights)]), "INVALID_VALUE"),
        (Network(regions=[Region(id="apart", zones=["A", "C"])]), "REGION_NOT_CONNECTED"),
    ):
        with pytest.raises(InputError, match=code):
            await day.parties.tso.submit_network(ida2.id, network, tso="West")


async def test_a_region_counts_what_is_allocated_and_hands_back_what_it_leaves(day):
    """A can send 60 / 0.5 MW, though its line has only 30 free. Then no flow that loads the constraint may follow."""
    result = await auction_with(day, Network(regions=[REGION]))
    assert (prices(result)["A"], prices(result)["B"]) == ({18}, {60})
    assert (await day.schedule())["total"] == [190] * 96
    free = await free_mw(day)
    assert (free["A-B"][0], free["B-C"][1]) == (0, 0)
    await day.cross(day.span_ms[0], 5, seller="B", buyer="A")
    assert (await day.schedule())["total"][0] == 185
    assert (await review(day.parties.log, None)).findings == []
    assert (await logged_day(day.parties.log, day.sdac.delivery_day)).trades == 1


async def test_a_zone_s_limit_holds_in_a_region_and_a_stated_total_does_not_outrank_it(day):
    """A may export 110 MW in all, so 40 more. That leaves 40 MW of margin: 20 for A to B, and 20 for C to B."""
    limit, total = SetNetPositionLimit("A", *day.span_ms, 1_100, None), SetCapacity("C", "B", *day.span_ms, 9_000)
    await auction_with(day, Network(regions=[REGION]), limit, total)
    assert (await day.schedule())["IDA1"] == [40] * 96
    assert (await free_mw(day))["B-C"][1] == 20 / 0.25


async def test_a_region_with_a_halted_border_carries_nothing(day):
    result = await auction_with(day, Network(regions=[REGION]), Halt("repairs", *day.span_ms, ("B-C",)))
    assert (set(result.zones["A"].net_position_tenths), await day.codes(day.intraday[0])) == ({0}, ["REGION_UNUSABLE"])
    assert (await free_mw(day))["A-B"] == (30, 170)
