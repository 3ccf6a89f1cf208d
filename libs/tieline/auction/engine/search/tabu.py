"""Tabu search over the orders in and around one zone, against a model of how prices answer.

Each step tries every single change at once, and takes the best one that is not *tabu*: an order that has just changed
must stay so for a few steps. Selections in which somebody loses may be crossed, at a penalty.

The search only proposes; an LP then checks. Orders act through the zone's own response curve as far as their price is
coupled to the zone's, and through a linear price impact for the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tieline.auction.engine import parameters
from tieline.auction.engine.search.response import Response
from tieline.optimisation.arrays import TINY, Floats, Mask
from tieline.optimisation.problem import DUAL_TOLERANCE


@dataclass(frozen=True)
class Choices:
    """The orders that may change. Amounts of money are per hour of a period."""

    profile: Floats
    """By order and time slot: the MW that it adds to the zone."""
    slot_periods: Floats
    volume: Floats
    cost: Floats
    """Less what the order earns apart from the zone's price."""
    remote_impact: Floats
    """How much one order's acceptance lowers another's gain, apart from the zone's price."""
    impact: Floats
    """Roughly how much an order's gain falls in all as its own ratio goes from 0 to 1."""
    min_ratio: Floats
    start: Floats
    """The ratios at which no power is added."""
    needs: Mask
    """Row i: order i and all its ancestors."""
    excludes: Mask
    """Row i: the other members of order i's exclusive group."""


class Tabu:
    """One tabu search. A point is a ratio for each choice."""

    def __init__(
        self, choices: Choices, response: Response, side_cost: Callable[[Floats], float], rng: np.random.Generator
    ) -> None:
        """`side_cost` prices what the zone's new prices do to orders that may not change."""
        self.choices = choices
        self.response = response
        self.side_cost = side_cost
        self.rng = rng
        self._delivery = (choices.profile * choices.slot_periods).T.copy()
        self._hurdle = choices.cost
        self._family = choices.needs.astype(float)
        self._has_families = bool(choices.needs.sum() > len(choices.needs))
        self._drops = choices.needs.T.copy()
        self._displaces = self._family @ choices.excludes @ self._drops > 0
        self._partial = np.flatnonzero(choices.min_ratio < 1)
        self._order = np.concatenate([np.arange(len(choices.cost)), self._partial])

    def calibrate(self, ratios: Floats, gain: Floats) -> None:
        """Makes the model give these gains at these ratios."""
        self._hurdle = self._hurdle + self._evaluate(ratios[None])[2][0] - gain

    def objective(self, ratios: Floats) -> float:
        """The model's objective at these ratios."""
        return float(self._evaluate(ratios[None])[0][0])

    def run(self, ratios: Floats, to_beat: float, iterations: int) -> Floats | None:
        """The best ratios found that make no loss and score under `to_beat`."""
        count = len(ratios)
        rng = self.rng
        impact = self.choices.impact + TINY
        best = None
        home = ratios
        weight = 1.0
        idle = 0
        gain = self._evaluate(ratios[None])[2][0]
        free_at = np.zeros(count, np.int64)
        # A restart forces one order over, and favours large ones near the money.
        appeal = np.sqrt(impact) * impact / (np.abs(gain) + impact)
        for iteration in range(iterations):
            if kicked := idle >= parameters.RESTART_AFTER:
                ratios = home
                idle = 0
                weight = float(np.exp(rng.uniform(*parameters.RESTART_LOG_WEIGHT_RANGE)))
                gain = self._evaluate(ratios[None])[2][0]
                free_at[:] = 0
            trials = self._moves(ratios, gain)
            objective, loss, gains, prices = self._evaluate(trials)
            hopeful = np.flatnonzero((loss == 0) & (objective < to_beat))
            for move in hopeful[np.argsort(objective[hopeful], kind="stable")[: parameters.HOPEFUL_MOVES]].tolist():
                if (score := objective[move] + self.side_cost(prices[move])) < to_beat:
                    best = trials[move]
                    home = trials[move]
                    to_beat = score - DUAL_TOLERANCE
                    idle = 0
            if kicked:
                move = int(rng.choice(count, p=appeal / appeal.sum()))
            else:
                changed = trials != ratios
                allowed = changed.any(1) & ~changed[:, free_at > iteration].any(1)
                move = int(np.argmin(np.where(allowed, objective + weight * loss, np.inf)))
            free_at[self._order[move]] = iteration + (
                parameters.RESTART_AFTER if kicked else rng.integers(*parameters.TENURE_RANGE)
            )
            ratios = trials[move]
            gain = gains[move]
            idle = idle + 1
            lightest, heaviest = parameters.LOSS_WEIGHT_RANGE
            if loss[move] > 0:
                weight = min(weight * parameters.LOSS_WEIGHT_RISE, heaviest)
            else:
                weight = max(weight / parameters.LOSS_WEIGHT_FALL, lightest)
        return best

    def _evaluate(self, ratios: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """For each row of ratios: the objective, the summed losses, each order's gain at ratio 1, and the prices."""
        choices = self.choices
        partial = self._partial
        change = ratios - self.choices.start
        price, worth = self.response.at(change @ choices.profile)
        remote = change @ choices.remote_impact
        gain = price @ self._delivery - remote - self._hurdle
        held = ratios * (gain - parameters.SAFETY_EUR_PER_MWH * choices.volume)
        # Above its minimum, a block gives way before it loses.
        spare = (ratios[:, partial] - choices.min_ratio[partial]) * choices.impact[partial]
        relief = np.minimum(spare, parameters.GIVING_WAY_SHARE * choices.impact[partial])
        held[:, partial] = np.maximum(held[:, partial], np.minimum(held[:, partial] + relief, 0))
        if self._has_families:
            held = held @ self._family
        objective = change @ choices.cost + np.einsum("ij,ij->i", remote, change) / 2 - worth @ choices.slot_periods
        return objective, -np.minimum(held, 0).sum(1), gain, price

    def _moves(self, ratios: Floats, gain: Floats) -> Floats:
        """One row for flipping each order, and one for moving each curtailable block to where it breaks even."""
        choices = self.choices
        partial = self._partial
        on = ratios > 0
        even = np.minimum(
            np.maximum(ratios + gain / (choices.impact + TINY), np.maximum(choices.min_ratio, parameters.LEAST_RATIO)),
            1,
        )
        trials = np.tile(ratios, (len(self._order), 1))
        flipped = trials[: len(ratios)]
        flipped *= ~np.where(on[:, None], self._drops, self._displaces)
        flipped += choices.needs * np.where(on, 0, even)
        moves = np.flatnonzero(on[partial] & (np.abs(even - ratios)[partial] > parameters.LEAST_RATIO_MOVE))
        trials[len(ratios) + moves, partial[moves]] = even[partial[moves]]
        return trials
