"""The engine's linear programs, on HiGHS.

An LP is changed in place and solved again by the dual simplex method from its last basis. That nearly always works and
is by far the fastest way. Where it ends in numerical doubt, `OTHER_ROUTES` are tried in turn from a cold start. If none
ends as optimal, a point that misses only by `NEARLY_OPTIMAL` is handed on, and the caller's own checks judge it.
"""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from tieline.errors import SolverError
from tieline.optimisation.arrays import Floats, Ints, Matrix
from tieline.optimisation.interruption import allow_interruption
from tieline.optimisation.scheduler import run_highs

ITERATIONS_PER_RUN = 3000
LONG_RUN = 1000
"""After a run of this many iterations, the next is expected to be long too."""
LEAST_RUNS = 10
ROWS_PER_RUN = 100
"""A route is given up after `LEAST_RUNS` runs, and one more for each this many rows."""
RESCALE_ROWS = 200
RESCALE_SHARE = 0.05
"""An LP is scaled afresh once it has gained both this many rows and this share of its rows."""
NEARLY_OPTIMAL = 1e-4

# HiGHS's own codes for the values of its options.
DEVEX = 1
STEEPEST_EDGE = 2
DUAL_SIMPLEX = 1
PRIMAL_SIMPLEX = 4
NO_SCALING = 0
EQUILIBRATION = 2
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "solver": "simplex",
    "simplex_strategy": DUAL_SIMPLEX,
    "presolve": "off",
    "random_seed": 0,
    "simplex_scale_strategy": EQUILIBRATION,
    # A long solve pauses at fixed counts and never on a clock, so that it can be stopped and still be repeated.
    "simplex_iteration_limit": ITERATIONS_PER_RUN,
    # The default shakes costs by more than fine pieces differ, and thousands of iterations then go into undoing that.
    "dual_simplex_cost_perturbation_multiplier": 1e-4,
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-7,
}
OTHER_ROUTES: tuple[dict[str, Any], ...] = (
    {"dual_simplex_cost_perturbation_multiplier": 1.0},
    {"simplex_strategy": PRIMAL_SIMPLEX},
    {"presolve": "on", "simplex_scale_strategy": NO_SCALING},
    {"solver": "ipx", "ipm_iteration_limit": 300},
    {"primal_feasibility_tolerance": 1e-6, "dual_feasibility_tolerance": 1e-6},
)
MIP_OPTIONS: dict[str, Any] = {"solver": "choose", "presolve": "on", "mip_rel_gap": 0.0, "mip_abs_gap": 1e-6}
Status = highspy.HighsModelStatus
Spend = Callable[[int, int], None]
"""Told the simplex iterations and the LP's size after each run. It may raise to end the solve."""


class Lp:
    """A linear program that is changed in place and solved again from its last basis."""

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]  # its stubs lack some methods
        self._set_options(OPTIONS)
        self._last_iterations = LONG_RUN
        self._scaled_rows = 0
        self._added_rows = 0
        self.struggles = False
        """Whether the last solve took more than one run."""

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: Matrix) -> None:
        """`entries` has a row for each new column."""
        _check(self._highs.addCols(len(cost), cost, lower, upper, *_packed(entries)))

    def add_rows(self, lower: Floats, upper: Floats, entries: Matrix) -> None:
        """`entries` has a row for each new row."""
        _check(self._highs.addRows(len(lower), lower, upper, *_packed(entries)))
        self._added_rows += len(lower)

    def delete(self, columns: Ints, rows: Ints) -> None:
        """Removes these columns and rows. The others close up."""
        _check(self._highs.deleteCols(len(columns), _narrow(columns)))
        _check(self._highs.deleteRows(len(rows), _narrow(rows)))

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        """Changes these columns' costs."""
        _check(self._highs.changeColsCost(len(columns), _narrow(columns), cost))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Changes these columns' bounds."""
        _check(self._highs.changeColsBounds(len(columns), _narrow(columns), lower, upper))

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        """Changes these rows' bounds."""
        _check(self._highs.changeRowsBounds(len(rows), _narrow(rows), lower, upper))

    def require_whole(self, columns: Ints) -> None:
        """Turns the LP into a MIP, solved to optimality. Its duals then mean nothing."""
        kinds = np.full(len(columns), highspy.HighsVarType.kInteger.value, np.uint8)
        _check(self._highs.changeColsIntegrality(len(columns), _narrow(columns), kinds))
        self._set_options(MIP_OPTIONS)

    def basis(self) -> tuple[Ints, Ints]:
        """The basic columns, and the rows whose slack is basic."""
        basic = self.basic_variables()
        return basic[basic >= 0], -1 - basic[basic < 0]

    def ray(self) -> Floats | None:
        """After an infeasible solve: row weights that prove it, if HiGHS has them."""
        if not self._highs.getDualRayExist()[1]:
            return None
        _, found, ray = self._highs.getDualRay()
        return np.asarray(ray, np.float64) if found else None

    def solve_transposed(self, right: Floats) -> Floats | None:
        """The row weights that give each basic variable this value, in HiGHS's order. None without a basis."""
        status, weights = self._highs.getBasisTransposeSolve(right)
        return np.asarray(weights, np.float64) if status == highspy.HighsStatus.kOk else None

    def basic_variables(self) -> Ints:
        """In HiGHS's order: a column, or -1 less the row whose slack is basic."""
        if not self._highs.getNumNz():
            return -1 - np.arange(self._highs.getNumRow())
        status, basic = self._highs.getBasicVariables()
        _check(status)
        return np.asarray(basic, np.int64)

    def solve_with_all_columns_basic(self, right: Floats) -> Floats | None:
        """Treats a square LP as a linear system with this right-hand side. None if it is singular."""
        highs = self._highs
        basis = highspy.HighsBasis()
        basis.col_status = [highspy.HighsBasisStatus.kBasic] * len(right)
        basis.row_status = [highspy.HighsBasisStatus.kLower] * len(right)
        basis.alien = False
        basis.valid = True
        highs.setOptionValue("simplex_scale_strategy", NO_SCALING)
        if not highs.getNumNz() or highs.setBasis(basis) != highspy.HighsStatus.kOk:
            return None
        status, basic = highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk or (basic < 0).any():
            return None
        values = np.empty(len(right))
        values[basic] = highs.getBasisSolve(right)[1]
        return values

    def copy(self) -> "Lp":
        """An independent LP with the same basis."""
        twin = Lp()
        twin._last_iterations = self._last_iterations
        _check(twin._highs.passModel(self._highs.getLp()))
        if (basis := self._highs.getBasis()).valid:
            _check(twin._highs.setBasis(basis))
        return twin

    def restart_unscaled(self) -> None:
        """Forgets the basis, and solves without scaling until `resume_scaling`."""
        self._highs.clearSolver()
        self._highs.setOptionValue("simplex_scale_strategy", NO_SCALING)

    def resume_scaling(self) -> None:
        """Undoes `restart_unscaled`."""
        self._highs.setOptionValue("simplex_scale_strategy", EQUILIBRATION)

    def solve(self, spend: Spend) -> tuple[Floats, Floats] | None:
        """Column values and row duals, or None if the LP is infeasible."""
        self._refresh_scaling()
        self.struggles = False
        nearly_optimal = None
        for route in ({}, *OTHER_ROUTES):
            status = self._run(route, spend)
            if status == Status.kOptimal:
                return self._point()
            if status == Status.kInfeasible:
                return None
            if nearly_optimal is None and self._is_nearly_optimal():
                nearly_optimal = self._point()
            self._highs.clearSolver()
        if nearly_optimal is None:
            raise SolverError(f"HiGHS ended with the status '{self._highs.modelStatusToString(status)}'")
        return nearly_optimal

    def _refresh_scaling(self) -> None:
        """HiGHS scales a model once, and fits later rows to that. After many, a solve can take thirty times as long."""
        highs = self._highs
        if self._scaled_rows and self._added_rows > max(RESCALE_ROWS, RESCALE_SHARE * self._scaled_rows):
            basis = highs.getBasis()
            _check(highs.passModel(highs.getLp()))
            if basis.valid:
                _check(highs.setBasis(basis))
            self._scaled_rows = 0
        if not self._scaled_rows:
            self._scaled_rows = highs.getNumRow()
            self._added_rows = 0

    def _run(self, route: dict[str, Any], spend: Spend) -> highspy.HighsModelStatus:
        """Runs HiGHS with these options until it ends, or has had far more iterations than such an LP needs."""
        highs = self._highs
        size = highs.getNumCol() + highs.getNumRow()
        usual = {name: highs.getOptionValue(name)[1] for name in route}
        try:
            self._set_options(route)
            for _ in range(LEAST_RUNS + highs.getNumRow() // ROWS_PER_RUN):
                allow_interruption()
                # Steepest edge needs far fewer iterations, but its weights are rebuilt after every added row.
                pricing = STEEPEST_EDGE if self._last_iterations >= LONG_RUN else DEVEX
                highs.setOptionValue("simplex_dual_edge_weight_strategy", pricing)
                run_highs(highs)
                status: highspy.HighsModelStatus = highs.getModelStatus()
                self._last_iterations = max(int(highs.getInfoValue("simplex_iteration_count")[1]), 0)
                spend(self._last_iterations, size)
                self.struggles |= status not in (Status.kOptimal, Status.kInfeasible)
                if status != Status.kIterationLimit:
                    break
            return status
        finally:
            self._set_options(usual)

    def _set_options(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _is_nearly_optimal(self) -> bool:
        info = self._highs.getInfo()
        solution = self._highs.getSolution()
        errors = (info.max_primal_infeasibility, info.max_dual_infeasibility)
        return bool(solution.value_valid and solution.dual_valid and 0 <= min(errors) <= max(errors) <= NEARLY_OPTIMAL)

    def _point(self) -> tuple[Floats, Floats]:
        solution = self._highs.getSolution()
        return np.array(solution.col_value, np.float64), np.array(solution.row_dual, np.float64)


def solve_system(columns: Matrix, right: Floats) -> Floats | None:
    """Solves a square sparse system, given by columns, with HiGHS's own LU factors. None if it is singular."""
    size = len(right)
    none = np.empty(0, np.int64)
    lp = Lp()
    zeros = np.zeros(size)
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
