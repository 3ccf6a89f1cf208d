"""Checks of an order's prices, volumes and periods against the terms of its zone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from tieline.auction.validation.fields import PRICE, VOLUME, Findings, within
from tieline.errors import RefusalCode

PRICE_TICKS_PER_EUR = 100
VOLUME_TICKS_PER_MW = 10
TICK_NOISE = 1e-6
"""The part of a tick that is put down to binary floating point."""


class Terms(NamedTuple):
    """What a zone allows."""

    periods: int
    enforce_ticks: bool
    unit_periods: int = 1
    min_price: float = -math.inf
    max_price: float = math.inf


class OrderFindings(Findings):
    """Collects the refusals of one order, under the terms of its zone.

    In the methods that take a list, `field` has {} where the index goes.
    """

    def __init__(self, subject: str, terms: Terms) -> None:
        super().__init__(subject)
        self.terms = terms

    def prices(self, field: str, prices: Sequence[float]) -> bool:
        """Checks prices against the zone's limits and, at order entry, the tick."""
        low, high = self.terms.min_price, self.terms.max_price
        if not (isinstance(prices, list) and within(prices, max(low, -PRICE.largest), min(high, PRICE.largest))):
            if not self.numbers(field, prices, PRICE):
                return False
            for index, price in enumerate(prices):
                if not low <= price <= high:
                    reason = f"{price} EUR/MWh is outside the zone's limits of {low} to {high}"
                    return self.refuse("PRICE_OUTSIDE_LIMITS", field.format(index), reason)
        return self.on_cents(field, prices)

    def on_cents(self, field: str, values: Sequence[float]) -> bool:
        """Checks, at order entry, that amounts are whole cents."""
        return self._on_tick("PRICE_OFF_TICK", field, values, PRICE_TICKS_PER_EUR)

    def volumes(self, field: str, mw: Sequence[float]) -> bool:
        """Checks that volumes are not negative and, at order entry, lie on the tick."""
        return self.numbers(field, mw, VOLUME) and self._on_tick("VOLUME_OFF_TICK", field, mw, VOLUME_TICKS_PER_MW)

    def start(self, field: str, period: int) -> bool:
        """A period of the auction in which one of the zone's time units begins."""
        if not self.period(field, period, self.terms.periods):
            return False
        if period % self.terms.unit_periods:
            reason = f"period {period} does not begin one of the zone's time units of {self.terms.unit_periods} periods"
            return self.refuse("OFF_TIME_UNIT", field, reason)
        return True

    def delivery(self, period: int, length_field: str, length: int) -> bool:
        """Check that a delivery lies in the auction. `length` periods from `period` on, in whole time units."""
        if not self.start("period", period):
            return False
        if period + length > self.terms.periods:
            reason = f"{length} periods from period {period} run past the last one, {self.terms.periods - 1}"
            return self.refuse("PERIOD_OUTSIDE_AUCTION", length_field, reason)
        if length % self.terms.unit_periods:
            reason = f"a length of {length} does not fill the zone's time units of {self.terms.unit_periods} periods"
            return self.refuse("OFF_TIME_UNIT", length_field, reason)
        return True

    def _on_tick(self, code: RefusalCode, field: str, values: Sequence[float], ticks_per_unit: int) -> bool:
        if self.terms.enforce_ticks:
            for index, value in enumerate(values):
                if TICK_NOISE < value * ticks_per_unit % 1 < 1 - TICK_NOISE:
                    return self.refuse(code, field.format(index), f"{value} is not a multiple of {1 / ticks_per_unit}")
        return True
