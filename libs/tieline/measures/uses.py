"""The products and requirements that a measure can name, and how to tell that something uses them."""

from collections.abc import Iterator
from typing import get_args

from tieline.auction.network import Line, LineSet, Region, Zone, ramp_fields
from tieline.auction.orders import Order
from tieline.market.products import Product
from tieline.measures.measure import CONTINUOUS

CONTINUOUS_PRODUCTS = ("hour", "half_hour", "quarter_hour", "block", "iceberg", "basket")
ORDER_REQUIREMENTS = ("min_ratio", "load_gradient", "scheduled_stop")
DAY_AHEAD_REQUIREMENTS = ("line_ramp", "long_term_allocation")
"""A measure can limit these in the day-ahead auction only."""
NETWORK_REQUIREMENTS = ("losses", "tariff", "flow_based", "line_set", "net_position_limit", "net_position_ramp")
REQUIREMENTS = (*ORDER_REQUIREMENTS, *NETWORK_REQUIREMENTS, *DAY_AHEAD_REQUIREMENTS)
PARAMETERS = ("time_limit_s", "extended_time_limit_s", "pun_tolerance")


def products_of_market(market: str) -> tuple[str, ...]:
    """The products that a measure can name in an auction, or in continuous trading."""
    return CONTINUOUS_PRODUCTS if market == CONTINUOUS else get_args(Product)


def requirements_used(part: Order | Zone | Line | LineSet | Region) -> Iterator[tuple[str, str]]:
    """The requirements that an order or a part of the network uses, each with the field that calls for it, or "" for
    the part as a whole.
    """
    match part:
        case Order():
            yield from part.requirements()
        case Zone():
            yield from (("net_position_limit", f) for f in ("max_export_mw", "max_import_mw") if getattr(part, f))
            if part.ramp_mw is not None:
                yield "net_position_ramp", "ramp_mw"
        case Line():
            yield from ((name, f) for name, f in (("losses", "loss"), ("tariff", "tariff")) if getattr(part, f))
            yield from (("line_ramp", field) for field in ramp_fields(part))
        case LineSet():
            yield "line_set", ""
        case Region():
            yield "flow_based", ""
            if part.long_term_allocations:
                yield "long_term_allocation", "long_term_allocations"
