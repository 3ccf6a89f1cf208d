"""Confirmation, deadlines and the operator's actions."""

import asyncio
import json

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from tests.support.market_day import DAY_AHEAD, MINUTE, curves, lines, prices
from tieline.auction.network import Zone
from tieline.auction.orders import Block
from tieline.errors import InputError
from tieline.formats.auction_files import write_case
from tieline.lifecycle.network import Network
from tieline.lifecycle.shadow import ShadowBid
from tieline.market.calendar import to_ms
from tieline_cli.main import main
from tieline_runtime import topics
from tieline_runtime.log.messages import follow, history

INTRADAY = {"North": [("A", "sell", 100, 20)], "South": [("B", "buy", 15, 90)]}


async def test_a_rejected_result_is_recalculated_and_only_the_final_one_is_a_result(day):
    parties, sdac = day.parties, day.sdac
    await day.open_day_ahead()
    await parties.at(sdac.closes)
    first = await parties.phase(sdac.id, "preliminary")
    assert first.missing_confirmations == ["nemo North", "nemo South", "tso West", "tso East"]
    assert "preliminary result of attempt 1" in await parties.nemos["South"].explain(sdac.id, "B buy 200 0")
    correction = Network(lines=lines(sdac, [("AB", 40.0)]))
    with pytest.raises(InputError, match="NETWORK_CLOSED"):
        await parties.tso.submit_network(sdac.id, correction, tso="East")
    with pytest.raises(InputError, match="UNKNOWN_TSO"):
        await parties.tso.review(sdac.id, 1, tso="Nobody", reject="no")
    await parties.nemos["North"].review(sdac.id, 1)
    await parties.tso.review(sdac.id, 1, tso="East", reject="A-B has tripped")
    await parties.tso.submit_network(sdac.id, correction, tso="East")
    await parties.at(sdac.closes + 5 * MINUTE)
    second = await parties.phase(sdac.id, "preliminary", attempt=2)
    assert second.missing_confirmations == first.missing_confirmations
    with pytest.raises(InputError, match="NOT_PRELIMINARY"):
        await parties.nemos["South"].review(sdac.id, 1)
    await parties.at(sdac.closes + 10 * MINUTE)

    final = await parties.nemos["South"].result(sdac.id)
    assert (final.attempt, final.preliminary, prices(final)["B"]) == (2, False, {50})
    await parties.phase(sdac.id, "final")
    assert "preliminary" not in await parties.nemos["South"].explain(sdac.id, "B buy 200 0")
    seen = [
        (e.preliminary_result.attempt, e.preliminary_result.preliminary) for e in parties.events if e.preliminary_result
    ]
    assert seen == [(1, True), (2, True)]
    public = [entry async for entry in history(parties.log, topics.PUBLIC_AUCTIONS)]
    assert not any(entry.message().HasField("preliminary_result") or b"tripped" in entry.value for entry in public)
    rejection, silence = await parties.operator.incidents(sdac.id)
    assert (rejection.who, rejection.why, silence.code) == ("tso East", "A-B has tripped", "DEEMED_CONFIRMED")


@pytest.mark.parametrize("arrives", [True, False])
async def test_a_missing_capacity_is_awaited_and_then_its_border_is_decoupled(day, arrives):
    parties, sdac, (ab, bc) = day.parties, day.sdac, lines(day.sdac)
    await day.open_day_ahead(network=Network(lines=[ab]))
    await parties.at(sdac.closes)
    assert (await parties.phase(sdac.id, "delayed")).missing_borders == ["B-C"]
    with pytest.raises(InputError, match="NETWORK_CLOSED"):
        await parties.tso.submit_network(sdac.id, Network(lines=[ab, bc]), tso="East")
    if arrives:
        await parties.tso.submit_network(sdac.id, Network(lines=[bc]), tso="East")
    else:
        await parties.at(sdac.partial_decoupling)
    assert prices(await day.conclude(sdac)) == {"A": {10}, "B": {10}, "C": {10 if arrives else 80}}
    later = [] if arrives else ["RESULTS_DELAYED", "PARTIAL_DECOUPLING"]
    assert await day.codes(sdac) == ["CAPACITY_MISSING", "DELAY_NOTICE", *later]


async def test_a_late_declaration_ends_the_delay(day):
    await day.open_day_ahead(declaring=["North"])
    await day.parties.at(day.sdac.closes + 30 * MINUTE)
    await day.parties.declare(day.sdac.id, ["South"])
    assert set((await day.conclude(day.sdac)).lines["A-B"].forward_tenths) == {700}


async def test_a_decoupled_border_is_sold_in_a_shadow_auction_and_its_zone_moves_no_limit(day):
    parties, sdac = day.parties, day.sdac
    await day.open_day_ahead()
    bid = ShadowBid(from_zone="B", to_zone="C", period=0, mw=20.0, price=9.0)
    with pytest.raises(InputError, match=r"(?s)UNKNOWN_BORDER.*INVALID_VALUE"):
        await parties.tso.submit_shadow_bids(sdac.id, [replace(bid, from_zone="A", price=-1)], participant="Ash")
    await parties.tso.submit_shadow_bids(sdac.id, [bid], participant="Ash")
    await parties.at(sdac.closes)
    await parties.phase(sdac.id, "preliminary")
    await parties.operator.decouple(sdac.id, borders=["B-C"], reason="its data is doubtful")
    assert prices(await day.conclude(sdac, attempt=2))["C"] == {80}
    assert (await day.schedule("B-C"))["SDAC"] == [20] * 4 + [0] * 92
    assert (await day.halt(day.intraday[0], {}))["B-C"].forward_mw == [30] + [50] * 23
    (watched,) = [entry.message() async for entry in history(parties.log, topics.LIMIT_PRICES)]
    assert {extreme.price for extreme in watched.extremes} == {10}
    assert not [entry async for entry in history(parties.log, topics.PUBLIC_AUCTIONS) if b"Ash" in entry.value]


async def test_local_searches_leave_the_coupled_auction_its_time(day):
    parties, sdac = day.parties, day.sdac
    await day.open_day_ahead(declaring=["South"])
    await parties.at(sdac.partial_decoupling)
    await day.conclude(sdac)
    books = [entry.message() for lane in topics.SOLVER_BOOKS async for entry in history(parties.log, lane)]
    limits_s = {book.auction_id.removeprefix(sdac.id): book.time_limit_s for book in books}
    assert limits_s == {"/A/North": 562.5, "/C/North": 562.5, "": 1800}  # 75 minutes are left


async def test_an_exclusive_group_never_clears_in_two_auctions(day):
    parties, sdac = day.parties, day.sdac
    await day.open_day_ahead()
    blocks = [
        Block(id="in B", zone="B", side="buy", price=500.0, mw=[1.0], exclusive_group="g"),
        Block(id="child", zone="B", side="buy", price=500.0, mw=[1.0], parent="in B"),
        Block(id="in A", zone="A", side="buy", price=500.0, mw=[1.0], exclusive_group="g"),
    ]
    (await parties.nemos["South"].submit(sdac.id, blocks)).check()
    await parties.at(sdac.closes)
    await parties.operator.decouple(sdac.id, hubs=["South@B"], reason="its book is doubtful")
    await day.conclude(sdac, attempt=2)
    coupled, local = [await parties.nemos["South"].result(name) for name in (sdac.id, f"{sdac.id}/B/South")]
    assert [(each.order_id, each.ratio) for each in coupled.executions + local.executions if each.ratio] == [
        ("in A", 1)
    ]
    assert (await parties.operator.incidents(sdac.id))[-1].subjects == ["in B", "child"]


async def test_an_intraday_auction_without_a_valid_result_is_cancelled_at_once(day):
    parties, ida1 = day.parties, day.intraday[0]
    await day.day_ahead()
    await parties.at(ida1.opens)
    words = ["operator", "status", "--address", day.addresses["tso"]]
    shown = (await asyncio.to_thread(CliRunner().invoke, main, words)).output
    assert f"{ida1.id} is open" in shown and "missing borders" not in shown.partition(ida1.id)[2].partition("SDAC")[0]
    await day.halt(ida1, INTRADAY)
    with pytest.raises(InputError, match="SET_BY_THE_HALT"):
        await parties.tso.submit_network(ida1.id, Network(lines=lines(ida1)), tso="West")
    await parties.tso.submit_network(ida1.id, Network(zones=[Zone(id="C", max_export_mw=[-5.0] * 24)]), tso="West")
    await parties.at(ida1.closes)
    await parties.resumption(ida1.id)
    assert await day.codes(ida1) == ["CALCULATION_FAILED", "CANCELLED"]
    assert not any((await parties.tso.capacities(*day.span_ms))[0].halted)


async def test_a_postponed_intraday_auction_keeps_its_capacity_and_leaves_time_for_trading(day):
    parties, (ida1, ida2, _) = day.parties, day.intraday
    await day.day_ahead()
    await day.halt(ida1, INTRADAY)
    await parties.operator.postpone(ida1.id, ida1.closes + 40 * MINUTE, reason="a NEMO asked for time")
    lapses_ms = to_ms(ida1.last_deadline + 40 * MINUTE)
    commands = (entry.message() async for entry in follow(parties.log, topics.CONTINUOUS_COMMANDS))
    await anext(each async for each in commands if getattr(each, "lapses_ms", 0) == lapses_ms)
    await parties.at(ida1.closes + 40 * MINUTE)
    await day.conclude(ida1)
    assert (await day.schedule())["IDA1"] == [15] * 96
    with pytest.raises(InputError, match="before 2025-06-20 20:30:00 UTC"):
        await parties.operator.postpone(ida2.id, ida2.closes + 30 * MINUTE, reason="again")
    moved = (await parties.operator.postpone(ida2.id, ida2.closes + 10 * MINUTE, reason="again")).auction.definition
    assert (moved.halts, moved.last_deadline) == (ida2.halts + 10 * MINUTE, ida2.last_deadline)


async def test_a_postponement_that_lets_results_come_after_half_past_three_is_warned_of(day):
    async def postponed(closes):
        words = ["operator", "postpone", day.sdac.id, "--to", f"2025-06-20T{closes}+02:00", "--reason", "why"]
        environment = {"TIELINE_OPERATOR_ADDRESS": day.addresses["tso"], "TIELINE_OPERATOR": "Grace"}
        done = await asyncio.to_thread(CliRunner().invoke, main, words, env=environment)
        assert done.exit_code == 0, done.output
        return done.stderr

    await day.open_day_ahead({"North": DAY_AHEAD["North"]}, ["North"])
    assert day.sdac.last_deadline == day.sdac.closes + 140 * MINUTE
    assert await postponed("13:10") == ""
    assert "results may come after 15:30" in await postponed("13:11")


async def test_the_operator_steers_an_auction_from_the_command_line(day, tmp_path):
    parties, sdac = day.parties, day.sdac

    async def operator(*words, reason="why\x1b[2J", code=0):
        environment = {"TIELINE_OPERATOR_ADDRESS": day.addresses["tso"], "TIELINE_OPERATOR": "Grace"}
        why = ["--reason", reason] if words[0] not in ("status", "incidents") else []
        done = await asyncio.to_thread(CliRunner().invoke, main, ["operator", *map(str, words), *why], env=environment)
        assert done.exit_code == code and not isinstance(done.exception, Exception), done.output
        return done.output

    await day.open_day_ahead({"North": DAY_AHEAD["North"]}, ["North"])
    assert "missing books: South" in await operator("status")
    assert "closure 2025-06-20 10:20:00 UTC" in await operator("postpone", sdac.id, "--to", "2025-06-20T12:20+02:00")
    await parties.at(sdac.closes + 19 * MINUTE)
    assert "is open" in await operator("rerun", sdac.id, code=1)
    book = replace(sdac.empty_case(), curves=curves(sdac, DAY_AHEAD["South"]))
    write_case(replace(book, start=book.start + 1440 * MINUTE), path := tmp_path / "book.json")
    assert "outside the auction" in await operator("submit-book", sdac.id, path, "--nemo", "South", code=1)
    with pytest.raises(InputError, match="WRONG_DELIVERY"):
        await parties.operator.submit_book(sdac.id, "South", [], start=sdac.start, period_minutes=15, reason="why")
    write_case(book, path)
    await operator("submit-book", sdac.id, path, "--nemo", "South")
    await parties.at(sdac.closes + 20 * MINUTE)
    assert "attempt 2" in await operator("rerun", sdac.id)
    assert "UNKNOWN_HUB" in await operator("decouple", sdac.id, "--hub", "South@C", code=1)
    assert "field reason" in await operator("cancel", sdac.id, reason=" ", code=1)
    await parties.phase(sdac.id, "preliminary", attempt=2)
    assert "is decoupled" in await operator("decouple", sdac.id, "--everything")
    assert prices(await parties.result(f"{sdac.id}/B")) == {"B": {50}}
    assert "is cancelled" in await operator("cancel", day.intraday[0].id)

    log = [json.loads(line) for line in (await operator("incidents", sdac.id, "--json")).splitlines()]
    actions = [each for each in log if each["who"] == "operator Grace"]
    names = ["POSTPONE", "REFUSED", "SUBMIT_BOOK", "RERUN", "REFUSED", "DECOUPLE"]
    assert [each["code"].removeprefix("OPERATOR_") for each in actions] == names
    assert (actions[0]["at"], actions[0]["why"]) == ("2025-06-20T08:59:00Z", "why\x1b[2J")
    assert "by operator Grace: why\\x1b[2J" in await operator("incidents")


async def test_a_nemo_declares_its_book_complete_from_the_command_line(day, tmp_path):
    sdac = day.sdac
    await day.open_day_ahead({}, ["North"])
    write_case(replace(sdac.empty_case(), curves=curves(sdac, DAY_AHEAD["South"])), path := tmp_path / "book.json")
    words = ["submit", str(path), "--intake", day.addresses["intake South"], "--complete"]
    assert (await asyncio.to_thread(CliRunner().invoke, main, words)).exit_code == 0
    assert (await day.parties.tso.auction(sdac.id)).missing_books == []
