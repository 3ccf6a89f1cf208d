"""Recalls in a real browser, the orders' latency, and actions on a market that does not answer."""

import asyncio

import pytest
from playwright.async_api import expect

from tests.console.room import HOSTILE, SDAC, browser_page, caller, control_room, expect_nothing_cut_off, open_view
from tests.console.test_actions import confirm, review
from tests.support.market_day import ROW
from tieline.continuous import Halt, Order, RequestRecall, Resume, SetCapacity
from tieline.continuous.units import HOUR_MS
from tieline.errors import InputError
from tieline_cli.launch import Instance, running
from tieline_console.actions import planner
from tieline_console.panels.latency import WINDOW_MS, order_latency
from tieline_console.sources.feeds import Heard
from tieline_proto.common.v1.health_pb2 import Heartbeat
from tieline_runtime import topics
from tieline_runtime.observability import watch
from tieline_runtime.observability.order_latency import OrderWaits

SELLER, BUYER = "DE_TRANSNET", "DE_AMPRION"
LONG_NAMES = (
    ROW.replace(
        '{ id = "A" }, { id = "B" }', f'{{ id = "A", areas = ["{SELLER}"] }}, {{ id = "B", areas = ["{BUYER}"] }}'
    )
    .replace('areas = ["A", "B"', f'areas = ["{SELLER}", "{BUYER}"')
    .replace("continuous.borders.A-B.explicit = true", "")
)
"""As long as Europe's longest."""


async def test_an_operator_decides_recalls_and_a_viewer_only_sees_them(embedded_location, tmp_path):
    async with (
        control_room(embedded_location, tmp_path, text=LONG_NAMES) as room,
        browser_page(room.url, "ada", refusals="409") as page,
        caller(room.url, "vic") as vic,
    ):
        day, parties = room.day, room.parties
        await day.day_ahead()
        await day.halt(day.intraday[0], {})
        await day.close(day.intraday[0])
        span = day.span_ms[0] + 18 * HOUR_MS, day.span_ms[0] + 19 * HOUR_MS
        await parties.tso.update_capacity([SetCapacity(SELLER, BUYER, *span, 900_000)], tso="West")
        for name in "12":
            assert not await day.trade("North", Order(name, SELLER, "sell", *span, 100_000, -999_900))
            assert not await day.trade("South", Order(name, BUYER, "buy", *span, 100_000, 0))
        assert not await day.trade("North", RequestRecall(1, HOSTILE), RequestRecall(2, "x" * 1_000))

        await expect(page.locator("nav a[href='#continuous']")).to_have_text("Continuous2 recalls")
        await open_view(page, "continuous")
        rows = page.locator("#recalls tbody tr")
        terms = [
            "1",
            "21 Jun 18:00\u201319:00",
            f"North in {SELLER}",
            f"South in {BUYER}",
            "10,000.0",
            "\u22129,999.00",
        ]
        await expect(rows.first.locator("td")).to_have_text([*terms, "North at 15:00", HOSTILE, "Grant… Refuse…"])
        await expect(page.locator("#trades tbody tr")).to_have_count(2)
        await expect(page.locator("#capacity tbody tr")).to_have_count(2)
        await expect_nothing_cut_off(page, "continuous")

        assert [each["trade"]["id"] for each in (await vic.until("today", lambda t: t["recalls"]))["recalls"]] == [1, 2]
        assert (await vic.ask("plan", {"action": "decide_recall", "trade": 1, "grant": True, "reason": "mine"}))[
            0
        ] == 403

        # A grant that the market cannot carry out says why, and leaves the recall open.
        await parties.tso.update_capacity([Halt("storm", *span)], tso="West")
        await rows.first.get_by_role("button", name="Grant…").click()
        said = await review(page, "far off the market", "Grant the recall of trade 1")
        assert said[0].startswith(f"The trade of 10,000.0 MW at -9,999.00 EUR/MWh from {SELLER} to {BUYER}")
        await page.locator("#action-confirm").click()
        await expect(page.locator("#action-error")).to_contain_text("The market refused: allocation is halted")
        await parties.tso.update_capacity([Resume("storm")], tso="West")
        await review(page, "far off the market", "Grant the recall of trade 1")
        await confirm(page)
        await expect(rows).to_have_count(1)
        await expect(page.locator("#trades tbody tr")).to_have_count(1)

        await rows.get_by_role("button", name="Refuse…").click()
        await review(page, "asked in vain", "Refuse the recall of trade 2")
        await confirm(page)
        await expect(page.locator("#recalls")).to_be_hidden()
        assert (await day.schedule())["continuous"][18 * 4] == 10_000
        assert await room.actions() == [
            ("OPERATOR_GRANT_RECALL", "operator ada", "far off the market"),
            ("OPERATOR_REFUSE_RECALL", "operator ada", "asked in vain"),
        ]


async def test_the_latency_is_that_of_orders_and_includes_their_wait_for_the_market(
    embedded_location, tmp_path, monkeypatch
):
    monkeypatch.setattr(watch, "HEARTBEAT_EVERY_S", 0.5)
    async with (
        control_room(embedded_location, tmp_path, without=("monitor", "matching", "halts", "solver")) as room,
        caller(room.url, "vic") as vic,
    ):
        written = await room.log.end_offset(topics.CONTINUOUS_COMMANDS)
        assert written == 0  # the clock has not been set
        asking = asyncio.create_task(room.parties.nemos["North"].trade([Order("s", "A", "sell", 0, HOUR_MS, 1, 1)]))
        await anext(room.log.read(topics.CONTINUOUS_COMMANDS))
        await asyncio.sleep(0.5)
        async with running(room.log, room.settings, [Instance("matching")]):
            with pytest.raises(InputError, match="MARKET_NOT_OPEN"):
                await asking
            view = await vic.until(f"continuous?area=A&start=0&end={HOUR_MS}", lambda view: view["latency"])
        assert (view["latency"]["requests"], view["latency"]["points"][0]["nemo"]) == (1, "North")
        assert view["latency"]["mean_ms"] >= 500


def test_latency_is_weighted_by_requests_and_forgets_old_heartbeats():
    def heard(at_ms, waits_ms):
        waits.note(each / 1_000 for each in waits_ms)
        return Heard(at_ms, Heartbeat(order_latency=waits.take_summary()))

    waits = OrderWaits()
    beats = [heard(0, [9_000]), heard(1, range(200, 0, -1)), heard(5_000, [402])]
    shown = order_latency(beats, WINDOW_MS + 1)
    assert (shown["requests"], shown["mean_ms"], shown["slowest_ms"]) == pytest.approx((201, 102, 402))
    assert [(each["age_s"], each["p99_ms"]) for each in shown["points"]] == [(120, 199), (115, 402)]
    assert waits.take_summary() is None and order_latency(beats, 2 * WINDOW_MS) is None


async def test_an_action_fails_soon_and_sends_nothing_when_auctions_is_down(embedded_location, tmp_path, monkeypatch):
    async with (
        control_room(embedded_location, tmp_path, without=("monitor", "auctions")) as room,
        caller(room.url, "ada") as ada,
    ):
        async with running(room.log, room.settings, [Instance("auctions")]):
            await room.day.open_day_ahead()
            ticket = await ada.plan("cancel", auction=SDAC)
        monkeypatch.setattr(planner, "PATIENCE_S", 0.2)
        wish = {"action": "cancel", "auction": SDAC, "reason": "a drill"}
        for path, body in (("confirm", ticket), ("plan", wish)):
            error = "auctions has not answered in 0.2 s, so nothing was done"
            assert await ada.ask(path, body) == (409, {"error": error})
        async with running(room.log, room.settings, [Instance("auctions")]):
            assert (await room.status()).phase == "open"
