"""What the files of one day hold, before it is put on one grid of periods. Every period here is a quarter-hour."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from tieline.auction.orders import Block, ComplexOrder, Curve, StorageOrder
from tieline.errors import Refusal, RefusalCode
from tieline.formats.importing.options import ImportOptions, Note, Verb
from tieline.formats.importing.quarters import DeliveryDay
from tieline.formats.importing.virtual_hubs import VirtualHub
from tieline.formats.importing.zones import ZoneNames
from tieline.formats.tables import Row
from tieline.text.files import FileError, FilePath

DraftOrder = Curve | Block | ComplexOrder | StorageOrder


class FilePlace(NamedTuple):
    """Where in which file something was said."""

    path: FilePath
    where: str = ""

    @classmethod
    def of(cls, row: Row) -> "FilePlace":
        """The place of a table's row."""
        return cls(row.table.sheet.path, f"{row.table.sheet.row_name} {row.line}")

    def refuse(self, code: RefusalCode, reason: str) -> FileError:
        """The error to raise for what stands here."""
        return FileError(self.path, [Refusal(code, "", "", f"{self.where}: {reason}" if self.where else reason)])

    def __str__(self) -> str:
        return ", ".join(filter(None, [os.fspath(self.path), self.where]))


class Figure(NamedTuple):
    """A capacity or a price, with the length of the period that it was published for."""

    amount: float
    minutes: int
    place: FilePlace


QuarterSeries = dict[int, Figure]
Direction = tuple[str, str]
"""From one zone to another."""
WHOLE_BORDER = ""
"""In place of a cable's name, for a capacity that names none."""


class DomainRow(NamedTuple):
    """A flow-based constraint."""

    name: str
    quarters: range
    ram_mw: float
    ptdf: dict[str, float]


@dataclass
class Domain:
    """The constraints on one set of hubs."""

    path: FilePath
    rows: list[DomainRow] = field(default_factory=list)
    hub_limits: list[DomainRow] = field(default_factory=list)
    """The rows that limit a single hub, redundant ones too."""


class CaseDraft:
    """What the sources add for one day. It refuses whatever contradicts what it has."""

    def __init__(self, day: DeliveryDay, options: ImportOptions, notes: list[Note]) -> None:
        self.day = day
        self.options = options
        self.notes = notes
        self.zones = ZoneNames(options.settings)
        self.orders: dict[str, DraftOrder] = {}
        self.places: dict[str, FilePlace] = {}
        self.order_minutes: set[int] = set()
        self.order_quarters: set[int] = set()
        self.zone_minutes: dict[str, int] = {}
        """Of zones whose exchange trades in that unit alone."""
        self.fixed_net_positions: dict[str, FilePlace] = {}
        self.capacities: dict[Direction, dict[str, QuarterSeries]] = defaultdict(dict)
        """By direction and cable."""
        self.losses: dict[frozenset[str], Figure] = {}
        """By border."""
        self.dc_links: set[frozenset[str]] = set()
        """The borders whose capacity is said to be that of cables."""
        self.allocations: dict[Direction, QuarterSeries] = defaultdict(dict)
        """Long-term ones."""
        self.virtual_hubs: dict[str, VirtualHub] = {}
        """Those that a domain has."""
        self.domains: dict[frozenset[str], Domain] = {}
        self.prices: dict[str, dict[int, QuarterSeries]] = {}
        """By zone and resolution, as one zone may be published at several."""
        daily = next((daily for daily in options.settings.auctions if daily.name == options.auction), None)
        low = daily.min_price if daily and options.min_price is None else options.min_price
        high = daily.max_price if daily and options.max_price is None else options.max_price
        if low is None or high is None:
            reason = f"the settings have no auction {options.auction}; give --min-price and --max-price"
            raise FilePlace("settings").refuse("UNKNOWN_AUCTION", reason)
        self.min_price = float(low)
        self.max_price = float(high)

    def note(self, verb: Verb, path: FilePath, text: str) -> None:
        """Tell the user, once."""
        if (note := Note(verb, os.fspath(path), text)) not in self.notes:
            self.notes.append(note)

    def checked_price(self, price: float, place: FilePlace) -> float:
        """The price, if it lies within the auction's limits."""
        if not self.min_price <= price <= self.max_price:
            reason = f"{price:g} EUR/MWh is outside the limits of {self.min_price:g} to {self.max_price:g}"
            raise place.refuse("PRICE_OUTSIDE_LIMITS", f"{reason}; --min-price and --max-price move them")
        return price

    def free_id(self, name: str) -> str:
        """A made-up id, with a number if another order has it already."""
        candidate = name
        number = 1
        while candidate in self.orders:
            number += 1
            candidate = f"{name}-{number}"
        return candidate

    def add_order(self, order: DraftOrder, minutes: int, place: FilePlace) -> None:
        """Take an order whose periods are quarter-hours. `minutes` is the length that they had in its file."""
        if order.id in self.orders:
            raise place.refuse("DUPLICATE_ID", f"order {order.id!r} was already read from {self.places[order.id]}")
        self.orders[order.id] = order
        self.places[order.id] = place
        self.order_minutes.add(minutes)
        if isinstance(order, ComplexOrder):
            self.order_quarters.update(step.period + later for step in order.steps for later in range(minutes // 15))
        elif isinstance(order, StorageOrder):
            limits_mw = enumerate(zip(order.charge_mw, order.discharge_mw, strict=True))
            self.order_quarters.update(quarter for quarter, both in limits_mw if any(both))
        else:
            length = order.length if isinstance(order, Curve) else len(order.mw)
            self.order_quarters.update(range(order.period, order.period + length))

    def add_capacity(
        self, from_zone: str, to_zone: str, quarters: Iterable[int], value: Figure, cable: str = WHOLE_BORDER
    ) -> None:
        """Take the capacity of one direction of a border, or of one of its cables."""
        if from_zone == to_zone:
            raise value.place.refuse("INVALID_VALUE", f"a capacity leads from {from_zone} to itself")
        series = self.capacities[from_zone, to_zone].setdefault(cable, {})
        self._put(series, quarters, value, f"the capacity from {from_zone} to {to_zone}")

    def add_loss(self, border: Direction, loss: Figure) -> None:
        """Take the share of a border's flow that is lost. It is one for all its directions, cables and periods."""
        earlier = self.losses.setdefault(frozenset(border), loss)
        if earlier.amount != loss.amount:
            reason = (
                f"the loss of {'-'.join(border)} is {loss.amount:g} here, but {earlier.amount:g} in {earlier.place}"
            )
            raise loss.place.refuse("CONFLICTING_VALUES", reason)

    def add_allocation(self, from_zone: str, to_zone: str, quarters: Iterable[int], value: Figure) -> None:
        """Take the long-term allocation of one direction of a flow-based border."""
        if value.amount < 0:
            raise value.place.refuse("INVALID_VALUE", f"the allocation from {from_zone} to {to_zone} is below 0")
        self._put(
            self.allocations[from_zone, to_zone], quarters, value, f"the allocation from {from_zone} to {to_zone}"
        )

    def add_price(self, zone: str, quarters: Iterable[int], value: Figure) -> None:
        """Take a published price."""
        series = self.prices.setdefault(zone, {}).setdefault(value.minutes, {})
        self._put(series, quarters, value, f"the price of {zone}")

    def price_series(self, zone: str, minutes: int) -> QuarterSeries:
        """A zone's prices: at this resolution where it is published, and else at the finest."""
        merged: QuarterSeries = {}
        for resolution in sorted(self.prices[zone], key=lambda own: (own == minutes, -own)):
            merged |= self.prices[zone][resolution]
        return merged

    def _put(self, series: QuarterSeries, quarters: Iterable[int], value: Figure, what: str) -> None:
        for quarter in quarters:
            earlier = series.setdefault(quarter, value)
            if not math.isclose(earlier.amount, value.amount, abs_tol=1e-9):
                reason = f"{what} at {self.day.clock(quarter)} is {value.amount:g} here, but {earlier.amount:g} in"
                raise value.place.refuse("CONFLICTING_VALUES", f"{reason} {earlier.place}")
