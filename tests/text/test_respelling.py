"""Case, hub, settings and scenario files, retyped and saved on Windows."""

import json
import re

import pytest

from tests.support.cases import block, complex_order, line, make_case, sell
from tieline.errors import InputError
from tieline.formats.auction_files import read_case, write_case
from tieline.formats.publication_files import read_hubs
from tieline.formats.scenario_files import read_scenario
from tieline.settings.file import european_settings_text, load_settings

HUBS = '{"hubs": [{"id": "España", "area": "A", "clearing_house": "Ñ"}], "orders": {"s": "España"}}'
SPAN = {"start": "2026-03-24T09:00:00Z", "end": "2026-03-24T10:00:00Z"}
ORDER = {"id": "Tromsø", "area": "A", "side": "sell", "mw": 5, "price": 20, **SPAN}
SCENARIO = json.dumps({"market": {"areas": ["A", {"id": "B"}]}}) + "\n"
SCENARIO += json.dumps({"at": "2026-03-23T15:00:00Z", "order": ORDER}, ensure_ascii=False) + "\n"
SAVINGS = ["cp1252", "utf-16", "utf-8-sig"]


def shouted(text):
    text = re.sub(r'"(\w\w+)":', lambda key: f'" {key[1].upper().replace("_", " ")}":', text)
    return text.replace('"sell"', '"Sell "').replace('"mic"', '"MIC"').replace('"SDAC"', '"sdac"')


def both(read, folder, clean, retyped, encoding):
    assert clean != retyped
    (folder / "clean").write_text(clean, encoding="utf-8")
    (folder / "retyped").write_text(retyped, encoding=encoding, newline="\r\n")
    return read(folder / "clean"), read(folder / "retyped")


@pytest.mark.parametrize("encoding", SAVINGS)
def test_a_case_file(tmp_path, encoding):
    case = make_case(
        sell("Sell ø", 1, 2), block("MIC", [1], 2), complex_order("c", "mic", [(0, 7, 9)]), line("AB", [5])
    )
    write_case(case, tmp_path / "a.json")
    clean = (tmp_path / "a.json").read_text(encoding="utf-8")
    retyped = shouted(clean).replace("2026-03-10T23:00:00Z", "11.03.2026 0:00 CET")
    assert both(read_case, tmp_path, clean, retyped, encoding) == (case, case)


@pytest.mark.parametrize("encoding", SAVINGS)
def test_a_hub_file(tmp_path, encoding):
    clean, retyped = both(read_hubs, tmp_path, HUBS, shouted(HUBS), encoding)
    assert (retyped, retyped.orders) == (clean, {"s": "España"})


@pytest.mark.parametrize("encoding", SAVINGS)
def test_a_scenario(tmp_path, encoding):
    retyped = shouted(SCENARIO).replace("2026-03-24T09:00:00Z", "24/03/2026 10:00 +01:00")
    clean, retyped = both(read_scenario, tmp_path, SCENARIO, retyped, encoding)
    assert (retyped, retyped.steps[0].command.id) == (clean, "Tromsø")


@pytest.mark.parametrize("encoding", SAVINGS)
def test_the_settings(tmp_path, encoding):
    clean = european_settings_text()
    retyped = re.sub(r"\b(id|zones|from_zone|min_price|name) =", lambda key: key[0].upper(), clean)
    retyped = "# Zonas de España\n" + retyped.replace('NAME = "SDAC"', 'NAME = "sdac"').replace('"curve"', '"Curve"')
    retyped = re.sub(r'time = "?(\d\d:\d\d):00"?', r'Time = "\1"', retyped)
    assert both(load_settings, tmp_path, clean, retyped, encoding) == (load_settings(), load_settings())


def test_a_date_with_two_readings_is_named(tmp_path):
    (tmp_path / "a.json").write_text('{"auction": "SDAC", "start": "04/03/2026 23:00Z", "period_minutes": 60}')
    with pytest.raises(InputError, match=r"a\.json: .*field start: '04/03/2026 23:00Z' may have the day or the month"):
        read_case(tmp_path / "a.json")
