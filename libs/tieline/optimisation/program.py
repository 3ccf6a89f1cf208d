"""Solves a problem with curves as a series of small warm LPs.

Each round solves the working set, then adds the rows that are broken and the columns that would pay, and cuts finer
pieces from each curve that disagrees with its dual value.
"""

import copy

import numpy as np

from tieline.errors import SolverError
from tieline.optimisation.arrays import Floats, Ints, Mask, Matrix
from tieline.optimisation.highs import Lp, Spend
from tieline.optimisation.newton import DENSE_SIZE, polish
from tieline.optimisation.problem import DUAL_TOLERANCE, Problem, Solution
from tieline.optimisation.working_set import WorkingSet

EXACT = 5e-7
"""The disagreement between a curve and its dual value at which a solution counts as exact."""
FEASIBILITY_TOLERANCE = 5e-7
REACH = 20.0
"""Pieces stay fairly fine this far from the present marginal value, ready for the next change of bounds."""
MAX_ROUNDS = 500


class Program:
    def __init__(self, problem: Problem, spend: Spend = lambda iterations, size: None) -> None:
        self.problem, self.spend = problem, spend
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        self._numbers = np.arange(len(problem.curved))
        self._held = WorkingSet(problem)
        self._value: Floats | None = None
        curves = problem.curves
        self._extent = curves.marginal[curves.last] - curves.marginal[curves.first]

    def start(self, guess: Floats) -> "Program":
        """Loads the LP, given a guess of each curve's marginal value at the optimum."""
        self._cut(self._numbers, guess - self._extent / 200, guess + self._extent / 200)
        return self._load(self._held.outside, ~self.problem.lazy)

    def start_near(self, near: Solution, margin: Floats) -> "Program":
        """Loads the LP from the solution of a like problem, less the columns further than `margin` from paying."""
        problem, held = self.problem, self._held
        self._cut(self._numbers, near.value[problem.curved] - 1, near.value[problem.curved] + 1)
        reduced = problem.cost - problem.matrix.transposed @ near.y
        best = np.where(reduced > 0, self.lower, self.upper)
        idle = held.outside & (np.abs(reduced) > margin) & np.isfinite(best)
        held.rest(np.flatnonzero(idle), best[idle])
        return self._load(held.outside & ~idle, ~problem.lazy | (near.y != 0))

    def _load(self, columns: Mask, rows: Mask) -> "Program":
        self._held.load_columns(np.flatnonzero(columns), self.lower, self.upper)
        self._held.load_rows(np.flatnonzero(rows))
        return self

    def copy(self, spend: Spend) -> "Program":
        twin = copy.copy(self)
        twin._held, twin.spend = self._held.copy(), spend
        return twin

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Keeps the arrays, which must not change afterwards. Curves' bounds stay within their ends."""
        held, changed = self._held, (lower != self.lower) | (upper != self.upper)
        self.lower, self.upper = lower, upper
        held.set_bounds(changed, lower, upper)
        idle = np.flatnonzero(changed & held.outside)
        if len(idle):
            reduced = self.problem.cost[idle] - (0 if self._value is None else self._value[idle])
            held.rest(idle, np.where(reduced > 0, lower[idle], upper[idle]))
        numbers = np.flatnonzero(changed[self.problem.curved])
        if len(numbers):
            centre = np.zeros(len(numbers)) if self._value is None else self._value[self.problem.curved[numbers]]
            self._cut(numbers, centre - 1, centre + 1)

    def trim(self, solution: Solution, margin: Floats) -> None:
        """After a solve, takes slack lazy rows and columns further than `margin` from paying out of the LP."""
        idle = (np.abs(self.problem.cost - solution.value) > margin) | (self.lower == self.upper)
        self._held.unload(idle, self.problem.lazy, solution.x)

    def basis(self) -> tuple[Mask, Mask]:
        """The basic columns and the slack rows of the last solve."""
        return self._held.basis()

    def solve(self, tolerance: float = EXACT, cutoff: float = np.inf) -> Solution | None:
        """None if infeasible. Ends early, perhaps with rows still broken, once the bound has passed `cutoff`."""
        problem, held = self.problem, self._held
        if (self.lower > self.upper).any() or (problem.row_lower > problem.row_upper).any():
            return None
        polish_below = np.inf if len(problem.row_lower) < DENSE_SIZE / 2 else 3e-3
        for _ in range(MAX_ROUNDS):
            if (found := held.solve(self.spend)) is None:
                if not (idle := held.outside & (self.lower < self.upper)).any():
                    return None
                held.load_columns(np.flatnonzero(idle), self.lower, self.upper)
                continue
            x, y = found
            value = self._value = problem.matrix.transposed @ y
            if cutoff < np.inf and self._bound(x, y, value) > cutoff:
                return self._solution(x, y, value)
            low, high = problem.marginal_range(x, self.lower, self.upper)
            agreed = np.minimum(np.maximum(value, low), high)
            error = np.abs(value - agreed)
            rows, columns = self._broken(x), np.flatnonzero(held.outside & (error > DUAL_TOLERANCE))
            worst = error[problem.curved].max(initial=0)
            if not len(rows) and not len(columns):
                if tolerance <= EXACT and 0 < worst < polish_below and (exact := self._polished(x, y)):
                    return exact
                if worst <= tolerance:
                    return self._solution(x, y, value)
            numbers = np.flatnonzero(error[problem.curved] > tolerance)
            if len(numbers):
                ends = value[problem.curved[numbers]], agreed[problem.curved[numbers]]
                self._cut(numbers, np.minimum(*ends), np.maximum(*ends))
            if len(columns):
                held.load_columns(columns, self.lower, self.upper)
            if len(rows):
                held.load_rows(rows)
        raise SolverError(f"the curves did not converge in {MAX_ROUNDS} rounds")

    def _broken(self, x: Floats) -> Ints:
        problem = self.problem
        if len(self._held.rows) == len(problem.row_lower):
            return np.empty(0, np.int64)
        excess = self._excess(x)
        excess[self._held.rows] = 0
        return np.flatnonzero(excess > FEASIBILITY_TOLERANCE)

    def _excess(self, x: Floats) -> Floats:
        activity = self.problem.matrix @ x
        return np.maximum(self.problem.row_lower - activity, activity - self.problem.row_upper)

    def _cut(self, numbers: Ints, low: Floats, high: Floats) -> None:
        """New pieces for these curves: three between the marginal values `low` and `high`, and wider ones outside."""
        if not len(numbers):
            return
        curves, columns = self.problem.curves, self.problem.curved[numbers]
        width = np.maximum(high - low, 1e-12)
        far = np.maximum(4 * width, np.minimum(REACH, self._extent[numbers] / 4))
        offsets = np.column_stack([far, np.sqrt(far * width / 4), np.zeros(len(far)), -width / 3])
        lower, upper, each = self.lower[columns, None], self.upper[columns, None], numbers[:, None]
        below = curves.amount_at(each, low[:, None] - offsets, "left")
        above = curves.amount_at(each, high[:, None] + offsets[:, ::-1], "right")
        points = np.maximum.accumulate(np.minimum(np.hstack([lower, below, above, upper]), upper), axis=1)
        chords = np.diff(curves.cost_at(each, points)) / np.maximum(np.diff(points), 1e-12)
        # The difference of two large costs is too rough for a narrow piece; its ends bracket the truth.
        chords = np.maximum(chords, curves.marginal_at(each, points[:, :-1], "right"))
        chords = np.minimum(chords, curves.marginal_at(each, points[:, 1:], "left"))
        self._held.set_pieces(numbers, points, chords, None if self._value is None else self._value[columns])

    def _polished(self, x: Floats, y: Floats) -> Solution | None:
        problem, curved = self.problem, self.problem.curved
        value = problem.matrix.transposed @ y
        low, high = problem.marginal_range(x, self.lower, self.upper)
        inside = (np.isfinite(low) | (value > high)) & (np.isfinite(high) | (value < low))
        if (found := polish(problem, x, y, *self._held.basis(), inside[curved])) is None:
            return None
        x, y = found
        value, activity = problem.matrix.transposed @ y, problem.matrix @ x
        low, high = problem.marginal_range(x, self.lower, self.upper)
        primal = np.concatenate([self._excess(x), self.lower - x, x - self.upper]).max()
        slack = np.where(y > 0, activity - problem.row_lower, problem.row_upper - activity)
        dual = np.concatenate([low - value, value - high, np.abs(y[slack > FEASIBILITY_TOLERANCE])]).max()
        return self._solution(x, y, value) if primal <= FEASIBILITY_TOLERANCE and dual <= EXACT else None

    def _solution(self, x: Floats, y: Floats, value: Floats) -> Solution:
        x = np.minimum(np.maximum(x, self.lower), self.upper)
        return Solution(x, y, value, self.lower, self.upper, self.problem.objective(x), self._bound(x, y, value))

    def _bound(self, x: Floats, y: Floats, value: Floats) -> float:
        problem = self.problem
        best = np.where(problem.cost > value, self.lower, self.upper)
        best[problem.curved] = problem.curves.amount_at(self._numbers, value[problem.curved], "left")
        # Towards an infinite bound the reduced cost or the dual is rounding noise, as the LP was solved.
        best = np.where(np.isfinite(best), np.minimum(np.maximum(best, self.lower), self.upper), x)
        side = np.where(y > 0, problem.row_lower, problem.row_upper)
        if (noise := ~np.isfinite(side) & (y != 0)).any():
            side[noise] = (problem.matrix @ x)[noise]
        return problem.objective(best) - float((value * best).sum()) + float((y[y != 0] * side[y != 0]).sum())


def minimise(problem: Problem) -> Solution | None:
    """The exact optimum, or None if the problem is infeasible."""
    return Program(problem).start(np.zeros(len(problem.curved))).solve()


def minimise_whole(problem: Problem, whole: Ints) -> Floats | None:
    """The optimum of a problem without curves, with whole values in these columns. None if it is infeasible."""
    assert not len(problem.curved), "HiGHS has no mixed-integer solver for curves"
    lp, none = Lp(), np.empty(0, np.int64)
    lp.add_columns(problem.cost, problem.lower, problem.upper, Matrix(none, none, np.empty(0), (len(problem.cost), 0)))
    lp.add_rows(problem.row_lower, problem.row_upper, problem.matrix)
    lp.require_whole(whole)
    found = lp.solve(lambda iterations, size: None)
    return None if found is None else found[0]
