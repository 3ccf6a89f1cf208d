"""The auctions, and the products that each of them and each hub can offer or withhold."""

from collections.abc import Mapping
from typing import Literal, get_args

AuctionName = Literal["SDAC", "IDA1", "IDA2", "IDA3"]
Product = Literal[
    "curve",
    "block",
    "linked_block",
    "exclusive_block",
    "flexible",
    "mic",
    "scalable",
    "merit",
    "pun",
    "loop_block",
    "storage",
]
PRODUCT_LABELS: dict[Product, str] = {
    "curve": "Curves",
    "block": "Blocks",
    "linked_block": "Linked blocks",
    "exclusive_block": "Exclusive blocks",
    "flexible": "Flexible orders",
    "mic": "MIC orders",
    "scalable": "Scalable complex orders",
    "merit": "Merit orders",
    "pun": "PUN orders",
    "loop_block": "Loop blocks",
    "storage": "Storage orders",
}
"""What reports call the orders of each product."""
STANDARD_PRODUCTS: list[Product] = [product for product in get_args(Product) if product not in ("mic", "pun")]

PRODUCT_LIMITS: dict[Product, int] = {
    "curve": 1_000_000,
    "merit": 1_000_000,
    "pun": 500_000,
    "block": 20_000,
    "linked_block": 5_000,
    "exclusive_block": 10_000,
}
OTHER_PRODUCTS_LIMIT = 2_000
"""The most orders of a product that one NEMO may have in an auction, unless the settings say otherwise.

Logged auctions name only the limits that differ, so a change of these needs a new rule version.
"""


def product_limit(product: Product, chosen: Mapping[str, int]) -> int:
    """The most orders of this product for one NEMO, given the limits that an auction's settings name."""
    return chosen.get(product, PRODUCT_LIMITS.get(product, OTHER_PRODUCTS_LIMIT))
