"""A minimisation problem with linear rows and a separable convex cost."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from tieline.optimisation.arrays import TINY, Floats, Ints, Mask, Matrix, positions
from tieline.optimisation.curves import Curves

AMOUNT_TOLERANCE = 2e-6
"""A value this near a bound counts as being at it."""
DUAL_TOLERANCE = 1e-6
"""A reduced cost this near zero counts as zero."""
CLEAR_PROOF = 1e-7
"""By how much a certificate of infeasibility must hold."""


@dataclass(frozen=True)
class Problem:
    """Minimise the cost of `x` within its bounds, with `matrix @ x` within the row bounds."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    lazy: Mask
    """Rows that seldom bind, and reach the solver only once they are broken."""
    curved: Ints
    """The columns whose cost is the curve of the same position, in place of `cost`."""
    curves: Curves

    def with_curvature(self, columns: Ints, linear: Floats, curvature: Floats) -> "Problem":
        """The same problem, with quadratic costs on these columns as its only curves."""
        curves = Curves.quadratic(self.lower[columns], self.upper[columns], linear, curvature)
        cost = self.cost.copy()
        cost[columns] = 0
        return replace(self, cost=cost, curved=columns, curves=curves)

    def part(self, columns: Ints, rows: Ints) -> "Problem":
        """These columns and rows alone."""
        place = positions(columns, len(self.cost))[self.curved]
        return Problem(
            self.cost[columns],
            self.lower[columns],
            self.upper[columns],
            self.matrix.rows(rows).columns(columns),
            self.row_lower[rows],
            self.row_upper[rows],
            self.lazy[rows],
            place[place >= 0],
            self.curves.chosen(np.flatnonzero(place >= 0)),
        )

    def costs(self, x: Floats) -> Floats:
        """Each column's cost at `x`."""
        costs = self.cost * x
        costs[self.curved] = self.curves.cost_at(np.arange(len(self.curved)), x[self.curved])
        return costs

    def objective(self, x: Floats) -> float:
        """The whole cost at `x`."""
        return float(self.costs(x).sum())

    def best_amounts(self, value: Floats, lower: Floats, upper: Floats) -> Floats:
        """For each column, the amount that gains most at this marginal value."""
        best = np.where(self.cost > value, lower, upper)
        best[self.curved] = self.curves.amount_at(np.arange(len(self.curved)), value[self.curved], "left")
        return np.minimum(np.maximum(best, lower), upper)

    def lagrangian(self, x: Floats, y: Floats, value: Floats, lower: Floats, upper: Floats) -> float:
        """A lower bound on the objective, from the duals of an LP solved at `x` and the values that they give."""
        # Towards an infinite bound a reduced cost or a dual is only rounding noise, and counts as at `x`.
        best = self.best_amounts(value, lower, upper)
        best = np.where(np.isfinite(best), best, x)
        side = np.where(y > 0, self.row_lower, self.row_upper)
        if (noise := ~np.isfinite(side) & (y != 0)).any():
            side[noise] = (self.matrix @ x)[noise]
        return self.objective(best) - float((value * best).sum()) + float((y[y != 0] * side[y != 0]).sum())

    def disagreement(self, x: Floats, value: Floats, lower: Floats, upper: Floats) -> Floats:
        """By column: how far its value lies beyond those at which `x` is its best amount."""
        low, high = self.marginal_range(x, lower, upper)
        return value - np.minimum(np.maximum(value, low), high)

    def is_refuted_by(self, ray: Floats, lower: Floats, upper: Floats) -> bool:
        """Whether the rows, summed with these weights, ask for more than any point within the bounds can give."""
        ray = ray / max(np.abs(ray).max(initial=0), np.finfo(float).tiny)
        weights = np.concatenate([self.matrix.transposed @ ray, -ray])
        used = np.abs(weights) > TINY
        ends = np.array([np.append(lower, self.row_lower), np.append(upper, self.row_upper)])[:, used] * weights[used]
        return bool(ends.max(0).sum() < -CLEAR_PROOF or ends.min(0).sum() > CLEAR_PROOF)

    def marginal_range(self, x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """For each column, the least and the greatest marginal value at which `x` is its best amount."""
        numbers = np.arange(len(self.curved))
        amount = x[self.curved]
        low, high = self.cost.copy(), self.cost.copy()
        low[self.curved] = self.curves.marginal_at(numbers, amount - AMOUNT_TOLERANCE, "left")
        high[self.curved] = self.curves.marginal_at(numbers, amount + AMOUNT_TOLERANCE, "right")
        low[x <= lower + AMOUNT_TOLERANCE] = -np.inf
        high[x >= upper - AMOUNT_TOLERANCE] = np.inf
        return low, high


@dataclass(frozen=True)
class Solution:
    """A point with its duals, and how far from the optimum it can be."""

    x: Floats
    y: Floats
    """Row duals."""
    value: Floats
    """What a unit of each column is worth at the duals."""
    lower: Floats
    upper: Floats
    """The column bounds that held."""
    objective: float
    bound: float
    """No point within the bounds costs less: the Lagrangian on the true curves."""
    dual_error: float = 0.0
    """After an exact solve that stalled: the most by which a column's value misses its marginal cost."""


class ProblemBuilder:
    """Collects whole arrays of columns, rows and entries. Arguments broadcast."""

    def __init__(self) -> None:
        self.column_count = self.row_count = 0
        self._columns: list[Floats] = [np.empty((4, 0))]
        self._rows: list[Floats] = [np.empty((3, 0))]
        self._entries: list[tuple[Ints, Ints, Floats]] = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]

    def columns(
        self,
        count: int,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        curvature: ArrayLike = 0.0,
    ) -> Ints:
        """Adds `cost * x + curvature / 2 * x**2` to the objective. Curvature needs finite bounds."""
        self._columns.append(_table(count, cost, lower, upper, curvature))
        self.column_count += count
        return np.arange(self.column_count - count, self.column_count)

    def rows(self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, *, lazy: bool = False) -> Ints:
        """Adds rows, and returns their numbers."""
        self._rows.append(_table(count, lower, upper, lazy))
        self.row_count += count
        return np.arange(self.row_count - count, self.row_count)

    def entries(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Entries in one place add up."""
        row, column, value = np.broadcast_arrays(rows, columns, values)
        self._entries.append(
            (row.astype(np.int64).ravel(), column.astype(np.int64).ravel(), value.astype(float).ravel())
        )

    def build(self) -> Problem:
        """The problem as collected so far."""
        cost, lower, upper, curvature = np.hstack(self._columns)
        row_lower, row_upper, lazy = np.hstack(self._rows)
        row, column, value = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = Matrix.from_entries(row, column, value, (self.row_count, self.column_count))
        curved = np.flatnonzero(curvature > 0)
        assert np.isfinite(upper[curved] - lower[curved]).all(), "curvature needs finite bounds"
        curves = Curves.quadratic(lower[curved], upper[curved], cost[curved], curvature[curved])
        cost[curved] = 0
        return Problem(cost, lower, upper, matrix, row_lower, row_upper, lazy > 0, curved, curves)


def _table(count: int, *fields: ArrayLike) -> Floats:
    table = np.empty((len(fields), count))
    for line, field in zip(table, fields, strict=True):
        line[:] = field
    return table
