"""The trades and the refusals of a continuous market, as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence

from tieline.continuous import Trade
from tieline.continuous.units import format_ms
from tieline.errors import Refusal
from tieline.formats.text import FilePath, write_bytes

TRADE_COLUMNS = (
    *("trade", "at", "start", "end", "buy_order", "sell_order", "mw", "price"),
    *("buy_area", "sell_area", "buy_nemo", "sell_nemo", "matching"),
)
REFUSAL_COLUMNS = ("line", "code", "subject", "field", "reason")
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_trades(trades: Iterable[Trade], path: FilePath) -> None:
    rows = (
        (
            trade.id,
            *map(format_ms, (trade.at_ms, trade.start_ms, trade.end_ms)),
            *map(_text, (trade.buy_order, trade.sell_order)),
            f"{trade.quantity_tenths / 10:.1f}",
            f"{trade.price_cents / 100:.2f}",
            *map(_text, (trade.buy_area, trade.sell_area, trade.buy_nemo, trade.sell_nemo)),
            "batch" if trade.batch else "continuous",
        )
        for trade in trades
    )
    _write(path, TRADE_COLUMNS, rows)


def write_refusals(refusals: Iterable[tuple[int, Refusal]], path: FilePath) -> None:
    """Each comes with its line in the scenario."""
    rows = ((line, each.code, *map(_text, (each.subject, each.field, each.reason))) for line, each in refusals)
    _write(path, REFUSAL_COLUMNS, rows)


def _text(value: str) -> str:
    """An apostrophe keeps a spreadsheet from running it. One that was there is doubled, so that this can be undone."""
    return f"'{value}" if value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("'", "\t", "\r")) else value


def _write(path: FilePath, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(rows)
    write_bytes(path, text.getvalue().encode())
