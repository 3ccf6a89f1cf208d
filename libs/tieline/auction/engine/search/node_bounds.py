"""Bounds a node, and each child that it could have, by what its relaxation's duals show.

The Lagrangian bound holds at any duals. Forcing a binary against its reduced cost adds that cost. An order that the
relaxation accepts although it fails its condition adds more: either it is rejected, or its zone's curves bear the
regret that `break_even` works out.

That regret is small if somebody else can cheaply take the power that the curves would add at a higher price. Where
nobody can, other duals give a better bound. So they are also *tilted*: lowered in the periods of a losing sale, or
raised in those of a losing purchase, in every zone that shares its price.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tieline.auction.engine import parameters
from tieline.auction.engine.model import Model
from tieline.auction.engine.search.break_even import BreakEven, Cells
from tieline.auction.engine.search.conditions import Conditions
from tieline.auction.engine.search.dominance import Dominance
from tieline.auction.engine.search.geography import SAME_PRICE
from tieline.auction.engine.search.losses import with_descendants
from tieline.auction.engine.search.price_reach import PriceReach
from tieline.optimisation.arrays import TINY, Floats, Ints, Mask, sums
from tieline.optimisation.highs import Spend
from tieline.optimisation.problem import Solution

BEYOND_CUTOFF = 1.001
"""Regrets are worked out up to this multiple of what would reach the cutoff, so that they can pass it."""


@dataclass
class NodeBounds:
    """No valid selection of the node has an objective below `whole`."""

    whole: float
    if_on: Floats
    if_off: Floats
    """By binary: the same for the selections in which it is on, and for those in which it is off."""
    losses: Floats
    """By binary: how far it misses its condition at the duals, in EUR/MWh. It is 0 for all but clear losers."""

    def tighten(self, base: float, to_on: Floats, to_off: Floats, most: float) -> None:
        """Takes in another bound with its penalties, as far as `most`."""
        self.whole = max(self.whole, min(base, most))
        self.if_on = np.maximum(self.if_on, np.minimum(base + to_on, most))
        self.if_off = np.maximum(self.if_off, np.minimum(base + to_off, most))


class IrregularCosts(NamedTuple):
    """What a selection gives up, at least, if it is irregular in the sense of `dominance`."""

    anywhere: float
    by_binary: Floats
    to_on: Floats
    """By binary: what forcing it on costs besides."""


class Bounder:
    """Works out `NodeBounds`. It keeps no state, and may serve many searches of one model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.conditions = Conditions(model)
        self.break_even = BreakEven(model, self.conditions, PriceReach(model, self.conditions))
        unbounded = np.flatnonzero(np.isinf(model.problem.upper - model.problem.lower))
        self._may_tilt = ~np.isin(model.node, model.delivery.rows(unbounded).column)
        """By zone and period. An unbounded column, such as a regional export, would make the bound infinitely weak."""

    def plain_bounds(self, solution: Solution) -> NodeBounds:
        """From the reduced costs alone."""
        model = self.model
        to_on, to_off = self._penalties(solution, solution.value)
        gains = with_descendants(model, model.gains(solution.x, model.published(solution.y)), shared=False)
        losers = (gains < -parameters.LEAST_SHORTFALL) & self.conditions.is_known
        losses = -gains * losers / ((solution.x * model.volume)[model.binary_columns] + 1)
        return NodeBounds(solution.bound, solution.bound + to_on, solution.bound + to_off, losses)

    def bounds(
        self, solution: Solution, on: Mask, cutoff: float, spend: Spend, zones: Mask | None = None
    ) -> NodeBounds:
        """With what its losers add. `on` are the binaries that the node forces on. Only duals in `zones` are tilted."""
        result = self.plain_bounds(solution)
        losses = result.losses
        losers = losses > 0
        base = solution.bound
        to_on, to_off = result.if_on - base, result.if_off - base
        room = max(cutoff - base, 0) * BEYOND_CUTOFF
        forced_total = 0.0
        worst = None
        for zone in np.unique(self.conditions.zone[losers]).tolist():
            binaries = np.flatnonzero(losers & (self.conditions.zone == zone))
            cells = Cells(self.break_even, binaries, solution, room)
            needed = _capped_regrets(cells, room, spend)
            forced = float(needed.max(initial=0, where=on[binaries]))
            forced_total += forced
            result.whole += _least_loss(needed, np.where(on[binaries], np.inf, to_off[binaries]))
            if result.whole > cutoff or result.whole == np.inf:
                return result
            to_on[binaries] += np.maximum(needed - forced, 0)
            if on[binaries].any() and (worst is None or forced > worst[0]):
                worst = forced, int(binaries[np.argmax(np.where(on[binaries], needed + TINY * losses[binaries], -1))])
        result.tighten(base + forced_total, to_on, to_off, np.inf)
        if worst is not None:
            self._tilt(result, solution, worst[1], worst[0], room, zones)
        return result

    def irregular_costs(self, solution: Solution, extended: Mask) -> IrregularCosts:
        """At this solution's duals, for a selection that adds orders to the `extended` one."""
        to_on = self._penalties(solution, solution.value)[0]
        return IrregularCosts(*self._dominance.regrets(solution, extended), to_on)

    @cached_property
    def _dominance(self) -> Dominance:
        return Dominance(self.model, self.conditions, self.break_even.reach)

    def _penalties(self, solution: Solution, value: Floats) -> tuple[Floats, Floats]:
        """By binary: how much the bound rises at least if it is forced on, and if it is forced off."""
        model = self.model
        reduced = model.problem.cost - value
        own = reduced[model.binary_columns]
        to_on = np.maximum(own, 0) * model.min_ratio * (solution.lower[model.binary_columns] == 0)
        to_off = np.maximum(-own, 0) * solution.upper[model.binary_columns]
        if len(steps := model.dependent):
            gain = np.maximum(-reduced[steps], 0) * solution.upper[steps]
            binary = np.abs(model.needs) - 1
            to_on += sums(binary, gain * (model.needs < 0), len(own))
            to_off += sums(binary, gain * (model.needs > 0), len(own))
        return to_on, to_off

    def _tilt(
        self, result: NodeBounds, solution: Solution, binary: int, needed: float, room: float, zones: Mask | None
    ) -> None:
        """Moves the duals further and further against a forced loser, for as long as the bound gains."""
        model = self.model
        direction = self._direction(solution, binary, zones)
        if not direction.any():
            return
        fall = model.delivery @ direction
        touched = np.flatnonzero(fall)
        cells = Cells(self.break_even, np.array([binary]), solution, room)
        start = self._least_costs(solution, solution.value, touched)
        step = parameters.FIRST_TILT * result.losses[binary]
        best = solution.bound + needed
        for _ in range(parameters.TILT_TRIALS):
            value = solution.value - step * fall
            base = solution.bound + self._least_costs(solution, value, touched) - start
            base += float(cells.least_regrets(cells.regrets_at(value))[0])
            if base <= best:
                break
            best = base
            result.tighten(base, *self._penalties(solution, value), solution.bound + room)
            if base >= solution.bound + room:
                break
            step *= parameters.TILT_GROWTH

    def _direction(self, solution: Solution, binary: int, zones: Mask | None) -> Floats:
        """By node: the order's own profile, in every zone that shares its price."""
        model = self.model
        zone = self.conditions.zone[binary]
        steps = self.conditions.steps
        own = self.conditions.steps_of(np.array([binary]))
        profile = sums(
            steps.node[own], steps.sign[own] * steps.mw[own] * (steps.member[own] == binary), model.node_count
        )[model.node[zone]]
        price = solution.y[model.node]
        shares = (np.abs(price - price[zone]) <= SAME_PRICE) & self._may_tilt & self._may_tilt[zone]
        if zones is not None:
            shares &= zones[:, None]
        direction = np.zeros(model.node_count)
        direction[model.node] = shares * profile / max(np.abs(profile).max(), TINY)
        return direction

    def _least_costs(self, solution: Solution, value: Floats, columns: Ints) -> float:
        """These columns' part of the Lagrangian."""
        problem = self.model.problem
        best = problem.best_amounts(value, solution.lower, solution.upper)
        best[np.isinf(best)] = 0
        return float((problem.costs(best) - value * best)[columns].sum())


def _capped_regrets(cells: Cells, room: float, spend: Spend) -> Floats:
    """By order: a lower bound on the regret that it needs, as far as `room`.

    The Lagrangian bound may mix cells, so it could take all the gain from a small share of one extreme price. A cap
    stops that: either some curve's regret exceeds it, or all curves keep to the cells under it.
    """
    needed = np.minimum(cells.least_regrets(cells.regret), room)
    cap = min(room, float(cells.regret.max()))
    trials = 1
    while trials < parameters.CAP_TRIALS and needed.min() < (cap := cap / parameters.CAP_FALL) / parameters.CAP_FALL:
        needed = np.maximum(needed, np.minimum(cells.least_regrets(cells.regret, cap), cap))
        trials += 1
    spend(0, trials * cells.size // parameters.CELLS_PER_SIZE)
    return needed


def _least_loss(needed: Floats, rejection: Floats) -> float:
    """For one zone's losers: whatever regret its curves bear, each order that needs more must be rejected."""
    by_need = np.argsort(-needed, kind="stable")
    return float((np.append(needed[by_need], 0) + np.append(0, np.cumsum(rejection[by_need]))).min())
