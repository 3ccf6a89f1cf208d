"""Flexible orders: whole, in at most one time unit, and at no loss."""

from tieline.auction.verification.audit import PRICE_TOLERANCE, Audit

REJECTED = -1


def check_flexible_orders(audit: Audit) -> None:
    """Checks each flexible order, and books its volume and surplus, or the gain that it missed."""
    for order in audit.case.flexible_orders:
        zone = audit.zone_index[order.zone]
        period = audit.result.flexible_orders[order.id]
        unit = int(audit.unit_periods[zone])
        energy_mwh = order.mw * unit * audit.hours
        margin = order.sign * (audit.price[zone] - order.price)
        if period == REJECTED:
            audit.missed_gains_eur[order.id] = margin.max() * energy_mwh, PRICE_TOLERANCE * energy_mwh
            continue
        if period not in range(0, audit.case.periods, unit):
            predicate = f"is accepted in period {period}, where no time unit of its zone begins"
            audit.report("PERIOD_NOT_ALLOWED", "Flexible order", order.id, predicate)
            continue
        period = int(period)
        if margin[period] < -PRICE_TOLERANCE:
            predicate = f"loses {-margin[period]:.3f} EUR/MWh in period {period}"
            audit.report("ACCEPTED_AT_A_LOSS", "Flexible order", order.id, predicate)
        (audit.sold_mw if order.side == "sell" else audit.bought_mw)[zone, period : period + unit] += order.mw
        audit.surplus -= order.sign * order.price * energy_mwh
