"""Keeps lossy lines from flowing both ways."""

import numpy as np

from tieline.auction.model import Model
from tieline.optimisation.arrays import Floats, Ints
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import Solver


def lesser_flows(model: Model, x: Floats) -> Ints:
    """The column of the smaller flow on each line that flows both ways."""
    lossy, burning = model.lines.lossy, model.both_ways(x)
    ahead, back = lossy.forward[burning], lossy.backward[burning]
    return np.where(x[ahead] >= x[back], back, ahead)


def solve_one_way(model: Model, program: Solver, lower: Floats, upper: Floats, gap: float = 0.0) -> Solution | None:
    """Solves within these bounds, closing the lesser direction wherever a line burns energy."""
    while True:
        program.set_bounds(lower, upper)
        solution = program.solve(gap)
        if solution is None or not len(closed := lesser_flows(model, solution.x)):
            return solution
        upper = upper.copy()
        upper[closed] = 0
