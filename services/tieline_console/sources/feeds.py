"""The topics that the page follows, each boiled down to what it shows."""

from collections import deque
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from tieline.market.price_limits import Extreme, LimitRule, beyond
from tieline_console.sources.tail import Tail
from tieline_proto.auction.v1.chain_pb2 import FinalPrices, SolverProgress
from tieline_proto.auction.v1.notices_pb2 import Incident
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.common.v1.health_pb2 import Heartbeat
from tieline_proto.continuous.v1.updates_pb2 import PublicTrade, PublicTrades
from tieline_runtime import topics
from tieline_runtime.log.interface import Log

KEPT_INCIDENTS = 300
KEPT_SEARCHES = 300
KEPT_TRADES = 200
KEPT_COPIES = 500
KEPT_LATENCIES = 2_000


class SimulatedClock:
    """Follows the time of a market on a simulated clock."""

    def __init__(self, log: Log) -> None:
        self._tail = Tail(log, topics.CLOCK, Tick, 200)
        self._now_ms = 0

    async def read(self) -> int:
        """The market time in milliseconds, or 0 until the clock is first set."""
        async for _, tick in self._tail.news():
            with suppress(ValueError):  # no time at all
                self._now_ms = max(self._now_ms, tick.time.ToMilliseconds())
        return self._now_ms


class Incidents:
    """Follows the latest incidents."""

    def __init__(self, log: Log) -> None:
        self._tail = Tail(log, topics.INCIDENTS, Incident, KEPT_INCIDENTS)
        self._latest: deque[Incident] = deque(maxlen=KEPT_INCIDENTS)

    async def read(self) -> list[Incident]:
        """The latest incidents, the newest first."""
        async for entry, incident in self._tail.news():
            try:
                incident.at.ToMilliseconds()
            except ValueError:  # it would fail every page for as long as it is kept
                incident.at.FromMilliseconds(entry.time_ms)
            self._latest.appendleft(incident)
        return list(self._latest)


class Searches:
    """Follows the progress of the solver's searches."""

    def __init__(self, log: Log) -> None:
        # A search of half an hour reports 3,600 times.
        self._tail = Tail(log, topics.SOLVER_PROGRESS, SolverProgress, 8_000)
        self._latest: dict[tuple[str, int], SolverProgress] = {}

    async def read(self) -> dict[tuple[str, int], SolverProgress]:
        """Each search's progress, by auction and attempt."""
        async for _, progress in self._tail.news():
            key = progress.auction_id, progress.attempt
            if not (key in self._latest and self._latest[key].finished):  # the first outcome counts
                self._latest[key] = progress
            if len(self._latest) > KEPT_SEARCHES:
                del self._latest[next(iter(self._latest))]
        return self._latest


class Heard(NamedTuple):
    """A heartbeat, and when it reached the log."""

    at_ms: int
    heartbeat: Heartbeat


class Heartbeats:
    """Follows the last heartbeat of each copy of each service, and the order latency that the intakes report."""

    def __init__(self, log: Log) -> None:
        self._tail = Tail(log, topics.HEALTH, Heartbeat, 1_000)
        self._latest: dict[tuple[str, str, str], Heard] = {}
        self.with_latency: deque[Heard] = deque(maxlen=KEPT_LATENCIES)
        """The latest of the heartbeats that report on orders, the oldest first."""

    async def read(self) -> list[Heard]:
        """The last heartbeat of each copy of a service, the oldest first."""
        async for entry, heartbeat in self._tail.news():
            key = heartbeat.service, heartbeat.nemo, heartbeat.instance
            self._latest.pop(key, None)
            self._latest[key] = Heard(entry.time_ms, heartbeat)
            if heartbeat.order_latency.requests:
                self.with_latency.append(self._latest[key])
            if len(self._latest) > KEPT_COPIES:
                del self._latest[next(iter(self._latest))]
        return list(self._latest.values())


class Trades:
    """Follows the latest continuous trades."""

    def __init__(self, log: Log) -> None:
        self._tail = Tail(log, topics.PUBLIC_CONTINUOUS, PublicTrades, KEPT_TRADES)
        self._latest: deque[PublicTrade] = deque(maxlen=KEPT_TRADES)

    async def read(self) -> list[PublicTrade]:
        """The latest trades that stand, the newest first."""
        async for _, message in self._tail.news():
            self._latest.extendleft(message.trades[-KEPT_TRADES:])
            for trade in message.recalled:
                if trade in self._latest:
                    self._latest.remove(trade)
        return list(self._latest)


SpikesByLimit = dict[tuple[str, str], dict[date, Extreme]]


class Spikes:
    """Whether a spike opens a window hangs on all earlier ones. The topic gains four small records a day."""

    def __init__(self, log: Log, rule: LimitRule) -> None:
        self._tail = Tail(log, topics.LIMIT_PRICES, FinalPrices, None)
        self._rule = rule
        self._spikes: SpikesByLimit = {}

    async def read(self) -> SpikesByLimit:
        """By timeframe and limit, the furthest price of each day that has one past the threshold."""
        async for _, prices in self._tail.news():
            with suppress(ValueError, ArithmeticError):  # `limits` quarantines such a record
                self._note(prices)
        return self._spikes

    def _note(self, prices: FinalPrices) -> None:
        day = date.fromisoformat(prices.day)
        for each in prices.extremes:
            days = self._spikes.setdefault((prices.timeframe, each.limit), {})
            furthest = days[day].price if day in days else float(self._rule.threshold(each.limit_value))
            if beyond("max" if each.limit == "max" else "min", each.price, furthest):
                days[day] = Extreme(each.price, each.zone, each.limit_value)
