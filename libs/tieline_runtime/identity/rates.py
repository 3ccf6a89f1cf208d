"""What one party may still use of its rates."""

import time
from collections.abc import Callable

from tieline.settings.parties import Rates


class Bucket:
    """A token bucket. It may be overdrawn once, so that a request larger than the burst is not refused for ever."""

    def __init__(self, per_s: float, burst_s: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_s = per_s
        self._size = max(1.0, per_s * burst_s)
        self._clock = clock
        self._level = self._size
        self._filled_s = clock()

    def wait_s(self) -> float:
        """How long until more may be taken, or 0 if that is now."""
        now_s = self._clock()
        self._level = min(self._size, self._level + (now_s - self._filled_s) * self._per_s)
        self._filled_s = now_s
        return max(0.0, (1 - self._level) / self._per_s)

    def take(self, amount: float) -> None:
        """Count an amount against the rate."""
        self._level -= amount


class Allowance:
    """What one party may still send to one port."""

    def __init__(self, rates: Rates) -> None:
        self.calls = Bucket(rates.calls_per_s, rates.burst_s)
        self.stream_requests = Bucket(rates.stream_requests_per_s, rates.burst_s)
        self.bytes = Bucket(rates.bytes_per_s, rates.burst_s)
        self.open_calls = 0
