"""Strips a problem to the columns that are still open, and ranks its optima by one objective after another."""

from dataclasses import replace

import numpy as np

from tieline.errors import SolverError
from tieline.optimisation.arrays import Floats, Ints, positions
from tieline.optimisation.problem import DUAL_TOLERANCE, Problem, Solution
from tieline.optimisation.program import minimise

NO_WIDTH = 1e-9
CONFLICT = 1e-6
"""Bounds this close fix a column, and bounds that cross by more than this make the problem infeasible."""
MANY_ROWS = 200
"""With more rows than this, inequalities reach the solver only once they are broken."""


class Reduction:
    """A problem without its fixed columns and its rows of one entry. Its own costs are ignored."""

    def __init__(self, whole: Problem) -> None:
        lower, upper = whole.lower.copy(), whole.upper.copy()
        matrix = whole.matrix
        row_lower = whole.row_lower
        row_upper = whole.row_upper
        self.x = np.zeros(len(lower))
        self.columns: Ints = np.arange(len(lower))
        self.feasible = True
        self._solved = False
        while True:
            self.feasible &= bool((lower - upper <= CONFLICT).all())
            fixed = upper - lower <= NO_WIDTH
            settled = np.zeros(len(lower))
            settled[fixed] = (lower[fixed] + upper[fixed]) / 2
            self.x[self.columns[fixed]] = settled[fixed]
            shift = matrix @ settled
            kept = np.flatnonzero(~fixed)
            row_lower = row_lower - shift
            row_upper = row_upper - shift
            matrix = matrix.columns(kept)
            self.columns = self.columns[kept]
            lower = lower[kept]
            upper = upper[kept]
            empty = matrix.counts == 0
            single = matrix.counts == 1
            self.feasible &= bool((np.maximum(row_lower, -row_upper)[empty] <= CONFLICT).all())
            column = matrix.column[matrix.starts[single]]
            value = matrix.value[matrix.starts[single]]
            ends = row_lower[single] / value, row_upper[single] / value
            np.maximum.at(lower, column, np.where(value > 0, *ends))
            np.minimum.at(upper, column, np.where(value > 0, *ends[::-1]))
            rows = np.flatnonzero((matrix.counts > 1) & (np.isfinite(row_lower) | np.isfinite(row_upper)))
            matrix = matrix.rows(rows)
            row_lower = row_lower[rows]
            row_upper = row_upper[rows]
            if not single.any() or not self.feasible:
                break
        none = np.empty(0, np.int64)
        lazy = (row_lower < row_upper) & (len(row_lower) > MANY_ROWS)
        plain = Problem(np.zeros(len(lower)), lower, upper, matrix, row_lower, row_upper, lazy, none, whole.curves)
        self.problem = plain.with_curvature(none, np.empty(0), np.empty(0))
        self._place = positions(self.columns, len(self.x))

    def solve(self, columns: Ints, linear: Floats, curvature: Floats | None = None) -> Solution | None:
        """Minimises these costs on these columns of the whole problem. `x` then holds the optimum."""
        if not self.feasible:
            return None
        place = self._place[columns]
        kept = place >= 0
        cost = np.zeros(len(self.columns))
        cost[place[kept]] = linear[kept]
        problem = replace(self.problem, cost=cost)
        if curvature is not None:
            kept &= curvature > 0
            kept[kept] = problem.lower[place[kept]] < problem.upper[place[kept]]
            problem = problem.with_curvature(place[kept], linear[kept], curvature[kept])
        solution = minimise(problem) if len(cost) else Solution(cost, cost, cost, cost, cost, 0.0, 0.0)
        if solution is not None:
            self.x[self.columns] = solution.x
            self._solved = True
        return solution

    def prefer(self, columns: Ints, linear: Floats, curvature: Floats | None = None, keep: Ints | None = None) -> None:
        """Keeps only the points that minimise these costs; or, given `keep`, that agree with one on those columns."""
        place = self._place[columns]
        if not (self.problem.lower < self.problem.upper)[place[place >= 0]].any():
            return
        problem = self.problem
        solution = self._must_solve(columns, linear, curvature)
        x = solution.x
        pinned = np.zeros(len(self.columns), bool)
        tight = problem.row_lower == problem.row_upper
        if keep is None:
            cost = np.zeros(len(x))
            cost[place[place >= 0]] = linear[place >= 0]
            pinned = np.abs(cost - solution.value) > DUAL_TOLERANCE
            tight = tight | (np.abs(solution.y) > DUAL_TOLERANCE)
            keep = columns[:0] if curvature is None else columns[curvature > 0]
        pinned[self._place[keep][self._place[keep] >= 0]] = True
        # The rows make room for the solver's own residue, so that the next objective starts from a feasible point.
        activity = problem.matrix @ x
        self.problem = replace(
            problem,
            lower=np.where(pinned, x, problem.lower),
            upper=np.where(pinned, x, problem.upper),
            row_lower=np.where(tight, activity, np.minimum(problem.row_lower, activity)),
            row_upper=np.where(tight, activity, np.maximum(problem.row_upper, activity)),
        )

    def finish(self) -> None:
        """Makes sure that `x` is a feasible point, even if no objective had anything to decide."""
        if not self._solved:
            self._must_solve(self.columns[:0], np.empty(0), None)

    def _must_solve(self, columns: Ints, linear: Floats, curvature: Floats | None) -> Solution:
        if (solution := self.solve(columns, linear, curvature)) is None:
            raise SolverError("a tie rule found no feasible point")
        return solution
