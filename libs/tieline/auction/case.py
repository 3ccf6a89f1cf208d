"""Everything that one auction is cleared from."""

from collections.abc import Iterator
from datetime import datetime
from itertools import chain
from typing import Literal

from tieline.auction.array_fields import FitsPeriods
from tieline.auction.editing import CaseEdits
from tieline.auction.network import Line, LineSet, Region, Zone
from tieline.auction.orders import Block, ComplexOrder, Curve, Entry, FlexibleOrder, MeritOrder, Order

AuctionName = Literal["SDAC", "IDA1", "IDA2", "IDA3"]


class Case(Entry, CaseEdits, metaclass=FitsPeriods, frozen=True, kw_only=True):
    """An anonymous order book and its grid. The `with_...` methods give changed copies."""

    auction: AuctionName
    start: datetime
    period_minutes: int
    periods: int
    zones: list[Zone] = []
    lines: list[Line] = []
    line_sets: list[LineSet] = []
    regions: list[Region] = []
    curves: list[Curve] = []
    blocks: list[Block] = []
    flexible_orders: list[FlexibleOrder] = []
    complex_orders: list[ComplexOrder] = []
    merit_orders: list[MeritOrder] = []
    pun_tolerance: float = 1.0
    format_version: int = 1

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60

    def unit_periods(self, zone: Zone) -> int:
        """How many periods one of the zone's time units spans."""
        return (zone.period_minutes or self.period_minutes) // self.period_minutes

    def orders(self) -> Iterator[Order]:
        return chain(self.curves, self.blocks, self.flexible_orders, self.complex_orders, self.merit_orders)
