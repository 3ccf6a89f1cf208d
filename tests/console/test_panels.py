"""Each panel in a real browser, on a market whose figures are worked out on paper."""

import re
from datetime import date, timedelta

from playwright.async_api import expect

from tests.console.room import (
    HOSTILE,
    SDAC,
    browser_page,
    control_room,
    expect_nothing_cut_off,
    expect_rows,
    expect_verdict,
    open_view,
)
from tests.support.chain import DAY
from tests.support.market_day import DAY_AHEAD, MINUTE, ROW, Day, hour_order, lines
from tieline.auction.orders import Block
from tieline.continuous.units import HOUR_MS
from tieline.lifecycle.network import Network
from tieline.measures.measure import Measure
from tieline_cli.launch import Instance, running
from tieline_proto.auction.v1.chain_pb2 import SolverProgress
from tieline_runtime import topics
from tieline_runtime.log.messages import send


async def traces(page, chart):
    await expect(page.locator(f"#{chart} .main-svg").first).to_be_visible()
    data = await page.eval_on_selector(f"#{chart} > div", "plot => plot.data.map(each => [each.name, each.x, each.y])")
    return {name: list(zip(x, y, strict=True)) for name, x, y in data}


async def test_a_day_on_kafka(kafka_location, tmp_path):
    async with control_room(kafka_location, tmp_path) as room, browser_page(room.url, "vic") as page:
        day, parties = room.day, room.parties
        await expect_verdict(page, "Market time has not started")

        await parties.at(day.sdac.network_closes - 20 * MINUTE)
        await expect_verdict(page, "SDAC is on track to couple", "SDAC · Capacities due at 11:00", "00:20:00")
        await expect(page.locator("#clock")).to_contain_text("Fri 20 Jun 202510:40:00Brussels, simulated")
        await expect(page.locator("#capacities")).to_contain_text("0 of 2 bordersMissing: A-B, B-C")

        # But for the first period, A-B takes only 50 of the 70 MW that B and C want. B makes the rest, at 50.
        network = Network(lines=lines(day.sdac, [("AB", 50.0), ("BC", 50.0)]))
        network.lines[0].forward_mw[0] = 100.0
        await day.open_day_ahead(declaring=["North"], network=network)
        await expect(page.locator("#capacities .figure")).to_have_text("2 of 2 borders")
        await parties.at(day.sdac.closes + 40 * MINUTE)
        headline = "SDAC is at risk: it waits for the book of South"
        await expect_verdict(page, headline, "SDAC · Partial decoupling at 13:05", "00:25:00")
        await expect(page.locator("#books .figure")).to_have_text("1 of 2 1 missing")
        await expect(page.locator("#books [data-state=missing]")).to_have_text("South")
        lanes = ["SDAC21 JunDelayed12:00", "IDA121 JunAnnounced15:00", "IDA221 JunAnnounced22:00"]
        lanes += ["IDA321 JunAnnounced21 Jun 10:00", "SDAC22 JunOpen21 Jun 12:00"]
        await expect(page.locator(".lane")).to_have_text(lanes)
        await expect(page.locator("#halts li")).to_have_text([f"{SDAC} holds all borders21 Jun 00:00\u201324:00"])
        await expect(page.locator("#latest-incidents li")).to_contain_text(["12:40Delay noticeSDAC · South"])

        await parties.declare(SDAC, ["South"])
        headline = "SDAC will couple, unless its result is rejected"
        await expect_verdict(page, headline, "SDAC · Confirmation ends at 12:45", "00:05:00")
        # 31,300 EUR/h in 95 quarter-hours, and 32,100 in one.
        await expect(page.locator("#solver dd")).to_contain_text(["limit", "751,400 EUR", "0 EUR"])
        await expect(page.locator("#auction .remark")).to_have_text(["To confirmNorth, South, TSO West, TSO East"])
        await expect(page.locator("#today-map header .note")).to_have_text("Preliminary")
        await day.conclude(day.sdac)
        await expect_verdict(page, "SDAC has coupled", "IDA1 · Cross-zonal halt at 14:45", "02:05:00")

        await open_view(page, "prices")
        await expect(page.locator("#prices-map .price")).to_have_text(["10.00", "50.00", "50.00"])
        await expect(page.locator("#prices-map .map .congested title")).to_have_text(["A → B: 50.0 MW, congested"])
        await expect_rows(
            page, "#flows", ["A", "B", "Line", "Congested", "50.0", "40.00"], ["B", "C", "Line", "", "10.0", "0.00"]
        )
        assert [price for _, price in (await traces(page, "price-chart"))["B"]] == [10] + [50] * 96
        await expect(page.locator("#curve-note")).to_have_text("50.00 EUR/MWh at 60.0 MW, with net import 40.0 MW")
        curves = await traces(page, "curve-chart")
        assert curves["Supply"][1:-1] == [(40, 50), (340, 50)] and curves["Demand"][1:-1] == [(0, 200), (60, 200)]
        assert curves["Clearing"] == [(60, 50)]
        await page.locator("#prices-map [data-zone=A]").press("Enter")
        await page.locator("#prices-map").get_by_label("Period").press("Home")
        await expect(page.locator("#prices-map output")).to_have_text("21 Jun 00:00\u201300:15")
        await expect(page.locator("#prices-map .price")).to_have_text(["10.00"] * 3)
        await expect(page.locator("#prices-map .map .congested")).to_have_count(0)
        await expect(page.locator("#curve-note")).to_have_text("10.00 EUR/MWh at 90.0 MW, with net export 70.0 MW")

        await day.halt(day.intraday[0], {})
        await day.close(day.intraday[0])
        evening = day.span_ms[0] + 18 * HOUR_MS
        await day.cross(evening, 5, seller="B", buyer="A")
        resting = [("A", "buy", 3, 20), ("A", "buy", 4, 20), ("A", "buy", 2, 18), ("C", "sell", 9, 45)]
        await day.trade("North", *(hour_order(area, side, evening, mw, price) for area, side, mw, price in resting))
        await open_view(page, "continuous")
        await expect(page.locator("#contract option:checked")).to_have_text("21 Jun 18:00\u201319:00 · has orders")
        await expect_rows(page, "#depth", ["7.0", "20.00", "45.00", "9.0"], ["2.0", "18.00", "", ""])
        await expect_rows(page, "#trades", ["15:00:00", "21 Jun 18:00\u201319:00", "B → A", "5.0", "30.00"])
        await expect_rows(page, "#capacity", ["A-B", "Open", "5.0", "95.0"], ["B-C", "Open", "40.0", "60.0"])
        latency = re.compile(r"3 requests: mean [\d,]+ ms, slowest [\d,]+ ms")
        await expect(page.locator("#latency-note")).to_have_text(latency)
        points = await traces(page, "latency-chart")
        assert all(0 < mean <= p99 for (_, mean), (_, p99) in zip(*points.values(), strict=True))

        views = "today", "prices", "continuous", "limits", "incidents", "services"
        await expect_nothing_cut_off(page, *views)
        await page.set_viewport_size({"width": 390, "height": 800})
        for view in views:
            await open_view(page, view)
            await page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")


async def test_limits_measures_and_breaches(embedded_location, tmp_path):
    text = ROW + "monitoring.thresholds.block = { warning = 0.5 }\n"
    scarce = DAY_AHEAD | {"South": [("B", "buy", 900, 3000), ("B", "sell", 300, 50)]}
    async with (
        control_room(embedded_location, tmp_path, text=text, without=()) as room,
        browser_page(room.url, "vic") as page,
    ):
        day, parties = room.day, room.parties
        await day.open_day_ahead(scarce)
        (await parties.nemos["North"].submit(SDAC, [Block(id="b", zone="A", side="sell", price=5, mw=[1.0])])).check()
        await parties.at(day.sdac.closes)
        await day.conclude(day.sdac)
        await open_view(page, "limits")
        await expect_rows(page, "#windows", ["Day-ahead maximum", "2025-06-21", "B", "3,000.00", "2025-07-20"])
        await expect(page.locator("#windows header")).to_contain_text("within 30 days")
        await expect(page.locator("#limits-in-force tbody tr").first).to_have_text(
            "SDAC\u22125004,000\u2212350.002,800.00"
        )
        await expect(page.locator("#breaches td")).to_contain_text(["Warning", SDAC, "0.5"])

        measure = Measure(
            id="M1", kind="product", reason=HOSTILE, first_day=date(2025, 7, 1), markets=["SDAC"], products=["block"]
        )
        await parties.operator.announce_measure(measure)
        await Day(parties, room.settings, DAY + timedelta(days=1)).day_ahead(scarce)
        reason = "3000.00 in B on 2025-06-21 and 3000.00 in B on 2025-06-22"
        await expect_rows(page, "#limit-changes", ["Day-ahead maximum", "4,500", "2025-07-20", "In 29 days", reason])
        await expect(page.locator("#windows .empty")).to_have_text("None is open.")
        await expect_rows(
            page, "#measures", ["M1", "Announced", "2025-07-01", "2025-12-31", "no block orders, for SDAC", HOSTILE]
        )
        await expect_nothing_cut_off(page, "incidents", "limits")

        await parties.at(day.sdac.closes + timedelta(days=29))
        await expect(page.locator("#limits-in-force tbody tr").first).to_contain_text("4,500")
        await expect(page.locator("#measures .state")).to_have_text("In force")


async def test_trouble_is_shown_as_it_is(embedded_location, tmp_path):
    async with (
        control_room(embedded_location, tmp_path, without=("monitor", "solver")) as room,
        browser_page(room.url, "vic", refusals="ERR_CONNECTION|ERR_EMPTY|401") as page,
    ):
        day, solver = room.day, page.locator("#view-services tr", has_text="solver").locator("td")
        await day.open_day_ahead()
        await room.parties.at(day.sdac.closes)
        await expect_verdict(page, "SDAC is at risk: solver is down", "SDAC · Full decoupling at 14:20", "02:20:00")
        await expect(page.locator("#solver")).to_contain_text("Waiting for a solver")
        # No real search of this market lasts long enough to be seen halfway.
        halfway = SolverProgress(
            auction_id=SDAC, attempt=1, elapsed_s=90, surplus=1e6, surplus_bound=1_002_500, nodes=7
        )
        await send(room.log, topics.SOLVER_PROGRESS, halfway)
        await expect(page.locator("#solver .figure")).to_have_text("Improving 7 nodes")
        await expect(page.locator("#solver dd")).to_contain_text(["90.0 s", "1,000,000 EUR", "2,500 EUR, 0.25 %"])

        await open_view(page, "services")
        await expect(solver).to_contain_text(["solver", "Missing", "0"])
        await expect(page.locator("nav .state")).to_have_text("2 of 13 in trouble")
        async with running(room.log, room.settings, [Instance("solver")]):
            await expect(solver).to_contain_text(["solver", "Ready", "1", "0", "0.0 s"])
            preliminary = await room.parties.phase(SDAC, "preliminary")
        await expect(solver).to_contain_text(["solver", "Stopped"])

        await room.parties.nemos["South"].review(SDAC, preliminary.attempt, reject=HOSTILE)
        await expect(page.locator("#verdict p")).to_contain_text(f"Cause: NEMO South: {HOSTILE}")
        await open_view(page, "incidents")
        await expect_rows(page, "#incidents", ["20 Jun 12:00:00", "Result rejected", SDAC, "NEMO South", HOSTILE, ""])
        await open_view(page, "prices")
        await expect(page.locator("#curve-note")).to_contain_text("Without a result")
        assert set(await traces(page, "curve-chart")) == {"Supply", "Demand"}
        await open_view(page, "today")
        await expect(page.locator("#auction .remark")).to_contain_text([HOSTILE])
        assert await page.locator("main img, main a[href^=javascript], main b:text('bold')").count() == 0

        # The settings allow no markup in a zone's name, so the charts' own escaping is tried directly.
        await open_view(page, "prices")
        await page.evaluate(DRAW_NAMED, HOSTILE)
        await expect(page.locator("#probe .legendtext")).to_have_text(HOSTILE)
        await expect(page.locator("#probe .hovertext .nums")).to_have_text(HOSTILE)

        await page.evaluate(HIDE_FOR_A_MINUTE)
        await expect_verdict(page, "Waiting for the console")
        await expect(page).to_have_title("Tieline")
        await page.evaluate("delete document.hidden")

        await room.stop_console()
        await expect_verdict(page, "Disconnected")
        await room.start_console()
        await expect(page.locator("#login-error")).to_have_text("Your session has ended. Log in again.")
        await expect(page.locator("#room")).to_be_hidden()


HIDE_FOR_A_MINUTE = """async () => {
    Object.defineProperty(document, "hidden", { value: true, configurable: true });
    (await import("/js/store.js")).store.heardAt -= 60_000;
}"""
DRAW_NAMED = """async (text) => {
    const { chart, plain } = await import("/js/charts.js");
    const box = Object.assign(document.createElement("div"), { id: "probe", className: "chart" });
    document.body.append(box);
    const traces = [{ x: [0, 1], y: [0, 1], name: plain(text), text: plain(text), hoverinfo: "text" }];
    chart(box, { figure: () => ({ traces, x: {}, y: {}, showlegend: true }) });
    Plotly.Fx.hover(box.firstChild, [{ curveNumber: 0, pointNumber: 0 }]);
}"""
