"""Accepts orders that are exactly at the money, where that adds volume at no cost."""

import numpy as np

from tieline.auction.model import Model
from tieline.auction.search.candidate import judge, tie_margin
from tieline.auction.search.standing import Standing, tolerating_failure
from tieline.optimisation.problem import DUAL_TOLERANCE
from tieline.optimisation.program import Program

MAX_TRIALS = 400


def add_volume(model: Model, program: Program, standing: Standing) -> None:
    """The tree tries only so many ties. This tries all such orders at once, and then half after half."""
    if (best := standing.best) is None:
        return
    columns = model.switch_columns
    margin = (model.delivery @ best.solution.y[: model.node_count] - model.problem.cost)[columns]
    idle = np.flatnonzero(
        ~best.on & (np.abs(margin) <= DUAL_TOLERANCE * model.volume[columns]) & (model.volume[columns] > 0)
    )
    waiting = [idle[np.argsort(-model.volume[columns[idle]], kind="stable")]] if len(idle) else []
    for _ in range(MAX_TRIALS):
        if not waiting:
            return
        assert standing.best is not None
        best, switches = standing.best, waiting.pop()
        on = best.on.copy()
        on[switches] = True
        with tolerating_failure():
            program.set_bounds(*model.bounds(on, ~on))
            solution = program.solve(cutoff=(cutoff := best.objective + tie_margin(best.objective)))
            if solution is not None and solution.bound <= cutoff:
                standing.offer(judge(model, program, solution, on).candidate)
        if standing.best is best and len(switches) > 1:
            waiting += np.array_split(switches, 2)[::-1]
