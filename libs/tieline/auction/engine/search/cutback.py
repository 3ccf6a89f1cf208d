"""Cuts back coarse curves that a price limit would leave at a loss.

Such a curve is accepted on the network's prices. If one of those is beyond its limit, the published mean falls short.
"""

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.search.directions import solve_one_way
from tieline.optimisation.arrays import Floats, Mask
from tieline.optimisation.problem import AMOUNT_TOLERANCE, Solution
from tieline.optimisation.program import Program

RESOLUTION_MW = 2e-7
MAX_SWEEPS = 4


def cut_back(model: Model, program: Program, solution: Solution, on: Mask) -> Solution | None:
    """The selection with each losing curve cut to the most at which it makes no loss. None if none loses."""
    supply, current = model.supply, solution
    if not _losing(model, solution).any():
        return None
    lower, upper = model.bounds(on, ~on)
    lower, upper = np.maximum(lower, solution.lower), np.minimum(upper, solution.upper)

    def capped(groups: Mask, mw: Floats) -> Solution | None:
        low, high = lower.copy(), upper.copy()
        sells, buys = groups & (supply.side > 0), groups & (supply.side < 0)
        high[supply.columns[sells]], low[supply.columns[buys]] = mw[sells], -mw[buys]
        return solve_one_way(model, program, low, high)

    for _ in range(MAX_SWEEPS):
        if not (losing := _losing(model, current)).any():
            break
        safe, risky = np.zeros(len(losing)), np.abs(current.x[supply.columns])
        while (risky - safe)[losing].max() > RESOLUTION_MW:
            middle = (safe + risky) / 2
            trial = capped(losing, middle)
            loses = np.zeros(len(losing), bool) if trial is None else _losing(model, trial)
            safe, risky = np.where(loses, safe, middle), np.where(loses, middle, risky)
        if (found := capped(losing, np.where(safe > AMOUNT_TOLERANCE, safe, 0))) is None:
            return None
        current, lower, upper = found, found.lower, found.upper
    return current


def _losing(model: Model, solution: Solution) -> Mask:
    supply = model.supply
    numbers, amount = np.arange(len(supply.columns)), solution.x[supply.columns]
    earned = model.delivery.rows(supply.columns) @ model.published(solution.y)
    asked = supply.curves.marginal_at(numbers, amount - supply.side * RESOLUTION_MW / 4, "left")
    losing: Mask = (supply.side * amount > 0) & (supply.side * (asked - earned) > 1e-5)
    return losing
