"""Exact optima on sloped curves: once the LP shows which bounds hold, the rest is one linear system.

On a sloped stretch a curve's amount is linear in its marginal value, so it is *soft*: it gives as the duals move. Every
other basic column is *hard*: its marginal value is fixed, and its amount takes up what the rows need. Newton's method
solves for the duals and the hard amounts together.
"""

import numpy as np

from tieline.optimisation.arrays import Floats, Ints, Mask, Matrix, spans, sums
from tieline.optimisation.highs import solve_system
from tieline.optimisation.problem import Problem

DENSE_SIZE = 99
"""Larger dense systems would be split over threads by BLAS, which stalls on a busy machine."""
STEPS = 3
"""How often the system is solved again because curves have moved on to other stretches."""
LEAST_MOVE = 1e-7
NUDGE = 1e-6
"""An amount this near a vertex may belong to either side of it, whatever its last digits say."""


def _step(problem: Problem, rows: Ints, hard: Ints, soft: Ints, give: Floats, right: Floats) -> Floats | None:
    """The changes of the rows' duals and of the `hard` columns that add `right` to the rows and those columns' values.

    The `soft` columns follow along, by `give` per unit of marginal value. None if the system is singular.
    """
    by_column = problem.matrix.transposed
    size = len(right)
    elastic = by_column.rows(soft).columns(rows)
    rigid = by_column.rows(hard).columns(rows)
    repeats = elastic.counts[elastic.row]
    one, other = np.repeat(np.arange(len(repeats)), repeats), spans(elastic.starts[elastic.row], repeats)
    row = np.concatenate([elastic.column[one], rigid.column, rigid.row + len(rows)])
    column = np.concatenate([elastic.column[other], rigid.row + len(rows), rigid.column])
    value = np.concatenate(
        [elastic.value[one] * elastic.value[other] * give[elastic.row[one]], rigid.value, rigid.value]
    )
    if size > DENSE_SIZE:
        return solve_system(Matrix.from_entries(column, row, value, (size, size)), right)
    try:
        change = np.linalg.solve(sums(row * size + column, value, size * size).reshape(size, size), right)
    except np.linalg.LinAlgError:
        return None
    return change.astype(np.float64, copy=False)


def predict(
    problem: Problem, x: Floats, y: Floats, basic: Mask, slack: Mask, free: Mask
) -> tuple[Floats, Floats] | None:
    """The optimum if the LP's basis is the right one; the caller checks. Only `free` curves may leave their amount."""
    curves = problem.curves
    curved = problem.curved
    matrix = problem.matrix
    numbers = np.arange(len(curved))
    rows = np.flatnonzero(~slack)
    value = matrix.transposed @ y
    target = (matrix @ x)[rows]
    left, right = (curves.stretch_at_amount(numbers, x[curved] + nudge, "right") for nudge in (-NUDGE, NUDGE))
    below, above = value[curved] - curves.marginal[left + 1], curves.marginal[right] - value[curved]
    stretch = np.where(below < above, left, right)
    is_hard = basic.copy()
    marginal = problem.cost.copy()
    is_hard[curved[curves.sloped[stretch]]] = False
    marginal[curved] = curves.marginal[stretch]
    # A curve that is basic at a vertex may hold any value in the gap there. The LP's own keeps its other duals right.
    marginal[curved] = np.where((below > 0) & (above > 0), value[curved], marginal[curved])
    hard = np.flatnonzero(is_hard)
    elastic = ~is_hard[curved] & (basic[curved] | free) & ~curves.stepped
    soft = elastic & curves.sloped[stretch] & (basic[curved] | (below <= 0) | (above <= 0))
    x, y = x.copy(), y.copy()
    for _ in range(STEPS):
        columns = curved[soft]
        start = stretch[soft]
        give = (curves.amount[start + 1] - curves.amount[start]) / (curves.marginal[start + 1] - curves.marginal[start])
        x[columns] = curves.amount[start] + give * (value[columns] - curves.marginal[start])
        missing = np.concatenate([target - (matrix @ x)[rows], (marginal - value)[hard]])
        if (change := _step(problem, rows, hard, columns, give, missing)) is None:
            return None
        y[rows] += change[: len(rows)]
        x[hard] += change[len(rows) :]
        value = matrix.transposed @ y
        x[columns] = curves.amount[start] + give * (value[columns] - curves.marginal[start])
        if not np.isfinite(x).all() or not np.isfinite(y).all():
            return None
        reached = curves.stretch_at_marginal(numbers, value[curved], "right")
        wanted = curves.amount_at(numbers, value[curved], "right")
        # A basic curve keeps its slope where it runs into a gap, or the system could turn singular.
        settles = soft & ~basic[curved] & ~curves.sloped[reached]
        moves = elastic & (np.abs(wanted - x[curved]) > LEAST_MOVE) & (curves.sloped[reached] | settles)
        if not moves.any():
            break
        stretch = np.where(moves, reached, stretch)
        soft = np.where(moves, curves.sloped[reached], soft)
        x[curved[moves & settles]] = wanted[moves & settles]
    return x, y
