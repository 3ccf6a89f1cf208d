"""Everything that the market reports."""

from typing import Literal

import msgspec

from tieline.continuous.commands import Command, FlowLimit, Side
from tieline.errors import Refusal, RefusalCode

OrderState = Literal["resting", "inactive", "filled", "killed", "cancelled", "expired"]


class Trade(msgspec.Struct, frozen=True, gc=False):
    """A match of two orders, with the capacity that it took."""

    id: int
    """Counts from 1, without gaps."""
    at_ms: int
    start_ms: int
    end_ms: int
    quantity_tenths: int
    price_cents: int
    buy_order: str
    buy_nemo: str
    buy_area: str
    buy_open_tenths: int
    """What is left of the order after this trade, hidden volume included."""
    sell_order: str
    sell_nemo: str
    sell_area: str
    sell_open_tenths: int
    route: tuple[dict[str, int], ...] = ()
    """For each quarter-hour, the tenths of a MW on each border, positive from its `from_area`. Empty inside a zone."""
    batch: bool = False
    buy_participant: str = ""
    sell_participant: str = ""


class OrderReport(msgspec.Struct, frozen=True, gc=False):
    """Where an order stands after a command for it, an expiry or a new iceberg slice."""

    id: str
    nemo: str
    area: str
    side: Side
    start_ms: int
    end_ms: int
    state: OrderState
    open_tenths: int
    """Not traded. Once the order is killed, cancelled or expired, this is what was dropped."""
    price_cents: int
    reason: RefusalCode | None = None
    """Set if the market dropped the order for a cause that its own terms do not give."""
    participant: str = ""


class Refused(msgspec.Struct, frozen=True):
    """The command changed nothing."""

    command: Command
    refusal: Refusal


class CapacityChanged(msgspec.Struct, frozen=True):
    """Something other than a trade changed what is free in these quarter-hours."""

    start_ms: int
    end_ms: int


class CapacityGranted(msgspec.Struct, frozen=True):
    """What an explicit request was given."""

    id: str
    participant: str
    border: str
    from_area: str
    to_area: str
    start_ms: int
    end_ms: int
    quantity_tenths: int


class BorderCapacity(msgspec.Struct, frozen=True):
    """One border in consecutive quarter-hours. Forward is from its `from_area`."""

    border: str
    start_ms: int
    offered_forward_tenths: tuple[int, ...]
    offered_backward_tenths: tuple[int, ...]
    allocated_tenths: tuple[int, ...]
    """The net forward flow of all stages: booked, auctioned, traded and explicit."""
    free_forward_tenths: tuple[int, ...]
    """Before ramps."""
    free_backward_tenths: tuple[int, ...]
    halted: tuple[bool, ...]
    gate_open: tuple[bool, ...]
    rise_room_tenths: tuple[int, ...] = ()
    """How much the step into each quarter-hour may still rise. Empty for a border without ramps."""
    fall_room_tenths: tuple[int, ...] = ()


class CapacityHandedOver(msgspec.Struct, frozen=True):
    """The auction owns the free capacity listed here. Nothing is free where another halt was in force."""

    auction: str
    borders: tuple[BorderCapacity, ...]
    limits_left: tuple[FlowLimit, ...] = ()
    """What the limits on net positions and line sets leave for its flows."""


class CapacityReturned(msgspec.Struct, frozen=True):
    """The auction's flows are booked, and allocation goes on."""

    auction: str


class GateClosed(msgspec.Struct, frozen=True):
    """Contracts that start at `start_ms` have just closed on these borders and in these areas."""

    start_ms: int
    borders: tuple[str, ...]
    areas: tuple[str, ...]
    final: bool
    """No area is left open, so that quarter-hour can trade no more."""


Event = (
    Trade
    | OrderReport
    | Refused
    | CapacityChanged
    | CapacityGranted
    | CapacityHandedOver
    | CapacityReturned
    | GateClosed
)
