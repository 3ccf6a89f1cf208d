"""Chooses the binary on which a node is split, by pseudo-costs.

A *pseudo-cost* is how much the bound has risen so far, on average, for each unit by which a binary was forced up or
down. The binary whose two children promise the largest product of rises goes first.
"""

from typing import NamedTuple

import numpy as np

from tieline.auction.engine import parameters
from tieline.auction.engine.model import Model
from tieline.auction.engine.search.node_bounds import NodeBounds
from tieline.optimisation.arrays import TINY, Floats, Mask, sums


class Branch(NamedTuple):
    """One side of a split, kept to learn from its node's bound."""

    binary: int
    is_on: bool
    distance: float
    """How far it moves the relaxation, in the units of the pseudo-costs."""
    parent_bound: float


class PseudoCosts:
    """What one search has learnt of its binaries. Arrays have a row for forcing off and one for forcing on."""

    def __init__(self, model: Model) -> None:
        self._model = model
        delivery = model.delivery.rows(model.binary_columns)
        self._size = np.sqrt(sums(delivery.row, delivery.value**2, delivery.shape[0])) + 1
        self._rises = np.zeros((2, len(self._size)))
        self._distances = np.zeros((2, len(self._size)))

    def choose(self, x: Floats, bounds: NodeBounds, candidates: Mask) -> tuple[Branch, Branch]:
        """The two sides of the best split among binaries that are accepted in part or lose."""
        model = self._model
        binaries = np.flatnonzero(candidates)
        ratio = x[model.binary_columns[binaries]]
        move = np.array([ratio, np.maximum(model.min_ratio[binaries] - ratio, 0)])
        move[1, move[1] <= TINY] = parameters.LOSER_MOVE
        distance = move * self._size[binaries]
        usual = (self._rises.sum() + TINY) / (self._distances.sum() + TINY)
        prior = parameters.PSEUDO_COST_PRIOR * distance
        rate = (self._rises[:, binaries] + usual * prior) / (self._distances[:, binaries] + prior)
        known = np.array([bounds.if_off[binaries], bounds.if_on[binaries]]) - bounds.whole
        rise = np.maximum(rate * distance, known)
        score = (rise + parameters.LEAST_RISE_SHARE * rise.max(0)).prod(0)
        best = int(np.argmax(score))
        binary = int(binaries[best])
        return (
            Branch(binary, False, float(distance[0, best]), bounds.whole),
            Branch(binary, True, float(distance[1, best]), bounds.whole),
        )

    def learn(self, branch: Branch | None, bound: float) -> None:
        """Notes the bound that a child came to."""
        if branch is None or bound == np.inf:
            return
        self._rises[int(branch.is_on), branch.binary] += max(bound - branch.parent_bound, 0)
        self._distances[int(branch.is_on), branch.binary] += branch.distance
