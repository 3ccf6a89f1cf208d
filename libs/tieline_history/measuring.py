"""From the log to indicators, in the one way that the service and the commands share."""

import asyncio
from collections.abc import AsyncGenerator

import numpy as np

from tieline.auction.result import Result
from tieline.errors import TielineError
from tieline.monitoring.durations import percentiles
from tieline.monitoring.indicators import auction_indicators, result_differences
from tieline.monitoring.records import AttemptSummary, AuctionIndicators, ContinuousIndicators, in_delivery_order
from tieline.monitoring.reruns import Reruns
from tieline.monitoring.span import NoDataError, Span
from tieline.monitoring.usage import order_usage
from tieline.settings.indicator_names import catalogued
from tieline.settings.thresholds import Monitoring
from tieline_history.reading.auction_log import Attempt, LoggedAuction, logged_auctions
from tieline_history.reading.calendar import Calendar, DeliveryDay, matched_until_ms
from tieline_history.reading.order_log import DayOrders
from tieline_history.reading.timeline import Timeline
from tieline_history.reading.trade_log import UNKNOWN, day_trades, shipped_ms
from tieline_runtime.log.interface import Log


def _measure_auction(logged: LoggedAuction, monitoring: Monitoring, reruns: Reruns | None) -> AuctionIndicators:
    status = logged.status
    case = logged.case
    result = logged.result
    figures = auction_indicators(case, result) if case else {}
    if case and result and reruns:
        try:
            figures |= reruns.indicators(case, result)
        except TielineError as error:
            raise TielineError(f"{logged.id} cannot be cleared again: {error}") from error
    attempts = []
    for attempt in logged.attempts:
        earlier = _first_alike(logged.attempts, attempt)
        again = attempt.result
        if earlier and again:
            for name, figure in result_differences(earlier[1], again, "attempt").items():
                figures[name] = max(figure, figures.get(name, 0))
        attempts.append(
            AttemptSummary(
                number=attempt.number,
                outcome="result" if again else "failed" if attempt.outcome else "unanswered",
                elapsed_s=round(attempt.outcome.elapsed_s, 3) if attempt.outcome else None,
                surplus_eur=again.surplus if again else None,
                faults=list(map(str, attempt.faults)),
                repeats=earlier[0] if earlier else None,
            )
        )
    figures |= {"attempts": len(attempts), "failed_attempts": sum(each.outcome == "failed" for each in attempts)}
    figures = catalogued(figures)
    return AuctionIndicators(
        id=logged.id,
        auction=status.definition.auction,
        day=logged.day,
        phase=status.phase,
        since=status.since,
        local_of=status.definition.local_of,
        decoupled_hubs=status.decoupled_hubs,
        decoupled_borders=status.decoupled_borders,
        faults=list(map(str, status.faults)),
        attempts=attempts,
        indicators=figures,
        usage=order_usage(case, result) if case else [],
        breaches=monitoring.breaches(figures, status.definition.auction),
    )


async def measure_auction(
    logged: LoggedAuction, monitoring: Monitoring, reruns: Reruns | None = None
) -> AuctionIndicators:
    """The indicators of one auction, in a thread, whose search ends if this is cancelled."""
    try:
        return await asyncio.to_thread(_measure_auction, logged, monitoring, reruns)
    except asyncio.CancelledError:
        if reruns:
            reruns.stop.set()
        raise


def _first_alike(attempts: list[Attempt], attempt: Attempt) -> tuple[int, Result] | None:
    for earlier in attempts[: attempt.number - 1]:
        if attempt.book and earlier.book == attempt.book and earlier.result:
            return earlier.number, earlier.result
    return None


async def measure_day(day: DeliveryDay, monitoring: Monitoring, *, closed: bool) -> ContinuousIndicators:
    """The indicators of one delivery day of continuous trading."""
    trades = await day_trades(day)
    orders = DayOrders(day)
    await orders.read(int(trades.logged_ms.max(initial=0)))
    # On the wall clock a trade bears the log time of its cause, also where that is a capacity or a gate.
    caused_ms = np.full_like(trades.at_ms, UNKNOWN) if day.timeline.log.simulated_clock else trades.at_ms.copy()
    _, own, asked = np.intersect1d(trades.id, np.array(orders.trade_ids, np.int64), return_indices=True)
    caused_ms[own] = np.array(orders.caused_ms, np.int64)[asked]
    shipped = await shipped_ms(day, trades, caused_ms)
    known = caused_ms != UNKNOWN
    times_ms = {
        "order": np.array(orders.answered_in_ms, np.int64),
        "trade": np.maximum(trades.logged_ms - caused_ms, 0)[known],
        "shipping": (shipped - caused_ms)[known & (shipped != UNKNOWN)],
    }
    figures: dict[str, float] = {
        "continuous_orders": len(orders.answered_in_ms),
        "continuous_trades": len(trades.id),
        "continuous_zones": len(set(day.zones.values())),
        "continuous_borders": len(day.grid.borders),
        "continuous_ramps": sum(border.HasField("ramp_tenths") for border in day.grid.borders),
    }
    for duration, times in times_ms.items():
        figures |= percentiles(duration, times)
    figures = catalogued(figures)
    return ContinuousIndicators(
        day=day.day,
        closed=closed,
        indicators=figures,
        timed={duration: len(times_ms[duration]) for duration in sorted(times_ms)},
        usage=await orders.usage(),
        breaches=monitoring.breaches(figures),
    )


async def measured_span(
    log: Log, monitoring: Monitoring, span: Span, reruns: Reruns | None = None
) -> tuple[list[AuctionIndicators], list[ContinuousIndicators]]:
    """The indicators of every auction and trading day in a span, by delivery day.

    Only one book is in memory at a time.
    """
    auctions = [await measure_auction(logged, monitoring, reruns) async for logged in logged_auctions(log, span)]
    days = [day async for day in continuous_days(log, monitoring, span)]
    if not auctions and not days:
        raise NoDataError(span)
    return in_delivery_order(auctions), days


async def continuous_days(log: Log, monitoring: Monitoring, span: Span) -> AsyncGenerator[ContinuousIndicators, None]:
    """The indicators of each day of a span on which continuous trading opened."""
    async for day, closed in opened_days(log, span):
        yield await measure_day(day, monitoring, closed=closed)


async def opened_days(log: Log, span: Span) -> AsyncGenerator[tuple[DeliveryDay, bool], None]:
    """The days of a span on which continuous trading has opened, each with whether it is over."""
    if calendar := await Calendar.of(Timeline(log)):
        until_ms = await matched_until_ms(log)
        async for day in calendar.opened_days(span):
            yield day, day.end_ms <= until_ms
