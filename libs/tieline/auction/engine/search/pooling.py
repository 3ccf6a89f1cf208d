"""Solves the relaxation of an auction with very many flexible orders.

In the relaxation a flexible order may spread over any time units. So it does not matter which order delivers when: the
orders of one zone and side fill a *pool*, and the pool delivers wherever prices are best. That LP has a column for each
order and for each pool and time unit, in place of one for every pair, and it has the same optimum and prices. The
accepted orders are then packed into the time units as the pools delivered.
"""

import heapq
from dataclasses import replace

import numpy as np

from tieline.auction.engine.model import Model
from tieline.optimisation.arrays import Floats, Ints, Mask, positions
from tieline.optimisation.highs import Spend
from tieline.optimisation.problem import DUAL_TOLERANCE, Problem, ProblemBuilder, Solution
from tieline.optimisation.program import Program


class PooledRelaxation:
    """The pooled LP: the model's other columns and rows first, then the orders', the deliveries' and the pools'."""

    def __init__(self, model: Model) -> None:
        self._model = model
        whole = model.problem
        flexible = model.flexible
        self._columns = np.delete(np.arange(len(whole.cost)), flexible.columns)
        self._rows = np.delete(np.arange(len(whole.lazy)), flexible.rows)
        rest = whole.part(self._columns, self._rows)
        builder = ProblemBuilder()
        builder.columns(len(rest.cost), rest.cost, rest.lower, rest.upper)
        builder.rows(len(rest.lazy), rest.row_lower, rest.row_upper)
        builder.entries(rest.matrix.row, rest.matrix.column, rest.matrix.value)

        sells = np.array([order.sign > 0 for order in flexible.orders])
        kinds, self._pool = np.unique(2 * flexible.zone + sells, return_inverse=True)
        first = flexible.columns[flexible.first_option]
        self._volume = model.volume[first]
        self._orders = builder.columns(len(first), whole.cost[first], upper=1)
        self._deliveries: list[Ints] = []
        """By pool: a column for each time unit."""
        balances = builder.rows(len(kinds), 0, 0)
        builder.entries(balances[self._pool], self._orders, self._volume)
        for balance, kind in zip(balances, kinds.tolist(), strict=True):
            nodes = np.unique(model.node[kind // 2])
            self._deliveries.append(builder.columns(len(nodes)))
            builder.entries(nodes, self._deliveries[-1], 1 if kind % 2 else -1)
            builder.entries(balance, self._deliveries[-1], -1)
        lazy = np.append(rest.lazy, np.zeros(len(kinds), bool))
        curved = positions(self._columns, len(whole.cost))[whole.curved]
        self._problem: Problem = replace(builder.build(), lazy=lazy, curved=curved, curves=whole.curves)

    def solve(self, guess: Floats, unused: Mask, spend: Spend) -> Solution | None:
        """In the model's numbering. Each order stands in one time unit, so the zones balance only roughly."""
        model = self._model
        whole = self._model.problem
        flexible = self._model.flexible
        resting = np.zeros(len(self._problem.cost), bool)
        resting[: len(self._columns)] = unused[self._columns]
        if (pooled := Program(self._problem, spend).start(guess, resting).solve(model.rough_gap)) is None:
            return None
        x, y = np.zeros(len(whole.cost)), np.zeros(len(whole.lazy))
        x[self._columns] = pooled.x[: len(self._columns)]
        x[flexible.columns[self._packed(pooled.x)]] = pooled.x[self._orders]
        y[self._rows] = pooled.y[: len(self._rows)]
        # An order's own row takes a hair more than its best gain, so that no option seems to pay by itself.
        gain = (whole.matrix.transposed @ y - whole.cost)[flexible.columns]
        y[flexible.rows] = -np.maximum(np.maximum.reduceat(gain, flexible.first_option) + DUAL_TOLERANCE, 0)
        value = whole.matrix.transposed @ y
        bound = whole.lagrangian(x, y, value, whole.lower, whole.upper)
        return Solution(x, y, value, whole.lower, whole.upper, pooled.objective, bound)

    def _packed(self, pooled_x: Floats) -> Ints:
        """By order: its option. The largest order goes first, each to the time unit with most room left."""
        accepted = self._volume * pooled_x[self._orders]
        rooms = [[(-room, unit) for unit, room in enumerate(pooled_x[pool].tolist())] for pool in self._deliveries]
        for heap in rooms:
            heapq.heapify(heap)
        option = self._model.flexible.first_option.copy()
        for order in np.argsort(-accepted, kind="stable").tolist():
            heap = rooms[self._pool[order]]
            negated_room, unit = heap[0]
            heapq.heapreplace(heap, (negated_room + accepted[order], unit))
            option[order] += unit
        return option
