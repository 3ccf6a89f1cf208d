"""All sources together."""

import asyncio
import time
from functools import partial
from typing import Any

from tieline.settings.file import Settings
from tieline_console.sources import feeds
from tieline_console.sources.archive import Archive
from tieline_console.sources.fresh import Fresh
from tieline_console.sources.machines import Auctions, Matching
from tieline_proto.continuous.v1.matching_pb2 import Reply
from tieline_runtime.log.interface import Log

MAX_AGE_S = 0.8
GLANCE_EVERY_S = 2.0
KEPT_CONTRACTS = 16


class Market:
    """Everything that the console reads from the log, each part fetched when a page wants it."""

    def __init__(self, log: Log, settings: Settings, tasks: asyncio.TaskGroup) -> None:
        self.log = log
        self.settings = settings
        self._tasks = tasks
        self.auctions = Auctions(log)
        self.matching = Matching(log)
        self.archive = Archive(log)
        self.overview = Fresh("auctions", self.auctions.overview, tasks, MAX_AGE_S)
        self.trading = Fresh("matching", self.matching.state, tasks, GLANCE_EVERY_S)
        self.clock = Fresh("the log", feeds.SimulatedClock(log).read, tasks, 0.3)
        self.incidents = Fresh("the log", feeds.Incidents(log).read, tasks, MAX_AGE_S)
        self.searches = Fresh("the log", feeds.Searches(log).read, tasks, MAX_AGE_S)
        self.heartbeat_feed = feeds.Heartbeats(log)
        self.heartbeats = Fresh("the log", self.heartbeat_feed.read, tasks, GLANCE_EVERY_S)
        self.trades = Fresh("the log", feeds.Trades(log).read, tasks, MAX_AGE_S)
        self.spikes = Fresh("the log", feeds.Spikes(log, settings.limit_rule).read, tasks, MAX_AGE_S)
        self._contracts: dict[tuple[str, int, int], Fresh[Reply]] = {}

    async def start(self) -> None:
        """Begin to listen to `auctions` and `matching`."""
        await self.auctions.start(self._tasks)
        await self.matching.start(self._tasks)

    async def now_ms(self) -> int:
        """Market time, or 0 if a simulated clock has never been set."""
        return (await self.clock.get() or 0) if self.log.simulated_clock else time.time_ns() // 1_000_000

    def contract(self, area: str, start_ms: int, end_ms: int) -> Fresh[Reply]:
        """The source of one contract's view from an area."""
        key = area, start_ms, end_ms
        if key not in self._contracts:
            self._contracts[key] = Fresh("matching", partial(self.matching.contract, *key), self._tasks, GLANCE_EVERY_S)
        if len(self._contracts) > KEPT_CONTRACTS:
            del self._contracts[next(iter(self._contracts))]
        return self._contracts[key]

    def expire(self) -> None:
        """Have the sources fetched again. After an action, whose effect the page should show at once."""
        sources: list[Fresh[Any]] = [self.overview, self.trading, self.incidents, *self._contracts.values()]
        for each in sources:
            each.expire()
