"""The lines of a scenario file, in MW, EUR/MWh and ISO times, and the commands that they stand for."""

from collections.abc import Callable
from datetime import UTC, date, datetime
from typing import Annotated, TypeVar, cast

import msgspec

from tieline import continuous
from tieline.continuous.commands import Execution, Side
from tieline.continuous.refusals import refusal
from tieline.errors import RefusalCode
from tieline.market.calendar import MARKET_TIMEZONE
from tieline.market.rule_versions import FIRST_RULE_VERSION, RULE_VERSION
from tieline.text.spellings import AmbiguityError, parse_time

_Value = TypeVar("_Value")


def time_ms(text: str) -> int:
    """A scenario's time as milliseconds since 1970."""
    try:
        time = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        try:
            time = parse_time(text)
        except ValueError as error:
            cause = ": it may have the day or the month first" if isinstance(error, AmbiguityError) else ""
            raise ValueError(f"{text!r} is not a time like 2026-03-11T09:00:00Z{cause}") from None
    return continuous.to_ms(time if time.tzinfo else time.replace(tzinfo=UTC))


class _Fields(msgspec.Struct, forbid_unknown_fields=True):
    def time_ms(self, field: str) -> int:
        return self._convert(time_ms, getattr(self, field), field, "INVALID_TIME")

    def tenths(self, field: str) -> int:
        return self._convert(continuous.to_tenths, getattr(self, field), field, "INVALID_QUANTITY")

    def given_tenths(self, field: str) -> int | None:
        return None if getattr(self, field) is None else self.tenths(field)

    def given_cents(self, field: str) -> int | None:
        return None if getattr(self, field) is None else self.cents(field)

    def series_tenths(self, field: str) -> tuple[int, ...]:
        return tuple(self._convert(continuous.to_tenths, mw, field, "INVALID_QUANTITY") for mw in getattr(self, field))

    def cents(self, field: str) -> int:
        return self._convert(continuous.to_cents, getattr(self, field), field, "INVALID_PRICE")

    def span_ms(self) -> tuple[int, int]:
        return self.time_ms("start"), self.time_ms("end")

    def _convert(self, convert: Callable[[_Value], int], value: _Value, field: str, code: RefusalCode) -> int:
        try:
            return convert(value)
        except ValueError as error:
            raise refusal(code, getattr(self, "id", ""), field, str(error)) from None


class BorderFields(_Fields):
    """A border of the market."""

    from_area: str
    to_area: str
    id: str = ""
    cost: int = 1
    dc: bool = False
    ramp_mw: float | None = None
    explicit: bool = False


class MarketFields(_Fields):
    """The market that a scenario is played on."""

    areas: list[str | continuous.Area]
    borders: list[BorderFields] = []
    hubs: tuple[continuous.Hub, ...] = ()
    gated: bool = False
    timezone: str = MARKET_TIMEZONE
    format_version: int = 1
    quotas: continuous.Quotas | None = None
    paced: bool = False
    rule_version: Annotated[int, msgspec.Meta(ge=FIRST_RULE_VERSION, le=RULE_VERSION)] = RULE_VERSION

    def grid(self) -> continuous.Grid:
        """Its areas, borders and hubs."""
        areas = tuple(continuous.Area(area) if isinstance(area, str) else area for area in self.areas)
        borders = []
        for each in self.borders:
            ramp = None if each.ramp_mw is None else each.tenths("ramp_mw")
            borders.append(
                continuous.Border(each.from_area, each.to_area, each.id, each.cost, each.dc, ramp, each.explicit)
            )
        return continuous.Grid(areas, tuple(borders), self.hubs, self.timezone, self.quotas)


class OrderFields(_Fields):
    """A new order."""

    id: str
    area: str
    side: str
    start: str
    end: str
    mw: float
    price: float
    execution: str | None = None
    good_till: str | None = None
    peak_mw: float | None = None
    peak_price_delta: float | None = None
    nemo: str = ""
    participant: str = ""

    def command(self) -> continuous.Order:
        """The `Order` that it stands for."""
        # The market refuses a side or an execution that it does not know.
        return continuous.Order(
            self.id,
            self.area,
            cast(Side, self.side.strip().lower()),
            *self.span_ms(),
            self.tenths("mw"),
            self.cents("price"),
            cast(Execution, (self.execution or "NON").strip().upper()),
            None if self.good_till is None else self.time_ms("good_till"),
            None if self.peak_mw is None else self.tenths("peak_mw"),
            0 if self.peak_price_delta is None else self.cents("peak_price_delta"),
            self.nemo,
            self.participant,
        )


class BasketFields(_Fields):
    """Orders that trade together or not at all."""

    orders: list[OrderFields]

    def command(self) -> continuous.Basket:
        """The `Basket` that it stands for."""
        return continuous.Basket(tuple(order.command() for order in self.orders))


class NamedOrder(_Fields, kw_only=True):
    """The id and NEMO by which a command names an order."""

    id: str
    nemo: str | None = None
    """By default, the NEMO that last entered an order with this id."""


class ModifyFields(NamedOrder):
    """A new quantity or price for an order."""

    mw: float | None = None
    price: float | None = None

    def command(self) -> continuous.Modify:
        """The `Modify` that it stands for."""
        quantity = None if self.mw is None else self.tenths("mw")
        return continuous.Modify(
            self.id, quantity, None if self.price is None else self.cents("price"), self.nemo or ""
        )


class CancelFields(NamedOrder):
    """The cancellation of an order."""

    def command(self) -> continuous.Cancel:
        """The `Cancel` that it stands for."""
        return continuous.Cancel(self.id, self.nemo or "")


class DeactivateFields(NamedOrder):
    """Taking an order out of the book for a while."""

    def command(self) -> continuous.Deactivate:
        """The `Deactivate` that it stands for."""
        return continuous.Deactivate(self.id, self.nemo or "")


class ReactivateFields(NamedOrder):
    """Putting a deactivated order back in the book."""

    def command(self) -> continuous.Reactivate:
        """The `Reactivate` that it stands for."""
        return continuous.Reactivate(self.id, self.nemo or "")


class CancelAllFields(_Fields):
    """The cancellation of all orders of a hub or participant."""

    area: str = ""
    nemo: str = ""
    participant: str = ""

    def command(self) -> continuous.CancelAll:
        """The `CancelAll` that it stands for."""
        return continuous.CancelAll(self.area, self.nemo, self.participant)


class DeadlineFields(_Fields):
    """A time after which a participant's orders are cancelled, unless it is renewed."""

    participant: str
    timeout_s: int | None = None
    nemo: str = ""

    def command(self) -> continuous.CancelAllAfter:
        """The `CancelAllAfter` that it stands for."""
        return continuous.CancelAllAfter(self.participant, self.timeout_s, self.nemo)


class ParticipantLimitsFields(_Fields):
    """The limits on a participant's orders."""

    participant: str
    max_order_mw: float | None = None
    max_open_mw: float | None = None
    min_price: float | None = None
    max_price: float | None = None
    prevent_self_trades: bool = False
    nemo: str = ""

    def command(self) -> continuous.SetParticipantLimits:
        """The `SetParticipantLimits` that it stands for."""
        sizes = self.given_tenths("max_order_mw"), self.given_tenths("max_open_mw")
        band = self.given_cents("min_price"), self.given_cents("max_price")
        return continuous.SetParticipantLimits(self.participant, *sizes, *band, self.prevent_self_trades, self.nemo)


class CapacityFields(_Fields):
    """A border's capacity in one direction."""

    from_area: str
    to_area: str
    start: str
    end: str
    mw: float
    border: str = ""

    def command(self) -> continuous.SetCapacity:
        """The `SetCapacity` that it stands for."""
        return continuous.SetCapacity(self.from_area, self.to_area, *self.span_ms(), self.tenths("mw"), self.border)


class RampFields(_Fields):
    """A border's ramp in one direction."""

    from_area: str
    to_area: str
    start: str
    end: str
    ramp_mw: float | None = None
    border: str = ""

    def command(self) -> continuous.SetRamp:
        """The `SetRamp` that it stands for."""
        return continuous.SetRamp(
            self.from_area, self.to_area, *self.span_ms(), self.given_tenths("ramp_mw"), self.border
        )


class NetPositionFields(_Fields):
    """Limits on a zone's net position."""

    zone: str
    start: str
    end: str
    max_export_mw: float | None = None
    max_import_mw: float | None = None

    def command(self) -> continuous.SetNetPositionLimit:
        """The `SetNetPositionLimit` that it stands for."""
        bounds = self.given_tenths("max_export_mw"), self.given_tenths("max_import_mw")
        return continuous.SetNetPositionLimit(self.zone, *self.span_ms(), *bounds)


class LineSetFields(_Fields):
    """Limits on the summed flow over several borders."""

    id: str
    start: str
    end: str
    max_forward_mw: float | None = None
    max_backward_mw: float | None = None
    borders: tuple[str, ...] = ()
    reversed_borders: tuple[str, ...] = ()

    def command(self) -> continuous.SetLineSetLimit:
        """The `SetLineSetLimit` that it stands for."""
        bounds = self.given_tenths("max_forward_mw"), self.given_tenths("max_backward_mw")
        return continuous.SetLineSetLimit(self.id, *self.span_ms(), *bounds, self.borders, self.reversed_borders)


class LimitsLeftFields(_Fields):
    """What an auction leaves of the limits on net positions and line sets."""

    net_positions: list[NetPositionFields] = []
    line_sets: list[LineSetFields] = []

    def limits(self) -> tuple[continuous.FlowLimit, ...]:
        """The commands that set those limits."""
        return (*(each.command() for each in self.net_positions), *(each.command() for each in self.line_sets))


class RequestFields(_Fields):
    """An explicit request for capacity."""

    id: str
    from_area: str
    to_area: str
    start: str
    end: str
    mw: float
    participant: str = ""
    partial: bool = False
    border: str = ""

    def command(self) -> continuous.RequestCapacity:
        """The `RequestCapacity` that it stands for."""
        who = self.id, self.participant, self.from_area, self.to_area
        return continuous.RequestCapacity(*who, *self.span_ms(), self.tenths("mw"), self.partial, self.border)


class HaltFields(_Fields):
    """A halt of cross-zonal allocation."""

    id: str
    start: str
    end: str
    borders: tuple[str, ...] = ()

    def command(self) -> continuous.Halt:
        """The `Halt` that it stands for."""
        return continuous.Halt(self.id, *self.span_ms(), self.borders)


class ResumeFields(_Fields):
    """The end of a halt."""

    id: str

    def command(self) -> continuous.Resume:
        """The `Resume` that it stands for."""
        return continuous.Resume(self.id)


class HandOverFields(_Fields):
    """Handing capacity to an auction."""

    auction: str
    start: str
    end: str
    borders: tuple[str, ...] = ()
    day_ahead: bool = False

    def command(self) -> continuous.HandOverCapacity:
        """The `HandOverCapacity` that it stands for."""
        return continuous.HandOverCapacity(self.auction, *self.span_ms(), self.borders, self.day_ahead)


class FlowFields(_Fields):
    """An auction's flow over a border, by quarter-hour."""

    border: str
    start: str
    mw: list[float]

    def flow(self) -> continuous.BorderFlow:
        """The flow in tenths of a MW."""
        return continuous.BorderFlow(self.border, self.time_ms("start"), self.series_tenths("mw"))


class LeftoverFields(_Fields):
    """The capacity that an auction leaves on a border, by quarter-hour."""

    border: str
    start: str
    forward_mw: list[float]
    backward_mw: list[float]

    def leftover(self) -> continuous.Leftover:
        """The capacity in tenths of a MW."""
        both_ways = self.series_tenths("forward_mw"), self.series_tenths("backward_mw")
        return continuous.Leftover(self.border, self.time_ms("start"), *both_ways)


class ReturnFields(_Fields):
    """Taking capacity back from an auction, with its flows."""

    auction: str
    flows: list[FlowFields] = []
    leftovers: list[LeftoverFields] = []
    limits_left: LimitsLeftFields = msgspec.field(default_factory=LimitsLeftFields)

    def command(self) -> continuous.ReturnCapacity:
        """The `ReturnCapacity` that it stands for."""
        return continuous.ReturnCapacity(
            self.auction,
            tuple(each.flow() for each in self.flows),
            self.limits_left.limits(),
            tuple(each.leftover() for each in self.leftovers),
        )


class BookingFields(_Fields):
    """Booking flows that were allocated elsewhere."""

    id: str
    flows: list[FlowFields]
    leftovers: list[LeftoverFields] = []
    limits_left: LimitsLeftFields = msgspec.field(default_factory=LimitsLeftFields)

    def command(self) -> continuous.BookFlows:
        """The `BookFlows` that it stands for."""
        leftovers = tuple(each.leftover() for each in self.leftovers)
        return continuous.BookFlows(
            self.id, tuple(each.flow() for each in self.flows), leftovers, self.limits_left.limits()
        )


class UndoFields(_Fields):
    """Giving back the capacity that a recalled trade had taken."""

    start: str
    end: str
    areas: tuple[str, ...]
    flows: list[FlowFields] = []

    def command(self) -> continuous.UndoAllocation:
        """The `UndoAllocation` that it stands for."""
        return continuous.UndoAllocation(*self.span_ms(), self.areas, tuple(each.flow() for each in self.flows))


class LimitsFields(_Fields):
    """New price limits."""

    min_price: float
    max_price: float

    def command(self) -> continuous.SetPriceLimits:
        """The `SetPriceLimits` that it stands for."""
        return continuous.SetPriceLimits(self.cents("min_price"), self.cents("max_price"))


class WideningFields(_Fields):
    """Wider price limits from some time on."""

    start: str
    min_price: float | None = None
    max_price: float | None = None

    def command(self) -> continuous.WidenPriceLimits:
        """The `WidenPriceLimits` that it stands for."""
        low, high = (None if getattr(self, name) is None else self.cents(name) for name in ("min_price", "max_price"))
        return continuous.WidenPriceLimits(self.time_ms("start"), low, high)


class DayFields(_Fields):
    """A delivery day's opening and closures."""

    day: date
    opens: str
    cross_zonal_opens: str
    border_closure_minutes: dict[str, int] = {}
    area_closure_minutes: dict[str, int] = {}

    def command(self) -> continuous.AnnounceDay:
        """The `AnnounceDay` that it stands for."""
        opening = self.time_ms("opens"), self.time_ms("cross_zonal_opens")
        return continuous.AnnounceDay(self.day, *opening, self.border_closure_minutes, self.area_closure_minutes)


class ContinuationFields(_Fields):
    """Going on with a batch of matching that was cut short."""

    def command(self) -> continuous.ContinueBatch:
        """The `ContinueBatch` that it stands for."""
        return continuous.ContinueBatch()


class RulesFields(_Fields):
    """A change to another version of the rules."""

    rule_version: int

    def command(self) -> continuous.AdoptRules:
        """The `AdoptRules` that it stands for."""
        return continuous.AdoptRules(self.rule_version)


class MarketLine(_Fields):
    """A scenario's first line."""

    market: MarketFields


class CommandLine(_Fields):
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
