"""On the three logged days of conftest.py."""

import asyncio
import json
from datetime import date
from pathlib import Path

import pytest
from click.testing import CliRunner

from tests.support.market_files import run
from tests.support.paper_market import HOUR_SURPLUS_EUR, paper_case, request, request_text, runner
from tieline import write_case
from tieline.monitoring.span import Span
from tieline.studies.changes.assessment import assess
from tieline.studies.changes.batches import Batches
from tieline.studies.changes.register import Register
from tieline.studies.trials.days import TrialDay
from tieline_cli.main import main
from tieline_history.export import trading_day as day_export
from tieline_history.study_records import latest_usage, read_register, record
from tieline_runtime import topics
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import history

SPAN = ("--from", "2026-03-11", "--to", "2026-03-13")
MARKUP = "<img src=x onerror=alert(1)>"


def printed(*arguments):
    result = CliRunner().invoke(main, [*arguments, "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return (
        [json.loads(line) for line in result.stdout.splitlines()] if "list" in arguments else json.loads(result.stdout)
    )


def report_rows(kind, table, *span):
    report = printed("report", kind, *span)["reports"][kind]
    return next(part["rows"] for section in report["sections"] for part in section["parts"] if part.get("id") == table)


def figures(rows, functionality):
    row = next(row for row in rows if row["functionality"] == functionality)
    return row["effective"], row["anticipated"], row["usage_range"]


def on_log(work):
    async def main():
        async with open_log(LogLocation(data_dir=Path("log"))) as log:
            return await work(log)

    return asyncio.run(main())


async def public_bytes(log):
    return b"".join([entry.value async for entry in history(log, topics.PUBLIC_CHANGES)])


def test_scalability_from_the_study_to_the_report(market):
    assert figures(report_rows("scalability", "usage", *SPAN), "block") == (4, 6, None)
    auctions, trading = printed("scalability", *SPAN, "--precision", "0.3")["markets"]
    # The busiest day has 6 blocks and may have 18, and each day has 3 orders and may have 12.
    assert figures(auctions["usage"], "block") == (4, 6, 12)
    assert figures(trading["usage"], "continuous_orders") == (3, 6, 12)
    assert figures(report_rows("scalability", "usage", *SPAN), "block") == (4, 6, 12)
    assert [row["anticipated_holds"] for row in report_rows("scalability", "findings", *SPAN)] == [True, True]
    first = report_rows("scalability", "trials", *SPAN)[0]
    assert (first["label"], first["gap_percent"], first["order_p99_ms"]) == ("the effective usage", 0, None)
    assert figures(report_rows("scalability", "usage", "--from", "2026-03-13"), "block") == (6, 9, 12)

    options = "--market", "sdac", "--growth", "block", "3", "--level", "warning", "--precision", "1"
    assert "breaks at" in run("scalability", *SPAN, *options, "--no-record", "--out", "study.html")
    assert "Adequate for the anticipated usage" in Path("study.html").read_text()
    assert on_log(lambda log: latest_usage(log, "SDAC", "block")).usage_range == 12
    assert on_log(lambda log: latest_usage(log, "continuous", "hour")).largest_held == 12


def test_the_day_on_which_the_market_started_is_no_session(market):
    rows = report_rows("scalability", "findings")
    assert [(row["market"], row["sessions"]) for row in rows] == [("SDAC", 3), ("continuous", 3)]
    assert figures(report_rows("scalability", "usage"), "continuous_orders")[0] == 3


def test_one_replay_serves_all_sampled_days(market, monkeypatch):
    replays, replay = [], day_export.replay
    monkeypatch.setattr(day_export, "replay", lambda *arguments: replays.append(1) or replay(*arguments))
    days = printed("what-if", "--capacity", "A-B", "150", "--market", "continuous")["days"]
    assert [(day["name"], day["surplus_change_eur"]) for day in days] == [
        (f"continuous-2026-03-{day}", 10 * 15) for day in (11, 12, 13)
    ]
    assert len(replays) == 1


def test_requests_from_the_file_to_the_public_report(market):
    Path("line.toml").write_text(
        request_text("R1", 'changed_lines = [{ line = "A-B", forward_mw = 150 }]', description=MARKUP)
    )
    Path("blocks.toml").write_text(request_text("R2", 'grown_products = [{ product = "block", factor = 3 }]'))
    Path("quiet.toml").write_text(request_text("unlisted", "solver = { time_limit_s = 2000 }", type="I"))
    assessment = printed("change", "assess", "blocks.toml", "line.toml", "quiet.toml", "--days", "1", "--out", "a.html")
    assert [(f["request"]["id"], f["verdict"]) for f in assessment["findings"]] == [
        ("R1", "positive"),
        ("R2", "negative"),
        ("unlisted", "positive"),
    ]
    assert assessment["findings"][1]["reason"].startswith("SDAC-2026-03-13 in the future batch: block is 27")
    auction, trading = assessment["tests"][1]["days"][:2]
    assert [auction[side]["indicators"]["surplus_eur"] for side in ("before", "after")] == [
        24 * HOUR_SURPLUS_EUR,
        24 * (HOUR_SURPLUS_EUR + 2000),
    ]
    assert [trading[side]["indicators"]["trading_surplus_eur"] for side in ("before", "after")] == [
        5 * 10,
        5 * 10 + 10 * 15,
    ]
    assert on_log(public_bytes) == b""

    who = "--who", "All NEMOs and TSOs"
    assert "by 2026-09-14" in run("change", "decide", "R1", "accepted", *who, "--why", MARKUP)
    assert "ASSESSMENT_FAILED" in run("change", "decide", "R2", "accepted", *who, "--why", "Why not", status=1)
    run("change", "decide", "R2", "amended", *who, "--why", "Fewer blocks")
    assert "stays off the public list" in run("change", "decide", "unlisted", "accepted", *who, "--why", "Harmless")
    assert [(row["status"], row["public"]) for row in printed("change", "list")] == [
        ("accepted", True),
        ("amended", True),
        ("accepted", False),
    ]
    rows = report_rows("changes", "decisions")
    assert [(row["request"], row["outcome"], row["why"]) for row in rows] == [
        ("R1", "accepted", MARKUP),
        ("R2", "amended", "Fewer blocks"),
    ]
    public = on_log(public_bytes)
    assert b"Fewer blocks" in public and b"secret" not in public and b"unlisted" not in public

    Path("blocks.toml").write_text(
        request_text("R2", 'markets = ["SDAC"]\ngrown_products = [{ product = "block", factor = 2 }]')
    )
    assert "R1 is also due in window 2026/4" in run("change", "assess", "blocks.toml", "--days", "1")
    run("change", "decide", "R2", "accepted", *who, "--why", "As amended")
    assert "R1: It is accepted already" in run("change", "assess", "line.toml", "--days", "1")
    Path("line.toml").write_text(request_text("R1", 'removed_lines = ["A-B"]'))
    assert "a new request needs a new id" in run("change", "assess", "line.toml", status=1)
    run("report", "changes", "--out", ".")
    for page in map(Path.read_text, map(Path, ("a.html", "changes.html"))):
        assert MARKUP not in page and "&lt;img src=x" in page
    assert Path("assessment.html").exists()


def test_what_if_on_a_log(market):
    days = printed("what-if", "--capacity", "A-B", "150", "--from", "2026-03-12", "--to", "2026-03-12")["days"]
    changes = [(day["name"], day["surplus_change_eur"]) for day in days]
    assert changes == [("SDAC-2026-03-12", 24 * 2000), ("continuous-2026-03-12", 10 * 15)]
    assert "secret" not in json.dumps(days)


def test_what_if_on_files(market):
    write_case(paper_case(2), "case.json")
    run("export", "--day", "2026-03-12", "--out", "day.jsonl.gz")
    Path("m.toml").write_text('withdrawn_products = [{ product = "block" }]\nremoved_lines = ["A-B"]')
    text = run(
        "what-if", "case.json", "day.jsonl.gz", "--changes", "m.toml", "--new-line", "A", "B", "4", "--out", "w.html"
    )
    assert "Surplus changes by -3,840.00 EUR, from 51,800.00 EUR." in text
    assert "Surplus changes by +60.00 EUR, from 50.00 EUR." in text
    assert "Price in B" in Path("w.html").read_text()
    assert "day.jsonl.gz: INVALID_MODIFICATION" in run(
        "what-if", "case.json", "day.jsonl.gz", "--withdraw", "mic", status=1
    )


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("scalability --from 2025-01-01 --to 2025-01-31", 1, "no data in this span"),
        ("scalability --market IDA1", 1, "no orders of IDA1"),
        ("scalability --growth blok 0.1", 1, "'blok' is none of"),
        ("scalability --budget nan", 2, "is no number"),
        ("scalability --out market.toml", 2, "ends in .html"),
        ("scalability --data-dir nowhere", 1, "there is no log in nowhere"),
        ("report changes", 1, "no public decision"),
        ("report scalability --from 2025-01-01 --to 2025-01-31", 1, "no data in this span"),
        ("change assess market.toml", 1, "Article 15(3)(l)"),
        ("change decide R rejected --who X --why Y", 1, "NOT_ASSESSED"),
        ("what-if", 2, "say what changes"),
        ("what-if --remove-line A-C --days 1", 1, "in SDAC, continuous, there is no such line"),
        ("what-if --zone A --max-price 100", 2, "--zone with"),
    ],
)
def test_bad_input(market, arguments, status, cause):
    assert cause in run(*arguments.split(), status=status)


async def test_the_register_survives_each_log(location):
    day = date(2026, 3, 11)
    batches = Batches([TrialDay("auction", paper_case(3))], runner({"block": 1}), lambda text: None)
    assessment = assess([request("R", {"removed_lines": ["link"]})], batches, Span(day, day))
    decision = Register([assessment], []).decide("R", "accepted", who="All", why="Fine", day=day)
    async with open_log(location) as log:
        await record(log, assessment)
        await record(log, decision)
        assert await read_register(log) == Register([assessment], [decision])
