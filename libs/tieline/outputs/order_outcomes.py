"""What each order offered, and what became of it."""

from typing import Literal, NamedTuple

from tieline.auction.orders import Block, ComplexOrder, Curve, FlexibleOrder, MeritOrder, Order
from tieline.outputs.day import Day

Verdict = Literal["accepted", "partly_accepted", "rejected", "paradoxically_rejected"]
NOISE_MWH = 1e-3


class OrderOutcome(NamedTuple):
    order: Order
    product: str
    verdict: Verdict
    offered_mwh: float
    accepted_mwh: float
    """As published."""
    missed_gain_eur: float | None


def order_outcomes(day: Day) -> list[OrderOutcome]:
    case, hours = day.case, day.case.period_hours
    unit_periods = {zone.id: case.unit_periods(zone) for zone in case.zones}
    outcomes = []
    for order in case.orders():
        product, offered, cleared = _volumes(day, order, unit_periods[order.zone])
        published_mwh = sum(day.publication.executions[order.id].volume_tenths) / 10 * hours
        missed_gain = day.result.paradoxically_rejected.get(order.id)
        # Judged before rounding, which would make a whole order off the tick look cut.
        verdict: Verdict = "partly_accepted"
        if missed_gain is not None:
            verdict = "paradoxically_rejected"
        elif cleared * hours < NOISE_MWH:
            verdict = "rejected"
        elif (offered - cleared) * hours < NOISE_MWH:
            verdict = "accepted"
        outcomes.append(OrderOutcome(order, product, verdict, offered * hours, published_mwh, missed_gain))
    return outcomes


def _volumes(day: Day, order: Order, unit_periods: int) -> tuple[str, float, float]:
    """The product, and the MW offered and cleared, summed over periods."""
    result = day.result
    match order:
        case Curve():
            return "curve", sum(order.mw) * order.length, result.curves.get(order.id, 0.0) * order.length
        case Block():
            return "block", sum(order.mw), sum(order.mw) * result.blocks.get(order.id, 0.0)
        case FlexibleOrder():
            taken = result.flexible_orders.get(order.id, -1) >= 0
            return "flexible", order.mw * unit_periods, order.mw * unit_periods * taken
        case ComplexOrder():
            steps = result.complex_orders.get(order.id)
            cleared = sum(steps.accepted_mw) if steps else 0.0
            return order.kind, sum(step.mw for step in order.steps) * unit_periods, cleared * unit_periods
        case MeritOrder():
            cleared = result.merit_orders.get(order.id, 0.0)
            return "pun" if order.pun else "merit", order.mw * unit_periods, cleared * unit_periods
    raise AssertionError(f"no volumes for {type(order).__name__}")
