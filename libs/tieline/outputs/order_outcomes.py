"""What each order offered, and what became of it."""

from typing import Literal, NamedTuple

from tieline.auction.orders import Order
from tieline.auction.orders.base import NOISE_MWH
from tieline.outputs.day import PublishedDay

Verdict = Literal["accepted", "partly_accepted", "rejected", "paradoxically_rejected"]


class OrderOutcome(NamedTuple):
    """What became of one order."""

    order: Order
    product: str
    verdict: Verdict
    offered_mwh: float
    accepted_mwh: float
    """As published."""
    missed_gain_eur: float | None


def order_outcomes(day: PublishedDay) -> list[OrderOutcome]:
    """The outcome of every order, in the case's order."""
    case = day.case
    hours = day.case.period_hours
    unit_periods = {zone.id: case.unit_periods(zone) for zone in case.zones}
    outcomes = []
    for order in case.orders():
        unit = unit_periods[order.zone]
        offered = order.offered_mw_periods(unit)
        cleared = order.cleared_mw_periods(day.result, unit)
        executions = day.publication.executions_of(order).values()
        published_mwh = sum(sum(each.volume_tenths) for each in executions) / 10 * hours
        missed_gain = day.result.paradoxically_rejected.get(order.id)
        # Judged before rounding, which would make a whole order off the tick look cut.
        verdict: Verdict = "partly_accepted"
        if missed_gain is not None:
            verdict = "paradoxically_rejected"
        elif cleared * hours < NOISE_MWH:
            verdict = "rejected"
        elif (offered - cleared) * hours < NOISE_MWH:
            verdict = "accepted"
        outcomes.append(OrderOutcome(order, order.product, verdict, offered * hours, published_mwh, missed_gain))
    return outcomes
