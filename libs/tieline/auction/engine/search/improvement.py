"""Shares the time of a long search between zone searches, cluster bounds and the tree."""

from collections.abc import Callable
from itertools import count

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.search.clusters import Cluster, make_clusters
from tieline.auction.engine.search.dive import descend, dive
from tieline.auction.engine.search.geography import Geography
from tieline.auction.engine.search.incumbent import Incumbent, tolerating_failure
from tieline.auction.engine.search.pipeline import Pipeline, Task
from tieline.auction.engine.search.tree import Tree
from tieline.auction.engine.search.work import Meter, WorkCounter
from tieline.auction.engine.search.zone_search import Proposal, search_zone
from tieline.optimisation.arrays import Mask
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import Program

TASK_EFFORT = 0.5
CLUSTER_SHARE = 0.2
CONFIRM_SPACING = 4
"""Exact prices are dear, so this many times their cost goes into searching before they are worked out again."""


class Improvement:
    """The main line holds a working selection, solved roughly, which is confirmed from time to time."""

    def __init__(
        self,
        model: Model,
        program: Program,
        root: Solution,
        tree: Tree,
        incumbent: Incumbent,
        counter: WorkCounter,
    ) -> None:
        assert incumbent.best is not None
        self.model = model
        self.program = program
        self.tree = tree
        self.incumbent = incumbent
        self.counter = counter
        self.gap = model.rough_gap
        self.geography, self.root = Geography(model, root), root
        self.working, self.unconfirmed, self.confirm_at = incumbent.best.solution, False, 0.0
        self.regrets = self.geography.regrets(self.working.x)
        self.clusters = make_clusters(self.geography, self.regrets) if len(model.zones) > 1 else []
        self.losses = dict.fromkeys(self.clusters, 0.0)
        self.promise = dict.fromkeys(self.clusters, np.inf)
        """By cluster that is neither finished nor under way: its last gain."""
        zones = len(model.zones)
        self.searchable = np.isin(np.arange(zones), self.geography.binary_zone)
        self.failures, self.zone_effort = np.zeros(zones), np.full(zones, TASK_EFFORT)
        self.tree_busy = self.finished = False
        self.spent = {"tree": 0.0, "cluster": 0.0, "zone": 0.0}
        self.barren_effort = 0.0
        """Spent on zone searches since the last one that gained."""
        self._seeds = count()

    def run(self, workers: int) -> None:
        with Pipeline(self.counter, workers) as pipeline:
            while not self.finished:
                while pipeline.has_room and (task := self._next_task()):
                    pipeline.submit(task)
                pipeline.take()
                if self.unconfirmed and self.counter.effort >= self.confirm_at:
                    self._confirm()

    def _next_task(self) -> Task | None:
        # The tree gains on the zone searches as they run dry, and soon where its nodes are cheap.
        tree_share = min(0.02 + 200 / (len(self.model.supply.columns) + 200), 1) * (1 + self.barren_effort / 10)
        options: list[tuple[float, str, Callable[[], Task]]] = []
        if not self.tree_busy:
            options.append((tree_share, "tree", self._tree_task))
        if self.promise:
            options.append((CLUSTER_SHARE, "cluster", self._cluster_task))
        if self.searchable.any():
            options.append((1, "zone", self._zone_task))
        if not options:
            return None
        _, kind, make = min(options, key=lambda option: self.spent[option[1]] / option[0])
        self.spent[kind] += TASK_EFFORT
        return make()

    def _tree_task(self) -> Task:
        tree, known, self.tree_busy = self.tree, Incumbent(self.incumbent.best), True

        def task(meter: Meter) -> Callable[[], None]:
            tree.incumbent, tree.program.spend = known, meter.spend
            while not tree.finished and meter.effort < TASK_EFFORT:
                tree.step()

            def apply() -> None:
                self.tree_busy, self.finished = False, tree.finished
                self.spent["tree"] += meter.effort - TASK_EFFORT
                self.incumbent.nodes += known.nodes
                if known.valid_results and known.best is not None:
                    self.incumbent.offer(known.best)
                    if known.best.objective < self.working.objective:
                        self._adopt(known.best.solution)
                self.incumbent.prove(tree.bound)

            return apply

        return task

    def _cluster_task(self) -> Task:
        cluster: Cluster = max(self.promise, key=self.promise.__getitem__)
        del self.promise[cluster]

        def task(meter: Meter) -> Callable[[], None]:
            nodes = 0
            while not cluster.finished and meter.effort < TASK_EFFORT:
                cluster.step(meter.spend)
                nodes += 1

            def apply() -> None:
                self.spent["cluster"] += meter.effort - TASK_EFFORT
                self.incumbent.nodes += nodes
                if not cluster.finished:
                    self.promise[cluster] = cluster.loss - self.losses[cluster] + 1 / self.counter.work
                self.losses[cluster] = cluster.loss
                self.incumbent.prove(self.root.bound + sum(self.losses.values()))

            return apply

        return task

    def _zone_task(self) -> Task:
        appeal = (self.regrets + self.gap + 1e-6) / (1 + self.failures) ** 1.5 / np.sqrt(self.zone_effort)
        zone, base, seed = int(np.argmax(np.where(self.searchable, appeal, -1))), self.working, next(self._seeds)
        self.searchable[zone] = False

        def task(meter: Meter) -> Callable[[], None]:
            proposal = None
            with tolerating_failure():
                proposal = search_zone(self.geography, base, zone, seed, meter.spend)

            def apply() -> None:
                self.searchable[zone], self.zone_effort[zone] = True, meter.effort + 0.01
                self.spent["zone"] += meter.effort - TASK_EFFORT
                before = self.working.objective
                if proposal is not None:
                    with tolerating_failure():
                        self._try(proposal)
                gain = before - self.working.objective
                self.barren_effort = 0 if gain > 0 else self.barren_effort + meter.effort
                if proposal is None or gain > 0 or base is self.working:
                    self.failures[zone] += 1 - min(gain / (0.2 * self.regrets[zone] + 1e-9), 1) if gain > 0 else 1

            return apply

        return task

    def _try(self, proposal: Proposal) -> None:
        on: Mask = self.model.selection(self.working.x)
        wanted = (on | proposal.added) & ~proposal.dropped
        if (wanted != on).any():
            found = descend(self.model, self.program, wanted, ~wanted, self.gap)
            if found is not None and found.objective < self.working.objective - self.gap / 4:
                self._adopt(found)
                self.unconfirmed = True

    def _adopt(self, solution: Solution) -> None:
        self.working, self.regrets = solution, self.geography.regrets(solution.x)

    def _confirm(self) -> None:
        before, on = self.counter.effort, self.model.selection(self.working.x)
        with tolerating_failure():
            self.incumbent.offer(dive(self.model, self.program, on, ~on))
        assert self.incumbent.best is not None
        self._adopt(self.incumbent.best.solution)
        self.unconfirmed = False
        self.confirm_at = self.counter.effort + CONFIRM_SPACING * (self.counter.effort - before)
