"""Says in plain words, with numbers, why an order or a price came out as it did.

Each function expects a result that `verify` accepts for the case.
"""

from collections.abc import Callable

from tieline.auction.case import Case
from tieline.auction.explanation.blocks import explain_block
from tieline.auction.explanation.complex_orders import explain_complex_order
from tieline.auction.explanation.flexible_orders import explain_flexible_order
from tieline.auction.explanation.prices import explain_zone_price
from tieline.auction.explanation.steps import explain_curve, explain_merit_order
from tieline.auction.explanation.storage_orders import explain_storage_order
from tieline.auction.orders import Block, ComplexOrder, Curve, FlexibleOrder, MeritOrder, Order, StorageOrder
from tieline.auction.result import Result
from tieline.auction.verification.audit import Audit
from tieline.errors import InputError, Refusal

__all__ = ["explain_order", "explain_price"]


def explain_order(case: Case, result: Result, order_id: str) -> str:
    """Why the order was accepted, cut or rejected.

    Its owner may be shown this: it draws on public prices, and on no order outside its family, group or loop.
    """
    return order_explainer(case, result)(order_id)


def order_explainer(case: Case, result: Result) -> Callable[[str], str]:
    """`explain_order` for many orders of one result. What they share is worked out once."""
    audit = Audit(case, result)
    orders = {order.id: order for order in case.orders()}
    return lambda order_id: _explain(audit, orders.get(order_id), order_id)


def _explain(audit: Audit, order: Order | None, order_id: str) -> str:
    match order:
        case Curve() as curve:
            return explain_curve(audit, curve)
        case Block() as block:
            return explain_block(audit, block)
        case FlexibleOrder() as flexible_order:
            return explain_flexible_order(audit, flexible_order)
        case ComplexOrder() as complex_order:
            return explain_complex_order(audit, complex_order)
        case MeritOrder() as merit_order:
            return explain_merit_order(audit, merit_order)
        case StorageOrder() as storage_order:
            return explain_storage_order(audit, storage_order)
    raise InputError([Refusal("UNKNOWN_ORDER", order_id, "", "the case has no order with this id")])


def explain_price(case: Case, result: Result, zone_id: str, period: int) -> str:
    """Which order or constraint set a price. It names anybody's orders, so it is for those who may see the book.

    It gives the first cause that applies: the zone's price limit; an order at the money, here or in the nearest coupled
    zone; a partly accepted block or longer curve; binding flow-based constraints; in a zone with a longer time unit,
    the mean of a neighbour's prices; or the middle of the range that the zone's orders leave open. It then lists the
    capacities, ramps and limits that part this price from its neighbours. Where several causes hold, the one named is
    sufficient but not the only one.
    """
    if all(zone.id != zone_id for zone in case.zones):
        raise InputError([Refusal("UNKNOWN_ZONE", zone_id, "", "the case has no zone with this id")])
    if not 0 <= period < case.periods:
        reason = f"period {period} is not among periods 0 to {case.periods - 1}"
        raise InputError([Refusal("PERIOD_OUTSIDE_AUCTION", zone_id, "period", reason)])
    audit = Audit(case, result)
    return explain_zone_price(audit, audit.zone_index[zone_id], period)
