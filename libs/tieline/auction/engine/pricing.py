"""Finds prices that fit an outcome, if there are any, and among them those nearest the middle of each open range.

Nearly all conditions on prices are linear, so this is an LP. Two rules are either-or. A node's dual equals its price,
or lies beyond the limit at which the price stands. An idle lossy line is out of the money both ways, or its prices are
low enough to burn energy. A *regime* is a choice for each of those, and a small depth-first search finds one.
"""

from dataclasses import dataclass, replace

import numpy as np

from tieline.auction.engine.model.draft import Trait
from tieline.auction.engine.outcome import NOISE, Outcome, Prices
from tieline.auction.engine.parameters import FEW_REGIME_CHOICES, REGIME_TRIALS
from tieline.auction.engine.price_system import (
    ABOVE,
    BELOW,
    BURNING,
    BURNING_ON_DUALS,
    OPEN,
    OUT_OF_MONEY,
    TIED,
    PriceSystem,
    Regime,
)
from tieline.errors import SolverError
from tieline.optimisation.arrays import Floats, Ints, Mask, sums
from tieline.optimisation.problem import ProblemBuilder
from tieline.optimisation.reduction import Reduction

NO_DISTANCE = 1e-9
CLEARLY_NEARER = 1e-4
CLEARLY_NEARER_SHARE = 1e-6
"""Another regime's prices replace the present ones only if they are nearer the middles by both of these."""
LEAST_GAIN = 1e-7
"""A direction of an idle line pays if it gains more than this, in EUR/MWh."""


@dataclass(frozen=True)
class Trial:
    """Prices that fit an outcome within one regime."""

    regime: Regime
    prices: Prices
    distance: float
    """From the middles of the open ranges, in weighted squares."""


class Pricing:
    """The search for one outcome's prices."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome
        self.model = outcome.model
        self.system = PriceSystem(outcome)
        self.undecided = False
        """Set if `find` gave up, so that finding nothing proves nothing."""
        model = self.model
        system = self.system
        lossy = self.model.lines.lossy
        top, floor = model.max_price - NOISE, model.min_price + NOISE
        pinned = np.where(system.low >= top, ABOVE, np.where(system.high <= floor, BELOW, TIED))
        self._ends = lossy.ends[system.idle]
        self._burning_sum = lossy.burning_price_sum[system.idle]
        self._natural = Regime(pinned, self._burns(system.middle).astype(np.int64))
        touches = ((system.high >= top) | (system.low <= floor)) & (pinned == TIED)
        self._loosest = Regime(np.where(touches, OPEN, pinned), np.where(self._burns(system.low), OPEN, OUT_OF_MONEY))

    def find(self) -> Trial | None:
        """Some prices that fit, with every either-or rule decided."""
        if natural := self._solve(self._natural):
            return natural
        lenient = self._decide(replace(self._loosest, lenient=True))
        if lenient is None:
            return self._find_near_duals()
        return self._decide(self._loosest) or lenient

    def _find_near_duals(self) -> Trial | None:
        """Tries the regime of the LP's own duals, where the search over regimes gave up or could not see it.

        Behind a price limit or a zone's own limits, burning can pay at the duals and not at the prices.
        """
        model, y = self.model, self.outcome.y
        on_duals = y[model.lines.lossy.grid_rows[self.system.idle]].sum(1) <= self._burning_sum - NOISE
        if not on_duals.any() and not self.undecided:
            return None
        beyond = y[: model.node_count] - model.published(y)
        nodes = np.where(np.abs(beyond) > NOISE, np.sign(beyond), TIED).astype(np.int64)
        regime = Regime(nodes, np.where(on_duals, BURNING_ON_DUALS, OUT_OF_MONEY))
        return self._solve(regime) or self._solve(replace(regime, lenient=True))

    def middle_prices(self, regime: Regime) -> Prices:
        """Tie rule 1, starting from a regime that has prices."""
        if (best := self._solve(regime, middle=True)) is None:
            raise SolverError("the prices that the search found are lost")
        choices = (self._loosest.nodes == OPEN).sum() + (self._loosest.idle_flows == OPEN).sum()
        waiting = [replace(self._loosest, lenient=regime.lenient)] if 0 < choices <= FEW_REGIME_CHOICES else []
        for _ in range(REGIME_TRIALS):
            if not waiting or best.distance < NO_DISTANCE:
                break
            trial = self._solve(loose := waiting.pop(), middle=True)
            if trial is not None and trial.distance < best.distance * (1 - CLEARLY_NEARER_SHARE) - CLEARLY_NEARER:
                nearest, branches = self._split(loose, trial.prices)
                waiting += branches
                if not branches and (exact := self._solve(nearest, middle=True)) and exact.distance < best.distance:
                    best = exact
        return best.prices

    def rescuing_shift(self) -> Floats | None:
        """Other volumes of equal surplus at which the no-loss conditions can hold, as a change to `x`."""
        model = self.model
        outcome = self.outcome
        face = self.outcome.face()
        free = np.flatnonzero(face.lower < face.upper)
        gain = np.zeros(len(outcome.x))
        gain[model.owned] = (model.delivery @ model.published(outcome.y) - model.traits[Trait.HURDLE])[model.owned]
        if np.abs(gain[free]).max(initial=0) <= NOISE:
            return None
        builder = ProblemBuilder()
        regime = Regime(np.full(model.node_count, TIED), np.full(len(self.system.idle), OUT_OF_MONEY), True)
        conditions = self.system.build(builder, regime)[2]
        # Volumes move only where prices cannot, so their effect on a condition is linear.
        shift = builder.columns(len(free), 0, (face.lower - outcome.x)[free], (face.upper - outcome.x)[free])
        rows = builder.rows(len(outcome.y), face.row_lower - outcome.activity, face.row_upper - outcome.activity)
        entries = model.problem.matrix.transposed.rows(free)
        builder.entries(rows[entries.column], shift[entries.row], entries.value)
        condition = np.append(-1, conditions)[model.traits[Trait.OWNER][free].astype(np.int64)]
        builder.entries(condition[condition >= 0], shift[condition >= 0], gain[free[condition >= 0]])
        reduction = Reduction(builder.build())
        if reduction.solve(shift, -gain[free]) is None:
            return None
        return sums(free, reduction.x[shift], len(outcome.x))

    def _decide(self, loosest: Regime) -> Trial | None:
        waiting = [loosest]
        for _ in range(REGIME_TRIALS):
            if not waiting:
                return None
            if (trial := self._solve(loose := waiting.pop())) is not None:
                nearest, branches = self._split(loose, trial.prices)
                if decided := self._solve(nearest):
                    return decided
                waiting += branches
        self.undecided = True
        return None

    def _solve(self, regime: Regime, *, middle: bool = False) -> Trial | None:
        """Prices nearest the middles, or else with duals least beyond them."""
        builder = ProblemBuilder()
        nodes = np.arange(self.model.node_count)
        weight = self.model.node_periods
        duals, gaps, _ = self.system.build(builder, regime)
        reduction = Reduction(builder.build())
        costs = (nodes, -self.system.middle * weight, weight) if middle else (gaps, np.ones(len(gaps)), None)
        if reduction.solve(*costs) is None:
            return None
        price = reduction.x[nodes]
        distance = float((weight * (price - self.system.middle) ** 2).sum())
        return Trial(regime, Prices(price, reduction.x[duals]), distance)

    def _split(self, regime: Regime, prices: Prices) -> tuple[Regime, list[Regime]]:
        """The closed regime nearest these prices, and the branches on the first rule that they break."""
        model = self.model
        lossy = self.model.lines.lossy
        idle = self.system.idle
        price = prices.published
        beyond = prices.y[: model.node_count] - price
        side = np.where(np.abs(beyond) > NOISE, np.sign(beyond), TIED).astype(np.int64)
        misses = np.abs(price - np.where(side > 0, model.max_price, model.min_price)) > NOISE
        gain = model.problem.matrix.transposed @ prices.y - model.problem.cost
        pays = np.maximum(gain[lossy.forward[idle]], gain[lossy.backward[idle]]) > LEAST_GAIN
        burns = self._burns(price)
        nodes = np.where(regime.nodes == OPEN, side, regime.nodes)
        nearest = Regime(nodes, np.where(regime.idle_flows == OPEN, burns, regime.idle_flows), regime.lenient)
        if len(bad := np.flatnonzero((regime.nodes == OPEN) & (side != TIED) & misses)):
            return nearest, [replace(regime, nodes=_with(regime.nodes, bad[0], way)) for way in (BELOW, TIED, ABOVE)]
        if len(bad := np.flatnonzero((regime.idle_flows == OPEN) & pays & ~burns)):
            ways = (BURNING, OUT_OF_MONEY)
            return nearest, [replace(regime, idle_flows=_with(regime.idle_flows, bad[0], way)) for way in ways]
        return nearest, []

    def _burns(self, price: Floats) -> Mask:
        burns: Mask = price[self._ends].sum(1) <= self._burning_sum - NOISE / 2
        return burns


def _with(choices: Ints, position: int, choice: int) -> Ints:
    changed = choices.copy()
    changed[position] = choice
    return changed
