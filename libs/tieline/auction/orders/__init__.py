"""The order types of an auction. Power is in MW, prices are in EUR/MWh, money is in EUR and periods count from 0.

In a zone whose time unit spans several periods, `period` is the first period of a unit, and a merit order,
flexible order or complex step delivers for that whole unit.

Each type has a file, in which it implements `Order`. That is all that order entry, publication, outputs, monitoring
and studies know of it. Only validation, the model, the verifier and the explanations treat each type by itself.
"""

from tieline.auction.orders.base import OneSidedOrder, Order, Side, Step
from tieline.auction.orders.blocks import Block
from tieline.auction.orders.complex_orders import ComplexOrder
from tieline.auction.orders.curves import Curve
from tieline.auction.orders.flexible_orders import FlexibleOrder
from tieline.auction.orders.merit_orders import MeritOrder
from tieline.auction.orders.storage_orders import StorageOrder

__all__ = [
    "Block",
    "ComplexOrder",
    "Curve",
    "FlexibleOrder",
    "MeritOrder",
    "OneSidedOrder",
    "Order",
    "Side",
    "Step",
    "StorageOrder",
]
