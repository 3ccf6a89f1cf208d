import gzip
import json

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace

from tests.support.cases import block, complex_order, line, make_case, sell
from tieline.auction.result import Result, ZoneResult
from tieline.errors import InputError
from tieline.formats.auction_files import read_case, read_result, write_case, write_result

CASE = """{"auction": "SDAC", "start": "2026-03-10T23:00:00Z", "period_minutes": 60, "periods": 1,
"zones": [{"id": "A", "min_price": -500, "max_price": 4000}],
"curves": [{"id": "s", "zone": "A", "side": "sell", "period": 0, "mw": [100], "price": [20.5]}],
"complex_orders": [{"id": "c", "zone": "A", "side": "sell", "kind": "mic", "steps": [{"mw": 7, "price": 9}]}]}"""
RESULT = Result(
    status="optimal",
    surplus=0.1 + 0.2,
    surplus_bound=1.0,
    zones={"A": ZoneResult(price=[1 / 3], net_position=[0.0])},
    blocks={"b[1]": 1.0, "b[2]": 0.0},
    pun_price=[None],
)


def refusals(read, path, content):
    path.write_text(content)
    with pytest.raises(InputError) as caught:
        read(path)
    assert str(caught.value).startswith(f"{path}: ")
    return [(refusal.code, refusal.subject, refusal.field) for refusal in caught.value.refusals]


@pytest.mark.parametrize("name", ["a.json", "a.json.gz"])
def test_files_read_back_exactly_and_carry_their_version(tmp_path, name):
    path, unpack = tmp_path / name, gzip.decompress if name.endswith(".gz") else bytes
    case = make_case(sell("Tromsø", np.float64(0.1), 1 / 3), block("k", [1], 2, parents=["p"]), line("AB", [5]))
    for document, write, read in [(case, write_case, read_case), (RESULT, write_result, read_result)]:
        write(document, path)
        assert read(path) == document
        assert json.loads(unpack(path.read_bytes()))["format_version"] == 1


@pytest.mark.parametrize("period", ["0", "0.0"])
def test_a_file_without_a_version_is_the_first_and_may_write_whole_numbers_either_way(tmp_path, period):
    (tmp_path / "a.json").write_text(CASE.replace('"period": 0', f'"period": {period}'))
    assert read_case(tmp_path / "a.json") == make_case(sell("s", 100, 20.5), complex_order("c", "mic", [(0, 7, 9)]))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('"period": 0', '"perod": 0', ("UNKNOWN_FIELD", "s", "perod")),
        ('"mw": 7', '"MWh": 7', ("UNKNOWN_FIELD", "c", "steps[0].MWh")),
        ('"mw": 7', '"mw": 7, "MW": 8', ("DUPLICATE_FIELD", "", "mw")),
        ('"curves"', '"bids"', ("UNKNOWN_FIELD", "", "bids")),
        ('"kind": "mic", ', "", ("MISSING_FIELD", "c", "kind")),
        ('"id": "s", ', "", ("MISSING_FIELD", "", "curves[0].id")),
        ("20.5", "NaN", ("NOT_FINITE", "s", "price[0]")),
        ("20.5", "1e999", ("NOT_FINITE", "s", "price[0]")),
        ("-500", "-Infinity", ("NOT_FINITE", "A", "min_price")),
        ("20.5", '"20,5"', ("WRONG_TYPE", "s", "price[0]")),
        ("20.5", "null", ("WRONG_TYPE", "s", "price[0]")),
        ('"period": 0', '"period": 0.5', ("WRONG_TYPE", "s", "period")),
        ('"mic"', '"MICE"', ("INVALID_VALUE", "c", "kind")),
        ('"id": "s"', '"id": "s", "side": "buy"', ("DUPLICATE_FIELD", "s", "side")),
        ('"complex_orders"', '"curves": [], "complex_orders"', ("DUPLICATE_FIELD", "", "curves")),
        ("2026-03-10T", "10/03/2026 ", ("INVALID_VALUE", "", "start")),
        ('"periods": 1', '"periods": 1, "format_version": 2', ("UNKNOWN_FORMAT_VERSION", "", "format_version")),
        ('"curves"', '"format_version": 2, "bids"', ("UNKNOWN_FORMAT_VERSION", "", "format_version")),
        ("[100]", "[100,]", ("INVALID_JSON", "", "")),
        (CASE, "", ("INVALID_JSON", "", "")),
        (CASE, "[]", ("WRONG_TYPE", "", "")),
        (CASE, "[" * 100_000, ("INVALID_JSON", "", "")),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_case_file_names_the_entry_and_the_field(tmp_path, old, new, expected):
    assert refusals(read_case, tmp_path / "a.json", CASE.replace(old, new)) == [expected]


def test_every_bad_entry_is_reported_at_once(tmp_path):
    found = refusals(read_case, tmp_path / "a.json", CASE.replace('"sell"', '"offer"'))
    assert found == [("INVALID_VALUE", "s", "side"), ("INVALID_VALUE", "c", "side")]


def test_a_result_may_have_fields_from_a_later_release_but_no_wrong_ones(tmp_path):
    path = tmp_path / "a.result.json"
    write_result(RESULT, path)
    content = path.read_text()
    path.write_text(content.replace('"status"', '"later": 1, "status"'))
    assert read_result(path) == RESULT
    assert refusals(read_result, path, content.replace("[0.0]", "[null]")) == [
        ("WRONG_TYPE", "", "zones.A.net_position[0]")
    ]
    assert refusals(read_result, path, content.replace("b[2]", "b[1]")) == [("DUPLICATE_FIELD", "", "blocks['b[1]']")]


def test_a_start_in_local_time_is_read_as_utc(tmp_path):
    (tmp_path / "a.json").write_text(CASE.replace("2026-03-10T23:00:00Z", "2026-03-11T00:00:00+01:00"))
    assert read_case(tmp_path / "a.json").start.isoformat() == "2026-03-10T23:00:00+00:00"


def test_a_start_from_a_data_frame_is_written(tmp_path):
    case = make_case(sell("s", 1, 2))
    write_case(replace(case, start=pd.Timestamp(case.start)), tmp_path / "a.json")
    assert read_case(tmp_path / "a.json") == case
