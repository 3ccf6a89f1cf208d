"""Makes a verified result of a priced outcome: at once and cheaply, or with the tie rules.

Every candidate of the search carries the cheap kind, so there is always something valid to publish. The tie rules then
pick among the equally good prices, volumes and flows. A rule that fails or runs out of time is left out, and the result
names it in `skipped_tie_rules`.
"""

import logging
from contextlib import AbstractContextManager, nullcontext

from msgspec.structs import replace

from tieline.auction.engine.outcome import Outcome, Prices
from tieline.auction.engine.plain_volumes import Volumes, plain_volumes
from tieline.auction.engine.price_system import Regime
from tieline.auction.engine.pricing import Pricing
from tieline.auction.engine.result_building import build_result
from tieline.auction.engine.ties import VOLUME_RULES, SkippedRules, break_ties
from tieline.auction.result import Result
from tieline.auction.verification import verify
from tieline.errors import SolverError

SHOWN_FAULTS = 3
SAME_VOLUME_MW = 1e-4


def tie_margin(objective: float) -> float:
    """Objectives this close are equal."""
    return 1e-6 + 1e-13 * abs(objective)


class Candidate:
    """A valid selection. Making one raises `SolverError` unless its result passes the verifier."""

    def __init__(self, pricing: Pricing, prices: Prices, regime: Regime | None) -> None:
        """`regime` is one in which `pricing` has prices, if any is known."""
        self._pricing = pricing
        self._prices = prices
        self._regime = regime
        self._outcome = pricing.outcome
        self.on = self._outcome.on
        self.solution = self._outcome.solution
        self.objective = self.solution.objective
        self.penalty = self._outcome.model.penalty(self.solution.x)
        """The part of the objective that is no surplus."""
        self._plain = _verified(self._outcome, prices, plain_volumes(self._outcome), ["prices", *VOLUME_RULES])
        self.surplus = self._plain.surplus
        self._finished: Result | None = None

    def with_tie_rules(
        self,
        breaking_ties: AbstractContextManager[None] | None = None,
        verifying: AbstractContextManager[None] | None = None,
    ) -> Result:
        """The result to publish, as yet without a bound. The two steps run inside the contexts given for them."""
        if self._finished is not None:
            return self._finished
        skipped = SkippedRules()
        with breaking_ties or nullcontext():
            prices = self._middle_prices(skipped)
            volumes = break_ties(self._outcome, prices, skipped)
        with verifying or nullcontext():
            result = self._first_that_passes(prices, volumes, skipped.names)
        if not skipped.for_lack_of_time:
            self._finished = result
        return result

    def beats(self, other: "Candidate | None") -> bool:
        """The lower objective wins, which counts curtailment before surplus, and then more volume."""
        if other is None:
            return True
        if abs(self.objective - other.objective) > tie_margin(self.objective):
            return self.objective < other.objective
        if (self.on == other.on).all() and not self._outcome.model.pun:
            return False
        return _bought_mw(self.with_tie_rules()) > _bought_mw(other.with_tie_rules()) + SAME_VOLUME_MW

    def _middle_prices(self, skipped: SkippedRules) -> Prices:
        if self._regime is None:
            # Only the solver's own duals are known to fit, as where curtailment penalties make them huge.
            skipped.names.append("prices")
            return self._prices
        with skipped.attempt("prices"):
            return self._pricing.middle_prices(self._regime)
        return self._prices

    def _first_that_passes(self, prices: Prices, volumes: Volumes, skipped: list[str]) -> Result:
        without_volume_rules = list(dict.fromkeys([*skipped, *VOLUME_RULES]))
        for attempt, names in ((volumes, skipped), (plain_volumes(self._outcome), without_volume_rules)):
            try:
                return _verified(self._outcome, prices, attempt, names)
            except SolverError as error:
                logging.getLogger("tieline").warning("tie rules were skipped: %s", error)
        return self._plain


def _verified(outcome: Outcome, prices: Prices, volumes: Volumes, skipped: list[str]) -> Result:
    model = outcome.model
    surplus = model.surplus(outcome.solution.objective - model.penalty(outcome.x))
    result = build_result(model, outcome.on, prices, volumes, surplus)
    result = replace(result, surplus_bound=result.surplus, skipped_tie_rules=skipped)
    if faults := verify(model.case, result, case_checked=True, cache=model.verifier_cache):
        shown = "; ".join(map(str, faults[:SHOWN_FAULTS]))
        raise SolverError(f"the result failed verification and is withheld: {shown}")
    return result


def _bought_mw(result: Result) -> float:
    return sum(sum(zone.bought_mw) for _, zone in sorted(result.zones.items()))
