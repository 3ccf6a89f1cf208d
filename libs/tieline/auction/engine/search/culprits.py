"""Finds a few decisions that are enough to make an order lose, so that the tree need not try the others.

A selection is invalid because some accepted order fails its condition. Only an order that pushes its prices the wrong
way can be to blame: an accepted one on its own side, or a rejected one on the other. These suspects are ranked by their
volume in its periods. Bisection then finds how many of them must stay as they are for `break_even` to show that it
loses whatever else happens. Every valid selection differs in one of those.
"""

from dataclasses import replace

import numpy as np

from tieline.auction.engine.parameters import CULPRIT_LOSERS
from tieline.auction.engine.search.break_even import BreakEven, Cells
from tieline.auction.engine.search.node_bounds import NodeBounds
from tieline.optimisation.arrays import Ints, Mask, sums
from tieline.optimisation.problem import Solution


def find_culprits(
    break_even: BreakEven, solution: Solution, on: Mask, off: Mask, changeable: Mask, bounds: NodeBounds, cutoff: float
) -> Ints | None:
    """Free binaries of which every valid selection within the cutoff changes at least one. None if none are found."""
    model = break_even.model
    losses = bounds.losses
    room = cutoff - solution.bound
    selection = model.selection(solution.x) | on
    for loser in np.argsort(-losses, kind="stable")[:CULPRIT_LOSERS].tolist():
        if losses[loser] <= 0:
            break
        suspects = _suspects(break_even, loser, selection, changeable & ~on & ~off)

        def is_enough(count: int, loser: int = loser, suspects: Ints = suspects) -> bool:
            stays = np.zeros(len(on), bool)
            stays[suspects[:count]] = True
            lower, upper = model.bounds(on | (stays & selection), off | (stays & ~selection))
            cells = Cells(break_even, np.array([loser]), replace(solution, lower=lower, upper=upper), room)
            return bool(cells.least_regrets(cells.regret)[0] > room)

        too_few, enough = -1, len(suspects)
        if not is_enough(enough):
            continue
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
        return suspects[:enough]
    return None


def _suspects(break_even: BreakEven, loser: int, selection: Mask, is_free: Mask) -> Ints:
    """The loser's own descendants first, and then the largest."""
    model = break_even.model
    conditions = break_even.conditions
    steps = conditions.steps
    own = conditions.steps_of(np.array([loser]))
    zone = int(conditions.zone[loser])
    side = np.zeros(model.node_count)
    profile = sums(steps.node[own], steps.sign[own] * steps.mw[own] * selection[steps.member[own]], model.node_count)
    side[model.node[break_even.reach.area(zone)]] = np.sign(profile[model.node[zone]])
    push_mw = side[steps.node] * steps.sign * steps.mw * np.where(selection[steps.binary], 1, -1)
    harm_mw = sums(steps.binary, np.maximum(push_mw, 0) * (steps.member == steps.binary), len(selection))
    harm_mw[steps.member[own]] = np.inf
    suspects = np.flatnonzero((harm_mw > 0) & is_free)
    return suspects[np.argsort(-harm_mw[suspects], kind="stable")]
