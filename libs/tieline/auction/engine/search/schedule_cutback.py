"""Cuts back storage orders and always-active complex orders that a price limit would leave at a loss.

Such an order follows the row duals. Where a dual lies above the maximum price it sells too much, and where one lies
below the minimum it buys too much. Only that *excess* is cut, since the order must still get all that it wants at the
published prices.

What it wants depends on the prices of its other periods, which it moves itself. So that is found from the whole LP,
with one change: against a clipped price the order trades outside the auction, at that price, while the node keeps what
it had. The quick method then takes the whole excess away. The thorough one finds by bisection the largest share of it
at which the order makes no loss.
"""

from dataclasses import replace

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.model.draft import Trait
from tieline.auction.engine.schedules import LOSS_ALLOWED, mean_gains, schedule_numbers, scheduled_nodes
from tieline.auction.engine.search.cutback import RESOLUTION_MW
from tieline.auction.engine.search.directions import solve_one_way
from tieline.optimisation.arrays import Floats, Mask, Matrix, sums
from tieline.optimisation.problem import DUAL_TOLERANCE, Solution
from tieline.optimisation.program import Program

FIRST_TRIAL_MW = 1e-3
"""Most of these orders lose on any excess at all. One trial with this little shows it, and spares the bisection."""


def losing_schedules(model: Model, solution: Solution) -> Mask:
    """By schedule: whether it loses at the prices that the duals would publish. Pricing allows a little more."""
    losing: Mask = mean_gains(model, solution.x, model.published(solution.y)) < -LOSS_ALLOWED / 2
    return losing


def cut_schedules(model: Model, solution: Solution) -> Mask:
    """By schedule: whether the solution holds it below its own limits."""
    is_cut = (solution.upper < model.problem.upper)[model.scheduled]
    return sums(schedule_numbers(model), is_cut.astype(float), len(model.schedules)) > 0


def cut_back_schedules(
    model: Model, program: Program, solution: Solution, on: Mask, *, thorough: bool
) -> Solution | None:
    """The selection's solution with the schedules that lose cut back, and those cut before cut anew for its prices.

    None if the grid cannot do without them.
    """
    excess = _Excess(model, program, solution, on)
    return excess.solve(excess.safe_shares() if thorough else np.zeros(len(model.schedules)))


class _Excess:
    """What schedules trade against a clipped price. A *slot* is one schedule's columns in one such node."""

    def __init__(self, model: Model, program: Program, solution: Solution, on: Mask) -> None:
        self.model = model
        self.program = program
        lower, upper = model.bounds(on, ~on)
        self.lower = np.maximum(lower, solution.lower)
        self.upper = np.minimum(upper, solution.upper)
        self.upper[model.scheduled] = upper[model.scheduled]

        price = model.published(solution.y)
        numbers = schedule_numbers(model)
        nodes = scheduled_nodes(model)
        beyond_limit = model.traits[Trait.SIDE][model.scheduled] * (solution.y[nodes] - price[nodes]) > DUAL_TOLERANCE
        chosen = beyond_limit & (losing_schedules(model, solution) | cut_schedules(model, solution))[numbers]
        self.columns = model.scheduled[chosen]
        keys = numbers[chosen] * model.node_count + nodes[chosen]
        _, first, self.slot = np.unique(keys, return_index=True, return_inverse=True)
        self.schedule = numbers[chosen][first]
        """By slot."""
        self.wanted_mw = sums(self.slot, self._wanted_mw(solution, price), len(first))
        self.excess_mw = np.maximum(sums(self.slot, solution.x[self.columns], len(first)) - self.wanted_mw, 0)
        ahead_mw = np.cumsum(self.upper[self.columns]) - self.upper[self.columns]
        self.ahead_mw = ahead_mw - ahead_mw[first][self.slot]
        """By column: the volume before it in its slot's merit order."""

    def safe_shares(self) -> Floats:
        """By schedule: the largest share of its excess that it can keep without a loss."""
        largest_mw = np.zeros(len(self.model.schedules))
        np.maximum.at(largest_mw, self.schedule, self.excess_mw)
        safe = np.zeros(len(largest_mw))
        risky = np.ones(len(largest_mw))
        middle = FIRST_TRIAL_MW / np.maximum(largest_mw, 2 * FIRST_TRIAL_MW)
        while ((risky - safe) * largest_mw > np.where(safe > 0, RESOLUTION_MW, 2 * FIRST_TRIAL_MW)).any():
            trial = self.solve(middle)
            loses = np.zeros(len(middle), bool) if trial is None else losing_schedules(self.model, trial)
            safe = np.where(loses, safe, middle)
            risky = np.where(loses, middle, risky)
            middle = np.where(safe > 0, (safe + risky) / 2, 0)
        return safe

    def solve(self, kept_share: Floats) -> Solution | None:
        """The solution in which each schedule keeps at most this share of its excess."""
        slot_mw = self.wanted_mw + kept_share[self.schedule] * self.excess_mw
        upper = self.upper.copy()
        upper[self.columns] = np.clip(slot_mw[self.slot] - self.ahead_mw, 0, upper[self.columns])
        return solve_one_way(self.model, self.program, self.lower, upper)

    def _wanted_mw(self, solution: Solution, price: Floats) -> Floats:
        """By column of the slots: the least that it trades if it gets the published price outside the auction."""
        model, columns = self.model, self.columns
        problem = model.problem
        matrix = problem.matrix
        kept = (matrix.row >= model.node_count) | ~np.isin(matrix.column, columns)
        delivery = model.delivery.rows(columns)
        delivered_mw = sums(delivery.column, delivery.value * solution.x[columns][delivery.row], matrix.shape[0])
        cost = problem.cost.copy()
        cost[columns] += LOSS_ALLOWED / 4 * model.volume[columns] - delivery @ price
        outside = replace(
            problem,
            cost=cost,
            matrix=Matrix(matrix.row[kept], matrix.column[kept], matrix.value[kept], matrix.shape),
            row_lower=problem.row_lower - delivered_mw,
            row_upper=problem.row_upper - delivered_mw,
        )
        program = Program(outside, self.program.spend).start(solution.value[problem.curved])
        best = solve_one_way(model, program, self.lower, self.upper)
        return np.zeros(len(columns)) if best is None else best.x[columns]
