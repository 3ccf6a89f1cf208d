"""Solves a problem with curves as a series of small warm LPs.

Each round solves the working set, then adds the rows that are broken and the columns that would pay, and cuts finer
pieces from each curve that disagrees with its dual value. An exact solve usually ends with a Newton step.

The rounds can stall, since each forgets the pieces of the one before. A stalled solve hands on its best point if that
is close enough for the market's tolerances. Otherwise, or if HiGHS fails, the slower `linearisation` takes over.
"""

import copy
from dataclasses import replace
from typing import Protocol

import numpy as np

from tieline.errors import SolverError
from tieline.optimisation.arrays import ROUNDING_NOISE, Floats, Ints, Mask, Matrix
from tieline.optimisation.highs import Lp, Spend
from tieline.optimisation.linearisation import minimise_on_grid
from tieline.optimisation.newton import predict
from tieline.optimisation.pieces import cut
from tieline.optimisation.problem import DUAL_TOLERANCE, Problem, Solution
from tieline.optimisation.refinement import EXACT, INNER_DIVISOR, Refinement
from tieline.optimisation.working_set import WorkingSet

FEASIBILITY_TOLERANCE = 5e-7
STALLED_ROUNDS = 30
"""A solve has stalled after this many rounds that neither add to the LP nor halve the least disagreement so far."""
STALLED_FINEST_ROUNDS = 4
"""The same, once the pieces can get no narrower."""
CLOSE_ENOUGH = 1e-4
"""The disagreement at which a stalled solve may end: a tenth of the verifier's tolerance on prices."""
FIRST_STEP_SHARE = 1 / 200
"""Before any solve, the finest pieces span this share of a curve's marginal values."""
ALTERNATIVES_PER_ROUND = 2


class Solver(Protocol):
    """Anything that solves one problem under changing column bounds."""

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Sets the bounds of all columns."""

    def solve(self, gap: float = 0.0) -> Solution | None:
        """A solution within `gap` of the optimum, or None if there is none."""


class Program:
    """A problem that is solved again and again under changing bounds."""

    def __init__(
        self, problem: Problem, spend: Spend = lambda iterations, size: None, alternatives: Ints | None = None
    ) -> None:
        """Columns with the same number of 0 or more in `alternatives` stand in for each other, and enter by few."""
        self.problem = problem
        self.spend = spend
        self.lower = problem.lower.copy()
        self.upper = problem.upper.copy()
        self._alternatives = alternatives
        self._numbers = np.arange(len(problem.curved))
        self._held = WorkingSet(problem)
        self._value: Floats | None = None
        self._centre = np.zeros(len(problem.curved))

    def start(self, guess: Floats, unused: Mask | None = None) -> "Program":
        """Loads the LP, given a guess of each curve's marginal value, and of the columns that stay at a bound of 0."""
        self._cut(self._numbers, guess, self.problem.curves.extent * FIRST_STEP_SHARE)
        return self._load(self._held.outside if unused is None else self._held.outside & ~unused, ~self.problem.lazy)

    def start_near(self, y: Floats, margin: Floats, step: float = 1.0) -> "Program":
        """Loads the LP given duals within about `step`, less the columns further than `margin` from paying."""
        problem = self.problem
        held = self._held
        value = problem.matrix.transposed @ y
        self._cut(self._numbers, value[problem.curved], np.full(len(self._numbers), step))
        best = np.where(problem.cost > value, self.lower, self.upper)
        idle = held.outside & ((np.abs(problem.cost - value) > margin) | (self.lower == self.upper)) & np.isfinite(best)
        held.rest(np.flatnonzero(idle), best[idle])
        return self._load(held.outside & ~idle, ~problem.lazy | (y != 0))

    def _load(self, columns: Mask, rows: Mask) -> "Program":
        self._held.load_columns(np.flatnonzero(columns), self.lower, self.upper)
        self._held.load_rows(np.flatnonzero(rows))
        return self

    def copy(self, spend: Spend) -> "Program":
        """An independent program that goes on from the same basis."""
        twin = copy.copy(self)
        twin._held = self._held.copy()
        twin._centre = self._centre.copy()
        twin.spend = spend
        return twin

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Keeps the arrays, which must not change afterwards. Curves' bounds stay within their ends."""
        held = self._held
        changed = (lower != self.lower) | (upper != self.upper)
        self.lower, self.upper = lower, upper
        held.set_bounds(changed, lower, upper)
        idle = np.flatnonzero(changed & held.outside)
        if len(idle):
            reduced = self.problem.cost[idle] - (0 if self._value is None else self._value[idle])
            held.rest(idle, np.where(reduced > 0, lower[idle], upper[idle]))
        numbers = np.flatnonzero(changed[self.problem.curved])
        if len(numbers):
            centre = np.zeros(len(numbers)) if self._value is None else self._value[self.problem.curved[numbers]]
            self._cut(numbers, centre, np.ones(len(numbers)))

    def set_costs(self, cost: Floats) -> None:
        """Replaces the linear costs."""
        self.problem = replace(self.problem, cost=cost)
        self._held.set_costs(self.problem)

    def load(self, columns: Ints) -> None:
        """Puts these columns into the LP now, where it is known that a solve would come to need them."""
        self._held.load_columns(columns[self._held.outside[columns]], self.lower, self.upper)

    def load_rows(self, rows: Ints) -> None:
        """The same for lazy rows."""
        self._held.load_rows(np.setdiff1d(rows, self._held.rows))

    def trim(self, solution: Solution, margin: Floats) -> None:
        """After a solve, takes slack lazy rows and columns further than `margin` from paying out of the LP."""
        idle = (np.abs(self.problem.cost - solution.value) > margin) | (self.lower == self.upper)
        self._held.unload(idle, self.problem.lazy, solution.x)

    def solve(self, gap: float = 0.0, cutoff: float = np.inf) -> Solution | None:
        """The optimum, or a feasible point within `gap` of it. None if there is none.

        Ends early, perhaps with rows still broken, once the bound has passed `cutoff`.
        """
        if not self._has_room():
            return None
        try:
            return self._solve_warm(gap, cutoff)
        except SolverError:
            if not len(self.problem.curved):
                raise
        value = np.zeros(len(self.lower)) if self._value is None else self._value
        bounded = replace(self.problem, lower=self.lower, upper=self.upper)
        return minimise_on_grid(bounded, value, lambda linear: minimise(linear, self.spend))

    def movable_duals(self, pinned_columns: Mask, zero_rows: Mask) -> Mask:
        """The rows whose dual may change while these columns keep their value, and these rows a dual of 0.

        The others surely cannot. All free columns and rows are moved at once, by random amounts so that none cancel.
        """
        weights = np.random.default_rng(0).uniform(1, 2, len(pinned_columns) + len(zero_rows))
        by_column, by_row = np.split(weights * ~np.append(pinned_columns, zero_rows), [len(pinned_columns)])
        change = self._held.dual_change(by_column, by_row)
        return ~zero_rows if change is None else np.abs(change) > ROUNDING_NOISE

    def estimate(self, rounds: int, gap: float) -> Solution | None:
        """The point after so many rounds of a rough solve. It may break rows, but its bound is true."""
        return self._solve_warm(gap, np.inf, rounds) if self._has_room() else None

    def _has_room(self) -> bool:
        return bool((self.lower <= self.upper).all() and (self.problem.row_lower <= self.problem.row_upper).all())

    def _solve_warm(self, gap: float, cutoff: float, rounds_left: float = np.inf) -> Solution | None:
        problem = self.problem
        held = self._held
        refinement = Refinement(problem.curves, exact=not gap)
        best: tuple[Floats, Floats, Floats] | None = None
        least_error = np.inf
        idle_rounds = 0
        while idle_rounds < (
            STALLED_FINEST_ROUNDS if refinement.is_finest and least_error <= CLOSE_ENOUGH else STALLED_ROUNDS
        ):
            if (found := self._solve_lp()) is None:
                return None
            x, y = found
            value = self._value = problem.matrix.transposed @ y
            rows = self._broken(x)
            if cutoff < np.inf or (gap and not len(rows)):
                rough = self._solution(x, y, value)
                if rough.bound > cutoff or (gap and not len(rows) and rough.objective - rough.bound <= gap):
                    return rough
            error = self._disagreement(x, value)
            columns = self._entering(error)
            complete = not len(rows) and not len(columns)
            error = error[problem.curved]
            centre = value[problem.curved] - error
            worst = float(np.abs(error).max(initial=0))
            foreseen = None
            if refinement.wants_prediction(worst) and (predicted := self._predicted(x, y, value)):
                foreseen = problem.matrix.transposed @ predicted[1]
                if self._is_optimal(*predicted, foreseen):
                    return self._solution(*predicted, foreseen)
                foreseen = foreseen[problem.curved]
            if complete and worst <= refinement.tolerance:
                return self._solution(x, y, value)
            idle_rounds = idle_rounds + 1 if complete and worst > least_error / 2 else 0
            if complete and worst < least_error:
                best = (x, y, value)
                least_error = worst
            cuts = refinement.next(centre, error, self._centre, foreseen, complete)
            stale = np.flatnonzero(cuts.stale)
            self._cut(
                stale,
                cuts.centre[stale],
                cuts.step[stale],
                cuts.inner[stale],
                cuts.pin,
                hold=bool(gap) and held.lp.struggles,
            )
            if len(columns):
                held.load_columns(columns, self.lower, self.upper)
            if len(rows):
                held.load_rows(rows)
            if not (rounds_left := rounds_left - 1):
                return self._solution(x, y, value)
        if best is None or least_error > CLOSE_ENOUGH:
            raise SolverError("the curves did not converge")
        return replace(self._solution(*best), dual_error=least_error)

    def _entering(self, error: Floats) -> Ints:
        """The columns outside the LP that would pay."""
        columns = np.flatnonzero(self._held.outside & (np.abs(error) > DUAL_TOLERANCE))
        if self._alternatives is None:
            return columns
        return _best_alternatives(columns, self._alternatives[columns], np.abs(error[columns]))

    def _solve_lp(self) -> tuple[Floats, Floats] | None:
        held = self._held
        doubted = False
        while (found := held.solve(self.spend)) is None:
            # The LP may only lack columns that are resting outside it.
            idle = held.outside & (self.lower < self.upper)
            ray = held.ray()
            if ray is not None:
                if self.problem.is_refuted_by(ray, self.lower, self.upper):
                    break
                idle &= np.abs(self.problem.matrix.transposed @ ray) > ROUNDING_NOISE
            if idle.any():
                held.load_columns(np.flatnonzero(idle), self.lower, self.upper)
            elif doubted or not len(self.problem.matrix.value):
                break
            else:
                # HiGHS can call a scaled LP with redundant rows infeasible when it is not.
                held.lp.restart_unscaled()
                doubted = True
        if doubted:
            held.lp.resume_scaling()
        return found

    def _disagreement(self, x: Floats, value: Floats) -> Floats:
        return self.problem.disagreement(x, value, self.lower, self.upper)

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

    def _cut(
        self,
        numbers: Ints,
        centre: Floats,
        step: Floats,
        inner: Floats | None = None,
        pin: bool = False,
        hold: bool = False,
    ) -> None:
        if len(numbers):
            columns = self.problem.curved[numbers]
            self._centre[numbers] = centre
            inner = np.abs(step) / INNER_DIVISOR if inner is None else inner
            pieces = cut(self.problem.curves, numbers, self.lower[columns], self.upper[columns], centre, step, inner)
            pinned = pin & ~self.problem.curves.stepped[numbers]
            if hold and self._value is not None:
                # With the duals exactly as they are, the dual simplex goes on where it was and needs no first phase.
                centre = self._value[columns]
                pinned = np.ones(len(numbers), bool)
            self._held.set_pieces(numbers, *pieces, None if self._value is None else centre, pinned)

    def _predicted(self, x: Floats, y: Floats, value: Floats) -> tuple[Floats, Floats] | None:
        low, high = self.problem.marginal_range(x, self.lower, self.upper)
        free = (np.isfinite(low) | (value > high)) & (np.isfinite(high) | (value < low))
        return predict(self.problem, x, y, *self._held.basis(), free[self.problem.curved])

    def _is_optimal(self, x: Floats, y: Floats, value: Floats) -> bool:
        problem = self.problem
        activity = self.problem.matrix @ x
        above, below = activity - problem.row_lower, problem.row_upper - activity
        room = np.concatenate([above, below, x - self.lower, self.upper - x])
        errors = np.append(self._disagreement(x, value), y[np.where(y > 0, above, below) > FEASIBILITY_TOLERANCE])
        return bool(room.min() >= -FEASIBILITY_TOLERANCE and np.abs(errors).max() <= EXACT)

    def _solution(self, x: Floats, y: Floats, value: Floats) -> Solution:
        x = np.minimum(np.maximum(x, self.lower), self.upper)
        return Solution(x, y, value, self.lower, self.upper, self.problem.objective(x), self._bound(x, y, value))

    def _bound(self, x: Floats, y: Floats, value: Floats) -> float:
        return self.problem.lagrangian(x, y, value, self.lower, self.upper)


def _best_alternatives(columns: Ints, group: Ints, appeal: Floats) -> Ints:
    """The columns of no group, and a few of each group.

    Chance has a say beside appeal. Otherwise all groups would crowd into one place and drive each other out again.
    """
    chance = np.random.default_rng(len(columns)).random(len(columns))
    order = np.lexsort((-appeal * chance, group))
    group = group[order]
    rank = np.arange(len(group)) - np.searchsorted(group, group)
    return np.sort(columns[order[(group < 0) | (rank < ALTERNATIVES_PER_ROUND)]])


def minimise(problem: Problem, spend: Spend = lambda iterations, size: None) -> Solution | None:
    """The exact optimum, or None if the problem is infeasible."""
    return Program(problem, spend).start(np.zeros(len(problem.curved))).solve()


def minimise_whole(problem: Problem, whole: Ints) -> Floats | None:
    """The optimum of a problem without curves, with whole values in these columns. None if it is infeasible."""
    assert not len(problem.curved), "HiGHS has no mixed-integer solver for curves"
    lp = Lp()
    none = np.empty(0, np.int64)
    lp.add_columns(problem.cost, problem.lower, problem.upper, Matrix(none, none, np.empty(0), (len(problem.cost), 0)))
    lp.add_rows(problem.row_lower, problem.row_upper, problem.matrix)
    lp.require_whole(whole)
    found = lp.solve(lambda iterations, size: None)
    return None if found is None else found[0]
