"""The delivery day in quarter-hours, the unit in which files of any resolution meet."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from tieline.market.calendar import day_bounds

QUARTER = timedelta(minutes=15)
PERIOD_MINUTES = (15, 30, 60)
DAY_QUARTERS = (92, 96, 100)


class DeliveryDay:
    """One day of the market, whose quarter-hours count from 0."""

    def __init__(self, day: date, timezone: str) -> None:
        self.date = day
        self.timezone = ZoneInfo(timezone)
        self.start, self.end = day_bounds(day, timezone)
        self.quarters = (self.end - self.start) // QUARTER

    def periods(self, minutes: int) -> int:
        """How many periods of this length the day has."""
        return self.quarters * 15 // minutes

    def minutes_for(self, periods: int) -> int | None:
        """The period length at which the day has so many."""
        return next((minutes for minutes in PERIOD_MINUTES if self.periods(minutes) == periods), None)

    def between(self, start: datetime, end: datetime) -> range:
        """The day's quarters within an interval."""
        return range(max((start - self.start) // QUARTER, 0), min((end - self.start) // QUARTER, self.quarters))

    def clock(self, quarter: int) -> str:
        """When the quarter begins, for a message."""
        return f"{(self.start + quarter * QUARTER).astimezone(self.timezone):%H:%M %Z}"

    def length(self, minutes: int) -> str:
        """The day's length in words, for a message."""
        return f"{self.date} has {self.periods(minutes)} periods of {minutes} minutes"


def period_quarters(period: int, minutes: int) -> range:
    """The quarters of a period, which counts from 1 as in the market's files."""
    return range((period - 1) * minutes // 15, period * minutes // 15)


def on_quarter(instant: datetime) -> bool:
    """Whether a quarter-hour begins at this instant."""
    return not (instant.minute % 15 or instant.second or instant.microsecond)


def next_month(day: date, months: int = 1) -> date:
    """The first day of the month that comes so many after this day's."""
    years, month = divmod(day.month - 1 + months, 12)
    return date(day.year + years, month + 1, 1)


def days_covered(local_times: Iterable[datetime]) -> dict[date, bool]:
    """The days that these times touch, and whether they reach from its first hour to its last."""
    hours: dict[date, set[int]] = {}
    for moment in local_times:
        hours.setdefault(moment.date(), set()).add(moment.hour)
    return {day: {0, 23} <= seen for day, seen in hours.items()}
