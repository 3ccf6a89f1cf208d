"""A selection with volumes that maximise surplus: what pricing and the tie rules start from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.model.draft import Trait
from tieline.auction.engine.schedules import scheduled_nodes
from tieline.optimisation.arrays import Floats, Ints, Mask, positions
from tieline.optimisation.problem import AMOUNT_TOLERANCE, DUAL_TOLERANCE, ProblemBuilder, Solution

LAST_DIGITS_MW = 1e-9
"""A volume this far past the end of a step still stands at that end, and has not reached the next step's price."""
NOISE = 1e-5
"""How far the solver's duals may miss a marginal cost and still be taken as meeting it."""


@dataclass(frozen=True)
class Prices:
    """Prices that fit an outcome."""

    published: Floats
    """By node, within the limits."""
    y: Floats
    """Row duals. A node's may lie beyond the limit at which its published price stands."""


@dataclass(frozen=True)
class Face:
    """Column and row bounds within which every point has the same surplus."""

    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats


class Outcome:
    """An exact solution for the selection `on`, with the prices and other volumes that it leaves open."""

    def __init__(self, model: Model, solution: Solution, on: Mask) -> None:
        self.model = model
        self.solution = solution
        self.on = on
        self.x = solution.x
        self.lower, self.upper = model.bounds(on, ~on)
        for columns in (
            model.supply.columns,
            model.scheduled,
            *(np.append(pun.columns, pun.total) for pun in model.pun),
        ):
            self.lower[columns], self.upper[columns] = solution.lower[columns], solution.upper[columns]
        self.y = np.where(model.is_valid_inequality, 0, solution.y)
        self.value = model.problem.matrix.transposed @ self.y
        self.activity = model.problem.matrix @ self.x

    @cached_property
    def marginal_range(self) -> tuple[Floats, Floats]:
        """By column: the values at which its volume is the best one. Consistent to the last digit with `value`."""
        problem = self.model.problem
        value = self.value
        low, high = problem.marginal_range(self.x, self.lower, self.upper)
        noise = NOISE + self.solution.dual_error
        agreed = (low - noise <= value) & (value <= high + noise)
        curves = problem.curves
        curved = problem.curved
        amount = self.x[problem.curved]
        numbers = np.arange(len(curved))
        first = curves.stretch_at_amount(numbers, amount - AMOUNT_TOLERANCE, "left") + 1
        last = curves.stretch_at_amount(numbers, amount + AMOUNT_TOLERANCE, "right")
        # A range ends at the vertices that the volume touches. Between vertices it is a single value.
        at_vertex = first <= last
        low[curved] = np.where(at_vertex & np.isfinite(low[curved]), curves.marginal[first], low[curved])
        high[curved] = np.where(at_vertex & np.isfinite(high[curved]), curves.marginal[last], high[curved])
        sharp = high - low <= NOISE
        sharp[curved] |= ~at_vertex & np.isfinite(high - low)[curved]
        return (
            np.where(agreed, np.where(sharp, value, np.minimum(low, value)), low),
            np.where(agreed, np.where(sharp, value, np.maximum(high, value)), high),
        )

    def face(self, prices: Prices | None = None) -> Face:
        """The volumes of equal surplus; given prices, those that fit them too."""
        model = self.model
        problem = self.model.problem
        supply = self.model.supply
        numbers = np.arange(len(supply.columns))
        amount = self.x[supply.columns]
        cost = problem.cost.copy()
        cost[supply.columns] = marginal = self.curve_marginals
        free = np.abs(cost - self.value) <= DUAL_TOLERANCE
        tight = np.abs(self.y) > DUAL_TOLERANCE
        if prices is not None:
            value = problem.matrix.transposed @ prices.y
            value += model.traits[Trait.TAKES_PRICE] * (
                model.delivery @ (prices.published - prices.y[: model.node_count])
            )
            is_pun = np.zeros(len(cost), bool)
            for pun in model.pun:
                is_pun[pun.columns] = True
            free &= is_pun | (np.abs(cost - value) <= NOISE)
            # A longer curve at the money on the network's prices may lose on the published ones, and must not grow.
            earned = model.delivery.rows(supply.columns) @ prices.published
            free[supply.columns] &= supply.side * (earned - marginal) >= -NOISE
            # A schedule keeps its gain at the published prices as long as it stays put where they are clipped.
            clipped = np.abs(prices.published - prices.y[: model.node_count]) > NOISE
            free[model.scheduled] &= ~clipped[scheduled_nodes(model)]
            tight |= np.abs(prices.y) > DUAL_TOLERANCE
        lower, upper = self.lower.copy(), self.upper.copy()
        flat = [supply.curves.amount_at(numbers, marginal, end) for end in ("left", "right")]
        moves = flat[1] - flat[0] > AMOUNT_TOLERANCE
        lower[supply.columns] = np.where(moves, np.maximum(flat[0], lower[supply.columns]), amount)
        upper[supply.columns] = np.where(moves, np.minimum(flat[1], upper[supply.columns]), amount)
        tight |= problem.row_lower == problem.row_upper
        row_lower = np.where(tight, self.activity, np.minimum(problem.row_lower, self.activity))
        row_upper = np.where(tight, self.activity, np.maximum(problem.row_upper, self.activity))
        row_lower[model.is_valid_inequality], row_upper[model.is_valid_inequality] = -np.inf, np.inf
        lower, upper = np.minimum(lower, self.x), np.maximum(upper, self.x)
        return Face(np.where(free, lower, self.x), np.where(free, upper, self.x), row_lower, row_upper)

    @cached_property
    def curve_marginals(self) -> Floats:
        """By group: the marginal cost at its volume that is nearest its value, snapped to a step that is near."""
        supply = self.model.supply
        curves = supply.curves
        numbers = np.arange(len(supply.columns))
        amount = self.x[supply.columns]
        value = self.value[supply.columns]
        least = curves.marginal_at(numbers, amount - LAST_DIGITS_MW, "left")
        marginal = np.clip(value, least, curves.marginal_at(numbers, amount + LAST_DIGITS_MW, "right"))
        vertex = curves.stretch_at_marginal(numbers, marginal, "right")
        for near in (vertex, vertex + 1):
            close = np.abs(curves.marginal[near] - marginal) <= DUAL_TOLERANCE
            low, high = (curves.amount_at(numbers, curves.marginal[near], end) for end in ("left", "right"))
            close &= (low - AMOUNT_TOLERANCE <= amount) & (amount <= high + AMOUNT_TOLERANCE) & (low < high)
            marginal = np.where(close, curves.marginal[near], marginal)
        return marginal

    def add_conditions(self, builder: ProblemBuilder, least: Floats) -> Ints:
        """A row for each binary that is on and must not lose, numbered by binary; -1 for the others.

        A child may hand any part of its gain to its parents, so that no gain covers two losses.
        """
        model = self.model
        bound = np.intersect1d(model.owner, np.flatnonzero(self.on))
        place = positions(bound, len(self.on))
        rows = np.where(place >= 0, builder.row_count + place, -1)
        builder.rows(len(bound), lower=least[bound])
        links = model.links[self.on[model.links].all(1)]
        builder.entries(rows[links], builder.columns(len(links))[:, None], [-1, 1])
        return rows
