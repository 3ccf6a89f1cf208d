"""Reaches a valid selection quickly, by rejecting what the relaxation cannot accept whole.

An order that the relaxation accepts of its own accord makes no loss at its duals. So the dive forces nothing on: it
rejects the orders that are accepted in part or lose, solves again, and repeats until none is left. The price check then
usually passes. If not, the orders that it blames go too.
"""

import numpy as np

from tieline.auction.engine.finishing import Candidate
from tieline.auction.engine.model import Model
from tieline.auction.engine.parameters import CLEAR_LOSS_EUR_PER_MWH, OPEN_DIVE_CHECKS
from tieline.auction.engine.search.directions import solve_one_way
from tieline.auction.engine.search.losses import family_gains
from tieline.auction.engine.search.price_check import check_prices
from tieline.optimisation.arrays import Floats, Mask
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import Program, Solver

ANY_LOSS_EUR_PER_MWH = 1e-9


def first_dive(model: Model, program: Program, root: Solution) -> Candidate | None:
    """The dive from the relaxation, with the price check's quick methods."""
    on, off = np.zeros((2, len(model.binary_columns)), bool)
    if model.alternatives is not None:
        off[model.flexible.binaries] = ~_likeliest_options(model, root)
    if model.rough_gap and descend(model, program, on, off, model.rough_gap) is None:
        return None
    return dive(model, program, on, off, quick=True)


def dive(
    model: Model, program: Program, on: Mask, off: Mask, *, quick: bool = False, cutoff: float = np.inf
) -> Candidate | None:
    """Descends by exact solves to a valid selection, with these binaries forced on and off to begin with.

    It gives up rather than check the prices of one whose objective is beyond `cutoff`.
    """
    on, off = on.copy(), off.copy()
    failures = 0
    checked = None
    while (solution := descend(model, program, on, off, 0.0)) is not None and solution.objective <= cutoff:
        selection = model.selection(solution.x)
        verdict = check_prices(model, program, solution, selection, quick=quick, near=checked)
        if verdict.candidate is not None or not selection.any():
            return verdict.candidate
        checked = verdict.solution
        blamed = _blamed(family_gains(model, checked.x, checked.y), selection, failures)
        failures += 1
        reject(model, blamed | (~selection & (failures >= OPEN_DIVE_CHECKS)), on, off)
    return None


def descend(model: Model, solver: Solver, on: Mask, off: Mask, gap: float) -> Solution | None:
    """Rejects orders until all are whole and none clearly loses. Updates `on` and `off`."""
    closed = np.zeros(len(model.problem.cost), bool)
    while True:
        lower, upper = model.bounds(on, off)
        if (solution := solve_one_way(model, solver, lower, np.where(closed, 0, upper), gap)) is None:
            return None
        closed = solution.upper < upper
        fractional = model.fractional(solution.x)
        # Turning on an order that has no cost of its own only widens its choices.
        widens = fractional & model.is_free_to_start
        whole = model.selection(solution.x) & ~fractional
        losers = _worst_losers(family_gains(model, solution.x, solution.y), whole, CLEAR_LOSS_EUR_PER_MWH)
        rejected = _lesser_halves(model, solution.x, fractional & ~widens) | losers
        if not rejected.any() and not widens.any():
            return solution
        on |= widens
        reject(model, rejected, on, off)


def _likeliest_options(model: Model, root: Solution) -> Mask:
    """One time unit for each flexible order. Rejecting the others one by one would only move the order on."""
    flexible = model.flexible
    reduced_cost = (model.problem.cost - root.value)[flexible.columns]
    by_merit = np.lexsort((reduced_cost, -root.x[flexible.columns], flexible.order))
    likeliest = np.zeros(len(flexible.columns), bool)
    likeliest[by_merit[flexible.first_option]] = True
    return likeliest


def _lesser_halves(model: Model, x: Floats, fractional: Mask) -> Mask:
    """Of a group split between several members, the largest share is spared: without the others it may be whole."""
    split = np.flatnonzero(fractional & (model.group >= 0))
    split = split[np.argsort(-x[model.binary_columns[split]], kind="stable")]
    _, largest, members = np.unique(model.group[split], return_index=True, return_counts=True)
    rejected = fractional.copy()
    rejected[split[largest[members > 1]]] = False
    return rejected


def reject(model: Model, rejected: Mask, on: Mask, off: Mask) -> None:
    """Turns these binaries off in `on` and `off`, and their descendants with them."""
    child, parent = model.links.T
    off |= rejected
    while len(orphans := child[off[parent] & ~off[child]]):
        off[orphans] = True
    on &= ~off


def _worst_losers(gains: Floats, selection: Mask, least_loss: float) -> Mask:
    """The worse half of the losers: rejecting them may well save the others."""
    losers = selection & (gains < -least_loss)
    return losers & (gains <= np.median(gains[losers])) if losers.any() else losers


def _blamed(gains: Floats, selection: Mask, failures: int) -> Mask:
    """The orders to reject after a failed price check. The more checks have failed before, the more go."""
    losers = selection & (gains < -ANY_LOSS_EUR_PER_MWH)
    if losers.any():
        return losers if failures else _worst_losers(gains, selection, ANY_LOSS_EUR_PER_MWH)
    accepted = np.flatnonzero(selection)
    losers[accepted[np.argsort(gains[accepted], kind="stable")[: 2**failures]]] = True
    return losers
