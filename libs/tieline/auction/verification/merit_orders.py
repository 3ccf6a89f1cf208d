"""Merit and PUN orders: plain steps on the zonal or the national price, served by rank."""

import math

import numpy as np

from tieline.auction.verification.audit import EUR_TOLERANCE, MW_TOLERANCE, Audit, misfits_price, signs, sums


def check_merit_orders(audit: Audit) -> None:
    """Checks merit and PUN orders and the national price, and books their volumes and their surplus."""
    orders = audit.case.merit_orders
    if not orders:
        return
    zone = audit.zones_of(orders)
    sign = signs(orders)
    period = np.array([order.period for order in orders])
    mw, limit = np.array([(order.mw, order.price) for order in orders], float).T
    accepted_mw = np.array([audit.result.merit_orders[order.id] for order in orders], float)
    audit.deliver_units(zone, period, sign, accepted_mw)
    audit.surplus -= float((sign * accepted_mw * limit) @ audit.unit_periods[zone]) * audit.hours

    price = zonal_price = audit.price[zone, period]
    pun = np.array([order.pun for order in orders], bool)
    if pun.any():
        price = np.where(pun, np.array(audit.result.pun_price, float)[period], zonal_price)
        imbalance_eur = sums(period, accepted_mw * (price - zonal_price), audit.case.periods) * audit.hours
        audit.report_first(
            "PUN_IMBALANCE",
            "The national price",
            "",
            abs(imbalance_eur) > audit.case.pun_tolerance + EUR_TOLERANCE,
            lambda t: f"leaves an imbalance of {imbalance_eur[t]:.2f} EUR against the zonal prices",
        )
    for k in np.flatnonzero(misfits_price(sign * (price - limit), mw, accepted_mw)):
        predicate = (
            f"at {limit[k]:g} EUR/MWh has {accepted_mw[k]:.3f} of {mw[k]:g} MW accepted, "
            f"which does not fit a price of {price[k]:.3f}"
        )
        audit.report("VOLUME_OFF_PRICE", "Merit order", orders[k].id, predicate)
    _check_ranks(audit)


def _check_ranks(audit: Audit) -> None:
    orders = audit.case.merit_orders
    accepted_mw = audit.result.merit_orders
    queues = [(order.zone, order.period, order.side, order.price, order.pun) for order in orders]
    first_waiting: dict[object, float] = {}
    for order, queue in zip(orders, queues, strict=True):
        if accepted_mw[order.id] < order.mw - MW_TOLERANCE:
            first_waiting[queue] = min(order.rank, first_waiting.get(queue, math.inf))
    for order, queue in zip(orders, queues, strict=True):
        if accepted_mw[order.id] > MW_TOLERANCE and order.rank > first_waiting.get(queue, math.inf):
            predicate = f"is served at rank {order.rank} while rank {first_waiting[queue]} waits at the same price"
            audit.report("OUT_OF_TURN", "Merit order", order.id, predicate)
