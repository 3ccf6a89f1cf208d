"""The yearly report of Article 9(4): the span's usage, and the usage range of the latest studies."""

from msgspec.structs import replace

from tieline.monitoring.report import Report
from tieline.monitoring.span import Span
from tieline.studies.reports.study_report import notes_on, study_report
from tieline.studies.reports.wording import ahead
from tieline.studies.scalability.study import MarketStudy, Study, latest_study
from tieline_history.past_sessions import read_history
from tieline_history.reports import Source
from tieline_history.study_records import studies

NO_STUDY = "No study has found its usage range. `tieline scalability` runs one."


async def build(source: Source) -> Report:
    """The report on the span's usage and the usage range."""
    history = await read_history(source.log, source.settings, source.span)
    # One of later days only was not known in this span.
    known = [study for study in await studies(source.log) if study.first_day <= source.span.last]
    years = source.settings.monitoring.horizon_years
    markets, notes = [], [f"The span's anticipated usage looks {ahead(years)}.", *history.remarks]
    for usage in history.usage(source.settings):
        found = latest_study(known, usage.market)
        markets.append(_with_range(usage, *found) if found else replace(usage, summary=NO_STUDY))
        notes += notes_on(found[0]) if found else []
    return study_report(source.span, markets, list(dict.fromkeys(notes)))


def _with_range(usage: MarketStudy, study: Study, studied: MarketStudy) -> MarketStudy:
    """The study may have had other days or other growth rates, so this span's usage is held against its range."""
    rows = [
        replace(row, usage_range=own.usage_range, breaks_at=own.breaks_at, largest_held=own.largest_held)
        if (own := studied.of(row.functionality))
        else row
        for row in usage.usage
    ]
    merged = replace(studied, sessions=usage.sessions, usage=rows)
    summary = f"The study of {Span(study.first_day, study.last_day)}: {studied.summary}"
    if rows == studied.usage:
        return replace(merged, summary=summary)
    holds = {f"{figure}_holds": merged.covers(figure) for figure in ("effective", "anticipated")}
    return replace(merged, summary=summary, **holds)
