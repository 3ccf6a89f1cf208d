"""What the search has found and proved so far."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from tieline.auction.engine.finishing import Candidate
from tieline.errors import SolverError


@contextmanager
def tolerating_failure(incumbent: "Incumbent | None" = None) -> Iterator[None]:
    """One LP that HiGHS cannot solve must not cost the auction its result. The caller assumes nothing of that LP."""
    try:
        yield
    except SolverError as error:
        logging.getLogger("tieline").warning("a step of the search failed and was skipped: %s", error)
        if incumbent is not None:
            incumbent.failure = error


@dataclass
class Incumbent:
    """The best verified result so far, and the bound that goes with it."""

    best: Candidate | None = None
    bound: float = -np.inf
    """No valid selection has an objective below both this and the best one's."""
    nodes: int = 0
    valid_results: int = 0
    failure: SolverError | None = None
    """The last error of a price check, to report if the search ends with nothing."""

    def offer(self, candidate: Candidate | None) -> None:
        """Keeps the candidate if it beats the best."""
        if candidate is not None and candidate.beats(self.best):
            self.best = candidate
            self.valid_results += 1

    def prove(self, bound: float) -> None:
        """Keeps the bound if it is tighter."""
        self.bound = max(self.bound, bound)
