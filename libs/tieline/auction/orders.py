"""The products of an auction. Power is in MW, prices are in EUR/MWh, money is in EUR and periods count from 0.

In a zone whose time unit spans several periods, `period` is the first period of a unit, and a merit order,
flexible order or complex step delivers for that whole unit.
"""

from typing import Literal

import msgspec

from tieline.auction.array_fields import TakesArrays, TakesSegments

Side = Literal["buy", "sell"]


class Entry(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """A part of a case file."""


class Order(Entry, metaclass=TakesArrays, frozen=True, kw_only=True):
    """What all products share. An id is unique among the orders of a case."""

    id: str
    zone: str
    side: Side

    @property
    def sign(self) -> int:
        """The order's effect on its zone's net position: 1 for a sale, -1 for a purchase."""
        return 1 if self.side == "sell" else -1


class Curve(Order, metaclass=TakesSegments, frozen=True, kw_only=True):
    """Step or sloped segments in any order, delivering the same MW in each of `length` periods."""

    period: int = 0
    length: int = 1
    mw: list[float] = []
    price: list[float] = []
    price_end: list[float] = []
    """The price of each segment's last MW. Empty if all are steps."""


class Block(Order, frozen=True, kw_only=True):
    """A profile from `period` on, accepted at one ratio or not at all."""

    price: float = 0.0
    period: int = 0
    mw: list[float] = []
    min_ratio: float = 1.0
    parent: str | None = None
    parents: list[str] = []
    """Further parents, for a block that has several."""
    exclusive_group: str | None = None

    @property
    def parent_ids(self) -> list[str]:
        """`parent` and `parents` together, each once."""
        return list(dict.fromkeys(filter(None, [self.parent, *self.parents])))


class FlexibleOrder(Order, frozen=True, kw_only=True):
    """A volume accepted whole in the one period that the auction picks, or not at all."""

    price: float = 0.0
    mw: float = 0.0


class Step(Entry, metaclass=TakesArrays, frozen=True, kw_only=True):
    """One sub-order of a complex order."""

    period: int = 0
    mw: float = 0.0
    price: float = 0.0


class ComplexOrder(Order, frozen=True, kw_only=True):
    """Steps that are active together, under an economic condition and load gradients."""

    kind: Literal["mic", "scalable"]
    steps: list[Step] = []
    fixed_term: float = 0.0
    variable_term: float = 0.0
    min_mw: list[float] = []
    ramp_up_mw: float | None = None
    ramp_down_mw: float | None = None
    scheduled_stop_periods: int = 0


class MeritOrder(Order, frozen=True, kw_only=True):
    """A step whose rank breaks ties. A `pun` purchase is judged on the national price."""

    period: int = 0
    mw: float = 0.0
    price: float = 0.0
    rank: int = 0
    pun: bool = False
