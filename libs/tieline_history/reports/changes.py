"""The public report of Article 20(13): each decision, its reasons and principles, and the assessment behind it."""

from typing import get_args

from tieline.monitoring.report import Column, Headline, Report, Section, Table, Text
from tieline.monitoring.report.parts import Cell
from tieline.monitoring.span import NoDataError, Span
from tieline.studies.changes.records import Decision, Outcome
from tieline.studies.reports.change_report import PRINCIPLES, Part, finding_parts, test_parts, test_title
from tieline.studies.reports.wording import method
from tieline_history.reports import Source
from tieline_history.study_records import public_decisions

COLUMNS = [
    Column("request", "Request"),
    Column("type", "Type"),
    Column("verdict", "Assessment"),
    Column("outcome", "Decision"),
    Column("decided_on", "On"),
    Column("who", "By"),
    Column("why", "Reason"),
    Column("go_live_date", "Go-live"),
    Column("implement_by", "Implement by"),
]


async def build(source: Source) -> Report:
    """The report on the public decisions that were taken in the span."""
    span = source.span
    every = await public_decisions(source.log)
    decisions = [decision for decision in every if decision.decided_on in span]
    if not decisions:
        days = [decision.decided_on for decision in every]
        elsewhere = f" (its decisions are of {Span(min(days), max(days))})" if days else ""
        raise NoDataError(span, f"public decision on a request for change{elsewhere}")
    outcomes = [decision.outcome for decision in decisions]
    overview = Table("decisions", "Decisions", COLUMNS, list(map(_row, decisions)))
    return Report(
        kind="changes",
        title="Decisions on requests for change",
        basis="Articles 20(13) and 24(3)(f) of the Algorithm methodology",
        first_day=span.first,
        last_day=span.last,
        headlines=[Headline(outcome.capitalize(), outcomes.count(outcome)) for outcome in get_args(Outcome)],
        sections=[
            Section("Decisions", [overview, Text(PRINCIPLES)]),
            *(_section(decision, number) for number, decision in enumerate(decisions, 1)),
        ],
    )


def _row(decision: Decision) -> dict[str, Cell]:
    finding = decision.finding
    go_live_date = None if decision.outcome == "rejected" else decision.go_live_date or finding.request.go_live_date
    row: dict[str, Cell] = {column.key: getattr(decision, column.key, None) for column in COLUMNS}
    row["against_assessment"] = decision.against_assessment
    return row | {"type": finding.type, "verdict": finding.verdict, "go_live_date": go_live_date}


def _section(decision: Decision, number: int) -> Section:
    assessment = decision.assessment
    name = f"{decision.request} {number}"
    parts: list[Part] = [Text(f"Decided by {decision.who} on {decision.decided_on}: {decision.why}")]
    if decision.against_assessment:
        parts.append(Text("The decision goes against the assessment."))
    if decision.warning:
        parts.append(Text(decision.warning))
    parts += finding_parts(decision.finding, name)
    history = f"The assessment rests on {Span(assessment.first_day, assessment.last_day)}."
    parts += map(Text, [f"{history} {method(assessment.conditions)}", *assessment.remarks])
    for place, test in enumerate(assessment.tests, 1):
        parts += [Text(f"{test_title(test)}."), *test_parts(test, f"{name}.{place}")]
    return Section(f"{decision.request}: {decision.outcome}", parts)
