"""Corrective measures in continuous trading. Orders that rest when one starts stay, and can still be changed."""

from collections import Counter

import msgspec

from tieline.continuous import Basket, Command, Order
from tieline.continuous.contracts import product_of
from tieline.continuous.refusals import MAX_SUBJECT_LENGTH
from tieline.continuous.session import Audience, MarketSession
from tieline.errors import InputError
from tieline.market.calendar import from_ms, market_day
from tieline.market.rule_versions import RULE_VERSION
from tieline.market.topology import hub_id
from tieline.measures.enforcement import product_faults
from tieline.measures.measure import ListedMeasure


class ContinuousMeasures(msgspec.Struct):
    """The listed measures, and what each hub has entered today under their caps."""

    listed: dict[str, ListedMeasure] = {}
    day: str = ""
    entered: dict[str, dict[str, int]] = {}
    """The orders of that day, by hub and product."""

    def take(self, entry: ListedMeasure) -> None:
        """List a measure. An end is only ever brought forward, so a repeat of an older entry changes nothing."""
        known = self.listed.get(entry.measure.id, entry)
        self.listed[entry.measure.id] = min(entry, known, key=lambda each: each.ends)

    def run(self, session: MarketSession, command: Command, audience: Audience) -> None:
        """Run a NEMO's command. Raises `InputError` if a measure or the market refuses."""
        market = session.market
        orders = orders_of(command) if self.listed else ()
        in_force = self._in_force(market.now_ms) if orders else []
        zone = next((a.zone or a.id for a in market.grid.areas if a.id == orders[0].area), "") if in_force else ""
        if not zone:  # also for an unknown area, which the market refuses by name
            session.run(command, audience)
            return
        if (day := str(market_day(from_ms(market.now_ms), market.grid.timezone))) != self.day:
            self.day = day
            self.entered = {}
        hub = hub_id(orders[0].nemo, orders[0].area)
        adding = products_of(command, market.rule_version)
        held = self.entered.get(hub, {})
        if refusals := list(product_faults(in_force, orders[0].id[:MAX_SUBJECT_LENGTH], hub, zone, adding, held)):
            raise InputError(refusals)
        session.run(command, audience)
        self.entered[hub] = dict(adding + Counter(held))

    def _in_force(self, now_ms: int) -> list[ListedMeasure]:
        now = from_ms(now_ms)
        return [each for each in self.listed.values() if each.holds(now)]


def orders_of(command: Command | None) -> tuple[Order, ...]:
    """The new orders that a command enters."""
    return command.orders if isinstance(command, Basket) else (command,) if isinstance(command, Order) else ()


def products_of(command: Command | None, rule_version: int = RULE_VERSION) -> Counter[str]:
    """How many orders of each product a command enters, as a usage cap counts them."""
    orders = orders_of(command)
    used: Counter[str] = Counter(
        "block" if order.execution == "AON" and rule_version >= 2 else product_of(order.start_ms, order.end_ms)
        for order in orders
    )
    used["iceberg"] = sum(order.peak_tenths is not None for order in orders)
    used["basket"] = len(orders) * isinstance(command, Basket)
    return used
