"""What Article 24(6) asks to publish of continuous trading. Integers throughout, rounded once at the end.

A zone's price is the mean, weighted by volume, of the trades with either side in it. One with both counts once, and
half a cent rounds away from zero. The last trading hour is the 60 minutes before the contract closes in the last of the
zone's areas. The trading day is taken to be the delivery day.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from msgspec import Struct

from tieline.continuous.contracts import product_of
from tieline.continuous.units import HOUR_MS, MINUTE_MS
from tieline.outputs.table import Kind, Table

COLUMNS: dict[str, Kind] = {
    **dict.fromkeys(("day", "zone", "product"), "text"),
    **dict.fromkeys(("start", "end"), "time"),
    "trades": "count",
    **dict.fromkeys(("bought_mw", "sold_mw"), "tenths"),
    **dict.fromkeys(("bought_mwh", "sold_mwh"), "decimal"),
    **dict.fromkeys(("price", "last_hour_price"), "cents"),
    "closed": "flag",
}


class ContractStatistics(Struct, frozen=True, kw_only=True):
    """The volumes and weighted prices of one contract in one bidding zone."""

    zone: str
    product: str
    start_ms: int
    end_ms: int
    trades: int
    bought_tenths: int
    sold_tenths: int
    price_cents: int
    last_hour_price_cents: int | None = None


class DayStatistics(Struct, frozen=True, kw_only=True):
    """The statistics of all contracts of one delivery day."""

    format_version: int = 1
    day: date
    closed: bool
    """Until then, the figures are those so far."""
    contracts: list[ContractStatistics]


@dataclass(slots=True)
class _Sums:
    trades: int = 0
    bought_tenths: int = 0
    sold_tenths: int = 0
    tenths: int = 0
    value: int = 0
    last_hour_tenths: int = 0
    last_hour_value: int = 0


class TradeSums:
    """Adds up trades by contract and bidding zone."""

    def __init__(self, closure_minutes: Mapping[str, int]) -> None:
        """By zone: how long before delivery the last of its areas closes."""
        self._closure_minutes = closure_minutes
        self._sums: defaultdict[tuple[str, int, int], _Sums] = defaultdict(_Sums)

    def add(self, at_ms: int, start_ms: int, end_ms: int, tenths: int, cents: int, buyer: str, seller: str) -> None:
        """Count one trade, or with its quantity negated take a recalled one out again.

        `buyer` and `seller` are zones. A trade inside one counts once for its prices.
        """
        self._sums[buyer, start_ms, end_ms].bought_tenths += tenths
        self._sums[seller, start_ms, end_ms].sold_tenths += tenths
        for zone in {buyer, seller}:
            sums = self._sums[zone, start_ms, end_ms]
            sums.trades += 1 if tenths > 0 else -1
            sums.tenths += tenths
            sums.value += tenths * cents
            if at_ms >= start_ms - self._closure_minutes.get(zone, 0) * MINUTE_MS - HOUR_MS:
                sums.last_hour_tenths += tenths
                sums.last_hour_value += tenths * cents

    def contracts(self) -> list[ContractStatistics]:
        """The statistics of each contract and zone that has trades so far."""
        return [
            ContractStatistics(
                zone=zone,
                product=product_of(start_ms, end_ms),
                start_ms=start_ms,
                end_ms=end_ms,
                trades=sums.trades,
                bought_tenths=sums.bought_tenths,
                sold_tenths=sums.sold_tenths,
                price_cents=_mean(sums.value, sums.tenths),
                last_hour_price_cents=(
                    _mean(sums.last_hour_value, sums.last_hour_tenths) if sums.last_hour_tenths else None
                ),
            )
            for (zone, start_ms, end_ms), sums in sorted(self._sums.items())
            if sums.trades
        ]


def energy_mwh(tenths: int, start_ms: int, end_ms: int) -> float:
    """The energy of so many tenths of a MW over a delivery."""
    return tenths * (end_ms - start_ms) / (10 * HOUR_MS)


def statistics_table(days: Iterable[DayStatistics]) -> Table:
    """A table with a row for each day, zone and contract."""
    rows = [
        (
            *(str(day.day), each.zone, each.product, each.start_ms, each.end_ms, each.trades),
            *(volumes := (each.bought_tenths, each.sold_tenths)),
            *(energy_mwh(tenths, each.start_ms, each.end_ms) for tenths in volumes),
            *(each.price_cents, each.last_hour_price_cents, day.closed),
        )
        for day in days
        for each in day.contracts
    ]
    return Table(COLUMNS, rows)


def _mean(value: int, tenths: int) -> int:
    """Half a cent rounds away from zero."""
    cents = (2 * abs(value) + tenths) // (2 * tenths)
    return cents if value >= 0 else -cents
