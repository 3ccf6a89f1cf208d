"""Frames, Parquet, folders and archives as inputs, and ranges of days."""

import zipfile
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import tieline
from tests.support.market_files import cab, det, imported, market_document, run, time_series, write
from tieline.formats.importing import inputs

HOURS = pd.date_range("2025-10-25", "2025-10-27 23:00", freq="h", tz="Europe/Brussels")
DAYS = [date(2025, 10, day) for day in (25, 26, 27)]


def sales(hours=HOURS):
    prices = pd.Series(range(len(hours)), hours, "float32") + 0.1
    return pd.DataFrame({"zone": pd.Categorical(["ES"] * len(hours)), "side": "sell", "price": prices, "mw": 5})


def test_a_frame_and_the_files_that_pandas_writes_give_one_case():
    frame = sales(HOURS[24:49]).assign(block=pd.NA, min_ratio=float("nan"))
    case = tieline.import_case(frame).case
    assert [curve.price for curve in case.curves] == [[hour + 0.1] for hour in range(25)]
    frame.to_csv("a")
    frame.to_parquet("b")
    frame.rename_axis("time").reset_index().to_json("c", orient="records", date_format="iso", double_precision=3)
    in_utc = frame.tz_convert("UTC").rename_axis("time").set_index("zone", append=True)
    for same in ("a", "b", "c", in_utc, pd.read_csv("a")):
        assert tieline.import_case([same]).case == case


def test_a_bad_frame_is_named_with_its_row():
    with pytest.raises(tieline.InputError, match="frame 2: MISSING_VALUE: field price: row 1"):
        tieline.import_case([sales(HOURS[:24]), sales(HOURS[:24]).assign(price=None)])
    with pytest.raises(tieline.InputError, match="input 1 is a dict"):
        tieline.import_case([{"zone": "ES"}])
    with pytest.raises(tieline.InputError, match="the Parquet data is damaged"):
        tieline.import_case(write("a", "PAR1 and no more"))


def test_a_series_gives_prices_to_compare():
    case = tieline.import_case(sales(HOURS[24:49])).case
    series = pd.Series(range(len(HOURS)), HOURS)
    series.to_frame().to_parquet("a")
    result = tieline.clear(case, workers=1)
    for prices in (series, series.rename("ES"), series.rename("price"), "a"):
        pairs = tieline.compare_prices(result, prices, case=case).zones["ES"]
        assert [pair.published for pair in pairs] == list(range(24, 49))


def test_a_range_reads_each_file_once_and_builds_each_day_as_import_case_does(monkeypatch):
    sales().to_csv("orders")
    pd.Series(range(len(HOURS)), HOURS).to_csv("prices")
    files = "orders", write("lines", "from,to,ntc\nES,FR,9")
    read = []
    monkeypatch.setattr(inputs, "read_bytes", lambda path: read.append(path) or Path(path).read_bytes())
    days = list(tieline.import_days(files, options=tieline.ImportOptions(neighbours={"FR": "prices"})))
    assert read == [*files, "prices"]
    assert [each.error for each in days] == [None] * 3
    assert [(each.day, each.case.periods) for each in days] == list(zip(DAYS, [24, 25, 24], strict=True))
    assert [each.case for each in days] == [imported(*files, day=day, neighbours={"FR": "prices"})[0] for day in DAYS]
    assert [each.day for each in tieline.import_days(files, "2025-10-26", HOURS[-1], skip={DAYS[1]})] == DAYS[2:]


def test_a_day_whose_file_is_missing_fails_alone():
    Path("in").mkdir()
    write("in/.hidden", "clutter")
    with zipfile.ZipFile("in/books.zip", "w") as archive:
        for day in (20, 21, 22):
            steps = "".join(det(1, hour, day, 100) + det(2, hour, 500, 60) for hour in range(1, 25))
            archive.writestr(f"CAB_202506{day}.1", cab(1, sent=f"202506{day - 1}") + cab(2, "C", zone=2))
            archive.writestr(f"DET_202506{day}.1", steps)
    for day in (20, 22):
        series = time_series([(1, day)], f"2025-06-{day - 1}T22:00Z", f"2025-06-{day}T22:00Z", zones=("ES", "PT"))
        write(f"in/{day}.xml", market_document(series))
    said = run("import", "in", "--out-dir", "cases", status=1)
    assert "2025-06-21: MISSING_PERIOD: for 2025-06-21, no file gives the capacity from ES to PT" in said
    assert "Wrote 2 of 3 days to cases" in said
    cases = [tieline.read_case(path) for path in sorted(Path("cases").iterdir())]
    assert [(case.lines[0].forward_mw[0], case.curves[0].price) for case in cases] == [(20, [20]), (22, [22])]
    assert imported("in", day=date(2025, 6, 22))[0] == cases[1]
    assert "in a folder of inputs" in run("import", "in", "--out-dir", "in/cases", status=2)


def test_days_with_the_same_offers_each_keep_their_book():
    for day in (20, 21):
        write(f"CAB_202506{day}.1", cab(1))
        write(f"DET_202506{day}.1", "".join(det(1, hour, 7, 100) for hour in range(1, 25)))
    assert [each.case.periods for each in tieline.import_days(".")] == [24, 24]


def test_monthly_capacities_follow_the_calendar():
    months = time_series([(1, 1), (2, 2), (3, 3)], "2026-01-31T23:00Z", "2026-04-30T22:00Z", "P1M", "A01")
    days = tieline.import_days(write("a", market_document(months)))
    assert [set(each.case.lines[0].forward_mw) for each in days] == [{1}] * 28 + [{2}] * 31 + [{3}] * 30
