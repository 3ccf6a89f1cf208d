"""Gives paradoxically rejected orders a second chance, soon after the dive.

The dive never takes a rejection back, although later ones often leave that order well in the money. So the order that
misses the most is forced on, the other rejected ones stay off, and a new dive rejects whatever must make room.
"""

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.parameters import REINSERTION_EFFORT, REINSERTION_TRIALS
from tieline.auction.engine.search.dive import dive
from tieline.auction.engine.search.incumbent import Incumbent, tolerating_failure
from tieline.auction.engine.search.work import WorkCounter
from tieline.optimisation.arrays import Floats
from tieline.optimisation.problem import DUAL_TOLERANCE, Solution
from tieline.optimisation.program import Program


def reinsert(model: Model, program: Program, incumbent: Incumbent, counter: WorkCounter) -> None:
    """Offers the incumbent whatever comes of it."""
    tried = np.zeros(len(model.binary_columns), bool)
    effort_limit = counter.effort + REINSERTION_EFFORT
    for _ in range(REINSERTION_TRIALS):
        if (best := incumbent.best) is None or counter.effort >= effort_limit:
            return
        missed = np.where(best.on, 0, _gains_if_accepted(model, best.solution))
        if not ((missed > DUAL_TOLERANCE) & ~tried).any():
            return
        binary = int(np.argmax(missed * ~tried))
        tried[binary] = True
        on = np.arange(len(tried)) == binary
        off = (missed > 0) & ~on
        with tolerating_failure():
            incumbent.offer(dive(model, program, on, off, quick=True, cutoff=best.objective))


def _gains_if_accepted(model: Model, solution: Solution) -> Floats:
    """By binary: the surplus that it would add if prices stayed as they are."""
    return (solution.value - model.problem.cost)[model.binary_columns]
