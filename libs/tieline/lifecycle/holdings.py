"""Running totals of one NEMO's book, so that no request has to walk the whole of it.

They follow from the book alone, and are not stored. All are integers, so that totals which were kept up through a day
equal those that a restart adds up afresh.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from sortedcontainers import SortedList

from tieline.auction.orders import Block, Order, Side
from tieline.definitions.auction import AuctionDefinition
from tieline.lifecycle.volumes import Placed, VolumeProfiles
from tieline.market.products import Product


class Holdings:
    """What a book holds, under one rule version."""

    def __init__(self, definition: AuctionDefinition, nemo: str, rule_version: int, book: Iterable[Placed]) -> None:
        self.rule_version = rule_version
        self._period_minutes = definition.period_minutes
        self.profiles = VolumeProfiles(definition, [hub for hub in definition.hubs if hub.nemo == nemo])
        self.by_area: defaultdict[str, Counter[str]] = defaultdict(Counter)
        """The orders in each scheduling area, by product."""
        self.link_count = 0
        self.volumes_tenths: dict[tuple[str, Side], NDArray[np.int64]] = {}
        """By area and side, for the hubs that have volume limits."""
        ids = []
        for area, order in book:
            self._count(area, order, 1)
            ids.append(order.id)
        self.ids = SortedList(ids)

    def products(self, order: Order) -> dict[Product, str]:
        """What an order counts as. Rule version 1 took any curve for a curve."""
        return order.listed_products(self._period_minutes) if self.rule_version >= 2 else order.products()

    def add(self, area: str, order: Order) -> None:
        """For an order that enters the book."""
        self._count(area, order, 1)
        self.ids.add(order.id)

    def remove(self, area: str, order: Order) -> None:
        """For an order that leaves the book."""
        self._count(area, order, -1)
        self.profiles.forget(order)
        self.ids.remove(order.id)

    def _count(self, area: str, order: Order, sign: int) -> None:
        held = self.by_area[area]
        for product in self.products(order):
            held[product] += sign
        self.link_count += sign * link_count(order)
        if area in self.profiles.hubs:
            if sign > 0:
                self.profiles.keep(order)
            for side, mw in self.profiles.of(order).items():
                tenths = sign * np.rint(10 * mw).astype(np.int64)
                self.volumes_tenths[area, side] = self.volumes_tenths.get((area, side), 0) + tenths


def link_count(order: Order) -> int:
    """How many parents it has."""
    return len(order.parent_ids) if isinstance(order, Block) else 0
