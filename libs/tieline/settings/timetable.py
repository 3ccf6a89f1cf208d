"""An auction that recurs every day."""

from datetime import time
from typing import Annotated, Any

from msgspec import Meta, field

from tieline.entry import Entry
from tieline.market.calendar import Deadline, LocalTime
from tieline.market.products import STANDARD_PRODUCTS, AuctionName, Product
from tieline.market.topology import PeriodMinutes

PriceLimit = Annotated[float, Meta(ge=-1e6, le=1e6)]
Seconds = Annotated[float, Meta(gt=0, le=43_200)]
Minutes = Annotated[float, Meta(ge=0, le=720)]


class DailyAuction(Entry, frozen=True, kw_only=True):
    """One line of the timetable: an auction's gates, deadlines, limits and products.

    The defaults are those of the day-ahead auction. `with_intraday_defaults` has the others.
    """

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
    max_orders: Annotated[int, Meta(ge=1, le=10**8)] = 1_000_000
    """In one NEMO's book."""
    product_limits: dict[Product, Annotated[int, Meta(ge=0, le=10**8)]] = {}
    """The most orders of a product in one NEMO's book, where that is to differ from `product_limit`'s default."""
    await_books: bool = False
    await_network: bool = False
    halt_minutes: Annotated[float, Meta(ge=0, le=20)] = 15
    trial_minutes: Minutes = 0
    """These two count back from closure. 0 is no trial."""
    preliminary_minutes: Minutes = 55
    partial_decoupling_minutes: Minutes = 65
    last_deadline_minutes: Minutes = 140
    """These three count from closure."""
    confirmation_minutes: Minutes = 0
    """Silence for this long confirms a preliminary result. With 0 there is none."""
    recalculation_minutes: Minutes = 5
    """From a rejection."""


def _at(days_before: int, local_time: str) -> dict[str, Any]:
    return {"days_before": days_before, "time": local_time}


_INTRADAY = {
    "min_price": -9999,
    "max_price": 9999,
    "time_limit_s": 600,
    "partial_decoupling_minutes": 5,
    "preliminary_minutes": 20,
    "last_deadline_minutes": 30,
    "recalculation_minutes": 2,
}
_INTRADAY_GATES: dict[str, dict[str, Any]] = {
    "IDA1": {"opens": _at(1, "13:00:00"), "closes": _at(1, "15:00:00")},
    "IDA2": {"opens": _at(1, "15:30:00"), "closes": _at(1, "22:00:00")},
    "IDA3": {"opens": _at(1, "22:30:00"), "closes": _at(0, "10:00:00"), "delivery_from": "12:00:00"},
}


def with_intraday_defaults(settings: dict[str, Any]) -> dict[str, Any]:
    """A settings file's content, with each intraday auction's own defaults in the place of the day-ahead ones."""

    def filled(auction: Any) -> Any:
        if not isinstance(auction, dict) or str(auction.get("name")) not in _INTRADAY_GATES:
            return auction
        given = _INTRADAY | _INTRADAY_GATES[auction["name"]] | auction
        return {"network_closes": given["closes"]} | given

    auctions = settings.get("auctions")
    return settings | {"auctions": list(map(filled, auctions))} if isinstance(auctions, list) else settings
