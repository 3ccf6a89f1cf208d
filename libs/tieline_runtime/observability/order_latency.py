"""How long an intake's trading requests wait for their answers, summed up for each heartbeat."""

from collections import deque
from collections.abc import Iterable
from statistics import fmean

from tieline_proto.common.v1.health_pb2 import OrderLatency

KEPT_WAITS = 100_000
"""Far more than come between two heartbeats. It only counts while none can be written."""
MS_PER_S = 1_000


class OrderWaits:
    """The waits of the requests that were answered since the last heartbeat."""

    def __init__(self) -> None:
        self._waits_s: deque[float] = deque(maxlen=KEPT_WAITS)

    def note(self, waits_s: Iterable[float]) -> None:
        """Count requests that have just been answered."""
        self._waits_s.extend(waits_s)

    def take_summary(self) -> OrderLatency | None:
        """Sum the waits up, and start afresh. None if there are none."""
        waits_s = sorted(self._waits_s)
        self._waits_s.clear()
        if not waits_s:
            return None
        return OrderLatency(
            requests=len(waits_s),
            mean_ms=fmean(waits_s) * MS_PER_S,
            p99_ms=waits_s[len(waits_s) * 99 // 100] * MS_PER_S,
            slowest_ms=waits_s[-1] * MS_PER_S,
        )
