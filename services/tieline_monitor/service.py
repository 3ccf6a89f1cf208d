"""Measures each auction as it ends and each delivery day once it is over.

Every output is named by its auction or day, and a restart goes on after the last one on the log. Incidents are sent
before the output that they belong to, and `auctions` drops their repeats. So a crash loses and doubles nothing.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import aclosing, asynccontextmanager
from datetime import date, timedelta

from tieline.continuous.contracts import day_span_ms
from tieline.continuous.units import DAY_MS
from tieline.lifecycle.status import OPERATORS
from tieline.settings.thresholds import Breach
from tieline_history.measuring import measure_auction, measure_day
from tieline_history.reading.auction_log import with_attempts
from tieline_history.reading.calendar import Calendar, DeliveryDay, matched_until_ms
from tieline_history.reading.timeline import Timeline, decoded, last_entry
from tieline_history.reading.trade_log import day_statistics
from tieline_monitor.journal import OUTPUTS, Journal
from tieline_proto.auction.v1.chain_pb2 import PhaseChanged
from tieline_proto.auction.v1.notices_pb2 import Incident
from tieline_proto.monitoring.v1.indicators_pb2 import AuctionIndicators, ContinuousIndicators, MonitorStart
from tieline_proto.monitoring.v1.statistics_pb2 import DayStatistics
from tieline_runtime import topics
from tieline_runtime.codecs.auction_wire import ENDED_PHASES
from tieline_runtime.codecs.wire import to_message
from tieline_runtime.hosting.replay import cause_of
from tieline_runtime.log.interface import SKEW_MS, LogError
from tieline_runtime.log.messages import SequenceGapError, follow, history, send
from tieline_runtime.service import Context

NAME = "monitor"
START_VERSION = 1
WATCH_S = 0.5

logger = logging.getLogger(__name__)


async def run(context: Context) -> None:
    """Measure auctions and days as they end, until the service is stopped."""
    timeline = Timeline(context.log, paced=True, past_gaps=True)
    await context.log.create(*OUTPUTS)
    journal = Journal(timeline, context.settings, await _alerts_from_ms(timeline))
    await journal.catch_up(*OUTPUTS)
    context.health.collect(journal.metrics)
    monitor = _Monitor(context, timeline, journal)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(monitor.follow_auctions())
        # Apart, so that the slower indicators never hold up a publication.
        tasks.create_task(monitor.follow_days(journal.published_days, monitor.publish))
        tasks.create_task(monitor.follow_days(journal.measured_days, monitor.measure))
        context.ready("")


async def _alerts_from_ms(timeline: Timeline) -> int:
    """A day before the first start on this log, so that its past floods nobody, and no downtime hides a breach."""
    log = timeline.log
    topic = topics.snapshots(NAME)
    if not await log.end_offset(topic):
        now_ms = await timeline.now_ms() if log.simulated_clock else time.time_ns() // 1_000_000
        await send(log, topic, MonitorStart(format_version=START_VERSION, alerts_from_ms=max(now_ms - DAY_MS, 0)))
    async with aclosing(history(log, topic)) as entries:
        start = MonitorStart.FromString((await anext(entries)).value)
    if start.format_version > START_VERSION:
        raise LogError(f"the state of {NAME} has format {start.format_version}, from a later release")
    return start.alerts_from_ms


class _Monitor:
    def __init__(self, context: Context, timeline: Timeline, journal: Journal) -> None:
        self._log = context.log
        self._monitoring = context.settings.monitoring
        self._health = context.health
        self._timeline = timeline
        self._journal = journal

    async def follow_auctions(self) -> None:
        offset = await self._timeline.offset(topics.AUCTION_EVENTS, self._journal.last_auction_ms)
        progress = self._health.reads(topics.AUCTION_EVENTS, offset)
        async with aclosing(follow(self._log, topics.AUCTION_EVENTS, offset, progress, past_gaps=True)) as entries:
            async for entry in entries:
                if (event := decoded(entry, PhaseChanged)) and event.status.phase in ENDED_PHASES:
                    status = event.status
                    what = status.definition.id, status.definition.delivery_day, status.since.ToMilliseconds()
                    async with self._going_on(*what):
                        await self._measure_auction(event, entry.time_ms)

    async def follow_days(self, done: set[date], act: Callable[[DeliveryDay], Awaitable[None]]) -> None:
        calendar = await Calendar.of(self._timeline, wait=True)
        assert calendar
        day = max(done, default=calendar.first_day)
        over_ms = 0
        while True:
            if day not in done:
                end_ms = day_span_ms(day, calendar.timezone)[1]
                over_ms = over_ms if end_ms <= over_ms else await self._wait_until_matched(end_ms)
                async with self._going_on("", str(day), end_ms):
                    if announced := await calendar.announced(day):
                        await act(announced)
            day += timedelta(days=1)

    async def publish(self, day: DeliveryDay) -> None:
        statistics = await day_statistics(day, closed=True)
        await self._journal.catch_up(topics.PUBLIC_STATISTICS)
        if day.day not in self._journal.published_days:
            await self._journal.write(topics.PUBLIC_STATISTICS, to_message(statistics, DayStatistics))

    async def measure(self, day: DeliveryDay) -> None:
        measured = await measure_day(day, self._monitoring, closed=True)
        await self._journal.catch_up(topics.INDICATORS)
        if day.day not in self._journal.measured_days:
            await self._raise(measured.breaches, "", day.day, day.end_ms)
            await self._journal.write(topics.INDICATORS, to_message(measured, ContinuousIndicators))

    async def _measure_auction(self, event: PhaseChanged, ended_ms: int) -> None:
        if event.status.definition.id in self._journal.auctions:
            return
        logged = await with_attempts(self._timeline, event, ended_ms)
        measured = await measure_auction(logged, self._monitoring)
        await self._journal.catch_up(topics.INDICATORS)
        if logged.id not in self._journal.auctions:
            await self._raise(measured.breaches, logged.id, logged.day, event.status.since.ToMilliseconds())
            await self._journal.write(topics.INDICATORS, to_message(measured, AuctionIndicators))

    async def _wait_until_matched(self, market_ms: int) -> int:
        """Until `matching` has written all that it made before this time. Gives how far it has come."""
        log = self._log
        seen = 0
        while True:
            now_ms = await self._timeline.now_ms() if log.simulated_clock else time.time() * 1000
            end = await log.end_offset(topics.TSO_CONTINUOUS) if now_ms >= market_ms else seen
            if end > seen and (last := await last_entry(log, topics.TSO_CONTINUOUS, seen := end)):
                # It writes a step's outputs to all topics at once, so only a later step shows that they are whole.
                # A simulated clock may bring no later step, and a moment has to do.
                if not log.simulated_clock:
                    end = await log.offset_at(topics.TSO_CONTINUOUS, last.time_ms - SKEW_MS)
                if (until_ms := await matched_until_ms(log, end)) >= market_ms:
                    await asyncio.sleep(WATCH_S)
                    return until_ms
            await asyncio.sleep(WATCH_S)

    async def _raise(self, breaches: Iterable[Breach], auction_id: str, day: date, ended_ms: int) -> None:
        for breach in breaches:
            code = f"THRESHOLD_{breach.level.upper()}"
            await self._report(auction_id, code, str(breach), [breach.indicator, str(day)], ended_ms)

    async def _report(self, auction_id: str, code: str, why: str, subjects: list[str], ended_ms: int) -> None:
        if ended_ms >= self._journal.alerts_from_ms:
            incident = Incident(
                auction_id=auction_id, code=code, who=NAME, why=why, subjects=subjects, audience=OPERATORS
            )
            await send(self._log, topics.AUCTION_COMMANDS, incident)

    @asynccontextmanager
    async def _going_on(self, auction_id: str, day: str, ended_ms: int) -> AsyncIterator[None]:
        """What cannot be measured must not stop the market. Quarantine would hide the record from its other readers."""
        try:
            yield
        except Exception as error:
            if isinstance(error, LogError) and not isinstance(error, SequenceGapError):
                raise
            why = str(error) if isinstance(error, SequenceGapError) else cause_of(error)
            logger.error("%s cannot be measured: %s", auction_id or day, why)
            await self._report(auction_id, "MONITORING_FAILED", why, ["monitoring", day], ended_ms)
