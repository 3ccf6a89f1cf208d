"""What every order type must say of itself, and the terms in which it says it.

`unit_periods` is always the number of periods in one time unit of the order's zone, and `periods` that of the auction.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, Self

from tieline.auction.array_fields import TakesArrays
from tieline.auction.orders.shifting import Shift
from tieline.auction.result import Result
from tieline.entry import Entry
from tieline.market.products import Product

Side = Literal["buy", "sell"]
SIGNS: dict[Side, int] = {"sell": 1, "buy": -1}
"""The effect of each side on a zone's net position."""

NOISE_MWH = 1e-3
"""Less than this is the solver's noise, and no trade."""


class Step(Entry, metaclass=TakesArrays, frozen=True, kw_only=True):
    """A volume at a price for one time unit, such as a sub-order of a complex order."""

    period: int = 0
    mw: float = 0.0
    price: float = 0.0


class Offer(NamedTuple):
    """The most that an order can trade on one side, with a value for each period from `period` on."""

    side: Side
    period: int
    mw: Sequence[float]


class Delivery(NamedTuple):
    """What an order trades on one side: pieces that follow one another from `period` on, each of `length` periods."""

    side: Side
    period: int
    length: int
    accepted_mw: Sequence[float]
    offered_mw: Sequence[float]
    indivisible: bool = False
    """Rounding moves these volumes last."""


class Segments(NamedTuple):
    """A part of a zone's supply or demand curve in one time unit."""

    side: Side
    period: int
    mw: Sequence[float]
    price: Sequence[float]
    price_end: Sequence[float]


class Order(Entry, metaclass=TakesArrays, frozen=True, kw_only=True):
    """What all order types share. An id is unique among the orders of a case.

    Mark each type `@final`, so that mypy names any abstract method that it lacks.
    """

    id: str
    """Unique among the orders of a case."""
    zone: str
    """The id of its bidding zone."""

    @property
    @abstractmethod
    def sides(self) -> tuple[Side, ...]:
        """The sides on which it may trade."""

    @property
    @abstractmethod
    def segment_count(self) -> int:
        """Its size, as the limits on an order and on a book count it."""

    @abstractmethod
    def products(self) -> dict[Product, str]:
        """The products that it needs, the main one first. Each has the field that calls for it, or "" if none does."""

    @abstractmethod
    def requirements(self) -> list[tuple[str, str]]:
        """The options that it uses and that a corrective measure can withdraw, each with its field."""

    @abstractmethod
    def offers(self, unit_periods: int, periods: int) -> list[Offer]:
        """What counts towards its hub's volume limits. Offers that overlap add up."""

    @abstractmethod
    def offered_mw_periods(self, unit_periods: int) -> float:
        """The most that it can trade, in MW summed over periods."""

    @abstractmethod
    def cleared_mw_periods(self, result: Result, unit_periods: int) -> float:
        """What it trades before rounding, in MW summed over periods."""

    @abstractmethod
    def deliveries(self, result: Result, unit_periods: int, periods: int) -> list[Delivery]:
        """What publication rounds to the tick: one delivery for each of its sides, the sale first."""

    @abstractmethod
    def priced_segments(self, result: Result, unit_periods: int) -> list[Segments]:
        """How plots draw it. Empty unless it is judged on one zonal price, and then its volume shifts the curve."""

    @abstractmethod
    def resized(self, factor: float) -> Self:
        """The order with every volume, and the money that goes with volume, times `factor`."""

    @abstractmethod
    def repriced(self, new_price: Callable[[float], float]) -> Self:
        """The order with each limit price replaced."""

    @abstractmethod
    def shifted(self, shift: Shift) -> Self:
        """The order on the periods of another auction. Raises `ShiftError` if it would mean something else there."""

    @abstractmethod
    def plain_steps(self, unit_periods: int, prices: Sequence[float]) -> list[tuple[Side, Step]]:
        """What its owner would bid if the product were withdrawn, expecting these prices."""

    def listed_products(self, period_minutes: int) -> dict[Product, str]:
        """As `products`, but what it counts as for a hub's list of products, for limits and for measures."""
        return self.products()

    @property
    def product(self) -> Product:
        """Its main product: a linked block is a block."""
        return next(iter(self.products()))

    @property
    def side_name(self) -> str:
        """For tables: `buy`, `sell` or `both`."""
        return self.sides[0] if len(self.sides) == 1 else "both"


class OneSidedOrder(Order, frozen=True, kw_only=True):
    """An order that only buys or only sells."""

    side: Side

    @property
    def sides(self) -> tuple[Side, ...]:
        return (self.side,)

    @property
    def sign(self) -> int:
        """The order's effect on its zone's net position: 1 for a sale, -1 for a purchase."""
        return 1 if self.side == "sell" else -1


def scaled_mw(mw: float, factor: float) -> float:
    """A volume times a factor, to the watt."""
    return round(mw * factor, 6)
