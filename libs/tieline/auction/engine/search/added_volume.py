"""Accepts orders that are exactly at the money, where that adds volume at no cost."""

import numpy as np

from tieline.auction.engine.finishing import tie_margin
from tieline.auction.engine.model import Model
from tieline.auction.engine.parameters import ADDED_VOLUME_TRIALS
from tieline.auction.engine.search.incumbent import Incumbent, tolerating_failure
from tieline.auction.engine.search.price_check import check_prices
from tieline.optimisation.problem import DUAL_TOLERANCE
from tieline.optimisation.program import Program


def add_volume(model: Model, program: Program, incumbent: Incumbent) -> None:
    """The tree tries only so many ties. This tries all such orders at once, and then half after half."""
    if (best := incumbent.best) is None:
        return
    columns = model.binary_columns
    margin = (model.delivery @ best.solution.y[: model.node_count] - model.problem.cost)[columns]
    idle = np.flatnonzero(
        ~best.on & (np.abs(margin) <= DUAL_TOLERANCE * model.volume[columns]) & (model.volume[columns] > 0)
    )
    waiting = [idle[np.argsort(-model.volume[columns[idle]], kind="stable")]] if len(idle) else []
    for _ in range(ADDED_VOLUME_TRIALS):
        if not waiting:
            return
        assert incumbent.best is not None
        best = incumbent.best
        binaries = waiting.pop()
        on = best.on.copy()
        on[binaries] = True
        with tolerating_failure():
            program.set_bounds(*model.bounds(on, ~on))
            solution = program.solve(cutoff=(cutoff := best.objective + tie_margin(best.objective)))
            if solution is not None and solution.bound <= cutoff:
                incumbent.offer(check_prices(model, program, solution, on).candidate)
        if incumbent.best is best and len(binaries) > 1:
            waiting += np.array_split(binaries, 2)[::-1]
