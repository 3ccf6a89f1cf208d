"""The lines of a scenario file, in MW, EUR/MWh and ISO times, and the commands that they stand for.

A new command is a class with a `command` method in the module of its kind, and a field of `CommandLine`.
"""

from tieline.formats.scenario_lines.bookings import BookingFields, HandOverFields, ReturnFields, UndoFields
from tieline.formats.scenario_lines.capacity import (
    CapacityFields,
    HaltFields,
    LineSetFields,
    NetPositionFields,
    RampFields,
    RequestFields,
    ResumeFields,
)
from tieline.formats.scenario_lines.fields import Fields
from tieline.formats.scenario_lines.market import (
    ContinuationFields,
    DayFields,
    LimitsFields,
    MarketFields,
    RulesFields,
    WideningFields,
)
from tieline.formats.scenario_lines.orders import (
    BasketFields,
    CancelAllFields,
    CancelFields,
    DeactivateFields,
    DeadlineFields,
    ModifyFields,
    OrderFields,
    ParticipantLimitsFields,
    ReactivateFields,
)


class MarketLine(Fields):
    """A scenario's first line."""

    market: MarketFields


class CommandLine(Fields):
    """Any later line: a time and one command."""

    at: str
    order: OrderFields | None = None
    basket: BasketFields | None = None
    modify: ModifyFields | None = None
    cancel: CancelFields | None = None
    deactivate: DeactivateFields | None = None
    reactivate: ReactivateFields | None = None
    cancel_all: CancelAllFields | None = None
    cancel_all_after: DeadlineFields | None = None
    participant_limits: ParticipantLimitsFields | None = None
    capacity: CapacityFields | None = None
    ramp: RampFields | None = None
    net_position_limit: NetPositionFields | None = None
    line_set_limit: LineSetFields | None = None
    request_capacity: RequestFields | None = None
    halt: HaltFields | None = None
    resume: ResumeFields | None = None
    hand_over_capacity: HandOverFields | None = None
    return_capacity: ReturnFields | None = None
    book_flows: BookingFields | None = None
    undo_allocation: UndoFields | None = None
    price_limits: LimitsFields | None = None
    widen_price_limits: WideningFields | None = None
    announce_day: DayFields | None = None
    continue_batch: ContinuationFields | None = None
    adopt_rules: RulesFields | None = None
