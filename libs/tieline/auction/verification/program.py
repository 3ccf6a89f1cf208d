"""The verifier's own way into HiGHS: a linear program that maximises a gain."""

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from tieline.auction.verification.audit import Flags, Floats, Indices, sums
from tieline.errors import SolverError
from tieline.optimisation.interruption import allow_interruption
from tieline.optimisation.scheduler import run_highs

ROUTES: tuple[dict[str, str], ...] = ({"presolve": "off"}, {"presolve": "on"}, {"presolve": "off", "solver": "ipx"})
"""The options to try in turn, until one gives an optimum."""
ITERATIONS_PER_SIZE = 100
INTERIOR_POINT_ITERATIONS = 300
"""Far more than a sound solve needs. Without them, HiGHS can go on for ever on nearly parallel rows."""


class Program:
    """A linear program that maximises a gain.

    Arguments broadcast, and the indices come back in the shape that results.
    """

    def __init__(self) -> None:
        self._columns = [np.zeros((3, 0))]
        self._rows = [np.zeros((4, 0))]
        self._entries = [np.zeros((3, 0))]
        self._column_count = 0
        self._row_count = 0

    def columns(self, gain: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Indices:
        """Adds columns, each with its gain per unit and its bounds."""
        indices = _append(self._columns, self._column_count, gain, lower, upper)
        self._column_count += indices.size
        return indices

    def rows(
        self, lower: ArrayLike, upper: ArrayLike, *, remote: ArrayLike = False, price: ArrayLike = np.nan
    ) -> Indices:
        """Adds rows. A `remote` row is unlikely to matter, and a first solve may leave it out.

        A `price` is what a unit more of the upper bound is said to be worth. `priced_bound` uses it.
        """
        indices = _append(self._rows, self._row_count, lower, upper, remote, price)
        self._row_count += indices.size
        return indices

    def entries(self, rows: Indices, columns: Indices, values: ArrayLike) -> None:
        """Adds coefficients. Those in one place add up."""
        _append(self._entries, 0, rows, columns, values)

    @property
    def gains(self) -> Floats:
        """By column: the gain per unit."""
        gains: Floats = np.hstack(self._columns)[0]
        return gains

    def maximise(self, *, with_remote_rows: bool = True, capped_at_zero: Indices | None = None) -> Floats | None:
        """The best value of each column, or None if the rows cannot all hold."""
        gain, lower, upper = np.hstack(self._columns)
        if capped_at_zero is not None:
            upper[capped_at_zero] = 0
        remote = np.hstack(self._rows)[2]
        return self._solve(gain, lower, upper, (remote == 0) | with_remote_rows)

    def priced_bound(self) -> float:
        """The most that could be gained if the priced rows were paid for in place of being kept.

        That is never less than the true best gain, whatever the prices. It is infinite if no row has a price.
        """
        gain, lower, upper = np.hstack(self._columns)
        _, row_upper, _, price = np.hstack(self._rows)
        is_priced = ~np.isnan(price)
        if not is_priced.any():
            return np.inf
        price = np.where(is_priced, np.maximum(price, 0), 0)
        row, column, value = np.hstack(self._entries)
        gain -= sums(column.astype(np.intp), value * price[row.astype(np.intp)], len(gain))
        best = self._solve(gain, lower, upper, ~is_priced)
        return np.inf if best is None else float(best @ gain + price[is_priced] @ row_upper[is_priced])

    def _solve(self, gain: Floats, lower: Floats, upper: Floats, kept: Flags) -> Floats | None:
        row_lower, row_upper = np.hstack(self._rows)[:2]
        starts, columns, values = self._matrix(kept, (lower != 0) | (upper != 0))
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("simplex_iteration_limit", ITERATIONS_PER_SIZE * (len(gain) + len(starts) + 1))
        highs.setOptionValue("ipm_iteration_limit", INTERIOR_POINT_ITERATIONS)
        none = np.zeros(0, np.int32)
        highs.addCols(len(gain), -gain, lower, upper, 0, none, none, np.zeros(0))
        highs.addRows(len(starts), row_lower[kept], row_upper[kept], len(values), starts, columns, values)
        for route in ROUTES:
            allow_interruption()
            highs.clearSolver()
            for name, value in route.items():
                highs.setOptionValue(name, value)
            run_highs(highs)
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return None
        if status != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"The result could not be verified: HiGHS ended with {highs.modelStatusToString(status)}")
        return np.array(highs.getSolution().col_value)

    def improve(self, *, with_remote_rows: bool = True, capped_at_zero: Indices | None = None) -> Floats:
        """Find the best gain. For a program that is feasible by construction, as where changing nothing is allowed."""
        changes = self.maximise(with_remote_rows=with_remote_rows, capped_at_zero=capped_at_zero)
        if changes is None:
            raise SolverError("The result could not be verified: HiGHS found a feasible program infeasible")
        return changes

    def _matrix(self, kept_rows: Flags, live_columns: Flags) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats]:
        entries = np.hstack(self._entries)
        row, column = entries[:2].astype(np.intp)
        used = kept_rows[row] & live_columns[column]
        renumbered = np.cumsum(kept_rows) - 1
        cells, cell = np.unique(renumbered[row[used]] * self._column_count + column[used], return_inverse=True)
        starts = np.searchsorted(cells, np.arange(kept_rows.sum()) * self._column_count)
        return starts.astype(np.int32), (cells % self._column_count).astype(np.int32), sums(cell, entries[2, used], 0)


def _append(parts: list[Floats], first: int, *fields: ArrayLike) -> Indices:
    shape = np.broadcast(*fields).shape
    part = np.empty((len(fields), *shape))
    for index, field in enumerate(fields):
        part[index] = field
    parts.append(part.reshape(len(fields), -1))
    return np.arange(first, first + parts[-1].shape[1]).reshape(shape)
