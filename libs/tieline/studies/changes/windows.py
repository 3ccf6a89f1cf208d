"""Go-live windows (Article 16): equal parts of a calendar year."""

from datetime import date, timedelta
from typing import NamedTuple, Self

SUBMISSION_LEAD = 2
"""A request is due by the end of the second window before its own."""


class Window(NamedTuple):
    number: int
    """Counted from the year 0."""
    per_year: int

    @classmethod
    def of(cls, day: date, per_year: int) -> Self:
        return cls(day.year * per_year + (day.month - 1) * per_year // 12, per_year)

    def shifted(self, windows: int) -> "Window":
        return Window(self.number + windows, self.per_year)

    @property
    def first_day(self) -> date:
        year, place = divmod(self.number, self.per_year)
        return date(year, place * 12 // self.per_year + 1, 1)

    @property
    def last_day(self) -> date:
        return self.shifted(1).first_day - timedelta(days=1)

    @property
    def name(self) -> str:
        year, place = divmod(self.number, self.per_year)
        return f"{year}/{place + 1}"
