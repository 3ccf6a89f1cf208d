"""Controlled rounding: amounts go to whole numbers, and the balances between them stay exact.

Within one period the balances are those of a flow network, so there is always a way to round each amount up or down,
and a linear program finds the one of least total error. Amounts that span periods, and line sets, break that
structure. Then a short search nearly always finds a way. Where there is none, some amounts move further: those that
mind least, and by as little as will do. That always works, as trading nothing balances.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from tieline.errors import SolverError
from tieline.optimisation.arrays import Floats, Ints, Matrix
from tieline.optimisation.problem import Problem, ProblemBuilder
from tieline.optimisation.program import minimise, minimise_whole

SEARCH_SOLVES = 60
WHOLE_TOLERANCE = 1e-5


class Reluctance(IntEnum):
    """The cost of moving an amount by one tick beyond its two neighbours."""

    NONE = 0
    """The amount is not published, and only its limits matter."""
    TOTAL = 2
    PARTLY_ACCEPTED = 20
    WHOLLY_ACCEPTED = 200
    INDIVISIBLE = 2_000
    FORCED = 200_000
    """For giving up a limit that rules out zero, such as a forced flow."""


class Balances:
    """Amounts, and rows in which they sum to zero. Arguments broadcast."""

    def __init__(self, periods: int) -> None:
        self.periods = periods
        self._amounts: list[Floats] = [np.empty((6, 0))]
        self._terms: list[Ints] = [np.empty((3, 0), np.int64)]
        self._amount_count = 0
        self._row_count = 0

    def rows(self) -> Ints:
        """A new balance in each period."""
        self._row_count += self.periods
        return np.arange(self._row_count - self.periods, self._row_count)

    def amounts(
        self,
        value: Floats,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        reluctance: ArrayLike = Reluctance.TOTAL,
        period: Ints | None = None,
        length: ArrayLike = 1,
    ) -> Ints:
        """New amounts with whole-numbered limits, one in each period unless `period` says otherwise."""
        period = np.arange(self.periods) if period is None else period
        inside = np.clip(value, np.asarray(lower), np.asarray(upper))
        self._amounts.append(np.array(np.broadcast_arrays(inside, lower, upper, reluctance, period, length), float))
        self._amount_count += len(value)
        return np.arange(self._amount_count - len(value), self._amount_count)

    def add(self, rows: Ints, amounts: Ints, sign: ArrayLike) -> None:
        """Enter amounts in the rows of balances, with a sign."""
        self._terms.append(np.array(np.broadcast_arrays(rows, amounts, sign), np.int64))

    def imbalance(self) -> Floats:
        """The largest error of any balance in each period, before rounding."""
        errors = np.abs(self._matrix() @ np.hstack(self._amounts)[0])
        return np.asarray(errors.reshape(-1, self.periods).max(axis=0, initial=0))

    def round(self) -> Ints:
        """All the amounts, as whole numbers that balance."""
        value, lower, upper, reluctance, period, length = np.hstack(self._amounts)
        matrix = self._matrix()
        rounded = np.floor(value)
        residual = matrix @ rounded
        windows = _windows(period.astype(np.int64), length.astype(np.int64), self.periods)
        row_windows = np.resize(windows, len(residual))
        amount_windows = windows[period.astype(np.int64)]
        for number in np.unique(windows):
            rows, own = np.flatnonzero(row_windows == number), np.flatnonzero(amount_windows == number)
            window = _Window(
                matrix.rows(rows).columns(own),
                -residual[rows],
                value[own],
                lower[own],
                upper[own],
                reluctance[own],
                length[own],
            )
            steps = window.to_neighbours()
            rounded[own] += window.further() if steps is None else steps
        if (matrix @ rounded).any():
            raise SolverError("the rounded volumes do not balance")
        return np.asarray(rounded, np.int64)

    def _matrix(self) -> Matrix:
        row, amount, sign = np.hstack(self._terms)
        return Matrix.from_entries(row, amount, sign.astype(float), (self._row_count, self._amount_count))


def _windows(period: Ints, length: Ints, periods: int) -> Ints:
    """A number for each period, the same for periods that some amount ties together."""
    last = np.arange(periods)
    np.maximum.at(last, period, period + length - 1)
    ends = np.maximum.accumulate(last) == np.arange(periods)
    return np.asarray(np.cumsum(ends) - ends)


@dataclass(frozen=True)
class _Window:
    """Periods that are rounded together. Both methods give each amount's step from its floor."""

    matrix: Matrix
    shortfall: Floats
    value: Floats
    lower: Floats
    upper: Floats
    reluctance: Floats
    length: Floats

    def to_neighbours(self) -> Floats | None:
        floor = np.floor(self.value)
        loose = self.reluctance == Reluctance.NONE
        free = np.flatnonzero((self.value > floor) | loose)
        steps = np.zeros(len(floor))
        if not len(free):
            return None if self.shortfall.any() else steps
        lower, upper = np.where(loose, self.lower - floor, 0), np.where(loose, self.upper - floor, 1)
        builder = ProblemBuilder()
        entries = self.matrix.columns(free)
        columns = builder.columns(len(free), self._cost_of_ceiling()[free], lower[free], upper[free])
        rows = builder.rows(len(self.shortfall), self.shortfall, self.shortfall)
        builder.entries(rows[entries.row], columns[entries.column], entries.value)
        found = _dive(builder.build(), self.length[free])
        if found is None:
            return None
        steps[free] = found
        return steps

    def further(self) -> Floats:
        floor = np.floor(self.value)
        ceiling = np.ceil(self.value)
        count = len(self.value)
        forced = np.full(count, Reluctance.FORCED)
        moves = [
            (1, ceiling - floor, self._cost_of_ceiling()),
            (1, self.upper - ceiling, self.reluctance * self.length),
            (-1, floor - self.lower, self.reluctance * self.length),
            (1, np.maximum(-self.upper, 0), forced),
            (-1, np.maximum(self.lower, 0), forced),
        ]
        builder = ProblemBuilder()
        rows = builder.rows(len(self.shortfall), self.shortfall, self.shortfall)
        for sign, room, cost in moves:
            columns = builder.columns(count, cost, 0, room)
            builder.entries(rows[self.matrix.row], columns[self.matrix.column], sign * self.matrix.value)
        found = minimise_whole(builder.build(), np.arange(builder.column_count))
        if found is None:
            raise SolverError("no rounding of the volumes balances")
        return np.asarray(np.array([sign for sign, _, _ in moves]) @ np.round(found).reshape(len(moves), count))

    def _cost_of_ceiling(self) -> Floats:
        """The error of rounding up less that of rounding down, which is least for the largest remainder."""
        return np.asarray((1 - 2 * (self.value % 1)) * self.length * (self.reluctance != Reluctance.NONE))


def _dive(problem: Problem, priority: Floats) -> Floats | None:
    """The first whole-numbered solution of a short depth-first search."""
    pending = [(problem.lower, problem.upper)]
    for _ in range(SEARCH_SOLVES):
        if not pending:
            break
        lower, upper = pending.pop()
        if (solution := minimise(replace(problem, lower=lower, upper=upper))) is None:
            continue
        error = solution.x - np.round(solution.x)
        split = np.abs(error) > WHOLE_TOLERANCE
        if not split.any():
            return np.round(solution.x)
        column = int(np.argmax(split * (priority + np.abs(error))))
        raised, lowered = lower.copy(), upper.copy()
        raised[column], lowered[column] = np.ceil(solution.x[column]), np.floor(solution.x[column])
        up, down = (raised, upper), (lower, lowered)
        pending += [up, down] if error[column] > 0 else [down, up]
    return None
