"""From the raw files of real days to official prices."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from tests.support.market_files import imported, run, write
from tests.support.shared import SHARED, needs_shared
from tieline.auction.clearing import clear
from tieline.errors import InputError
from tieline.formats.auction_files import read_case, read_result

pytestmark = needs_shared
DATA, READY = SHARED / "data", SHARED / "cases" / "auction-real"


def known(name):
    return json.loads((READY / f"{name}.known.json").read_text())


def test_the_48_iberian_prices():
    ready = read_case(READY / "omie-2025-06-21.json.gz")
    french = [f"{curve.period + 1},{curve.price[0]}\n" for curve in ready.curves if curve.id.startswith("FR-sell")]
    files = sorted((DATA / "omie").glob("*20250621*"))
    write("fr.csv", "period,price\n" + "".join(french))
    said = run("import", *files, "--neighbour", "FR=fr.csv", "--out", "a.json")
    assert "30 scalable orders, 19 blocks" in said
    assert "21 steps after period 24" in said
    case = read_case("a.json")
    assert (case.blocks, case.lines[1:]) == (ready.blocks, ready.lines)
    assert [replace(order, min_mw=order.min_mw or [0] * 24) for order in case.complex_orders] == ready.complex_orders
    run("clear", "a.json", "--out-dir", ".", "--time-limit", 60)
    compared = run(
        "compare", "a.result.json", DATA / "omie" / "marginalpdbc_20250621.1", "--case", "a.json", "--strict"
    )
    assert "48 of 48 prices are equal" in compared
    assert read_result("a.result.json").surplus == pytest.approx(known("omie-2025-06-21")["surplus"], abs=0.1)


def test_the_book_with_53_mic_orders_clears_without_a_fault():
    said = run("import", *(DATA / "omie").glob("[CD]*20250318*"), "--out", "a.json")
    assert "53 MIC orders" in said
    assert "load gradients of 5 offers" in said
    case = read_case("a.json")
    assert sum(len(curve.mw) for curve in case.curves) + sum(len(o.steps) for o in case.complex_orders) == 59_882
    assert sorted(o.scheduled_stop_periods for o in case.complex_orders if o.scheduled_stop_periods) == [1] * 7 + [3]
    run("clear", "a.json", "--out-dir", ".", "--work-limit", 200)
    referee = [sys.executable, SHARED / "referee" / "check.py", "a.json", "a.result.json"]
    assert subprocess.run(referee, capture_output=True, text=True).stdout.startswith("0 faults")
    assert any(order.active for order in read_result("a.result.json").complex_orders.values())


@pytest.mark.parametrize(("day", "periods"), [("2026-03-29", 92), ("2026-01-14", 96)])
def test_a_greek_day_gives_the_prices_of_the_ready_made_case(day, periods):
    files = sorted((DATA / "henex").glob(f"{day.replace('-', '')}*"))
    run("import", *files, "--out", "a.json")
    run("clear", "a.json", "--out-dir", ".", "--time-limit", 60)
    ready, prices = read_case(READY / f"henex-{day}.json.gz"), read_result("a.result.json").zones["GR"].price
    assert (read_case("a.json").start, len(prices)) == (ready.start, periods)
    assert prices == pytest.approx(clear(ready, time_limit_s=60).zones["GR"].price, abs=1e-3)
    pairs = json.loads(run("compare", "a.result.json", files[-1], "--json"))["zones"]["GR"]
    settled = [
        (pair, price)
        for pair, price in zip(pairs, known(f"henex-{day}")["prices"]["GR"], strict=True)
        if price is not None
    ]
    assert len(settled) > periods / 2
    # The official prices that the Greek book leaves open must be among those that it allows.
    apart = [pair for pair in pairs if abs(pair["price"] - pair["published"]) > 0.011]
    assert apart and all(pair["fits"] for pair in apart)
    assert [pair["published"] for pair, _ in settled] == [price for _, price in settled]
    assert [pair["price"] for pair, _ in settled] == pytest.approx([price for _, price in settled], abs=0.011)


def test_entso_e_capacities_fill_in_their_repeated_points():
    case, said = imported(*(DATA / "entsoe" / "xml").glob("ES_FR*"))
    (line,) = case.lines
    assert (line.id, case.start.isoformat(), case.periods) == ("ES-FR", "2026-03-19T23:00:00+00:00", 24)
    # The day begins at position 18, which lies between the points at 12 and 20.
    assert line.forward_mw[:3] == [1500, 1500, 1450]
    assert "the only one that the files cover whole" in said
    with pytest.raises(InputError, match="type A09 holds neither capacities nor prices"):
        imported(DATA / "entsoe" / "xml" / "EE_FI_exchange_forecast_exports.xml")


def test_the_published_net_positions_clear_within_the_imported_domain():
    published = json.loads((DATA / "jao" / "net_positions_2024-09-02.json").read_text())["zones"]
    exports_mw = {
        hub["key"][4:].replace("DE", "DE_LU"): hub["values"][0] for hub in published if "_AL" not in hub["key"]
    }
    rows = [f"1,60,{hub},{'sell,10' if mw > 0 else 'buy,90'},{abs(mw)}" for hub, mw in exports_mw.items()]
    orders = write("orders.csv", "\n".join(["period,minutes,zone,side,price,mw", *rows]))
    case, _ = imported(orders, *(DATA / "jao").glob("[fn]*.json"))
    assert (case.regions[0].id, len(case.regions[0].constraints)) == ("Core", 109)
    result = clear(case, time_limit_s=60)
    # Published positions and margins are rounded, so a little of them may not fit.
    assert {hub: result.zones[hub].net_position[0] for hub in exports_mw} == pytest.approx(exports_mw, abs=5)
    assert result.regions["Core"].exports_mw["ALBE"][0] > 0


def test_jao_s_workbook_and_border_capacities():
    case, _ = imported(DATA / "jao" / "ptdfs.xlsx")
    first = case.regions[0].constraints[0]
    assert (first.ram_mw, dict(zip(case.regions[0].zones, first.ptdf, strict=True))["DE_LU"]) == (439, -0.06303)
    assert np.bincount([row.period for row in case.regions[0].constraints])[::6].tolist() == [117, 114, 107, 112]
    case, _ = imported(DATA / "jao" / "core_external_atc.json")
    lines = {line.id: line for line in case.lines}
    assert (case.periods, list(lines)) == (96, ["ALBE-ALDE", "BG-RO", "DE_LU-DK1", "DK1-NL", "ES-FR"])
    assert set(lines["DK1-NL"].forward_mw) == {700}


@pytest.mark.parametrize(
    ("name", "day", "zone", "periods", "first"),
    [
        ("omie/marginalpdbc_20241027.1", "2024-10-27", "PT", 25, 87.71),
        ("omie/marginalpdbc_20250330.1", "2025-03-30", "ES", 23, 3.6),
        ("omie/marginalpdbc_20251026.1", "2025-10-26", "ES", 100, 105.19),
        ("entsoe/xml/ES_day_ahead_price.xml", "2025-09-29", "ES", 24, 51.6),
        ("entsoe/xml/BE_60M_15M_mix.xml", "2024-10-06", "BE", 96, 55.35),
        ("prices/core_2022-09_to_2023-07.xlsx", "2022-09-01", "FR", 24, 571.39),
    ],
)
def test_published_prices(name, day, zone, periods, first):
    zones = {zone: {"price": [first] * periods, "net_position": []}}
    Path("r.json").write_text(json.dumps({"status": "optimal", "surplus": 0, "surplus_bound": 0, "zones": zones}))
    pairs = json.loads(run("compare", "r.json", DATA / name, "--day", day, "--json"))["zones"][zone]
    assert (len(pairs), pairs[0]["published"]) == (periods, first)
