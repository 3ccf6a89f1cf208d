"""Auction prices by trading day, from a table."""

from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from tieline.formats.tables import POWER_UNITS, PRICE_UNITS, Column, Conventions, Row, read_table
from tieline.market.price_limits import Extreme, Limit, beyond
from tieline.text.files import FilePath
from tieline.text.spellings import fold

REQUIRED = (Column("day", ("trading day", "delivery day", "date")), Column("price", units=PRICE_UNITS))
OPTIONAL = (
    Column("zone", ("bidding zone",)),
    Column("bought", units=POWER_UNITS),
    Column("sold", units=POWER_UNITS),
    Column("coupled"),
    Column("virtual"),
)
TRUTHS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


class DailyExtremes(NamedTuple):
    by_limit: dict[Limit, dict[date, Extreme]]
    prices: int
    blank: int
    """Rows without a price."""
    excluded: int


def read_daily_extremes(
    path: FilePath, excluded_zones: Collection[str] = (), conventions: Conventions | None = None
) -> DailyExtremes:
    """Each day's lowest and highest price among those that count for the price limits."""
    table = read_table(path, REQUIRED, OPTIONAL, conventions)
    by_limit: dict[Limit, dict[date, Extreme]] = {"min": {}, "max": {}}
    left_out = {fold(zone): zone for zone in excluded_zones}
    prices = blank = excluded = 0
    for row, day in zip(table, table.market_days("day"), strict=True):
        if not row.has("price"):
            blank += 1
            continue
        extreme = Extreme(row.number("price"), row.text("zone", ""))
        if (left_out and fold(extreme.zone) in left_out) or not _counts(row):
            excluded += 1
            continue
        prices += 1
        for limit, extremes in by_limit.items():
            if day not in extremes or beyond(limit, extreme.price, extremes[day].price):
                extremes[day] = extreme
    if unknown := left_out and left_out.keys() - {fold(row.text("zone", "")) for row in table}:
        raise table.refuse("UNKNOWN_ZONE", "zone", f"no row has the excluded zone {left_out[min(unknown)]!r}")
    if not prices and not excluded:
        raise table.refuse("EMPTY_TABLE", "price", "there are no prices under this header")
    return DailyExtremes(by_limit, prices, blank, excluded)


def _counts(row: Row) -> bool:
    traded = all(row.number(side) > 0 for side in ("bought", "sold") if side in row.table)
    coupled = not row.has("coupled") or row.choice("coupled", TRUTHS)
    return traded and coupled and not (row.has("virtual") and row.choice("virtual", TRUTHS))
