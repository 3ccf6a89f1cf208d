"""What order entry allows of each product from rule version 2 on: how many orders, and which options together."""

from collections import Counter

from tieline.auction.orders import Block, ComplexOrder, Order
from tieline.definitions.auction import AuctionDefinition
from tieline.errors import Refusal
from tieline.lifecycle.holdings import Holdings, link_count
from tieline.market.products import Product, product_limit

MAX_BOOK_LINKS = 10_000
"""Between children and their parents. Every change to a family has all of them checked."""


def ruled_out(order: Order) -> list[Refusal]:
    """What Tieline could clear, but the regulation's lists of products do not allow."""
    if isinstance(order, Block) and order.parent_ids and order.exclusive_group:
        reason = "a block with a parent cannot be in an exclusive group"
        return [Refusal("CHILD_IN_EXCLUSIVE_GROUP", order.id, "exclusive_group", reason)]
    if isinstance(order, ComplexOrder) and order.side == "buy" and order.scheduled_stop_periods:
        return [
            Refusal("STOP_ON_PURCHASE", order.id, "scheduled_stop_periods", "only a sale can have a scheduled stop")
        ]
    return []


class ProductLimits:
    """One NEMO's orders of each product in all its hubs, as a batch comes in.

    A replacement makes no room for the rest of its batch: links are checked last, and the old order may yet stay.
    """

    def __init__(self, definition: AuctionDefinition, holdings: Holdings) -> None:
        self._limits = definition.product_limits
        self._products = holdings.products
        self._held = sum(holdings.by_area.values(), Counter())
        self._link_count = holdings.link_count

    def faults(self, order: Order, replaced: Order | None) -> list[Refusal]:
        """Why the book has no room for this order."""
        for product, field in self._added(order, replaced).items():
            if self._held[product] >= (limit := product_limit(product, self._limits)):
                return [Refusal("PRODUCT_LIMIT", order.id, field, f"a NEMO may have {limit:,} {product} orders")]
        if (links := _added_links(order, replaced)) and self._link_count + links > MAX_BOOK_LINKS:
            return [Refusal("PRODUCT_LIMIT", order.id, "parents", f"a book takes {MAX_BOOK_LINKS:,} links to parents")]
        return []

    def count(self, order: Order, replaced: Order | None) -> None:
        """For an order that is taken."""
        for product in self._added(order, replaced):
            self._held[product] += 1
        self._link_count += _added_links(order, replaced)

    def _added(self, order: Order, replaced: Order | None) -> dict[Product, str]:
        kept = self._products(replaced) if replaced else ()
        return {product: field for product, field in self._products(order).items() if product not in kept}


def _added_links(order: Order, replaced: Order | None) -> int:
    return max(link_count(order) - (link_count(replaced) if replaced else 0), 0)
