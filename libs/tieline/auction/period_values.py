"""A value for each period of an auction, from a single number, an array or a pandas Series."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from tieline.errors import InputError, Refusal, RefusalCode

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray

PeriodValues: TypeAlias = "float | Sequence[float] | NDArray[Any] | pd.Series[Any]"
"""One number for all periods, a value for each in order, or a Series with a time index that covers them."""

LONGEST_STEP_MINUTES = 60
"""A value of a timed Series holds for no longer, so that a gap in the data is never filled in silence."""
MAX_SPREAD_PERIODS = 1_000_000
"""Far more than validation allows. It keeps a mistyped count from filling the memory before that."""


def is_number(value: object) -> bool:
    """Whether it is a plain int or float."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def is_series(value: object) -> bool:
    """Whether it is a pandas Series. Told by its attributes, so that pandas need not be loaded."""
    return hasattr(value, "iloc") and getattr(value, "ndim", None) == 1


def has_time_index(series: Any) -> bool:
    """Whether the Series is labelled with times, and not with numbers or names."""
    return series.index.inferred_type in ("datetime64", "datetime", "date", "period")


def plain(value: Any) -> Any:
    """A list, number or datetime in the place of its NumPy or pandas kin. Anything else stays as it is."""
    if isinstance(value, tuple | range):
        return list(value)
    if isinstance(value, datetime):
        return value.to_pydatetime() if hasattr(value, "to_pydatetime") else value
    return value.tolist() if hasattr(value, "tolist") else value


class Periods(NamedTuple):
    """The periods of one auction. `subject` and `field` say whose values they are, for a refusal."""

    start: datetime
    minutes: int
    number: int

    def starts(self) -> list[datetime]:
        """When each period starts, in UTC."""
        first = self.start.astimezone(UTC)
        return [first + timedelta(minutes=period * self.minutes) for period in range(self.number)]

    def values(self, given: PeriodValues, subject: str, field: str) -> list[float]:
        """A value for each period. A timed Series may cover more than the auction."""
        if is_series(given) and has_time_index(given):
            return self._run(self._by_period(given, subject, field), range(self.number), subject, field)
        values = plain(given)
        if is_number(values):
            return [values] * min(self.number, MAX_SPREAD_PERIODS)
        if not isinstance(values, list):
            reason = f"must be a number, an array or a Series, not {type(given).__name__}"
            raise InputError([Refusal("WRONG_TYPE", subject, field, reason)])
        if len(values) != self.number:
            reason = f"has {len(values)} values, but needs {self.number}: one per period"
            raise InputError([Refusal("LENGTH_MISMATCH", subject, field, reason)])
        return values

    def profile(self, given: Any, first: int, subject: str, field: str) -> tuple[int, list[float]]:
        """A block's first period and volumes. A number holds from `first` on, and a timed Series has its own times."""
        if is_number(given):
            count = self.number - first if isinstance(first, int) else 1
            return first, [given] * min(max(count, 1), MAX_SPREAD_PERIODS)
        by_period = self._by_period(given, subject, field)
        covered = range(min(by_period), max(by_period) + 1) if by_period else range(self.number)
        if first not in (0, covered.start):
            reason = f"it is {first}, but the Series begins in period {covered.start}"
            raise InputError([Refusal("INVALID_VALUE", subject, "period", reason)])
        return covered.start, self._run(by_period, covered, subject, field)

    def _by_period(self, series: Any, subject: str, field: str) -> dict[int, float]:
        """The values that fall in the auction. One of an hourly Series holds for each shorter period of its hour."""
        import pandas as pd

        def refuse(code: RefusalCode, reason: str) -> InputError:
            return InputError([Refusal(code, subject, field, reason)])

        if self.start.utcoffset() is None or any(getattr(time, "tzinfo", None) is None for time in series.index[:1]):
            raise refuse("NO_TIME_ZONE", "the Series' index and the case's start need a time zone; see tz_localize")
        times = pd.to_datetime(series.index, utc=True)
        offsets = ((times - self.start) / pd.Timedelta(minutes=self.minutes)).to_numpy()
        inside = (offsets >= 0) & (offsets < self.number)
        if (between := times[inside & (offsets % 1 != 0)]).size:
            reason = f"{between[0].isoformat()} starts no period of {self.minutes} minutes; resample the Series"
            raise refuse("OFF_TIME_UNIT", reason)
        if (repeated := times[inside & times.duplicated()]).size:
            raise refuse("INVALID_VALUE", f"the Series has {repeated[0].isoformat()} more than once")
        given = dict(zip(map(int, offsets[inside]), series[inside].tolist(), strict=True))
        starts = sorted(given)
        shortest_gap = min((after - before for before, after in pairwise(starts)), default=1)
        step = max(min(shortest_gap, LONGEST_STEP_MINUTES // self.minutes), 1)
        return {period: given[start] for start in starts for period in range(start, min(start + step, self.number))}

    def _run(self, by_period: dict[int, float], periods: range, subject: str, field: str) -> list[float]:
        if (missing := next((period for period in periods if period not in by_period), None)) is not None:
            reason = f"the Series has no value for period {missing} of the auction that starts {self.start.isoformat()}"
            raise InputError([Refusal("LENGTH_MISMATCH", subject, field, reason)])
        return [by_period[period] for period in periods]
