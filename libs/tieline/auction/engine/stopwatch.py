"""Times a run and its phases."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

REST = "search"
"""The phase that gets the time outside all the others, so that together they leave out none."""


class Stopwatch:
    """Starts when it is made."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._spent_s: defaultdict[str, float] = defaultdict(float)

    def elapsed_s(self) -> float:
        """The time since the start."""
        return time.monotonic() - self._started

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Adds the time of a block to a phase. Phases do not nest."""
        before_s = self.elapsed_s()
        try:
            yield
        finally:
            self._spent_s[name] += self.elapsed_s() - before_s

    def phases_s(self) -> dict[str, float]:
        """Each phase's time so far, to the millisecond."""
        spent_s = self._spent_s | {REST: self.elapsed_s() - sum(self._spent_s.values())}
        return {name: round(seconds, 3) for name, seconds in spent_s.items()}
