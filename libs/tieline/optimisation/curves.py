"""Convex costs, each given by its marginal cost: a rising polyline of flat, sloped and vertical stretches."""

from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tieline.optimisation.arrays import Floats, Ints, spans

End = Literal["left", "right"]
SMALLEST_WIDTH = np.finfo(float).tiny
MANY_LOOKUPS = 600
"""From this many on, bisecting all curves at once beats numpy's own search, which goes through all curves' vertices."""


class Curves:
    """Many polylines in shared arrays. Each method takes curve numbers and one argument per number."""

    def __init__(self, counts: Ints, amount: Floats, marginal: Floats, cost: Floats) -> None:
        """`counts` vertices for each curve, two or more, with the total cost at each vertex."""
        self.counts = counts
        self.cost = cost
        self.last = np.cumsum(counts) - 1
        self.first = self.last - counts + 1
        self.amount = amount
        self.marginal = marginal
        self.extent = marginal[self.last] - marginal[self.first]
        self.sloped = np.zeros(len(amount), bool)
        """By vertex: whether the stretch that it starts is neither flat nor vertical."""
        self.sloped[:-1] = (np.diff(amount) > 0) & (np.diff(marginal) > 0)
        self.sloped[self.last] = False
        self.stepped = ~np.logical_or.reduceat(self.sloped, self.first)
        self._longest = int(counts.max(initial=1))

    @classmethod
    def quadratic(cls, lower: Floats, upper: Floats, linear: Floats, curvature: Floats) -> "Curves":
        """Curves of one slope each, for `linear * x + curvature / 2 * x**2`."""
        amount = np.column_stack([lower, upper])
        rise = curvature[:, None] * amount
        cost = (linear[:, None] + rise / 2) * amount
        return cls(np.full(len(lower), 2), amount.ravel(), (linear[:, None] + rise).ravel(), cost.ravel())

    def chosen(self, numbers: Ints) -> "Curves":
        """These curves alone."""
        vertices = spans(self.first[numbers], self.counts[numbers])
        return Curves(self.counts[numbers], self.amount[vertices], self.marginal[vertices], self.cost[vertices])

    def stretch_at_amount(self, numbers: Ints, amount: Floats, end: End) -> Ints:
        """The vertex that starts the stretch holding `amount`; at a vertex, the stretch on the side of `end`."""
        if amount.size >= MANY_LOOKUPS:
            return self._bisect(self.amount, numbers, amount, end)
        return self._search(self._amount_keys, numbers, amount, end)

    def stretch_at_marginal(self, numbers: Ints, marginal: Floats, end: End) -> Ints:
        """As `stretch_at_amount`, for a marginal value."""
        if marginal.size >= MANY_LOOKUPS:
            return self._bisect(self.marginal, numbers, marginal, end)
        return self._search(self._marginal_keys, numbers, marginal, end)

    def amount_at(self, numbers: Ints, marginal: Floats, end: End) -> Floats:
        """The least ("left") or the greatest amount that is best at this marginal value."""
        vertex = self.stretch_at_marginal(numbers, marginal, end)
        return _along(self.marginal, self.amount, vertex, marginal, end)

    def marginal_at(self, numbers: Ints, amount: Floats, end: End) -> Floats:
        """The marginal cost just below ("left") or above the amount. Beyond a curve's ends it is that of the end."""
        return _along(self.amount, self.marginal, self.stretch_at_amount(numbers, amount, end), amount, end)

    def cost_at(self, numbers: Ints, amount: Floats) -> Floats:
        """The total cost of the amount."""
        vertex = self.stretch_at_amount(numbers, amount, "right")
        return self._cost_along(vertex, amount, _along(self.amount, self.marginal, vertex, amount, "right"))

    def all_at(self, numbers: Ints, amount: Floats) -> tuple[Floats, Floats, Floats]:
        """The total cost, and the marginal costs just below and just above the amount, from a single search."""
        vertex = self.stretch_at_amount(numbers, amount, "right")
        above = _along(self.amount, self.marginal, vertex, amount, "right")
        touched = vertex + (amount >= self.amount[vertex + 1])
        below = np.where(amount == self.amount[touched], self._lowest_marginal[touched], above)
        return self._cost_along(vertex, amount, above), below, above

    def _cost_along(self, vertex: Ints, amount: Floats, marginal: Floats) -> Floats:
        cost: Floats = self.cost[vertex] + (amount - self.amount[vertex]) * (self.marginal[vertex] + marginal) / 2
        return cost

    @cached_property
    def _lowest_marginal(self) -> Floats:
        """By vertex: the marginal cost at the foot of its vertical stretch, or its own."""
        is_foot = np.ones(len(self.amount), bool)
        is_foot[1:] = self.amount[1:] > self.amount[:-1]
        is_foot[self.first] = True
        return self.marginal[np.maximum.accumulate(np.arange(len(is_foot)) * is_foot)]

    @cached_property
    def _amount_keys(self) -> NDArray[np.complex128]:
        return _keys(np.repeat(np.arange(len(self.counts)), self.counts), self.amount)

    @cached_property
    def _marginal_keys(self) -> NDArray[np.complex128]:
        return _keys(np.repeat(np.arange(len(self.counts)), self.counts), self.marginal)

    def _search(self, keys: NDArray[np.complex128], numbers: Ints, value: Floats, end: End) -> Ints:
        vertex = keys.searchsorted(_keys(numbers, value), end) - 1
        return np.minimum(np.maximum(vertex, self.first[numbers]), self.last[numbers] - 1)

    def _bisect(self, given: Floats, numbers: Ints, value: Floats, end: End) -> Ints:
        passes = np.less if end == "left" else np.less_equal
        vertex = np.broadcast_to(self.first[numbers], value.shape).copy()
        final = self.last[numbers] - 1
        for power in range(self._longest.bit_length() - 1, -1, -1):
            trial = np.minimum(vertex + (1 << power), final)
            vertex += (trial - vertex) * passes(given.take(trial), value)
        return vertex


def _keys(number: Ints, value: Floats) -> NDArray[np.complex128]:
    """Complex numbers sort by real part and then imaginary, so one exact search serves all curves."""
    keys = np.empty(value.shape, np.complex128)
    keys.real = number
    keys.imag = value
    return keys


def _along(given: Floats, wanted: Floats, vertex: Ints, value: Floats, end: End) -> Floats:
    following = vertex + 1
    start, stop = given.take(vertex), given.take(following)
    low, high = wanted.take(vertex), wanted.take(following)
    has_passed = value >= stop if end == "right" else (value >= stop) & (value > start)
    share = (np.minimum(np.maximum(value, start), stop) - start) / np.maximum(stop - start, SMALLEST_WIDTH)
    return np.where(has_passed, high, low + share * (high - low))
