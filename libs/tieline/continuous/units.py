"""The integers that continuous trading counts in: cents, tenths of a MW and UTC milliseconds."""

from datetime import datetime
from decimal import Decimal, InvalidOperation

from tieline.market import calendar
from tieline.market.calendar import from_ms as from_ms

MS_PER_S = 1_000
MINUTE_MS = 60_000
QUARTER_MS = 15 * MINUTE_MS
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS
NEVER_MS = 2**62
UNLIMITED_TENTHS = 10**9
"""Stands for no limit. It is far above any quantity that a command may have."""

_NOISE = Decimal("1e-6")


def to_ms(time: datetime | str) -> int:
    """Milliseconds since 1970, from a time or ISO 8601 text that names its offset."""
    moment = datetime.fromisoformat(time) if isinstance(time, str) else time
    if moment.utcoffset() is None:
        raise ValueError(f"{time} has no UTC offset: end it with Z or +01:00")
    return calendar.to_ms(moment)


def format_ms(time_ms: int) -> str:
    """A time as ISO 8601 text in UTC."""
    spec = "milliseconds" if time_ms % 1000 else "seconds"
    return from_ms(time_ms).isoformat(timespec=spec).replace("+00:00", "Z")


def to_cents(price: float | Decimal | str) -> int:
    """Cents per MWh from EUR/MWh. A price between two cents is an error, and is never rounded."""
    return _ticks(price, 100, "0.01 EUR/MWh")


def to_tenths(mw: float | Decimal | str) -> int:
    """Tenths of a MW from MW. A quantity between two tenths is an error, and is never rounded."""
    return _ticks(mw, 10, "0.1 MW")


def _ticks(value: float | Decimal | str, per_unit: int, tick: str) -> int:
    try:
        exact = Decimal(str(value))
    except InvalidOperation:
        raise ValueError(f"{value!r} is not a number") from None
    if not exact.is_finite() or exact.adjusted() > 12:
        raise ValueError(f"{value} is not a finite number of a usable size")
    ticks = round(exact * per_unit)
    if abs(exact * per_unit - ticks) > _NOISE:  # 0.1 + 0.2 is on the tick
        raise ValueError(f"{value} is not a multiple of {tick}")
    return ticks
