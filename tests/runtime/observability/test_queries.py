"""The dashboards' and the rules' queries, on scrapes of real services."""

import json
import re
import time
from collections import defaultdict

import pytest
import yaml

from tests.support.scrapes import ALERTS, OBSERVABILITY, run_unit_tests

DASHBOARDS = {path.name: json.loads(path.read_text()) for path in sorted(OBSERVABILITY.glob("dashboards/*.json"))}
TARGET = {"job": "tieline", "namespace": "tieline", "pod": "all", "instance": "all:9400", "service": "all"}
"""What Prometheus adds to each sample that lacks it."""
STAGE_MINUTES = 2


def targets(dashboard):
    return [target for panel in dashboard["panels"] for target in panel["targets"]]


def resolved(expression):
    return expression.replace("$namespace", "tieline").replace("$__rate_interval", "5m")


def series_of(scrapes, minutes, **target):
    """Each scrape holds for some minutes. Times of day move to promtool's clock, which starts at 0."""
    found = defaultdict(lambda: [None] * len(scrapes))
    for number, scrape in enumerate(scrapes):
        for name, labels, value, *_ in [*scrape.samples, ("up", {}, 1)]:
            if name.endswith("_expiry_timestamp_seconds"):
                value -= time.time()
            elif name.endswith("_timestamp_seconds"):
                assert time.time() - 86_400 < value <= time.time()
                value = number * minutes * 60
            pairs = ",".join(f"{key}={json.dumps(text)}" for key, text in (TARGET | labels | target).items())
            found[f"{name}{{{pairs}}}"][number] = f"{value:f}"
    return [
        {"series": name, "values": " ".join(value or "stale" for value in values for _ in range(minutes))}
        for name, values in found.items()
    ]


def test_every_metric_and_label_in_a_query_is_exported(bad_day):
    labels = defaultdict(lambda: set(TARGET), up={*TARGET})
    for scrape in bad_day.scrapes.values():
        for sample in scrape.samples:
            labels[sample.name] |= {*sample.labels}
    queries = [(rule["expr"], rule["annotations"]["summary"]) for rule in ALERTS.values()]
    queries += [(each["expr"], each["legendFormat"]) for board in DASHBOARDS.values() for each in targets(board)]
    for expression, caption in queries:
        known = set()
        for name, matchers in re.findall(r"\b(up\b|(?:tieline|process)_\w+)(\{[^}]*\})?", expression):
            assert name in labels, expression
            assert set(re.findall(r"(\w+)[=!]~?=?\"", matchers)) <= labels[name], expression
            known |= labels[name]
        grouped = re.findall(r"\w+", " ".join(re.findall(r"\b(?:by|on) \(([^)]*)\)", expression)))
        shown = re.findall(r"(?:\$labels\.|\{\{)(\w+)", caption)
        assert {*grouped, *shown} <= known, expression
        assert not grouped or {*shown} <= {*grouped}, expression


@pytest.mark.parametrize("name", DASHBOARDS)
def test_every_panel_shows_something_in_the_course_of_the_day(bad_day, name, tmp_path):
    series, minutes = series_of(list(bad_day.scrapes.values()), STAGE_MINUTES), len(bad_day.scrapes) * STAGE_MINUTES
    checks = [
        {
            # The comparison drops NaN, which is all that a quantile of nothing gives.
            "expr": f"max_over_time(count(({resolved(target['expr'])}) > -Inf)[{minutes}m:1m]) > bool 0",
            "eval_time": f"{minutes}m",
            "exp_samples": [{"labels": "{}", "value": 1}],
        }
        for target in targets(DASHBOARDS[name])
    ]
    run_unit_tests(tmp_path, [{"interval": "1m", "input_series": series, "promql_expr_test": checks}], rules=False)


@pytest.mark.parametrize(("board", "title"), [("market-day", "Services not ready"), ("services", "Not ready")])
def test_a_service_that_has_crashed_counts_as_not_ready(board, title, tmp_path):
    (panel,) = (each for each in DASHBOARDS[f"tieline-{board}.json"]["panels"] if each["title"] == title)
    ready_and_up = {"well": ("1 1", "1 1"), "unready": ("1 0", "1 1"), "crashed": ("1 stale", "1 0")}
    series = [
        {"series": f'{name}{{job="tieline",namespace="tieline",service="{service}"}}', "values": values}
        for service, both in ready_and_up.items()
        for name, values in zip(("tieline_ready", "up"), both, strict=True)
    ]
    expression = resolved(panel["targets"][0]["expr"])
    checks = [
        {"expr": expression, "eval_time": when, "exp_samples": [{"labels": "{}", "value": count}]}
        for when, count in [("0m", 0), ("1m", 2)]
    ]
    run_unit_tests(tmp_path, [{"interval": "1m", "input_series": series, "promql_expr_test": checks}], rules=False)


FIRING = {
    "calm": "",
    "near closure": "BookMissing CapacityMissing",
    "delayed": "BookOverdue CapacityMissing ResultLate",
    "no solution": "NoFirstSolution ResultLate Decoupled",
    "first solution": "ResultLate Decoupled",
    "rejected": "AttemptFailed ResultLate Decoupled",
    "final": "Decoupled ThresholdBreached",
    "halted": "",
    "overrun": "HaltOverrun",
    "damaged": "Cancelled SequenceGap SequenceJump RecordQuarantined",
}


def test_the_alerts_tell_the_story_of_the_day(bad_day, tmp_path):
    series = [each for stage in FIRING for each in series_of([bad_day.scrapes[stage]], 3, namespace=stage)]
    # Lag depends on how busy this machine is, and the monitor measures in its own time.
    firing = dict.fromkeys(FIRING, 'alertname!~"Tieline(Lag|BookWaiting|ThresholdBreached)"')
    firing["final"] = 'alertname!~"Tieline(Lag|BookWaiting)"'
    checks = [
        {
            "expr": f'group by (alertname) (ALERTS{{namespace="{stage}",alertstate="firing",{firing[stage]}}})',
            "eval_time": "2m",
            "exp_samples": [{"labels": f'{{alertname="Tieline{each}"}}', "value": 1} for each in names.split()],
        }
        for stage, names in FIRING.items()
    ]
    run_unit_tests(tmp_path, [{"interval": "1m", "input_series": series, "promql_expr_test": checks}])


def test_every_dashboard_is_deployed_and_its_panels_fit():
    (generator,) = yaml.safe_load((OBSERVABILITY / "kustomization.yaml").read_text())["configMapGenerator"]
    assert sorted(generator["files"]) == [f"dashboards/{name}" for name in DASHBOARDS]
    for dashboard in DASHBOARDS.values():
        boxes = [panel["gridPos"] for panel in dashboard["panels"]]
        cells = [(b["x"] + x, b["y"] + y) for b in boxes for x in range(b["w"]) for y in range(b["h"])]
        assert len(cells) == len(set(cells)) and max(cells)[0] < 24
        assert all('namespace=~"$namespace"' in target["expr"] for target in targets(dashboard))
