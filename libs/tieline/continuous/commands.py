"""Everything that can be asked of the market. Order ids are each NEMO's own."""

from datetime import date
from typing import Literal

import msgspec

Side = Literal["buy", "sell"]
Execution = Literal["NON", "IOC", "FOK", "AON"]


class _Command(msgspec.Struct, frozen=True, tag=True, omit_defaults=True):
    """Class and field names are stored in snapshots."""


class Order(_Command, frozen=True, gc=False):
    """An offer to buy or sell in one contract, which `start_ms` and `end_ms` name."""

    id: str
    area: str
    side: Side
    start_ms: int
    end_ms: int
    quantity_tenths: int
    price_cents: int
    execution: Execution = "NON"
    good_till_ms: int | None = None
    """None is good for the session: until the contract closes in the order's area."""
    peak_tenths: int | None = None
    """Makes it an iceberg that shows this much at a time."""
    peak_price_delta_cents: int = 0
    nemo: str = ""
    participant: str = ""
    """The NEMO's own name for the trader. Only that NEMO ever sees it."""

    @property
    def slices(self) -> int:
        """How many slices it has as an iceberg, and 0 if it is none."""
        return -(-self.quantity_tenths // self.peak_tenths) if self.peak_tenths else 0


class Basket(_Command, frozen=True):
    """Linked FOK orders of one hub: all fill, or nothing changes."""

    orders: tuple[Order, ...]


class Modify(_Command, frozen=True):
    """Enter an order again, with a new time. None keeps the open quantity, or the price."""

    id: str
    quantity_tenths: int | None = None
    price_cents: int | None = None
    nemo: str = ""


class Cancel(_Command, frozen=True):
    """Take a resting or deactivated order out of the market."""

    id: str
    nemo: str = ""


class Deactivate(_Command, frozen=True):
    """Take an order out of the book, and keep it."""

    id: str
    nemo: str = ""


class Reactivate(_Command, frozen=True):
    """Enter a deactivated order again, with a new time."""

    id: str
    nemo: str = ""


class CancelAll(_Command, frozen=True):
    """Cancel every order of a hub, of a participant, or of a participant at a hub. Deactivated ones go too."""

    area: str = ""
    nemo: str = ""
    participant: str = ""


class CancelAllAfter(_Command, frozen=True):
    """Cancel a participant's orders in this many seconds, unless the same command comes again first."""

    participant: str
    timeout_s: int | None = None
    """None lifts the deadline."""
    nemo: str = ""


class SetParticipantLimits(_Command, frozen=True):
    """What a participant's new and changed orders must keep to. It replaces earlier limits, and None is no limit."""

    participant: str
    max_order_tenths: int | None = None
    max_open_tenths: int | None = None
    """Over all its live orders, on both sides and in all contracts, hidden volume included."""
    min_price_cents: int | None = None
    max_price_cents: int | None = None
    prevent_self_trades: bool = False
    """Of two of its orders that would trade, the newer is cancelled."""
    nemo: str = ""


class SetCapacity(_Command, frozen=True):
    """The total that TSOs offer one way, in each quarter-hour. It includes what is already allocated."""

    from_area: str
    to_area: str
    start_ms: int
    end_ms: int
    capacity_tenths: int
    border: str = ""


class SetRamp(_Command, frozen=True):
    """The most that the flow one way may rise into each quarter-hour. A fall is a rise of the flow the other way."""

    from_area: str
    to_area: str
    start_ms: int
    end_ms: int
    ramp_tenths: int | None = None
    """None brings back the border's own ramp, if it has one."""
    border: str = ""


class SetNetPositionLimit(_Command, frozen=True):
    """Bounds on a zone's net position over all stages, in each quarter-hour. None is no bound."""

    zone: str
    start_ms: int
    end_ms: int
    max_export_tenths: int | None = None
    max_import_tenths: int | None = None

    @property
    def bounds_tenths(self) -> tuple[int | None, int | None]:
        """Upwards and downwards."""
        return self.max_export_tenths, self.max_import_tenths


class SetLineSetLimit(_Command, frozen=True):
    """Bounds on the summed flow of `borders`, less that of `reversed_borders`. None is no bound."""

    id: str
    start_ms: int
    end_ms: int
    max_forward_tenths: int | None = None
    max_backward_tenths: int | None = None
    borders: tuple[str, ...] = ()
    reversed_borders: tuple[str, ...] = ()

    @property
    def bounds_tenths(self) -> tuple[int | None, int | None]:
        """Upwards and downwards."""
        return self.max_forward_tenths, self.max_backward_tenths


FlowLimit = SetNetPositionLimit | SetLineSetLimit


class RequestCapacity(_Command, frozen=True):
    """An explicit request for one border. It is granted at once or refused."""

    id: str
    participant: str
    from_area: str
    to_area: str
    start_ms: int
    end_ms: int
    quantity_tenths: int
    partial: bool = False
    """Take what there is, if that is less."""
    border: str = ""


class Halt(_Command, frozen=True):
    """Stop allocation, implicit and explicit, until `Resume` names the same id."""

    id: str
    start_ms: int
    end_ms: int
    borders: tuple[str, ...] = ()
    """With none listed, all of them."""


class Resume(_Command, frozen=True):
    """Lift a halt."""

    id: str


class BorderFlow(msgspec.Struct, frozen=True):
    """Flows in consecutive quarter-hours, positive from the border's `from_area`."""

    border: str
    start_ms: int
    flows_tenths: tuple[int, ...]


class HandOverCapacity(_Command, frozen=True):
    """Halt allocation, and give an auction what is free, until `ReturnCapacity`."""

    auction: str
    start_ms: int
    end_ms: int
    borders: tuple[str, ...] = ()
    day_ahead: bool = False
    """The auction only holds its day, and has a network of its own. So it takes no ramp from the day before."""


class Leftover(msgspec.Struct, frozen=True):
    """What is still free on a border in consecutive quarter-hours."""

    border: str
    start_ms: int
    forward_tenths: tuple[int, ...]
    backward_tenths: tuple[int, ...]


class ReturnCapacity(_Command, frozen=True):
    """Book an auction's new flows and resume. A cancelled auction has none."""

    auction: str
    flows: tuple[BorderFlow, ...] = ()
    limits_left: tuple[FlowLimit, ...] = ()
    """What its limits leave after these flows. They hold from now on."""
    leftovers: tuple[Leftover, ...] = ()
    """Of the borders inside its flow-based regions, whose flows need not fit the loan. A lower stated total holds."""


class BookFlows(_Command, frozen=True):
    """Record firm flows that were allocated elsewhere, such as day-ahead. Each id counts once."""

    id: str
    flows: tuple[BorderFlow, ...]
    leftovers: tuple[Leftover, ...] = ()
    """What is free after these flows, wherever no TSO has offered a total of its own."""
    limits_left: tuple[FlowLimit, ...] = ()
    """What the limits of their auction leave. They hold from now on."""


class UndoAllocation(_Command, frozen=True):
    """Take back the flows of a recalled trade, if its areas are still open and every constraint allows it."""

    start_ms: int
    end_ms: int
    areas: tuple[str, ...]
    flows: tuple[BorderFlow, ...] = ()
    """As the trade allocated them."""


class SetPriceLimits(_Command, frozen=True):
    """The prices that new orders may have. Those that rest already stay."""

    min_price_cents: int
    max_price_cents: int


class WidenPriceLimits(_Command, frozen=True):
    """Widen the price limits, for contracts that start at `from_ms` or later. None leaves that limit as it is."""

    from_ms: int
    min_price_cents: int | None = None
    max_price_cents: int | None = None


class AnnounceDay(_Command, frozen=True):
    """The gates of one delivery day. Closures count back from the start of each contract, and default to 0."""

    day: date
    opens_ms: int
    cross_zonal_opens_ms: int
    border_closure_minutes: dict[str, int] = {}
    area_closure_minutes: dict[str, int] = {}


class ContinueBatch(_Command, frozen=True):
    """Let a paused batch go on with a new quota of work."""


class AdoptRules(_Command, frozen=True):
    """Decide by this rule version from now on."""

    rule_version: int


Timed = SetCapacity | SetRamp | FlowLimit | Halt | Resume | HandOverCapacity | ReturnCapacity | SetPriceLimits


class Schedule(_Command, frozen=True):
    """Run a command when its time comes. The same id replaces it, or withdraws it if there is no command."""

    id: str
    at_ms: int
    command: Timed | None = None


Command = (
    Order
    | Basket
    | Modify
    | Cancel
    | Deactivate
    | Reactivate
    | CancelAll
    | CancelAllAfter
    | SetParticipantLimits
    | SetCapacity
    | SetRamp
    | FlowLimit
    | RequestCapacity
    | Halt
    | Resume
    | HandOverCapacity
    | ReturnCapacity
    | BookFlows
    | UndoAllocation
    | SetPriceLimits
    | WidenPriceLimits
    | AnnounceDay
    | ContinueBatch
    | AdoptRules
    | Schedule
)
