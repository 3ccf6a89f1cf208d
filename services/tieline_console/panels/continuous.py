"""Continuous trading: one contract's depth and free capacity, the last trades, and latency."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterable

from tieline_console.panels.latency import order_latency
from tieline_console.sources.market import Market
from tieline_console.words import Json
from tieline_proto.continuous.v1.capacity_pb2 import BorderCapacity
from tieline_proto.continuous.v1.matching_pb2 import Reply
from tieline_proto.continuous.v1.updates_pb2 import ContractView, PublicTrade, ViewEntry

SHOWN_TRADES = 50


async def continuous(market: Market, area: str, start_ms: int, end_ms: int) -> Json:
    """What the page shows of continuous trading, for one area and contract."""
    source = market.contract(area, start_ms, end_ms)
    glance, trades, _ = await asyncio.gather(source.get(), market.trades.get(), market.heartbeats.get())
    reply = glance or Reply()
    view = reply.contracts[0] if reply.contracts else ContractView()
    return {
        "answered": glance is not None,
        "problem": source.problem or market.trades.problem,
        "contracts_with_orders": [[each.start_ms, each.end_ms] for each in reply.contracts_with_orders],
        "bids": _levels(view.bids),
        "asks": _levels(view.asks),
        "borders": list(map(_border, reply.borders)),
        "trades": list(map(trade, (trades or [])[:SHOWN_TRADES])),
        "latency": order_latency(market.heartbeat_feed.with_latency, time.time_ns() // 1_000_000),
    }


def _levels(entries: Iterable[ViewEntry]) -> list[Json]:
    """Summed by price, best first."""
    tenths: Counter[int] = Counter()
    for entry in entries:
        tenths[entry.price_cents] += entry.quantity_tenths
    return [{"price_cents": cents, "quantity_tenths": total} for cents, total in tenths.items()]


def _border(border: BorderCapacity) -> Json:
    """A trade needs room in each of its quarter-hours."""
    return {
        "id": border.border,
        "free_forward_tenths": min(border.free_forward_tenths),
        "free_backward_tenths": min(border.free_backward_tenths),
        "state": "halted" if any(border.halted) else "open" if all(border.gate_open) else "closed",
    }


def trade(message: PublicTrade) -> Json:
    """One trade, for the page."""
    fields = "id", "at_ms", "start_ms", "end_ms", "quantity_tenths", "price_cents", "buy_area", "sell_area"
    return {name: getattr(message, name) for name in fields}
