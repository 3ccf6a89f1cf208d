"""How a zone's price answers extra power, learnt from samples."""

import numpy as np

from tieline.auction.engine import parameters
from tieline.optimisation.arrays import TINY, Floats

FAR_MW = 1e6
"""Beyond any probe. Slots lie several times this apart on one axis, so that one sorted search serves them all."""


class Response:
    """For each time slot, a falling polyline of the price over the extra MW."""

    def __init__(self, slots: int) -> None:
        self._mw = np.empty((slots, 0))
        self._prices = np.empty((slots, 0))
        self._offsets = 4 * FAR_MW * np.arange(slots)

    def add(self, mw: Floats, price: Floats) -> None:
        """Slots are not wholly independent, so samples can disagree. The newest is believed."""
        new = price[:, None]
        older = np.where(self._mw < mw[:, None], np.maximum(self._prices, new), np.minimum(self._prices, new))
        self._mw = np.column_stack([self._mw, mw])
        self._prices = np.column_stack([older, price])
        order = np.argsort(self._mw, 1, kind="stable")
        mws = np.take_along_axis(self._mw, order, 1)
        prices = np.take_along_axis(self._prices, order, 1)
        outer = parameters.OUTER_SLOPE_FACTOR * (prices[:, -1:] - prices[:, :1]) / (mws[:, -1:] - mws[:, :1] + TINY)
        slopes = np.hstack([outer, np.diff(prices) / np.maximum(np.diff(mws), TINY), outer])
        areas = np.cumsum(np.diff(mws) * (prices[:, 1:] + prices[:, :-1]) / 2, 1)
        self._keys = (np.column_stack([np.full(len(mws), -2 * FAR_MW), mws]) + self._offsets[:, None]).ravel()
        self._start, self._price = (np.hstack([table[:, :1], table]).ravel() for table in (mws, prices))
        self._worth = np.hstack([np.zeros((len(mws), 2)), areas]).ravel()
        self._slope = slopes.ravel()

    def at(self, mw: Floats) -> tuple[Floats, Floats]:
        """The prices, and what the extra power is worth in one period of each slot, less a constant."""
        # Slot by slot, the look-ups stay within a few neighbouring keys.
        stretch = np.searchsorted(self._keys, (mw + self._offsets).T, "right").T - 1
        past = mw - self._start.take(stretch)
        before = self._price.take(stretch)
        price = before + past * self._slope.take(stretch)
        return price, self._worth.take(stretch) + past * (before + price) / 2
