"""The report on incidents, and on the back-up and fallback procedures that were applied."""

from collections import Counter, defaultdict
from datetime import date

from tieline.lifecycle.status import Incident, Status
from tieline.monitoring.report import Chart, Column, Headline, Report, Section, Series, Table, Text
from tieline.monitoring.report.parts import Cell
from tieline.monitoring.span import NoDataError, Span
from tieline_history.reading.calendar import Calendar, has_data
from tieline_history.reading.incident_log import last_statuses, logged_incidents
from tieline_history.reading.timeline import Timeline
from tieline_history.reports import Source

FALLBACK = "Fallback"
DELAY = "Delay"
CALCULATION = "Calculation"
THRESHOLD = "Threshold"
CONTINUOUS = "Continuous trading"
ACTION = "Operator's action"
OTHER = "Other"
CATEGORIES = {
    **dict.fromkeys(("PARTIAL_DECOUPLING", "FULL_DECOUPLING", "CANCELLED"), FALLBACK),
    **dict.fromkeys(("CAPACITY_MISSING", "DELAY_NOTICE", "RESULTS_DELAYED", "GATE_POSTPONED"), DELAY),
    **dict.fromkeys(("CALCULATION_FAILED", "TRIAL_FAILED", "RESULT_REJECTED", "RESULT_DISCARDED"), CALCULATION),
    **dict.fromkeys(("THRESHOLD_WARNING", "THRESHOLD_CRITICAL"), THRESHOLD),
    **dict.fromkeys(("BORDERS_HALTED", "BORDERS_RESUMED", "SETTINGS_REFUSED"), CONTINUOUS),
}
LEVELS = {
    **dict.fromkeys(("FULL_DECOUPLING", "CANCELLED", "THRESHOLD_CRITICAL"), "critical"),
    **dict.fromkeys(("PARTIAL_DECOUPLING", "CALCULATION_FAILED", "THRESHOLD_WARNING"), "warning"),
}
REMEDIES = (FALLBACK, ACTION)
LONGEST_CHART_DAYS = 800
"""The chart of a longer span runs only from its first incident to its last."""


async def build(source: Source) -> Report:
    """The report on the span's incidents."""
    timeline = Timeline(source.log)
    span = source.span
    calendar = await Calendar.of(timeline)
    dated = await logged_incidents(timeline, span, calendar.timezone if calendar else source.settings.timezone)
    if not dated and not await has_data(source.log, span):
        raise NoDataError(span)
    statuses = await last_statuses(timeline, span)
    codes = Counter(incident.code for _, incident in dated)
    return Report(
        kind="incident",
        title="Incidents and fallback",
        basis="Algorithm methodology, Article 24(3)(a)",
        first_day=span.first,
        last_day=span.last,
        headlines=[
            Headline("Incidents and actions", len(dated)),
            Headline("Partial decouplings", codes["PARTIAL_DECOUPLING"]),
            Headline("Full decouplings", codes["FULL_DECOUPLING"]),
            Headline("Cancelled auctions", codes["CANCELLED"]),
            Headline("Halts of borders", codes["BORDERS_HALTED"]),
            Headline("Thresholds breached", codes["THRESHOLD_WARNING"] + codes["THRESHOLD_CRITICAL"]),
        ],
        sections=[
            Section("Overview", [*_chart(dated, span), _counts(codes)]),
            Section("Back-up and fallback", [_fallbacks(dated, statuses)]),
            Section(
                "All incidents",
                [
                    Text(
                        "Reasons and remedies are those on the log. What is planned to prevent a recurrence is for "
                        "the operators to add. Names and reasons may be confidential: review them before publishing."
                    ),
                    _incidents(dated, statuses),
                ],
            ),
        ],
    )


def _category(code: str) -> str:
    return CATEGORIES.get(code, ACTION if code.startswith("OPERATOR_") else OTHER)


def _chart(dated: list[tuple[date, Incident]], span: Span) -> list[Chart]:
    counts = Counter((_category(incident.code), day) for day, incident in dated)
    if not counts:
        return []
    days, categories = sorted({day for _, day in counts}), sorted({category for category, _ in counts})
    days = list((span if (span.last - span.first).days < LONGEST_CHART_DAYS else Span(days[0], days[-1])).days())
    series = [Series(category, [counts[category, day] for day in days]) for category in categories]
    return [Chart("Incidents by day", "", days, series, "stacked")]


def _counts(codes: Counter[str]) -> Table:
    columns = [Column("code", "Code"), Column("category", "Category"), Column("count", "Times")]
    rows: list[dict[str, Cell]] = [{"code": c, "category": _category(c), "count": n} for c, n in codes.most_common()]
    return Table("codes", "By code", columns, rows, "There was no incident in this span.")


def _fallbacks(dated: list[tuple[date, Incident]], statuses: dict[str, Status]) -> Table:
    rows: list[dict[str, Cell]] = []
    for _, incident in dated:
        if _category(incident.code) == FALLBACK:
            status = statuses.get(incident.auction_id)
            in_the_end = status.decoupled_hubs + status.decoupled_borders if status else None
            rows.append(
                {
                    "at": incident.at,
                    "auction": incident.auction_id,
                    "code": incident.code,
                    "why": incident.why,
                    "decoupled": incident.subjects if incident.code == "PARTIAL_DECOUPLING" else in_the_end,
                    "local_auctions": len(status.local_auctions) if status else None,
                    "outcome": status.phase if status else None,
                    "level": LEVELS[incident.code],
                }
            )
    labels = {"at": "Time", "auction": "Auction", "code": "Procedure", "why": "Reason", "decoupled": "Decoupled"}
    labels |= {"local_auctions": "Local auctions", "outcome": "Outcome"}
    columns = [Column(*each) for each in labels.items()]
    return Table("fallbacks", "Decouplings and cancellations", columns, rows, "No fallback was needed in this span.")


def _incidents(dated: list[tuple[date, Incident]], statuses: dict[str, Status]) -> Table:
    rows: list[dict[str, Cell]] = []
    later: defaultdict[str, list[str]] = defaultdict(list)
    for day, incident in reversed(dated):
        name = incident.auction_id
        code = incident.code
        status = statuses.get(incident.auction_id)
        rows.append(
            {
                "at": incident.at,
                "day": day,
                "auction": name or None,
                "code": code,
                "who": incident.who,
                "why": incident.why,
                "subjects": incident.subjects,
                "remedies": list(dict.fromkeys(reversed(later[name]))),
                "outcome": status.phase if status else None,
                "level": LEVELS.get(code),
            }
        )
        if name and _category(code) in REMEDIES and code != "OPERATOR_REFUSED":
            later[name].append(code)
    labels = {"at": "Time", "auction": "Auction", "code": "Code", "who": "By", "why": "Reason", "subjects": "Concerns"}
    labels |= {"remedies": "Followed by", "outcome": "Outcome"}
    columns = [Column(*each) for each in labels.items()]
    return Table("incidents", "In the order of time", columns, rows[::-1], "There was no incident in this span.")
