"""Curves and merit orders, which simply follow the price."""

import numpy as np

from tieline.auction.explanation import wording as say
from tieline.auction.orders import Curve, MeritOrder
from tieline.auction.verification.audit import MW_TOLERANCE, PRICE_TOLERANCE, Audit
from tieline.auction.verification.curves import Segments


def explain_curve(audit: Audit, curve: Curve) -> str:
    """How much of a curve is in, at and out of the money, and what it got."""
    zone = audit.zone_index[curve.zone]
    span = slice(curve.period, curve.period + curve.length)
    price = float(audit.price[zone, span].mean())
    accepted_mw = audit.result.curves[curve.id]
    offered_mw = sum(curve.mw)
    if not offered_mw:
        return say.sentences(f"{say.named(curve)} has 0 MW, so there was nothing to accept")
    segments = Segments.of([curve])
    signed = np.array([curve.sign * price])
    tied = (segments.rise == 0) & (abs(segments.start - signed) <= PRICE_TOLERANCE)
    tied_mw, better_mw = float(segments.mw[tied].sum()), float(segments.where(~tied).offered_mw(signed)[0])
    better, worse = ("below", "above") if curve.side == "sell" else ("above", "below")
    shares = [(better_mw, better), (tied_mw, "exactly at"), (offered_mw - better_mw - tied_mw, worse)]
    split = say.listed([f"{say.mw(mw)} {where} it" for mw, where in shares if mw > offered_mw * 1e-9])
    mean = "mean " * bool(curve.length > audit.unit_periods[zone])
    reason = (
        f"{say.named(curve)} {say.outcome(accepted_mw, offered_mw)}: the {mean}price in zone {curve.zone} in "
        f"{say.periods(curve.period, curve.length)} is {say.price(price)}, and the curve has {split}"
    )
    at_limit = (audit.at_min_price | audit.at_max_price)[zone, span]
    if accepted_mw < segments.offered_mw(signed - PRICE_TOLERANCE)[0] - MW_TOLERANCE:
        ends = segments.start.min(keepdims=True), signed + PRICE_TOLERANCE
        extra_cost = segments.cost(np.array([better_mw]), *ends) - segments.cost(np.array([accepted_mw]), *ends)
        missed_eur = float((signed * (better_mw - accepted_mw) - extra_cost)[0]) * curve.length * audit.hours
        cause = "with more of it accepted, a price limit would have left it at a loss"
        if at_limit.any():
            cause = (
                f"the price in period {curve.period + int(at_limit.argmax())} could not move beyond the zone's limit"
            )
        missed = f"{say.mw(better_mw - accepted_mw)} is paradoxically rejected and missed {say.eur(missed_eur)}"
        return say.sentences(reason, f"{missed}, because {cause}")
    if accepted_mw >= better_mw + tied_mw - MW_TOLERANCE or not tied_mw:
        return say.sentences(reason)
    needed = say.mw(max(accepted_mw - better_mw, 0))
    if at_limit.all():
        return say.sentences(reason, f"orders at the price limit are curtailed, which left it {needed} there")
    return say.sentences(
        reason, f"volume at the price trades only as far as it is needed, which left it {needed} there"
    )


def explain_merit_order(audit: Audit, order: MeritOrder) -> str:
    """Where a merit order stands against its price, and its rank if that decided."""
    zone = audit.zone_index[order.zone]
    accepted_mw = audit.result.merit_orders[order.id]
    price = float(audit.price[zone, order.period])
    when = say.periods(order.period, int(audit.unit_periods[zone]))
    basis = f"the price in zone {order.zone} in {when} is {say.price(price)}"
    if order.pun:
        zonal = price
        price = audit.result.pun_price[order.period] or 0.0
        basis = f"the national price in {when} is {say.price(price)} (zone {order.zone} has {say.price(zonal)})"
    head = f"{say.named(order)} {say.outcome(accepted_mw, order.mw)}: {basis}"
    if abs(price - order.price) > PRICE_TOLERANCE:
        side = "below" if order.price < price else "above"
        return say.sentences(f"{head}, and its limit of {say.price(order.price)} is {side} that")
    rule = f"orders at the price trade only as far as they are needed, lowest rank first, and its rank is {order.rank}"
    return say.sentences(f"{head}, and its limit is exactly that", rule)
