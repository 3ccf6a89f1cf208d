"""A few zones, solved by themselves while everything else stays as it is."""

from dataclasses import replace

import numpy as np

from tieline.auction.engine import parameters
from tieline.auction.engine.search.geography import Geography
from tieline.optimisation.arrays import Floats, Mask, Matrix, positions
from tieline.optimisation.highs import Spend
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import Program


class Subproblem:
    """Takes bounds and gives solutions in the whole model's numbering. One zone can be fed extra power."""

    def __init__(self, geography: Geography, base: Solution, zones: Mask, fed_zone: int, spend: Spend) -> None:
        model = geography.model
        whole = geography.model.problem
        self._base = base
        self._columns = geography.columns_in(zones, crossing=False)
        self._rows = np.flatnonzero(whole.matrix.columns(self._columns).counts)
        outside = base.x.copy()
        outside[self._columns] = 0
        part = whole.part(self._columns, self._rows)
        shift = (whole.matrix @ outside)[self._rows]
        self._offset = base.objective - part.objective(base.x[self._columns])

        # Per node of the fed zone: the power fed, and two dear ways out, so that no probe is infeasible.
        self.nodes = np.unique(model.node[fed_zone])
        count = len(self.nodes)
        width = len(self._columns)
        length = model.node_periods[self.nodes]
        row = np.concatenate([part.matrix.row, np.tile(positions(self._rows, len(whole.lazy))[self.nodes], 3)])
        column = np.concatenate([part.matrix.column, width + np.arange(3 * count)])
        value = np.concatenate([part.matrix.value, length, length, -length])
        self._spill = np.full(2 * count, np.inf)
        self._fed = np.zeros(count)
        problem = replace(
            part,
            cost=np.concatenate(
                [
                    part.cost,
                    self._fed,
                    parameters.SPILL_PRICE_EUR_PER_MWH * length,
                    parameters.SPILL_PRICE_EUR_PER_MWH * length,
                ]
            ),
            lower=np.concatenate([base.lower[self._columns], np.zeros(3 * count)]),
            upper=np.concatenate([base.upper[self._columns], self._fed, self._spill]),
            matrix=Matrix.from_entries(row, column, value, (len(self._rows), width + 3 * count)),
            row_lower=part.row_lower - shift,
            row_upper=part.row_upper - shift,
        )
        margin = np.append(model.idle_margin[self._columns], np.full(3 * count, np.inf))
        self._program = Program(problem, spend).start_near(
            base.y[self._rows], margin, step=parameters.SUBPROBLEM_STEP_EUR_PER_MWH
        )
        self._bounds = base.lower, base.upper
        self.curve_count = len(part.curved)

    def feed(self, mw: Floats) -> None:
        """Forces this much extra power on the fed zone, in each of its time units."""
        self._fed = mw
        self.set_bounds(*self._bounds)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Only the bounds inside the subproblem count."""
        self._bounds = lower, upper
        self._program.set_bounds(
            np.concatenate([lower[self._columns], self._fed, np.zeros(len(self._spill))]),
            np.concatenate([upper[self._columns], self._fed, self._spill]),
        )

    def solve(self, gap: float = 0.0) -> Solution | None:
        """The solution, with everything outside as it was. It has no bound."""
        if (local := self._program.solve(gap)) is None:
            return None
        x = self._base.x.copy()
        y = self._base.y.copy()
        value = self._base.value.copy()
        width = len(self._columns)
        x[self._columns] = local.x[:width]
        y[self._rows] = local.y
        value[self._columns] = local.value[:width]
        return Solution(x, y, value, *self._bounds, local.objective + self._offset, -np.inf)
