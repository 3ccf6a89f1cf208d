"""The indicators that the service has put on the log, which spare a long span all the books and orders."""

from datetime import date

from msgspec.structs import replace

from tieline.monitoring.records import AuctionIndicators, ContinuousIndicators, in_delivery_order
from tieline.monitoring.span import NoDataError, Span
from tieline.settings.indicator_names import catalogued
from tieline.settings.thresholds import Monitoring
from tieline_history.reading.timeline import decoded
from tieline_proto.monitoring.v1 import indicators_pb2
from tieline_runtime import topics
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import history


async def recorded_span(
    log: Log, monitoring: Monitoring, span: Span
) -> tuple[list[AuctionIndicators], list[ContinuousIndicators]]:
    """A span's indicators, as the monitor recorded them, judged by these thresholds, whichever held at the time."""
    auctions: dict[str, AuctionIndicators] = {}
    days: dict[date, ContinuousIndicators] = {}
    async for entry in history(log, topics.INDICATORS):
        found = decoded(entry, indicators_pb2.AuctionIndicators) or decoded(entry, indicators_pb2.ContinuousIndicators)
        if not found or not str(span.first) <= found.day <= str(span.last):
            continue
        figures = catalogued(found.indicators)
        if isinstance(found, indicators_pb2.AuctionIndicators):
            one = from_message(found, AuctionIndicators)
            auctions.setdefault(
                one.id, replace(one, indicators=figures, breaches=monitoring.breaches(figures, one.auction))
            )
        else:
            day = from_message(found, ContinuousIndicators)
            days.setdefault(day.day, replace(day, indicators=figures, breaches=monitoring.breaches(figures)))
    if not auctions and not days:
        raise NoDataError(span, "indicators recorded by `monitor`")
    return in_delivery_order(auctions.values()), [days[day] for day in sorted(days)]
