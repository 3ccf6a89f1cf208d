"""Checks on one order by itself: a function per product."""

import math
import operator
from typing import get_args

from tieline.auction.case import Case
from tieline.auction.orders import (
    Block,
    ComplexOrder,
    Curve,
    FlexibleOrder,
    MeritOrder,
    OneSidedOrder,
    Order,
    Side,
    StorageOrder,
)
from tieline.auction.validation.fields import COST, ENERGY, FACTOR, MONEY, PRICE, RAMP, Findings
from tieline.auction.validation.terms import OrderFindings, Terms
from tieline.errors import Refusal

SIDES = get_args(Side)
MAX_RANK = 2**31 - 1
SUM_NOISE_MW = 1e-9
LEAST_EFFICIENCY = 0.01


class OrderChecker:
    """Judges orders against the zones, limits and periods of a case that passes `check_network`."""

    def __init__(self, case: Case, *, enforce_ticks: bool = False) -> None:
        self._any_zone = Terms(case.periods, enforce_ticks)
        self._virtual = {zone.id for zone in case.zones if zone.virtual}
        self._terms = {
            zone.id: self._any_zone._replace(
                unit_periods=case.unit_periods(zone),
                min_price=-math.inf if zone.min_price is None else zone.min_price,
                max_price=math.inf if zone.max_price is None else zone.max_price,
            )
            for zone in case.zones
        }

    def check(self, order: Order) -> list[Refusal]:
        """What is wrong with the order, leaving aside other orders: repeated ids and links between blocks."""
        found = OrderFindings(order.id, self._terms.get(order.zone, self._any_zone))
        found.identifier("id", order.id)
        if isinstance(order, OneSidedOrder):
            found.choice("side", order.side, SIDES)
        if order.zone not in self._terms:
            found.refuse("UNKNOWN_ZONE", "zone", f"there is no zone {order.zone!r}")
        elif order.zone in self._virtual:
            found.refuse("VIRTUAL_ZONE", "zone", f"zone {order.zone!r} is virtual and takes no orders")
        match order:
            case Curve():
                _curve(found, order)
            case Block():
                _block(found, order)
            case FlexibleOrder():
                _single_step(found, order)
            case ComplexOrder():
                _complex_order(found, order)
            case MeritOrder():
                _merit_order(found, order)
            case StorageOrder():
                _storage_order(found, order)
            case _:
                found.refuse("WRONG_TYPE", "", f"{type(order).__name__} is not a product")
        return found.refusals


def _curve(found: OrderFindings, curve: Curve) -> None:
    if found.whole("length", curve.length):
        if curve.length < 1:
            found.refuse("INVALID_VALUE", "length", f"{curve.length} is below 1")
        else:
            found.delivery(curve.period, "length", curve.length)
    numeric = found.volumes("mw[{}]", curve.mw) & found.prices("price[{}]", curve.price)
    if not numeric & found.prices("price_end[{}]", curve.price_end):
        return
    if not found.length("price", curve.price, len(curve.mw), "value of mw") or not curve.price_end:
        return
    if not found.length("price_end", curve.price_end, len(curve.mw), "value of mw"):
        return
    wrong_way = list(map(operator.gt if curve.side == "sell" else operator.lt, curve.price, curve.price_end))
    if any(wrong_way):
        index = wrong_way.index(True)
        rule = "a sale's price may only rise" if curve.side == "sell" else "a purchase's price may only fall"
        reason = f"the segment runs from {curve.price[index]} to {curve.price_end[index]}, but {rule}"
        found.refuse("WRONG_SLOPE", f"price_end[{index}]", reason)


def _block(found: OrderFindings, block: Block) -> None:
    found.prices("price", [block.price])
    if found.volumes("mw[{}]", block.mw):
        if not block.mw:
            found.refuse("EMPTY_LIST", "mw", "a block needs a volume for at least one period")
        elif found.delivery(block.period, "mw", len(block.mw)):
            found.constant_in_units("mw", block.mw, found.terms.unit_periods)
    if found.number("min_ratio", block.min_ratio, PRICE) and not 0 <= block.min_ratio <= 1:
        found.refuse("INVALID_RATIO", "min_ratio", f"{block.min_ratio} is not between 0 and 1")
    if block.exclusive_group:
        found.identifier("exclusive_group", block.exclusive_group)
    if block.loop and found.identifier("loop", block.loop) and (block.parent_ids or block.exclusive_group):
        found.refuse("LOOP_WITH_OTHER_LINK", "loop", "a block of a loop can have no parent and no exclusive group")


def _single_step(found: OrderFindings, order: FlexibleOrder | MeritOrder) -> None:
    found.prices("price", [order.price])
    found.volumes("mw", [order.mw])


def _merit_order(found: OrderFindings, order: MeritOrder) -> None:
    _single_step(found, order)
    found.start("period", order.period)
    if found.whole("rank", order.rank) and abs(order.rank) > MAX_RANK:
        found.refuse("VALUE_TOO_LARGE", "rank", f"{order.rank} is beyond the limit of {MAX_RANK:,}")
    if order.pun and order.side == "sell":
        found.refuse("PUN_NOT_ALLOWED", "pun", "only a purchase can be judged on the national price")
    elif order.pun and found.terms.unit_periods > 1:
        found.refuse("PUN_NOT_ALLOWED", "pun", "the zone's time unit is coarser than the auction's")


def _complex_order(found: OrderFindings, order: ComplexOrder) -> None:
    found.choice("kind", order.kind, ("mic", "scalable"))
    if not order.steps:
        found.refuse("EMPTY_LIST", "steps", "a complex order needs at least one step")
    found.prices("steps[{}].price", [step.price for step in order.steps])
    sound_steps = found.volumes("steps[{}].mw", [step.mw for step in order.steps]) & all(
        found.start(f"steps[{index}].period", step.period) for index, step in enumerate(order.steps)
    )
    if found.volumes("min_mw[{}]", order.min_mw) and order.min_mw and sound_steps:
        _minimum_volumes(found, order)
    if found.number("fixed_term", order.fixed_term, MONEY):
        found.on_cents("fixed_term", [order.fixed_term])
    if found.number("variable_term", order.variable_term, PRICE):
        found.on_cents("variable_term", [order.variable_term])
        if order.kind == "scalable" and order.variable_term:
            found.refuse("INVALID_VALUE", "variable_term", "a scalable order has none; its steps' prices do that job")
    found.optional("ramp_up_mw", order.ramp_up_mw, RAMP)
    found.optional("ramp_down_mw", order.ramp_down_mw, RAMP)
    _scheduled_stop(found, order.scheduled_stop_periods, found.terms.periods)


def _minimum_volumes(found: OrderFindings, order: ComplexOrder) -> None:
    periods, unit = found.terms.periods, found.terms.unit_periods
    if not (
        found.length("min_mw", order.min_mw, periods, "period")
        and found.constant_in_units("min_mw", order.min_mw, unit)
    ):
        return
    offered_mw = [0.0] * periods
    for step in order.steps:
        offered_mw[step.period] += step.mw
    for period in range(0, periods, unit):
        if order.min_mw[period] > offered_mw[period] + SUM_NOISE_MW:
            reason = f"{order.min_mw[period]} MW is more than the {offered_mw[period]:g} MW of that period's steps"
            found.refuse("MINIMUM_ABOVE_STEPS", f"min_mw[{period}]", reason)
            return


def _scheduled_stop(found: Findings, count: int, periods: int) -> None:
    if found.whole("scheduled_stop_periods", count) and not 0 <= count <= periods:
        found.refuse("PERIOD_OUTSIDE_AUCTION", "scheduled_stop_periods", f"{count} is not between 0 and {periods}")


def _storage_order(found: OrderFindings, order: StorageOrder) -> None:
    for field, limits_mw in (("charge_mw", order.charge_mw), ("discharge_mw", order.discharge_mw)):
        if found.volumes(field + "[{}]", limits_mw) and found.length(field, limits_mw, found.terms.periods, "period"):
            found.constant_in_units(field, limits_mw, found.terms.unit_periods)
    numeric = found.number("capacity_mwh", order.capacity_mwh, ENERGY)
    if found.number("initial_mwh", order.initial_mwh, ENERGY) and numeric and order.initial_mwh > order.capacity_mwh:
        found.refuse("INVALID_VALUE", "initial_mwh", f"{order.initial_mwh} is above capacity_mwh {order.capacity_mwh}")
    for field in ("charge_efficiency", "discharge_efficiency"):
        efficiency = getattr(order, field)
        if found.number(field, efficiency, FACTOR) and not LEAST_EFFICIENCY <= efficiency <= 1:
            reason = f"{efficiency} is not a share from {LEAST_EFFICIENCY} to 1; 90 % is 0.9"
            found.refuse("INVALID_VALUE", field, reason)
    if found.number("spread", order.spread, COST):
        found.on_cents("spread", [order.spread])
