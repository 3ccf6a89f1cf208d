"""What the checks share: tolerances, the published prices, and the volumes and surplus that they add up."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import TypeVar, cast

import msgspec
import numpy as np
from numpy.typing import NDArray

from tieline.auction.case import Case
from tieline.auction.orders import OneSidedOrder
from tieline.auction.result import Result
from tieline.market.rule_versions import RULE_VERSION as RULE_VERSION

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
T = TypeVar("T")

PRICE_TOLERANCE = 1e-3
MW_TOLERANCE = 1e-2
RATIO_TOLERANCE = 1e-6
GROUP_TOLERANCE = 10 * RATIO_TOLERANCE
"""On the sum of an exclusive group's ratios."""
EUR_TOLERANCE = 0.05


class Fault(msgspec.Struct, frozen=True):
    """One broken rule."""

    code: str
    """Stable and upper-case, such as `ACCEPTED_AT_A_LOSS`."""
    subject: str
    """The id of the order, line or zone at fault. Empty if it is the result as a whole."""
    sentence: str

    def __str__(self) -> str:
        return self.sentence


def fault(code: str, kind: str, subject: str, predicate: str) -> Fault:
    """A fault whose sentence is the kind of part, its id and the predicate."""
    return Fault(code, subject, f"{kind} {subject!r} {predicate}." if subject else f"{kind} {predicate}.")


class Audit:
    """One verification: the prices, and the volumes, surplus and faults found so far.

    Arrays are by zone and period, in the case's order.
    """

    def __init__(
        self, case: Case, result: Result, rule_version: int = RULE_VERSION, cache: dict[str, object] | None = None
    ) -> None:
        self.case = case
        self.result = result
        self.rule_version = rule_version
        self._cache = {} if cache is None else cache
        self.hours = case.period_hours
        self.zone_index = {zone.id: index for index, zone in enumerate(case.zones)}
        self.unit_periods = np.array([case.unit_periods(zone) for zone in case.zones], np.intp)
        self.price = np.array([result.zones[zone.id].price for zone in case.zones], float)
        self.min_price = np.array([[-np.inf if zone.min_price is None else zone.min_price] for zone in case.zones])
        self.max_price = np.array([[np.inf if zone.max_price is None else zone.max_price] for zone in case.zones])
        self.at_min_price: Flags = self.price <= self.min_price + PRICE_TOLERANCE
        self.at_max_price: Flags = self.price >= self.max_price - PRICE_TOLERANCE
        self.sold_mw, self.bought_mw = np.zeros_like(self.price), np.zeros_like(self.price)
        self.surplus = 0.0
        self.missed_gains_eur: dict[str, tuple[float, float]] = {}
        """For each rejected block and flexible order: what it would gain at these prices, and the tolerance on that."""
        self.faults: list[Fault] = []

    def cached(self, name: str, make: Callable[[], T]) -> T:
        """Something that depends on the case alone, and is slow to make."""
        if name not in self._cache:
            self._cache[name] = make()
        return cast(T, self._cache[name])

    def report(self, code: str, kind: str, subject: str, predicate: str) -> None:
        """Notes a fault, worded as by `fault`."""
        self.faults.append(fault(code, kind, subject, predicate))

    def report_first(self, code: str, kind: str, subject: str, broken: Flags, predicate: Callable[[int], str]) -> None:
        """Report the first period in which a rule is broken, and count the others."""
        if broken.any():
            period = int(broken.argmax())
            more = int(broken.sum()) - 1
            where = f" in period {period}" + f" (and fails in {more} more)" * bool(more)
            self.report(code, kind, subject, predicate(period) + where)

    def zones_of(self, orders: Sequence[OneSidedOrder]) -> Indices:
        """The index of each order's zone."""
        return np.array([self.zone_index[order.zone] for order in orders], np.intp)

    def deliver(self, zone: Indices, period: Indices, sign: Floats, mw: Floats) -> None:
        """Book accepted volumes, one entry per period of delivery."""
        np.add.at(self.sold_mw, (zone, period), np.where(sign > 0, mw, 0))
        np.add.at(self.bought_mw, (zone, period), np.where(sign < 0, mw, 0))

    def deliver_units(self, zone: Indices, first_period: Indices, sign: Floats, mw: Floats) -> None:
        """Book accepted volumes that each last one time unit of their zone."""
        owner, period = spread(first_period, self.unit_periods[zone])
        self.deliver(zone[owner], period, sign[owner], mw[owner])


def signs(orders: Sequence[OneSidedOrder]) -> Floats:
    """By order: 1 for a sale and -1 for a purchase."""
    return np.array([order.sign for order in orders], float)


def joined(lists: Iterable[Sequence[float]]) -> Floats:
    """The lists end to end, as one array."""
    return np.fromiter(chain.from_iterable(lists), float)


def spread(first: Indices, count: Indices) -> tuple[Indices, Indices]:
    """Runs of `count` numbers from `first` on, end to end: which run each entry belongs to, and its number."""
    owner = np.repeat(np.arange(len(first)), count)
    return owner, np.arange(len(owner)) + (first - np.cumsum(count) + count)[owner]


def sums(owner: Indices, values: Floats | Flags, count: int) -> Floats:
    """The values added up by owner."""
    return np.bincount(owner, values, count).astype(float)


def misfits_price(margin: Floats, offered_mw: Floats, accepted_mw: Floats) -> Flags:
    """Where a plain step, `margin` EUR/MWh in the money, is accepted for more or less than that calls for."""
    least, most = offered_mw * (margin > PRICE_TOLERANCE), offered_mw * (margin >= -PRICE_TOLERANCE)
    return (accepted_mw < least - MW_TOLERANCE) | (accepted_mw > most + MW_TOLERANCE)


def limit_or_none(values: Sequence[float], periods: int) -> Floats:
    """A limit by period, which is infinite if the list is empty."""
    return np.array(values, float) if values else np.full(periods, np.inf)
