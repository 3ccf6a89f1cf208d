"""Raises the bound by branching within clusters of zones, each by itself.

At the relaxation's prices the problem falls apart: a cluster may trade freely over its borders at those prices. What
whole orders cost a cluster is then lost to the whole, and the clusters' losses add up. One tree over everything would
need the product of their trees to show as much.
"""

import heapq
from dataclasses import replace
from itertools import count

import numpy as np

from tieline.auction.engine import parameters
from tieline.auction.engine.search.break_even import break_even_cost
from tieline.auction.engine.search.geography import Geography
from tieline.auction.engine.search.incumbent import tolerating_failure
from tieline.optimisation.arrays import TINY, Floats, Ints, Mask, sums
from tieline.optimisation.highs import Spend
from tieline.optimisation.problem import DUAL_TOLERANCE
from tieline.optimisation.program import Program


class Cluster:
    """A small branch and bound over one cluster's orders, which only ever gives a bound."""

    def __init__(
        self, geography: Geography, columns: Ints, rows: Ints, cost: Floats, y: Floats, impact: Floats
    ) -> None:
        self.model = geography.model
        self.root = geography.root
        self._columns = columns
        self._rows = rows
        self._cost = cost
        self._y = y
        self._impact = impact
        self._program: Program | None = None
        self._ticket = count()
        self._open: list[tuple[float, int, tuple[int, ...], tuple[int, ...]]] = [(0.0, 0, (), ())]
        self._relaxed_bound = 0.0
        self.finished = False

    @property
    def loss(self) -> float:
        """What every selection loses in this cluster, at least."""
        return self._open[0][0] if self._open else np.inf

    def step(self, spend: Spend) -> None:
        """Explores the open node of least bound. Once that has no fractional binary, the loss is known."""
        node = heapq.heappop(self._open)
        with tolerating_failure():
            return self._explore(node[0], node[2], node[3], spend)
        heapq.heappush(self._open, node)
        self.finished = True

    def _explore(self, known: float, turned_on: tuple[int, ...], turned_off: tuple[int, ...], spend: Spend) -> None:
        model = self.model
        program = self._program or self._start()
        on, off = np.zeros((2, len(model.binary_columns)), bool)
        on[list(turned_on)], off[list(turned_off)] = True, True
        lower, upper = model.bounds(on, off)
        program.spend = spend
        program.set_bounds(lower[self._columns], upper[self._columns])
        gap = parameters.CLUSTER_GAP_PER_CURVE * len(program.problem.curved) + parameters.CLUSTER_GAP_SHARE * known
        if (solution := program.solve(gap)) is None:
            self.finished = not self._open
            return
        x, value = np.zeros((2, len(lower)))
        x[self._columns] = solution.x
        value[self._columns] = solution.value
        loss = max(
            known, solution.bound - self._relaxed_bound + break_even_cost(model, value[model.supply.columns], on)
        )
        ratio = x[model.binary_columns]
        fractional = model.fractional(x)
        if not fractional.any():
            # It stays in the heap as a bound. Finding it at the top with its own value ends the search.
            self.finished = not self._open or loss <= self._open[0][0]
            heapq.heappush(self._open, (loss, -next(self._ticket), turned_on, turned_off))
            return
        distance = np.minimum(ratio, model.min_ratio - ratio).clip(0)
        binary = int(np.argmax(np.where(fractional, distance**parameters.BRANCHING_POWER * self._impact + TINY, -1)))
        heapq.heappush(self._open, (loss, -next(self._ticket), (*turned_on, binary), turned_off))
        heapq.heappush(self._open, (loss, -next(self._ticket), turned_on, (*turned_off, binary)))

    def _start(self) -> Program:
        problem = replace(self.model.problem.part(self._columns, self._rows), cost=self._cost)
        value = problem.matrix.transposed @ self._y
        self._relaxed_bound = problem.lagrangian(
            self.root.x[self._columns], self._y, value, problem.lower, problem.upper
        )
        self._program = Program(problem).start_near(
            self._y, self.model.idle_margin[self._columns], step=parameters.CLUSTER_STEP_EUR_PER_MWH
        )
        return self._program


def make_clusters(geography: Geography, regrets: Floats) -> list[Cluster]:
    """Clusters grow around the zones of most regret. Their losses add to the relaxation's bound."""
    model = geography.model
    root = geography.root
    problem = model.problem
    parts = []
    for zones in _partition(geography, regrets):
        columns = geography.columns_in(zones, crossing=True)
        inside = problem.matrix.columns(columns).counts
        wholly_inside = (inside == problem.matrix.counts) & (inside > 0)
        parts.append((columns, np.flatnonzero(wholly_inside & np.append(zones, True)[geography.row_zone])))
    # A border's flows and their ramps belong to two clusters. Each bears half of their reduced costs and duals.
    column_shares = np.bincount(np.concatenate([columns for columns, _ in parts]), minlength=len(problem.cost))
    row_shares = np.bincount(np.concatenate([rows for _, rows in parts]), minlength=len(problem.lazy))
    impact = geography.self_impact(root.y)
    fractional = model.binary_columns[model.fractional(root.x)]
    clusters = []
    for columns, rows in parts:
        if np.isin(fractional, columns).any():
            y = root.y[rows] / row_shares[rows]
            value = (problem.matrix.transposed @ sums(rows, y, len(root.y)))[columns]
            cost = (problem.cost - root.value)[columns] / column_shares[columns] + value
            curved = np.isin(columns, problem.curved)
            # A curve has no linear cost that could stand for a row left outside, such as one that shares a shortage.
            if np.abs(value - root.value[columns])[curved].max(initial=0) > DUAL_TOLERANCE:
                continue
            cost[curved] = 0
            clusters.append(Cluster(geography, columns, rows, cost, y, impact))
    return clusters


def _partition(geography: Geography, regrets: Floats) -> list[Mask]:
    """A border that the relaxation leaves uncongested would be free flexibility, so clusters swallow those first."""
    model = geography.model
    root = geography.root
    lines = geography.model.lines
    count = len(regrets)
    problem = model.problem
    openness = np.zeros((count, count))
    for flows in (lines.forward, lines.backward):
        free = np.abs(problem.cost - root.value)[flows] < parameters.OPEN_BORDER_EUR_PER_MWH
        np.add.at(
            openness,
            (lines.source, lines.target),
            (free * np.sqrt(problem.upper[flows].clip(0, parameters.LARGEST_BORDER_MW))).sum(1),
        )
    openness += openness.T
    companions = np.eye(count, dtype=bool)
    for members in geography.regions:
        companions[np.ix_(members, members)] = True
    left = np.ones(count, bool)
    partition = []
    for seed in np.argsort(-regrets, kind="stable").tolist():
        if not left[seed]:
            continue
        zones = companions[seed].copy()
        while zones.sum() < parameters.CLUSTER_ZONES:
            pull = openness[zones].sum(0) * (left & ~zones & (companions.sum(1) == 1))
            if not pull.any():
                break
            zones[np.argmax(pull)] = True
        left &= ~zones
        partition.append(zones)
    return partition
