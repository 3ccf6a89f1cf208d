"""What all parts of a line share: turning MW, EUR/MWh and ISO times into the market's integers."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import TypeVar

import msgspec

from tieline import continuous
from tieline.continuous.refusals import refusal
from tieline.errors import RefusalCode
from tieline.text.spellings import AmbiguityError, parse_time

_Value = TypeVar("_Value")


def time_ms(text: str) -> int:
    """A scenario's time as milliseconds since 1970."""
    try:
        time = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        try:
            time = parse_time(text)
        except ValueError as error:
            cause = ": it may have the day or the month first" if isinstance(error, AmbiguityError) else ""
            raise ValueError(f"{text!r} is not a time like 2026-03-11T09:00:00Z{cause}") from None
    return continuous.to_ms(time if time.tzinfo else time.replace(tzinfo=UTC))


class Fields(msgspec.Struct, forbid_unknown_fields=True):
    """A part of a line. Each method converts a field by its name, and refuses a bad value under that name."""

    def time_ms(self, field: str) -> int:
        """A time as milliseconds since 1970."""
        return self._convert(time_ms, getattr(self, field), field, "INVALID_TIME")

    def tenths(self, field: str) -> int:
        """MW as tenths of a MW."""
        return self._convert(continuous.to_tenths, getattr(self, field), field, "INVALID_QUANTITY")

    def given_tenths(self, field: str) -> int | None:
        """The same for a field that may be left out."""
        return None if getattr(self, field) is None else self.tenths(field)

    def given_cents(self, field: str) -> int | None:
        """A price that may be left out, in cents."""
        return None if getattr(self, field) is None else self.cents(field)

    def series_tenths(self, field: str) -> tuple[int, ...]:
        """A list of MW as tenths of a MW."""
        return tuple(self._convert(continuous.to_tenths, mw, field, "INVALID_QUANTITY") for mw in getattr(self, field))

    def cents(self, field: str) -> int:
        """A price in cents."""
        return self._convert(continuous.to_cents, getattr(self, field), field, "INVALID_PRICE")

    def span_ms(self) -> tuple[int, int]:
        """The fields `start` and `end`."""
        return self.time_ms("start"), self.time_ms("end")

    def _convert(self, convert: Callable[[_Value], int], value: _Value, field: str, code: RefusalCode) -> int:
        try:
            return convert(value)
        except ValueError as error:
            raise refusal(code, getattr(self, "id", ""), field, str(error)) from None
