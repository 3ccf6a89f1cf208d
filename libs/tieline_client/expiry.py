"""Request ids, and the expiry that keeps a late retry from taking effect a second time.

The market forgets a request id after a while. Every try of a request therefore carries the expiry of the first, which
lies well within that memory. An id that we make holds the time of its making, so that another client or process can
repeat the call. For an id of the caller's own, the client keeps the expiry for as long as the outcome is unknown.
"""

import re
import time
import uuid

AUCTION_LIFETIME_S = 24 * 3600.0
"""The auctions remember a request id for 48 hours."""
CONTINUOUS_LIFETIME_S = 300.0
"""Continuous trading remembers a request id for ten minutes."""
KEPT_UNKNOWN_OUTCOMES = 100_000
OWN_ID = re.compile(r"[0-9a-f]{32}@([0-9]{13})(/[0-9]+)?")


def chosen(request_id: str | None) -> str:
    """The caller's id, or else a new one."""
    return f"{uuid.uuid4().hex}@{_now_ms()}" if request_id is None else request_id


class Expiries:
    """Those of one client's requests that have no answer yet."""

    def __init__(self) -> None:
        self._unanswered: dict[str, int] = {}

    def of(self, request_id: str, lifetime_s: float) -> int:
        """In milliseconds since 1970."""
        own = OWN_ID.fullmatch(request_id)
        if own:
            return int(own[1]) + int(lifetime_s * 1000)
        if len(self._unanswered) > KEPT_UNKNOWN_OUTCOMES:
            del self._unanswered[next(iter(self._unanswered))]
        return self._unanswered.setdefault(request_id, _now_ms() + int(lifetime_s * 1000))

    def answered(self, request_id: str) -> None:
        """The caller knows the outcome, so a further use of the id is its own choice."""
        self._unanswered.pop(request_id, None)


def _now_ms() -> int:
    return time.time_ns() // 1_000_000
