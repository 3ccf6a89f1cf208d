"""How the periods of a case lie in those of an auction that may begin earlier, end later and be finer."""

from collections.abc import Sequence
from typing import NamedTuple


class ShiftError(ValueError):
    """An order would mean something else on the other periods."""


class Shift(NamedTuple):
    """From the periods of a case to those of an auction, for the orders of one zone."""

    before: int
    """The auction's periods before the case begins."""
    after: int
    """The auction's periods after the case ends."""
    factor: int
    """The auction's periods in one of the case's."""
    same_time_unit: bool = True
    """Whether the zone's time unit is as long in the auction as in the case."""

    def period(self, period: int) -> int:
        """The auction's period in which one of the case's begins."""
        return self.before + period * self.factor

    def repeated(self, values: Sequence[float]) -> list[float]:
        """Each value once for each of the finer periods."""
        return [value for value in values for _ in range(self.factor)]

    def padded(self, values: Sequence[float]) -> list[float]:
        """A value for each of the auction's periods, which is 0 outside the case."""
        return [0.0] * self.before + self.repeated(values) + [0.0] * self.after

    def require_same_time_unit(self) -> None:
        """For orders that deliver for one time unit, however long that is."""
        if not self.same_time_unit:
            raise ShiftError("only curves and blocks can move to a time unit of another length")
