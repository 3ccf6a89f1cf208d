"""Curves: the plain supply and demand of one time unit."""

from collections.abc import Callable, Sequence
from typing import Self, final

from msgspec.structs import replace

from tieline.auction.array_fields import TakesSegments
from tieline.auction.orders.base import Delivery, Offer, OneSidedOrder, Segments, Side, Step, scaled_mw
from tieline.auction.orders.shifting import Shift
from tieline.auction.result import Result
from tieline.market.products import Product

CURVE_MINUTES = (15, 30, 60)


@final
class Curve(OneSidedOrder, metaclass=TakesSegments, frozen=True, kw_only=True):
    """Supply or demand as step or sloped segments, in any order."""

    period: int = 0
    """The first period of delivery."""
    length: int = 1
    """It delivers the same MW in this many periods, and is judged on their mean price."""
    mw: list[float] = []
    """Each segment's own volume, not a running total."""
    price: list[float] = []
    """The price of each segment's first MW."""
    price_end: list[float] = []
    """The price of each segment's last MW: no lower for a sale, no higher for a purchase. Empty if all are steps."""

    @property
    def segment_count(self) -> int:
        return len(self.mw)

    def products(self) -> dict[Product, str]:
        return {"curve": ""}

    def listed_products(self, period_minutes: int) -> dict[Product, str]:
        """Only a quarter-hour, a half-hour or an hour of the clock is a curve's contract. Any other span is a block."""
        if self.length * period_minutes not in CURVE_MINUTES:
            return {"block": "length"}
        return {"block": "period"} if self.period % self.length else self.products()

    def requirements(self) -> list[tuple[str, str]]:
        return []

    def offers(self, unit_periods: int, periods: int) -> list[Offer]:
        return [Offer(self.side, self.period, [sum(self.mw)] * self.length)]

    def offered_mw_periods(self, unit_periods: int) -> float:
        return sum(self.mw) * self.length

    def cleared_mw_periods(self, result: Result, unit_periods: int) -> float:
        return result.curves.get(self.id, 0.0) * self.length

    def deliveries(self, result: Result, unit_periods: int, periods: int) -> list[Delivery]:
        return [Delivery(self.side, self.period, self.length, [result.curves.get(self.id, 0)], [sum(self.mw)])]

    def priced_segments(self, result: Result, unit_periods: int) -> list[Segments]:
        if self.length != unit_periods or not self.mw:
            return []
        return [Segments(self.side, self.period, self.mw, self.price, self.price_end or self.price)]

    def resized(self, factor: float) -> Self:
        return replace(self, mw=[scaled_mw(mw, factor) for mw in self.mw])

    def repriced(self, new_price: Callable[[float], float]) -> Self:
        return replace(self, price=list(map(new_price, self.price)), price_end=list(map(new_price, self.price_end)))

    def shifted(self, shift: Shift) -> Self:
        return replace(self, period=shift.period(self.period), length=self.length * shift.factor)

    def plain_steps(self, unit_periods: int, prices: Sequence[float]) -> list[tuple[Side, Step]]:
        """Each segment at its middle price, in each time unit that the curve spans."""
        segments = list(zip(self.mw, self.price, self.price_end or self.price, strict=True))
        return [
            (self.side, Step(period=period, mw=mw, price=(first + last) / 2))
            for period in range(self.period, self.period + self.length, unit_periods)
            for mw, first, last in segments
        ]
