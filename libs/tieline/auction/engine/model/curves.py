"""Curves and plain merit orders, merged into one convex net-supply function per zone and time span.

Giving up a purchase adds to net supply as a sale does, at the purchase's price. So both sides merge into one rising
polyline, from all purchases at its left end to all sales at its right, and the LP needs one column for it. Which orders
trade is read off afterwards, from the price.

Curves longer than their zone's time unit are merged by side, since each side must be kept from a loss by itself.
"""

from itertools import chain, pairwise

import numpy as np

from tieline.auction.engine.model.draft import VOLUME_DECIMALS, Draft, Trait
from tieline.auction.orders import Curve
from tieline.optimisation.arrays import Floats, Ints, spans
from tieline.optimisation.curves import Curves


class NetSupply:
    """Arrays by order, by segment and by group. A group is one column: its sales less its purchases."""

    def __init__(self, draft: Draft) -> None:
        case = draft.case
        merit_orders = [order for order in case.merit_orders if not order.pun]
        unit = {zone.id: case.unit_periods(zone) for zone in case.zones}
        orders = case.curves + [
            Curve(id=o.id, zone=o.zone, side=o.side, period=o.period, length=unit[o.zone], mw=[o.mw], price=[o.price])
            for o in merit_orders
        ]

        def group_of(order: Curve) -> tuple[int, int, int, int]:
            side = order.sign if order.length > unit[order.zone] else 0
            return draft.zone_number[order.zone], order.period, order.length, side

        self.orders = sorted((order for order in orders if any(order.mw)), key=lambda o: (group_of(o), o.id))
        keys = np.reshape([group_of(order) for order in self.orders], (-1, 4)).astype(np.int64)
        keys, self.group = np.unique(keys, axis=0, return_inverse=True)
        self.zone, self.period, self.length, self.side = keys.T
        """By group. `side` is 0 unless the group is coarse."""
        self.sign = np.array([order.sign for order in self.orders], float)
        rank = {order.id: order.rank for order in merit_orders}
        self.rank = np.array([rank.get(order.id, np.nan) for order in self.orders], float)

        self.counts = np.array([len(order.mw) for order in self.orders], np.int64)
        self.segment_order = np.repeat(np.arange(len(self.orders)), self.counts)
        self.mw = self._joined([order.mw for order in self.orders])
        first = self._joined([order.price for order in self.orders])
        last = self._joined([order.price_end or order.price for order in self.orders])
        self.low = np.minimum(first, last)
        self.high = np.maximum(first, last)
        self.curves = self._merged()

        ends = self.curves.amount[self.curves.first], self.curves.amount[self.curves.last]
        self.columns = draft.columns(len(keys), 0, *ends)
        periods = spans(self.period, self.length)
        draft.entries(draft.node[np.repeat(self.zone, self.length), periods], np.repeat(self.columns, self.length), 1)
        draft.mark(Trait.TAKES_PRICE, self.columns, self.side == 0)

    def accepted_mw(self, price: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """By order, given a price for each group: the MW surely accepted, and the MW of steps at that price."""
        at, sells = np.repeat(price[self.group], self.counts), np.repeat(self.sign > 0, self.counts)
        span = self.high - self.low
        below = np.divide(at - self.low, span, out=(at > self.low).astype(float), where=span > 0).clip(0, 1)
        marginal = (span == 0) & (np.abs(at - self.low) <= tolerance)
        share = np.where(marginal, 0, np.where(sells, below, 1 - below))
        starts = np.cumsum(self.counts) - self.counts
        return np.add.reduceat(self.mw * share, starts), np.add.reduceat(self.mw * marginal, starts)

    def _joined(self, lists: list[list[float]]) -> Floats:
        return np.fromiter(chain.from_iterable(lists), float, len(self.segment_order))

    def _merged(self) -> Curves:
        borders = np.searchsorted(self.group[self.segment_order], np.arange(len(self.length) + 1))
        bought = np.where(self.sign[self.segment_order] < 0, self.mw, 0)
        parts = [
            _polyline(self.low[a:b], self.high[a:b], self.mw[a:b], bought[a:b], length)
            for (a, b), length in zip(pairwise(borders.tolist()), self.length.tolist(), strict=True)
        ]
        counts: Ints = np.array([len(part[0]) for part in parts], np.int64)
        return Curves(counts, *(np.concatenate([np.empty(0), *(part[k] for part in parts)]) for k in range(3)))


def _polyline(low: Floats, high: Floats, mw: Floats, bought: Floats, length: int) -> tuple[Floats, Floats, Floats]:
    """Net supply, marginal cost and cost at each vertex. Giving up a purchase counts as a sale at its price."""
    prices, place = np.unique(np.concatenate([low, high]), return_inverse=True)
    start = place[: len(mw)]
    end = place[len(mw) :]
    sloped = high > low
    count = len(prices)
    rise = np.zeros(2 * count)
    rise[1::2] = np.bincount(start, mw * ~sloped, count)
    if sloped.any():
        slope = mw[sloped] / (high - low)[sloped]
        change = np.zeros(count, np.longdouble)
        np.add.at(change, place[np.tile(sloped, 2)], np.concatenate([slope, -slope]).astype(np.longdouble))
        # Counting the open slopes keeps the residue of the running sum off the stretches that have none.
        covered = np.cumsum(np.bincount(start, minlength=count) - np.bincount(end, minlength=count)) > 0
        rise[2::2] = np.maximum(np.cumsum(change) * covered, 0)[:-1] * np.diff(prices)
    kept = np.ones(2 * count, bool)
    kept[1::2] = rise[1::2] > 0
    rise = rise[kept]
    marginal = np.repeat(prices * length, 2)[kept]
    amount = np.round(np.cumsum(rise) - bought.sum(), VOLUME_DECIMALS)
    spent = rise * (marginal + np.concatenate([marginal[:1], marginal[:-1]])) / 2
    return amount, marginal, np.cumsum(spent) - (bought * (low + high)).sum() * length / 2
