"""Branch and bound over the binaries, always at the open node of least bound.

A node forces some binaries on and some off, and its relaxation bounds every selection that agrees with it. If that
relaxation accepts an order in part, the node is split on that order. If it is whole, the price check says whether it is
valid. Either way the node's other selections may still hold the best valid one, so children are made that cover them
all. Reduced-cost fixing closes the binaries whose change would cost more than the incumbent leaves room for.
"""

import heapq
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from tieline.auction.engine.finishing import tie_margin
from tieline.auction.engine.model import Model
from tieline.auction.engine.parameters import TIE_NODES
from tieline.auction.engine.search.break_even import break_even_cost
from tieline.auction.engine.search.incumbent import Incumbent, tolerating_failure
from tieline.auction.engine.search.price_check import check_prices
from tieline.optimisation.arrays import Floats, Ints, Mask
from tieline.optimisation.interruption import allow_interruption
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import CLOSE_ENOUGH, Program

OPTIMAL_GAP_EUR = 0.01
OPTIMAL_GAP_SHARE = 1e-9
CHILDREN_BETWEEN_CHECKS = 10_000


def proof_margin(model: Model, objective: float) -> float:
    """An objective this near the bound counts as optimal."""
    return OPTIMAL_GAP_EUR / model.case.period_hours + OPTIMAL_GAP_SHARE * abs(objective)


@dataclass(frozen=True)
class Node:
    """Siblings share their parent's arrays, and differ in a few decisions applied on use."""

    on: Mask
    off: Mask
    turned_on: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    turned_off: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    flipped: tuple[int, bool] | None = None
    """One more binary and whether it is on. Kept apart, so that the two arrays can be views of shared ones."""

    def decisions(self) -> tuple[Mask, Mask]:
        """The binaries that the node forces on, and those that it forces off."""
        on, off = self.on.copy(), self.off.copy()
        on[self.turned_on] = True
        off[self.turned_off] = True
        if self.flipped is not None:
            binary, is_on = self.flipped
            (on if is_on else off)[binary] = True
        return on, off


class Tree:
    """The open nodes, and the LP on which they are solved."""

    def __init__(self, model: Model, program: Program, incumbent: Incumbent) -> None:
        self.model = model
        self.program = program
        self.incumbent = incumbent
        self._tie_nodes = 0
        self._ticket = count()
        self._closed_bound = np.inf
        """The least bound among nodes that were dropped, or could be neither proved nor refuted."""
        none = np.zeros(len(model.binary_columns), bool)
        self._open: list[tuple[float, int, Node]] = [(-np.inf, 0, Node(none, none))]
        self._current_bound = np.inf

    @property
    def bound(self) -> float:
        """No valid selection has a lower objective than this and the incumbent's. True at any moment."""
        return min(self._closed_bound, self._current_bound, self._open[0][0] if self._open else np.inf)

    @property
    def finished(self) -> bool:
        """Whether no node is left."""
        return not self._open

    def step(self) -> None:
        """Explores the open node of least bound."""
        self._current_bound, _, node = heapq.heappop(self._open)
        if not self._prunes(self._current_bound):
            self.incumbent.nodes += 1
            explored = False
            with tolerating_failure():
                self._explore(node)
                explored = True
            if not explored:
                self._branch_blindly(*node.decisions())
            if (best := self.incumbent.best) is not None:
                self._tie_nodes += self._current_bound > best.objective - proof_margin(self.model, best.objective)
        self._current_bound = np.inf

    def _branch_blindly(self, on: Mask, off: Mask) -> None:
        """Splits a node that could not be solved. Only one with nothing left to decide is given up."""
        if len(free := np.flatnonzero(~on & ~off)):
            self._push(self._current_bound, Node(on, off, turned_on=free[:1]))
            self._push(self._current_bound, Node(on, off, turned_off=free[:1]))
        else:
            self._closed_bound = min(self._closed_bound, self._current_bound)

    def _cutoff(self) -> float:
        if (best := self.incumbent.best) is None:
            return np.inf
        if self._tie_nodes < TIE_NODES:
            return best.objective + tie_margin(best.objective)
        return best.objective - proof_margin(self.model, best.objective - best.penalty) / 2

    def _prunes(self, bound: float) -> bool:
        if prunes := bound > self._cutoff():
            self._closed_bound = min(self._closed_bound, bound)
        return prunes

    def _push(self, bound: float, node: Node) -> None:
        if not self._prunes(bound):
            # Among equal bounds the newest goes first, which keeps the LP warm and reaches leaves.
            heapq.heappush(self._open, (max(bound, self._current_bound), -next(self._ticket), node))

    def _explore(self, node: Node) -> None:
        model = self.model
        program = self.program
        on, off = node.decisions()
        program.set_bounds(*model.bounds(on, off))
        for gap in dict.fromkeys([model.rough_gap, 0.0]):
            solution = program.solve(gap, self._cutoff())
            if solution is None or self._prunes(solution.bound):
                return
            extra = break_even_cost(model, solution.value[model.supply.columns], on)
            solution = replace(solution, bound=solution.bound + extra)
            if self._prunes(solution.bound):
                return
            self._current_bound = max(self._current_bound, solution.bound)
            if (fractional := model.fractional(solution.x)).any():
                break
        assert solution is not None
        if fractional.any():
            self._branch_on_ratio(on, off, solution, fractional)
        else:
            selection = model.selection(solution.x) | on
            proved = False
            with tolerating_failure(self.incumbent):
                verdict = check_prices(model, program, solution, selection)
                self.incumbent.offer(verdict.candidate)
                proved = verdict.proved and solution.dual_error <= CLOSE_ENOUGH
            if not proved:
                self._closed_bound = min(self._closed_bound, solution.bound)
            self._branch_away_from(on, off, solution, selection)

    def _penalties(self, solution: Solution) -> tuple[Floats, Floats]:
        """By binary: how much the bound rises at least if it is forced on, and if it is forced off."""
        reduced = (self.model.problem.cost - solution.value)[self.model.binary_columns]
        return np.maximum(reduced, 0) * self.model.min_ratio, np.maximum(-reduced, 0)

    def _fix_by_reduced_cost(self, on: Mask, off: Mask, solution: Solution) -> None:
        free = ~on & ~off
        room = self._cutoff() - solution.bound
        to_on, to_off = self._penalties(solution)
        off |= free & (to_on > room)
        on |= free & (to_off > room) & ~off
        if (free & (on | off)).any():
            self._closed_bound = min(self._closed_bound, self._cutoff())

    def _branch_on_ratio(self, on: Mask, off: Mask, solution: Solution, fractional: Mask) -> None:
        model = self.model
        ratio = solution.x[model.binary_columns]
        distance = np.minimum(ratio, model.min_ratio - ratio)
        binary = np.array([np.argmax(np.where(fractional, distance * (model.volume[model.binary_columns] + 1), -1))])
        self._fix_by_reduced_cost(on, off, solution)
        on[binary] = off[binary] = False
        self._push(solution.bound, Node(on, off, turned_on=binary))
        self._push(solution.bound, Node(on, off, turned_off=binary))

    def _branch_away_from(self, on: Mask, off: Mask, solution: Solution, selection: Mask) -> None:
        """Covers every other selection of the node: child k keeps the first k free binaries and flips the next."""
        model = self.model
        self._fix_by_reduced_cost(on, off, solution)
        penalty = np.where(selection, *self._penalties(solution)[::-1])
        gains = model.gains(solution.x, model.published(solution.y))
        free = np.flatnonzero(~on & ~off)
        # Losers come first, as dropping one is the likeliest cure. Dear flips come before cheap ones, so that
        # the children that are explored have most binaries fixed.
        free = free[np.lexsort((-penalty[free], np.minimum(gains[free], 0)))]
        kept_on, kept_off = free[selection[free]], free[~selection[free]]
        ons = 0
        for position, binary in enumerate(free.tolist()):
            if not position % CHILDREN_BETWEEN_CHECKS:
                allow_interruption()
            child = Node(on, off, kept_on[:ons], kept_off[: position - ons], (binary, not selection[binary]))
            self._push(solution.bound + penalty[binary], child)
            ons += bool(selection[binary])
