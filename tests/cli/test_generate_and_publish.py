import json
from pathlib import Path

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from tests.support.cases import buy, line, make_case, reference_set, sell
from tests.support.published import assert_balanced, assert_levels_add_up, largest_error_tenths
from tests.support.shared import needs_shared
from tieline.auction.clearing import clear
from tieline.auction.publication import round_result
from tieline.exchanges import schedule_exchanges
from tieline.formats.auction_files import read_case, write_case, write_result
from tieline.formats.publication_files import read_publication
from tieline_cli.main import main

HUBS = {
    "hubs": [{"id": name, "area": "A", "clearing_house": name} for name in ("north", "south")],
    "orders": {"s": "north", "local": "south"},
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cleared():
    orders = [sell("s", 200, 20), buy("local", 30, 90), buy("b", 100, 70, "B")]
    case = make_case(*orders, line("AB", [50], loss=0.033))
    result = clear(case)
    write_case(case, "a.json")
    write_result(result, "a.result.json")
    return result


def tieline(command):
    return CliRunner().invoke(main, command.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    ("day", "start", "periods"), [("2026-03-29", "2026-03-28T23:00", 92), ("2026-10-25", "2026-10-24T22:00", 100)]
)
def test_generate_follows_the_clock_changes(day, start, periods):
    assert tieline(f"generate days/a.json.gz --scale 0.01 --plain --day {day}").exit_code == 0
    case = read_case("days/a.json.gz")
    assert (case.start.isoformat()[:16], case.periods, len(case.blocks)) == (start, periods, 50)


def test_generate_names_a_bad_option():
    done = tieline("generate a.json --scale nan")
    assert done.exit_code == 1 and "field scale" in done.stderr and not Path("a.json").exists()


def test_publish_writes_ticks_exchanges_and_income(cleared):
    Path("hubs.json").write_text(json.dumps(HUBS))
    done = tieline("publish a.json a.result.json --hubs hubs.json")
    written = read_publication("a.publication.json")
    [arrived] = written.publication.executions["b"].volume_tenths
    assert arrived in (483, 484) and written.publication.zones["B"].price_cents == [7000]
    assert written.exchanges.hubs.net_positions_tenths == {"north": [800], "south": [-300], "B": [-arrived]}
    assert f"Congestion income {arrived * 7 - 50 * 20:,.2f} EUR" in done.stdout


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"orders": {"s": "north"}}, "MISSING_HUB: 'local'"),
        ({"orders": {"typo": "north"}}, "hubs.json: UNKNOWN_ORDER: 'typo'"),
        ({"areas": [{"id": "X", "zone": "Q"}]}, "hubs.json: UNKNOWN_ZONE: 'X'"),
        ({"area_borders": [{"from_area": "A", "to_area": "B", "thermal_capacity_mw": 1, "line": "Q"}]}, "UNKNOWN_LINE"),
        ({"hub": []}, "hubs.json: UNKNOWN_FIELD"),
    ],
)
def test_publish_refuses_hubs_that_do_not_fit(cleared, change, message):
    Path("hubs.json").write_text(json.dumps(HUBS | change))
    done = tieline("publish a.json a.result.json --hubs hubs.json")
    assert done.exit_code == 1 and message in done.stderr and not Path("a.publication.json").exists()


def test_publish_refuses_an_invalid_result_and_spares_its_inputs(cleared):
    assert "overwrite an input" in tieline("publish a.json a.result.json --out ./a.json").stderr
    write_result(replace(cleared, zones=cleared.zones | {"A": replace(cleared.zones["A"], price=[5])}), "a.result.json")
    done = tieline("publish a.json a.result.json")
    assert done.exit_code == 1 and "INVALID_RESULT" in done.stderr and not Path("a.publication.json").exists()


@needs_shared
def test_the_engines_results_publish_exactly():
    for item in reference_set("auction-examples.jsonl") + reference_set("auction-small.jsonl.gz")[::5]:
        case = item["case"]
        result = clear(case)
        publication = round_result(case, result)
        assert_balanced(case, publication)
        assert largest_error_tenths(case, result, publication) < 1, item["name"]
        same = {zone.id: zone.id for zone in case.zones}
        assert_levels_add_up(publication, schedule_exchanges(case, publication), same, same)
