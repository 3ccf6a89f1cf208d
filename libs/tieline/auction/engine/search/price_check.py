"""Decides whether a selection is valid: whether some prices fit its volumes of most surplus.

The LP knows nothing of three rules, which are imposed here in turn. A lossy line flows only one way. PUN orders fill by
the national price. No longer curve or schedule loses where a price stands at its limit. Each has a thorough method,
which finds the best volumes, and a quick one, which finds valid ones. Pricing then looks for prices, and the verifier
has the last word.
"""

from dataclasses import dataclass, replace

import numpy as np

from tieline.auction.engine.finishing import Candidate
from tieline.auction.engine.model import Model
from tieline.auction.engine.outcome import NOISE, Outcome, Prices
from tieline.auction.engine.parameters import SCHEDULE_CUTBACK_SWEEPS
from tieline.auction.engine.pricing import Pricing
from tieline.auction.engine.search.cutback import cut_back_quickly, cut_back_thoroughly, losing_curves
from tieline.auction.engine.search.directions import best_directions, solve_one_way
from tieline.auction.engine.search.losses import family_gains
from tieline.auction.engine.search.price_screen import has_sure_loser
from tieline.auction.engine.search.pun_balancing import balance_pun_quickly
from tieline.auction.engine.search.pun_volumes import balance_pun_thoroughly
from tieline.auction.engine.search.schedule_cutback import cut_back_schedules, cut_schedules, losing_schedules
from tieline.errors import SolverError
from tieline.optimisation.arrays import Mask
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import Program


@dataclass(frozen=True)
class Verdict:
    """What the price check made of a selection."""

    candidate: Candidate | None
    proved: bool
    """Whether the selection surely allows nothing better than `candidate`."""
    solution: Solution
    """The volumes that it ended with. Their duals show who is to blame if there is no candidate."""
    bound: float = -np.inf
    """The selection allows no lower objective than this, once no line may burn energy."""


def check_prices(
    model: Model, program: Program, solution: Solution, on: Mask, *, quick: bool = False, near: Solution | None = None
) -> Verdict:
    """`solution` is exact, and has the most surplus that this selection allows if lines may burn energy.

    `near` is the verdict's solution for a similar selection, from which the quick methods can start.
    """
    quick = quick or model.is_large
    verdict = Verdict(None, True, solution)
    bound = -np.inf
    if model.both_ways(solution.x).any():
        bounds = model.selection_bounds(solution, on)
        if quick:
            one_way = solve_one_way(model, program, *bounds)
            proved = False
        else:
            one_way, proved, bound = best_directions(model, program, *bounds)
        if one_way is None:
            return Verdict(None, proved, solution)
        verdict = Verdict(None, proved, one_way)
    if model.pun:
        if quick:
            balanced = balance_pun_quickly(model, program, verdict.solution, on, near)
            proved = False
        else:
            balanced, proved = balance_pun_thoroughly(model, program, verdict.solution, on)
        if balanced is None:
            return Verdict(None, verdict.proved and proved, verdict.solution)
        verdict = Verdict(None, verdict.proved and proved, balanced)
    priced = price_with_cutback(model, program, verdict.solution, on, quick=quick)
    return replace(priced, proved=verdict.proved and priced.proved, bound=bound)


def price_with_cutback(model: Model, program: Program, solution: Solution, on: Mask, *, quick: bool) -> Verdict:
    """Cutting back a schedule moves prices, and may leave longer curves or other schedules at a loss in turn."""
    verdict = _price_with_curves_cut(model, program, solution, on, quick=quick)
    for sweep in range(SCHEDULE_CUTBACK_SWEEPS):
        if verdict.candidate is not None or not _needs_schedules_cut(model, verdict.solution, on):
            break
        thorough = not quick and not sweep
        if (cut := cut_back_schedules(model, program, verdict.solution, on, thorough=thorough)) is None:
            return replace(verdict, proved=verdict.proved and thorough)
        priced = _price_with_curves_cut(model, program, cut, on, quick=quick)
        verdict = replace(priced, proved=verdict.proved and priced.proved and not quick)
    return verdict


def _needs_schedules_cut(model: Model, solution: Solution, on: Mask) -> bool:
    """For a solution without prices. If no other order is to blame, an earlier cut no longer suits the prices."""
    if losing_schedules(model, solution).any():
        return True
    return bool(cut_schedules(model, solution).any()) and not _has_loser(model, solution, on)


def _price_with_curves_cut(model: Model, program: Program, solution: Solution, on: Mask, *, quick: bool) -> Verdict:
    verdict = _price_solution(model, program, solution, on)
    if verdict.candidate is not None or not losing_curves(model, solution).any():
        return verdict
    if not quick:
        if (cut := cut_back_thoroughly(model, program, solution, on)) is None:
            # The selection or the grid needs more of a curve than it can trade without a loss.
            cut = cut_back_quickly(model, program, solution, on)
            return verdict if cut is None else replace(_price_solution(model, program, cut, on), proved=False)
        verdict = _price_solution(model, program, cut, on)
        if verdict.candidate is not None or _has_loser(model, cut, on):
            return verdict
    if (cut := cut_back_quickly(model, program, solution, on)) is not None:
        verdict = _price_solution(model, program, cut, on)
    return replace(verdict, proved=False)


def _price_solution(model: Model, program: Program, solution: Solution, on: Mask) -> Verdict:
    """Looks for prices that fit these volumes, or others of equal surplus. Failing that, it tries the LP's duals."""
    pricing = Pricing(Outcome(model, solution, on))
    has_loser = _has_loser(model, solution, on)
    if has_loser and not model.pun and not solution.dual_error and has_sure_loser(pricing.system, program):
        return Verdict(None, True, solution)
    failure = None
    try:
        if (candidate := _priced(pricing) or _priced_after_shift(pricing)) is not None:
            return Verdict(candidate, True, solution)
    except SolverError as error:
        failure = error
    if not has_loser and not losing_curves(model, solution).any():
        duals = pricing.outcome.y
        try:
            return Verdict(Candidate(pricing, Prices(model.published(duals), duals), None), True, solution)
        except SolverError:
            pass  # the verifier agrees with pricing
    if failure is not None:
        raise failure
    return Verdict(None, not pricing.undecided, solution)


def _priced(pricing: Pricing) -> Candidate | None:
    found = pricing.find()
    return None if found is None else Candidate(pricing, found.prices, found.regime)


def _priced_after_shift(pricing: Pricing) -> Candidate | None:
    outcome = pricing.outcome
    if (shift := pricing.rescuing_shift()) is None or outcome.model.both_ways(outcome.x + shift).any():
        return None
    return _priced(Pricing(Outcome(outcome.model, replace(outcome.solution, x=outcome.x + shift), outcome.on)))


def _has_loser(model: Model, solution: Solution, on: Mask) -> bool:
    return bool(np.any(on & (family_gains(model, solution.x, solution.y) < -NOISE)))
