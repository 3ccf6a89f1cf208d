"""A delivery day's trades: their statistics, and how long each took to be published and shipped."""

from array import array
from collections import defaultdict
from collections.abc import AsyncGenerator, Iterable
from contextlib import aclosing
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tieline.continuous.units import QUARTER_MS
from tieline.monitoring.statistics import DayStatistics, TradeSums
from tieline_history.reading.calendar import DeliveryDay
from tieline_history.reading.timeline import Horizon, decoded
from tieline_proto.continuous.v1.updates_pb2 import PublicTrade, PublicTrades, TsoUpdate
from tieline_runtime import topics

Integers = NDArray[np.int64]
UNKNOWN = -1


class Trades(NamedTuple):
    """A day's trades as arrays, in the order of their ids."""

    id: Integers
    at_ms: Integers
    logged_ms: Integers
    start_ms: Integers
    end_ms: Integers


async def day_statistics(day: DeliveryDay, *, closed: bool) -> DayStatistics:
    """A delivery day's volumes and weighted prices, by contract and zone, without recalled trades."""
    sums = TradeSums(day.closure_minutes)
    zones = day.zones
    async for _, made, recalled in _own_trades(day):
        for sign, trade in (*((1, each) for each in made), *((-1, each) for each in recalled)):
            buyer = zones.get(trade.buy_area) or await day.zone_of(trade.buy_area)
            seller = zones.get(trade.sell_area) or await day.zone_of(trade.sell_area)
            tenths = sign * trade.quantity_tenths
            sums.add(trade.at_ms, trade.start_ms, trade.end_ms, tenths, trade.price_cents, buyer, seller)
    return DayStatistics(day=day.day, closed=closed, contracts=sums.contracts())


async def day_trades(day: DeliveryDay) -> Trades:
    """The times and deliveries of a delivery day's trades, as arrays."""
    figures = array("q")
    async for logged_ms, trades, _ in _own_trades(day):
        for trade in trades:
            figures.extend((trade.id, trade.at_ms, logged_ms, trade.start_ms, trade.end_ms))
    return Trades(*np.array(figures, np.int64).reshape(-1, len(Trades._fields)).T)


async def shipped_ms(day: DeliveryDay, trades: Trades, caused_ms: Integers) -> Integers:
    """When each trade's quarter-hours all had a new schedule on the TSO topic. `UNKNOWN` while one has none."""
    schedules: defaultdict[int, array[int]] = defaultdict(lambda: array("q"))
    if len(trades.id):
        horizon = Horizon(day.end_ms)
        async with aclosing(day.read(topics.TSO_CONTINUOUS)) as entries:
            async for entry in entries:
                if update := decoded(entry, TsoUpdate):
                    if horizon.passed(update.at_ms):
                        break
                    for schedule in update.schedules:
                        schedules[schedule.start_ms].extend((entry.time_ms, update.at_ms))
    latest_ms = np.full(len(trades.id), UNKNOWN, np.int64)
    lacking = np.zeros(len(trades.id), bool)
    for quarter_ms in range(day.start_ms, int(trades.end_ms.max(initial=0)), QUARTER_MS):
        own = np.flatnonzero((trades.start_ms <= quarter_ms) & (quarter_ms < trades.end_ms))
        logged_ms, at_ms = np.array(schedules[quarter_ms], np.int64).reshape(-1, 2).T
        first = np.maximum(np.searchsorted(logged_ms, caused_ms[own]), np.searchsorted(at_ms, trades.at_ms[own]))
        lacking[own] |= first == len(logged_ms)
        latest_ms[own] = np.maximum(latest_ms[own], np.append(logged_ms, UNKNOWN)[first])
    return np.where(lacking, UNKNOWN, latest_ms)


async def _own_trades(day: DeliveryDay) -> AsyncGenerator[tuple[int, list[PublicTrade], list[PublicTrade]], None]:
    """The time at which the log took a message, and the day's trades that it makes and recalls."""

    def own(trades: Iterable[PublicTrade]) -> list[PublicTrade]:
        return [trade for trade in trades if first_ms <= trade.start_ms < end_ms]

    first_ms, end_ms = day.start_ms, day.end_ms
    async with aclosing(day.read(topics.PUBLIC_CONTINUOUS)) as entries:
        async for entry in entries:
            if message := decoded(entry, PublicTrades):
                if message.trades and message.trades[0].at_ms >= end_ms:
                    return
                yield entry.time_ms, own(message.trades), own(message.recalled)
