"""Purchases at the national price (PUN). The model lets them fill in any order; the search then imposes theirs."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from tieline.auction.engine.model.draft import Draft, Trait
from tieline.auction.orders import MeritOrder
from tieline.optimisation.arrays import Floats, Ints, sums
from tieline.optimisation.problem import AMOUNT_TOLERANCE

UNSERVED_PRICE = 1e5
"""Far above any price at which PUN orders could be in balance."""


@dataclass(frozen=True)
class PunPeriod:
    """One period's PUN orders. A level is all the orders at one price; levels fill from the highest."""

    period: int
    orders: list[MeritOrder]
    columns: Ints
    nodes: Ints
    level: Ints
    mw: Floats
    rank: Floats
    level_price: Floats
    level_end_mw: Floats
    total: int
    """The column of the volume accepted in all."""
    unserved: Ints
    """By zone: a closed column of dear supply. The search opens it to try volumes that the grid may not deliver."""

    def volume_above(self, price: float) -> float:
        """The volume of the orders that bid more than this national price."""
        return float(self.level_end_mw[self.level_price > price].max(initial=0))

    def price_range(self, total_mw: float, tolerance: float = AMOUNT_TOLERANCE) -> tuple[float, float]:
        """The national prices at which exactly this volume is accepted."""
        prices = np.concatenate([[np.inf], self.level_price, [-np.inf]])
        ends = np.append(0, self.level_end_mw)
        low = prices[np.searchsorted(ends, total_mw + tolerance, "right")]
        return float(low), float(prices[np.searchsorted(ends, total_mw - tolerance, "left")])

    def fill(self, total_mw: float, lower: Floats, upper: Floats) -> None:
        """Sets the bounds that accept this volume, level by level."""
        starts = np.append(0, self.level_end_mw[:-1])
        lower[self.columns] = self.mw * (self.level_end_mw <= total_mw)[self.level]
        upper[self.columns] = self.mw * (starts < total_mw)[self.level]
        lower[self.total] = upper[self.total] = total_mw


def add_pun_orders(draft: Draft) -> list[PunPeriod]:
    """Adds a column for each PUN order, and one per period for their sum."""
    orders = [order for order in draft.case.merit_orders if order.pun and order.mw > 0]
    orders.sort(key=lambda order: (order.period, -order.price, order.rank, order.id))
    return [_add_period(draft, period, list(run)) for period, run in groupby(orders, lambda order: order.period)]


def _add_period(draft: Draft, period: int, orders: list[MeritOrder]) -> PunPeriod:
    mw, price = np.array([(order.mw, order.price) for order in orders], float).T
    columns, total = draft.columns(len(orders), -price, upper=mw), draft.columns(1, upper=mw.sum() + 1)
    nodes, row = draft.node[draft.zones_of(orders), period], draft.rows(1, 0, 0)
    draft.entries(nodes, columns, -1)
    draft.entries(row, columns, 1)
    draft.entries(row, total, -1)
    draft.mark(Trait.SIDE, columns, -1)
    negated, level = np.unique(-price, return_inverse=True)
    ends = np.cumsum(sums(level, mw, len(negated)))
    unserved = draft.columns(len(np.unique(nodes)), UNSERVED_PRICE, upper=0)
    draft.entries(np.unique(nodes), unserved, 1)
    rank = np.array([order.rank for order in orders], float)
    return PunPeriod(period, orders, columns, nodes, level, mw, rank, -negated, ends, int(total[0]), unserved)
