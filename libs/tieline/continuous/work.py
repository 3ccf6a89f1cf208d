"""Work, counted and never timed, so that a limit on it falls at the same place in every replay.

One unit is about a microsecond of the `matching` service, reports included, on the machine of
docs/reference/performance.md.
`benchmarks/worst_cases.py` compares the two. The costs decide where a command is cut off, so they are market rules: a
change to one is a new rule version. No cost may depend on a cache that a restored market would lack.
"""

from tieline.errors import RefusalCode

REQUEST = 25
"""Recognising a request, answering it and remembering the answer."""
INSTRUCTION = 25
"""Reading one order, change or capacity update, and reporting on it."""
BLOCK_ENTRY = 200
"""A block may need a book of its own, which knows when it closes in every area."""
TRADE = 30
"""Two fills, a public trade and an iceberg's next slice. Each quarter-hour that is shipped adds one."""
VOLUME_ORDER = 2
"""Counting one resting order towards the volume that a FOK order needs."""
FLOW = 3
"""Allocating and shipping the flow on one border in one quarter-hour."""
LIMIT = 10
"""Working out a limit on a net position or line set, when its quarter-hour changes. Each of its borders adds one."""
REPORT = 10
"""Dropping or listing one order."""
REACH_QUARTER = 4
"""Finding which zones reach which, in one quarter-hour."""
SEARCH = 8
"""One search for a cheapest path, before the zones that it visits."""
SEARCH_ZONE = 2
CAPACITY_QUARTER = 10
"""Offering, granting or halting in one quarter-hour."""
VIEW = 15
"""One area's view of one contract, before its entries."""
VIEW_ENTRY = 4
BATCH_LOOK = 20
"""Looking for the best pair of a crossed contract, before its queues."""
SCANNED_PER_UNIT = 4
"""Orders, books or halts that a loop only passes over."""


class OrderStoppedError(Exception):
    """An incoming order may trade no further. It never leaves the matcher."""

    def __init__(self, reason: RefusalCode) -> None:
        super().__init__(reason)
        self.reason: RefusalCode = reason


class WorkMeter:
    """Only differences between two readings have a meaning, so it is not stored."""

    __slots__ = ("spent",)

    def __init__(self) -> None:
        self.spent = 0

    def scan(self, count: int) -> None:
        """Count a loop that passes over this many things."""
        self.spent += count // SCANNED_PER_UNIT

    def check(self, stop_at: int) -> None:
        """Raises `OrderStoppedError` once the meter has reached a reading."""
        if self.spent >= stop_at:
            raise OrderStoppedError("WORK_LIMIT")
