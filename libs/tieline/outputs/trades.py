"""The trades and the refusals of a continuous market, as tables."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from tieline.continuous import Event, Trade
from tieline.errors import Refusal
from tieline.market.calendar import MARKET_TIMEZONE
from tieline.outputs.table import Kind, Table
from tieline.text.files import FilePath

if TYPE_CHECKING:
    import pandas as pd

COLUMNS: dict[str, Kind] = {
    "trade": "count",
    **dict.fromkeys(("at", "start", "end"), "time"),
    **dict.fromkeys(("buy_order", "sell_order"), "text"),
    "mw": "tenths",
    "price": "cents",
    **dict.fromkeys(("buy_area", "sell_area", "buy_nemo", "sell_nemo", "matching"), "text"),
}


def trades_frame(events: Iterable[Event], *, timezone: str = MARKET_TIMEZONE) -> "pd.DataFrame":
    """The trades among a market's events, in MW and EUR/MWh."""
    return _table(events).frame(timezone)


def write_trades(events: Iterable[Event], path: FilePath) -> None:
    """Write a table of trades, as Parquet if the name ends in .parquet, and otherwise as CSV."""
    _table(events).write(path)


def write_refusals(refusals: Iterable[tuple[int, Refusal]], path: FilePath) -> None:
    """Write a table of refusals. Each comes with its line in the scenario."""
    rows = [(line, each.code, each.subject, each.field, each.reason) for line, each in refusals]
    Table({"line": "count", "code": "text", "subject": "text", "field": "text", "reason": "text"}, rows).write(path)


def _table(events: Iterable[Event]) -> Table:
    rows = [
        (
            *(trade.id, trade.at_ms, trade.start_ms, trade.end_ms, trade.buy_order, trade.sell_order),
            *(trade.quantity_tenths, trade.price_cents, trade.buy_area, trade.sell_area),
            *(trade.buy_nemo, trade.sell_nemo, "batch" if trade.batch else "continuous"),
        )
        for trade in events
        if isinstance(trade, Trade)
    ]
    return Table(COLUMNS, rows)
