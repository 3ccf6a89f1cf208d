"""Finds valid PUN volumes quickly, for all periods at once on one warm LP.

A period is in balance where the mean zonal price, weighted by accepted PUN volume, meets the PUN bids at that volume.
More volume raises the mean and lowers the marginal bid. Every solve tries something new in each period that is out of
balance, in two stages.

First a bracket of volumes is narrowed until it holds one *level*, the orders at one bid. Within a level the mean jumps
where a zone's supply has a step, and no bisection of the volume would hit that spot. So the second stage tries zonal
prices: the level's orders may take any volume up to that price, and the LP finds the spot exactly. It moves that price
by the secant method, which keeps no bracket, since ramps let one period's change move the others' answers.

The volumes are not proved best. A period that finds no balance accepts no PUN order, which is always in balance.
"""

from dataclasses import dataclass, replace

import numpy as np

from tieline.auction.engine import parameters
from tieline.auction.engine.model import Model
from tieline.auction.engine.model.pun import PunPeriod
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
    rough_rounds = parameters.PUN_ROUGH_ROUNDS if model.rough_gap and near is None else 0
    program.load(np.concatenate([np.append(pun.unserved, pun.total) for pun in model.pun]))
    try:
        for number in range(-rough_rounds, parameters.PUN_ROUNDS + parameters.PUN_GRACE_ROUNDS * len(periods) + 1):
            cost = model.problem.cost.copy()
            lower, upper = lower.copy(), upper.copy()
            for period in periods:
                period.impose(cost, lower, upper)
            program.set_costs(cost)
            if (solution := solve_one_way(model, program, lower, upper, model.rough_gap * (number < 0))) is None:
                return None
            upper = solution.upper
            unbalanced = [period for period in periods if not period.observe(solution)]
            if not unbalanced and number >= 0:
                return _with_fixed_volumes(model, solution)
            if number >= parameters.PUN_ROUNDS and not number % parameters.PUN_GRACE_ROUNDS:
                max(unbalanced, key=lambda period: period.failures).give_up()
    finally:
        program.set_costs(model.problem.cost)
    return None


def _with_fixed_volumes(model: Model, solution: Solution) -> Solution:
    """The same point and duals are optimal at the true costs, once each period's volume is fixed."""
    x = solution.x.copy()
    lower, upper = solution.lower.copy(), solution.upper.copy()
    for pun in model.pun:
        pun.fill(float(x[pun.total]), lower, upper)
        x[pun.unserved] = upper[pun.unserved] = 0
    return replace(solution, x=x, lower=lower, upper=upper, objective=model.problem.objective(x), bound=-np.inf)


@dataclass(frozen=True)
class _Point:
    """What one solve showed of a period."""

    mw: float
    mean_price: float
    imbalance: float
    """In EUR/h. It is above 0 where the bids ask for more volume."""
    accepted_mw: Floats
    internal_price: Floats
    """By order."""
    unserved_mw: Floats
    """By zone."""

    @property
    def is_delivered(self) -> bool:
        return bool(self.unserved_mw.sum() <= AMOUNT_TOLERANCE)


@dataclass(frozen=True)
class _Step:
    """A point of the second stage, with its level and the zonal price of that level's marginal order."""

    point: _Point
    level: int
    price: float


class _Period:
    """One period's search, and its next trial: a range of volumes, and how far above their bid its orders buy."""

    def __init__(self, model: Model, pun: PunPeriod, start_mw: float) -> None:
        self.failures = 0
        self._model = model
        self._pun = pun
        self._allowed = (model.case.pun_tolerance + PUN_SLACK_EUR / 2) / model.case.period_hours
        self._range_mw = (min(start_mw, float(pun.level_end_mw[-1])),) * 2
        self._premium = 0.0
        self._given_up = False
        self._too_small: _Point | None = None
        self._too_large: _Point | None = None
        self._last_step: _Step | None = None
        """None during the first stage."""
        self._gain = 1.0
        """How far the marginal zonal price is moved for each EUR/MWh that the mean is off."""

    def impose(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        """Writes the next trial into the LP's arrays."""
        pun = self._pun
        pun.fill(self._range_mw[0], lower, np.empty_like(upper))
        pun.fill(self._range_mw[1], np.empty_like(lower), upper)
        cost[pun.total] = -self._premium
        upper[pun.unserved] = 0 if self._given_up else pun.level_end_mw[-1]

    def give_up(self) -> None:
        """Accepts no order from now on."""
        self._given_up = True
        self._try_volume(0)

    def observe(self, solution: Solution) -> bool:
        """Whether the period is in balance. If not, it picks its next trial."""
        point = self._point(solution)
        if self._given_up or (abs(point.imbalance) <= self._allowed and point.is_delivered):
            return True
        self.failures += 1
        if not point.is_delivered:
            self._retreat(point)
        elif self._last_step is not None or not self._narrow_bracket(point):
            self._step_within_level(point)
        return False

    def _point(self, solution: Solution) -> _Point:
        pun = self._pun
        mw = float(solution.x[pun.total])
        accepted_mw = solution.x[pun.columns]
        weights = accepted_mw if mw > AMOUNT_TOLERANCE else pun.mw * (pun.level == 0)
        mean_price = float(np.average(self._model.published(solution.y)[pun.nodes], weights=weights))
        imbalance = (float(np.clip(mean_price, *pun.price_range(mw))) - mean_price) * float(weights.sum())
        return _Point(mw, mean_price, imbalance, accepted_mw, solution.y[pun.nodes], solution.x[pun.unserved])

    def _retreat(self, point: _Point) -> None:
        """Goes back to the highest bid that the grid could not serve."""
        pun = self._pun
        level = len(pun.level_price) - 1
        for node, missing_mw in zip(np.unique(pun.nodes), point.unserved_mw, strict=True):
            if missing_mw > 0:
                here = pun.nodes == node
                filled_mw = np.cumsum(point.accepted_mw[here])
                level = min(level, int(pun.level[here][np.argmax(filled_mw > filled_mw[-1] - missing_mw)]))
        self._too_small = self._last_step = None
        self._too_large = point
        if point.mw > pun.level_end_mw[level] + AMOUNT_TOLERANCE:
            self._try_volume(float(pun.level_end_mw[level]))
        elif point.mean_price < pun.level_price[level] - DUAL_TOLERANCE:
            # That bid cannot be served whole, and yet the mean stays under it.
            self.give_up()
        else:
            self._try_volume(max(point.mw - float(point.unserved_mw.sum()), 0))

    def _narrow_bracket(self, point: _Point) -> bool:
        """The first stage. Returns False once no level ends inside the bracket."""
        pun, ends = self._pun, self._pun.level_end_mw
        if point.imbalance > 0:
            self._too_small = point
        else:
            self._too_large = point
        small, large = self._too_small, self._too_large
        if small is None or large is None:
            self._try_volume(pun.volume_above(point.mean_price))
            return True
        inside = np.flatnonzero((ends > small.mw + AMOUNT_TOLERANCE) & (ends < large.mw - AMOUNT_TOLERANCE))
        if len(inside):
            expected_mean = np.interp(ends[inside], [small.mw, large.mw], [small.mean_price, large.mean_price])
            still_paying = int((pun.level_price[inside + 1] > expected_mean).sum())
            # Held to the middle half, so that the bracket shrinks even where the mean is far from linear.
            margin = len(inside) // 4
            self._try_volume(float(ends[inside[np.clip(still_paying, margin, len(inside) - 1 - margin)]]))
        return bool(len(inside))

    def _step_within_level(self, point: _Point) -> None:
        """The second stage. At the end of a level it goes on into the next."""
        pun, ends = self._pun, self._pun.level_end_mw
        rises = point.imbalance > 0
        beside_mw = point.mw + (2 * AMOUNT_TOLERANCE if rises else -2 * AMOUNT_TOLERANCE)
        level = min(int(np.searchsorted(ends, beside_mw)), len(ends) - 1)
        level_mw = float(ends[level - 1]) if level else 0.0, float(ends[level])
        bid = float(pun.level_price[level])
        room_mw = pun.mw - point.accepted_mw if rises else point.accepted_mw
        movable = np.flatnonzero(
            (pun.level == level) & (room_mw >= room_mw[pun.level == level].max().clip(max=AMOUNT_TOLERANCE))
        )
        marginal = movable[np.argmin(point.internal_price[movable] * (1 if rises else -1))]
        step = _Step(point, level, float(point.internal_price[marginal]))
        last = self._last_step
        self._last_step = step

        if rises and step.price >= self._model.max_price[pun.nodes[marginal]]:
            self._try_volume(level_mw[1])
        elif last is not None and last.level == level and (mw := self._along_a_step(last, step, bid)) is not None:
            self._try_volume(float(np.clip(mw, *level_mw)))
        else:
            self._learn_gain(last, step)
            self._range_mw = level_mw
            self._premium = step.price + self._gain * (bid - point.mean_price) - bid

    def _along_a_step(self, last: _Step, step: _Step, bid: float) -> float | None:
        """The volume to try if a supply step holds the zonal price, so that only the weights move the mean."""
        before, now = last.point, step.point
        if abs(now.mw - before.mw) <= AMOUNT_TOLERANCE or now.imbalance == before.imbalance:
            return None
        slope = (now.imbalance - before.imbalance) / (now.mw - before.mw)
        by_weights = (bid - step.price) / slope
        if slope < 0 and by_weights > parameters.PUN_WEIGHTS_SHARE:
            return now.mw - now.imbalance / slope
        return None

    def _learn_gain(self, last: _Step | None, step: _Step) -> None:
        """The secant, held to what is plausible: the other periods have moved the mean too."""
        if last is None or last.level != step.level or abs(step.price - last.price) <= DUAL_TOLERANCE:
            return
        slope = (step.point.mean_price - last.point.mean_price) / (step.price - last.price)
        secant = 1 / slope if slope > 0 else np.inf
        change = parameters.PUN_GAIN_CHANGE
        self._gain = float(
            np.clip(np.clip(secant, self._gain / change, self._gain * change), *parameters.PUN_GAIN_RANGE)
        )

    def _try_volume(self, mw: float) -> None:
        self._range_mw = mw, mw
        self._premium = 0.0
