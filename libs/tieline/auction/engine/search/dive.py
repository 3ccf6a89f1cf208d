"""Reaches a valid selection quickly, by rejecting what the relaxation cannot accept whole."""

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.search.directions import solve_one_way
from tieline.auction.engine.search.price_check import Candidate, check_prices
from tieline.optimisation.arrays import Floats, Mask
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import Program, Solver

CLEAR_LOSS = 1e-3
"""In EUR/MWh."""


def family_gains(model: Model, x: Floats, y: Floats) -> Floats:
    """By binary: its gain with what its descendants can spare, per MW. A child's gain is split among its parents."""
    own = model.gains(x, model.published(y))
    child, parent = model.links.T
    share, total = 1 / np.bincount(child)[child], own
    for _ in range(len(child)):
        before, total = total, own + np.bincount(parent, np.maximum(total[child], 0) * share, len(own))
        if (before == total).all():
            break
    return total / (model.volume[model.binary_columns] + 1)


def losers(model: Model, solution: Solution) -> Mask:
    """The accepted binaries that clearly lose at the solution's own duals."""
    return model.selection(solution.x) & (family_gains(model, solution.x, solution.y) < -CLEAR_LOSS)


def descend(model: Model, solver: Solver, on: Mask, off: Mask, gap: float) -> Solution | None:
    """Rejects orders until all are whole and none clearly loses. Updates `on` and `off`.

    An order that the relaxation accepts of its own accord makes no loss, so rejections alone get there.
    """
    closed = np.zeros(len(model.problem.cost), bool)
    while True:
        lower, upper = model.bounds(on, off)
        upper[closed] = 0
        if (solution := solve_one_way(model, solver, lower, upper, gap)) is None:
            return None
        closed |= solution.upper < upper
        fractional, gains = model.fractional(solution.x), family_gains(model, solution.x, solution.y)
        # Turning on an order that has no cost of its own only widens its choices.
        widens = fractional & model.is_free_to_start
        whole = model.selection(solution.x) & ~fractional
        rejected = _lesser_halves(model, solution.x, fractional & ~widens) | _worst_losers(gains, whole, -CLEAR_LOSS)
        if not rejected.any() and not widens.any():
            return solution
        on |= widens
        _reject(model, rejected, on, off)


def dive(model: Model, program: Program, on: Mask, off: Mask, gap: float) -> Candidate | None:
    """Descends to a selection that is valid at exact prices."""
    on, off = on.copy(), off.copy()
    if gap and descend(model, program, on, off, gap) is None:
        return None
    while (solution := descend(model, program, on, off, 0.0)) is not None:
        selection = model.selection(solution.x)
        if (candidate := check_prices(model, program, solution, selection).candidate) is not None:
            return candidate
        if not (blamed := _blamed(family_gains(model, solution.x, solution.y), selection)).any():
            break
        _reject(model, blamed, on, off)
    return None


def _lesser_halves(model: Model, x: Floats, fractional: Mask) -> Mask:
    """Of a group split between several members, the largest share is spared: without the others it may be whole."""
    split = np.flatnonzero(fractional & (model.group >= 0))
    split = split[np.argsort(-x[model.binary_columns[split]], kind="stable")]
    _, largest, members = np.unique(model.group[split], return_index=True, return_counts=True)
    rejected = fractional.copy()
    rejected[split[largest[members > 1]]] = False
    return rejected


def _reject(model: Model, rejected: Mask, on: Mask, off: Mask) -> None:
    child, parent = model.links.T
    off |= rejected
    while len(orphans := child[off[parent] & ~off[child]]):
        off[orphans] = True
    on &= ~off


def _worst_losers(gains: Floats, selection: Mask, threshold: float) -> Mask:
    """The worse half of the losers: rejecting them may well save the others."""
    losers = selection & (gains < threshold)
    return losers & (gains <= np.median(gains[losers])) if losers.any() else losers


def _blamed(gains: Floats, selection: Mask) -> Mask:
    losers = _worst_losers(gains, selection, -1e-9)
    if not losers.any() and selection.any():
        losers[np.argmin(np.where(selection, gains, np.inf))] = True
    return losers
