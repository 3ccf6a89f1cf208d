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

    The defaults shown are those of the day-ahead auction. For an intraday auction the name is enough: it then has its
    own gates, price limits of 9,999 either way, `network_closes` at its closure, a `time_limit_s` of 600, a
    recalculation after 2 minutes, and its preliminary result, partial decoupling and last deadline 20, 5 and 30 minutes
    after closure.
    """

    name: AuctionName
    period_minutes: PeriodMinutes = 15
    """The market time unit."""
    delivery_from: LocalTime = time(0)
    """It covers the day from this time to the end."""
    opens: Deadline = Deadline(days_before=2, time=time(10))
    """Orders are taken from this time on."""
    network_closes: Deadline = Deadline(days_before=1, time=time(11))
    """Capacities are firm from this time on."""
    closes: Deadline = Deadline(days_before=1, time=time(12))
    """Gate closure. An order at this very millisecond is late."""
    min_price: PriceLimit = -500.0
    """EUR/MWh, until the rule on price limits widens it."""
    max_price: PriceLimit = 4000.0
    """Likewise."""
    products: list[Product] = field(default_factory=lambda: list(STANDARD_PRODUCTS))
    """What the auction allows. A linked, exclusive or loop block needs `block` too. `merit` and `pun` are merit orders
    without and with `pun`, and `mic` and `scalable` are complex orders.
    """
    pun_tolerance: Annotated[float, Meta(ge=0, le=1e6)] = 1.0
    """By how many EUR a period's PUN payments may differ from the same energy at zonal prices."""
    time_limit_s: Seconds = 1800.0
    """Of the search. It ends sooner if nothing is left to explore, or by `gap_eur`, `gap_percent` or `patience_s`."""
    extended_time_limit_s: Seconds | None = None
    """How long the search may last if it has no valid result at `time_limit_s`. By default twice that limit, or 60 s
    more if that is longer.
    """
    gap_eur: Annotated[float, Meta(ge=0, le=1e12)] | None = None
    """The search ends once it has proved that no valid result is better by more than this. Off by default."""
    gap_percent: Annotated[float, Meta(ge=0, le=100)] | None = None
    """The same as a share of the surplus: 0.01 is a ten-thousandth. If both gaps are set, either ends the search."""
    patience_s: Seconds | None = None
    """The search ends after this long without a better result, counted from its first valid one. Off by default."""
    max_orders: Annotated[int, Meta(ge=1, le=10**8)] = 1_000_000
    """The most orders in one NEMO's book."""
    product_limits: dict[Product, Annotated[int, Meta(ge=0, le=10**8)]] = {}
    """The most orders of a product in one NEMO's book, as in `{ block = 5000 }`.

    The defaults are 1,000,000 for `curve` and for `merit`, 500,000 for `pun`, 20,000 for `block` with the linked and
    exclusive ones, 10,000 for `exclusive_block`, 5,000 children for `linked_block`, and 2,000 for any other.
    """
    await_books: bool = False
    """Wait for each NEMO to declare its book complete."""
    await_network: bool = False
    """Wait for each border's capacity."""
    halt_minutes: Annotated[float, Meta(ge=0, le=20)] = 15
    """How long before an intraday auction's closure cross-zonal allocation stops. The regulation allows 15, and today's
    practice is 20.
    """
    trial_minutes: Minutes = 0
    """How long before closure the solver tries the book so far. 0 is no trial."""
    preliminary_minutes: Minutes = 55
    """From closure until the parties are told that the result is late."""
    partial_decoupling_minutes: Minutes = 65
    """From closure until a missing book or capacity is decoupled."""
    last_deadline_minutes: Minutes = 140
    """From closure until an auction without a result is fully decoupled or, if intraday, cancelled."""
    confirmation_minutes: Minutes = 0
    """The time to review a preliminary result. Silence confirms it. With 0 a result is final at once."""
    recalculation_minutes: Minutes = 5
    """From a rejection to the next attempt."""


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
