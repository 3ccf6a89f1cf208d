"""All that went wrong on some delivery days, and what was done about it."""

import re
from contextlib import aclosing, suppress
from datetime import date

from tieline.continuous.units import format_ms
from tieline.lifecycle.status import MARKET, OPERATORS, Incident, Status
from tieline.market.calendar import from_ms, market_day
from tieline.monitoring.span import Span
from tieline_history.reading.auction_log import LONGEST_LAG, LONGEST_LEAD, day_start_ms, public_statuses
from tieline_history.reading.timeline import Horizon, Timeline, decoded
from tieline_proto.auction.v1 import notices_pb2
from tieline_proto.common.v1.storage_pb2 import Quarantined
from tieline_proto.continuous.v1.updates_pb2 import TsoUpdate
from tieline_runtime import topics
from tieline_runtime.codecs.wire import from_message

DAY = re.compile(r"\d{4}-\d\d-\d\d")
NEAR = LONGEST_LAG / 2
"""A local day starts within this of the same day in UTC."""


async def logged_incidents(timeline: Timeline, span: Span, timezone: str) -> list[tuple[date, Incident]]:
    """The incidents of a span, in the order of time, each with its day: that of its auction or its breach, or else that
    on which it happened.
    """
    found = []
    async for entry in timeline.since(topics.INCIDENTS, day_start_ms(span.first - LONGEST_LEAD)):
        if message := decoded(entry, notices_pb2.Incident):
            found.append(from_message(message, Incident))
    async for entry in timeline.since(topics.QUARANTINE, day_start_ms(span.first - NEAR)):
        if notice := decoded(entry, Quarantined):
            at_ms = await timeline.market_ms(entry.time_ms)
            subject = f"record {notice.offset} of {notice.topic}"
            found.append(_incident(at_ms, "RECORD_QUARANTINED", MARKET, notice.reason, subject))
    horizon = Horizon(day_start_ms(span.last + LONGEST_LAG))
    async with aclosing(timeline.since(topics.TSO_CONTINUOUS, day_start_ms(span.first - NEAR))) as entries:
        async for entry in entries:
            if update := decoded(entry, TsoUpdate):
                if horizon.passed(update.at_ms):
                    break
                found += _of_continuous_trading(update)
    dated = ((_day_of(incident, timezone), incident) for incident in sorted(found, key=lambda each: each.at))
    return [(day, incident) for day, incident in dated if day in span]


async def last_statuses(timeline: Timeline, span: Span) -> dict[str, Status]:
    """The last status of each auction in a span, as published, by auction id."""
    last = {}
    horizon = Horizon(day_start_ms(span.last + LONGEST_LAG))
    async with aclosing(public_statuses(timeline, span)) as statuses:
        async for status in statuses:
            if date.fromisoformat(status.definition.delivery_day) in span:
                last[status.definition.id] = status
            elif horizon.passed(status.since.ToMilliseconds()):
                break
    return {name: from_message(status, Status) for name, status in last.items()}


def _of_continuous_trading(update: TsoUpdate) -> list[Incident]:
    found = [_incident(update.at_ms, "SETTINGS_REFUSED", MARKET, each.reason, each.subject) for each in update.refusals]
    for change in update.updates:
        if change.HasField("halt"):
            halt = change.halt
            why = f"halt {halt.id}, for delivery from {format_ms(halt.start_ms)} to {format_ms(halt.end_ms)}"
            found.append(
                _incident(update.at_ms, "BORDERS_HALTED", update.party, why, *(halt.borders or ["all borders"]))
            )
        elif change.HasField("resume"):
            found.append(_incident(update.at_ms, "BORDERS_RESUMED", update.party, f"halt {change.resume.id} ends"))
    return found


def _incident(at_ms: int, code: str, who: str, why: str, *subjects: str) -> Incident:
    named = list(filter(None, subjects))
    return Incident(auction_id="", at=from_ms(at_ms), code=code, who=who, why=why, subjects=named, audience=OPERATORS)


def _day_of(incident: Incident, timezone: str) -> date:
    # An operator may have typed any id, so a refused action stands on the day that it was tried.
    named = incident.subjects[1:2] if incident.who == "monitor" else [incident.auction_id]
    if incident.code != "OPERATOR_REFUSED" and (match := DAY.search("".join(named))):
        with suppress(ValueError):
            return date.fromisoformat(match[0])
    return market_day(incident.at, timezone)
