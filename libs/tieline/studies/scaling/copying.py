"""Copies of an auction's orders that are like their originals, and not the same."""

from collections import defaultdict
from collections.abc import Sequence
from random import Random
from typing import TypeVar

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.orders import Block, ComplexOrder, Curve, Order
from tieline.auction.validation.fields import PRICE
from tieline.studies.scaling.drawing import Names, price_shift, volume_factor, within

AnyOrder = TypeVar("AnyOrder", bound=Order)
WIDEST_PRICE = PRICE[0]


def families(blocks: Sequence[Block]) -> list[list[Block]]:
    """The blocks that links, exclusive groups and loops tie together. A block with none is a family of one."""
    ties: dict[tuple[str, str], list[tuple[str, str]]] = defaultdict(list)
    for block in blocks:
        others = [("block", parent) for parent in block.parent_ids]
        if block.exclusive_group:
            others.append(("group", block.exclusive_group))
        if block.loop:
            others.append(("loop", block.loop))
        for other in others:
            ties["block", block.id].append(other)
            ties[other].append(("block", block.id))
    heads: dict[tuple[str, str], str] = {}
    found: dict[str, list[Block]] = defaultdict(list)
    for block in blocks:
        waiting = [("block", block.id)]
        while waiting:
            if (node := waiting.pop()) not in heads:
                heads[node] = block.id
                waiting += ties.get(node, ())
        found[heads["block", block.id]].append(block)
    return list(found.values())


class Copier:
    """Copies a case's orders under new ids, at prices within their zones' limits."""

    def __init__(self, case: Case) -> None:
        group_names = {block.exclusive_group or block.loop or "" for block in case.blocks}
        self.names = Names({order.id for order in case.orders()} | group_names)
        self.limits = {
            zone.id: (
                -WIDEST_PRICE if zone.min_price is None else zone.min_price,
                WIDEST_PRICE if zone.max_price is None else zone.max_price,
            )
            for zone in case.zones
        }

    def copy(self, family: Sequence[AnyOrder], random: Random, zone: str = "") -> list[AnyOrder]:
        """Copy a family of orders, under new ids, with its links and groups leading to the copies, and at other prices
        and volumes.
        """
        ids = {order.id: self.names.new() for order in family}
        groups: dict[str, str] = defaultdict(self.names.new)
        factor = volume_factor(random)
        copies = []
        for order in family:
            copy = replace(order, id=ids[order.id], zone=zone or order.zone)
            if isinstance(copy, Block):
                copy = replace(
                    copy,
                    parent=ids[copy.parent] if copy.parent else None,
                    parents=[ids[parent] for parent in copy.parents if parent],
                    exclusive_group=groups[copy.exclusive_group] if copy.exclusive_group else None,
                    loop=groups[copy.loop] if copy.loop else None,
                )
            copies.append(self._repriced(copy, random).resized(factor))
        return copies

    def nearby(self, zone: str, price: float, random: Random) -> float:
        """A random price near this one, within the zone's limits."""
        return within(price + price_shift(price, random), *self.limits[zone])

    def _repriced(self, order: AnyOrder, random: Random) -> AnyOrder:
        """A curve keeps its slopes, and a complex order the distances between its steps."""
        match order:
            case Curve():
                starts = [self.nearby(order.zone, price, random) for price in order.price]
                low, high = self.limits[order.zone]
                ends = zip(starts, order.price, order.price_end, strict=False)
                moved = [new + (end - old) for new, old, end in ends]
                return replace(order, price=starts, price_end=[min(max(end, low), high) for end in moved])
            case ComplexOrder():
                shift = price_shift(order.steps[0].price, random)
                limits = self.limits[order.zone]
                steps = [replace(step, price=within(step.price + shift, *limits)) for step in order.steps]
                return replace(order, steps=steps, fixed_term=order.fixed_term * volume_factor(random))
        return order.repriced(lambda price: self.nearby(order.zone, price, random))
