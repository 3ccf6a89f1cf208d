"""Supply and demand in a zone, summed over the anonymous book.

The console sees no order's execution. So a curve is shifted by the net import or export, and by the least volume of
blocks and complex orders that takes it through the published price and volume.
"""

import numpy as np

from tieline.lifecycle.status import Status
from tieline.outputs.curves import AggregateCurve, Floats, rising_corners, thinned
from tieline_console.sources.archive import Book, Cleared
from tieline_console.words import Json
from tieline_proto.auction.v1.orders_pb2 import SIDE_BUY, SIDE_SELL

CORNERS = 600
HALF_A_CENT = 0.005


def curves(status: Status, book: Book, cleared: Cleared | None, zone: str, period: int) -> Json:
    """A zone's supply and demand in one period, for the page. Without a result they are the bare orders."""
    terms = status.definition
    unit = (next(each for each in terms.zones if each.id == zone).period_minutes or 0) // terms.period_minutes or 1
    published = cleared.result.zones.get(zone) if cleared else None
    price = published.price_cents[period] / 100 if published else None
    sold_mw, bought_mw = (
        (published.sold_tenths[period] / 10, published.bought_tenths[period] / 10) if published else (0, 0)
    )
    clearing_mw = max(sold_mw, bought_mw)
    shown: Json = {"price": price, "clearing_mw": clearing_mw, "net_position_mw": sold_mw - bought_mw}
    for name, side, sign, own_mw in (("supply", SIDE_SELL, 1, sold_mw), ("demand", SIDE_BUY, -1, bought_mw)):
        parts = _segments(book, zone, side, period - period % unit, unit) or [([0.0], [price or 0.0], [price or 0.0])]
        mw, first, last = (np.concatenate(column, dtype=float) for column in zip(*parts, strict=True))
        volumes, prices = rising_corners(mw, sign * first, sign * last)
        given_mw = 0.0 if price is None else max(own_mw - _volume_at(volumes, prices, sign * price + HALF_A_CENT), 0.0)
        whole = AggregateCurve(volumes + given_mw + clearing_mw - own_mw, sign * prices, given_mw)
        curve = thinned(whole, clearing_mw, CORNERS)
        shown[name] = {"mw": curve.mw.round(1).tolist(), "price": curve.price.round(2).tolist(), "given_mw": given_mw}
    return shown


def _segments(book: Book, zone: str, side: int, period: int, unit: int) -> list[tuple[list[float], ...]]:
    """Each as its MW, and the prices of their first and last MW."""
    curves = (each for each in book.curves.get((zone, period), ()) if each.side == side and (each.length or 1) == unit)
    steps = (each for each in book.merit_orders.get((zone, period), ()) if each.side == side)
    return [
        *((each.mw[:], each.price[:], each.price_end[:] or each.price[:]) for each in curves if each.mw),
        *(([each.mw], [each.price], [each.price]) for each in steps),
    ]


def _volume_at(volumes: Floats, prices: Floats, price: float) -> float:
    return float(np.interp(price, prices, volumes, left=0.0))
