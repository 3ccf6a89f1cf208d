"""Tries a costly step less and less often while it does not pay."""

from tieline.auction.engine.parameters import FAILURES_PER_SKIP, MOST_SKIPS


class Backoff:
    """Goes by counts alone, so that a search still repeats."""

    def __init__(self) -> None:
        self._failures = 0
        self._skips_left = 0

    def is_due(self) -> bool:
        """Whether to try this time. If so, `note` must follow."""
        self._skips_left -= 1
        return self._skips_left < 0

    def note(self, *, paid: bool) -> None:
        """Takes in how the try went."""
        self._failures = 0 if paid else self._failures + 1
        self._skips_left = min(self._failures // FAILURES_PER_SKIP, MOST_SKIPS)
