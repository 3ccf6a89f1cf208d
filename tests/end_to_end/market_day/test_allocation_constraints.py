"""Limits and ramps pass between the auctions and continuous trading. The day-ahead flow from A to B is 70 MW."""

from tests.support.market_day import lines
from tieline.auction.network import LineSet, Zone
from tieline.continuous import SetCapacity, SetLineSetLimit, SetNetPositionLimit, SetRamp
from tieline.continuous.units import HOUR_MS
from tieline.lifecycle.network import Network

WANTS_TO_EXPORT = {"North": [("A", "sell", 300, 10)], "South": [("B", "buy", 300, 90)]}


async def test_a_zone_held_to_no_exports_in_an_auction_exports_nothing_once_trading_resumes(day):
    tso, ida3 = day.parties.tso, day.intraday[2]
    last_hour = day.span_ms[1] - HOUR_MS, day.span_ms[1]
    await day.day_ahead()
    await tso.update_capacity([SetCapacity("A", "B", *day.span_ms, 10_000)], tso="West")
    await day.halt(ida3, WANTS_TO_EXPORT)
    await tso.submit_network(ida3.id, Network(zones=[Zone(id="A", max_export_mw=[0.0] * ida3.periods)]), tso="West")
    await day.close(ida3)
    await day.cross(last_hour[0], 300)
    assert (await day.schedule())["total"] == [70] * 96
    assert await tso.flow_limits(*last_hour) == [SetNetPositionLimit("A", *last_hour, 700)]
    assert (await tso.hub_to_hub(*last_hour))["A", "B"] == 0
    await tso.update_capacity([SetNetPositionLimit("A", *last_hour, 900)], tso="West")
    assert (await day.schedule())["continuous"] == [0] * 92 + [20] * 4


async def test_an_intraday_auction_keeps_the_day_ahead_line_set_and_the_ramps_and_limits_that_tsos_set(day):
    tso, ida1, (start_ms, end_ms) = day.parties.tso, day.intraday[0], day.span_ms
    hour = [(start_ms + number * HOUR_MS, start_ms + (number + 1) * HOUR_MS) for number in range(24)]
    line_set = LineSet(id="West/cut", lines=["A-B"], forward_mw=[120.0] * day.sdac.periods)
    await day.open_day_ahead(network=Network(lines=lines(day.sdac), line_sets=[line_set]))
    await day.parties.at(day.sdac.closes)
    await day.conclude(day.sdac)
    assert await tso.flow_limits(*day.span_ms) == [SetLineSetLimit("West/cut", *day.span_ms, 1_200, borders=("A-B",))]
    updates = SetCapacity("A", "B", start_ms, end_ms, 10_000), SetNetPositionLimit("B", *hour[1], None, 600)
    assert not (await tso.update_capacity([*updates, SetRamp("A", "B", *hour[2], 200)], tso="West")).refused
    await day.halt(ida1, WANTS_TO_EXPORT)
    await day.close(ida1)
    # The set leaves 50 MW. B imports 60 already, its limit in the second hour,
    # and into the third the flow may rise by 20.
    assert (await day.schedule())["IDA1"] == [50] * 4 + [0] * 4 + [20] * 4 + [50] * 84
