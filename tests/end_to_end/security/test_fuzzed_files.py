"""Seeded damage to a sound file of each kind. A reader takes it or refuses it, and raises nothing else."""

import gzip
import io
import json
import random
import traceback
import zipfile
from pathlib import Path

import pytest
from msgspec.structs import replace

from tests.support import cases
from tests.support.fuzzing import ROUNDS, flip_bytes, swap_tokens
from tests.support.market_day import ROW
from tests.support.market_files import (
    market_document,
    omie_book,
    omie_capacities,
    omie_prices,
    time_series,
    workbook,
    write,
)
from tests.support.secure_market import PARTIES
from tieline.auction.clearing import clear
from tieline.errors import InputError
from tieline.formats.auction_files import read_result, read_valid_case, write_case, write_result
from tieline.formats.importing import import_case
from tieline.formats.price_files import read_daily_extremes
from tieline.formats.publication_files import read_hubs
from tieline.formats.scenario_files import read_scenario
from tieline.measures.files import read_measure
from tieline.settings.file import load_settings
from tieline.studies.changes.files import read_modifications, read_request

ORDERS = "day,period,minutes,zone,side,price,mw\n2026-03-11,1,60,ES,sell,-10.5,12\n2026-03-11,2,60,ES,buy,15,8\n"
SPAN = {"start": "2026-03-11T09:00:00Z", "end": "2026-03-11T09:15:00Z"}
CASE = cases.make_case(
    cases.sell("s", 10, 5),
    cases.buy("b", 8, 50, "B"),
    cases.block("k", [2], 7, min_ratio=0.5),
    cases.complex_order("c", "mic", [(0, 3, 4)]),
    cases.merit("m", 1, 9),
    cases.line("AB", [5]),
)


def importer(*paths):
    return import_case(paths)


def case_file():
    write_case(CASE, "case")
    return ["case"]


def result_file():
    result = clear(CASE, workers=1)
    write_result(replace(result, statistics=type(result.statistics)()), "result")  # without its timings
    return ["result"]


def scenario_file():
    commands = [
        {"capacity": {"from_area": "A", "to_area": "B", "mw": 20, **SPAN}},
        {"order": {"id": "s", "area": "A", "side": "sell", "mw": 10, "price": 50, "peak_mw": 5, **SPAN}},
        {"order": {"id": "b", "area": "B", "side": "buy", "mw": 7, "price": 60, **SPAN}},
        {"cancel": {"id": "s"}},
    ]
    market = {"market": {"areas": ["A", "B"], "borders": [{"from_area": "A", "to_area": "B"}]}}
    lines = [market, *({"at": "2026-03-10T15:00:00Z"} | command for command in commands)]
    return [write("scenario", "\n".join(map(json.dumps, lines)))]


def entsoe_file():
    series = time_series([(1, 100), (3, 250.5)], "2025-10-25T22:00Z", "2025-10-26T23:00Z")
    return [write("capacities", market_document(series))]


def jao_file():
    hours = ["2026-03-10T23:00:00Z", *(f"2026-03-11T{hour:02}:00:00Z" for hour in range(23))]
    rows = [{"dateTimeUtc": at, "presolved": True, "ram": 100, "ptdf_AT": 0.1, "ptdf_CZ": -0.2} for at in hours]
    return [write("domain", json.dumps({"data": rows}))]


def henex_files():
    when = ["TARGET", "DDAY", "SORT", "DELIVERY_DURATION"]
    times = [["DAM", "20250621", period, 60] for period in range(1, 25)]
    points = [["Sell", 1, 0, 0], ["Sell", 2, 90, 50], ["Buy", 1, 80, 0], ["Buy", 2, 0, 90]]
    curves = [[*when, "SIDE_DESCR", "AA", "QUANTITY", "UNITPRICE"], *(at + point for at in times for point in points)]
    return [write("curves", "\n".join(";".join(map(str, row)) for row in curves))]


def example(name):
    """Without its comments, where damage does no harm."""
    lines = (Path(__file__).parents[3] / "examples" / name).read_text().splitlines()
    return lambda: [write("example", "\n".join(line for line in lines if not line.startswith("#")))]


KINDS = {
    "case": (case_file, read_valid_case),
    "result": (result_file, read_result),
    "hubs": (
        lambda: [write("hubs", '{"hubs": [{"id": "H", "area": "A", "clearing_house": "C"}], "orders": {"s": "H"}}')],
        read_hubs,
    ),
    "scenario": (scenario_file, lambda path: list(read_scenario(path).play())),
    "settings": (lambda: [write("settings", ROW + PARTIES + "rates = { burst_s = 2 }")], load_settings),
    "prices": (lambda: [write("prices", "day,period,zone,price\n2026-03-11,1,ES,5.5\n")], read_daily_extremes),
    "measure": (example("measures/no-linked-blocks.toml"), read_measure),
    "request": (example("changes/new-line.toml"), read_request),
    "modifications": (example("changes/what-if.toml"), read_modifications),
    "orders": (lambda: [write("orders", ORDERS)], importer),
    "workbook": (lambda: [workbook("book", orders=[row.split(",") for row in ORDERS.split()])], importer),
    "omie": (lambda: [*omie_book(24, "20250620"), omie_capacities("21/06/2025", range(1, 25))], importer),
    "omie prices": (lambda: [write("orders", ORDERS), omie_prices("2026-03-11", [5] * 24)], importer),
    "entsoe": (entsoe_file, importer),
    "jao": (jao_file, importer),
    "henex": (henex_files, importer),
}


def damaged(data, chance):
    if chance.random() < 0.2:
        return flip_bytes(gzip.compress(data, mtime=0) if chance.random() < 0.3 else data, chance)
    if not data.startswith(b"PK"):
        return swap_tokens(data.decode("latin-1"), chance).encode(chance.choice(["utf-8", "latin-1"]), "replace")
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            target.writestr(name, swap_tokens(text, chance) if "sheet1" in name else text)
    return copy.getvalue()


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_file_is_read_or_refused(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make, read = KINDS[kind]
    paths = [Path(name) for name in make()]
    read(*paths)
    chance, refused, faults = random.Random(kind), 0, {}
    for number in range(ROUNDS):
        path = chance.choice(paths)
        sound = path.read_bytes()
        path.write_bytes(damaged(sound, chance))
        try:
            read(*paths)
        except InputError as error:
            assert all(refusal.code and refusal.reason for refusal in error.refusals) and error.refusals
            refused += 1
        except Exception as error:
            place = [frame for frame in traceback.extract_tb(error.__traceback__) if "tieline" in frame.filename][-1]
            faults[f"{place.filename}:{place.lineno}"] = f"round {number}: {error!r}"[:200]
        path.write_bytes(sound)
    assert not faults, "\n".join(map(": ".join, faults.items()))
    assert refused > ROUNDS // 4


@pytest.mark.parametrize("value", ["9" * 5_000, "[" * 3_000], ids=["long", "deep"])
def test_settings_that_overwhelm_the_parser_are_refused(tmp_path, value):
    with pytest.raises(InputError, match="INVALID_SETTINGS"):
        load_settings(write(tmp_path / "settings", f"format_version = {value}"))
