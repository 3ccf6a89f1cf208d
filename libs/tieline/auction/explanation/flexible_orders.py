"""Flexible orders."""

from tieline.auction.explanation import wording as say
from tieline.auction.explanation.blocks import PARADOX
from tieline.auction.orders import FlexibleOrder
from tieline.auction.verification.audit import PRICE_TOLERANCE, Audit


def explain_flexible_order(audit: Audit, order: FlexibleOrder) -> str:
    """Why a flexible order was placed in its period, or rejected."""
    zone = audit.zone_index[order.zone]
    period = audit.result.flexible_orders[order.id]
    unit = int(audit.unit_periods[zone])
    prices = audit.price[zone]
    margin, energy_mwh = order.sign * (prices - order.price), order.mw * unit * audit.hours
    best = int(margin[::unit].argmax()) * unit
    limit = f"its limit is {say.price(order.price)}"
    best_price = f"{say.price(prices[best])} in {say.periods(best, unit)}"
    if period >= 0:
        head = (
            f"{say.named(order)} was accepted in {say.periods(period, unit)} ({say.mw(order.mw)}): {limit} and the "
            f"price in zone {order.zone} is {say.price(prices[period])}, "
            f"so it gains {say.eur(max(margin[period], 0) * energy_mwh)}"
        )
        elsewhere = f"the price is {best_price}, but the auction picks the period by total surplus"
        return say.sentences(head, elsewhere * bool(margin[best] > margin[period] + PRICE_TOLERANCE))
    if margin[best] < -PRICE_TOLERANCE:
        verdict = f"even there it would lose {say.eur(-margin[best] * energy_mwh)}"
    elif margin[best] <= PRICE_TOLERANCE or not energy_mwh:
        verdict = "it would only break even, and was not needed"
    else:
        verdict = f"it is paradoxically rejected and missed {say.eur(margin[best] * energy_mwh)}: {PARADOX}"
    facts = f"{limit}, and its best price in zone {order.zone} is {best_price}"
    return say.sentences(f"{say.named(order)} {say.outcome(0, order.mw)}: {facts}", verdict)
