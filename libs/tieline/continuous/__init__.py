"""Continuous intraday trading across zones, in integers. No clock, socket or randomness is inside.

`commands` go in and `events` come out of `market`, whose `state` has the table that sends each command to its part.
`order_book`, `controls`, `book`, `matching` and `batch` admit, queue and match orders. `capacity`, `quarters`,
`flow_limits`, `planning` and `routing` are the ledger, and what can move on it. `allocation`, `constraints`, `loans`
and `gates` change capacity without a trade. `work`, `quotas` and `allowances` bound each command, and `depth`, `views`
and `shipping` give views and schedules. `session`, `handover` and `recalls` make the running market that `matching`
hosts.

It stays fast because orders queue by contract, side and zone, and a search looks only at the head of each queue. Which
zones reach which is one integer of bits, cached by the set of open borders. Batch matching looks only at pairs of zones
that have just come within reach. Closed contracts are dropped at once, and their capacity three to four days after
delivery.
"""

from tieline.continuous.commands import (
    AdoptRules,
    AnnounceDay,
    Basket,
    BookFlows,
    BorderFlow,
    Cancel,
    CancelAll,
    CancelAllAfter,
    Command,
    ContinueBatch,
    Deactivate,
    FlowLimit,
    Halt,
    HandOverCapacity,
    Leftover,
    Modify,
    Order,
    Reactivate,
    RequestCapacity,
    Resume,
    ReturnCapacity,
    Schedule,
    SetCapacity,
    SetLineSetLimit,
    SetNetPositionLimit,
    SetParticipantLimits,
    SetPriceLimits,
    SetRamp,
    UndoAllocation,
    WidenPriceLimits,
)
from tieline.continuous.contracts import Contract, contracts_of_day
from tieline.continuous.depth import LocalView, ViewEntry
from tieline.continuous.events import (
    BorderCapacity,
    CapacityChanged,
    CapacityGranted,
    CapacityHandedOver,
    CapacityReturned,
    Event,
    GateClosed,
    OrderReport,
    Refused,
    Trade,
)
from tieline.continuous.grid import Area, Border, Grid, Hub
from tieline.continuous.market import ContinuousMarket
from tieline.continuous.quotas import Quotas
from tieline.continuous.recalls import RequestRecall
from tieline.continuous.schedules import HandOver, HubExchange, HubPosition, ScheduledExchange, ShippingSchedule
from tieline.continuous.shipping import Shipping
from tieline.continuous.units import from_ms, to_cents, to_ms, to_tenths
from tieline.continuous.views import AreaView, LocalViews, ViewChange

__all__ = [
    "AdoptRules",
    "AnnounceDay",
    "Area",
    "AreaView",
    "Basket",
    "BookFlows",
    "Border",
    "BorderCapacity",
    "BorderFlow",
    "Cancel",
    "CancelAll",
    "CancelAllAfter",
    "CapacityChanged",
    "CapacityGranted",
    "CapacityHandedOver",
    "CapacityReturned",
    "Command",
    "ContinueBatch",
    "ContinuousMarket",
    "Contract",
    "Deactivate",
    "Event",
    "FlowLimit",
    "GateClosed",
    "Grid",
    "Halt",
    "HandOver",
    "HandOverCapacity",
    "Hub",
    "HubExchange",
    "HubPosition",
    "Leftover",
    "LocalView",
    "LocalViews",
    "Modify",
    "Order",
    "OrderReport",
    "Quotas",
    "Reactivate",
    "Refused",
    "RequestCapacity",
    "RequestRecall",
    "Resume",
    "ReturnCapacity",
    "Schedule",
    "ScheduledExchange",
    "SetCapacity",
    "SetLineSetLimit",
    "SetNetPositionLimit",
    "SetParticipantLimits",
    "SetPriceLimits",
    "SetRamp",
    "Shipping",
    "ShippingSchedule",
    "Trade",
    "UndoAllocation",
    "ViewChange",
    "ViewEntry",
    "WidenPriceLimits",
    "contracts_of_day",
    "from_ms",
    "to_cents",
    "to_ms",
    "to_tenths",
]
