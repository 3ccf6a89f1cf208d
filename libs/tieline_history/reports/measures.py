"""The record of corrective measures, with their reasons and what is to follow them."""

from datetime import date, datetime

from tieline.market.calendar import from_ms, local_instant, market_day
from tieline.measures.measure import ListedMeasure
from tieline.measures.register import DAY
from tieline.monitoring.report import Chart, Column, Headline, Report, Section, Series, Table, Text
from tieline.monitoring.report.parts import Cell
from tieline.monitoring.span import NoDataError, Span
from tieline_history.reading.calendar import Calendar, has_data
from tieline_history.reading.timeline import Timeline
from tieline_history.reports import Source
from tieline_runtime.codecs.measures import public_list

COLUMNS = [
    Column("id", "Measure"),
    Column("state", "State"),
    Column("limit", "Limit"),
    Column("first_day", "First day"),
    Column("last_day", "Last day"),
    Column("start_notice_days", "Notice of start", "days"),
    Column("end_notice_days", "Notice of end", "days"),
    Column("request", "Request"),
]
CAP_COLUMNS = [
    Column("hub", "Hub"),
    Column("effective_usage", "Effective usage", "orders", 1),
    Column("cap", "Cap", "orders"),
]


async def build(source: Source) -> Report:
    """The record of the measures that bear on the span."""
    span = source.span
    timeline = Timeline(source.log)
    timezone = calendar.timezone if (calendar := await Calendar.of(timeline)) else source.settings.timezone
    listed = [
        each
        for each in await public_list(source.log)
        if market_day(each.announced_at, timezone) <= span.last
        and local_instant(span.first, timezone=timezone) < each.ends
    ]
    if not listed and not await has_data(source.log, span):
        raise NoDataError(span)
    now = from_ms(await timeline.now_ms())
    overview: list[Text | Table | Chart] = [
        Text(
            f"These were announced or in force in the span. Their state is that of {market_day(now, timezone)}. "
            "A measure holds for the auctions that close on its days, and for the continuous orders entered on them."
        ),
        Table("measures", "Measures", COLUMNS, [_row(each, now, timezone) for each in listed]),
    ]
    if days := _charted_days(listed, span, timezone):
        series = [Series(each.measure.id, [float(_holds(each, day, timezone)) for day in days]) for each in listed]
        series = [each for each in series if any(each.values)]
        overview.append(Chart("Measures in force", "measures", days, series, style="stacked"))
    states = [each.state(now) for each in listed]
    return Report(
        kind="measures",
        title="Corrective measures",
        basis="Algorithm methodology, Articles 12(11), 12(12) and 24(4)",
        first_day=span.first,
        last_day=span.last,
        headlines=[Headline(state.capitalize(), states.count(state)) for state in ("announced", "in force", "ended")],
        sections=[Section("The list", overview), *(_section(each, now) for each in listed)],
    )


def _charted_days(listed: list[ListedMeasure], span: Span, timezone: str) -> list[date]:
    """Those of the span from the eve of the first measure to the day after the last."""
    applied = [each for each in listed if not each.withdrawn and each.measure.first_day <= span.last]
    if not applied:
        return []
    first = min(each.measure.first_day for each in applied)
    last = max(each.ends for each in applied)
    return list(Span(max(span.first, first - DAY), min(span.last, market_day(last, timezone))).days())


def _holds(listed: ListedMeasure, day: date, timezone: str) -> bool:
    return listed.holds(local_instant(day, timezone=timezone))


def _row(listed: ListedMeasure, now: datetime, timezone: str) -> dict[str, Cell]:
    measure = listed.measure
    return {
        "id": measure.id,
        "kind": measure.kind,
        "state": listed.state(now),
        "limit": measure.summary,
        "first_day": measure.first_day,
        "last_day": None if listed.withdrawn else measure.last_day,
        "start_notice_days": (measure.first_day - market_day(listed.announced_at, timezone)).days,
        "end_notice_days": (market_day(listed.ends, timezone) - market_day(listed.end_announced_at, timezone)).days,
        "request": measure.request,
        "reason": measure.reason,
        "follow_up": listed.follow_up,
    }


def _section(listed: ListedMeasure, now: datetime) -> Section:
    measure = listed.measure
    parts: list[Text | Table | Chart] = [Text(f"Limit: {measure.summary}."), Text(f"Reason: {measure.reason}")]
    if cap := measure.cap:
        total = sum(cap.effective_usage.values())
        rows: list[dict[str, Cell]] = [
            {"hub": hub, "effective_usage": cap.effective_usage[hub], "cap": share}
            for hub, share in listed.caps.items()
        ]
        parts += [
            Text(f"Why no other measure will do: {cap.why_last_resort}"),
            Text(
                f"The effective usage of {total:,.1f} orders exceeds the usage range of {cap.usage_range:,.1f}. "
                f"All hubs give up that excess and {cap.safeguard_percent:g} % of it more, pro rata. "
                "A hub in the measure's zones that is not listed has no share."
            ),
            Table(f"caps_{measure.id}", "Shares", CAP_COLUMNS, rows),
        ]
    if listed.follow_up:
        parts.append(Text(f"Planned against the cause: {listed.follow_up}"))
    elif listed.state(now) == "ended":
        parts.append(Text("It has ended, and the plans that Article 12(12) asks for have not been recorded yet."))
    return Section(f"{measure.id}, {listed.state(now)}", parts)
