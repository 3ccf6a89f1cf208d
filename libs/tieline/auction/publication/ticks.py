"""From unrounded values to the published ticks."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from tieline.optimisation.arrays import Floats, Ints

NOISE_TENTHS = 1e-3
"""A volume this near a tick is on it: the rest is the solver's."""


def tenths(mw: ArrayLike) -> Floats:
    """MW as tenths of a MW. Only a value within the solver's noise of a whole number is rounded."""
    value = np.asarray(mw, float) * 10
    nearest = np.round(value)
    return np.asarray(np.where(np.abs(value - nearest) <= NOISE_TENTHS, nearest, value))


def tenths_keeping_sums(mw: Floats, group: Ints) -> Floats:
    """Like `tenths`, except in a group where the slivers add up, as when a crowd of orders shares one tick."""
    snapped = tenths(mw)
    drift = np.abs(np.bincount(group, snapped - mw * 10))
    return np.asarray(np.where(drift[group] > NOISE_TENTHS, np.round(mw * 10, 9), snapped))


def cents(price: ArrayLike) -> Ints:
    """Prices in whole cents.

    Commercial rounding: a half goes away from zero. 1.005 is a half, although its float is a little less.
    """
    millionths = np.round(np.asarray(price, float) * 1e6)
    return np.asarray(np.sign(millionths) * ((np.abs(millionths) + 5_000) // 10_000), np.int64)


def limits(mw: Sequence[float], periods: int) -> Floats:
    """A limit per period in whole tenths, widened to the next tick if it is off one. An empty list is no limit."""
    return np.ceil(tenths(mw)) if mw else np.full(periods, np.inf)
