"""The settings of continuous trading."""

from collections.abc import Callable, Collection, Container, Iterable, Iterator
from datetime import date, time
from typing import Annotated

from msgspec import Meta

from tieline.continuous import recalls
from tieline.continuous.contracts import ALL_PRODUCTS, Product
from tieline.continuous.quotas import Quotas
from tieline.continuous.units import to_cents, to_tenths
from tieline.entry import Entry
from tieline.errors import Refusal, RefusalCode
from tieline.market.calendar import Deadline
from tieline.market.topology import Nemo, hub_id
from tieline.settings.checks import ANY_DAY
from tieline.settings.timetable import PriceLimit

Minutes = Annotated[int, Meta(ge=0, le=1440)]


class AreaTerms(Entry, frozen=True, kw_only=True):
    """Where one scheduling area differs from the rest of continuous trading."""

    products: tuple[Product, ...] | None = None
    """The contracts that it trades. Its orders expire with one that it drops."""
    closure_minutes: Minutes | None = None
    """How long before delivery it closes."""


class Closure(Entry, frozen=True, kw_only=True):
    """How long before delivery a border closes, from some day on."""

    minutes: Minutes
    from_day: date = date.min
    """The first delivery day that it holds for."""


class BorderTerms(Entry, frozen=True, kw_only=True):
    """Where one border differs from the rest of continuous trading."""

    closures: list[Closure] = []
    """Its own gate closures."""
    cost: Annotated[int, Meta(ge=0, le=10**6)] = 1
    """What routing a trade over it costs, against other borders."""
    ramp_mw: Annotated[float, Meta(ge=0, le=1e6)] | None = None
    """The most that its flow may change from one quarter-hour to the next. By default, a quarter of the border's
    `ramp_mw_per_hour`, which is an assumption.
    """
    explicit: bool = False
    """Whether participants may request its capacity explicitly."""


class ContinuousTerms(Entry, frozen=True, kw_only=True):
    """The gates, limits and products of continuous trading.

    Each delivery day is announced 12 hours before it opens. Once `gates` restarts with a changed file, new areas,
    borders, hubs, products, costs, ramps and limits apply at once. A dropped area trades no more, while dropped borders
    and hubs stay known. The gates of an announced day, the time zone, an area's zone and a border's ends cannot change:
    such a change is reported on the TSO topic, and trading goes on.
    """

    opens: Deadline = Deadline(days_before=1, time=time(15))
    """When trading within zones opens. The default is assumed."""
    cross_zonal_opens: Deadline = Deadline(days_before=1, time=time(15))
    """When trading across borders opens."""
    cross_zonal_closure_minutes: Minutes = 60
    """How long before delivery borders close. Some real ones close at 30, but the European default lists none."""
    closure_minutes: Minutes = 5
    """How long before delivery trading within an area closes. The default is assumed."""
    min_price: PriceLimit = -9999.0
    """EUR/MWh, until the rule on price limits widens it."""
    max_price: PriceLimit = 9999.0
    """Likewise."""
    products: tuple[Product, ...] = ALL_PRODUCTS
    """The contracts that are traded. The default is assumed."""
    view_depth: Annotated[int, Meta(ge=1, le=100)] = 10
    """The most orders that a local view shows on each side of a contract."""
    recall_minutes: Annotated[int, Meta(ge=0, le=60)] = recalls.DEFAULT_MINUTES
    """How long after a trade its NEMOs may ask for a recall. With 0 they never may."""
    areas: dict[str, AreaTerms] = {}
    """Exceptions, by scheduling area."""
    borders: dict[str, BorderTerms] = {}
    """Exceptions, by border, named FROM-TO."""
    shippers: dict[str, str] = {}
    """The NEMO that carries the sales of a hub, such as `EPEX@FR`, if not its own."""
    nemo_products: dict[str, Annotated[tuple[Product, ...], Meta(min_length=1)]] = {}
    """What a NEMO offers, or one hub such as `EPEX@FR`, if not all that its areas trade.

    Its orders expire with a product that it drops.
    """
    quotas: Quotas | None = None

    @property
    def longest_closure_minutes(self) -> int:
        """How long before delivery the first border can close."""
        own = (closure.minutes for border in self.borders.values() for closure in border.closures)
        return max([self.cross_zonal_closure_minutes, *own])

    def check(self, areas: Collection[str], borders: Collection[str], nemos: list[Nemo]) -> Iterator[Refusal]:
        """Why these terms do not fit each other, or the market's areas, borders and NEMOs."""
        hubs = {hub_id(nemo.id, area) for nemo in nemos for area in nemo.areas}
        references: tuple[tuple[RefusalCode, str, Iterable[str], Container[str], str], ...] = (
            ("UNKNOWN_AREA", "areas", self.areas, areas, "scheduling area"),
            ("UNKNOWN_BORDER", "borders", self.borders, borders, "border FROM-TO"),
            ("UNKNOWN_HUB", "nemo_products", self.nemo_products, hubs | {n.id for n in nemos}, "NEMO or hub NEMO@AREA"),
            ("UNKNOWN_HUB", "shippers", self.shippers, hubs, "hub NEMO@AREA"),
            ("UNKNOWN_NEMO", "shippers", self.shippers.values(), {n.id for n in nemos if n.areas}, "NEMO with a hub"),
        )
        for code, field, named, known, kind in references:
            for name in named:
                if name not in known:
                    yield Refusal(code, "continuous", field, f"{name!r} is no {kind}")
        if self.min_price >= self.max_price:
            yield Refusal("INVALID_VALUE", "continuous", "min_price", "it must be below max_price")
        if self.cross_zonal_opens.on(ANY_DAY) < self.opens.on(ANY_DAY):
            yield Refusal("INVALID_VALUE", "continuous", "cross_zonal_opens", "it may not come before opens")
        ticked: list[tuple[str, Callable[[float], int], float]] = [
            ("min_price", to_cents, self.min_price),
            ("max_price", to_cents, self.max_price),
        ]
        for name, border in self.borders.items():
            ticked.append((f"borders.{name}.ramp_mw", to_tenths, border.ramp_mw or 0))
            if len({closure.from_day for closure in border.closures}) < len(border.closures):
                yield Refusal("INVALID_VALUE", "continuous", f"borders.{name}.closures", "two start on the same day")
        for field, convert, value in ticked:
            try:
                convert(value)
            except ValueError as error:
                yield Refusal("INVALID_VALUE", "continuous", field, str(error))
