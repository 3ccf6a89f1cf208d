"""An auction that recurs every day."""

from datetime import time
from typing import Annotated

from msgspec import Meta, field

from tieline.auction.case import AuctionName
from tieline.auction.orders import Entry
from tieline.market.calendar import Deadline, LocalTime
from tieline.market.products import STANDARD_PRODUCTS, Product
from tieline.market.topology import PeriodMinutes

PriceLimit = Annotated[float, Meta(ge=-1e6, le=1e6)]
Seconds = Annotated[float, Meta(gt=0, le=43_200)]


class DailyAuction(Entry, frozen=True, kw_only=True):
    """The defaults are those of the day-ahead auction."""

    name: AuctionName
    period_minutes: PeriodMinutes = 15
    delivery_from: LocalTime = time(0)
    """It covers the day from here to the end."""
    opens: Deadline = Deadline(days_before=2, time=time(10))
    network_closes: Deadline = Deadline(days_before=1, time=time(11))
    closes: Deadline = Deadline(days_before=1, time=time(12))
    min_price: PriceLimit = -500.0
    max_price: PriceLimit = 4000.0
    products: list[Product] = field(default_factory=lambda: list(STANDARD_PRODUCTS))
    pun_tolerance: Annotated[float, Meta(ge=0, le=1e6)] = 1.0
    time_limit_s: Seconds = 1800.0
    extended_time_limit_s: Seconds | None = None
    """How long the search may last if it has no valid result at `time_limit_s`."""
