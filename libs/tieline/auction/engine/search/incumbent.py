"""What the search has found and proved so far."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from tieline.auction.engine.search.price_check import Candidate
from tieline.errors import SolverError

RUNNERS_UP = 3


@contextmanager
def tolerating_failure() -> Iterator[None]:
    """One LP that HiGHS cannot solve must not cost the auction its result. The caller assumes nothing of that LP."""
    try:
        yield
    except SolverError as error:
        logging.getLogger("tieline").warning("a step of the search failed and was skipped: %s", error)


@dataclass
class Incumbent:
    best: Candidate | None = None
    bound: float = -np.inf
    """No valid selection has an objective below both this and the best one's."""
    nodes: int = 0
    valid_results: int = 0
    latest: list[Candidate] = field(default_factory=list)
    """The last few that were best, the newest first."""

    def offer(self, candidate: Candidate | None) -> None:
        # A tie is decided by the tie rules, which solve LPs of their own.
        with tolerating_failure():
            if candidate is not None and candidate.beats(self.best):
                self.best, self.latest = candidate, [candidate, *self.latest[:RUNNERS_UP]]
                self.valid_results += 1

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
