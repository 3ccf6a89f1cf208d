"""A study of scalability, as the report of Article 9(4) and as text."""

from collections.abc import Sequence

from msgspec.structs import asdict

from tieline.monitoring.report import Chart, Column, Headline, Report, Section, Series, Table, Text
from tieline.monitoring.report.parts import Cell
from tieline.monitoring.report.rendering import shown
from tieline.monitoring.span import Span
from tieline.settings.indicator_names import INDICATORS
from tieline.studies.reports.wording import method
from tieline.studies.scalability.study import MarketStudy, Study
from tieline.text.plain import printable, table

USAGE_COLUMNS = [
    Column("market", "Market"),
    Column("functionality", "Functionality"),
    Column("effective", "Effective", "", 1),
    Column("growth_rate", "Growth a year", "", 3),
    Column("anticipated", "Anticipated", "", 1),
    Column("usage_range", "Usage range", "", 1),
    Column("breaks_at", "Breaks at", "", 1),
    Column("largest_held", "Largest session that held"),
]
FINDING_COLUMNS = [
    Column("market", "Market"),
    Column("sessions", "Sessions"),
    Column("finding", "Range"),
    Column("effective_holds", "Effective usage holds"),
    Column("anticipated_holds", "Anticipated usage holds"),
    Column("summary", "Finding"),
]
WORST = ("first_result_s", "gap_percent", "order_p99_ms")
TRIAL_COLUMNS = [
    Column("market", "Market"),
    Column("label", "Trial"),
    Column("held", "Held"),
    *(Column(name, INDICATORS[name].label, INDICATORS[name].unit, INDICATORS[name].places) for name in WORST),
    Column("why", "Cause"),
]
DEFINITIONS = (
    "Usage is a count per auction, or per day of continuous trading. Effective usage is its mean over the span, and "
    "anticipated usage compounds that at each functionality's yearly rate. The usage range is the mean usage of the "
    "largest trial that held, with all functionalities grown together. These definitions are Tieline's own, since "
    "Annexes 3 and 4 are not at hand."
)
RESEARCH = "Article 9(4)(b) also asks for the planned research and its workload. The log does not hold that."


def study_report(span: Span, markets: Sequence[MarketStudy], notes: Sequence[str]) -> Report:
    """The usage and the usage range of some markets, as a page."""
    studied = [market for market in markets if market.trials]
    verdicts = {market.anticipated_holds for market in markets}
    adequate = "no" if False in verdicts else "yes" if verdicts == {True} else "not known"
    findings = [{column.key: getattr(market, column.key) for column in FINDING_COLUMNS} for market in markets]
    usage = [{"market": market.market, **asdict(each)} for market in markets for each in market.usage]
    sections = [
        Section("Outcome", [Table("findings", "By market", FINDING_COLUMNS, findings), *map(Text, notes)]),
        Section("Usage", [Text(DEFINITIONS), *map(_chart, markets), Table("usage", "Usage", USAGE_COLUMNS, usage)]),
    ]
    if studied:
        samples = "; ".join(", ".join(market.sample) for market in studied)
        rows = [row for market in studied for row in _trials(market)]
        trials = Table(
            "trials", "Trials in the order of running, with their worst sessions' figures", TRIAL_COLUMNS, rows
        )
        sections.append(Section("Trials", [Text(f"Each trial scales and runs these sessions: {samples}."), trials]))
    return Report(
        kind="scalability",
        title="Scalability",
        basis="Articles 7 and 9(4) of the Algorithm methodology",
        first_day=span.first,
        last_day=span.last,
        headlines=[Headline("Adequate for the anticipated usage", adequate), Headline("Markets studied", len(studied))],
        sections=[*sections, Section("Research and development", [Text(RESEARCH)])],
    )


def notes_on(study: Study) -> list[str]:
    """How a study was made, and its remarks."""
    return [method(study.conditions), *study.remarks]


def study_text(study: Study) -> str:
    """A study for a terminal."""
    parts = []
    columns = USAGE_COLUMNS[1:]
    for market in study.markets:
        rows = [[shown(getattr(each, column.key), column.places) for column in columns] for each in market.usage]
        heading = f"{market.market}, {Span(study.first_day, study.last_day)}, sessions: {market.sessions:,}"
        parts.append(f"{heading}\n{table([column.label for column in columns], rows)}\n{printable(market.summary)}")
    return "\n\n".join([*parts, *map(printable, study.remarks)])


def _chart(market: MarketStudy) -> Chart:
    series = [
        Series(name, [(value := getattr(each, key)) and value / each.effective for each in market.usage])
        for name, key in (("Anticipated", "anticipated"), ("Usage range", "usage_range"))
    ]
    names = [each.functionality for each in market.usage]
    return Chart(market.market, "times the effective usage", names, series, "bars", levels={"effective": 1})


def _trials(market: MarketStudy) -> list[dict[str, Cell]]:
    return [
        {
            "market": market.market,
            "label": trial.label,
            "held": trial.held,
            **{n: max((run.indicators[n] for run in trial.runs if n in run.indicators), default=None) for n in WORST},
            "why": "" if trial.held else "; ".join(trial.runs[-1].faults("warning")),
            "level": "" if trial.held else "critical",
        }
        for trial in market.trials
    ]
