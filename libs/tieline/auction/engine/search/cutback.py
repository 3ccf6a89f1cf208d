"""Cuts back longer curves that a price limit would leave at a loss.

Such a curve is accepted on the network's prices. If one of those is beyond its limit, the published mean falls short.
Cutting the curve back moves the prices in turn, so both methods solve again until no curve loses.
"""

from dataclasses import replace
from itertools import count

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.outcome import NOISE
from tieline.auction.engine.parameters import CUTBACK_SWEEPS, GENTLE_CUTBACK_ROUNDS
from tieline.auction.engine.search.directions import solve_one_way
from tieline.optimisation.arrays import Floats, Mask
from tieline.optimisation.problem import AMOUNT_TOLERANCE, Solution
from tieline.optimisation.program import Program

RESOLUTION_MW = 2e-7


def losing_curves(model: Model, solution: Solution) -> Mask:
    """By curve group: whether its last accepted MW loses at the prices that the duals would publish."""
    supply = model.supply
    numbers = np.arange(len(supply.columns))
    amount = solution.x[supply.columns]
    asked = supply.curves.marginal_at(numbers, amount - supply.side * AMOUNT_TOLERANCE, "left")
    loses = supply.side * (asked - _earned(model, solution)) > NOISE + solution.dual_error
    losing: Mask = (supply.side * amount > AMOUNT_TOLERANCE) & loses
    return losing


def cut_back_thoroughly(model: Model, program: Program, solution: Solution, on: Mask) -> Solution | None:
    """Finds by bisection the most at which each losing curve makes no loss."""
    current: Solution | None = _restricted(model, solution, on)
    for _ in range(CUTBACK_SWEEPS):
        if current is None or not (losing := losing_curves(model, current)).any():
            break
        safe_mw, risky_mw = np.zeros(len(losing)), np.abs(current.x[model.supply.columns])
        while (risky_mw - safe_mw)[losing].max() > RESOLUTION_MW:
            middle_mw = (safe_mw + risky_mw) / 2
            trial = _capped(model, program, current, losing, middle_mw)
            loses = np.zeros(len(losing), bool) if trial is None else losing_curves(model, trial)
            safe_mw = np.where(loses, safe_mw, middle_mw)
            risky_mw = np.where(loses, middle_mw, risky_mw)
        # Bisection ends up to a tolerance beyond the vertex at which the loss begins.
        current = _capped(model, program, current, losing, np.maximum(safe_mw - AMOUNT_TOLERANCE, 0))
    return current


def cut_back_quickly(model: Model, program: Program, solution: Solution, on: Mask) -> Solution | None:
    """Takes away the part of each curve that loses at the present prices. Caps only fall, so this always ends."""
    supply = model.supply
    current: Solution | None = _restricted(model, solution, on)
    for number in count():
        if current is None or not (losing := losing_curves(model, current)).any():
            break
        paying = supply.curves.amount_at(np.arange(len(losing)), _earned(model, current), "left")
        cap_mw = np.abs(paying) if number < GENTLE_CUTBACK_ROUNDS else np.zeros(len(losing))
        current = _capped(model, program, current, losing, cap_mw)
    return current


def _earned(model: Model, solution: Solution) -> Floats:
    return model.delivery.rows(model.supply.columns) @ model.published(solution.y)


def _restricted(model: Model, solution: Solution, on: Mask) -> Solution:
    """The solution with bounds that hold its selection."""
    lower, upper = model.bounds(on, ~on)
    return replace(solution, lower=np.maximum(lower, solution.lower), upper=np.minimum(upper, solution.upper))


def _capped(model: Model, program: Program, base: Solution, groups: Mask, mw: Floats) -> Solution | None:
    supply = model.supply
    lower, upper = base.lower.copy(), base.upper.copy()
    sells, buys = groups & (supply.side > 0), groups & (supply.side < 0)
    upper[supply.columns[sells]] = mw[sells]
    lower[supply.columns[buys]] = -mw[buys]
    return solve_one_way(model, program, lower, upper)
