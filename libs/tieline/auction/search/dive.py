"""Reaches a valid selection quickly, by rejecting what the relaxation cannot accept whole."""

import numpy as np

from tieline.auction.model import Model
from tieline.auction.search.candidate import Candidate, judge
from tieline.auction.search.directions import solve_one_way
from tieline.optimisation.arrays import Floats, Mask
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import Program


def family_gains(model: Model, x: Floats, y: Floats) -> Floats:
    """By switch: its gain with what its descendants can spare, per MW. A child's gain is split among its parents."""
    own = model.gains(x, model.published(y))
    child, parent = model.links.T
    share, total = 1 / np.bincount(child)[child], own
    for _ in range(len(child)):
        before, total = total, own + np.bincount(parent, np.maximum(total[child], 0) * share, len(own))
        if (before == total).all():
            break
    return total / (model.volume[model.switch_columns] + 1)


def dive(model: Model, program: Program, on: Mask, off: Mask, gap: float) -> Candidate | None:
    """An order that the relaxation accepts of its own accord makes no loss, so rejections alone reach validity."""
    on, off, closed = on.copy(), off.copy(), np.zeros(len(model.problem.cost), bool)
    asked_gap = gap
    while True:
        lower, upper = model.bounds(on, off)
        upper[closed] = 0
        if (solution := solve_one_way(model, program, lower, upper, gap)) is None:
            return None
        closed |= solution.upper < upper
        selection, fractional = model.selection(solution.x), model.fractional(solution.x)
        gains = family_gains(model, solution.x, solution.y)
        # Turning on an order that has no cost of its own only widens its choices.
        widens = fractional & model.is_free_to_start & ~on
        rejected = (fractional & ~widens) | _worst_losers(model, gains, selection & ~fractional, -1e-2)
        if not rejected.any() and not widens.any():
            if gap:
                gap = 0.0
                continue
            if (candidate := judge(model, program, solution, selection).candidate) is not None:
                return candidate
            rejected = _blamed(model, solution, gains, selection)
            if not rejected.any():
                return None
        else:
            gap = asked_gap
        on, off = (on | widens) & ~rejected, off | rejected
        for _ in model.links:
            if not (orphans := model.links[off[model.links[:, 1]] & ~off[model.links[:, 0]], 0]).size:
                break
            on[orphans], off[orphans] = False, True


def _worst_losers(model: Model, gains: Floats, selection: Mask, threshold: float) -> Mask:
    """The worse half of the losers: rejecting them may well save the others."""
    losers = selection & (gains < threshold)
    return losers & (gains <= np.median(gains[losers])) if losers.any() else losers


def _blamed(model: Model, solution: Solution, gains: Floats, selection: Mask) -> Mask:
    losers = _worst_losers(model, gains, selection, -1e-9)
    if not losers.any() and selection.any():
        losers[np.argmin(np.where(selection, gains, np.inf))] = True
    return losers
