"""How explanations write numbers, periods and orders."""

from collections.abc import Sequence

from tieline.auction.orders import (
    Block,
    ComplexOrder,
    Curve,
    FlexibleOrder,
    MeritOrder,
    OneSidedOrder,
    Order,
    StorageOrder,
)
from tieline.auction.verification.audit import MW_TOLERANCE

SHOWN_ITEMS = 4
PRODUCTS: dict[type[Order], str] = {
    Curve: "curve",
    Block: "block",
    FlexibleOrder: "flexible order",
    ComplexOrder: "complex order",
    MeritOrder: "merit order",
    StorageOrder: "storage order",
}


def number(value: float, decimals: int = 2) -> str:
    """A number with thousands separated, and without trailing zeros."""
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".rstrip("0").rstrip(".")


def mw(value: float) -> str:
    """A power with its unit."""
    return f"{number(value)} MW"


def mwh(value: float) -> str:
    """An energy with its unit."""
    return f"{number(value)} MWh"


def eur(value: float) -> str:
    """An amount of money, to the cent."""
    return f"{round(value, 2) + 0.0:,.2f} EUR"


def price(value: float) -> str:
    """A price as text, to the cent, with a third decimal where that is what parts a price from a limit."""
    return f"{round(value, 3) + 0.0:,.3f}".removesuffix("0") + " EUR/MWh"


def percent(ratio: float) -> str:
    """A ratio as a percentage."""
    return f"{number(100 * ratio)} %"


def periods(first: int, count: int = 1) -> str:
    """One period, or a run of them."""
    return f"period {first}" if count == 1 else f"periods {first} to {first + count - 1}"


def named(order: Order) -> str:
    """An order by its side, type and id, such as "sell block 'coal'"."""
    if isinstance(order, MeritOrder) and order.pun:
        return f"PUN order {order.id!r}"
    side = f"{order.side} " if isinstance(order, OneSidedOrder) else ""
    return f"{side}{PRODUCTS[type(order)]} {order.id!r}"


def listed(items: Sequence[str]) -> str:
    """Items joined with commas and "and". A long list ends with a count of the rest."""
    if len(items) > SHOWN_ITEMS + 1:
        items = [*items[:SHOWN_ITEMS], f"{len(items) - SHOWN_ITEMS:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def outcome(accepted_mw: float, offered_mw: float) -> str:
    """Whether a volume was accepted, cut or rejected, with the figures."""
    if accepted_mw <= min(MW_TOLERANCE, offered_mw / 2):
        return f"was rejected (0 of {mw(offered_mw)})"
    if accepted_mw >= offered_mw - MW_TOLERANCE:
        return f"was accepted in full ({mw(offered_mw)})"
    return f"was cut to {number(accepted_mw)} of {mw(offered_mw)}"


def sentences(*parts: str) -> str:
    """The parts that are not empty, each with a capital and a full stop."""
    return " ".join(f"{part[0].upper()}{part[1:]}." for part in parts if part)
