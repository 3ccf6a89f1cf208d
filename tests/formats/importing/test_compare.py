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


def test_the_platform_s_export_of_the_days_on_which_the_clocks_change():
    def export(day, hours):
        rows = (f"{day} {hour:02}:00 - {day} {hour + 1:02}:00,{price},EUR\n" for hour, price in hours)
        return write("p", "MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency,BZN|PL\n" + "".join(rows))

    autumn = list(zip([0, 1, 2, *HOURS[2:]], range(25), strict=True))
    assert pairs(result(PL=[0] * 25), export("30.10.2022", autumn))["PL"] == [(0, price) for price in range(25)]
    assert "occurs twice" in run("compare", "r.json", export("30.10.2022", autumn[::-1]), status=1)
    spring = export("27.03.2022", [(hour, "" if hour == 2 else hour) for hour in HOURS])
    assert pairs(result(PL=[0] * 23), spring)["PL"][1:3] == [(0, 1), (0, 3)]


@pytest.mark.parametrize(("unit", "cell"), [("EUR/MWh", "53,69"), ("Cent/kWh", "5,369")])
def test_omie_s_price_report(unit, cell):
    report = (
        "OMIE - Mercado de electricidad;Fecha Emisión :01/02/2009 - 13:51;;02/03/2009;Precio del mercado diario;\n\n"
    )
    report += "".join(f";{hour + 1}" for hour in HOURS) + ";\n"
    report += f"Precio marginal en el sistema español ({unit})" + f";  {cell}" * 24 + ";\n"
    report += f"Precio marginal en el sistema portugués ({unit})" + ";  0,00" * 24 + ";\n"
    files = result(ES=[1] * 24, PT=[1] * 24), write("p", report, "latin-1")
    assert pairs(*files, "--day", "2009-03-02") == {"ES": [(1, 53.69)] * 24, "PT": [(1, 0)] * 24}
    assert "intraday market" in run("compare", files[0], write("p", report.replace("diario", "intradiario")), status=1)


def test_a_price_that_the_book_leaves_open_fits_the_same_volumes():
    # All is accepted in both hours, so any price from 20 to 60 is valid. The line is not full, so both zones share it.
    rows = "2026-03-11,1,2,ES,sell,20,100\n2026-03-11,1,2,PT,buy,60,100\n"
    files = write("a", "day,hour,last_hour,zone,side,price,mw\n" + rows), write("b", "from,to,mw\nES,PT,500")
    run("import", *files, "--out", "a.json")
    run("clear", "a.json", "--out-dir", ".")

    def fitting(table):
        zones = json.loads(run("compare", "a.result.json", write("p", table), "--json"))["zones"]
        return {zone: [pair["fits"] for pair in own] for zone, own in zones.items()}

    assert fitting("hour,ES,PT\n1,25,25\n2,61,61") == {"ES": [True, False], "PT": [True, False]}
    assert "2 prices differ but fit the same volumes" in run("compare", "a.result.json", "p", "--strict", status=1)
    assert fitting("hour,ES,PT\n1,25,30\n2,59,59") == {"ES": [False, True], "PT": [False, True]}
    assert fitting("hour,ES\n1,25\n2,61") == {"ES": [True, False]}


@pytest.mark.parametrize(
    ("table", "options", "moves"),
    [
        ("date,area,price\n{0},BZN|FR,3900\n{1},BZN|FR,3900", [], True),
        ("date,area,price\n{0},BZN|FR,3900\n{1},BZN|FR,3900", ["--exclude", "France"], False),
        ("date,area,price\n{0},BZN|FR,3900\n{1},BZN|CH,3900", [], False),
        ("date,FR,ALBE\n{0},3900,1\n{1},1,3900", [], False),
        (",FR,BE\n{0} 10:00,3900,1\n{1} 10:00,nan,3900", [], True),
        ("date,sequence,price\n{0},Sequence Sequence 1,3900\n{1},Sequence Sequence 2,3900", [], False),
        ("date,auction,price\n{0},SDAC,3900\n{1},IDA1,3900\n{0},IDA2,3900", [], False),
        ("date,auction,price\n{0},SDAC,3900\n{1},IDA1,3900\n{0},IDA2,3900", ["--intraday"], True),
        ("date,price,volume\n{0},3900,5\n{1},3900,5", [], True),
    ],
)
def test_which_prices_count_for_the_limits(table, options, moves):
    changes = run("limits", write("p", table.format("2026-01-12", "2026-01-13")), "--json", *options)
    assert ('"value": 4500' in changes) == moves


def test_the_limits_take_several_published_files():
    document = write("x", market_document(price_series([(1, 3900)], "PT60M"), kind="A44"))
    assert '"value": 4500' in run("limits", document, omie_prices("2025-06-22", [3900] * 24), "--json")


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("currency\n2026-01-12,9,HUF", "'HUF', not EUR"),
        ("unit\n2026-01-12,9,ct/kWh", "'ct/kWh', not EUR/MWh"),
        ("valuta\n2026-01-12,9,NOK", "it holds 'NOK'"),
    ],
)
def test_the_limits_refuse_other_money(more, cause):
    assert cause in run("limits", write("p", f"date,price,{more}"), status=1)
