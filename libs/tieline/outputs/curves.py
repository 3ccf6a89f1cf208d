"""Supply and demand in one zone and period, as curves that meet in the clearing point.

Only orders that are judged on that one price can be drawn at their prices. Imports, exports and all other orders are
given, and shift their curve by the volume that they got.

Those drawn are curves of one time unit, merit orders, and the steps of active complex orders without a gradient or a
minimum volume. Net imports shift supply, and net exports shift demand.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tieline.auction.orders import Side
from tieline.auction.orders.base import Segments
from tieline.outputs.day import PublishedDay

Floats = NDArray[np.float64]

NARROWEST_SLOPE = 1e-6


class AggregateCurve(NamedTuple):
    """Corners to join with straight lines. Beyond the first and the last, the volume stays as it is."""

    mw: Floats
    price: Floats
    given_mw: float
    """Of accepted orders that are not drawn at their prices."""


class Curves:
    """The aggregate curves of an auction, for its plots and its report."""

    def __init__(self, day: PublishedDay) -> None:
        self._day = day
        self._segments: defaultdict[tuple[str, Side, int], list[Segments]] = defaultdict(list)
        self._given_tenths: defaultdict[tuple[str, Side, int], int] = defaultdict(int)
        self._unit_periods = {zone.id: day.case.unit_periods(zone) for zone in day.case.zones}
        for order in day.case.orders():
            drawn = order.priced_segments(day.result, self._unit_periods[order.zone])
            for segments in drawn:
                self._segments[order.zone, segments.side, segments.period].append(segments)
            if not drawn:
                for side, execution in day.publication.executions_of(order).items():
                    for period, tenths in enumerate(execution.volume_tenths, execution.period):
                        self._given_tenths[order.zone, side, period] += tenths

    def clearing_mw(self, zone: str, period: int) -> float:
        """Sales and net imports, which equal purchases and net exports."""
        published = self._day.publication.zones[zone]
        return max(published.sold_tenths[period], published.bought_tenths[period]) / 10

    def curve(self, zone: str, side: Side, period: int) -> AggregateCurve:
        """Supply or demand, shifted by net imports or exports and by the orders that are not drawn."""
        sign = 1 if side == "sell" else -1
        period -= period % self._unit_periods[zone]
        given_mw = self._given_tenths[zone, side, period] / 10
        traded_mw = max(0, -sign * self._day.publication.zones[zone].net_position_tenths[period]) / 10
        price = self._day.result.zones[zone].price[period]
        drawn = self._segments[zone, side, period]
        parts = [(each.mw, each.price, each.price_end) for each in drawn] or [([0.0], [price], [price])]
        mw, first, last = (np.concatenate(column, dtype=float) for column in zip(*parts, strict=True))
        volumes, prices = rising_corners(mw, sign * first, sign * last)
        return AggregateCurve(volumes + given_mw + traded_mw, sign * prices, given_mw)


def rising_corners(mw: Floats, first: Floats, last: Floats) -> tuple[Floats, Floats]:
    """The corners of the sum of segments whose price does not fall."""
    sloped = last - first > NARROWEST_SLOPE
    prices = np.unique(np.concatenate([first, last[sloped]]))

    def at(where: Floats, weights: Floats) -> Floats:
        return np.bincount(np.searchsorted(prices, where), weights, len(prices)).astype(float)

    jumps = at(first[~sloped], mw[~sloped])
    density = mw[sloped] / (last - first)[sloped]
    slopes = np.maximum(np.cumsum(at(first[sloped], density) - at(last[sloped], density)), 0)
    after = np.cumsum(jumps + np.append(0, slopes[:-1] * np.diff(prices)))
    keep = np.column_stack([jumps > 0, np.ones(len(prices), bool)]).ravel()
    return np.column_stack([after - jumps, after]).ravel()[keep], np.repeat(prices, 2)[keep]


def thinned(curve: AggregateCurve, clearing_mw: float, corners: int) -> AggregateCurve:
    """At most that many corners: half of them all those around the clearing point, and half spread over the rest."""
    count = len(curve.mw)
    if count <= corners:
        return curve
    middle = int(np.searchsorted(curve.mw, clearing_mw))
    near = np.arange(max(middle - corners // 4, 0), min(middle + corners // 4, count))
    kept = np.union1d(near, np.linspace(0, count - 1, corners // 2).astype(int))
    return curve._replace(mw=curve.mw[kept], price=curve.price[kept])
