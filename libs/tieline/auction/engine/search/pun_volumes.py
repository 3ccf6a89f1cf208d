"""Finds the best PUN volumes of a selection, one period after another.

A period's orders fill by price, so one number describes them: the volume accepted. It is valid where buyers paying
the national price pay what the zones' prices ask. That imbalance jumps and is not monotonic, so intervals of the
volume are split until they either cannot hold a valid point or cannot beat the best one found.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.model.draft import Trait
from tieline.auction.engine.model.pun import PunPeriod
from tieline.auction.engine.parameters import PUN_POINTS, PUN_SWEEPS
from tieline.auction.engine.price_system import FAR_PRICE, PUN_SLACK_EUR
from tieline.auction.engine.search.directions import solve_one_way
from tieline.optimisation.arrays import TINY, Floats, Mask
from tieline.optimisation.problem import DUAL_TOLERANCE, Solution
from tieline.optimisation.program import Program

RESOLUTION_MW = 2e-7
NEGLIGIBLE = 1e-4
"""A gain in the objective that is not worth another solve."""
FIRST_STEP_MW = 1e-3
"""The extra volume that shows whether more can be had at no cost."""
RELATIVE_NOISE = 1e-14
FAR_NATIONAL_PRICE = 1e9
"""Stands in for the open end of a price range."""


@dataclass(frozen=True)
class _Point:
    mw: float
    solution: Solution | None
    """None where the grid cannot deliver the volume, or cannot do without more."""
    accepted: Floats
    price: Floats
    """By order."""


def balance_pun_thoroughly(model: Model, program: Program, relaxed: Solution, on: Mask) -> tuple[Solution | None, bool]:
    """The selection's solution with valid PUN volumes, and whether it is surely the best such."""
    lower, upper = model.selection_bounds(relaxed, on)
    upper = np.minimum(upper, relaxed.upper)
    coupled = len(model.pun) > 1 and _periods_are_coupled(model, lower, upper)
    current = relaxed
    complete = True
    for _ in range(PUN_SWEEPS if coupled else 1):
        before = [current.x[pun.total] for pun in model.pun]
        for pun in model.pun:
            search = _PeriodSearch(model, program, pun, lower, upper)
            best = search.run(current)
            complete &= search.complete
            if best is None or best.solution is None:
                return None, complete and not coupled and not model.regions
            current = best.solution
            pun.fill(best.mw, lower, upper)
        if np.allclose(before, [current.x[pun.total] for pun in model.pun], 0, RESOLUTION_MW):
            break
    # Pruning takes prices to rise with demand, which a flow-based region does not promise.
    return current, complete and not coupled and not model.regions


def _periods_are_coupled(model: Model, lower: Floats, upper: Floats) -> bool:
    spanning = (model.delivery.counts > 1) & (lower < upper) & (model.traits[Trait.NEEDS] == 0)
    ramps = any(limit.couples_periods for limit in model.limits)
    gradients = any(len(part.gradient_rows) and lower[part.column] > 0 for part in model.complex)
    schedules = any(len(schedule.rows) for schedule in model.schedules)
    return bool(spanning.any()) or ramps or gradients or schedules or model.node_count < model.node.size


class _PeriodSearch:
    def __init__(self, model: Model, program: Program, pun: PunPeriod, lower: Floats, upper: Floats) -> None:
        self.model = model
        self.program = program
        self.pun = pun
        self.lower = lower
        self.upper = upper
        self.allowed = model.case.pun_tolerance / model.case.period_hours
        self.complete = True
        self.start_mw = 0.0
        self.best: _Point | None = None

    def run(self, start: Solution) -> _Point | None:
        self._find_most_surplus(start)
        if self.best is not None:
            self._find_most_volume(self.best)
        return self.best

    def _find_most_volume(self, best: _Point) -> None:
        """Takes more of a level that is at the money, as long as that costs nothing and stays valid."""
        low = best.mw
        high = float(self.pun.level_end_mw[-1])
        step = FIRST_STEP_MW
        while high - low > RESOLUTION_MW:
            point = self._point(min(low + step, high))
            balances = self._may_balance(point, point, *self.pun.price_range(point.mw, 0))
            if balances and self._cost(point) <= self._cost(best) + TINY + RELATIVE_NOISE * abs(self._cost(best)):
                self.best, low, step = point, point.mw, high - point.mw if low == best.mw else (high - point.mw) / 2
            elif low == best.mw:
                return
            else:
                high = point.mw
                step = (point.mw - low) / 2

    def _find_most_surplus(self, start: Solution) -> None:
        pun = self.pun
        self.start_mw = min(float(start.x[self.pun.total]), float(self.pun.level_end_mw[-1]))
        middle = self._point(self.start_mw)
        was_open = start.lower[pun.total] < start.upper[pun.total]
        if self._cost(self.best) <= start.objective + NEGLIGIBLE and was_open:
            return
        waiting: list[tuple[float, float, _Point, _Point]] = []
        self._queue(waiting, self._point(0), middle)
        self._queue(waiting, middle, self._point(float(pun.level_end_mw[-1])))
        for _ in range(PUN_POINTS):
            if not waiting or waiting[0][0] >= self._cost(self.best) - NEGLIGIBLE:
                return
            _, _, left, right = heapq.heappop(waiting)
            ends = pun.level_end_mw[(left.mw < pun.level_end_mw) & (pun.level_end_mw < right.mw)]
            middle = self._point(float(ends[len(ends) // 2]) if len(ends) else (left.mw + right.mw) / 2)
            self._queue(waiting, left, middle)
            self._queue(waiting, middle, right)
        self.complete = False

    def _point(self, mw: float) -> _Point:
        model = self.model
        pun = self.pun
        lower = self.lower.copy()
        upper = self.upper.copy()
        pun.fill(mw, lower, upper)
        solution = solve_one_way(model, self.program, lower, upper)
        if solution is None:
            limits = model.max_price if mw >= self.start_mw else model.min_price
            return _Point(mw, None, upper[pun.columns], np.clip(limits[pun.nodes], -FAR_PRICE, FAR_PRICE))
        point = _Point(mw, solution, solution.x[pun.columns], model.published(solution.y)[pun.nodes])
        if self._may_balance(point, point, *pun.price_range(mw, 0)):
            self._offer(point)
        return point

    def _queue(self, waiting: list[tuple[float, float, _Point, _Point]], left: _Point, right: _Point) -> None:
        if left.mw >= right.mw or (left.solution is None and right.solution is None):
            return
        high, low = self.pun.price_range(left.mw, 0)[0], self.pun.price_range(right.mw, 0)[1]
        if right.solution is None and left.solution is not None:
            right = _Point(right.mw, None, np.maximum(right.accepted, left.accepted), right.price)
        if right.mw - left.mw <= RESOLUTION_MW:
            # Prices jump here, and pricing may pick any of those in between. The national price may jump too.
            side = left if left.solution is not None else right
            if self._may_balance(
                _Point(side.mw, None, side.accepted, left.price),
                _Point(side.mw, None, side.accepted, right.price),
                *self.pun.price_range(side.mw),
                PUN_SLACK_EUR / 2 / self.model.case.period_hours,
            ):
                self._offer(side)
        elif self._may_balance(left, right, low, high):
            # Surplus is concave in each zone's volume, so the prices at either end bound it over the interval.
            width = right.mw - left.mw
            bounds = [-np.inf]
            moving = np.flatnonzero((self.pun.level_price <= high) & (self.pun.level_price >= low))
            orders = np.isin(self.pun.level, moving)
            if left.solution is not None:
                lowest = left.solution.y[self.pun.nodes[orders]].min()
                bounds.append(left.solution.objective - width * max(high - lowest, 0))
            if right.solution is not None:
                highest = right.solution.y[self.pun.nodes[orders]].max()
                bounds.append(right.solution.objective - width * max(highest - low, 0))
            heapq.heappush(waiting, (max(bounds), left.mw, left, right))

    def _may_balance(self, left: _Point, right: _Point, low: float, high: float, slack: float = DUAL_TOLERANCE) -> bool:
        """Whether the imbalance can be within its tolerance between two points, at a national price in this range."""
        volumes = np.array([left.accepted, right.accepted])
        low, high = max(low, -FAR_NATIONAL_PRICE), min(high, FAR_NATIONAL_PRICE)
        most = (volumes * (high - np.minimum(left.price, right.price))).max(0).sum()
        least = (volumes * (low - np.maximum(left.price, right.price))).min(0).sum()
        return bool(most >= -self.allowed - slack and least <= self.allowed + slack)

    def _offer(self, point: _Point) -> None:
        if self._cost(point) < self._cost(self.best):
            self.best = point

    @staticmethod
    def _cost(point: _Point | None) -> float:
        return np.inf if point is None or point.solution is None else point.solution.objective
