"""Shares the time of a long search between zone searches, cluster bounds and the tree.

The three run as short tasks on workers. Zone searches propose better selections, cluster bounds tighten the
bound, and the tree does both where it can. The next task always goes to the kind that is furthest behind its share of
the effort.

The main thread holds a *working* selection, solved roughly, on which it tries each proposal. From time to time it
confirms that selection with an exact solve and the price check, and only then offers it to the incumbent.
"""

from collections.abc import Callable
from contextlib import closing
from itertools import count
from typing import Literal

import numpy as np

from tieline.auction.engine import parameters
from tieline.auction.engine.search.clusters import Cluster, make_clusters
from tieline.auction.engine.search.dive import descend, dive
from tieline.auction.engine.search.geography import Geography
from tieline.auction.engine.search.incumbent import Incumbent, tolerating_failure
from tieline.auction.engine.search.node_bounds import Bounder
from tieline.auction.engine.search.pipeline import Pipeline
from tieline.auction.engine.search.processes import ZoneSearchers
from tieline.auction.engine.search.tree import Tree
from tieline.auction.engine.search.work import Meter, WorkCounter
from tieline.auction.engine.search.zone_search import Proposal
from tieline.optimisation.arrays import TINY
from tieline.optimisation.problem import DUAL_TOLERANCE, Solution
from tieline.optimisation.program import Program

TaskKind = Literal["tree", "cluster", "zone"]
Apply = Callable[[], None]
Task = Callable[[Meter], Apply]
"""Works on its own data alone, and returns what the main line is to do with the outcome."""


class Improvement:
    """The long search. It starts from an incumbent that has a result."""

    def __init__(
        self, bounder: Bounder, program: Program, root: Solution, tree: Tree, incumbent: Incumbent, counter: WorkCounter
    ) -> None:
        assert incumbent.best is not None
        self._model = model = bounder.model
        self._program = program
        self._root = root
        self._tree = tree
        self._incumbent = incumbent
        self._counter = counter
        self._geography = Geography(model, root)
        self._spent: dict[TaskKind, float] = {"tree": 0.0, "cluster": 0.0, "zone": 0.0}
        self._tree_is_busy = False
        self._finished = False

        self._working = incumbent.best.solution
        self._is_confirmed = True
        self._confirm_at_effort = 0.0
        self._regrets = self._geography.regrets(self._working.x)

        clusters = make_clusters(bounder, self._geography, self._regrets) if len(model.zones) > 1 else []
        self._cluster_losses = dict.fromkeys(clusters, 0.0)
        self._last_gains = dict.fromkeys(clusters, np.inf)
        """For each cluster that is neither finished nor under way."""

        zones = len(model.zones)
        self._searchable = np.isin(np.arange(zones), self._geography.binary_zone)
        """By zone: whether it has orders to change, and no search under way."""
        self._fruitless_searches = np.zeros(zones)
        self._zone_effort = np.full(zones, parameters.TASK_EFFORT)
        self._effort_since_gain = 0.0
        self._seeds = count()

    def run(self, workers: int) -> None:
        """Returns once the tree is finished. The work counter usually ends it sooner."""
        searchers = ZoneSearchers(self._geography, in_processes=workers > 1 and self._model.is_large)
        with closing(searchers), Pipeline[Apply](self._counter, workers) as pipeline:
            while not self._finished:
                while pipeline.has_room and (task := self._next_task(searchers)):
                    pipeline.submit(task)
                apply = pipeline.take()
                apply()
                if not self._is_confirmed and self._counter.effort >= self._confirm_at_effort:
                    self._confirm()

    def _next_task(self, searchers: ZoneSearchers) -> Task | None:
        options: list[tuple[float, TaskKind, Callable[[], Task]]] = [(self._tree_share(), "tree", self._tree_task)]
        if self._last_gains:
            options.append((parameters.CLUSTER_SHARE, "cluster", self._cluster_task))
        if self._searchable.any():
            options.append((1, "zone", lambda: self._zone_task(searchers)))
        _, kind, make_task = min(options, key=lambda option: self._spent[option[1]] / option[0])
        if kind == "tree" and self._tree_is_busy:
            return None
        # Charged in advance, and corrected when the task is done.
        self._spent[kind] += parameters.TASK_EFFORT
        return make_task()

    def _tree_share(self) -> float:
        """The tree gains on the zone searches as they run dry, and soon where its nodes are cheap."""
        curves = len(self._model.supply.columns)
        cheapness = parameters.TREE_SHARE_CURVES / (curves + parameters.TREE_SHARE_CURVES)
        patience = parameters.TREE_SHARE_DOUBLING_EFFORT * len(self._model.binary_columns)
        growth = 1 + self._effort_since_gain / patience
        return min(parameters.LEAST_TREE_SHARE + cheapness, 1) * growth

    def _tree_task(self) -> Task:
        tree = self._tree
        known = Incumbent(self._incumbent.best)
        self._tree_is_busy = True

        def task(meter: Meter) -> Apply:
            tree.incumbent = known
            tree.program.spend = meter.spend
            while not tree.finished and meter.effort < parameters.TASK_EFFORT:
                tree.step()

            def apply() -> None:
                self._tree_is_busy = False
                self._finished = tree.finished
                self._spent["tree"] += meter.effort - parameters.TASK_EFFORT
                self._incumbent.nodes += known.nodes
                if known.valid_results and known.best is not None:
                    self._incumbent.offer(known.best)
                    if known.best.objective < self._working.objective:
                        self._adopt(known.best.solution)
                self._incumbent.prove(tree.bound)

            return apply

        return task

    def _cluster_task(self) -> Task:
        cluster: Cluster = max(self._last_gains, key=self._last_gains.__getitem__)
        del self._last_gains[cluster]
        assert self._incumbent.best is not None
        others = sum(self._cluster_losses.values()) - self._cluster_losses[cluster]
        most_loss = max(self._incumbent.best.objective - self._root.bound - others, 0)

        def task(meter: Meter) -> Apply:
            nodes = 0
            while not cluster.finished and meter.effort < parameters.TASK_EFFORT:
                cluster.step(most_loss, meter.spend)
                nodes += 1

            def apply() -> None:
                self._spent["cluster"] += meter.effort - parameters.TASK_EFFORT
                self._incumbent.nodes += nodes
                if not cluster.finished:
                    # Among clusters that gained nothing, the one that has waited longest goes next.
                    self._last_gains[cluster] = cluster.loss - self._cluster_losses[cluster] + 1 / self._counter.work
                self._cluster_losses[cluster] = cluster.loss
                self._incumbent.prove(self._root.bound + sum(self._cluster_losses.values()))

            return apply

        return task

    def _zone_task(self, searchers: ZoneSearchers) -> Task:
        promise = self._regrets + self._model.rough_gap + DUAL_TOLERANCE
        appeal = promise / (1 + self._fruitless_searches) ** parameters.FAILURE_POWER / np.sqrt(self._zone_effort)
        zone = int(np.argmax(np.where(self._searchable, appeal, -1)))
        base = self._working
        seed = next(self._seeds)
        self._searchable[zone] = False

        def task(meter: Meter) -> Apply:
            proposal = searchers.search(base, zone, seed, meter)
            return lambda: self._take_zone_search(zone, base, proposal, meter.effort)

        return task

    def _take_zone_search(self, zone: int, base: Solution, proposal: Proposal | None, effort: float) -> None:
        self._searchable[zone] = True
        self._zone_effort[zone] = effort + parameters.LEAST_ZONE_EFFORT
        self._spent["zone"] += effort - parameters.TASK_EFFORT
        before = self._working.objective
        if proposal is not None:
            with tolerating_failure():
                self._try(proposal)
        gain = before - self._working.objective
        if gain > 0:
            self._effort_since_gain = 0
            good_gain = parameters.GOOD_GAIN_SHARE * self._regrets[zone] + TINY
            self._fruitless_searches[zone] += 1 - min(gain / good_gain, 1)
            return
        self._effort_since_gain += effort
        # A proposal that failed only because the working selection has moved on says nothing against its zone.
        if proposal is None or base is self._working:
            self._fruitless_searches[zone] += 1

    def _try(self, proposal: Proposal) -> None:
        model = self._model
        on = model.selection(self._working.x)
        wanted = (on | proposal.added) & ~proposal.dropped
        if (wanted == on).all():
            return
        found = descend(model, self._program, wanted, ~wanted, model.rough_gap)
        to_beat = self._working.objective - parameters.LEAST_GAIN_GAPS * model.rough_gap
        if found is not None and found.objective < to_beat:
            self._adopt(found)
            self._is_confirmed = False

    def _adopt(self, solution: Solution) -> None:
        self._working = solution
        self._regrets = self._geography.regrets(solution.x)

    def _confirm(self) -> None:
        effort_before = self._counter.effort
        on = self._model.selection(self._working.x)
        with tolerating_failure():
            self._incumbent.offer(dive(self._model, self._program, on, ~on))
        assert self._incumbent.best is not None
        self._adopt(self._incumbent.best.solution)
        self._is_confirmed = True
        spent = self._counter.effort - effort_before
        self._confirm_at_effort = self._counter.effort + parameters.CONFIRM_SPACING * spent
