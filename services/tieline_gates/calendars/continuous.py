"""Continuous trading: each delivery day's opening, and the closure of its contracts by border and by area."""

from collections.abc import Iterator
from datetime import datetime

from tieline.continuous import from_ms, to_cents
from tieline.continuous.contracts import day_span_ms
from tieline.continuous.units import MINUTE_MS, QUARTER_MS
from tieline.definitions.trading_days import continuous_grid, day_gates, upcoming_days
from tieline.settings.file import Settings
from tieline_gates.keeper import Announcement
from tieline_proto.continuous.v1.matching_pb2 import DayGates, Grid, TradingDay
from tieline_runtime import topics
from tieline_runtime.codecs.continuous_wire import encode

TOPIC = topics.CONTINUOUS_COMMANDS


def announcements(settings: Settings, now: datetime) -> Iterator[Announcement]:
    """An announcement for each delivery day that trades or is within its notice."""
    terms = settings.continuous
    grid = encode(continuous_grid(settings), Grid)
    for day in upcoming_days(settings, now):
        gates = day_gates(settings, day)
        leads = {*gates.border_closure_minutes.values(), *gates.area_closure_minutes.values()}
        starts_ms = range(*day_span_ms(day, settings.timezone), QUARTER_MS)
        due_ms = {gates.cross_zonal_opens_ms, *(start - lead * MINUTE_MS for start in starts_ms for lead in leads)}
        message = TradingDay(
            gates=encode(gates, DayGates),
            grid=grid,
            min_price_cents=to_cents(terms.min_price),
            max_price_cents=to_cents(terms.max_price),
            view_depth=terms.view_depth,
            recall_minutes=terms.recall_minutes,
        )
        yield Announcement(str(day), message, [from_ms(at_ms) for at_ms in due_ms])
