"""A run of delivery days."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from tieline.errors import InputError, Refusal, TielineError


@dataclass(frozen=True)
class Span:
    """A run of delivery days. Both ends are in it."""

    first: date
    last: date

    def __post_init__(self) -> None:
        if self.last < self.first:
            reason = f"the span ends on {self.last}, before it starts on {self.first}"
            raise InputError([Refusal("REVERSED_SPAN", "", "", reason)])

    def __contains__(self, day: date) -> bool:
        return self.first <= day <= self.last

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"

    def days(self) -> Iterator[date]:
        """Each day, from the first to the last."""
        return (self.first + timedelta(days=count) for count in range((self.last - self.first).days + 1))


class NoDataError(TielineError):
    """The log has nothing for the days that were asked for."""

    def __init__(self, span: Span, what: str = "auction or continuous trading") -> None:
        super().__init__(f"no data in this span: the log has no {what} for {span}")
