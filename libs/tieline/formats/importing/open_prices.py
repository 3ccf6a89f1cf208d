"""Whether a published price that differs from a result's would fit the result's volumes just as well.

Where no order is accepted in part, the book leaves a range of prices open, and the choice within it is a convention.
The verifier is the judge: it gets the result with the published prices in place of its own. That is slow, so prices
that a zone's own curves rule out are sifted out first. The rest are tried together, and if that fails one price area
and period at a time. A price that fits only together with another period's, as under a block, may then be missed.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.orders import Curve
from tieline.auction.result import Result
from tieline.auction.verification import verify

ZonePeriod = tuple[str, int]
HALF_A_CENT = 0.005
VOLUME_TOLERANCE_MW = 0.01
SAME_PRICE = 1e-4


def fitting_periods(
    case: Case, result: Result, published: Mapping[ZonePeriod, float], differing: Iterable[ZonePeriod]
) -> dict[str, list[int]]:
    """By zone: those of the differing periods whose published price is valid with the result's volumes."""
    curves: dict[ZonePeriod, list[Curve]] = defaultdict(list)
    for curve in (curve for curve in case.curves if curve.length == 1):
        curves[curve.zone, curve.period].append(curve)
    areas: dict[tuple[int, float], list[ZonePeriod]] = defaultdict(list)
    for zone, period in differing:
        if all(
            _allows(curve, result.curves.get(curve.id, 0), published[zone, period]) for curve in curves[zone, period]
        ):
            areas[period, round(result.zones[zone].price[period] / SAME_PRICE)].append((zone, period))
    if not areas or verify(case, result):
        return {}
    moved = [key for area in areas.values() for key in area]
    if not _is_valid(case, result, published, moved):
        moved = []
        for area in areas.values():
            moved += area if _is_valid(case, result, published, [*moved, *area]) else []
    fitting: dict[str, list[int]] = {}
    for zone, period in sorted(moved):
        fitting.setdefault(zone, []).append(period)
    return fitting


def _allows(curve: Curve, accepted_mw: float, price: float) -> bool:
    """Whether a curve could have this volume at this price, as rounded for publication."""
    least_mw, most_mw = (_offered_mw(curve, curve.sign * price + shift) for shift in (-HALF_A_CENT, HALF_A_CENT))
    return least_mw - VOLUME_TOLERANCE_MW <= accepted_mw <= most_mw + VOLUME_TOLERANCE_MW


def _offered_mw(curve: Curve, signed_price: float) -> float:
    total_mw = 0.0
    for mw, first, last in zip(curve.mw, curve.price, curve.price_end or curve.price, strict=True):
        start, end = curve.sign * first, curve.sign * last
        if signed_price > start:
            total_mw += mw if signed_price >= end else mw * (signed_price - start) / (end - start)
    return total_mw


def _is_valid(case: Case, result: Result, published: Mapping[ZonePeriod, float], moved: list[ZonePeriod]) -> bool:
    prices = {name: list(zone.price) for name, zone in result.zones.items()}
    unit_periods = {zone.id: case.unit_periods(zone) for zone in case.zones}
    # Zones without a published price move with the price area that they are in.
    unpublished = [name for name in prices if all((name, period) not in published for period in range(case.periods))]
    for zone, period in moved:
        own = result.zones[zone].price[period]
        followers = [name for name in unpublished if abs(result.zones[name].price[period] - own) < SAME_PRICE]
        for name in (zone, *followers):
            prices[name][period : period + unit_periods[zone]] = [published[zone, period]] * unit_periods[zone]
    # What follows from the prices is left out, as a result from elsewhere may leave it out.
    repriced = replace(
        result,
        zones={name: replace(zone, price=prices[name]) for name, zone in result.zones.items()},
        lines={name: replace(line, congestion_income_eur=[]) for name, line in result.lines.items()},
        regions={},
        shadow_prices={},
        paradoxically_rejected={},
    )
    return not verify(case, repriced, case_checked=True)
