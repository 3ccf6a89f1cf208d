"""The vocabulary of modifications. A line is a border in continuous trading, and a zone may be an area there."""

from collections.abc import Iterator
from typing import Annotated, Literal, get_args

import msgspec
from msgspec import Meta

from tieline.continuous.contracts import Product as ContractProduct
from tieline.entry import Entry
from tieline.errors import Refusal
from tieline.market.products import AuctionName
from tieline.market.products import Product as AuctionProduct
from tieline.measures.measure import CONTINUOUS, Market

TradingProduct = Literal[ContractProduct, "iceberg", "basket"]
Product = Literal[AuctionProduct, TradingProduct]
AUCTIONS: tuple[str, ...] = get_args(AuctionName)
MARKETS: tuple[str, ...] = get_args(Market)

Id = Annotated[str, Meta(min_length=1, max_length=128)]
Megawatts = Annotated[float, Meta(ge=0, le=1e6)]
Price = Annotated[float, Meta(ge=-1e6, le=1e6)]
Factor = Annotated[float, Meta(ge=0, le=100)]
Loss = Annotated[float, Meta(ge=0, le=0.99)]
Tariff = Annotated[float, Meta(ge=0, le=1e6)]
Seconds = Annotated[float, Meta(gt=0, le=43_200)]


class NewZone(Entry, frozen=True, kw_only=True):
    """A further bidding zone, with varied copies of the orders of an existing one. `new_lines` connect it."""

    id: Id
    like: Id
    """The zone that its limits and orders are modelled on."""
    share: Factor = 1.0
    """Its size against that zone's. With 0 it has no orders."""


class NewLine(Entry, frozen=True, kw_only=True):
    """A further line between two zones."""

    from_zone: Id
    to_zone: Id
    forward_mw: Megawatts
    backward_mw: Megawatts | None = None
    """By default the same as forward."""
    id: str = ""
    loss: Loss = 0.0
    tariff: Tariff = 0.0
    ramp_mw: Megawatts | None = None

    @property
    def capacities_mw(self) -> tuple[float, float]:
        """Forward and backward, which are the same unless both are given."""
        return self.forward_mw, self.forward_mw if self.backward_mw is None else self.backward_mw


class ChangedLine(Entry, frozen=True, kw_only=True):
    """Other capacities, losses or ramps on a line. Capacities are totals, which include what is already allocated.

    Continuous trading has no losses or tariffs.
    """

    line: Id
    """Its id, or FROM-TO for all lines between two zones, which share the capacity equally. Forward is from FROM."""
    forward_mw: Megawatts | None = None
    backward_mw: Megawatts | None = None
    factor: Factor | None = None
    """Multiplies the capacity in each direction that is given none."""
    loss: Loss | None = None
    tariff: Tariff | None = None
    ramp_mw: Megawatts | None = None
    added_mw: Annotated[float, Meta(ge=-1e6, le=1e6)] | None = None
    """For each direction that is given no capacity, after `factor`. A cut stops at 0."""

    def scaled_mw(self, old_mw: float, parallel_lines: int) -> float:
        """The new total of a direction that is given no capacity. Parallel lines share what is added."""
        scaled_mw = old_mw * (1 if self.factor is None else self.factor)
        return max(scaled_mw + (self.added_mw or 0) / parallel_lines, min(scaled_mw, 0))


class ChangedRegion(Entry, frozen=True, kw_only=True):
    """More or less margin, or more or fewer constraints, in a flow-based region. Auctions only."""

    region: Id
    ram_factor: Factor = 1.0
    constraints_factor: Factor = 1.0


class PriceLimits(Entry, frozen=True, kw_only=True):
    """Other price limits. Orders at the old limit, or beyond the new one, move to the new one."""

    min_price: Price | None = None
    max_price: Price | None = None


class WithdrawnProduct(Entry, frozen=True, kw_only=True):
    """A product that is no longer offered. Its orders go, with their children and their baskets."""

    product: Product
    """`block` is a product of the auctions and of continuous trading."""
    zones: list[Id] = []
    """With none listed, all."""
    rebid: bool = False
    """In auctions: its orders come back as the nearest simpler product.

    Linked and loop blocks lose their links, an exclusive group keeps its first block, PUN orders become merit orders
    and storage orders stay out. The other products become steps at their own prices.
    """


class GrownProduct(Entry, frozen=True, kw_only=True):
    """More orders of a product: a multiple of those that exist, or a number of new ones."""

    product: Product
    zones: list[Id] = []
    factor: Factor | None = None
    """Times the orders that there are."""
    orders: Annotated[int, Meta(ge=1, le=100_000)] | None = None
    """Invented orders in each zone and day, as for a product that is introduced there.

    In an auction they lie near the zone's price, at about 2 % of its offered volume each. In continuous trading they
    are modelled on the zone's other orders.
    """


class SolverParameters(Entry, frozen=True, kw_only=True):
    """Other parameters for the solver: those that a corrective measure can change."""

    time_limit_s: Seconds | None = None
    extended_time_limit_s: Seconds | None = None
    pun_tolerance: Annotated[float, Meta(ge=0, le=1e6)] | None = None


class GateClosure(Entry, frozen=True, kw_only=True):
    """Another closure of continuous trading, on borders or in zones."""

    minutes: Annotated[int, Meta(ge=0, le=1440)]
    """Before delivery."""
    borders: list[Id] = []
    zones: list[Id] = []
    """With neither listed, every border."""


Modification = (
    NewZone
    | str
    | ChangedLine
    | NewLine
    | ChangedRegion
    | PriceLimits
    | WithdrawnProduct
    | GrownProduct
    | GateClosure
    | SolverParameters
)
"""One change. A text is the id of a line to remove."""


class Modifications(Entry, frozen=True, kw_only=True):
    """All that a what-if or a request changes. They are applied in the order of these fields.

    One that fits no day, such as an unknown line, is an error. One that fits only some markets is left out of the
    others with a remark, unless `markets` names them. No day may grow beyond 10 million orders or segments.
    """

    format_version: Literal[1] = 1
    markets: list[Market] = []
    """With none listed, all that the modifications bear on and that have orders."""
    new_zones: list[NewZone] = []
    removed_lines: list[Id] = []
    """Ids, or FROM-TO. In continuous trading the border stays, and carries nothing."""
    changed_lines: list[ChangedLine] = []
    new_lines: list[NewLine] = []
    changed_regions: list[ChangedRegion] = []
    price_limits: PriceLimits | None = None
    withdrawn_products: list[WithdrawnProduct] = []
    grown_products: list[GrownProduct] = []
    gate_closures: list[GateClosure] = []
    """Continuous trading only."""
    solver: SolverParameters | None = None
    """Auctions only."""

    def parts(self) -> Iterator[tuple[str, Modification]]:
        """Each modification, after its field's name."""
        for field in self.__struct_fields__[2:]:
            value = getattr(self, field)
            yield from ((field, part) for part in (value if isinstance(value, list) else [value]) if part is not None)

    def affected_markets(self) -> list[str]:
        """The markets that any of the modifications bears on."""
        borne = {market for _, part in self.parts() for market in markets_of(part)}
        return [market for market in MARKETS if market in borne and (not self.markets or market in self.markets)]

    def described(self) -> list[str]:
        """A line of text for each modification."""
        return [f"{field}: {_spelt(part)}" for field, part in self.parts()]

    def check(self) -> list[Refusal]:
        """What is wrong whatever the market looks like."""
        faults = [(field, fault) for field, part in self.parts() for fault in _faults(part, self.markets)]
        return [Refusal("INVALID_MODIFICATION", "", field, fault) for field, fault in faults]


def markets_of(part: Modification) -> tuple[str, ...]:
    """The markets that a kind of modification can bear on."""
    match part:
        case GrownProduct(product="pun"):
            return ("SDAC",)
        case WithdrawnProduct(product=product) | GrownProduct(product=product):
            auctions = AUCTIONS if product in get_args(AuctionProduct) else ()
            return (*auctions, CONTINUOUS) if product in get_args(TradingProduct) else auctions
        case GateClosure():
            return (CONTINUOUS,)
        case (
            SolverParameters()
            | ChangedRegion()
            | ChangedLine(forward_mw=None, backward_mw=None, factor=None, added_mw=None, ramp_mw=None)
        ):
            return AUCTIONS
    return MARKETS


def _faults(part: Modification, markets: list[Market]) -> Iterator[str]:
    if markets and not set(markets) & set(markets_of(part)):
        yield f"{_spelt(part)} has no bearing on {', '.join(markets)}"
    match part:
        case NewLine() if part.from_zone == part.to_zone:
            yield f"both ends are in {part.to_zone!r}"
        case GrownProduct() if (part.factor is None) == (part.orders is None):
            yield f"{part.product} needs either factor or orders"
        case WithdrawnProduct(rebid=True) if part.product == "curve" or part.product not in get_args(AuctionProduct):
            yield f"{part.product} has no simpler product to be rebid as"
        case PriceLimits(min_price=float() | int() as low, max_price=float() | int() as high) if low >= high:
            yield f"min_price {low:g} is not below max_price {high:g}"
        case ChangedLine() | ChangedRegion() if len(msgspec.to_builtins(part)) == 1:
            yield f"{_spelt(part)} changes nothing"
        case PriceLimits() | SolverParameters() if not msgspec.to_builtins(part):
            yield "it changes nothing"


def _spelt(part: Modification) -> str:
    if isinstance(part, str):
        return part
    given = msgspec.to_builtins(part).items()
    return ", ".join(f"{name} = {msgspec.json.encode(value).decode().removesuffix('.0')}" for name, value in given)
