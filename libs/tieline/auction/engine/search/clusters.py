"""Raises the bound by branching within clusters of zones, each by itself.

At the relaxation's prices the problem falls apart: a cluster may trade freely over its borders at those prices. What
whole orders cost a cluster is then lost to the whole, and the clusters' losses add up. One tree over everything would
need the product of their trees to show as much.
"""

from dataclasses import replace

import numpy as np

from tieline.auction.engine import parameters
from tieline.auction.engine.search.branching import Brancher, SolvedNode
from tieline.auction.engine.search.geography import Geography
from tieline.auction.engine.search.incumbent import tolerating_failure
from tieline.auction.engine.search.losses import family_gains
from tieline.auction.engine.search.node_bounds import Bounder
from tieline.auction.engine.search.nodes import Child, Node, OpenNodes
from tieline.optimisation.arrays import Floats, Ints, Mask, sums
from tieline.optimisation.highs import Spend
from tieline.optimisation.problem import DUAL_TOLERANCE, Solution
from tieline.optimisation.program import Program


class Cluster:
    """A small branch and bound over one cluster's orders, which only ever gives a bound.

    Its objectives count from that of the relaxation, so a bound is a loss.
    """

    def __init__(
        self, bounder: Bounder, root: Solution, zones: Mask, columns: Ints, rows: Ints, cost: Floats, y: Floats
    ) -> None:
        self.model = bounder.model
        self.root = root
        self._bounder = bounder
        self._zones = zones
        self._columns = columns
        self._rows = rows
        self._cost = cost
        self._y = y
        self._program: Program | None = None
        self._relaxed_bound = 0.0
        self._brancher = Brancher(bounder, np.isin(self.model.binary_columns, columns))
        self._nodes = OpenNodes(Node.root(len(self.model.binary_columns)), 0.0)

    @property
    def loss(self) -> float:
        """What every valid selection loses in this cluster, at least."""
        return self._nodes.bound

    @property
    def finished(self) -> bool:
        """Whether the loss can rise no further."""
        return self._nodes.open_bound >= self._nodes.closed_bound

    def step(self, most_loss: float, spend: Spend) -> None:
        """Explores the open node of least bound. A loss beyond `most_loss` is of no further use."""
        nodes = self._nodes
        node = nodes.pop()
        children = None
        with tolerating_failure():
            children = self._explore(node, most_loss, spend)
        if children is None:
            nodes.close(nodes.current_bound)
        nodes.close(most_loss)
        nodes.finish(children or [], most_loss)

    def _explore(self, node: Node, cutoff: float, spend: Spend) -> list[Child] | None:
        """None if the node cannot be split."""
        decided = node.decided()
        solution = self._solve(decided, cutoff, spend)
        if solution is None or solution.bound > cutoff:
            self._brancher.pseudo_costs.learn(node.branch, cutoff)
            return []
        bounds = self._bounder.bounds(solution, decided.on, cutoff, spend, self._zones)
        self._brancher.pseudo_costs.learn(node.branch, min(bounds.whole, cutoff))
        self._nodes.current_bound = max(self._nodes.current_bound, bounds.whole)
        return [] if bounds.whole > cutoff else self._brancher.split(SolvedNode(decided, solution, bounds), cutoff)

    def _solve(self, node: Node, cutoff: float, spend: Spend) -> Solution | None:
        """In the whole model's numbering, where nothing outside the cluster trades or has a reduced cost."""
        model = self.model
        program = self._program or self._start()
        lower, upper = model.bounds(node.on, node.off)
        program.spend = spend
        program.set_bounds(lower[self._columns], upper[self._columns])
        gap = parameters.CLUSTER_GAP_PER_CURVE * len(program.problem.curved)
        gap += parameters.CLUSTER_GAP_SHARE * self._nodes.current_bound
        if (local := program.solve(gap, cutoff + self._relaxed_bound)) is None:
            return None
        value = model.problem.cost.copy()
        value[self._columns] += local.value - self._cost
        y = self.root.y.copy()
        y[self._rows] = local.y
        x = sums(self._columns, local.x, len(lower))
        objective, bound = (each - self._relaxed_bound for each in (local.objective, local.bound))
        return Solution(x, y, value, lower, upper, objective, bound)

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


def make_clusters(bounder: Bounder, geography: Geography, regrets: Floats) -> list[Cluster]:
    """Clusters grow around the zones of most regret. Their losses add to the relaxation's bound."""
    model = geography.model
    root = geography.root
    problem = model.problem
    parts = []
    for zones in _partition(geography, regrets):
        columns = geography.columns_in(zones, crossing=True)
        inside = problem.matrix.columns(columns).counts
        wholly_inside = (inside == problem.matrix.counts) & (inside > 0)
        parts.append((zones, columns, np.flatnonzero(wholly_inside & np.append(zones, True)[geography.row_zone])))
    # A border's flows and their ramps belong to two clusters. Each bears half of their reduced costs and duals.
    column_shares = np.bincount(np.concatenate([columns for _, columns, _ in parts]), minlength=len(problem.cost))
    row_shares = np.bincount(np.concatenate([rows for _, _, rows in parts]), minlength=len(problem.lazy))
    loses = family_gains(model, root.x, root.y) < -parameters.CLEAR_LOSS_EUR_PER_MWH
    doubtful = model.binary_columns[model.fractional(root.x) | loses]
    clusters = []
    for zones, columns, rows in parts:
        if np.isin(doubtful, columns).any():
            y = root.y[rows] / row_shares[rows]
            value = (problem.matrix.transposed @ sums(rows, y, len(root.y)))[columns]
            cost = (problem.cost - root.value)[columns] / column_shares[columns] + value
            curved = np.isin(columns, problem.curved)
            # A curve has no linear cost that could stand for a row left outside, such as one that shares a shortage.
            if np.abs(value - root.value[columns])[curved].max(initial=0) > DUAL_TOLERANCE:
                continue
            cost[curved] = 0
            clusters.append(Cluster(bounder, root, zones, columns, rows, cost, y))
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
