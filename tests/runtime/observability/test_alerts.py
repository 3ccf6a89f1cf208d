"""Each rule, on made-up series, just on either side of its condition."""

import re

import pytest

from tests.support.scrapes import ALERTS, CHECKOUT, promtool, run_unit_tests

BOOK = 'auction_book_missing{auction_id="A",nemo="N"}'
AGE = 'auction_phase_age_seconds{auction_id="A"}'
HALTED = 'halted{auction_id="A"}'
A = {"auction_id": "A"}


def phase(name, auction="A"):
    return {f'auction_phase{{auction_id="{auction}",phase="{name}"}}': 1}


def left(deadline, seconds, auction="A"):
    return {f'auction_deadline_left_seconds{{auction_id="{auction}",deadline="{deadline}"}}': seconds}


def search(without_result_s, attempt=1):
    ids = f'{{auction_id="A",attempt="{attempt}"}}'
    return {f"solver_without_result_seconds{ids}": without_result_s, f"solver_time_limit_seconds{ids}": 600}


def lag(service, seconds):
    return {f'lag_seconds{{service="{service}",topic="t"}}': seconds}


def latency(slow_in_1000):
    bucket = 'processing_latency_seconds_bucket{{machine="matching",le="{}"}}'.format
    return {bucket("1.0"): f"0+{1000 - slow_in_1000}x30", bucket("2.5"): "0+1000x30", bucket("+Inf"): "0+1000x30"}


def seen_once(name, minute, more=""):
    """In one scrape, after which its process is gone."""
    return {f'{name}_timestamp_seconds{{service="s",topic="t"{more}}}': f"_x{minute} {minute * 60} stale"}


def ready(pod, values, more=""):
    return {f'ready{{service="s",pod="{pod}"{more}}}': values}


def up(pod, values):
    return {f'up{{job="tieline",service="s",pod="{pod}"}}': values}


def calls(method="TradingService/Trade", **per_minute):
    series = 'grpc_calls_total{{service="intake",nemo="N",method="{}",status="{}"}}'.format
    return {
        series(method, status): each if isinstance(each, str) else f"0+{each}x30" for status, each in per_minute.items()
    }


def expires(pod, days, more_s=0):
    labels = f'{{service="s",pod="{pod}",file="tls.crt"}}'
    return {f"certificate_expiry_timestamp_seconds{labels}": 20 * 60 + days * 86_400 + more_s}


# By alert: the cases in which it fires, with its labels, and those in which it does not. All are judged at minute 20.
CASES = {
    "TielineBookMissing": (
        [({BOOK: 1} | phase("open") | left("closes", 299), A | {"nemo": "N", "severity": "warning"})],
        [
            {BOOK: 1} | phase("open") | left("closes", 300),
            {BOOK: 0} | phase("open") | left("closes", 1),
            {BOOK: 1} | phase("open") | left("closes", 900) | left("network_closes", 0) | left("closes", 1, "B"),
            {BOOK: 1} | phase("delayed") | left("closes", -1),
        ],
    ),
    "TielineBookOverdue": (
        [({BOOK: 1} | phase("delayed"), A | {"nemo": "N", "severity": "critical"})],
        [{BOOK: 0} | phase("delayed"), {BOOK: 1} | phase("open") | phase("delayed", "B")],
    ),
    "TielineCapacityMissing": (
        [({'auction_borders_missing{auction_id="A"}': 1} | left("network_closes", 0), A)],
        [{'auction_borders_missing{auction_id="A"}': n} | left("network_closes", s) for n, s in [(1, 1), (0, -1)]],
    ),
    "TielineNoFirstSolution": ([(search(301), A | {"attempt": "1"})], [search(300), search(0), search(301, 0)]),
    "TielineAttemptFailed": ([(phase("failed"), A), (phase("rejected"), A)], [phase("closed")]),
    "TielineResultLate": (
        [(phase("closed") | left("preliminary_due", 0), A)],
        [phase("closed") | left("preliminary_due", 1), phase("preliminary") | left("preliminary_due", -1)],
    ),
    "TielineDecoupled": (
        [
            ({'auction_decoupled{auction_id="A",kind="hubs"}': 2, AGE: 4000} | phase("closed"), A),
            ({'auction_decoupled{auction_id="A",kind="borders"}': 1, AGE: 3600} | phase("decoupled"), A),
        ],
        [
            {'auction_decoupled{auction_id="A",kind="hubs"}': 0, AGE: 0} | phase("final"),
            {'auction_decoupled{auction_id="A",kind="hubs"}': 2, AGE: 3601} | phase("final"),
        ],
    ),
    "TielineCancelled": (
        [({AGE: 3600} | phase("cancelled"), A)],
        [{AGE: 3601} | phase("cancelled"), {AGE: 0} | phase("final")],
    ),
    "TielineThresholdBreached": (
        [
            ({f'threshold_breached{{indicator="i",auction="SDAC",level="{level}"}}': 1}, {"severity": level})
            for level in ("warning", "critical")
        ],
        [{'threshold_breached{indicator="i",auction="SDAC",level="warning"}': 0}],
    ),
    "TielineHaltOverrun": (
        [
            ({HALTED: 1, 'halt_due_left_seconds{auction_id="A"}': -1}, A),
            ({HALTED: 1, 'halt_lapse_left_seconds{auction_id="A"}': 299}, A),
        ],
        [
            {HALTED: 1, 'halt_due_left_seconds{auction_id="A"}': 0, 'halt_lapse_left_seconds{auction_id="A"}': 300},
            {HALTED: 0, 'halt_due_left_seconds{auction_id="A"}': -1},
            {HALTED: 1, 'halt_due_left_seconds{auction_id="B"}': -1},
        ],
    ),
    "TielineTradingSlow": ([(latency(11), {})], [latency(9)]),
    "TielineLag": (
        [(lag("matching", 31), {"service": "matching", "topic": "t"}), (lag("monitor", 181), {})],
        [lag("matching", 30), lag("matching", "0x19 99"), lag("solver", 999), lag("monitor", 180), lag("archive", 180)],
    ),
    "TielineBookWaiting": ([(lag("solver", 121), {})], [lag("solver", 120), lag("matching", 999)]),
    "TielineSequenceGap": (
        [(seen_once("sequence_gap", 6, ',certain="true"'), {"service": "s", "topic": "t", "severity": "critical"})],
        [seen_once("sequence_gap", 4, ',certain="true"'), seen_once("sequence_gap", 19, ',certain="false"')],
    ),
    "TielineSequenceJump": (
        [(seen_once("sequence_gap", 6, ',certain="false"'), {"severity": "warning"})],
        [seen_once("sequence_gap", 4, ',certain="false"'), seen_once("sequence_gap", 19, ',certain="true"')],
    ),
    "TielineRecordQuarantined": (
        [(seen_once("quarantined_record", 6), {"service": "s", "topic": "t"})],
        [seen_once("quarantined_record", 4), {'quarantined_record_timestamp_seconds{service="s",topic="t"}': 60}],
    ),
    "TielineServiceDown": (
        [
            (ready("a", 0), {"service": "s"}),
            (ready("a", "1 1 stale"), {"service": "s"}),
            (ready("a", 0, ',nemo="N"') | ready("b", 1, ',nemo="M"'), {"nemo": "N"}),
            (up("a", 0), {"service": "s"}),
            (ready("a", "1 1 stale") | up("a", "1 1 0x28"), {"service": "s"}),
        ],
        [ready("a", 1), ready("a", 0) | ready("b", 1), ready("a", "1x19 0"), up("a", 0) | up("b", 1) | ready("b", 1)],
    ),
    "TielineCallsFailing": (
        [
            (calls(OK=94, UNAVAILABLE=6), {"nemo": "N", "method": "TradingService/Trade", "severity": "critical"}),
            (calls(OK=94, UNAVAILABLE=3, DEADLINE_EXCEEDED=3), {"service": "intake"}),
            (calls(DEADLINE_EXCEEDED=1) | calls("Health/Check", OK=1_000), {"method": "TradingService/Trade"}),
            (calls("TradingService/StreamTrades", UNAVAILABLE=1), {}),
        ],
        [
            calls(OK=96, UNAVAILABLE=4),
            calls(OK=1, PERMISSION_DENIED=9, RESOURCE_EXHAUSTED=9, CANCELLED=9),
            calls(UNAVAILABLE="0x17 1x12"),
            calls("TradingService/StreamTrades", DEADLINE_EXCEEDED=9),
        ],
    ),
    "TielineCopyNotReady": (
        [(ready("a", 0) | ready("b", 1), {"pod": "a"}), (up("a", 0), {"pod": "a"})],
        [ready("a", "1x15 0x5"), ready("a", 1) | {'up{job="tieline",pod="a"}': 1, 'up{job="other"}': 0}],
    ),
    "TielineCertificateExpiring": (
        [(expires("old", 30, -1) | expires("new", 365), {"service": "s", "file": "tls.crt"}), (expires("a", -1), {})],
        [expires("a", 30)],
    ),
}


def given(series, namespace):
    for name, values in series.items():
        name = name.replace("{", f'{{namespace="{namespace}",')
        values = values if isinstance(values, str) else f"{values}+0x30"
        yield {"series": name if name.startswith("up{") else f"tieline_{name}", "values": values}


def expect(alert, labels, *, fires):
    """Exactly one alert has these labels, or none."""
    selector = "".join(f',{name}="{value}"' for name, value in labels.items())
    expression = f'count(ALERTS{{alertname="{alert}",alertstate="firing"{selector}}})'
    return {"expr": expression, "eval_time": "20m", "exp_samples": [{"labels": "{}", "value": 1}] * fires}


def test_each_alert_fires_when_it_should_and_only_then(tmp_path):
    """Each case is a market in a namespace of its own, so this also shows that no rule mixes markets up."""
    series, checks = [], []
    for alert in ALERTS.keys() - {"TielineNotScraped"}:
        firing, quiet = CASES[alert]
        assert firing and quiet
        for number, (case, labels) in enumerate([*firing, *((each, None) for each in quiet)]):
            market = {"namespace": f"{alert}-{number}"}
            series += given(case, **market)
            checks.append(expect(alert, market, fires=labels is not None))
            checks += [expect(alert, market | labels, fires=True)] if labels else []
    run_unit_tests(tmp_path, [{"interval": "1m", "input_series": series, "promql_expr_test": checks}])


@pytest.mark.parametrize("job", ["tieline", "other"])
def test_an_alert_says_when_nothing_is_scraped(job, tmp_path):
    series, check = [*given({f'up{{job="{job}"}}': 0}, "a")], expect("TielineNotScraped", {}, fires=job == "other")
    run_unit_tests(tmp_path, [{"interval": "1m", "input_series": series, "promql_expr_test": [check]}])


def test_promtool_finds_no_fault_in_the_rules(tmp_path):
    assert f"{len(ALERTS)} rules found" in promtool(tmp_path, "check", "rules", "--lint-fatal", "rules.yaml")


def test_each_alert_has_its_entry_in_the_runbook():
    entries = dict(
        re.findall(r"^### (\w+)\n(.*?)(?=^#|\Z)", (CHECKOUT / "docs/operating/runbook.md").read_text(), re.M | re.S)
    )
    assert set(entries) == set(ALERTS)
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook"] == f"docs/operating/runbook.md#{name.lower()}"
        assert "\n1. " in entries[name], f"{name} does not say what to do"


def test_the_runbook_uses_commands_and_options_that_exist():
    from tieline_cli.main import main

    calls = re.findall(r"`tieline ([^`]+)`", (CHECKOUT / "docs/operating/runbook.md").read_text())
    assert calls
    for call in calls:
        command, words = main, call.split()
        while words and hasattr(command, "get_command"):
            command = command.get_command(None, words.pop(0))
            assert command, call
        options = {name for parameter in command.params for name in parameter.opts}
        assert {word for word in words if word.startswith("-")} <= options, call
