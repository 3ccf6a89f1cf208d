"""The report on the outcome of monitoring."""

from tieline.monitoring.report import Report
from tieline.monitoring.report.performance import monitoring_report
from tieline_history.measuring import measured_span
from tieline_history.reading.indicator_log import recorded_span
from tieline_history.reports import Source


async def build(source: Source) -> Report:
    """The report on the algorithms' performance in the span."""
    monitoring = source.settings.monitoring
    if source.recorded:
        auctions, days = await recorded_span(source.log, monitoring, source.span)
    else:
        auctions, days = await measured_span(source.log, monitoring, source.span, source.reruns)
    return monitoring_report(source.span, auctions, days, monitoring, source.reruns)
