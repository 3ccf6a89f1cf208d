"""Decides whether a selection is valid, and ranks valid ones."""

from dataclasses import dataclass, replace
from functools import cached_property

from tieline.auction.engine.model import Model
from tieline.auction.engine.outcome import Outcome, Prices
from tieline.auction.engine.price_system import Regime
from tieline.auction.engine.pricing import Pricing
from tieline.auction.engine.search.cutback import cut_back
from tieline.auction.engine.search.directions import best_directions
from tieline.auction.engine.search.pun_volumes import balance_pun
from tieline.auction.engine.ties import Volumes, break_ties
from tieline.optimisation.arrays import Mask
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import Program


def tie_margin(objective: float) -> float:
    """Objectives this close are equal."""
    return 1e-6 + 1e-13 * abs(objective)


class Candidate:
    """A valid selection. The tie rules are applied only when asked for, and never touch the search's LP."""

    def __init__(self, pricing: Pricing, regime: Regime) -> None:
        self._pricing, self._regime = pricing, regime
        self.on, self.solution = pricing.outcome.on, pricing.outcome.solution
        self.objective = self.solution.objective

    @cached_property
    def prices(self) -> Prices:
        return self._pricing.middle_prices(self._regime)

    @cached_property
    def volumes(self) -> Volumes:
        return break_ties(self._pricing.outcome, self.prices)

    def beats(self, other: "Candidate | None") -> bool:
        """More surplus wins, then more volume."""
        if other is None or abs(self.objective - other.objective) > tie_margin(self.objective):
            return other is None or self.objective < other.objective
        differs = bool((self.on != other.on).any())
        return differs and bool(self.volumes.bought_mw.sum() > other.volumes.bought_mw.sum() + 1e-4)


@dataclass(frozen=True)
class Verdict:
    candidate: Candidate | None
    proved: bool
    """Whether the selection surely allows nothing better than `candidate`."""


def check_prices(model: Model, program: Program, solution: Solution, on: Mask) -> Verdict:
    """`solution` is exact, and has the most surplus that this selection allows if lines may burn energy."""
    proved = True
    if model.both_ways(solution.x).any():
        one_way, proved = best_directions(model, program, *model.bounds(on, ~on))
        if one_way is None:
            return Verdict(None, proved)
        solution = one_way
    if model.pun:
        balanced, surely = balance_pun(model, program, solution, on)
        proved &= surely
        if balanced is None:
            return Verdict(None, proved)
        solution = balanced
    pricing = Pricing(Outcome(model, solution, on))
    regime = pricing.find()
    if regime is None and (cut := cut_back(model, program, solution, on)) is not None:
        solution, pricing = cut, Pricing(Outcome(model, cut, on))
        regime = pricing.find()
    proved &= regime is not None or not pricing.undecided
    if regime is None and (shift := pricing.rescuing_shift()) is not None:
        shifted = replace(solution, x=solution.x + shift)
        if not model.both_ways(shifted.x).any():
            pricing = Pricing(Outcome(model, shifted, on))
            regime = pricing.find()
    return Verdict(None if regime is None else Candidate(pricing, regime), proved)
