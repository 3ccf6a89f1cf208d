"""The auctions, and the products that each of them and each hub can offer or withhold."""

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
