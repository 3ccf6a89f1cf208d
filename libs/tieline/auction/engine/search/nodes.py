"""The nodes of a branch and bound, and the queue in which they wait."""

import heapq
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from tieline.auction.engine.search.pseudo_costs import Branch
from tieline.optimisation.arrays import Ints, Mask


@dataclass(frozen=True)
class Node:
    """A set of selections. Siblings share their parent's arrays, and differ in a few decisions applied on use."""

    on: Mask
    off: Mask
    turned_on: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    turned_off: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    flipped: tuple[int, bool] | None = None
    """One more binary and whether it is on. Kept apart, so that the two arrays can be views of shared ones."""
    branch: Branch | None = None
    """The split that made it, if that is to teach the pseudo-costs."""
    extends: Mask | None = None
    """If set, every selection of the node is this one with more orders and less surplus: see `dominance`."""

    @classmethod
    def root(cls, binaries: int) -> "Node":
        """The node of all selections."""
        none = np.zeros(binaries, bool)
        return cls(none, none)

    def decided(self) -> "Node":
        """The same node, with all its decisions in arrays of its own."""
        on, off = self.on.copy(), self.off.copy()
        on[self.turned_on] = True
        off[self.turned_off] = True
        if self.flipped is not None:
            binary, is_on = self.flipped
            (on if is_on else off)[binary] = True
        return Node(on, off, extends=self.extends)


Child = tuple[float, Node]
"""A node with a bound on its objective."""


class OpenNodes:
    """Hands out the node of least bound, and keeps the bound of the whole search true at any moment."""

    def __init__(self, root: Node, bound: float) -> None:
        self._ticket = count()
        self._heap: list[tuple[float, int, Node]] = [(bound, 0, root)]
        self.current_bound = np.inf
        """That of the node which is being explored."""
        self.closed_bound = np.inf
        """The least among nodes that were dropped, or could be neither proved nor refuted."""

    def __bool__(self) -> bool:
        return bool(self._heap)

    @property
    def open_bound(self) -> float:
        """The least bound of a waiting node."""
        return self._heap[0][0] if self._heap else np.inf

    @property
    def bound(self) -> float:
        """No selection that is not known to be invalid has a lower objective."""
        return min(self.closed_bound, self.current_bound, self.open_bound)

    def pop(self) -> Node:
        """Starts on the next node. `finish` must follow."""
        self.current_bound, _, node = heapq.heappop(self._heap)
        return node

    def finish(self, children: list[Child], cutoff: float) -> None:
        """Replaces the present node by its children, less those beyond the cutoff."""
        for bound, child in children:
            if not self.prunes(bound, cutoff):
                # Among equal bounds the newest goes first, which keeps the LP warm and reaches leaves.
                heapq.heappush(self._heap, (max(bound, self.current_bound), -next(self._ticket), child))
        self.current_bound = np.inf

    def prunes(self, bound: float, cutoff: float) -> bool:
        """Whether selections with this bound can be dropped. If so, it notes that they were."""
        if prunes := bound > cutoff or bound == np.inf:
            self.close(bound)
        return bool(prunes)

    def close(self, bound: float) -> None:
        """Notes that selections with this bound will not be explored."""
        self.closed_bound = min(self.closed_bound, bound)
