"""Exact optima on sloped curves: once the LP shows which bounds hold, the rest is one linear system."""

from collections.abc import Callable

import numpy as np

from tieline.optimisation.arrays import Floats, Ints, Mask, spans
from tieline.optimisation.problem import Problem

DENSE_SIZE = 99
"""Larger dense systems would be split over threads by BLAS, which stalls on a busy machine."""
STEPS = 3


class Equilibrium:
    """How the duals of `rows` and the `hard` columns answer a change, while `soft` columns follow their slopes."""

    def __init__(self, problem: Problem, rows: Ints, hard: Ints, soft: Ints, give: Floats) -> None:
        """`give` is each soft column's amount per unit of marginal value. Raises LinAlgError if singular."""
        self.rows, self.size = rows, len(rows) + len(hard)
        by_column = problem.matrix.transposed
        elastic, rigid = by_column.rows(soft).columns(rows), by_column.rows(hard).columns(rows)
        repeats = elastic.counts[elastic.row]
        one, other = np.repeat(np.arange(len(repeats)), repeats), spans(elastic.starts[elastic.row], repeats)
        row = np.concatenate([elastic.column[one], rigid.column, rigid.row + len(rows)])
        column = np.concatenate([elastic.column[other], rigid.row + len(rows), rigid.column])
        pairs = elastic.value[one] * elastic.value[other] * give[elastic.row[one]]
        self._solve = _factorise(row, column, np.concatenate([pairs, rigid.value, rigid.value]), self.size)

    def solve(self, activity: Floats, value: Floats) -> tuple[Floats, Floats]:
        """The changes of duals and hard columns that add this much to the rows and to the hard columns' values."""
        change = self._solve(np.concatenate([activity, value]))
        return change[: len(self.rows)], change[len(self.rows) :]


def _factorise(row: Ints, column: Ints, value: Floats, size: int) -> Callable[[Floats], Floats]:
    if size <= DENSE_SIZE:
        dense = np.zeros((size, size))
        np.add.at(dense, (row, column), value)
        return lambda right: np.linalg.solve(dense, right).astype(np.float64, copy=False)
    # Imported here because it takes longer than clearing a small case.
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    try:
        solve: Callable[[Floats], Floats] = splu(csc_array((value, (row, column)), shape=(size, size))).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError from error
    return solve


def predict(
    problem: Problem, x: Floats, y: Floats, basic: Mask, slack: Mask, free: Mask
) -> tuple[Floats, Floats] | None:
    """The optimum if the LP's basis is the right one; the caller checks. Only `free` curves may leave their amount."""
    curves, curved, matrix = problem.curves, problem.curved, problem.matrix
    numbers, rows, value = np.arange(len(curved)), np.flatnonzero(~slack), matrix.transposed @ y
    target = (matrix @ x)[rows]
    left, right = (curves.stretch_at_amount(numbers, x[curved] + nudge, "right") for nudge in (-1e-9, 1e-9))
    below, above = value[curved] - curves.marginal[left + 1], curves.marginal[right] - value[curved]
    stretch = np.where(below < above, left, right)
    is_hard, marginal = basic.copy(), problem.cost.copy()
    is_hard[curved[curves.sloped[stretch]]], marginal[curved] = False, curves.marginal[stretch]
    hard, elastic = np.flatnonzero(is_hard), ~is_hard[curved] & (basic[curved] | free) & ~curves.stepped
    soft = elastic & curves.sloped[stretch] & (basic[curved] | (below <= 0) | (above <= 0))
    x, y = x.copy(), y.copy()
    for _ in range(STEPS):
        columns, start = curved[soft], stretch[soft]
        give = (curves.amount[start + 1] - curves.amount[start]) / (curves.marginal[start + 1] - curves.marginal[start])
        x[columns] = curves.amount[start] + give * (value[columns] - curves.marginal[start])
        try:
            system = Equilibrium(problem, rows, hard, columns, give)
            duals, amounts = system.solve(target - (matrix @ x)[rows], (marginal - value)[hard])
        except np.linalg.LinAlgError:
            return None
        y[rows] += duals
        x[hard] += amounts
        value = matrix.transposed @ y
        x[columns] = curves.amount[start] + give * (value[columns] - curves.marginal[start])
        if not np.isfinite(x).all() or not np.isfinite(y).all():
            return None
        reached = curves.stretch_at_marginal(numbers, value[curved], "right")
        wanted = curves.amount_at(numbers, value[curved], "right")
        # A basic curve keeps its slope where it runs into a gap, or the system could turn singular.
        settles = soft & ~basic[curved] & ~curves.sloped[reached]
        moves = elastic & (np.abs(wanted - x[curved]) > 1e-7) & (curves.sloped[reached] | settles)
        if not moves.any():
            break
        stretch, soft = np.where(moves, reached, stretch), np.where(moves, curves.sloped[reached], soft)
        x[curved[moves & settles]] = wanted[moves & settles]
    return x, y
