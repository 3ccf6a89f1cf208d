"""What the market trades under: price limits with their windows and changes, measures, and thresholds."""

import asyncio
from collections.abc import Iterator
from datetime import date, datetime, timedelta

from msgspec.structs import asdict

from tieline.market.calendar import from_ms
from tieline.market.price_limits import Limit, LimitChange, Timeframe, apply_rule, in_force, window_end
from tieline.measures.measure import ListedMeasure
from tieline.settings.file import Settings
from tieline_console.panels.incidents import incident
from tieline_console.sources.feeds import SpikesByLimit
from tieline_console.sources.market import Market
from tieline_console.words import Json, LocalTime

LIMITS: tuple[Limit, ...] = ("min", "max")
TIMEFRAMES: tuple[Timeframe, ...] = ("day_ahead", "intraday")


async def limits(market: Market) -> Json:
    """The price limits, measures and breaches, for the page."""
    now_ms, overview, spikes, incidents = await asyncio.gather(
        market.now_ms(), market.overview.get(), market.spikes.get(), market.incidents.get()
    )
    problem = market.overview.problem or market.spikes.problem
    if overview is None or spikes is None:
        return {"answered": False, "problem": problem}
    settings = market.settings
    changes = overview.limit_changes
    time = LocalTime(settings.timezone, from_ms(now_ms))
    today = time.today
    # Tomorrow is what today's auctions trade.
    day = today + timedelta(days=1)
    return {
        "answered": True,
        "problem": problem,
        "day": day,
        "rule": asdict(settings.limit_rule),
        "in_force": list(_in_force(settings, changes, day)),
        "windows": list(_windows(settings, spikes, changes, today)),
        "changes": [
            {"name": each.name, "value": each.value, "effective": each.effective, "reason": each.reason}
            | {"days_left": (each.effective - today).days}
            for each in sorted(changes, key=lambda each: each.effective, reverse=True)
        ],
        "measures": list(_measures(overview.measures, time.now)),
        "breaches": [incident(each, time) for each in incidents or [] if each.code.startswith("THRESHOLD_")],
    }


def _in_force(settings: Settings, changes: list[LimitChange], day: date) -> Iterator[Json]:
    starting = {daily.name: (daily.min_price, daily.max_price) for daily in settings.auctions}
    terms = settings.continuous
    for name, values in (*starting.items(), ("Continuous", (terms.min_price, terms.max_price))):
        timeframe: Timeframe = "day_ahead" if name == "SDAC" else "intraday"
        low, high = (
            in_force(limit, value, changes, timeframe, day) for limit, value in zip(LIMITS, values, strict=True)
        )
        spikes = None if name == "Continuous" else [float(settings.limit_rule.threshold(each)) for each in (low, high)]
        yield {"market": name, "min": low, "max": high, "spikes_beyond": spikes}


def _measures(listed: list[ListedMeasure], now: datetime) -> Iterator[Json]:
    for each in listed:
        if each.state(now) in ("announced", "in force"):
            fields = "id", "summary", "reason", "first_day", "last_day"
            yield {"state": each.state(now)} | {name: getattr(each.measure, name) for name in fields}


def _windows(settings: Settings, spikes: SpikesByLimit, changes: list[LimitChange], today: date) -> Iterator[Json]:
    rule = settings.limit_rule
    for timeframe in TIMEFRAMES:
        for limit in LIMITS:
            announced = {c.value: c.effective for c in changes if (c.timeframe, c.limit) == (timeframe, limit)}
            first = apply_rule(limit, 0, spikes.get((timeframe, limit), {}), rule, announced.get).waiting
            if first and window_end(first, rule) >= today:
                name = f"{timeframe.replace('_', '-')} {limit}imum"
                yield {"name": name, **first._asdict(), "until": window_end(first, rule)}
