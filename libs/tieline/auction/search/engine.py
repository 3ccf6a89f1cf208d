"""Runs the phases of the search."""

import numpy as np

from tieline.auction.diagnosis import diagnose
from tieline.auction.model import Model
from tieline.auction.search.candidate import Candidate
from tieline.auction.search.clock import Clock
from tieline.auction.search.dive import dive
from tieline.auction.search.tree import Tree
from tieline.errors import InfeasibleNetworkError
from tieline.optimisation.program import Program


class Search:
    def __init__(self, model: Model, clock: Clock) -> None:
        self.model, self.clock = model, clock
        self.best: Candidate | None = None
        self.root_bound = -np.inf
        self.tree: Tree | None = None
        self.valid_results = 0

    @property
    def bound(self) -> float:
        return max(self.root_bound, self.tree.bound if self.tree else -np.inf)

    @property
    def nodes(self) -> int:
        return self.tree.nodes if self.tree else 0

    def offer(self, candidate: Candidate | None) -> None:
        if candidate is not None and candidate.beats(self.best):
            self.best = candidate
            self.valid_results += 1

    def run(self) -> None:
        model, curves = self.model, self.model.supply.curves
        gap = 0.1 * (len(curves.first) if len(curves.first) > 200 else 0)
        numbers = np.arange(len(curves.first))
        program = Program(model.problem, self.clock.spend).start(
            curves.marginal_at(numbers, np.zeros(len(numbers)), "right")
        )
        if model.complex:
            estimate = program.solve(1000 * gap)
            model.expect(np.zeros(model.node_count) if estimate is None else model.published(estimate.y))
            program = Program(model.problem, self.clock.spend)
            if estimate is None:
                raise InfeasibleNetworkError(diagnose(model))
            program.start_near(estimate, np.where(model.volume > 0, 3 * model.volume, np.inf))
        if (root := program.solve(gap)) is None:
            raise InfeasibleNetworkError(diagnose(model))
        self.root_bound = root.bound
        none = np.zeros(len(model.switch_columns), bool)
        self.offer(dive(model, program, none, none, gap))
        self.tree = Tree(model, program, lambda: self.best, self.offer, gap)
        while not self.tree.finished:
            self.tree.step()
