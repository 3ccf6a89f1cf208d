"""The part of a problem that HiGHS holds: a few pieces of each curve, and the rows and columns that matter now."""

import copy

import numpy as np

from tieline.optimisation.arrays import Floats, Ints, Mask, Matrix, positions
from tieline.optimisation.highs import Lp, Spend
from tieline.optimisation.pieces import PIECES
from tieline.optimisation.problem import Problem


class WorkingSet:
    """The LP's columns are all curves' pieces, then `columns`. A column left out rests at one of its bounds."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.lp = Lp()
        self.piece_count = PIECES * len(problem.curved)
        self.columns: Ints = np.empty(0, np.int64)
        self.rows: Ints = np.empty(0, np.int64)
        self.outside: Mask = np.ones(len(problem.cost), bool)
        self.outside[problem.curved] = False
        self.resting = np.zeros(len(problem.cost))
        self._shift = np.zeros(len(problem.row_lower))
        # The spare column keeps the LP from being empty, which HiGHS would call solved whatever its rows say.
        zeros = np.zeros(self.piece_count + 1)
        self._first_linear = len(zeros)
        self.lp.add_columns(zeros, zeros, zeros, Matrix(self.rows, self.rows, np.empty(0), (len(zeros), 0)))

    def copy(self) -> "WorkingSet":
        """An independent working set with the same basis."""
        twin = copy.copy(self)
        twin.lp = self.lp.copy()
        twin.outside = self.outside.copy()
        twin.resting = self.resting.copy()
        return twin

    def load_rows(self, rows: Ints) -> None:
        """Hands these rows of the problem to the LP."""
        problem = self.problem
        count = len(self.problem.cost)
        entries = problem.matrix.rows(rows)
        linear = entries.renumbered(positions(self.columns, count), len(self.columns))
        curved = entries.renumbered(positions(problem.curved, count), len(problem.curved))
        row = np.concatenate([linear.row, np.repeat(curved.row, PIECES)])
        column = np.concatenate([linear.column + self._first_linear, _slots(curved.column).ravel()])
        value = np.concatenate([linear.value, np.repeat(curved.value, PIECES)])
        order = np.argsort(row, kind="stable")
        merged = Matrix(row[order], column[order], value[order], (len(rows), self._first_linear + len(self.columns)))
        self.lp.add_rows(*self._row_bounds(rows), merged)
        self.rows = np.concatenate([self.rows, rows])

    def load_columns(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Hands these columns to the LP, within the given bounds of all columns."""
        entries = self.problem.matrix.transposed.rows(columns).columns(self.rows)
        self.lp.add_columns(self.problem.cost[columns], lower[columns], upper[columns], entries)
        self.columns = np.concatenate([self.columns, columns])
        self.outside[columns] = False
        self.rest(columns, np.zeros(len(columns)))

    def unload(self, columns: Mask, rows: Mask, x: Floats) -> None:
        """Drops those of the marked columns and rows that can go without harm to the basis."""
        basic, slack = self.basis()
        leaving = (columns & ~basic)[self.columns]
        dropped = (rows & slack)[self.rows]
        self.lp.delete(np.flatnonzero(leaving) + self._first_linear, np.flatnonzero(dropped))
        gone = self.columns[leaving]
        self.columns = self.columns[~leaving]
        self.rows = self.rows[~dropped]
        self.outside[gone] = True
        self.rest(gone, x[gone])

    def rest(self, columns: Ints, values: Floats) -> None:
        """Sets what these columns add to the rows from outside the LP."""
        if (self.resting[columns] == values).all():
            return
        self.resting[columns] = values
        before = self._shift
        self._shift = self.problem.matrix @ self.resting
        moved = np.flatnonzero((before != self._shift)[self.rows])
        self.lp.set_row_bounds(moved, *self._row_bounds(self.rows[moved]))

    def set_bounds(self, columns: Mask, lower: Floats, upper: Floats) -> None:
        """Passes on the bounds of those marked columns that are in the LP."""
        slots = np.flatnonzero(columns[self.columns])
        self.lp.set_bounds(slots + self._first_linear, lower[self.columns[slots]], upper[self.columns[slots]])

    def set_costs(self, problem: Problem) -> None:
        """Takes over the linear costs of a problem that is otherwise the same."""
        slots = np.flatnonzero((problem.cost != self.problem.cost)[self.columns])
        self.lp.set_costs(slots + self._first_linear, problem.cost[self.columns[slots]])
        self.problem = problem

    def set_pieces(self, numbers: Ints, points: Floats, cost: Floats, value: Floats | None, pin: Mask) -> None:
        """Gives each curve the pieces between its `points`. After a solve, `value` is the marginal value to expect.

        The basic piece of a curve in `pin` costs exactly that value, so that the duals take it.
        """
        lower, upper = np.zeros_like(cost), np.diff(points)
        lower[:, 0], upper[:, 0] = points[:, 0], points[:, 1]
        slots = _slots(numbers)
        if value is not None:
            # A basic slot gets the piece nearest the present duals, so that they hardly move.
            basic = self.lp.basis()[0]
            basic = basic[basic < self.piece_count]
            basic_slot = np.full(len(self.problem.curved), -1)
            basic_slot[basic // PIECES] = basic % PIECES
            nearest = np.where(upper > lower, np.abs(cost - value[:, None]), np.inf).argmin(1)
            pinned = np.flatnonzero((basic_slot[numbers] >= 0) & pin)
            cost[pinned, nearest[pinned]] = value[pinned]
            turn = (np.arange(PIECES) + (nearest - basic_slot[numbers])[:, None]) % PIECES
            lower, upper, cost = (np.take_along_axis(table, turn, 1) for table in (lower, upper, cost))
        self.lp.set_costs(slots.ravel(), cost.ravel())
        self.lp.set_bounds(slots.ravel(), lower.ravel(), upper.ravel())

    def solve(self, spend: Spend) -> tuple[Floats, Floats] | None:
        """Values and duals in the problem's own numbering."""
        if (found := self.lp.solve(spend)) is None:
            return None
        x, y = self.resting.copy(), np.zeros(len(self._shift))
        x[self.problem.curved] = found[0][: self.piece_count].reshape(-1, PIECES).sum(1)
        x[self.columns], y[self.rows] = found[0][self._first_linear :], found[1]
        return x, y

    def ray(self) -> Floats | None:
        """After an infeasible solve: row weights that prove it, if HiGHS has them."""
        if (weights := self.lp.ray()) is None:
            return None
        ray = np.zeros(len(self._shift))
        ray[self.rows] = weights
        return ray

    def basis(self) -> tuple[Mask, Mask]:
        """The basic columns and the slack rows, in the problem's own numbering."""
        slots, slack_slots = self.lp.basis()
        basic = np.zeros(len(self.resting), bool)
        slack = np.ones(len(self._shift), bool)
        basic[self.problem.curved[slots[slots < self.piece_count] // PIECES]] = True
        basic[self.columns[slots[slots >= self._first_linear] - self._first_linear]] = True
        slack[np.delete(self.rows, slack_slots)] = False
        return basic, slack

    def dual_change(self, by_column: Floats, by_row: Floats) -> Floats | None:
        """The change of the duals that changes each basic column's value, and each slack row's dual, by so much."""
        basic = self.lp.basic_variables()
        change = by_row.copy()
        change[np.delete(self.rows, -1 - basic[basic < 0])] = 0
        missing = by_column - self.problem.matrix.transposed @ change
        by_slot = np.concatenate([missing[self.problem.curved].repeat(PIECES), [0], missing[self.columns]])
        if (
            not len(basic)
            or (rest := self.lp.solve_transposed(np.where(basic >= 0, by_slot[basic.clip(0)], 0))) is None
        ):
            return None
        change[self.rows] += rest
        return change

    def _row_bounds(self, rows: Ints) -> tuple[Floats, Floats]:
        return self.problem.row_lower[rows] - self._shift[rows], self.problem.row_upper[rows] - self._shift[rows]


def _slots(numbers: Ints) -> Ints:
    return numbers[:, None] * PIECES + np.arange(PIECES)
