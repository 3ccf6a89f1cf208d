"""Flexible orders, whose period the auction picks."""

from collections.abc import Callable, Sequence
from typing import Self, final

from msgspec.structs import replace

from tieline.auction.orders.base import Delivery, Offer, OneSidedOrder, Segments, Side, Step, scaled_mw
from tieline.auction.orders.shifting import Shift, ShiftError
from tieline.auction.result import Result
from tieline.market.products import Product

REJECTED = -1
"""The period that a result gives a flexible order that it does not accept."""


@final
class FlexibleOrder(OneSidedOrder, frozen=True, kw_only=True):
    """A volume accepted whole in the one period that the auction picks, or not at all."""

    price: float = 0.0
    """Its limit. If it is left out, it counts as 0 and a running market warns with `VALUE_NOT_GIVEN`."""
    mw: float = 0.0

    @property
    def segment_count(self) -> int:
        return 1

    def products(self) -> dict[Product, str]:
        return {"flexible": ""}

    def requirements(self) -> list[tuple[str, str]]:
        return []

    def offers(self, unit_periods: int, periods: int) -> list[Offer]:
        return [Offer(self.side, 0, [self.mw] * periods)]

    def offered_mw_periods(self, unit_periods: int) -> float:
        return self.mw * unit_periods

    def cleared_mw_periods(self, result: Result, unit_periods: int) -> float:
        return self.mw * unit_periods * (result.flexible_orders.get(self.id, REJECTED) >= 0)

    def deliveries(self, result: Result, unit_periods: int, periods: int) -> list[Delivery]:
        period = result.flexible_orders.get(self.id, REJECTED)
        whole_mw = [self.mw] if 0 <= period <= periods - unit_periods else []
        return [Delivery(self.side, max(period, 0), unit_periods, whole_mw, whole_mw, indivisible=True)]

    def priced_segments(self, result: Result, unit_periods: int) -> list[Segments]:
        return []

    def resized(self, factor: float) -> Self:
        return replace(self, mw=scaled_mw(self.mw, factor))

    def repriced(self, new_price: Callable[[float], float]) -> Self:
        return replace(self, price=new_price(self.price))

    def shifted(self, shift: Shift) -> Self:
        shift.require_same_time_unit()
        if shift.before or shift.after:
            raise ShiftError("this flexible order could be accepted in a period that the case lacks")
        return self

    def plain_steps(self, unit_periods: int, prices: Sequence[float]) -> list[tuple[Side, Step]]:
        best = max(range(0, len(prices), unit_periods), key=lambda period: self.sign * prices[period])
        return [(self.side, Step(period=best, mw=self.mw, price=self.price))]
