"""Storage orders, whose schedule the auction picks."""

from collections.abc import Callable, Sequence
from typing import Self, final

from msgspec.structs import replace

from tieline.auction.orders.base import Delivery, Offer, Order, Segments, Side, Step, scaled_mw
from tieline.auction.orders.shifting import Shift
from tieline.auction.result import Result
from tieline.market.products import Product


@final
class StorageOrder(Order, frozen=True, kw_only=True):
    """A store that buys and sells on the schedule that earns it most, and ends no lower than it began.

    Its rules are Tieline's own: the real coupling only plans such orders.
    """

    charge_mw: list[float] = []
    """The most that it may buy in each period. Required."""
    discharge_mw: list[float] = []
    """The most that it may sell. Required. A period may be split: the shares used of the two sum to at most 1."""
    capacity_mwh: float = 0.0
    """The most that it holds."""
    initial_mwh: float = 0.0
    """What it holds at the start."""
    charge_efficiency: float = 1.0
    """The share of a purchase that reaches the store, from 0.01 to 1."""
    discharge_efficiency: float = 1.0
    """The share of what leaves the store that is sold, from 0.01 to 1."""
    spread: float = 0.0
    """What it asks for each MWh sold, on top of its losses."""

    @property
    def sides(self) -> tuple[Side, ...]:
        return ("sell", "buy")

    @property
    def segment_count(self) -> int:
        return len(self.charge_mw) + len(self.discharge_mw)

    def products(self) -> dict[Product, str]:
        return {"storage": ""}

    def requirements(self) -> list[tuple[str, str]]:
        return []

    def offers(self, unit_periods: int, periods: int) -> list[Offer]:
        return [Offer("sell", 0, self.discharge_mw), Offer("buy", 0, self.charge_mw)]

    def offered_mw_periods(self, unit_periods: int) -> float:
        return sum(map(max, self.charge_mw, self.discharge_mw))

    def cleared_mw_periods(self, result: Result, unit_periods: int) -> float:
        outcome = result.storage_orders.get(self.id)
        return sum(outcome.charge_mw) + sum(outcome.discharge_mw) if outcome else 0.0

    def deliveries(self, result: Result, unit_periods: int, periods: int) -> list[Delivery]:
        outcome = result.storage_orders.get(self.id)
        if outcome is None or not len(outcome.charge_mw) == len(outcome.discharge_mw) == periods:
            return [Delivery(side, 0, unit_periods, [], []) for side in self.sides]
        starts = slice(None, None, unit_periods)
        return [
            Delivery("sell", 0, unit_periods, outcome.discharge_mw[starts], self.discharge_mw[starts]),
            Delivery("buy", 0, unit_periods, outcome.charge_mw[starts], self.charge_mw[starts]),
        ]

    def priced_segments(self, result: Result, unit_periods: int) -> list[Segments]:
        return []

    def resized(self, factor: float) -> Self:
        return replace(
            self,
            charge_mw=[scaled_mw(mw, factor) for mw in self.charge_mw],
            discharge_mw=[scaled_mw(mw, factor) for mw in self.discharge_mw],
            capacity_mwh=scaled_mw(self.capacity_mwh, factor),
            initial_mwh=scaled_mw(self.initial_mwh, factor),
        )

    def repriced(self, new_price: Callable[[float], float]) -> Self:
        """It has no limit price: the spread is a difference of prices."""
        return self

    def shifted(self, shift: Shift) -> Self:
        return replace(self, charge_mw=shift.padded(self.charge_mw), discharge_mw=shift.padded(self.discharge_mw))

    def plain_steps(self, unit_periods: int, prices: Sequence[float]) -> list[tuple[Side, Step]]:
        """None: no single step can bid for a difference of prices, so a store without its product stays out."""
        return []
