import json

import pytest

from tests.support.market_files import ES, market_document, omie_prices, run, time_series, write

DAY = "2025-06-20T22:00Z", "2025-06-21T22:00Z"
HOURS = list(range(24))


def result(**prices):
    zones = {zone: {"price": values, "net_position": []} for zone, values in prices.items()}
    return write("r.json", json.dumps({"status": "optimal", "surplus": 0, "surplus_bound": 0, "zones": zones}))


def pairs(*arguments):
    zones = json.loads(run("compare", *arguments, "--json"))["zones"]
    return {zone: [(pair["price"], pair["published"]) for pair in own] for zone, own in zones.items()}


def price_series(points, resolution, extra=""):
    return time_series(points, *DAY, resolution, zones=(ES, ES), tag="price.amount", extra=extra)


def test_differences_are_listed_and_only_strict_fails():
    files = result(ES=[0.005, 1.006, *HOURS[2:]], PT=HOURS, FR=HOURS), omie_prices("2025-06-21", HOURS)
    said = run("compare", *files)
    assert "47 of 48 prices are equal" in said
    assert ["ES", "1", "01:00", "CEST", "1.01", "1.00", "+0.01"] in [line.split() for line in said.splitlines()]
    assert "zones without published prices: FR" in said
    assert run("compare", *files, "--strict", status=1) == said
    assert "48 of 48" in run("compare", *files, "--strict", "--tolerance", 0.01)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("day,period,zone,price", "2025-06-21,{period},es,{hour}"),
        ("period,start,zone,price_eur_per_mwh", "{hour},2025-06-21T{hour:02}:00:00+02:00,ES,{hour}"),
        ("period,zone,price", "{hour},ES,{hour}"),
        ("Date;Hour;ES (EUR/MWh);Remark", "21.06.2025;{period};{hour},00;"),
        ("Date,Price", "2025-06-21 {hour}:00:00,{hour}"),
        ("day,time,price", "21 June 2025,{hour:02}:00-{period:02}:00,{hour}"),
        (
            "MTU (CET/CEST),Area,Day-ahead Price (EUR/MWh)",
            "21/06/2025 {hour}:00:00 - 21/06/2025 {period}:00:00,BZN|ES,{hour}",
        ),
    ],
)
def test_tables_of_prices(header, row):
    table = write("p", "\n".join([header, *(row.format(hour=hour, period=hour + 1) for hour in HOURS)]))
    assert pairs(result(ES=HOURS), table) == {"ES": [(hour, hour) for hour in HOURS]}


def test_the_finer_side_is_averaged():
    quarters = list(range(96))
    assert pairs(result(ES=quarters), omie_prices("2025-06-21", HOURS))["ES"][:2] == [(1.5, 0), (5.5, 1)]
    assert pairs(result(ES=HOURS), omie_prices("2025-06-21", quarters))["ES"][:2] == [(0, 1.5), (1, 5.5)]


def test_a_document_with_several_series_gives_the_one_that_fits():
    tag = "classificationSequence_AttributeInstanceComponent.position"
    series = [price_series([(1, 60)], "PT60M"), price_series([(1, 15)], "PT15M")]
    document = write("p", market_document(*series, price_series([(1, 2)], "PT15M", f"<{tag}>2</{tag}>"), kind="A44"))
    assert pairs(result(ES=[0] * 24), document) == {"ES": [(0, 60)] * 24}
    assert pairs(result(ES=[0] * 96), document) == {"ES": [(0, 15)] * 96}


def test_the_case_places_a_part_of_the_day_and_guards_the_date():
    case = {
        "auction": "SDAC",
        "start": "2025-06-21T10:00:00Z",
        "period_minutes": 60,
        "periods": 2,
        "zones": [{"id": "ES"}],
    }
    files = result(ES=[1, 2]), omie_prices("2025-06-21", HOURS)
    assert "give --case" in run("compare", *files, status=1)
    assert pairs(*files, "--case", write("c.json", json.dumps(case))) == {"ES": [(1, 12), (2, 13)]}
    assert "DIFFERENT_DAYS" in run("compare", files[0], omie_prices("2025-06-22", HOURS), "--case", "c.json", status=1)


@pytest.mark.parametrize(
    ("prices", "day", "published", "cause"),
    [
        ({"ES": [1] * 96}, "2026-03-29", 92, "the result has 96 periods, but 2026-03-29 has 92 or 46 or 23"),
        ({"ES": [1] * 96}, "2026-03-30", 92, "the table has 92 periods, but 2026-03-30 has 96"),
        ({"ES": [1] * 96}, "2026-03-30", 100, "the table has 100 periods, but 2026-03-30 has 96"),
        ({"GR": [1] * 96}, "2026-03-30", 96, "the result has GR, the files PT, ES"),
    ],
)
def test_prices_that_do_not_line_up_are_refused(prices, day, published, cause):
    assert cause in run("compare", result(**prices), omie_prices(day, [1] * published), status=1)


def test_a_table_without_zones_or_with_gaps():
    table = write("p", "period,price\n" + "".join(f"{hour + 1},{hour or 'n/a'}\n" for hour in HOURS))
    assert "give --zone" in run("compare", result(ES=HOURS, PT=HOURS), table, status=1)
    said = run("compare", "r.json", table, "--zone", "pt")
    assert "23 of 23 prices are equal" in said
    assert "1 of PT's periods, which have no published price" in said


def test_the_case_beside_a_result_picks_the_day():
    run("import", "--template", "t.xlsx")
    run("import", "t.xlsx", "--out", "a.json")
    run("clear", "a.json", "--out-dir", ".")
    table = write(
        "p", "day,period,ES\n" + "".join(f"2026-03-{day},{hour + 1},{day}\n" for day in (10, 11) for hour in HOURS)
    )
    assert pairs("a.result.json", table)["ES"][0] == pytest.approx((70, 11))
    assert pairs("a.result.json", table, "--day", "2026-03-10")["ES"][0] == pytest.approx((70, 10))
    write("a.json", "not its case")
    assert "choose with --day" in run("compare", "a.result.json", table, status=1)


def test_some_hours_of_a_day_are_not_taken_for_quarter_hours():
    assert pairs(result(ES=list(range(96))), write("p", "hour,ES\n1,7\n2,8\n")) == {"ES": [(1.5, 7), (5.5, 8)]}
    assert "each row holds for 15 minutes" in run("compare", "r.json", write("p", "period,ES\n1,7\n2,8\n"))


def test_a_table_s_own_currency_and_zone_count():
    table = "period,Day-ahead Price,Currency,BZN|FR\n" + "".join(f"{hour + 1},{hour},EUR\n" for hour in HOURS)
    assert list(pairs(result(ES=HOURS, FR=HOURS), write("p", table))) == ["FR"]
    assert "NOTHING_TO_COMPARE" in run("compare", result(ES=HOURS), "p", status=1)
    assert "line 2: it is 'PLN', not EUR" in run("compare", "r.json", write("p", table.replace("EUR", "PLN")), status=1)
