"""Curves and plain merit orders, merged into one convex net-supply function per zone and time span.

Giving up a purchase adds to net supply as a sale does, at the purchase's price. So both sides merge into one rising
polyline, from all purchases at its left end to all sales at its right, and the LP needs one column for it. Which orders
trade is read off afterwards, from the price.

Curves longer than their zone's time unit are merged by side, since each side must be kept from a loss by itself.
"""

import copy
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from tieline.auction.engine.model.draft import VOLUME_DECIMALS, Draft, Trait
from tieline.auction.orders import Curve
from tieline.optimisation.arrays import Floats, Ints, spans, sums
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

    def without_orders(self) -> "NetSupply":
        """A copy with the merged curves alone."""
        twin = copy.copy(self)
        del twin.orders, twin.segment_order, twin.mw, twin.low, twin.high
        return twin

    def _joined(self, lists: list[list[float]]) -> Floats:
        return np.fromiter(chain.from_iterable(lists), float, len(self.segment_order))

    def _merged(self) -> Curves:
        """Net supply, marginal cost and cost at each vertex. Giving up a purchase counts as a sale at its price.

        Each distinct price of a group gives a vertex, and a second one if steps stand there.
        """
        group = self.group[self.segment_order]
        groups = len(self.length)
        price, price_group, start, end = _distinct_prices(group, self.low, self.high)
        is_sloped = self.high > self.low
        rise_mw = np.zeros((len(price), 2))
        rise_mw[:, 1] = sums(start, self.mw * ~is_sloped, len(price))
        if is_sloped.any():
            slope = self.mw[is_sloped] / (self.high - self.low)[is_sloped]
            open_slope = _open_slopes(price_group, start[is_sloped], end[is_sloped], slope)
            rise_mw[1:, 0] = open_slope[:-1] * np.abs(np.diff(price))
        kept = np.flatnonzero(np.column_stack([np.ones(len(price), bool), rise_mw[:, 1] > 0]))
        rise_mw = rise_mw.ravel()[kept]
        vertex_group = price_group[kept // 2]
        marginal = price[kept // 2] * self.length[vertex_group]
        spent = rise_mw * (marginal + np.roll(marginal, 1)) / 2

        counts = np.bincount(vertex_group, minlength=groups)
        bought_mw = np.where(self.sign[self.segment_order] < 0, self.mw, 0)
        starts = np.searchsorted(group, np.arange(groups))
        worth = np.add.reduceat(bought_mw * (self.low + self.high), starts) * self.length / 2
        amount = _running_sums(rise_mw, counts) - np.add.reduceat(bought_mw, starts)[vertex_group]
        cost = _running_sums(spent, counts) - worth[vertex_group]
        return Curves(counts, np.round(amount, VOLUME_DECIMALS), marginal, cost)


def _distinct_prices(group: Ints, low: Floats, high: Floats) -> tuple[Floats, Ints, Ints, Ints]:
    """Each group's prices in rising order, their groups, and the places of each segment's two prices among them."""
    # Many small sorts stay in the processor's cache, and take a fraction of the time of one large one.
    ends = np.column_stack([low, high]).ravel()
    borders = 2 * np.flatnonzero(np.diff(group, prepend=-1, append=-1))
    order = np.empty(len(ends), np.int64)
    for first, stop in pairwise(borders.tolist()):
        order[first:stop] = ends[first:stop].argsort() + first
    ends = ends[order]
    is_new = np.diff(ends, prepend=np.nan) != 0
    is_new[borders[:-1]] = True
    place = np.empty(len(ends), np.int64)
    place[order] = np.cumsum(is_new) - 1
    return ends[is_new], group[np.flatnonzero(is_new) // 2], place[0::2], place[1::2]


def _open_slopes(price_group: Ints, start: Ints, end: Ints, slope: Floats) -> Floats:
    """By price: the MW per EUR/MWh of the segments that run on from it."""
    count = len(price_group)
    change = np.zeros(count, np.longdouble)
    np.add.at(change, start, slope.astype(np.longdouble))
    np.subtract.at(change, end, slope.astype(np.longdouble))
    # Counting the open slopes keeps the residue of the running sum off the stretches that have none.
    covered = np.cumsum(np.bincount(start, minlength=count) - np.bincount(end, minlength=count)) > 0
    return np.maximum(_running_sums(change, np.bincount(price_group)) * covered, 0)


def _running_sums(values: NDArray[np.floating], counts: Ints) -> Floats:
    """Each run of `counts` values has a sum of its own, so that a huge curve cannot blur the next one."""
    totals = np.empty_like(values)
    for first, stop in pairwise([0, *np.cumsum(counts).tolist()]):
        np.add.accumulate(values[first:stop], out=totals[first:stop])
    return totals.astype(np.float64, copy=False)
