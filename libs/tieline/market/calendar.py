"""The market day. It runs from one local midnight to the next, so it has 23, 24 or 25 hours."""

from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from msgspec import Meta

from tieline.entry import Entry

MARKET_TIMEZONE = "Europe/Brussels"
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

LocalTime = Annotated[time, Meta(tz=False)]


class Deadline(Entry, frozen=True, kw_only=True):
    """A local time, some days before the delivery day."""

    days_before: Annotated[int, Meta(ge=0, le=14)]
    time: LocalTime

    def on(self, delivery_day: date, timezone: str = MARKET_TIMEZONE) -> datetime:
        """The instant at which it falls for a delivery day."""
        return local_instant(delivery_day - timedelta(days=self.days_before), self.time, timezone)


def local_instant(day: date, local_time: time = time(0), timezone: str = MARKET_TIMEZONE) -> datetime:
    """A local time of a day, as an instant in UTC."""
    return datetime.combine(day, local_time, ZoneInfo(timezone)).astimezone(UTC)


def day_bounds(day: date, timezone: str = MARKET_TIMEZONE) -> tuple[datetime, datetime]:
    """The start and end of a market day, in UTC."""
    return local_instant(day, timezone=timezone), local_instant(day + timedelta(days=1), timezone=timezone)


def market_day(instant: datetime, timezone: str = MARKET_TIMEZONE) -> date:
    """The market day in which an instant lies."""
    return instant.astimezone(ZoneInfo(timezone)).date()


def to_ms(instant: datetime) -> int:
    """An instant as whole milliseconds since 1970."""
    return (instant - EPOCH) // timedelta(milliseconds=1)


def from_ms(time_ms: int) -> datetime:
    """The instant, in UTC, of so many milliseconds since 1970."""
    return EPOCH + timedelta(milliseconds=time_ms)
