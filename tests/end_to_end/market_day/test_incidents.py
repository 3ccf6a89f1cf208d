"""Each incident that the real markets have had, played through every service."""

from datetime import date

import pytest
from msgspec.structs import replace

from tests.support.market_day import DAY_AHEAD, MINUTE, ROW, curves, lines, prices
from tieline.auction.case import Case
from tieline.auction.orders import Block, Curve
from tieline.auction.result import Result
from tieline.auction.verification import verify
from tieline.lifecycle.network import Network
from tieline.lifecycle.shadow import ShadowBid
from tieline_machines.auctions.machine import AuctionsMachine
from tieline_proto.auction.v1.chain_pb2 import Command, PhaseChanged
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_runtime import topics
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.log.messages import follow, history, send

CORRUPT = Curve(id="corrupt", zone="B", side="buy", mw=[float("nan")], price=[10.0])


def infeasible(auction):
    """C must import 45 MW in the fourth period, and buys only 10."""
    ab, bc = lines(auction)
    return Network(lines=[ab, replace(bc, backward_mw=[50.0] * 3 + [-45.0] + [50.0] * (auction.periods - 4))])


async def test_2019_06_07_a_corrupt_order_locks_nothing_and_the_fallback_results_are_verified(day):
    parties, sdac, log = day.parties, day.sdac, day.parties.log
    await day.open_day_ahead(network=infeasible(sdac))
    assert [each.subject for each in (await parties.nemos["South"].submit(sdac.id, [CORRUPT])).refusals] == ["corrupt"]
    # As if intake had let an order without a product through.
    request = {"request_id": "1", "auction_id": sdac.id, "orders": [{"area": "B"}]}
    await send(log, topics.AUCTION_COMMANDS, Command(nemo="South", submit_orders=request))
    for participant, mw, price in (("Ash", 70.0, 30.0), ("Elm", 70.0, 12.5)):
        bids = [ShadowBid(from_zone="A", to_zone="B", period=0, mw=mw, price=price)]
        await parties.tso.submit_shadow_bids(sdac.id, bids, participant=participant)
    await parties.at(sdac.closes)
    await parties.phase(sdac.id, "failed")
    await parties.at(sdac.last_deadline)

    status = await parties.phase(sdac.id, "decoupled")
    local = [await parties.result(name) for name in status.local_auctions]
    assert [prices(each) for each in local] == [{"A": {10}}, {"B": {50}}, {"C": {80}}]
    assert await day.codes(sdac) == ["QUARANTINED", "CALCULATION_FAILED", "RESULTS_DELAYED", "FULL_DECOUPLING"]
    events = [entry.message() async for entry in history(log, topics.AUCTION_EVENTS)]
    finals = [each for each in events if isinstance(each, PhaseChanged) and each.HasField("result")]
    assert [verify(from_message(e.case, Case), from_message(e.result, Result)) for e in finals] == [[]] * 3
    shadow = (await parties.first("shadow auctions", lambda event: event.shadow_auctions)).directions[0]
    assert (shadow.price_cents[0], {name: mw[0] for name, mw in shadow.rights_tenths.items()}) == (
        1250,
        {"Ash": 700, "Elm": 300},
    )
    await parties.resumption(sdac.id)
    left = (await parties.tso.capacities(*day.span_ms))[0]
    assert (left.free_forward_tenths[3:5], left.free_backward_tenths[3:5]) == ((0, 1000), (1000, 1000))

    restarted, time_ms, told = AuctionsMachine(), 0, []
    async for entry in history(log, topics.AUCTION_COMMANDS):
        message = entry.message()
        time_ms = message.time.ToMilliseconds() if isinstance(message, Tick) else time_ms
        told += [each.message for each in restarted.apply(message, time_ms) if each.topic == topics.AUCTION_EVENTS]
    assert told == events


async def test_2020_02_04_one_bad_bid_costs_that_order_and_not_the_book(day):
    parties, sdac = day.parties, day.sdac
    await day.open_day_ahead({"North": DAY_AHEAD["North"]}, ["North"])
    await parties.at(sdac.closes + 20 * MINUTE)
    crooked = Curve(id="crooked", zone="B", side="sell", mw=[5.0], price=[30.0], price_end=[20.0])
    book = [crooked, *curves(sdac, DAY_AHEAD["South"])]
    outcome = await parties.operator.submit_book(
        sdac.id, "South", book, start=sdac.start, period_minutes=60, reason="its link is down"
    )
    assert [each.subject for each in outcome.refused_orders] == ["crooked"]
    assert set((await day.conclude(sdac)).lines["A-B"].forward_tenths) == {700}
    assert await day.codes(sdac) == ["DELAY_NOTICE", "OPERATOR_SUBMIT_BOOK", "ORDERS_DROPPED"]


@pytest.mark.parametrize("market_text", [ROW.replace('"SDAC",', '"SDAC", max_orders = 385, trial_minutes = 15,')])
async def test_2021_01_13_limits_are_stated_and_the_book_is_tried_before_closure(day):
    parties, sdac = day.parties, day.sdac
    await day.open_day_ahead(network=infeasible(sdac))
    assert (await parties.tso.auction(sdac.id)).definition.max_orders == 385
    last, too_many = curves(sdac, [("A", "sell", 1, 999)])[:2]
    decision = await parties.nemos["North"].submit(sdac.id, [last, too_many])
    assert (decision.accepted_ids, [each.code for each in decision.refusals]) == ([last.id], ["BOOK_FULL"])
    await parties.at(sdac.closes - 15 * MINUTE)
    warning = (await anext(follow(parties.log, topics.INCIDENTS))).message()
    assert warning.code == "TRIAL_FAILED" and "B-C" in warning.why
    await parties.nemos["North"].replace(
        sdac.id, [Block(id=last.id, zone="C", side="buy", price=500, period=3, mw=[40.0])]
    )
    await parties.at(sdac.closes)
    assert (await day.conclude(sdac)).attempt == 1


@pytest.mark.parametrize("market_text", [ROW])
async def test_2023_10_28_the_hundredth_period_is_validated_cleared_and_booked(day_of):
    day = day_of(date(2023, 10, 29))
    await day.open_day_ahead()
    last, beyond = (Block(id=str(t), zone="B", side="buy", price=99.0, period=t, mw=[25.0]) for t in (99, 100))
    decision = await day.parties.nemos["South"].submit(day.sdac.id, [last, beyond])
    assert [(each.subject, each.code) for each in decision.refusals] == [("100", "PERIOD_OUTSIDE_AUCTION")]
    await day.parties.at(day.sdac.closes)
    await day.conclude(day.sdac)
    assert (await day.schedule())["SDAC"] == [70] * 99 + [95]


LIMITED = ROW.replace('"South",', '"South", volume_limits.B = { warning_mw = 1000, max_mw = 3000 },')


@pytest.mark.parametrize("market_text", [LIMITED])
async def test_2023_11_23_a_mistaken_volume_is_refused_or_warned_of_before_closure(day):
    parties, sdac, south = day.parties, day.sdac, day.parties.nemos["South"]
    await day.open_day_ahead()
    mistake, large = (Block(id=str(mw), zone="B", side="sell", price=-500.0, mw=[mw] * 40) for mw in (5800.0, 701.0))
    assert [each.code for each in (await south.submit(sdac.id, [mistake])).refusals] == ["VOLUME_LIMIT"]
    (await south.submit(sdac.id, [large])).check()
    assert [each.code for each in (await south.replace(sdac.id, [replace(large, mw=[2700.1])])).refusals] == [
        "VOLUME_LIMIT"
    ]
    (await south.replace(sdac.id, [replace(large, mw=[700.0])])).check()
    await south.withdraw(sdac.id, [large.id])
    await parties.at(sdac.closes)
    assert prices(await day.conclude(sdac))["B"] == {10}
    told = {}
    for topic in (topics.nemo_auctions("South"), topics.nemo_auctions("North"), topics.PUBLIC_AUCTIONS):
        events = [entry.message() async for entry in history(parties.log, topic)]
        told[topic] = [event.incident for event in events if event.HasField("incident")]
    own, *others = told.values()
    assert [each.code for each in own] == ["VOLUME_LIMIT", "VOLUME_WARNING", "VOLUME_LIMIT"]
    assert "South@B would sell 1,001.0 MW in period 0" in own[1].why
    assert others == [[], []]


@pytest.mark.parametrize("market_text", [ROW.replace('"South",', '"South", volume_limits.B = { max_mw = 100 },')])
async def test_a_replacement_that_is_refused_for_its_links_makes_no_room_under_a_hub_limit(day):
    south, sdac = day.parties.nemos["South"], day.sdac
    await day.parties.at(sdac.opens)
    large, small = (Block(id=name, zone="B", side="sell", price=9.0, mw=[mw]) for name, mw in (("a", 99.0), ("b", 1.0)))
    (await south.submit(sdac.id, [large, small])).check()
    shrunk, grown = replace(large, mw=[1.0]), replace(small, mw=[99.0])
    decision = await south.replace(sdac.id, [replace(shrunk, parent="missing"), grown])
    assert {each.subject: each.code for each in decision.refusals} == {"a": "UNKNOWN_PARENT", "b": "VOLUME_LIMIT"}
    assert sum(each.order.mw[0] for each in await south.orders(sdac.id)) == 100
    (await south.replace(sdac.id, [shrunk, grown])).check()


async def test_2024_06_25_a_hub_is_decoupled_not_its_zone_and_isolated_prices_move_no_limit(day_of):
    books = {
        "North": [*DAY_AHEAD["North"], ("B", "buy", 5, 100)],
        "South": [("B", "buy", 60, 3900), ("B", "sell", 9, 5)],
    }
    for when in (date(2024, 6, 26), date(2024, 6, 27)):
        day = day_of(when)
        await day.open_day_ahead(books, ["North"])
        await day.parties.at(day.sdac.partial_decoupling)
        coupled = await day.conclude(day.sdac)
        assert (prices(coupled)["B"], set(coupled.zones["B"].bought_tenths)) == ({10}, {50})
        assert prices(await day.parties.result(f"{day.sdac.id}/B/South")) == {"B": {3900}}
    # The publisher has dealt with both days once it reports on a third.
    await day.parties.at(day.intraday[0].halts)
    await day.parties.halt(day.intraday[0].id)
    watched = [entry.message() async for entry in history(day.parties.log, topics.LIMIT_PRICES)]
    assert [{extreme.price for extreme in each.extremes} for each in watched] == [{10}, {10}]
