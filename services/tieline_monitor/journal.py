"""What the monitor has written, which is all the state that it has."""

import asyncio
from collections.abc import Iterator
from contextlib import aclosing, suppress
from datetime import date

from google.protobuf.message import Message
from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from tieline.continuous.contracts import day_span_ms
from tieline.measures.measure import CONTINUOUS
from tieline.settings.file import Settings
from tieline.settings.indicator_names import AUCTION_INDICATORS, CONTINUOUS_INDICATORS
from tieline_history.reading.timeline import Timeline, decoded
from tieline_proto.monitoring.v1.indicators_pb2 import AuctionIndicators, ContinuousIndicators
from tieline_proto.monitoring.v1.statistics_pb2 import DayStatistics
from tieline_runtime import topics
from tieline_runtime.log.messages import Entry, history, send

OUTPUTS = (topics.INDICATORS, topics.PUBLIC_STATISTICS)


class Journal:
    """Writes the monitor's topics, and reads them back to know what is done."""

    def __init__(self, timeline: Timeline, settings: Settings, alerts_from_ms: int) -> None:
        self._log = timeline.log
        self._settings = settings
        self.alerts_from_ms = alerts_from_ms
        self.auctions: set[str] = set()
        self.last_auction_ms = 0
        """The market time at which the last of those ended."""
        self.measured_days: set[date] = set()
        self.published_days: set[date] = set()
        self._breached: dict[str, tuple[str, frozenset[tuple[str, str]]]] = {}
        """By auction name: its latest delivery day, and the indicators and levels breached on it."""
        self._offsets = dict.fromkeys(OUTPUTS, 0)
        self._reading = asyncio.Lock()

    async def catch_up(self, *read: str) -> None:
        """Read these topics to their ends, also with what a second copy of the service has written."""
        async with self._reading:
            for topic in read:
                async with aclosing(history(self._log, topic, self._offsets[topic])) as entries:
                    async for entry in entries:
                        with suppress(ValueError):  # a stray record must not keep `tieline up` from starting
                            self._note(entry)
                        self._offsets[topic] = entry.offset + 1

    async def write(self, topic: str, message: Message) -> None:
        """Put a message on the log, and read up to it."""
        await send(self._log, topic, message)
        await self.catch_up(topic)

    def metrics(self) -> Iterator[Metric]:
        """The thresholds that the latest days breached, for Prometheus."""
        gauge = GaugeMetricFamily(
            "tieline_threshold_breached",
            "Whether the latest delivery day of an auction, or of continuous trading, breached this threshold",
            labels=["indicator", "auction", "level"],
        )
        for name in (*(auction.name for auction in self._settings.auctions), CONTINUOUS):
            own = CONTINUOUS_INDICATORS if name == CONTINUOUS else AUCTION_INDICATORS
            breached = self._breached.get(name, ("", frozenset()))[1]
            # A threshold that the settings have dropped alerts no more.
            for indicator in filter(own.__contains__, self._settings.monitoring.in_force(name)):
                for level in ("warning", "critical"):
                    gauge.add_metric([indicator, name, level], (indicator, level) in breached)
        yield gauge

    def _note(self, entry: Entry) -> None:
        if auction := decoded(entry, AuctionIndicators):
            self.auctions.add(auction.id)
            self.last_auction_ms = max(self.last_auction_ms, auction.since.ToMilliseconds())
            # One that was cancelled ahead of its day says nothing of the algorithm, and must not hide today's.
            if auction.attempts:
                self._note_breaches(auction.auction, auction, auction.since.ToMilliseconds())
        elif measured := decoded(entry, ContinuousIndicators):
            self.measured_days.add(day := date.fromisoformat(measured.day))
            self._note_breaches(CONTINUOUS, measured, day_span_ms(day, self._settings.timezone)[1])
        elif published := decoded(entry, DayStatistics):
            self.published_days.add(date.fromisoformat(published.day))

    def _note_breaches(self, name: str, measured: AuctionIndicators | ContinuousIndicators, ended_ms: int) -> None:
        """A local auction adds its breaches to those of the auction that it came from."""
        day, breached = self._breached.get(name, ("", frozenset()))
        if ended_ms >= self.alerts_from_ms and measured.day >= day:
            own = frozenset((breach.indicator, breach.level) for breach in measured.breaches)
            self._breached[name] = measured.day, own | breached if measured.day == day else own
