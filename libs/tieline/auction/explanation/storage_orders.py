"""Storage orders: what they bought, sold and gained, and which limits held them."""

import numpy as np

from tieline.auction.explanation import wording as say
from tieline.auction.orders import StorageOrder
from tieline.auction.verification.audit import MW_TOLERANCE, PRICE_TOLERANCE, Audit, Floats
from tieline.auction.verification.storage_orders import MWH_TOLERANCE, StorageSchedule


def explain_storage_order(audit: Audit, order: StorageOrder) -> str:
    """Why a storage order has its schedule."""
    schedule = StorageSchedule(audit, order)
    efficiency = say.percent(order.charge_efficiency * order.discharge_efficiency)
    terms = f"a round-trip efficiency of {efficiency} and a spread of {say.price(order.spread)}"
    at_limit = np.isinf(schedule.highest_price - schedule.lowest_price)
    limit_note = (
        "a price at the zone's limit stands for one beyond it, and the schedule follows that as far as it makes no loss"
    ) * bool(at_limit.any())
    if schedule.traded_mwh <= MWH_TOLERANCE:
        prices = f"from {say.price(schedule.price.min())} to {say.price(schedule.price.max())}"
        reason = f"with {terms}, no schedule within its limits gains from prices {prices}"
        return say.sentences(f"{say.named(order)} trades nothing in zone {order.zone}: {reason}", limit_note)
    trades = [_trade(schedule, "buys", schedule.charge_mw), _trade(schedule, "sells", schedule.discharge_mw)]
    breaks_even = schedule.gain_eur <= PRICE_TOLERANCE * schedule.traded_mwh
    gain = "breaks even" if breaks_even else f"gains {say.eur(schedule.gain_eur)}"
    head = f"{say.named(order)} {' and '.join(trades)} in zone {order.zone}: with {terms}, it {gain}"
    return say.sentences(head, _limits_reached(schedule), limit_note)


def _trade(schedule: StorageSchedule, verb: str, mw: Floats) -> str:
    if mw.sum() <= MW_TOLERANCE:
        return f"{verb} nothing"
    return f"{verb} {say.mwh(mw.sum() * schedule.hours)} at a mean of {say.price(schedule.price @ mw / mw.sum())}"


def _limits_reached(schedule: StorageSchedule) -> str:
    capacity_mwh = schedule.order.capacity_mwh
    full = schedule.level_mwh >= capacity_mwh - MWH_TOLERANCE
    at_full_power = schedule.unused_mw() <= MW_TOLERANCE
    reached = []
    if at_full_power.any():
        reached.append(f"it uses all its power in {at_full_power.sum() * schedule.unit} of the periods")
    if full.any():
        first_full = (int(full.argmax()) + 1) * schedule.unit - 1
        reached.append(f"its store of {say.mwh(capacity_mwh)} is first full at the end of period {first_full}")
    return say.listed(reached) or "it is within all its limits, as more volume would gain nothing at these prices"
