"""The products that an auction, and each hub in it, can offer or withhold."""

from typing import Literal, get_args

Product = Literal["curve", "block", "linked_block", "exclusive_block", "flexible", "mic", "scalable", "merit", "pun"]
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
}
"""What reports call the orders of each product."""
STANDARD_PRODUCTS: list[Product] = [product for product in get_args(Product) if product not in ("mic", "pun")]
