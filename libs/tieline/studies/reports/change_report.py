"""The assessment report of Article 17(12), whose parts the public report on decisions repeats."""

from collections.abc import Sequence

from tieline.monitoring.report import Chart, Column, Headline, Report, Section, Series, Table, Text
from tieline.monitoring.report.parts import Cell
from tieline.studies.changes.records import Assessment, Comparison, Finding, ImpactTest
from tieline.studies.changes.request import REQUIRED, TYPE_NAMES
from tieline.studies.reports.wording import FIGURE_COLUMNS, FIGURES, figure_row, method
from tieline.text.plain import printable, table

Part = Text | Table | Chart

FINDING_COLUMNS = [
    Column("request", "Request"),
    Column("type", "Type"),
    Column("window", "Window"),
    Column("priority", "Priority"),
    Column("verdict", "Verdict"),
    Column("reason", "Reason"),
    Column("decision_due", "Decision due"),
]
FORM_COLUMNS = [Column("letter", "Article 15(3)"), Column("field", "Field"), Column("value", "As submitted")]
DAY_COLUMNS = [Column("batch", "Batch"), Column("day", "Day"), *FIGURE_COLUMNS]
ALWAYS_SHOWN = {"surplus_eur", "gap_eur", "first_result_s", "trading_surplus_eur", "order_p99_ms"}
CHARTED = ("gap_eur", "first_result_s", "paradoxically_rejected_mwh", "order_p99_ms", "continuous_trades")
PURPOSES = {"together": "together", "alone": "alone", "by_priority": "in order of priority"}
PRINCIPLES = (
    "Requests of one go-live window are tested together, and if that fails, alone and then on top of each other in "
    "order of priority. A test fails if a day of the historical or the future batch breaks with the changes and did "
    "not without them, or if an indicator that was already in breach gets more than 10 % worse. These criteria are "
    "Tieline's own, since Annexes 3 and 4 are not at hand. The decision is for people."
)


def assessment_report(assessment: Assessment) -> Report:
    """An assessment as a page."""
    findings = assessment.findings
    verdicts = [finding.verdict for finding in assessment.findings]
    overview: list[Part] = [Table("findings", "Findings", FINDING_COLUMNS, list(map(_row, findings)))]
    overview += map(Text, [PRINCIPLES, method(assessment.conditions), *assessment.remarks])
    return Report(
        kind="assessment",
        title="Assessment of requests for change",
        basis="Article 17(12) of the Algorithm methodology",
        first_day=assessment.first_day,
        last_day=assessment.last_day,
        headlines=[
            Headline(name.replace("_", " ").capitalize(), verdicts.count(name)) for name in sorted(set(verdicts))
        ],
        sections=[
            Section("Outcome", overview),
            *(Section(f"Request {each.request.id}", finding_parts(each, each.request.id)) for each in findings),
            *(Section(test_title(test), test_parts(test, str(n))) for n, test in enumerate(assessment.tests, 1)),
        ],
    )


def assessment_text(assessment: Assessment) -> str:
    """An assessment for a terminal."""
    rows = [[f.request.id, f.type, f.window or "-", str(f.priority or "-"), f.verdict] for f in assessment.findings]
    lines = [f"{f.request.id}: {line}" for f in assessment.findings for line in (f.reason, *f.remarks)]
    header = ["Request", "Type", "Window", "Priority", "Verdict"]
    return "\n".join([table(header, rows), "", *map(printable, [*lines, *assessment.remarks])])


def finding_parts(finding: Finding, name: str) -> list[Part]:
    """The tables and paragraphs on one request."""
    form = finding.request
    rows: list[dict[str, Cell]] = [
        {"letter": f"({letter})", "field": field.replace("_", " "), "value": getattr(form, field)}
        for field, (letter, _) in REQUIRED.items()
    ]
    lines = [
        f"Type {finding.type}, {TYPE_NAMES[finding.type]}. Its assessment is {finding.verdict.replace('_', ' ')}: "
        f"{finding.reason}.",
        *finding.remarks,
    ]
    if finding.window and finding.priority:
        lines.append(f"Priority {finding.priority} in window {finding.window}: {'; '.join(finding.priority_reasons)}.")
    if form.measure:
        lines.append(f"It proposes the corrective measure {form.measure}.")
    if finding.markets:
        lines.append(f"Tried on {', '.join(finding.markets)} as: {'; '.join(finding.modifications)}.")
    return [*map(Text, lines), Table(f"request {name}", "The request", FORM_COLUMNS, rows)]


def test_title(test: ImpactTest) -> str:
    """Which requests a test tried, why, and whether they passed."""
    return f"{' + '.join(test.requests)} {PURPOSES[test.purpose]}: {'passed' if test.passed else 'failed'}"


def test_parts(test: ImpactTest, name: str) -> list[Part]:
    """The tables and charts of one test."""
    rows = [row for day in test.days for row in _figures(day)]
    charts = [_chart(test.days, indicator) for indicator in CHARTED]
    figures = Table(f"test {name}", "Indicators that changed or breach", DAY_COLUMNS, rows, "It could not be run.")
    return [*map(Text, test.faults), *(chart for chart in charts if chart.x), figures]


def _row(finding: Finding) -> dict[str, Cell]:
    row: dict[str, Cell] = {column.key: getattr(finding, column.key) or None for column in FINDING_COLUMNS}
    level = {"negative": "critical", "displaced": "warning"}.get(finding.verdict, "")
    return row | {"request": finding.request.id, "level": level}


def _figures(day: Comparison) -> list[dict[str, Cell]]:
    before = day.before.indicators
    after = day.after.indicators
    levels = {breach.indicator: breach.level for breach in day.after.breaches}
    rows = {name: figure_row(name, before, after) for name in FIGURES if name in before or name in after}
    return [
        {"batch": day.batch, "day": day.after.day, **row, "level": levels.get(name, "")}
        for name, row in rows.items()
        # Times always differ a little.
        if name in ALWAYS_SHOWN
        or name in levels
        or (row["before"] != row["after"] and FIGURES[name].unit not in ("s", "ms"))
    ]


def _chart(days: Sequence[Comparison], indicator: str) -> Chart:
    own = [day for day in days if day.before.indicators.get(indicator) or day.after.indicators.get(indicator)]
    series = [
        Series("Before", [day.before.indicators.get(indicator) for day in own]),
        Series("After", [day.after.indicators.get(indicator) for day in own]),
    ]
    known = FIGURES[indicator]
    return Chart(known.label, known.unit, [f"{day.after.day} {day.batch}" for day in own], series, "bars")
