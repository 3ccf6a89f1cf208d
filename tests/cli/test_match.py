import csv
import gzip
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from pyarrow import parquet

from tests.support.shared import SHARED, needs_shared
from tieline_cli.main import main

MARKET = {"market": {"areas": ["A", "B"], "borders": [{"from_area": "A", "to_area": "B", "explicit": True}]}}
AT = "2026-03-10T15:00:00Z"
SPAN = {"start": "2026-03-11T09:00:00Z", "end": "2026-03-11T09:15:00Z"}
DOCS = Path(__file__).parents[2] / "docs/reference/scenario-files.md"


def order(name, side, mw=10, price=50, area="A", **more):
    return {"order": {"id": name, "area": area, "side": side, "mw": mw, "price": price, **SPAN, **more}}


def text_of(*commands):
    return "".join(json.dumps(line) + "\n" for line in (MARKET, *({"at": AT} | command for command in commands)))


def match(folder, **files):
    for name, content in files.items():
        (folder / f"{name}.jsonl").write_bytes(content.encode() if isinstance(content, str) else content)
    paths = [str(folder / f"{name}.jsonl") for name in files]
    return CliRunner().invoke(main, ["match", *paths, "--out-dir", str(folder)], catch_exceptions=False)


def rows(path, *columns):
    with path.open(newline="", encoding="utf-8") as file:
        return [tuple(row[column] for column in columns) for row in csv.DictReader(file)]


@needs_shared
def test_the_reference_scenarios_match_trade_for_trade(tmp_path):
    with gzip.open(SHARED / "cases" / "continuous.jsonl.gz", "rt") as file:
        cases = [json.loads(line) for line in file]
    files = {case["name"]: "\n".join(map(json.dumps, case["lines"])) for case in cases}
    assert (match(tmp_path, **files).exit_code, len(cases)) == (0, 61)
    for case in cases:
        made = rows(tmp_path / f"{case['name']}.trades.csv", "buy_order", "sell_order", "mw", "price")
        assert [(b, s, float(mw), float(price)) for b, s, mw, price in made] == [
            (t["buy_order"], t["sell_order"], t["mw"], t["price"]) for t in case["trades"]
        ]


def test_every_command_has_a_line(tmp_path):
    border = {"from_area": "A", "to_area": "B", **SPAN}
    flows = [{"border": "A-B", "start": SPAN["start"], "mw": [1]}]
    scenario = text_of(
        {"announce_day": {"day": "2026-03-11", "opens": AT, "cross_zonal_opens": AT}},
        {"price_limits": {"min_price": -10, "max_price": 20000}},
        {"capacity": border | {"mw": 10}},
        {"book_flows": {"id": "day-ahead", "flows": flows}},
        {"request_capacity": border | {"id": "r", "mw": 2}},
        {"hand_over_capacity": {"auction": "IDA1", **SPAN}},
        {"halt": {"id": "storm", **SPAN}},
        order("s", "sell", price=-0.5, nemo="x"),
        {"deactivate": {"id": "s"}},
        {"modify": {"id": "s", "mw": 50}},
        {"reactivate": {"id": "s"}},
        order("gone", "buy", price=20000, area="B", nemo="y"),
        {"cancel_all": {"area": "B", "nemo": "y"}},
        order("b", "BUY", price=15000, area="B"),
        {"return_capacity": {"auction": "IDA1", "flows": flows}},
        {"resume": {"id": "storm"}},
    )
    assert "refused" not in match(tmp_path, a=scenario).output
    assert rows(tmp_path / "a.trades.csv", "buy_order", "mw", "price", "matching") == [("b", "6.0", "7499.75", "batch")]


def test_refusals_are_listed_and_do_not_stop_the_run_and_ids_stay_text(tmp_path):
    commands = order("=cmd()", "sell"), order("tick", "buy", price=50.001), order("none", "buy", mw=0)
    result = match(tmp_path, a=text_of(*commands, {"cancel": {"id": "@gone"}}, order('é,"\n\u2028', "buy")))
    assert (result.exit_code, "refused 3" in result.output) == (0, True)
    assert rows(tmp_path / "a.trades.csv", "buy_order", "sell_order") == [('é,"\n\u2028', "'=cmd()")]
    assert rows(tmp_path / "a.refusals.csv", "line", "code", "subject", "field") == [
        ("3", "INVALID_PRICE", "tick", "price"),
        ("4", "INVALID_QUANTITY", "none", "mw"),
        ("5", "UNKNOWN_ORDER", "'@gone", "id"),
    ]


def test_a_file_as_windows_saves_it_gives_the_same_trades(tmp_path):
    text = text_of(order("s", "sell"), order("b", "buy"))
    windows = text.replace("\n", "\r\n\r\n").replace("09:00:00Z", "10:00:00+01:00").encode("utf-16")
    assert match(tmp_path, a=text, b=windows).exit_code == 0
    assert rows(tmp_path / "b.trades.csv", "start", "mw") == [(SPAN["start"], "10.0")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "the file is empty"),
        (text_of(order("a", "buy")).partition("\n")[2], "line 1: a scenario starts with"),
        (text_of().replace('["A", "B"]', '["A"]'), "line 1: there is no area 'B'"),
        (text_of(order("a", "buy"))[:-9], "INVALID_JSON: line 2"),
        (text_of(order("a", "buy", peak=5)), "line 2: object contains unknown field peak"),
        (text_of(order("a", "buy", mw="1,5")), "order.mw: line 2"),
        (text_of(order("a", "buy", mw=10**400)), "line 2"),
        (text_of(order("a", "buy", start="11/03/2026 09:00")), "line 2: '11/03/2026 09:00' is not a time"),
        (text_of(order("\ud800", "buy")), "BAD_ENCODING"),
        (text_of(order("a", "buy") | {"cancel": {"id": "a"}}), "exactly one command"),
        (text_of(order("a", "buy")).replace('"mw"', '"mw": 1, "mw"'), "given more than once"),
        (text_of(order("a", "buy"), order("b", "buy") | {"at": "2026-03-10T14:00:00Z"}), "line 3: it is before"),
    ],
)
def test_a_bad_file_names_its_line_and_spares_the_others(tmp_path, text, cause):
    (tmp_path / "bad.trades.csv").write_text("from an earlier run")
    result = match(tmp_path, bad=text, good=text_of())
    assert (result.exit_code, cause in result.stderr) == (1, True), result.stderr
    assert sorted(path.name for path in tmp_path.glob("*.trades.*")) == ["bad.trades.csv.stale", "good.trades.csv"]


def test_the_documented_examples_work(tmp_path):
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", DOCS.read_text(encoding="utf-8"), re.DOTALL))
    assert match(tmp_path, a=blocks["json"]).exit_code == 0
    assert (tmp_path / "a.trades.csv").read_text() == blocks["csv"]
    printed = subprocess.run([sys.executable, "-c", blocks["python"]], capture_output=True, text=True, check=True)
    assert printed.stdout.splitlines() == re.findall(r"# prints: (.*)", blocks["python"]) != []


def test_parquet_holds_the_same_trades_and_refusals(tmp_path):
    scenario = tmp_path / "a.jsonl"
    scenario.write_text(text_of(order("=s", "sell"), order("b", "buy", 2.5), order("lost", "buy", area="X")))
    done = CliRunner().invoke(main, ["match", str(scenario), "--out-dir", str(tmp_path), "--format", "parquet"])
    assert done.exit_code == 0
    trades, refusals = (parquet.read_table(tmp_path / f"a.{kind}.parquet") for kind in ("trades", "refusals"))
    assert trades.select(["sell_order", "mw", "price"]).to_pylist() == [{"sell_order": "=s", "mw": 2.5, "price": 50}]
    assert refusals.select(["line", "subject"]).to_pylist() == [{"line": 4, "subject": "lost"}]
