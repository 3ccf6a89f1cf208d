"""Array types, and a sparse matrix. Importing scipy's would take longer than clearing a small case."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

TINY = 1e-9
"""Keeps a divisor from being zero."""
ROUNDING_NOISE = 1e-12
"""A matrix entry or a width this small is what is left of a zero."""


def spans(first: Ints, counts: Ints) -> Ints:
    """The ranges from each `first` on, joined."""
    ends = np.cumsum(counts)
    joined: Ints = np.arange(ends[-1] if len(ends) else 0) + np.repeat(first - ends + counts, counts)
    return joined


def sums(index: Ints, values: Floats, size: int) -> Floats:
    """The values added up by index."""
    return np.bincount(index, values, size).astype(np.float64, copy=False)


def positions(chosen: Ints, size: int) -> Ints:
    """Each index's place among those chosen, or -1."""
    place = np.full(size, -1)
    place[chosen] = np.arange(len(chosen))
    return place


class Matrix:
    """Compressed sparse rows. Entries must come sorted by row."""

    def __init__(self, row: Ints, column: Ints, value: Floats, shape: tuple[int, int]) -> None:
        self.row = row
        self.column = column
        self.value = value
        self.shape = shape
        self.counts = np.bincount(row, minlength=shape[0])
        self.starts = np.cumsum(self.counts) - self.counts
        self._filled = np.flatnonzero(self.counts)

    @classmethod
    def from_entries(cls, row: Ints, column: Ints, value: Floats, shape: tuple[int, int]) -> "Matrix":
        """Entries in any order. Those in one place add up."""
        width = max(shape[1], 1)
        places, place = np.unique(row * width + column, return_inverse=True)
        total = sums(place, value, len(places))
        kept = np.abs(total) > ROUNDING_NOISE
        return cls(places[kept] // width, places[kept] % width, total[kept], shape)

    @cached_property
    def transposed(self) -> "Matrix":
        """The same entries by column."""
        order = np.argsort(self.column, kind="stable")
        return Matrix(self.column[order], self.row[order], self.value[order], (self.shape[1], self.shape[0]))

    def __matmul__(self, vector: Floats) -> Floats:
        product = np.zeros(self.shape[0])
        if len(self.value):
            product[self._filled] = np.add.reduceat(self.value * vector.take(self.column), self.starts[self._filled])
        return product

    def rows(self, chosen: Ints) -> "Matrix":
        """These rows alone, in this order."""
        counts = self.counts[chosen]
        entries = spans(self.starts[chosen], counts)
        row = np.repeat(np.arange(len(chosen)), counts)
        return Matrix(row, self.column[entries], self.value[entries], (len(chosen), self.shape[1]))

    def renumbered(self, place: Ints, width: int) -> "Matrix":
        """Column j moved to `place[j]`, or dropped where that is -1."""
        column = place[self.column]
        kept = column >= 0
        return Matrix(self.row[kept], column[kept], self.value[kept], (self.shape[0], width))

    def components(self) -> Ints:
        """By column: the lowest column that rows connect it to."""
        label = np.arange(self.shape[1])
        while True:
            by_row = np.full(self.shape[0], self.shape[1])
            wider = label.copy()
            np.minimum.at(by_row, self.row, label[self.column])
            np.minimum.at(wider, self.column, by_row[self.row])
            if (wider == label).all():
                return label
            label = wider[wider]

    def columns(self, chosen: Ints) -> "Matrix":
        """These columns alone, in this order."""
        return self.renumbered(positions(chosen, self.shape[1]), len(chosen))
