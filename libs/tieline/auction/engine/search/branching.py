"""Splits a node into children that cover all of its valid selections.

Three ways are tried in turn. An order that the relaxation accepts in part, or at a loss, is forced on in one child and
off in the other. If only forced orders lose, each child changes one of their *culprits*. Failing that, the children
cover every selection but the relaxation's own.

Reduced-cost fixing comes first: it closes the binaries whose change would take the bound beyond the cutoff.
"""

from dataclasses import dataclass

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.search.backoff import Backoff
from tieline.auction.engine.search.culprits import find_culprits
from tieline.auction.engine.search.node_bounds import Bounder, NodeBounds
from tieline.auction.engine.search.nodes import Child, Node
from tieline.auction.engine.search.pseudo_costs import PseudoCosts
from tieline.optimisation.arrays import Ints, Mask
from tieline.optimisation.interruption import allow_interruption
from tieline.optimisation.problem import Solution

CHILDREN_BETWEEN_CHECKS = 10_000


@dataclass(frozen=True)
class SolvedNode:
    """A decided node, with its relaxation's solution and what that shows."""

    node: Node
    solution: Solution
    bounds: NodeBounds

    def doubtful(self, model: Model) -> Mask:
        """The binaries that are accepted in part, or at a loss without being forced on."""
        return model.fractional(self.solution.x) | ((self.bounds.losses > 0) & ~self.node.on)

    def selection(self, model: Model) -> Mask:
        """The binaries that are on, if the solution is whole."""
        return model.selection(self.solution.x) | self.node.on


class Brancher:
    """Makes the children in one search. Selections beyond the cutoff that it is given may be left out."""

    def __init__(self, bounder: Bounder, changeable: Mask | None = None) -> None:
        """Only the `changeable` binaries are branched on."""
        self._bounder = bounder
        self._model = bounder.model
        self._changeable = np.ones(len(self._model.binary_columns), bool) if changeable is None else changeable
        self._culprits_backoff = Backoff()
        self.pseudo_costs = PseudoCosts(self._model)

    def split(self, solved: SolvedNode, cutoff: float) -> list[Child] | None:
        """The children, or None if the solution is whole and its selection may be valid."""
        model = self._model
        bounds = solved.bounds
        on, off = _fixed_by_reduced_cost(solved, cutoff)
        extends = solved.node.extends
        if (doubtful := solved.doubtful(model)).any():
            down, up = self.pseudo_costs.choose(solved.solution.x, bounds, doubtful)
            binary = up.binary
            on[binary] = off[binary] = False
            return [
                (bounds.if_on[binary], Node(on, off, flipped=(binary, True), branch=up, extends=extends)),
                (bounds.if_off[binary], Node(on, off, flipped=(binary, False), branch=down, extends=extends)),
            ]
        selection = solved.selection(model)
        if ((on & ~selection) | (off & selection)).any():
            return [(bounds.whole, Node(on, off, extends=extends))]
        if cutoff == np.inf or not bounds.losses.any() or not self._culprits_backoff.is_due():
            return None
        culprits = find_culprits(self._bounder.break_even, solved.solution, on, off, self._changeable, bounds, cutoff)
        self._culprits_backoff.note(paid=culprits is not None)
        return None if culprits is None else _flipping_each(Node(on, off, extends=extends), selection, culprits, bounds)

    def all_but_its_own(self, solved: SolvedNode, cutoff: float, tie_margin: float) -> list[Child]:
        """Children for every selection of the node but that of its whole solution."""
        model = self._model
        solution = solved.solution
        bounds = solved.bounds
        selection = solved.selection(model)
        on, off = _fixed_by_reduced_cost(solved, cutoff)
        node = Node(on, off, extends=solved.node.extends)
        if ((on & ~selection) | (off & selection)).any():
            return [(bounds.whole, node)]
        # Losers come first, as dropping one is the likeliest cure. Dear changes come before cheap ones, so that
        # the children that are explored have most binaries fixed.
        gains = model.gains(solution.x, model.published(solution.y))
        accepted = np.flatnonzero(selection & ~on)
        accepted = accepted[np.lexsort((-bounds.if_off[accepted], np.minimum(gains[accepted], 0)))]
        children = _flipping_each(node, selection, accepted, bounds)
        if not len(rejected := np.flatnonzero(~selection & ~off)):
            return children

        # What is left only adds orders. Those that `dominance` cannot rule out go first, so that the rest lack them.
        costs = self._bounder.irregular_costs(solution, selection)
        is_tie = solution.bound + costs.to_on <= solution.objective + tie_margin
        own = np.where(is_tie, 0, costs.by_binary)
        is_open = solution.bound + costs.to_on + own <= cutoff
        rejected = rejected[np.lexsort((-bounds.if_on[rejected], ~is_tie[rejected], ~is_open[rejected]))]
        from_here_on = np.minimum.accumulate((costs.to_on + own)[rejected][::-1])[::-1]
        regret = np.minimum(np.minimum(own[rejected], np.append(from_here_on[1:], np.inf)), costs.anywhere)
        least = np.maximum(solution.bound + costs.to_on[rejected] + regret, bounds.if_on[rejected])
        for position, binary in enumerate(rejected.tolist()):
            if not position % CHILDREN_BETWEEN_CHECKS:
                allow_interruption()
            extends = node.extends if is_tie[binary] else selection
            children.append(
                (least[position], Node(on, off, accepted, rejected[:position], (binary, True), None, extends))
            )
        return children


def _fixed_by_reduced_cost(solved: SolvedNode, cutoff: float) -> tuple[Mask, Mask]:
    node = solved.node
    free = ~node.on & ~node.off
    off = node.off | (free & (solved.bounds.if_on > cutoff))
    return node.on | (free & (solved.bounds.if_off > cutoff) & ~off), off


def _flipping_each(node: Node, selection: Mask, binaries: Ints, bounds: NodeBounds) -> list[Child]:
    """Child k keeps the first k of these binaries as they are in the selection, and flips the next."""
    kept_on, kept_off = binaries[selection[binaries]], binaries[~selection[binaries]]
    children = []
    ons = 0
    for position, binary in enumerate(binaries.tolist()):
        is_on = bool(selection[binary])
        child = Node(
            node.on, node.off, kept_on[:ons], kept_off[: position - ons], (binary, not is_on), None, node.extends
        )
        children.append(((bounds.if_off if is_on else bounds.if_on)[binary], child))
        ons += is_on
    return children
