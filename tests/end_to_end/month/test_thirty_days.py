"""What the commands report of thirty played days, against the figures of `paper`."""

import asyncio
import math
import sqlite3
import tomllib
from contextlib import closing

import pytest

from tests.end_to_end.month import paper
from tests.end_to_end.month.playing import play
from tieline.measures.files import read_measure
from tieline_proto.continuous.v1.matching_pb2 import NemoRequests
from tieline_proto.continuous.v1.updates_pb2 import NemoUpdate
from tieline_runtime.log.location import LogLocation

SPAN = ("--from", paper.DAYS[0], "--to", paper.DAYS[-1])
BREACHES = [(f"SDAC-{day}", paper.level(day)) for day in paper.DAYS if paper.level(day)]


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    folder = tmp_path_factory.mktemp("month")
    return asyncio.run(play(LogLocation(data_dir=folder / "log"), folder))


@pytest.fixture(scope="module")
def rows(month):
    """Of a report's table."""
    reports = month.json("report", *SPAN)["reports"]

    def table(kind, name):
        parts = (part for section in reports[kind]["sections"] for part in section["parts"])
        return next(part["rows"] for part in parts if part.get("id") == name)

    return table


def pick(rows, *keys):
    return [tuple(row[key] for key in keys) for row in rows]


def mean_blocks(days):
    return sum(paper.rejected(day) + 1 for day in days) / len(days)


def test_intake_enforces_the_measure_on_its_days_and_no_others(month):
    assert (month.said["too early"].exit_code, "TOO_LITTLE_NOTICE" in month.said["too early"].output) == (1, True)
    assert month.refusals == {day: ["CORRECTIVE_MEASURE"] * 6 * paper.limited(day) for day in paper.DAYS}
    assert sum(map(paper.limited, paper.DAYS)) == 8


def test_each_auctions_indicators_and_usage(month):
    auctions = month.json("indicators", *SPAN, "--repeat", "--longer", 2)["auctions"]
    assert pick(auctions, "id", "phase") == [(f"SDAC-{day}", "final") for day in paper.DAYS]
    for day, auction in zip(paper.DAYS, auctions, strict=True):
        wanted = paper.indicators(day) | {"surplus_loss_eur": 0, "rerun_changed_orders": 0}
        assert {name: auction["indicators"][name] for name in wanted} == pytest.approx(wanted, abs=1e-6), day
        # Six times are each rounded to a millisecond.
        assert 0 < auction["indicators"]["first_result_s"] <= auction["indicators"]["calculation_s"] + 0.003
        usage = pick(auction["usage"], "product", "zone", "submitted", "submitted_mwh", "matched", "matched_mwh")
        assert {row[:2]: row[2:] for row in usage} == paper.usage(day), day


def test_each_breach_is_one_incident(month, rows):
    incidents = [(auction, f"THRESHOLD_{level.upper()}") for auction, level in BREACHES]
    assert [(each.auction_id, each.code) for each in month.said["incidents"] if each.who == "monitor"] == incidents
    assert pick(rows("monitoring", "breaches"), "auction", "level") == BREACHES
    counts = dict(pick(rows("incident", "codes"), "code", "count"))
    assert (counts["THRESHOLD_WARNING"], counts["THRESHOLD_CRITICAL"]) == (4, 12)


def test_the_monitoring_report(rows):
    for table, names in {
        "surplus": ("surplus_eur", "gap_eur"),
        "rejections": ("paradoxically_rejected_orders", "paradoxically_rejected_mwh", "forgone_gain_eur"),
        "network": ("zones", "lines", "binding_constraints"),
    }.items():
        assert pick(rows("monitoring", table), *names) == pick(map(paper.indicators, paper.DAYS), *names)
    totals = {}
    for key, row in (each for day in paper.DAYS for each in paper.usage(day).items()):
        totals[key] = tuple(map(sum, zip(row, totals.get(key, (0,) * 4), strict=True)))
    columns = "product", "zone", "submitted", "submitted_mwh", "matched", "matched_mwh"
    assert {row[:2]: row[2:] for row in pick(rows("monitoring", "auction_usage"), *columns)} == totals
    assert pick(rows("monitoring", "continuous"), "continuous_orders", "continuous_trades") == [(4, 2)] * 30
    assert pick(rows("monitoring", "continuous_usage"), *columns) == [
        ("hour", "A", 90, 750, 90, 750),
        ("hour", "B", 30, 150, 30, 150),
    ]


def test_the_times_per_order_are_those_between_the_logs_records(month, rows):
    with closing(sqlite3.connect(month.folder / "log" / "log.sqlite")) as database:
        query = "SELECT time_ms, value FROM records WHERE topic LIKE ? AND headers LIKE ? ORDER BY position"
        asked = database.execute(query, ("continuous.commands", "%NemoRequests%")).fetchall()
        answers = database.execute(query, ("nemo.%.continuous", "%")).fetchall()
    answered = {NemoUpdate.FromString(value).call_id: time_ms for time_ms, value in answers}
    by_day = {}
    for time_ms, value in asked:
        call = NemoRequests.FromString(value)
        by_day.setdefault(call.requests[0].instructions[0].order.start_ms, []).append(answered[call.call_id] - time_ms)
    days = [sorted(by_day[start_ms]) for start_ms in sorted(by_day)]
    wanted = [(second, last, last) for _, second, _, last in days]
    assert pick(rows("monitoring", "continuous_times"), "order_p50_ms", "order_p99_ms", "order_max_ms") == wanted


def test_each_days_volumes_and_prices_are_public_before_noon(month):
    for day in paper.DAYS:
        start_ms = paper.local(day, 8).timestamp() * 1000
        assert {
            (each.zone, each.start_ms): (
                each.bought_tenths,
                each.sold_tenths,
                each.price_cents,
                each.last_hour_price_cents,
            )
            for each in month.published[day].contracts
        } == {(zone, start_ms): figures for zone, figures in paper.statistics(day).items()}


def test_two_requests_fail_together_and_only_one_fails_alone(month, rows):
    tests = month.said["assessment"]["tests"]
    assert pick(tests, "requests", "passed") == [
        (["no-blocks", "more-blocks"], False),
        (["no-blocks"], True),
        (["more-blocks"], False),
    ]
    for test, blocks_after in zip(tests, (lambda _: 26, lambda _: 1, lambda before: before + 25), strict=True):
        assert [each["batch"] for each in test["days"]] == ["historical"] * 2 + ["future"] * 2
        for each in test["days"][:2]:
            wanted = paper.indicators(next(day for day in paper.ASSESSED if each["before"]["day"] == f"SDAC-{day}"))
            assert {name: each["before"]["indicators"][name] for name in wanted} == pytest.approx(wanted, abs=1e-6)
            assert each["after"]["indicators"]["block"] == blocks_after(wanted["block"])
        for past, future in zip(test["days"][:2], test["days"][2:], strict=True):
            assert future["before"]["indicators"]["curve"] == round(past["before"]["indicators"]["curve"] * 1.1)
    assert pick(rows("changes", "decisions"), "request", "type", "verdict", "outcome", "decided_on") == [
        ("no-blocks", "II", "positive", "accepted", str(paper.DECIDED_ON)),
        ("more-blocks", "III", "negative", "rejected", str(paper.DECIDED_ON)),
    ]


def test_usage_and_its_range(month, rows):
    (study,) = month.said["study"]["markets"]
    (studied,) = (each for each in study["usage"] if each["functionality"] == "block")
    assert (study["effective_holds"], studied["effective"]) == (False, pytest.approx(mean_blocks(paper.ASSESSED)))
    for trial in study["trials"]:
        worst = max(run["indicators"]["paradoxically_rejected_orders"] for run in trial["runs"])
        assert trial["held"] == (worst <= paper.CRITICAL)
    assert studied["usage_range"] == max(trial["usage"]["block"] for trial in study["trials"] if trial["held"])
    (row,) = (
        each for each in rows("scalability", "usage") if (each["market"], each["functionality"]) == ("SDAC", "block")
    )
    effective = mean_blocks(paper.DAYS)
    assert (row["effective"], row["anticipated"]) == pytest.approx((effective, 1.2 * effective))
    assert row["usage_range"] == studied["usage_range"]


def test_the_report_on_measures(rows):
    names = "id", "state", "first_day", "last_day", "start_notice_days", "end_notice_days", "request"
    assert pick(rows("measures", "measures"), *names) == [
        ("CM-1", "ended", str(paper.FIRST_DAY), str(paper.LAST_DAY), 7, 7, "no-blocks")
    ]


def test_a_cap_is_drafted_from_each_hubs_usage(month):
    draft = ("measure", "draft-cap", "--from", paper.ASSESSED[0], "--to", paper.ASSESSED[-1])
    text = month.run(*draft, "--market", "sdac", "--product", "block").stdout
    usage = {f"{nemo}@A": sum(paper.blocks_sent(day)[nemo] for day in paper.ASSESSED) / 13 for nemo in paper.CURVES}
    cap = tomllib.loads(text)["cap"]
    assert cap["effective_usage"] == pytest.approx(usage | {"North@B": 1}, abs=1e-3)
    kept = 1 - (1 - cap["usage_range"] / mean_blocks(paper.ASSESSED)) * 1.1
    measure = read_measure(month.file("cap.toml", text.replace('= ""', '= "x"')))
    assert measure.cap.shares() == {hub: math.floor(each * kept) for hub, each in (usage | {"North@B": 1}).items()}

    trading = (*draft, "--market", "continuous", "--product", "hour")
    text = month.run(*trading, "--usage-range", 2).stdout
    assert tomllib.loads(text)["cap"]["effective_usage"] == {"North@A": 1, "North@B": 1, "South@A": 2}
    assert "give --usage-range" in month.run(*trading).output
    assert "no cap is needed" in month.run(*trading, "--usage-range", 4).output


def test_the_reports_are_pages_and_an_empty_span_is_an_error(month):
    assert month.run("report", *SPAN, "--out", month.folder / "pages").exit_code == 0
    pages = {path.stem: path.read_text() for path in (month.folder / "pages").iterdir()}
    assert set(pages) == {"monitoring", "incident", "scalability", "measures", "changes"}
    assert "Planned against the cause: Smaller blocks" in pages["measures"]
    for kinds in ([], *([kind] for kind in pages)):
        done = month.run("report", *kinds, "--from", "2025-01-01", "--to", "2025-01-31", "--json")
        assert (done.exit_code, "no data" in done.output) == (1, True), kinds
