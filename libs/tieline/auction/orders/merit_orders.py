"""Merit orders, and purchases at the national price (PUN)."""

from collections.abc import Callable, Sequence
from typing import Self, final

from msgspec.structs import replace

from tieline.auction.orders.base import Delivery, Offer, OneSidedOrder, Segments, Side, Step, scaled_mw
from tieline.auction.orders.shifting import Shift
from tieline.auction.result import Result
from tieline.market.products import Product


@final
class MeritOrder(OneSidedOrder, frozen=True, kw_only=True):
    """One step, with a rank that breaks ties."""

    period: int = 0
    mw: float = 0.0
    price: float = 0.0
    """Its limit. If it is left out, it counts as 0 and a running market warns with `VALUE_NOT_GIVEN`."""
    rank: int = 0
    """Among merit orders at one price, lower ranks are served first."""
    pun: bool = False
    """Has a purchase judged on the national price (PUN) instead of its zone's."""

    @property
    def segment_count(self) -> int:
        return 1

    def products(self) -> dict[Product, str]:
        return {"pun": "pun"} if self.pun else {"merit": ""}

    def requirements(self) -> list[tuple[str, str]]:
        return []

    def offers(self, unit_periods: int, periods: int) -> list[Offer]:
        return [Offer(self.side, self.period, [self.mw] * unit_periods)]

    def offered_mw_periods(self, unit_periods: int) -> float:
        return self.mw * unit_periods

    def cleared_mw_periods(self, result: Result, unit_periods: int) -> float:
        return result.merit_orders.get(self.id, 0.0) * unit_periods

    def deliveries(self, result: Result, unit_periods: int, periods: int) -> list[Delivery]:
        return [Delivery(self.side, self.period, unit_periods, [result.merit_orders.get(self.id, 0)], [self.mw])]

    def priced_segments(self, result: Result, unit_periods: int) -> list[Segments]:
        return [] if self.pun else [Segments(self.side, self.period, [self.mw], [self.price], [self.price])]

    def resized(self, factor: float) -> Self:
        return replace(self, mw=scaled_mw(self.mw, factor))

    def repriced(self, new_price: Callable[[float], float]) -> Self:
        return replace(self, price=new_price(self.price))

    def shifted(self, shift: Shift) -> Self:
        shift.require_same_time_unit()
        return replace(self, period=shift.period(self.period))

    def plain_steps(self, unit_periods: int, prices: Sequence[float]) -> list[tuple[Side, Step]]:
        return [(self.side, Step(period=self.period, mw=self.mw, price=self.price))]
