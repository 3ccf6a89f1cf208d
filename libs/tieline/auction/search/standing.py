"""What the search has found and proved so far."""

from dataclasses import dataclass

import numpy as np

from tieline.auction.search.candidate import Candidate


@dataclass
class Standing:
    best: Candidate | None = None
    bound: float = -np.inf
    """No valid selection has an objective below both this and the best one's."""
    nodes: int = 0
    valid_results: int = 0

    def offer(self, candidate: Candidate | None) -> None:
        if candidate is not None and candidate.beats(self.best):
            self.best = candidate
            self.valid_results += 1

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
