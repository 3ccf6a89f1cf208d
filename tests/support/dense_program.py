"""A small linear or quadratic program, written a column and a row at a time. Slow and plain on purpose."""

import copy
from math import inf

import highspy
import numpy as np

ACTIVE = 1e-6
PRICE_NOISE = 1e-5


class DenseProgram:
    """Minimises the sum of cost * x + curvature / 2 * x squared. A curved column starts at 0."""

    def __init__(self):
        self.cost, self.curvature, self.bounds = [], [], []
        self.terms, self.limits = [], []

    def column(self, low=-inf, high=inf, cost=0, curvature=0):
        self.cost.append(cost)
        self.curvature.append(curvature)
        self.bounds.append((low, high))
        return len(self.cost) - 1

    def row(self, low, high, terms=()):
        self.terms.append(list(terms))
        self.limits.append((low, high))
        return len(self.terms) - 1

    def copy(self):
        """Bounds, limits and new rows are the copy's own."""
        twin = DenseProgram()
        twin.__dict__ = {name: copy.copy(values) for name, values in vars(self).items()}
        return twin

    def matrix(self):
        matrix = np.zeros((len(self.terms), len(self.cost)))
        for row, terms in enumerate(self.terms):
            for column, factor in terms:
                matrix[row, column] += factor
        return matrix

    def value(self, x):
        return float(x @ (np.array(self.cost) + np.array(self.curvature) * x / 2))

    def solve(self):
        """The optimal columns, or None if there are none.

        HiGHS's quadratic solver fails on some of these programs, so a curved column is a staircase of chords that
        gains a stair where the last solve priced it, until that changes nothing.
        """
        matrix, cost, curvature = self.matrix(), np.array(self.cost, float), np.array(self.curvature, float)
        low, high = np.array(self.bounds, float).T.copy()
        curved = np.flatnonzero(curvature)
        highs = highspy.Highs()
        for name, value in {"output_flag": False, "threads": 1, "presolve": "off"}.items():
            highs.setOptionValue(name, value)
        highs.addRows(len(matrix), *np.array(self.limits, float).T.copy(), 0, np.zeros(len(matrix), int), [], [])
        columns, rows = matrix.T.nonzero()
        starts, chord_cost = np.searchsorted(columns, range(len(cost))), cost.copy()
        chord_cost[curved] += curvature[curved] * high[curved] / 2
        highs.addCols(len(cost), chord_cost, low, high, len(rows), starts, rows, matrix[rows, columns])
        owners, stairs = list(range(len(cost))), {column: [column, 0, high[column]] for column in curved}
        while True:
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return None
            solution, count = highs.getSolution(), len(owners)
            x = np.bincount(owners, solution.col_value)
            wanted = (np.array(solution.row_dual) @ matrix - cost) / np.where(curvature, curvature, 1)
            for stair, (column, start, end) in list(stairs.items()):
                cut, noise = wanted[column], PRICE_NOISE / 4 / curvature[column]
                if start + noise < cut < end - noise:
                    stairs[stair], stairs[len(owners)] = [column, start, cut], [column, cut, end]
                    owners.append(column)
                    highs.changeColBounds(stair, 0, cut - start)
                    highs.changeColCost(stair, cost[column] + curvature[column] * (start + cut) / 2)
                    used = np.flatnonzero(matrix[:, column])
                    upper_cost = cost[column] + curvature[column] * (cut + end) / 2
                    highs.addCol(upper_cost, 0, end - cut, len(used), used, matrix[used, column])
            if len(owners) == count:
                return x

    def duals(self, x, exempt):
        """A program with a column per row of this one: the prices at which `x` is optimal, but for `exempt` columns."""
        duals, matrix = DenseProgram(), self.matrix()
        for activity, (low, high) in zip(matrix @ x, self.limits, strict=True):
            duals.column(-inf if activity >= high - ACTIVE else 0, inf if activity <= low + ACTIVE else 0)
        for column, (low, high) in enumerate(self.bounds):
            if column not in exempt:
                marginal, noise = (
                    self.cost[column] + self.curvature[column] * x[column],
                    PRICE_NOISE * bool(self.curvature[column]),
                )
                at_least = -inf if x[column] <= low + ACTIVE else marginal - noise
                at_most = inf if x[column] >= high - ACTIVE else marginal + noise
                duals.row(at_least, at_most, [(row, matrix[row, column]) for row in np.flatnonzero(matrix[:, column])])
        return duals
