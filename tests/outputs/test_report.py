"""The report in a real browser."""

import pytest

from tests.support.cases import buy, make_case, sell, zone
from tests.support.cleared import cleared, european_hour, iberian_case, storage_case
from tieline import ClearedAuction, Region
from tieline.outputs.report.places import places


@pytest.fixture
def show(browser, tmp_path):
    """Opens an auction's report offline. Any error, or any request for another file, fails the test."""
    page, path, troubles = browser.new_page(offline=True), tmp_path / "report.html", []
    page.on("pageerror", troubles.append)
    page.on("dialog", troubles.append)
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("request", lambda r: r.url == path.as_uri() or r.url.startswith(("data:", "blob:")) or troubles.append(r))

    def show(auction):
        auction.write_report(path)
        page.goto(path.as_uri())
        return drawn(page)

    yield show
    page.close()
    assert not troubles


def drawn(page):
    page.wait_for_selector("body[aria-busy=false]")
    return page


def traces(page, chart, field):
    return page.eval_on_selector(f"#{chart}", "(chart, field) => chart.data.map((trace) => trace[field])", field)


def cells(page, table):
    return [[cell.strip() for cell in row.split("\t")] for row in page.locator(f"#{table} tbody tr").all_inner_texts()]


def shown(page, *names):
    return [page.locator(f"[data-shows={name}]").first.inner_text() for name in names]


def click(page, selector, x_share, y_share):
    """With the mouse, because Plotly lays a surface over what it draws."""
    (target := page.locator(selector).first).evaluate("(element) => element.scrollIntoView({ block: 'center' })")
    box = target.bounding_box()
    page.mouse.move(x := box["x"] + x_share * box["width"], y := box["y"] + y_share * box["height"])
    page.wait_for_selector(".hovertext")
    page.mouse.click(x, y)
    return drawn(page)


def test_the_page_shows_storage_orders_and_loops(show):
    page = show(cleared(storage_case(loop="<i>lake").with_battery("A", mw=1, mwh=1, id="<b>small")))
    assert cells(page, "store-table") == [
        ["battery-A", "A", "20.0", "10.0", "8.1", "710"],
        ["<b>small", "A", "1.0", "1.0", "1.0", "90"],
    ]
    assert cells(page, "loop-table") == [["<i>lake", "pump, turbine", "A", "100", "5.0", "4.0", "350"]]
    assert traces(page, "store-chart", "y")[:3] == [[0, 8.1], [-10, 0], [0, 9, 0]]
    page.click("#store-table tbody tr:nth-child(2)")
    assert shown(drawn(page), "store") == ["<b>small"] and traces(page, "store-chart", "y")[2] == [0, 1, 0]


def test_the_page_shows_the_day_and_follows_the_readers_choice(show):
    page = show(cleared(iberian_case()))
    assert page.title() == "Day-ahead auction, Wednesday 11 March 2026"
    assert page.locator(".headlines b").all_inner_texts()[:2] == ["42.66", "250"]
    assert traces(page, "price-grid", "z") == [[[10, 50.25, 20], [60, -5.5, 20]]]
    assert cells(page, "border-table") == [["ES-PT", "40", "40", "2.00", "3,730"]]
    assert traces(page, "flow-chart", "y")[:2] == [[None, None, 10], [30, -40, None]]
    assert cells(page, "rejected-table") == [
        ["big", "Block", "PT", "Sell", "00:00\N{EN DASH}01:00", "80.0", "30.00", "2,400.00"]
    ]

    page.click("#rejected-table tbody tr")
    assert shown(drawn(page), "zone", "price", "sold", "imported") == ["PT", "60.00", "70.0 MW", "30.0 MW"]
    assert traces(page, "curve-chart", "x") == [[30, 30, 130, 130], [0, 0, 100, 100], [100]]
    assert [y[1:-1] for y in traces(page, "curve-chart", "y")[:2]] == [[60, 60], [90, 90]]

    assert shown(click(page, "#price-grid .nsewdrag", 0.5, 0.25), "zone", "price") == ["ES", "50.25"]
    assert "PT to ES<br><b>40.0 MW</b>, congested" in traces(page, "map", "text")[-2]
    assert shown(click(page, "#price-lines .nsewdrag", 0.85, 0.5), "price") == ["20.00"]
    assert shown(click(page, "#map .trace:last-child .point:last-of-type", 0.5, 0.5), "zone") == ["PT"]
    page.locator("#period").press("ArrowLeft")
    assert shown(drawn(page), "price") == ["\N{MINUS SIGN}5.50"]


def test_europe_is_all_there_and_fits_a_phone(show):
    auction = ClearedAuction(*european_hour())
    page = show(auction)
    assert traces(page, "price-grid", "z") == [auction.prices.T.to_numpy().tolist()]
    assert page.locator("#price-grid .ytick text").all_text_contents() == list(auction.prices)
    assert len(cells(page, "border-table")) == len(auction.flows) / 4
    assert len(cells(page, "constraint-table")) == len(auction.table("constraints"))
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_selector("#map .main-svg[width^='3']")
    assert drawn(page).evaluate("document.documentElement.scrollWidth") <= 390


def test_the_map_knows_other_spellings_and_gives_each_zone_its_own_place():
    assert places(["DE", "nord", "IT-SUD"]) == places(["DE_LU", "IT_NORD", "IT_SUD"])
    assert len(set(places(["DE", "DE_LU", "X", "Y"]))) == 4


def test_a_region_without_borders_shows_the_exchanges_of_the_chosen_zone(show):
    page = show(cleared(make_case(Region(id="R", zones=list("ABCD")), sell("s", 99, 1), buy("b", 40, 9, "B"))))
    assert sorted(sorted(text[0] + text[5]) for text in traces(page, "map", "text")[-2]) == [
        *map(list, ("AB", "BC", "BD"))
    ]
    assert page.is_visible("#notional")


def test_ids_stay_text(show):
    names = ["</script><img src=x onerror=alert(1)>", "<a href=//x>%{y}", "{{ 7 * 7 }}<!--", "<b>&amp;"]
    page = show(cleared(iberian_case(es=names[3], pt=names[1], big=names[0], line=names[2])))
    assert page.locator("#price-grid .ytick text").all_text_contents() == [names[1], names[3]]
    assert (cells(page, "rejected-table")[0][0], cells(page, "border-table")[0][0]) == (names[0], names[2])
    page.select_option("#zone", label=names[1])
    click(drawn(page), "#price-grid .nsewdrag", 0.5, 0.25)
    assert shown(page, "zone") == [names[1]]
    assert page.locator("main a, main img").count() == 0


def test_an_auction_without_orders_has_a_page_too(show):
    page = show(cleared(make_case(zone("A"))))
    assert "Nothing was bought" in page.inner_text("header")
    assert "No order was paradoxically rejected" in page.inner_text("#rejected")
