"""The floor under the search: a valid result with every optional order rejected.

What is left is a convex problem, whose duals are valid prices. Three rules can still stand in the way: the directions
of lossy lines, the national price, and longer curves at a price limit. If their quick methods fail, the longer curves
are rejected as well, and then the PUN orders. So there is a floor whenever the network needs no order to be feasible.
"""

from collections.abc import Iterator

import numpy as np

from tieline.auction.engine.finishing import Candidate
from tieline.auction.engine.model import Model
from tieline.auction.engine.search.directions import solve_one_way
from tieline.auction.engine.search.incumbent import tolerating_failure
from tieline.auction.engine.search.price_check import check_prices, price_with_cutback
from tieline.auction.engine.search.relaxation import start_program
from tieline.optimisation.arrays import Floats
from tieline.optimisation.highs import Spend


def find_floor(model: Model, spend: Spend = lambda iterations, size: None) -> Candidate | None:
    """Depends on the model alone, so it may run beside the search."""
    none = np.zeros(len(model.binary_columns), bool)
    for lower, upper, balances_pun in _retreats(model):
        with tolerating_failure():
            program = start_program(model, spend, unused=upper == 0)
            if (solution := solve_one_way(model, program, lower, upper)) is None:
                continue
            if balances_pun:
                verdict = check_prices(model, program, solution, none, quick=True)
            else:
                verdict = price_with_cutback(model, program, solution, none, quick=True)
            if verdict.candidate is not None:
                return verdict.candidate
    return None


def bound_from(model: Model, candidate: Candidate) -> float:
    """A true but weak bound on the objective, for when there is no relaxation: the Lagrangian at a result's duals."""
    problem = model.problem
    solution = candidate.solution
    return problem.lagrangian(solution.x, solution.y, solution.value, problem.lower, problem.upper)


def _retreats(model: Model) -> Iterator[tuple[Floats, Floats, bool]]:
    """Column bounds that give up more and more, and whether PUN orders are still to be balanced within them."""
    every = np.ones(len(model.binary_columns), bool)
    lower, upper = model.bounds(~every, every)
    yield lower, upper, True
    lower, upper = lower.copy(), upper.copy()
    if len(longer := model.supply.columns[model.supply.side != 0]):
        lower[longer] = upper[longer] = 0
        yield lower, upper, True
    lower, upper = lower.copy(), upper.copy()
    for pun in model.pun:
        pun.fill(0, lower, upper)
    if model.pun:
        yield lower, upper, False
