"""Everything that one auction is cleared from."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import chain
from typing import Self, get_args, get_origin, get_type_hints

from msgspec.structs import replace

from tieline.auction.array_fields import FitsPeriods
from tieline.auction.editing import CaseEdits
from tieline.auction.network import Line, LineSet, Region, Zone
from tieline.auction.orders import Block, ComplexOrder, Curve, FlexibleOrder, MeritOrder, Order, StorageOrder
from tieline.entry import Entry
from tieline.market.products import AuctionName


class Case(Entry, CaseEdits, metaclass=FitsPeriods, frozen=True, kw_only=True):
    """An anonymous order book and its grid. The `with_...` methods give changed copies."""

    auction: AuctionName
    """`SDAC` is the day-ahead auction, and the others are the intraday auctions."""
    start: datetime
    """When period 0 begins. It needs an offset from UTC, or `Z`."""
    period_minutes: int
    """15, 30 or 60."""
    periods: int
    """How many periods there are."""
    zones: list[Zone] = []
    """At least one."""
    lines: list[Line] = []
    line_sets: list[LineSet] = []
    regions: list[Region] = []
    curves: list[Curve] = []
    blocks: list[Block] = []
    flexible_orders: list[FlexibleOrder] = []
    complex_orders: list[ComplexOrder] = []
    merit_orders: list[MeritOrder] = []
    storage_orders: list[StorageOrder] = []
    pun_tolerance: float = 1.0
    """By how many EUR a period's PUN payments may differ from the same energy at zonal prices."""
    format_version: int = 1

    @property
    def period_hours(self) -> float:
        """The length of a period, by which MW become MWh."""
        return self.period_minutes / 60

    def unit_periods(self, zone: Zone) -> int:
        """How many periods one of the zone's time units spans."""
        return (zone.period_minutes or self.period_minutes) // self.period_minutes

    def orders(self) -> Iterator[Order]:
        """Every order, one type after another."""
        return chain.from_iterable(getattr(self, field) for field in ORDER_FIELDS.values())

    def with_only_orders(self, orders: Iterable[Order]) -> Self:
        """The case with these orders in the place of its own."""
        lists: dict[str, list[Order]] = {field: [] for field in ORDER_FIELDS.values()}
        for order in orders:
            lists[ORDER_FIELDS[type(order)]].append(order)
        return replace(self, **lists)


ORDER_FIELDS: dict[type[Order], str] = {
    get_args(hint)[0]: field
    for field, hint in get_type_hints(Case).items()
    if get_origin(hint) is list and issubclass(get_args(hint)[0], Order)
}
"""Each order type, with its field in a case and in a result. A type becomes known by having a list in `Case`."""
KINDS = {field.removesuffix("s"): kind for kind, field in ORDER_FIELDS.items()}
"""The order types by their names in messages and snapshots."""
KIND_NAMES = {kind: name for name, kind in KINDS.items()}
