"""Local matching: a zone's price-taking orders get at least what its own single-period curves could give them.

Whether a shortage is shared as evenly as it can be is a question of the best result, and beyond the verifier.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from tieline.auction.case import Case
from tieline.auction.network import Line, LineSet, Zone, ramp_fields
from tieline.auction.orders import Side
from tieline.auction.verification.audit import MW_TOLERANCE, Audit


class _Volumes(NamedTuple):
    """One single-period curve or plain merit order."""

    zone: str
    period: int
    side: Side
    offered_mw: float
    price_taking_mw: float
    accepted_mw: float


def check_local_matching(audit: Audit) -> None:
    """Forced flows go before local matching, so it is checked only where the grid forces none."""
    zones = {zone.id: zone for zone in audit.case.zones if zone.curtailment}
    if not zones or _may_force_flows(audit.case):
        return
    by_place: defaultdict[tuple[str, int], list[_Volumes]] = defaultdict(list)
    for volumes in _orders_at_a_price_limit(audit, zones):
        by_place[volumes.zone, volumes.period].append(volumes)
    for (name, period), orders in by_place.items():
        for side in ("buy", "sell") if zones[name].curtailment == "local" else ("sell",):
            own = [each for each in orders if each.side == side]
            opposite_mw = sum(each.offered_mw for each in orders if each.side != side)
            due_mw = min(sum(each.price_taking_mw for each in own), opposite_mw)
            served_mw = sum(min(each.price_taking_mw, each.accepted_mw) for each in own)
            if served_mw < due_mw - MW_TOLERANCE:
                predicate = (
                    f"serves {served_mw:.3f} MW of its price-taking orders to {side} in period {period}, "
                    f"although its own curves could serve {due_mw:.3f}"
                )
                audit.report("NOT_MATCHED_LOCALLY", "Zone", name, predicate)


def _orders_at_a_price_limit(audit: Audit, zones: dict[str, Zone]) -> Iterator[_Volumes]:
    """At any other price, the check of the curves has seen to it that price takers are served in full."""
    at_limit = audit.at_min_price | audit.at_max_price

    def limit(zone: str, side: Side) -> float | None:
        return zones[zone].max_price if side == "buy" else zones[zone].min_price

    for curve in audit.case.curves:
        number = audit.zone_index[curve.zone]
        if curve.zone in zones and at_limit[number, curve.period] and curve.length == audit.unit_periods[number]:
            segments = zip(curve.mw, curve.price, curve.price_end or curve.price, strict=True)
            taking_mw = sum(mw for mw, first, last in segments if first == last == limit(curve.zone, curve.side))
            accepted_mw = audit.result.curves[curve.id]
            yield _Volumes(curve.zone, curve.period, curve.side, sum(curve.mw), taking_mw, accepted_mw)
    for order in audit.case.merit_orders:
        if order.zone in zones and at_limit[audit.zone_index[order.zone], order.period] and not order.pun:
            taking_mw = order.mw * (order.price == limit(order.zone, order.side))
            accepted_mw = audit.result.merit_orders[order.id]
            yield _Volumes(order.zone, order.period, order.side, order.mw, taking_mw, accepted_mw)


def _may_force_flows(case: Case) -> bool:
    """False only if the grid surely allows every flow to be zero."""
    links: list[Line | LineSet] = [*case.lines, *case.line_sets]
    limits_mw = [mw for link in links for mw in (*link.forward_mw, *link.backward_mw)]
    limits_mw += [mw for zone in case.zones for mw in (*zone.max_export_mw, *zone.max_import_mw)]
    limits_mw += [constraint.ram_mw for region in case.regions for constraint in region.constraints]
    ramps_from_a_flow = any(link.initial_flow_mw and ramp_fields(link) for link in links) or any(
        zone.initial_net_position_mw and ramp_fields(zone) for zone in case.zones
    )
    return ramps_from_a_flow or min(limits_mw, default=0) < 0
