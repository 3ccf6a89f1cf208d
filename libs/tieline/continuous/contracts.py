"""Products, and the contracts that they generate for a delivery day."""

from datetime import date
from typing import Literal

import msgspec

from tieline.continuous.units import HOUR_MS, QUARTER_MS, to_ms
from tieline.market.calendar import MARKET_TIMEZONE, day_bounds

Product = Literal["hour", "half_hour", "quarter_hour", "block"]

ALL_PRODUCTS: tuple[Product, ...] = ("hour", "half_hour", "quarter_hour", "block")
TEMPLATES_MS: dict[Product, int] = {"hour": HOUR_MS, "half_hour": 2 * QUARTER_MS, "quarter_hour": QUARTER_MS}
"""The length of each predefined product. Its contracts tile the delivery day."""
MAX_BLOCK_MS = 25 * HOUR_MS


class Contract(msgspec.Struct, frozen=True):
    """A delivery that can be traded: a product, with its start and end."""

    product: Product
    start_ms: int
    end_ms: int


def day_span_ms(day: date, timezone: str) -> tuple[int, int]:
    """The start and end of a delivery day, which has 23, 24 or 25 hours."""
    start, end = day_bounds(day, timezone)
    return to_ms(start), to_ms(end)


def contracts_of_day(
    day: date, products: tuple[Product, ...] = ALL_PRODUCTS, timezone: str = MARKET_TIMEZONE
) -> list[Contract]:
    """The predefined contracts of a delivery day, longest first. Blocks exist only once somebody orders one."""
    start_ms, end_ms = day_span_ms(day, timezone)
    return [
        Contract(product, at_ms, at_ms + length_ms)
        for product, length_ms in TEMPLATES_MS.items()
        if product in products
        for at_ms in range(start_ms, end_ms, length_ms)
    ]


def product_of(start_ms: int, end_ms: int) -> Product:
    """The product of a run of whole quarter-hours. What is no predefined contract is a user-defined block."""
    for product, length_ms in TEMPLATES_MS.items():
        # Market time is a whole number of hours from UTC, so the two share their grid.
        if end_ms - start_ms == length_ms and start_ms % length_ms == 0:
            return product
    return "block"


def is_tradable(start_ms: int, end_ms: int, products: tuple[Product, ...]) -> bool:
    """Whether an area with these products trades the contract. A block must be made of contracts that it trades."""
    product = product_of(start_ms, end_ms)
    return trades_block(start_ms, end_ms, products) if product == "block" else product in products


def trades_block(start_ms: int, end_ms: int, products: tuple[Product, ...]) -> bool:
    """Whether an area with these products takes a run of quarter-hours as a block, and not as one contract."""
    if "block" not in products:
        return False
    lengths_ms = [length_ms for each, length_ms in TEMPLATES_MS.items() if each in products]
    fitting_ms = [length_ms for length_ms in lengths_ms if start_ms % length_ms == 0 and end_ms % length_ms == 0]
    return bool(fitting_ms) and end_ms - start_ms not in fitting_ms
