"""The slow and sure way to solve a problem with curves: grid linearisation.

Each curve is replaced by its chords between breakpoints, with a column for each chord. After a solve, a curve that
disagrees with its dual value gains a ladder of breakpoints around that value. None is ever taken away, so the objective
can only fall, and the rounds cannot cycle as those of `program` can. The price is a cold solve of a growing LP in each.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tieline.optimisation.arrays import Floats, Ints, Matrix, sums
from tieline.optimisation.pieces import chord_costs
from tieline.optimisation.problem import Problem, Solution
from tieline.optimisation.refinement import FINEST

MAX_ROUNDS = 30
RUNGS = np.geomspace(2e-6, 2e3, 16)
"""How far from a curve's dual value its new breakpoints lie, on either side."""
NARROWEST = 1e-6
"""A narrower chord would vanish in the solver's tolerance."""


def minimise_on_grid(
    problem: Problem, value: Floats, solve_linear: Callable[[Problem], Solution | None]
) -> Solution | None:
    """The best point that the rounds reach, given a guess of each column's marginal value. None if there is none."""
    curved = problem.curved
    curves = problem.curves
    lower, upper = problem.lower[curved], problem.upper[curved]
    stale = np.arange(len(curved))
    number = np.tile(stale, 2)
    amount = np.append(lower, upper)
    best: Solution | None = None
    for _ in range(MAX_ROUNDS):
        each = stale[:, None]
        centre = value[curved[stale], None]
        below = curves.amount_at(each, centre - np.append(0, RUNGS), "left")
        above = curves.amount_at(each, centre + np.append(0, RUNGS), "right")
        ladder = np.clip(np.hstack([below, above]), lower[each], upper[each])
        number, amount = _distinct(np.append(number, stale.repeat(ladder.shape[1])), np.append(amount, ladder))
        if (found := _solve_chords(problem, number, amount, solve_linear)) is None:
            return best
        x, y = found
        value = problem.matrix.transposed @ y
        error = np.abs(problem.disagreement(x, value, problem.lower, problem.upper))
        if best is None or error.max() < best.dual_error:
            bound = problem.lagrangian(x, y, value, problem.lower, problem.upper)
            best = Solution(x, y, value, problem.lower, problem.upper, problem.objective(x), bound, error.max())
        if not len(stale := np.flatnonzero(error[curved] > FINEST)):
            break
    return best


def _distinct(number: Ints, amount: Floats) -> tuple[Ints, Floats]:
    """The breakpoints, sorted by curve and amount, without those that crowd the one before. A curve keeps its ends."""
    order = np.lexsort((amount, number))
    number = number[order]
    amount = amount[order]
    is_first = np.diff(number, prepend=-1) > 0
    is_last = np.roll(is_first, -1)
    kept = is_first | is_last | (np.diff(amount, prepend=-np.inf) >= NARROWEST)
    return number[kept], amount[kept]


def _solve_chords(
    problem: Problem, number: Ints, amount: Floats, solve_linear: Callable[[Problem], Solution | None]
) -> tuple[Floats, Floats] | None:
    """Values and duals. A curve's own column stays at its lower bound, and its chords add to that."""
    starts = np.flatnonzero(number[:-1] == number[1:])
    ends = np.column_stack([amount[starts], amount[starts + 1]])
    owner = problem.curved[number[starts]]
    count = len(problem.cost)
    origin = np.append(np.arange(count), owner)
    by_column: Matrix = problem.matrix.transposed.rows(origin)
    upper = problem.upper.copy()
    upper[problem.curved] = problem.lower[problem.curved]
    none = np.empty(0, np.int64)
    linear = replace(
        problem,
        cost=np.append(problem.cost, chord_costs(problem.curves, number[starts], ends)),
        lower=np.append(problem.lower, np.zeros(len(starts))),
        upper=np.append(upper, np.diff(ends)),
        matrix=by_column.transposed,
        curved=none,
        curves=problem.curves.chosen(none),
    )
    if (solution := solve_linear(linear)) is None:
        return None
    return np.minimum(sums(origin, solution.x, count), problem.upper), solution.y
