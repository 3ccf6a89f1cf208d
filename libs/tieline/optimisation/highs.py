"""The one module of the engine that touches highspy."""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from tieline.errors import SolverError
from tieline.optimisation.arrays import Floats, Ints, Matrix

ITERATIONS_PER_RUN = 3000
LONG_RUN = 1000
DEVEX, STEEPEST_EDGE = 1, 2
DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "presolve": "off",
    "random_seed": 0,
    "simplex_scale_strategy": 2,
    # A long solve pauses at fixed counts and never on a clock, so that it can be stopped and still be repeated.
    "simplex_iteration_limit": ITERATIONS_PER_RUN,
    # The default shakes costs by more than fine pieces differ, and thousands of iterations then go into undoing that.
    "dual_simplex_cost_perturbation_multiplier": 1e-4,
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-7,
}
MIP_OPTIONS: dict[str, Any] = {"solver": "choose", "presolve": "on", "mip_rel_gap": 0.0, "mip_abs_gap": 1e-6}
Status = highspy.HighsModelStatus
Spend = Callable[[int, int], None]
"""Told the simplex iterations and the LP's size after each run. It may raise to end the solve."""


class Lp:
    """A linear program that is changed in place and solved again from its last basis."""

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]  # its stubs lack some methods
        for name, value in OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._last_iterations = LONG_RUN
        self.struggles = False
        """Whether the last solve took more than one run."""

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: Matrix) -> None:
        _check(self._highs.addCols(len(cost), cost, lower, upper, *_packed(entries)))

    def add_rows(self, lower: Floats, upper: Floats, entries: Matrix) -> None:
        _check(self._highs.addRows(len(lower), lower, upper, *_packed(entries)))

    def delete(self, columns: Ints, rows: Ints) -> None:
        _check(self._highs.deleteCols(len(columns), _narrow(columns)))
        _check(self._highs.deleteRows(len(rows), _narrow(rows)))

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        _check(self._highs.changeColsCost(len(columns), _narrow(columns), cost))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        _check(self._highs.changeColsBounds(len(columns), _narrow(columns), lower, upper))

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        _check(self._highs.changeRowsBounds(len(rows), _narrow(rows), lower, upper))

    def require_whole(self, columns: Ints) -> None:
        """Turns the LP into a MIP, solved to optimality. Its duals then mean nothing."""
        kinds = np.full(len(columns), highspy.HighsVarType.kInteger.value, np.uint8)
        _check(self._highs.changeColsIntegrality(len(columns), _narrow(columns), kinds))
        for name, value in MIP_OPTIONS.items():
            self._highs.setOptionValue(name, value)

    def basis(self) -> tuple[Ints, Ints]:
        """The basic columns, and the rows whose slack is basic."""
        if not self._highs.getNumNz():
            return np.empty(0, np.int64), np.arange(self._highs.getNumRow())
        status, basic = self._highs.getBasicVariables()
        _check(status)
        return basic[basic >= 0].astype(np.int64), -1 - basic[basic < 0].astype(np.int64)

    def ray(self) -> Floats | None:
        if not self._highs.getDualRayExist()[1]:
            return None
        _, found, ray = self._highs.getDualRay()
        return np.asarray(ray, np.float64) if found else None

    def solve_with_all_columns_basic(self, right: Floats) -> Floats | None:
        highs, basis = self._highs, highspy.HighsBasis()
        basis.col_status = [highspy.HighsBasisStatus.kBasic] * len(right)
        basis.row_status = [highspy.HighsBasisStatus.kLower] * len(right)
        basis.alien, basis.valid = False, True
        highs.setOptionValue("simplex_scale_strategy", 0)
        if not highs.getNumNz() or highs.setBasis(basis) != highspy.HighsStatus.kOk:
            return None
        status, basic = highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk or (basic < 0).any():
            return None
        values = np.empty(len(right))
        values[basic] = highs.getBasisSolve(right)[1]
        return values

    def copy(self) -> "Lp":
        twin = Lp()
        twin._last_iterations = self._last_iterations
        _check(twin._highs.passModel(self._highs.getLp()))
        if (basis := self._highs.getBasis()).valid:
            _check(twin._highs.setBasis(basis))
        return twin

    def restart_unscaled(self) -> None:
        """Forgets the basis, and solves without scaling until `rescale`."""
        self._highs.clearSolver()
        self._highs.setOptionValue("simplex_scale_strategy", 0)

    def rescale(self) -> None:
        self._highs.setOptionValue("simplex_scale_strategy", OPTIONS["simplex_scale_strategy"])

    def solve(self, spend: Spend) -> tuple[Floats, Floats] | None:
        """Column values and row duals, or None if the LP is infeasible."""
        highs = self._highs
        size = highs.getNumCol() + highs.getNumRow()
        restarts = [DUAL_SIMPLEX, PRIMAL_SIMPLEX]
        highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX)
        self.struggles = False
        runs_left = 50 + size // 20
        while runs_left:
            runs_left -= 1
            # Steepest edge needs far fewer iterations, but its weights are rebuilt after every added row.
            pricing = STEEPEST_EDGE if self._last_iterations >= LONG_RUN else DEVEX
            highs.setOptionValue("simplex_dual_edge_weight_strategy", pricing)
            highs.run()
            status = highs.getModelStatus()
            self._last_iterations = max(int(highs.getInfoValue("simplex_iteration_count")[1]), 0)
            spend(self._last_iterations, size)
            if status == Status.kOptimal:
                solution = highs.getSolution()
                return np.array(solution.col_value, np.float64), np.array(solution.row_dual, np.float64)
            if status == Status.kInfeasible:
                return None
            self.struggles = True
            if status != Status.kIterationLimit:
                if not restarts:
                    break
                # A warm start can end in numerical doubt that a cold one, or else the primal simplex, does not meet.
                highs.clearSolver()
                highs.setOptionValue("simplex_strategy", restarts.pop(0))
        raise SolverError(f"HiGHS ended with the status '{highs.modelStatusToString(highs.getModelStatus())}'")


def solve_system(columns: Matrix, right: Floats) -> Floats | None:
    """Solves a square sparse system, given by columns, with HiGHS's own LU factors. None if it is singular."""
    size, none = len(right), np.empty(0, np.int64)
    lp, zeros = Lp(), np.zeros(size)
    lp.add_rows(zeros, zeros, Matrix(none, none, zeros[:0], (size, 0)))
    lp.add_columns(zeros, zeros - np.inf, zeros + np.inf, columns)
    return lp.solve_with_all_columns_basic(right)


def _narrow(index: Ints) -> NDArray[np.int32]:
    return index.astype(np.int32)


def _packed(entries: Matrix) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Floats]:
    return len(entries.value), _narrow(entries.starts), _narrow(entries.column), entries.value


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a change to the model")
