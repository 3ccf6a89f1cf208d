"""The orders that hold a zone's price where it is."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tieline.auction.explanation import wording as say
from tieline.auction.explanation.blocks import Worth, children_by_parent, descendants, loop_of
from tieline.auction.orders import ComplexOrder, Curve, OneSidedOrder
from tieline.auction.verification.audit import MW_TOLERANCE, PRICE_TOLERANCE, RATIO_TOLERANCE, Audit
from tieline.auction.verification.complex_orders import Steps
from tieline.auction.verification.curves import Segments
from tieline.auction.verification.storage_orders import StorageSchedule

NOISE_MW = 1e-4


class Hold(NamedTuple):
    """The prices at which an order would get just the volume that it got."""

    order: OneSidedOrder
    low: float
    high: float
    accepted_mw: float
    offered_mw: float
    unserved_mw: float
    """What it has exactly at the price and did not get."""

    @property
    def marginal(self) -> bool:
        """Whether the order allows only one price."""
        return self.high - self.low <= PRICE_TOLERANCE

    def __str__(self) -> str:
        name = "a step of " * isinstance(self.order, ComplexOrder) + say.named(self.order)
        return (
            f"{name}, which is at the money with {say.number(self.accepted_mw)} of {say.mw(self.offered_mw)} accepted"
        )


def _hold(order: OneSidedOrder, segments: Segments, price: float, accepted_mw: float) -> Hold:
    _, start, rise, mw = segments.where(segments.mw > 0)
    signed = order.sign * price
    passed = start + rise <= signed + PRICE_TOLERANCE
    ahead = start >= signed - PRICE_TOLERANCE
    tied_mw = mw[passed & ahead].sum()
    share_mw = accepted_mw - mw[passed & ~ahead].sum()
    on_slope = not (passed | ahead).all()
    last = signed if on_slope or share_mw > NOISE_MW else (start + rise)[passed & ~ahead].max(initial=-np.inf)
    following = signed if on_slope or share_mw < tied_mw - NOISE_MW else start[ahead & ~passed].min(initial=np.inf)
    low, high = sorted([order.sign * last, order.sign * following])
    return Hold(order, low, high, accepted_mw, float(mw.sum()), max(tied_mw - share_mw, 0))


def _step_hold(order: OneSidedOrder, limit: float, mw: float, price: float, accepted_mw: float) -> Hold:
    segment = Segments(np.zeros(1, np.intp), np.array([order.sign * limit], float), np.zeros(1), np.array([mw], float))
    return _hold(order, segment, price, accepted_mw)


def _curves(audit: Audit, zone: int, period: int) -> list[Curve]:
    name = audit.case.zones[zone].id
    return [curve for curve in audit.case.curves if curve.zone == name and 0 <= period - curve.period < curve.length]


def single_period_holds(audit: Audit, zone: int, period: int) -> list[Hold]:
    """The prices at which each order would get the volume that it got, for the zone's orders that depend on this price
    alone.
    """
    case = audit.case
    result = audit.result
    unit = int(audit.unit_periods[zone])
    name = case.zones[zone].id
    first = period - period % unit
    price = float(audit.price[zone, period])
    holds = [
        _hold(curve, Segments.of([curve]), price, result.curves[curve.id])
        for curve in _curves(audit, zone, period)
        if curve.length == unit
    ]
    for merit in case.merit_orders:
        if merit.zone == name and merit.period == first and not merit.pun:
            holds.append(_step_hold(merit, merit.price, merit.mw, price, result.merit_orders[merit.id]))
    for order in case.complex_orders:
        if order.zone == name:
            steps = Steps(audit, order)
            outcome = result.complex_orders[order.id]
            if not (outcome.active and _constrained(steps, outcome.accepted_mw, first // unit)):
                for k in np.flatnonzero((steps.period == first) & (outcome.active | steps.scheduled_stop())):
                    holds.append(_step_hold(order, steps.limit[k], steps.mw[k], price, outcome.accepted_mw[k]))
    return holds


def _constrained(steps: Steps, accepted_mw: list[float], slot: int) -> bool:
    total_mw = steps.totals_mw(np.array(accepted_mw, float))
    at_minimum = steps.min_mw[slot] > 0 and total_mw[slot] <= steps.min_mw[slot] + MW_TOLERANCE
    return bool(at_minimum) or _on_gradient(steps, accepted_mw, slot)


def _on_gradient(steps: Steps, accepted_mw: list[float], slot: int) -> bool:
    change_mw = np.diff(steps.totals_mw(np.array(accepted_mw, float))[max(slot - 1, 0) : slot + 2])
    return bool(
        ((change_mw >= steps.ramp_up_mw - MW_TOLERANCE) | (-change_mw >= steps.ramp_down_mw - MW_TOLERANCE)).any()
    )


def spanning_setters(audit: Audit, zone: int, period: int) -> Iterator[str]:
    """Partly accepted orders that fix a mean of prices, this one among them."""
    for curve, mean, hold in _spanning_curves(audit, zone, period):
        if hold.marginal:
            yield f"{hold} and so fixes the mean of {say.periods(curve.period, curve.length)} at {say.price(mean)}"
    for block in audit.case.blocks:
        ratio = audit.result.blocks[block.id]
        offset = period - block.period
        cut = block.min_ratio + RATIO_TOLERANCE < ratio < 1 - RATIO_TOLERANCE
        delivers = audit.zone_index[block.zone] == zone and 0 <= offset < len(block.mw) and block.mw[offset] > 0
        if cut and delivers and not block.loop and Worth.of(audit, block).at_the_money:
            setter = f"{say.named(block)}, which is at the money with {say.percent(ratio)} accepted"
            mean_of = f"the weighted mean of {say.periods(block.period, len(block.mw))}"
            yield setter + f" and so fixes {mean_of} at {say.price(block.price)}" * (len(block.mw) > 1)


def _spanning_curves(audit: Audit, zone: int, period: int) -> Iterator[tuple[Curve, float, Hold]]:
    for curve in _curves(audit, zone, period):
        if curve.length > audit.unit_periods[zone]:
            mean = float(audit.price[zone, curve.period : curve.period + curve.length].mean())
            yield curve, mean, _hold(curve, Segments.of([curve]), mean, audit.result.curves[curve.id])


def restraints(audit: Audit, zone: int, period: int) -> Iterator[str]:
    """Orders that leave the price free one way, but only just allow it the other."""
    case = audit.case
    result = audit.result
    name = audit.case.zones[zone].id
    for curve, mean, hold in _spanning_curves(audit, zone, period):
        if min(abs(mean - hold.low), abs(mean - hold.high)) <= PRICE_TOLERANCE:
            yield f"{say.named(curve)} (at the money on the mean of {say.periods(curve.period, curve.length)})"
    ratios = result.blocks
    accepted = [block for block in case.blocks if block.zone == name and ratios[block.id] > RATIO_TOLERANCE]
    children = children_by_parent(accepted)
    worths = {block.id: Worth.of(audit, block) for block in accepted}
    for block in accepted:
        family = [*loop_of(audit, block), *descendants(children, block)]
        gain_eur = sum(ratios[one.id] * worths[one.id].gain_eur for one in family)
        even = abs(gain_eur) <= PRICE_TOLERANCE * sum(ratios[one.id] * worths[one.id].energy_mwh for one in family)
        if even and any(0 <= period - one.period < len(one.mw) and one.mw[period - one.period] for one in family):
            company = " with its loop" if block.loop else " with its descendants" * (len(family) > 1)
            yield f"{say.named(block)} (just breaking even{company})"
    unit = int(audit.unit_periods[zone])
    for flexible in case.flexible_orders:
        placed = flexible.zone == name and result.flexible_orders[flexible.id] == period - period % unit
        if placed and abs(audit.price[zone, period] - flexible.price) <= PRICE_TOLERANCE:
            yield f"{say.named(flexible)} (just breaking even)"
    for order in case.complex_orders:
        if order.zone == name and result.complex_orders[order.id].active:
            yield from _complex_restraint(
                Steps(audit, order), result.complex_orders[order.id].accepted_mw, period // unit
            )
    for store in case.storage_orders:
        if store.zone == name and _is_marginal(StorageSchedule(audit, store), period // unit):
            yield f"{say.named(store)} (which would trade differently if this price moved against its other periods')"
    if any(merit.pun and merit.zone == name and merit.period == period for merit in case.merit_orders):
        pun_price = result.pun_price[period] or 0.0
        for merit in case.merit_orders:
            if merit.pun and merit.period == period and abs(merit.price - pun_price) <= PRICE_TOLERANCE:
                yield f"{say.named(merit)} (at the national price of {say.price(pun_price)})"


def _is_marginal(schedule: StorageSchedule, slot: int) -> bool:
    """Whether the store trades in this time unit, and with power to spare."""
    trades = schedule.charge_mw[slot] + schedule.discharge_mw[slot] > MW_TOLERANCE
    return bool(trades and schedule.unused_mw()[slot] > MW_TOLERANCE)


def _complex_restraint(steps: Steps, accepted_mw: list[float], slot: int) -> Iterator[str]:
    mw = np.array(accepted_mw, float)
    just_met = abs(steps.condition_margin_eur(mw)) <= PRICE_TOLERANCE * mw.sum() * steps.hours
    if just_met and mw[steps.slot == slot].sum() > MW_TOLERANCE:
        yield f"{say.named(steps.order)} (just meeting its condition)"
    elif _on_gradient(steps, accepted_mw, slot):
        yield f"{say.named(steps.order)} (whose gradient ties this period to its neighbours)"
    elif (abs(steps.margin[steps.slot == slot]) <= PRICE_TOLERANCE).any():
        yield f"{say.named(steps.order)} (with a step at the money)"
