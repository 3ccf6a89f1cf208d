"""Short ways to write small auction cases, and the reference cases as objects."""

import gzip
import json
from datetime import UTC, datetime
from functools import cache

import msgspec

from tests.support.shared import SHARED
from tieline.auction.case import Case
from tieline.auction.network import Line, LineSet, Region, Zone
from tieline.auction.orders import Block, ComplexOrder, Curve, FlexibleOrder, MeritOrder, Step, StorageOrder

START = datetime(2026, 3, 10, 23, tzinfo=UTC)
FIELDS = {
    Zone: "zones",
    Line: "lines",
    LineSet: "line_sets",
    Region: "regions",
    Curve: "curves",
    Block: "blocks",
    FlexibleOrder: "flexible_orders",
    ComplexOrder: "complex_orders",
    MeritOrder: "merit_orders",
    StorageOrder: "storage_orders",
}


def make_case(*entries, periods=1, period_minutes=60, **fields):
    """A case of these orders and network parts. Zones that they mention and that are not among them are added."""
    lists = {field: [entry for entry in entries if type(entry) is kind] for kind, field in FIELDS.items()}
    mentioned = {getattr(entry, name, None) for entry in entries for name in ("zone", "from_zone", "to_zone")}
    mentioned |= {name for region in lists["regions"] for name in region.zones}
    lists["zones"] += [zone(name) for name in sorted(mentioned - {None} - {given.id for given in lists["zones"]})]
    header = {"auction": "SDAC", "start": START, "periods": periods, "period_minutes": period_minutes}
    return Case(**(header | lists | fields))


def zone(name, **fields):
    return Zone(id=name, **({"min_price": -500, "max_price": 4000} | fields))


def line(name, forward_mw=(), backward_mw=None, **fields):
    """`name` starts with its two zones, as in "AB" or "AB2". Capacity is the same both ways unless given."""
    backward_mw = forward_mw if backward_mw is None else backward_mw
    limits = {"forward_mw": list(forward_mw), "backward_mw": list(backward_mw)}
    return Line(id=name, from_zone=name[0], to_zone=name[1], **limits, **fields)


def sell(name, mw, price, zone="A", **fields):
    return Curve(id=name, zone=zone, side="sell", mw=[mw], price=[price], **fields)


def buy(name, mw, price, zone="A", **fields):
    return Curve(id=name, zone=zone, side="buy", mw=[mw], price=[price], **fields)


def block(name, mw, price, side="sell", zone="A", **fields):
    return Block(id=name, zone=zone, side=side, mw=mw, price=price, **fields)


def flexible(name, mw, price, side="sell", zone="A"):
    return FlexibleOrder(id=name, zone=zone, side=side, mw=mw, price=price)


def merit(name, mw, price, rank=0, side="sell", zone="A", **fields):
    return MeritOrder(id=name, zone=zone, side=side, mw=mw, price=price, rank=rank, **fields)


def pun(name, mw, price, rank=0, zone="A", **fields):
    return merit(name, mw, price, rank, "buy", zone, pun=True, **fields)


def complex_order(name, kind, steps, side="sell", zone="A", **fields):
    """`steps` are (period, MW, price)."""
    steps = [Step(period=period, mw=mw, price=price) for period, mw, price in steps]
    return ComplexOrder(id=name, zone=zone, side=side, kind=kind, steps=steps, **fields)


def storage(name, mw, capacity_mwh, zone="A", **fields):
    """`mw` is the limit in each period, the same both ways unless given."""
    limits = {"charge_mw": list(mw), "discharge_mw": list(mw)}
    return StorageOrder(id=name, zone=zone, capacity_mwh=capacity_mwh, **(limits | fields))


@cache
def reference_set(file_name):
    """The items of a set in the reference folder, with `case` as an object."""
    path = SHARED / "cases" / file_name
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        items = [json.loads(row) for row in file]
    return [item | {"case": msgspec.convert(item["case"], Case)} for item in items]
