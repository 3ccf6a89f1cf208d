"""Branch and bound over the binaries, always at the open node of least bound.

A node forces some binaries on and some off, and its relaxation bounds every selection that agrees with it.
`node_bounds` adds what the price rules forbid, and `branching` splits the node. If its solution is whole and nobody is
known to lose, the price check says whether it is valid. Either way the node's other selections may still hold the best
valid one, so children are made that cover them all.

The nodes of least bound are seldom valid. So now and then a dive starts from one, in search of a better incumbent.
"""

import numpy as np

from tieline.auction.engine import parameters
from tieline.auction.engine.finishing import tie_margin
from tieline.auction.engine.model import Model
from tieline.auction.engine.search.backoff import Backoff
from tieline.auction.engine.search.branching import Brancher, SolvedNode
from tieline.auction.engine.search.dive import dive
from tieline.auction.engine.search.incumbent import Incumbent, tolerating_failure
from tieline.auction.engine.search.node_bounds import Bounder, NodeBounds
from tieline.auction.engine.search.nodes import Child, Node, OpenNodes
from tieline.auction.engine.search.price_check import check_prices
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import CLOSE_ENOUGH, Program

OPTIMAL_GAP_EUR = 0.01
OPTIMAL_GAP_SHARE = 1e-9


def proof_margin(model: Model, objective: float) -> float:
    """An objective this near the bound counts as optimal."""
    return OPTIMAL_GAP_EUR / model.case.period_hours + OPTIMAL_GAP_SHARE * abs(objective)


class Tree:
    """The open nodes, and the LP on which they are solved."""

    def __init__(self, bounder: Bounder, program: Program, incumbent: Incumbent) -> None:
        self.model = bounder.model
        self.program = program
        self.incumbent = incumbent
        self._bounder = bounder
        self._brancher = Brancher(bounder)
        self._nodes = OpenNodes(Node.root(len(self.model.binary_columns)), -np.inf)
        self._break_even_backoff = Backoff()
        self._tie_nodes = 0
        self._branched = 0
        self._next_dive = parameters.FIRST_DIVE_NODE

    @property
    def bound(self) -> float:
        """No valid selection has a lower objective than this and the incumbent's. True at any moment."""
        return self._nodes.bound

    @property
    def finished(self) -> bool:
        """Whether no node is left."""
        return not self._nodes

    def step(self) -> None:
        """Explores the open node of least bound."""
        nodes = self._nodes
        node = nodes.pop()
        children: list[Child] | None = []
        if not self._prunes(nodes.current_bound):
            self.incumbent.nodes += 1
            children = None
            with tolerating_failure():
                children = self._explore(node)
            if (best := self.incumbent.best) is not None:
                self._tie_nodes += nodes.current_bound > best.objective - proof_margin(self.model, best.objective)
        nodes.finish(self._split_blindly(node.decided()) if children is None else children, self._cutoff())

    def _split_blindly(self, node: Node) -> list[Child]:
        """For a node that could not be solved. Only one with nothing left to decide is given up."""
        if not len(free := np.flatnonzero(~node.on & ~node.off)):
            self._nodes.close(self._nodes.current_bound)
            return []
        return [(-np.inf, Node(node.on, node.off, flipped=(int(free[0]), is_on))) for is_on in (True, False)]

    def _cutoff(self) -> float:
        if (best := self.incumbent.best) is None:
            return np.inf
        if self._tie_nodes < parameters.TIE_NODES:
            return best.objective + tie_margin(best.objective)
        return best.objective - proof_margin(self.model, best.objective - best.penalty) / 2

    def _prunes(self, bound: float) -> bool:
        return self._nodes.prunes(bound, self._cutoff())

    def _explore(self, node: Node) -> list[Child]:
        solved = self._solve(node.decided())
        cutoff = self._cutoff()
        self._brancher.pseudo_costs.learn(node.branch, cutoff if solved is None else solved.bounds.whole)
        if solved is None:
            return []
        self._nodes.close(cutoff)
        if (children := self._brancher.split(solved, cutoff)) is None:
            self._check(solved)
            margin = proof_margin(self.model, solved.solution.objective)
            self._nodes.close(cutoff := self._cutoff())
            children = self._brancher.all_but_its_own(solved, cutoff, margin)
        self._branched += 1
        if self._branched >= self._next_dive and not self.model.is_large:
            self._next_dive = round(self._next_dive * parameters.DIVE_SPACING)
            with tolerating_failure():
                self.incumbent.offer(
                    dive(self.model, self.program, solved.node.on, solved.node.off, quick=True, cutoff=cutoff)
                )
        return children

    def _solve(self, node: Node) -> SolvedNode | None:
        """Solves roughly, and exactly only if the price check may be next. None if the node is pruned."""
        model = self.model
        program = self.program
        program.set_bounds(*model.bounds(node.on, node.off))
        cutoff = self._cutoff()
        room = cutoff - self._nodes.current_bound
        rough_gap = max(model.rough_gap, parameters.NODE_GAP_SHARE * room if room < np.inf else 0)
        solved = None
        for gap in dict.fromkeys([rough_gap, 0.0]):
            solution = program.solve(gap, cutoff)
            if solution is None or self._prunes(solution.bound):
                return None
            if gap and not model.rough_gap and (solution.objective > cutoff or not model.fractional(solution.x).any()):
                continue
            if node.extends is not None:
                costs = self._bounder.irregular_costs(solution, node.extends)
                regret = (costs.by_binary + costs.to_on)[~node.extends & ~node.off].min(initial=costs.anywhere)
                if self._prunes(solution.bound + regret):
                    return None
            solved = SolvedNode(node, solution, self._bounds(node, solution, cutoff))
            if self._prunes(solved.bounds.whole):
                return None
            self._nodes.current_bound = max(self._nodes.current_bound, solved.bounds.whole)
            if solved.doubtful(model).any():
                break
        return solved

    def _bounds(self, node: Node, solution: Solution, cutoff: float) -> NodeBounds:
        bounds = self._bounder.plain_bounds(solution)
        if bounds.losses.any() and self._break_even_backoff.is_due():
            bounds = self._bounder.bounds(solution, node.on, cutoff, self.program.spend)
            useful = solution.bound + parameters.USEFUL_BOUND_SHARE * (cutoff - solution.bound)
            self._break_even_backoff.note(paid=bounds.whole >= useful)
        return bounds

    def _check(self, solved: SolvedNode) -> None:
        proved = False
        bound = self._nodes.current_bound
        with tolerating_failure(self.incumbent):
            verdict = check_prices(self.model, self.program, solved.solution, solved.selection(self.model))
            self.incumbent.offer(verdict.candidate)
            proved = verdict.proved and solved.solution.dual_error <= CLOSE_ENOUGH
            bound = max(bound, verdict.bound)
        if not proved:
            self._nodes.close(bound)
