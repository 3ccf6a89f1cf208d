"""Checks on single fields, and the size limits that keep the solver's arithmetic sound."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import NamedTuple

from tieline.errors import Refusal, RefusalCode

MAX_ID_LENGTH = 256


class Quantity(NamedTuple):
    """The range of one kind of number."""

    largest: float
    negative_code: RefusalCode | None = None
    """The refusal for a value below 0, if that is not allowed."""


VOLUME = Quantity(1e7, "NEGATIVE_VOLUME")
ENERGY = Quantity(1e9, "NEGATIVE_VOLUME")
FLOW = Quantity(1e7)
CAPACITY = Quantity(1e9)
RAMP = Quantity(1e9, "NEGATIVE_VALUE")
PRICE = Quantity(1e6)
COST = Quantity(1e6, "NEGATIVE_VALUE")
MONEY = Quantity(1e12, "NEGATIVE_VALUE")
FACTOR = Quantity(1e3)


def is_whole(value: object) -> bool:
    """Whether a value is an integer, and no boolean."""
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))


def duplicate_ids(ids: Iterable[str], kind: str) -> list[Refusal]:
    """A refusal for each id that occurs more than once among the entries of this kind."""
    return [
        Refusal("DUPLICATE_ID", name, "id", f"{count} {kind} have this id")
        for name, count in Counter(ids).items()
        if count > 1
    ]


class Findings:
    """The refusals of one order, zone or line. Each check says whether the value is safe to look at further."""

    def __init__(self, subject: str) -> None:
        self.subject = str(subject)
        self.refusals: list[Refusal] = []

    def refuse(self, code: RefusalCode, field: str, reason: str) -> bool:
        """Notes a refusal. Always false, so that a check can return it."""
        self.refusals.append(Refusal(code, self.subject, field, reason))
        return False

    def identifier(self, field: str, value: object) -> bool:
        """Checks an id or the name of a group."""
        if isinstance(value, str) and 0 < len(value) <= MAX_ID_LENGTH and value.isprintable():
            return True
        return self.refuse("INVALID_ID", field, f"must be 1 to {MAX_ID_LENGTH} printable characters")

    def choice(self, field: str, value: object, allowed: Sequence[object]) -> bool:
        """Checks that a value is one of those allowed."""
        if value in allowed:
            return True
        return self.refuse("INVALID_VALUE", field, f"{value!r} is not one of {', '.join(map(str, allowed))}")

    def whole(self, field: str, value: object) -> bool:
        """Checks that a value is an integer."""
        return is_whole(value) or self.refuse("WRONG_TYPE", field, f"{value!r} is not a whole number")

    def period(self, field: str, period: int, periods: int) -> bool:
        """Checks that a period is one of the auction's."""
        if not self.whole(field, period):
            return False
        if 0 <= period < periods:
            return True
        return self.refuse("PERIOD_OUTSIDE_AUCTION", field, f"period {period} is not among periods 0 to {periods - 1}")

    def number(self, field: str, value: float, quantity: Quantity) -> bool:
        """Checks that a value is a finite number in the range of its quantity."""
        try:
            finite = math.isfinite(value)
        except TypeError:
            return self.refuse("WRONG_TYPE", field, f"{value!r} is not a number")
        except OverflowError:
            return self.refuse("VALUE_TOO_LARGE", field, f"is beyond the limit of {quantity.largest:,.0f}")
        if not finite:
            return self.refuse("NOT_FINITE", field, f"{value} is not a finite number")
        if value < 0 and quantity.negative_code:
            return self.refuse(quantity.negative_code, field, f"{value} is below 0")
        if abs(value) > quantity.largest:
            return self.refuse("VALUE_TOO_LARGE", field, f"{value} is beyond the limit of {quantity.largest:,.0f}")
        return True

    def optional(self, field: str, value: float | None, quantity: Quantity) -> bool:
        """Checks a number that may be left out."""
        return value is None or self.number(field, value, quantity)

    def numbers(self, field: str, values: Sequence[float], quantity: Quantity) -> bool:
        """Refuse the first bad value. `field` has {} where the index goes."""
        if not isinstance(values, list | tuple):
            return self.refuse("WRONG_TYPE", _whole_list(field), f"must be a list, not {type(values).__name__}")
        lowest = 0 if quantity.negative_code else -quantity.largest
        return within(values, lowest, quantity.largest) or all(
            self.number(field.format(index), value, quantity) for index, value in enumerate(values)
        )

    def series(self, field: str, values: Sequence[float], quantity: Quantity, periods: int) -> bool:
        """A list that is empty or has a value per period."""
        if not self.numbers(field + "[{}]", values, quantity):
            return False
        return not values or self.length(field, values, periods, "period")

    def length(self, field: str, values: Sequence[float], expected: int, per: str) -> bool:
        """Checks that a list has one value `per` period, segment or the like."""
        if len(values) == expected:
            return True
        return self.refuse("LENGTH_MISMATCH", field, f"has {len(values)} values, but needs {expected}: one per {per}")

    def constant_in_units(self, field: str, values: Sequence[float], unit: int) -> bool:
        """Checks that values by period do not change within a time unit of `unit` periods."""
        if unit > 1:
            for index, value in enumerate(values):
                if value != values[index - index % unit]:
                    reason = f"changes within one of the zone's time units of {unit} periods"
                    return self.refuse("OFF_TIME_UNIT", f"{field}[{index}]", reason)
        return True


def within(values: Sequence[float], lowest: float, highest: float) -> bool:
    """Whether all are numbers in the range, at the speed of the built-ins. Only the sum is sure to notice a NaN."""
    try:
        return not values or (math.isfinite(sum(values)) and min(values) >= lowest and max(values) <= highest)
    except (TypeError, OverflowError):
        return False


def _whole_list(field: str) -> str:
    return field.partition("[{}]")[0]
