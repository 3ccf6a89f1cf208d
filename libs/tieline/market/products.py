"""The products that an auction, and each hub in it, can offer or withhold."""

from typing import Literal, get_args

from tieline.auction.orders import Block, ComplexOrder, Curve, FlexibleOrder, MeritOrder, Order

Product = Literal["curve", "block", "linked_block", "exclusive_block", "flexible", "mic", "scalable", "merit", "pun"]
STANDARD_PRODUCTS: list[Product] = [product for product in get_args(Product) if product not in ("mic", "pun")]


def products_used(order: Order) -> dict[Product, str]:
    """Each product that the order needs, with the field that calls for it ("" for the order as a whole)."""
    used: dict[Product, str] = {}
    match order:
        case Curve():
            used["curve"] = ""
        case Block():
            used["block"] = ""
            if order.parent_ids:
                used["linked_block"] = "parent" if order.parent else "parents"
            if order.exclusive_group:
                used["exclusive_block"] = "exclusive_group"
        case FlexibleOrder():
            used["flexible"] = ""
        case ComplexOrder():
            used[order.kind] = "kind"
        case MeritOrder(pun=True):
            used["pun"] = "pun"
        case MeritOrder():
            used["merit"] = ""
    return used
