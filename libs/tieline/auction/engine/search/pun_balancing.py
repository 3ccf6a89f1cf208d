"""Finds valid PUN volumes quickly, for all periods at once on one warm LP.

A period is in balance where the mean zonal price, weighted by accepted PUN volume, meets the PUN bids at that volume.
More volume raises the mean and lowers the marginal bid, so each period keeps a bracket: a volume that is too small and
one that is too large. Every solve narrows all the brackets.

While a bracket spans several bid prices, the next trial is the end of one of them. Within one bid price, the mean can
jump where a zone's supply has a step, and no bisection of the volume would hit that spot. There the trial is a zonal
price instead: the marginal orders may take any volume up to that price, and the LP finds the spot exactly.

The volumes are not proved best. A period that finds no balance accepts no PUN order, which is always in balance.
"""

from dataclasses import dataclass, replace

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.model.pun import PunPeriod
from tieline.auction.engine.parameters import PUN_ROUGH_ROUNDS, PUN_ROUNDS, PUN_STALE_ROUNDS
from tieline.auction.engine.price_system import PUN_SLACK_EUR
from tieline.auction.engine.search.directions import solve_one_way
from tieline.optimisation.arrays import Floats, Mask
from tieline.optimisation.problem import AMOUNT_TOLERANCE, DUAL_TOLERANCE, Solution
from tieline.optimisation.program import Program


def balance_pun_quickly(
    model: Model, program: Program, relaxed: Solution, on: Mask, near: Solution | None = None
) -> Solution | None:
    """The selection's solution with valid PUN volumes. None if the network cannot do without some of them."""
    lower, upper = model.selection_bounds(relaxed, on)
    upper = np.where(model.is_lossy_flow, relaxed.upper, upper)
    periods = [_Period(model, pun, float((near or relaxed).x[pun.total])) for pun in model.pun]
    rough_rounds = PUN_ROUGH_ROUNDS if model.rough_gap and near is None else 0
    try:
        # Each further round gives up on at least one period.
        for number in range(-rough_rounds, PUN_ROUNDS + len(periods) + 1):
            cost = model.problem.cost.copy()
            lower = lower.copy()
            upper = upper.copy()
            for period in periods:
                period.impose(cost, lower, upper, forgetting=number == 0)
            program.set_costs(cost)
            if (solution := solve_one_way(model, program, lower, upper, model.rough_gap * (number < 0))) is None:
                return None
            upper = solution.upper
            unbalanced = [period for period in periods if not period.observe(solution)]
            if not unbalanced and number >= 0:
                return _with_fixed_volumes(model, solution)
            for period in unbalanced if number >= PUN_ROUNDS - 1 else []:
                period.give_up()
    finally:
        program.set_costs(model.problem.cost)
    return None


def _with_fixed_volumes(model: Model, solution: Solution) -> Solution:
    """The same point and duals are optimal at the true costs, once each period's volume is fixed."""
    x = solution.x.copy()
    lower = solution.lower.copy()
    upper = solution.upper.copy()
    for pun in model.pun:
        pun.fill(float(x[pun.total]), lower, upper)
        x[pun.unserved] = upper[pun.unserved] = 0
    return replace(solution, x=x, lower=lower, upper=upper, objective=model.problem.objective(x), bound=-np.inf)


@dataclass
class _End:
    """One end of a period's bracket."""

    mw: float
    mean_price: float
    accepted_mw: Floats
    internal_price: Floats
    """By order."""
    age: int = 0
    """For how many rounds only the other end has moved."""


class _Period:
    """One period's bracket and its next trial: a range of volumes, and how far above their bid its orders buy."""

    def __init__(self, model: Model, pun: PunPeriod, start_mw: float) -> None:
        self._model = model
        self._pun = pun
        self._allowed = (model.case.pun_tolerance + PUN_SLACK_EUR / 2) / model.case.period_hours
        self._small: _End | None = None
        self._large: _End | None = None
        self._range_mw = (min(start_mw, float(pun.level_end_mw[-1])),) * 2
        self._premium = 0.0
        self._tries_prices = True
        self._last_imbalance = np.inf
        self._given_up = False

    def impose(self, cost: Floats, lower: Floats, upper: Floats, *, forgetting: bool) -> None:
        """Writes the next trial into the LP's arrays."""
        pun = self._pun
        pun.fill(self._range_mw[0], lower, np.empty_like(upper))
        pun.fill(self._range_mw[1], np.empty_like(lower), upper)
        cost[pun.total] = -self._premium
        upper[pun.unserved] = 0 if self._given_up else pun.level_end_mw[-1]
        if forgetting:
            self._small = self._large = None

    def give_up(self) -> None:
        """Accepts no order from now on."""
        self._given_up = True
        self._try_volume(0)

    def observe(self, solution: Solution) -> bool:
        """Whether the period is in balance. If not, it picks its next trial."""
        if self._given_up:
            return True
        pun = self._pun
        mw = float(solution.x[pun.total])
        accepted_mw = solution.x[pun.columns]
        weights = accepted_mw if mw > AMOUNT_TOLERANCE else pun.mw * (pun.level == 0)
        mean_price = float(np.average(self._model.published(solution.y)[pun.nodes], weights=weights))
        shortfall = float(np.clip(mean_price, *pun.price_range(mw))) - mean_price
        imbalance = abs(shortfall) * weights.sum()
        unserved_mw = float(solution.x[pun.unserved].sum())
        if imbalance <= self._allowed and unserved_mw <= AMOUNT_TOLERANCE:
            return True

        end = _End(mw, mean_price, accepted_mw, solution.y[pun.nodes])
        self._move_end(end, is_small=shortfall > 0 and unserved_mw <= AMOUNT_TOLERANCE)
        if self._small is not None and self._large is not None:
            self._narrow(self._small, self._large, stalls=imbalance > self._last_imbalance / 2)
        elif unserved_mw > AMOUNT_TOLERANCE:
            self._try_volume(min(pun.volume_above(mean_price), mw / 2))
        else:
            self._try_volume(pun.volume_above(mean_price))
        self._last_imbalance = imbalance
        return False

    def _move_end(self, end: _End, *, is_small: bool) -> None:
        other = self._large if is_small else self._small
        if other is not None:
            other.age += 1
            overtaken = (end.mw - other.mw) * (1 if is_small else -1) > AMOUNT_TOLERANCE
            if overtaken or other.age > PUN_STALE_ROUNDS:
                other = None
        self._small, self._large = (end, other) if is_small else (other, end)

    def _narrow(self, small: _End, large: _End, *, stalls: bool) -> None:
        pun = self._pun
        ends = self._pun.level_end_mw
        between = np.flatnonzero((ends > small.mw + AMOUNT_TOLERANCE) & (ends < large.mw - AMOUNT_TOLERANCE))
        if len(between):
            expected_mean = np.interp(ends[between], [small.mw, large.mw], [small.mean_price, large.mean_price])
            still_paying = int((pun.level_price[between + 1] > expected_mean).sum())
            choice = len(between) // 2 if max(small.age, large.age) > 1 else min(still_paying, len(between) - 1)
            self._try_volume(float(ends[between[choice]]))
            return
        level = min(int(np.searchsorted(ends, (small.mw + large.mw) / 2)), len(ends) - 1)
        bid = float(pun.level_price[level])
        marginal = pun.level == level
        if large.mean_price < bid - DUAL_TOLERANCE:
            # The grid can deliver no more, and yet the mean stays under the bid.
            self.give_up()
            return
        # The Illinois rule: an end that has stayed counts for less each round.
        below = max(bid - small.mean_price, DUAL_TOLERANCE) / 2 ** max(small.age - 1, 0)
        above = max(large.mean_price - bid, DUAL_TOLERANCE) / 2 ** max(large.age - 1, 0)
        share = below / (below + above)
        low = small.internal_price[marginal & (small.accepted_mw < pun.mw - AMOUNT_TOLERANCE)].min(initial=np.inf)
        high = large.internal_price[marginal & (large.accepted_mw > AMOUNT_TOLERANCE)].max(initial=-np.inf)
        high = min(high, float(self._model.max_price[pun.nodes[marginal]].max()))
        self._tries_prices = self._tries_prices != stalls or large.mw - small.mw <= AMOUNT_TOLERANCE
        if self._tries_prices and high - low > DUAL_TOLERANCE:
            self._range_mw = float(ends[level - 1]) if level else 0.0, float(ends[level])
            self._premium = float(low + share * (high - low)) - bid
        else:
            self._try_volume(small.mw + share * (large.mw - small.mw))

    def _try_volume(self, mw: float) -> None:
        self._range_mw = mw, mw
        self._premium = 0.0
