import gzip
import random
from datetime import UTC, date, datetime

import openpyxl
import pytest

from tieline.formats.tables import POWER_UNITS, PRICE_UNITS, Column, Conventions, read_table
from tieline.text.files import FileError
from tieline.text.spellings import parse_number, parse_time

COLUMNS = ["day", "period", "zone", Column("price", units=PRICE_UNITS)]
CLEAN = "day,period,zone,price\n2026-03-24,1,Tromsø,1234.5\n2026-03-04,2,FR,-3.25\n"
VALUES = [(date(2026, 3, 24), 1, "Tromsø", 1234.5), (date(2026, 3, 4), 2, "FR", -3.25)]
GERMAN = "day;period;zone;price\n24.03.2026;1;Tromsø;1.234,5\n4.3.2026;2;FR;-3,25\n"


def values(path, content=None, **conventions):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(path, COLUMNS, conventions=Conventions(**conventions))
    return [(row.day("day"), row.whole("period"), row.text("zone"), row.number("price")) for row in table]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SAME = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "german": GERMAN,
    "french": GERMAN.replace("1.234", "1\u202f234").replace("-3", "\u22123"),
    "swiss": CLEAN.replace("1234", "1'234"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "title": "sep=;\nPrices, by zone; March\n\n" + GERMAN + ";;;\n\n*\n",
    "spaces": CLEAN.replace(",", " , ").replace("\n", " \n \n"),
    "header": CLEAN.replace("day,period,zone,price", "DAY,Period, Zone ,Price [€/MWh]"),
    "unit suffix": CLEAN.replace("price", "price_eur_per_mwh"),
    "row of units": CLEAN.replace("price\n", "price\n,,,EUR/MWh\n"),
    "unit in cells": CLEAN.replace("1234.5", "1234.5 EUR/MWh").replace("-3.25", "€-3.25"),
    "joined files": CLEAN.replace("\n2026-03-04", "\nday,period,zone,price\n2026-03-04"),
    "whole numbers": CLEAN.replace(",1,", ",1.0,").replace("1234.5", "1.2345E+03"),
    "day first": CLEAN.replace("2026-03-24", "24/03/2026").replace("2026-03-04", "04/03/2026"),
    "month first": CLEAN.replace("2026-03-24", "3/24/2026").replace("2026-03-04", "3/4/2026"),
    "month names": CLEAN.replace("2026-03-24", "24 Mar 2026").replace("2026-03-04", '"March 4, 2026"'),
    "serial": CLEAN.replace("2026-03-24", "46105").replace("2026-03-04", "20260304"),
}


@pytest.mark.parametrize("name", SAME)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, name):
    assert values(tmp_path / "t.csv", SAME[name]) == VALUES


def test_a_workbook_may_have_notes_a_margin_and_numbers_as_text(tmp_path):
    rows = [
        [],
        [None, "Day", "Period", "Zone", "Price"],
        [None, *VALUES[0]],
        [],
        [None, "4.3.2026", "2", "FR", "-3,25"],
    ]
    assert values(workbook(tmp_path / "t.xlsx", notes=[["Read me"]], data=rows)) == VALUES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("day;period;zone;price\n2026-03-24;1;FR;1.234\n", "AMBIGUOUS_NUMBER: field price: line 2: '1.234' may have"),
        ('day,period,zone,price\n2026-03-24,1,FR,"1,234"\n', "AMBIGUOUS_NUMBER.*line 2.*--decimal"),
        (GERMAN + "5.3.2026;3;FR;2.5\n5.3.2026;4;FR;2.500\n", "AMBIGUOUS_NUMBER.*line 5"),
        (CLEAN.replace("2026-03-04", "04/03/2026"), "AMBIGUOUS_DATE.*line 3.*--date-order"),
        (CLEAN.replace("03-04", "02-30"), "INVALID_TIME.*line 3"),
        (CLEAN.replace("-3.25", "-3,25"), "line 3: it has 5 cells and the header 4"),
        (CLEAN.replace("Tromsø", '"Tromsø'), "line 2: a quotation mark is left open"),
        (CLEAN.replace("-3.25", "nan"), "line 3: 'nan' is not a number"),
        (CLEAN.replace("-3.25", "1e999"), "line 3: '1e999' is not a number"),
        (CLEAN.replace("-3.25", "12.34.5"), "line 3: '12.34.5' is not a number"),
        (CLEAN.replace("-3.25", ""), "MISSING_VALUE: field price: line 3"),
        (CLEAN.replace(",2,", ",2.5,"), "line 3: '2.5' is not a whole number"),
        (CLEAN.replace("price", "price (PLN/MWh)"), "WRONG_UNIT.*line 1.*PLN/MWh"),
        (CLEAN.replace("price\n", "price\n,,,ct/kWh\n"), "WRONG_UNIT.*line 2.*ct/kWh"),
        (CLEAN.replace("-3.25", "3 GBP"), "WRONG_UNIT.*line 3"),
        (CLEAN.replace("zone,", "area,"), "line 1: the header of the table lacks 'zone'"),
        (CLEAN.replace("price", "price,Price"), "DUPLICATE_COLUMN"),
        (CLEAN + "Total,,,1231.25\n", "line 4: 'Total' is not a date"),
        (CLEAN.replace("Tromsø", "София").encode("cp1251"), "BAD_ENCODING: line 2"),
        (b"PK\x03\x04 cut short", "no xlsx workbook"),
        ("", "no row names the columns day, period, zone, price"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_what_cannot_be_read_for_certain_names_the_file_the_line_and_the_cause(tmp_path, content, cause):
    with pytest.raises(FileError, match=f"t.csv: .*{cause}"):
        values(tmp_path / "t.csv", content)


def test_other_numbers_or_the_user_settle_an_ambiguity(tmp_path):
    path, lone = tmp_path / "t.csv", "day;period;zone;price\n04/03/2026;1;София;1.234\n".encode("cp1251")
    assert values(path, GERMAN.replace("1.234,5", "1.234"))[0][3] == 1234
    assert values(path, CLEAN.replace(",", ";").replace("1234.5", "1.234"))[0][3] == 1.234
    assert values(path, lone, encoding="cp1251", decimal=",", date_order="mdy") == [
        (date(2026, 4, 3), 1, "София", 1234)
    ]


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1"])
def test_a_spreadsheet_error_or_an_uncomputed_formula_is_no_blank(tmp_path, cell):
    (row,) = read_table(workbook(tmp_path / "t.xlsx", data=[["a", "b"], [1, cell]]), ["a", "b"])
    with pytest.raises(FileError, match=r"sheet 'data', row 2: .* is not a number"):
        row.number("b", 0)


def test_the_hour_that_occurs_twice_needs_its_offset(tmp_path):
    times = [
        "2025-10-26 02:00+02:00",
        "26.10.2025 2:00 CET",
        "2025-10-26 03:00",
        "2025-10-26 02:00",
        "2025-03-30 02:30",
    ]
    (tmp_path / "t.csv").write_text("time,mw\n" + "".join(f"{time},1\n" for time in times))
    *sound, twice, never = read_table(tmp_path / "t.csv", ["time", Column("mw", units=POWER_UNITS)])
    assert [row.time("time") for row in sound] == [datetime(2025, 10, 26, hour, tzinfo=UTC) for hour in (0, 1, 2)]
    with pytest.raises(FileError, match=r"AMBIGUOUS_TIME.*line 5: 2025-10-26 02:00 occurs twice.*\+02:00 or \+01:00"):
        twice.time("time")
    with pytest.raises(FileError, match="line 6: 2025-03-30 02:30 does not occur"):
        never.time("time")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3/24/2026 12:15 AM", "2026-03-24T00:15:00"),
        ("2026-03-24 24:00", "2026-03-25T00:00:00"),
        ("2026-03-24T09:00:00.000Z", "2026-03-24T09:00:00+00:00"),
        ("2026/03/24 09:00:00-0530", "2026-03-24T09:00:00-05:30"),
        ("46105.53125", "2026-03-24T12:45:00"),
    ],
)
def test_spellings_of_a_time(text, expected):
    assert parse_time(text).isoformat() == expected


def test_any_number_survives_any_country_s_spelling():
    draw = random.Random(1)
    for _ in range(2000):
        english = f"{draw.uniform(-1, 1) * 10 ** draw.randint(0, 8):,.{draw.randint(0, 4)}f}"
        group, mark = draw.choice([",.", ".,", " ,", "'.", "\xa0,"])
        text = english.translate(str.maketrans(",.", group + mark))
        assert parse_number(text, mark) == float(english.replace(",", ""))
