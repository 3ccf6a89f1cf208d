"""Corrective measures in continuous trading. Orders that rest when one starts stay, and can still be changed."""

from collections import Counter

import msgspec

from tieline.continuous import Basket, Command, Order
from tieline.continuous.contracts import product_of
from tieline.continuous.rules import RULE_VERSION
from tieline.errors import InputError
from tieline.market.calendar import from_ms, market_day
from tieline.market.topology import hub_id
from tieline.measures.enforcement import product_faults
from tieline.measures.measure import ListedMeasure
from tieline_machines.matching.outbox import Outbox
from tieline_machines.matching.session import Floor


class Measures(msgspec.Struct):
    listed: dict[str, ListedMeasure] = {}
    day: str = ""
    entered: dict[str, dict[str, int]] = {}
    """The orders of that day, by hub and product."""

    def take(self, entry: ListedMeasure) -> None:
        """An end is only ever brought forward, so a repeat of an older entry changes nothing."""
        known = self.listed.get(entry.measure.id, entry)
        self.listed[entry.measure.id] = min(entry, known, key=lambda each: each.ends)

    def run(self, floor: Floor, command: Command, outbox: Outbox) -> None:
        """Raises `InputError` if a measure or the market refuses."""
        orders, grid = orders_of(command) if self.listed else (), floor.market.grid
        in_force = self._in_force(floor.market.now_ms) if orders else []
        zone = next((a.zone or a.id for a in grid.areas if a.id == orders[0].area), "") if in_force else ""
        if not zone:  # also for an unknown area, which the market refuses by name
            floor.run(command, outbox)
            return
        if (day := str(market_day(from_ms(floor.market.now_ms), grid.timezone))) != self.day:
            self.day, self.entered = day, {}
        hub, adding = hub_id(orders[0].nemo, orders[0].area), products_of(command, floor.market.rule_version)
        held = self.entered.get(hub, {})
        if refusals := list(product_faults(in_force, orders[0].id[:200], hub, zone, adding, held)):
            raise InputError(refusals)
        floor.run(command, outbox)
        self.entered[hub] = dict(adding + Counter(held))

    def _in_force(self, now_ms: int) -> list[ListedMeasure]:
        now = from_ms(now_ms)
        return [each for each in self.listed.values() if each.holds(now)]


def orders_of(command: Command) -> tuple[Order, ...]:
    return command.orders if isinstance(command, Basket) else (command,) if isinstance(command, Order) else ()


def products_of(command: Command, rule_version: int = RULE_VERSION) -> Counter[str]:
    orders = orders_of(command)
    used: Counter[str] = Counter(
        "block" if order.execution == "AON" and rule_version >= 2 else product_of(order.start_ms, order.end_ms)
        for order in orders
    )
    used["iceberg"] = sum(order.peak_tenths is not None for order in orders)
    used["basket"] = len(orders) * isinstance(command, Basket)
    return used
