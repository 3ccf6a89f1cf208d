"""The result has one finite entry of the right length for everything in the case, and nothing else."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

from tieline.auction.case import Case
from tieline.auction.network import Region
from tieline.auction.result import RegionResult, Result
from tieline.auction.verification.audit import Fault, fault

FORMAT_VERSION = 1
LARGEST = 1e30
"""Far beyond any true value, and small enough that products of two stay finite."""


def check_completeness(case: Case, result: Result) -> list[Fault]:
    """The faults in the result's shape. No other check can run until there are none."""
    return [*_ids(case, result)] or [*_header(result), *_orders(case, result), *_network(case, result)]


def _header(result: Result) -> Iterator[Fault]:
    if result.format_version != FORMAT_VERSION:
        yield fault("UNKNOWN_FORMAT_VERSION", "The result", "", f"has unknown format version {result.format_version}")
    if result.status not in ("optimal", "feasible"):
        yield fault("WRONG_STATUS", "The result", "", f"has unknown status {result.status!r}")
    yield from _values("The result", "", "surplus", [result.surplus], 1)
    yield from _values("The result", "", "surplus_bound", [result.surplus_bound], 1)


def _ids(case: Case, result: Result) -> Iterator[Fault]:
    tables: list[tuple[str, list[str], Collection[str]]] = [
        ("Zone", [zone.id for zone in case.zones], result.zones),
        ("Line", [line.id for line in case.lines], result.lines),
        ("Curve", [order.id for order in case.curves], result.curves),
        ("Block", [order.id for order in case.blocks], result.blocks),
        ("Flexible order", [order.id for order in case.flexible_orders], result.flexible_orders),
        ("Complex order", [order.id for order in case.complex_orders], result.complex_orders),
        ("Merit order", [order.id for order in case.merit_orders], result.merit_orders),
        ("Storage order", [order.id for order in case.storage_orders], result.storage_orders),
    ]
    if result.regions:
        tables.append(("Region", [region.id for region in case.regions], result.regions))
    for kind, expected, given in tables:
        yield from (
            fault("MISSING_ENTRY", kind, name, "is not in the result") for name in expected if name not in given
        )
        yield from _strangers(kind, given, set(expected))
    if result.shadow_prices:
        known = {constraint.id for region in case.regions for constraint in region.constraints}
        yield from _strangers("Constraint", result.shadow_prices, known)


def _strangers(kind: str, given: Collection[str], known: set[str]) -> list[Fault]:
    return [fault("UNKNOWN_ENTRY", kind, name, "is not in the case") for name in given if name not in known]


def _orders(case: Case, result: Result) -> Iterator[Fault]:
    tables: list[tuple[str, str, Mapping[str, float]]] = [
        ("Curve", "its volume", result.curves),
        ("Block", "its ratio", result.blocks),
        ("Flexible order", "its period", result.flexible_orders),
        ("Merit order", "its volume", result.merit_orders),
        ("Constraint", "its shadow price", result.shadow_prices),
        ("Order", "its missed gain", result.paradoxically_rejected),
    ]
    for kind, field, table in tables:
        if not _finite(table.values()):
            for name, value in table.items():
                yield from _values(kind, name, field, [value], 1)
    for order in case.complex_orders:
        accepted_mw = result.complex_orders[order.id].accepted_mw
        yield from _values("Complex order", order.id, "accepted_mw", accepted_mw, len(order.steps))
    for name, schedule in result.storage_orders.items():
        required = {"charge_mw": schedule.charge_mw, "discharge_mw": schedule.discharge_mw}
        yield from _series("Storage order", name, required, {}, case.periods)
    pun_periods = {order.period for order in case.merit_orders if order.pun}
    if pun_periods or result.pun_price:
        prices = [price or 0.0 for price in result.pun_price]
        yield from _values("The result", "", "pun_price", prices, case.periods)
        for period, price in enumerate(result.pun_price):
            if price is None and period in pun_periods:
                yield fault("MISSING_ENTRY", "The result", "", f"has no pun_price for period {period}")


def _network(case: Case, result: Result) -> Iterator[Fault]:
    for name, zone in result.zones.items():
        required = {"price": zone.price, "net_position": zone.net_position}
        yield from _series("Zone", name, required, {"bought_mw": zone.bought_mw, "sold_mw": zone.sold_mw}, case.periods)
    for name, line in result.lines.items():
        required = {"forward_mw": line.forward_mw, "backward_mw": line.backward_mw}
        yield from _series("Line", name, required, {"congestion_income_eur": line.congestion_income_eur}, case.periods)
    for region in case.regions if result.regions else []:
        yield from _region(region, result.regions[region.id], case.periods)


def _region(region: Region, outcome: RegionResult, periods: int) -> Iterator[Fault]:
    if set(outcome.exports_mw) != set(region.zones):
        yield fault("MISSING_ENTRY", "Region", region.id, "does not have exports_mw for exactly its zones")
    required = {f"exports_mw of {zone!r}": mw for zone, mw in outcome.exports_mw.items()}
    optional = {"congestion_income_eur": outcome.congestion_income_eur, "flow_based_share": outcome.flow_based_share}
    if flows := outcome.long_term_flows_mw:
        required |= {f"long_term_flows_mw[{index}]": mw for index, mw in enumerate(flows)}
        if len(flows) != len(region.long_term_allocations):
            yield fault("WRONG_LENGTH", "Region", region.id, "does not have long_term_flows_mw for each allocation")
    yield from _series("Region", region.id, required, optional, periods)


def _series(
    kind: str, name: str, required: dict[str, list[float]], optional: dict[str, list[float]], periods: int
) -> Iterator[Fault]:
    for field, values in (required | {field: values for field, values in optional.items() if values}).items():
        yield from _values(kind, name, field, values, periods)


def _values(kind: str, name: str, field: str, values: Sequence[float], count: int) -> Iterator[Fault]:
    if len(values) != count:
        yield fault("WRONG_LENGTH", kind, name, f"has {len(values)} values in {field}, not {count}")
    elif not _finite(values):
        yield fault("NOT_FINITE", kind, name, f"has no usable number for {field}")


def _finite(values: Collection[float]) -> bool:
    try:
        return math.fsum(map(abs, values)) < LARGEST  # also false for NaN
    except (TypeError, OverflowError):
        return False
