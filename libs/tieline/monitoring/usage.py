"""How much of each functionality a case uses, and how many of its orders were matched."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import msgspec

from tieline.auction.case import Case
from tieline.auction.network import Line, LineSet, Zone, ramp_fields
from tieline.auction.orders.base import NOISE_MWH
from tieline.auction.result import Result
from tieline.settings.indicator_names import FUNCTIONALITIES, Functionality

WHOLE_NETWORK = ""


class OrderUsage(msgspec.Struct, kw_only=True):
    """One product in one zone, both sides together. What needs a result is None without one."""

    product: str
    zone: str
    submitted: int = 0
    submitted_mwh: float = 0.0
    matched: int | None = None
    """In whole or in part."""
    matched_mwh: float | None = None
    paradoxically_rejected: int | None = None
    paradoxically_rejected_mwh: float | None = None


def usage_by_zone(case: Case) -> dict[Functionality, dict[str, int]]:
    """How much of each functionality each zone uses.

    The network's parts stand under `WHOLE_NETWORK`. A linked, exclusive or loop block also counts as a block.
    """
    counts: dict[Functionality, Counter[str]] = {
        name: Counter() for name in FUNCTIONALITIES if name != "continuous_orders"
    }
    for order in case.orders():
        for product in order.listed_products(case.period_minutes):
            counts[product][order.zone] += 1
    for curve in case.curves:
        counts["segments"][curve.zone] += len(curve.mw)
    rampable: list[Zone | Line | LineSet] = [*case.zones, *case.lines, *case.line_sets]
    network: dict[Functionality, int] = {
        "zones": len(case.zones),
        "lines": len(case.lines),
        "line_sets": len(case.line_sets),
        "ramps": sum(bool(ramp_fields(each)) for each in rampable),
        "flow_based_constraints": sum(len(region.constraints) for region in case.regions),
        "long_term_allocations": sum(len(region.long_term_allocations) for region in case.regions),
    }
    for name, count in network.items():
        counts[name][WHOLE_NETWORK] = count
    return {name: dict(+by_zone) for name, by_zone in counts.items()}


def usage_totals(case: Case) -> dict[Functionality, int]:
    """How much of each functionality a case uses, over all zones."""
    return {name: sum(by_zone.values()) for name, by_zone in usage_by_zone(case).items()}


def order_usage(case: Case, result: Result | None) -> list[OrderUsage]:
    """A row for each product and zone that has orders."""
    unit_periods = {zone.id: case.unit_periods(zone) for zone in case.zones}
    sums: defaultdict[tuple[str, str], list[float]] = defaultdict(lambda: [0.0] * 6)
    for order in case.orders():
        unit = unit_periods[order.zone]
        offered_mwh = order.offered_mw_periods(unit) * case.period_hours
        matched_mwh = order.cleared_mw_periods(result, unit) * case.period_hours if result else 0.0
        rejected = bool(result and order.id in result.paradoxically_rejected)
        figures = 1, offered_mwh, matched_mwh >= NOISE_MWH, matched_mwh, rejected, rejected * offered_mwh
        for product in order.listed_products(case.period_minutes):
            row = sums[product, order.zone]
            for index, figure in enumerate(figures):
                row[index] += figure
    rows = []
    for (name, zone), (count, offered, matches, matched, rejections, missed) in sorted(sums.items()):
        rows.append(usage := OrderUsage(product=name, zone=zone, submitted=int(count), submitted_mwh=round(offered, 3)))
        if result:
            usage.matched, usage.matched_mwh = int(matches), round(matched, 3)
            usage.paradoxically_rejected, usage.paradoxically_rejected_mwh = int(rejections), round(missed, 3)
    return rows


def summed_usage(rows: Iterable[OrderUsage], *, by_zone: bool = True) -> list[OrderUsage]:
    """Add up rows of usage, over several auctions or days. A figure stays None only if none of its rows has it."""
    totals: dict[tuple[str, str], OrderUsage] = {}
    for row in rows:
        zone = row.zone if by_zone else ""
        total = totals.setdefault((row.product, zone), OrderUsage(product=row.product, zone=zone))
        for name in OrderUsage.__struct_fields__[2:]:
            if (figure := getattr(row, name)) is not None:
                setattr(total, name, round((getattr(total, name) or 0) + figure, 3))
    return [totals[key] for key in sorted(totals)]
