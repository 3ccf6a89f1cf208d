"""Prices: the nearest cause that accounts for one, and what keeps it apart from its neighbours."""

import math

import numpy as np

from tieline.auction.explanation import wording as say
from tieline.auction.explanation.price_areas import SAME_PRICE, PriceArea
from tieline.auction.explanation.price_setters import Hold, restraints, single_period_holds, spanning_setters
from tieline.auction.network import Region, Zone
from tieline.auction.verification.audit import MW_TOLERANCE, PRICE_TOLERANCE, Audit


def explain_zone_price(audit: Audit, zone: int, period: int) -> str:
    """The first cause that accounts for a price, and then what parts it from its neighbours' prices."""
    area = PriceArea(audit, zone, period)
    holds = {member: single_period_holds(audit, member, period) for member in area.routes}
    cause = (
        _price_limit(area, holds, zone)
        or _marginal_order(area, holds)
        or _spanning_order(area)
        or _flow_based(area)
        or _mean_of_unit(area, zone)
        or _open_range(area, holds, zone)
    )
    unit = int(audit.unit_periods[zone])
    when = say.periods(period - period % unit, unit)
    head = f"the price in zone {audit.case.zones[zone].id} in {when} is {say.price(audit.price[zone, period])}"
    regions = {region.id: region for _, region in area.flow_based if repr(region.id) not in cause}
    barriers = area.barriers + [_congestion(area, region) for region in regions.values()]
    return say.sentences(head, cause, say.listed(barriers))


def _from_afar(area: PriceArea, member: int) -> str:
    """Where a cause lies, if not in the zone itself."""
    if not area.routes[member]:
        return ""
    zone = area.audit.case.zones[member].id
    price = area.audit.price[member, area.period]
    return f". That is in zone {zone}, whose {say.price(price)} carries over through {say.listed(area.routes[member])}"


def _price_limit(area: PriceArea, holds: dict[int, list[Hold]], zone: int) -> str:
    audit = area.audit
    for at_limit, limit, side in ((audit.at_max_price, "maximum", "buy"), (audit.at_min_price, "minimum", "sell")):
        if at_limit[zone, area.period]:
            cut_mw = sum(hold.unserved_mw for hold in holds[zone] if hold.order.side == side)
            orders = "purchases" if side == "buy" else "sales"
            curtailed = f", at which {say.mw(cut_mw)} of its {orders} is curtailed" * bool(cut_mw > MW_TOLERANCE)
            return f"that is the zone's {limit} price{curtailed}{_curtailment_rule(audit.case.zones[zone], side)}"
    return ""


def _curtailment_rule(zone: Zone, side: str) -> str:
    if zone.curtailment is None:
        return ""
    if zone.curtailment == "share" and side == "buy":
        return ". The zone shares curtailment: the largest unserved share of price-taking demand comes before surplus"
    return ". The zone matches locally: its price takers get what its own curves can give them, before surplus counts"


def _marginal_order(area: PriceArea, holds: dict[int, list[Hold]]) -> str:
    for member, found in holds.items():
        if marginal := sorted((hold for hold in found if hold.marginal), key=lambda hold: hold.order.id):
            others = f", as {'is' if len(marginal) == 2 else 'are'} {len(marginal) - 1} more" * (len(marginal) > 1)
            return f"it is set by {marginal[0]}{others}{_from_afar(area, member)}"
    return ""


def _spanning_order(area: PriceArea) -> str:
    for member in area.routes:
        for setter in spanning_setters(area.audit, member, area.period):
            return f"it is set by {setter}{_from_afar(area, member)}"
    return ""


def _binding(area: PriceArea, region: Region) -> list[tuple[str, float, list[float]]]:
    shadow_prices = area.audit.result.shadow_prices
    return [
        (constraint.id, shadow_prices[constraint.id], constraint.ptdf)
        for constraint in region.constraints
        if constraint.period == area.period and shadow_prices.get(constraint.id, 0) > 0
    ]


def _congestion(area: PriceArea, region: Region) -> str:
    binding = [f"{name!r} (shadow price {say.price(shadow)})" for name, shadow, _ in _binding(area, region)]
    return f"prices differ in flow-based region {region.id!r}" + f" because of {say.listed(binding)}" * bool(binding)


def _flow_based(area: PriceArea) -> str:
    """Each member's price is one reference price, less its PTDFs times the shadow prices."""
    audit, period = area.audit, area.period
    for member, region in area.flow_based:
        binding = _binding(area, region)
        own = region.zones.index(audit.case.zones[member].id)
        for index, name in enumerate(region.zones if binding else []):
            other = audit.zone_index[name]
            setter = next((hold for hold in single_period_holds(audit, other, period) if hold.marginal), None)
            shifts = [(constraint, shadow, ptdf[index] - ptdf[own]) for constraint, shadow, ptdf in binding]
            expected = audit.price[other, period] + sum(shadow * factor for _, shadow, factor in shifts)
            if setter and abs(expected - audit.price[member, period]) <= SAME_PRICE:
                terms = [
                    f"{say.price(shadow * factor)} for constraint {constraint!r} (a shadow price of "
                    f"{say.price(shadow)} times a PTDF difference of {say.number(factor, 5)})"
                    for constraint, shadow, factor in sorted(shifts, key=lambda shift: -abs(shift[1] * shift[2]))
                ]
                return (
                    f"it follows from flow-based region {region.id!r}: zone {name} has "
                    f"{say.price(audit.price[other, period])}, set by {setter}, and to that comes "
                    f"{say.listed(terms)}{_from_afar(area, member)}"
                )
    return ""


def _mean_of_unit(area: PriceArea, zone: int) -> str:
    audit = area.audit
    unit = int(area.audit.unit_periods[zone])
    name = audit.case.zones[zone].id
    span = slice(area.period - area.period % unit, area.period - area.period % unit + unit)
    for line in audit.case.lines if unit > 1 else []:
        if name in (line.from_zone, line.to_zone):
            other = line.to_zone if name == line.from_zone else line.from_zone
            prices = audit.price[audit.zone_index[other], span]
            if np.ptp(prices) > SAME_PRICE and abs(prices.mean() - audit.price[zone, area.period]) <= SAME_PRICE:
                each = say.listed([say.price(price) for price in prices])
                return f"it is the mean of zone {other}'s {each}, which carry over through line {line.id!r}"
    return ""


def _ends(audit: Audit, zone: int, holds: list[Hold]) -> tuple[tuple[float, str], tuple[float, str]]:
    """The range that the zone's single-period orders and limits leave open, and what sets each end."""
    lows = [
        (float(audit.min_price[zone, 0]), "the zone's minimum"),
        *((one.low, say.named(one.order)) for one in holds),
    ]
    highs = [
        (float(audit.max_price[zone, 0]), "the zone's maximum"),
        *((one.high, say.named(one.order)) for one in holds),
    ]
    return max(lows, key=lambda end: end[0]), min(highs, key=lambda end: end[0])


def _open_range(area: PriceArea, holds: dict[int, list[Hold]], zone: int) -> str:
    audit, period = area.audit, area.period
    low, high = _ends(audit, zone, holds[zone])
    price = audit.price[zone, period]
    closed = [end for end in (low, high) if math.isfinite(end[0])]
    middle = sum(value for value, _ in closed) / max(len(closed), 1)
    ends = [f"{word} {say.price(end[0])} ({end[1]})" for word, end in (("from", low), ("up to", high)) if end in closed]
    facts = f"no single order sets it: the zone's orders allow any price {' '.join(ends)}".rstrip()
    if high[0] - low[0] <= PRICE_TOLERANCE:
        return f"it is the only price that suits both {low[1]} and {high[1]}"
    aim = ["the default for a range with no ends", "the range's only end", "the middle of that range"][len(closed)]
    if abs(price - middle) <= PRICE_TOLERANCE:
        return f"{facts}, and this is {aim}"
    forces = [force for member in area.routes for force in restraints(audit, member, period)]
    for member in list(area.routes)[1:]:
        name = audit.case.zones[member].id
        for value, what in _ends(audit, member, holds[member]):
            if abs(value - audit.price[member, period]) <= PRICE_TOLERANCE:
                forces.append(f"{what} (at the money in zone {name})")
    if coupled := [audit.case.zones[member].id for member in list(area.routes)[1:]]:
        forces.append(f"the pull of coupled zone{'s' * (len(coupled) > 1)} {say.listed(coupled)}")
    given = say.listed(list(dict.fromkeys(forces))) or "the network and the orders that span several periods"
    return f"{facts}. It is as near as it can be to {aim}, {say.price(middle)}, given {given}"
