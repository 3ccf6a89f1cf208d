"""A product withdrawn from an auction, or introduced in it."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from random import Random
from statistics import fmean
from typing import assert_never, cast, get_args

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.network import Zone
from tieline.auction.orders import (
    Block,
    ComplexOrder,
    Curve,
    FlexibleOrder,
    MeritOrder,
    Order,
    Side,
    Step,
    StorageOrder,
)
from tieline.market.products import Product
from tieline.studies.modifications.terms import GrownProduct, WithdrawnProduct
from tieline.studies.scaling.copying import Copier
from tieline.studies.scaling.drawing import check_count

ALL: tuple[str, ...] = get_args(Product)
ONE_PERIOD = ("curve", "flexible", "merit", "pun")
SIZE_SHARE = 0.02
"""A new order's volume, against the mean that its zone's curves and merit orders offer on one side in a period."""
SELLING_SHARE = 0.7
GROUP_SIZE = 3
FALLBACK_PRICE = 50.0
FIXED_TERM_SHARE = 0.05
STORAGE_HOURS = 2
STORAGE_EFFICIENCY = 0.95
"""Each way."""


def is_used(case: Case, product: str, zones: Collection[str]) -> bool:
    """Whether any order in these zones, or in any if none is given, uses the product."""
    return any(
        product in order.listed_products(case.period_minutes) and (not zones or order.zone in zones)
        for order in case.orders()
    )


def can_take(case: Case, zone: Zone, product: str) -> bool:
    """Whether orders of the product can be entered in the zone."""
    return not zone.virtual and (product != "pun" or case.unit_periods(zone) == 1)


def withdraw(case: Case, change: WithdrawnProduct, prices: Mapping[str, Sequence[float]]) -> Case:
    """The case without a product. With `rebid`, its orders come back in a simpler form."""
    hit = [
        order
        for order in case.orders()
        if change.product in order.listed_products(case.period_minutes) and order.zone in (change.zones or [order.zone])
    ]
    gone = {order.id for order in hit}
    if not change.rebid:
        gone = _with_descendants(gone, case.blocks)
        return case.with_only_orders(order for order in case.orders() if order.id not in gone)
    # Of blocks that exclude each other only one can come back, or their owner would sell the same plant twice.
    firsts = {b.exclusive_group: b.id for b in reversed(hit) if isinstance(b, Block) and b.exclusive_group}
    rivals = {b.id for b in hit if isinstance(b, Block) and b.exclusive_group and firsts[b.exclusive_group] != b.id}
    dropped = set() if change.product == "linked_block" else _with_descendants(rivals, case.blocks)
    copier = Copier(case)
    zones = {zone.id: zone for zone in case.zones}
    orders: list[Order] = []
    for order in (order for order in case.orders() if order.id not in dropped):
        if order.id not in gone:
            orders.append(order)
        elif change.product == "linked_block":
            orders.append(replace(order, parent=None, parents=[]))
        elif change.product == "exclusive_block":
            orders.append(replace(order, exclusive_group=None))
        elif change.product == "loop_block":
            orders.append(replace(order, loop=None))
        elif change.product == "pun":
            orders.append(replace(order, pun=False))
        else:
            unit = case.unit_periods(zones[order.zone])
            for side, step in order.plain_steps(unit, prices.get(order.zone) or [0.0]):
                curve = Curve(id=copier.names.new(), zone=order.zone, side=side, mw=[step.mw], price=[step.price])
                orders.append(replace(curve, period=step.period, length=unit))
    return case.with_only_orders(orders)


def _with_descendants(ids: set[str], blocks: Sequence[Block]) -> set[str]:
    children = defaultdict(list)
    for block in blocks:
        for parent in block.parent_ids:
            children[parent].append(block.id)
    found = set(ids)
    waiting = list(ids)
    while waiting:
        fresh = set(children[waiting.pop()]) - found
        found |= fresh
        waiting += fresh
    return found


def introduce(case: Case, change: GrownProduct, prices: Mapping[str, Sequence[float]], seed: int) -> Case:
    """The case with new orders of a product.

    The new orders are invented, and lie near the price, where they are hardest to decide.
    """
    copier = Copier(case)
    orders = list(case.orders())
    zones = [z for z in case.zones if z.id in (change.zones or [z.id]) and can_take(case, z, change.product)]
    check_count(len(zones) * (change.orders or 0) * (1 if change.product in ONE_PERIOD else case.periods))
    for zone in zones:
        random = Random(f"{seed} {change.product} {zone.id} {len(orders)}")
        inventor = _Inventor(case, zone, prices.get(zone.id, ()), copier, random)
        orders += inventor.orders(cast(Product, change.product), change.orders or 0)
    return case.with_only_orders(orders)


class _Inventor:
    def __init__(self, case: Case, zone: Zone, prices: Sequence[float], copier: Copier, random: Random) -> None:
        self.case = case
        self.zone = zone.id
        self.copier = copier
        self.random = random
        self.unit = case.unit_periods(zone)
        self.prices = prices or [FALLBACK_PRICE] * case.periods
        offered_mw = sum(sum(curve.mw) * curve.length for curve in case.curves if curve.zone == zone.id)
        offered_mw += sum(order.mw * self.unit for order in case.merit_orders if order.zone == zone.id)
        self.size_mw = max(SIZE_SHARE * offered_mw / case.periods / 2, 1.0)

    def orders(self, product: Product, count: int) -> Iterator[Order]:
        group = ""
        side = self._side()
        for number in range(count):
            if product != "exclusive_block" or number % GROUP_SIZE == 0:
                side = self._side()
            name = self.copier.names.new()
            zone = self.zone
            period = self._period()
            mw = self._mw()
            price = self._price(period, 1)
            match product:
                case "curve":
                    yield Curve(id=name, zone=zone, side=side, period=period, length=self.unit, mw=[mw], price=[price])
                case "block":
                    yield self._block(name, side)
                case "linked_block":
                    yield self._block(name, side)
                    yield replace(self._block(self.copier.names.new(), side), parent=name)
                case "exclusive_block":
                    group = group if number % GROUP_SIZE else self.copier.names.new()
                    yield replace(self._block(name, side), exclusive_group=group)
                case "loop_block":
                    # A purchase opens each loop, and a sale closes it.
                    group = group if number % 2 else self.copier.names.new()
                    yield replace(self._block(name, "sell" if number % 2 else "buy"), loop=group)
                case "storage":
                    yield self._storage(name, mw)
                case "flexible":
                    yield FlexibleOrder(id=name, zone=zone, side=side, mw=mw, price=price)
                case "merit" | "pun":
                    side = "buy" if product == "pun" else side
                    pun = product == "pun"
                    yield MeritOrder(id=name, zone=zone, side=side, period=period, mw=mw, price=price, pun=pun)
                case "mic" | "scalable":
                    yield self._complex(name, product)
                case _:
                    assert_never(product)

    def _side(self) -> Side:
        return "sell" if self.random.random() < SELLING_SHARE else "buy"

    def _period(self) -> int:
        return self.random.randrange(0, self.case.periods, self.unit)

    def _mw(self) -> float:
        return round(self.size_mw * self.random.uniform(0.5, 1.5), 1)

    def _price(self, period: int, periods: int) -> float:
        return self.copier.nearby(self.zone, fmean(self.prices[period : period + periods]), self.random)

    def _block(self, name: str, side: Side) -> Block:
        first, last = sorted((self._period(), self._period()))
        periods = last - first + self.unit
        price = self._price(first, periods)
        return Block(id=name, zone=self.zone, side=side, period=first, mw=[self._mw()] * periods, price=price)

    def _storage(self, name: str, mw: float) -> StorageOrder:
        return StorageOrder(
            id=name,
            zone=self.zone,
            charge_mw=[mw] * self.case.periods,
            discharge_mw=[mw] * self.case.periods,
            capacity_mwh=STORAGE_HOURS * mw,
            charge_efficiency=STORAGE_EFFICIENCY,
            discharge_efficiency=STORAGE_EFFICIENCY,
        )

    def _complex(self, name: str, product: str) -> ComplexOrder:
        mw = self._mw()
        price = self._price(0, self.case.periods)
        periods = self.case.periods
        steps = [Step(period=period, mw=mw, price=price) for period in range(0, periods, self.unit)]
        fixed_term = round(FIXED_TERM_SHARE * abs(price) * mw * periods * self.case.period_hours, 2)
        order = ComplexOrder(id=name, zone=self.zone, side="sell", kind="scalable", steps=steps, fixed_term=fixed_term)
        return replace(order, kind="mic", variable_term=price) if product == "mic" else order
