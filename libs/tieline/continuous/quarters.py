"""The state of all borders in one quarter-hour."""

from tieline.continuous.flow_limits import QuarterLimits


class Quarter:
    """Lists go by arc, except `allocated`, and masks are sets of arcs. The ledger keeps the derived ones up to date.

    The step into a quarter-hour is its flow less that of the one before. A ramp limits it.
    """

    __slots__ = (
        "allocated",
        "entering",
        "entering_open",
        "free",
        "free_open",
        "frozen",
        "gate_open",
        "halted",
        "leaving",
        "leaving_open",
        "limits",
        "offered",
        "open",
        "start_ms",
        "stated_ramps",
        "unscheduled",
    )

    def __init__(self, start_ms: int, entering: list[int], leaving: list[int]) -> None:
        arcs = len(entering)
        self.start_ms = start_ms
        self.offered = [0] * arcs
        self.allocated = [0] * (arcs // 2)
        """The net forward flow, by border."""
        self.gate_open = 0
        self.halted = 0
        self.stated_ramps: dict[int, int] = {}
        """By arc: a TSO's limit on the step into it, in the place of the border's own."""
        self.frozen = 0
        """The step into it is at the edge of an auction, which may use all that the ramp allows there."""
        self.unscheduled = 0
        """It begins a day that has no schedule yet on these arcs, so the step into it has no ramp."""
        self.limits: QuarterLimits | None = None

        self.free = [0] * arcs
        self.entering = entering.copy()
        """What the ramp allows a contract that begins here."""
        self.leaving = leaving.copy()
        """What it allows one that ends here."""
        # The arcs that have anything in each of those three.
        self.free_open = 0
        self.entering_open = _with_room(entering)
        self.leaving_open = _with_room(leaving)
        self.open = 0
        """The arcs that can take a flow now, ramps apart."""


def _with_room(rooms: list[int]) -> int:
    if all(rooms):
        return (1 << len(rooms)) - 1
    return sum(1 << arc for arc, room in enumerate(rooms) if room)
