"""Go-live windows (Article 16): equal parts of a calendar year."""

from datetime import date, timedelta
from typing import NamedTuple, Self

SUBMISSION_LEAD = 2
"""A request is due by the end of the second window before its own."""


class Window(NamedTuple):
    """A go-live window, numbered through the years."""

    number: int
    """Counted from the year 0."""
    per_year: int

    @classmethod
    def of(cls, day: date, per_year: int) -> Self:
        """The window in which a day lies."""
        return cls(day.year * per_year + (day.month - 1) * per_year // 12, per_year)

    def shifted(self, windows: int) -> "Window":
        """The window so many later."""
        return Window(self.number + windows, self.per_year)

    @property
    def first_day(self) -> date:
        """The first day of its first month."""
        year, place = divmod(self.number, self.per_year)
        return date(year, place * 12 // self.per_year + 1, 1)

    @property
    def last_day(self) -> date:
        """The day before the next window begins."""
        return self.shifted(1).first_day - timedelta(days=1)

    @property
    def name(self) -> str:
        """Its year and its place in that year, such as 2026/2."""
        year, place = divmod(self.number, self.per_year)
        return f"{year}/{place + 1}"
