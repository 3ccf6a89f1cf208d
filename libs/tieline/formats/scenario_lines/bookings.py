"""A scenario's commands that lend capacity to an auction, and that book or undo flows."""

import msgspec

from tieline import continuous
from tieline.formats.scenario_lines.capacity import LineSetFields, NetPositionFields
from tieline.formats.scenario_lines.fields import Fields


class LimitsLeftFields(Fields):
    """What an auction leaves of the limits on net positions and line sets."""

    net_positions: list[NetPositionFields] = []
    line_sets: list[LineSetFields] = []

    def limits(self) -> tuple[continuous.FlowLimit, ...]:
        """The commands that set those limits."""
        return (*(each.command() for each in self.net_positions), *(each.command() for each in self.line_sets))


class HandOverFields(Fields):
    """Handing capacity to an auction: a halt, and a report of what was free and held by no other halt or auction."""

    auction: str
    start: str
    end: str
    borders: tuple[str, ...] = ()
    day_ahead: bool = False

    def command(self) -> continuous.HandOverCapacity:
        """The `HandOverCapacity` that it stands for."""
        return continuous.HandOverCapacity(self.auction, *self.span_ms(), self.borders, self.day_ahead)


class FlowFields(Fields):
    """An auction's flow over a border, by quarter-hour."""

    border: str
    start: str
    mw: list[float]

    def flow(self) -> continuous.BorderFlow:
        """The flow in tenths of a MW."""
        return continuous.BorderFlow(self.border, self.time_ms("start"), self.series_tenths("mw"))


class LeftoverFields(Fields):
    """The capacity that an auction leaves on a border, by quarter-hour."""

    border: str
    start: str
    forward_mw: list[float]
    backward_mw: list[float]

    def leftover(self) -> continuous.Leftover:
        """The capacity in tenths of a MW."""
        both_ways = self.series_tenths("forward_mw"), self.series_tenths("backward_mw")
        return continuous.Leftover(self.border, self.time_ms("start"), *both_ways)


class ReturnFields(Fields):
    """Taking capacity back from an auction. Its flows must fit the capacity and ramps that it was handed.

    It counts once, so a result after a cancellation is refused.
    """

    auction: str
    flows: list[FlowFields] = []
    leftovers: list[LeftoverFields] = []
    """For the borders of a flow-based region."""
    limits_left: LimitsLeftFields = msgspec.field(default_factory=LimitsLeftFields)

    def command(self) -> continuous.ReturnCapacity:
        """The `ReturnCapacity` that it stands for."""
        return continuous.ReturnCapacity(
            self.auction,
            tuple(each.flow() for each in self.flows),
            self.limits_left.limits(),
            tuple(each.leftover() for each in self.leftovers),
        )


class BookingFields(Fields):
    """Booking firm flows that were allocated elsewhere, such as day-ahead. Ramps count from them."""

    id: str
    flows: list[FlowFields]
    leftovers: list[LeftoverFields] = []
    """Offered wherever no TSO has set a total."""
    limits_left: LimitsLeftFields = msgspec.field(default_factory=LimitsLeftFields)

    def command(self) -> continuous.BookFlows:
        """The `BookFlows` that it stands for."""
        leftovers = tuple(each.leftover() for each in self.leftovers)
        return continuous.BookFlows(
            self.id, tuple(each.flow() for each in self.flows), leftovers, self.limits_left.limits()
        )


class UndoFields(Fields):
    """Giving back the capacity that a recalled trade had taken."""

    start: str
    end: str
    areas: tuple[str, ...]
    flows: list[FlowFields] = []

    def command(self) -> continuous.UndoAllocation:
        """The `UndoAllocation` that it stands for."""
        return continuous.UndoAllocation(*self.span_ms(), self.areas, tuple(each.flow() for each in self.flows))
