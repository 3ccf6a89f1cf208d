"""An auction's indicators, under the names of the catalogue. What was not measured is absent, and never 0."""

from collections.abc import Mapping

import numpy as np

from tieline.auction.case import ORDER_FIELDS, Case
from tieline.auction.result import Result
from tieline.monitoring.residues import network_indicators
from tieline.monitoring.usage import usage_totals
from tieline.settings.indicator_names import PHASES


def auction_indicators(case: Case, result: Result | None) -> dict[str, float]:
    """The indicators of a case and its result.

    With the usage of each functionality, which is all that there is without a result.
    """
    usage: dict[str, float] = {str(name): count for name, count in usage_totals(case).items()}
    if result is None:
        return usage
    statistics = result.statistics
    gap_eur = max(result.surplus_bound - result.surplus, 0.0)
    figures = {"surplus_eur": result.surplus, "gap_eur": round(gap_eur, 6)}
    # Against the bound, so that a result without any surplus still has a figure.
    figures["gap_percent"] = gap_eur and round(100 * gap_eur / max(abs(result.surplus_bound), abs(result.surplus)), 9)
    if statistics.phases_s:  # a result from elsewhere does not say how its search went
        figures["surplus_gain_eur"] = statistics.surplus_gain_eur
        figures["first_result_s"] = statistics.first_result_s
        figures["calculation_s"] = round(sum(statistics.phases_s.values()), 3)
        figures |= {f"{phase}_s": statistics.phases_s[phase] for phase in PHASES if phase in statistics.phases_s}
    return figures | _paradoxical_rejections(case, result) | network_indicators(case, result) | usage


def result_differences(one: Result, other: Result, prefix: str = "rerun") -> dict[str, float]:
    """How far two results of the same case differ, as indicators.

    Prices and net positions give their largest in any zone and period.
    """

    def largest(field: str) -> float:
        series = (np.subtract(getattr(zone, field), getattr(other.zones[z], field)) for z, zone in one.zones.items())
        return max((float(abs(each).max(initial=0)) for each in series), default=0.0)

    changed = 0
    for field in ORDER_FIELDS.values():
        others: Mapping[str, object] = getattr(other, field)
        changed += sum(others[name] != outcome for name, outcome in getattr(one, field).items())
    return {
        f"{prefix}_surplus_difference_eur": round(abs(one.surplus - other.surplus), 6),
        f"{prefix}_price_difference_eur_mwh": largest("price"),
        f"{prefix}_net_position_difference_mw": largest("net_position"),
        f"{prefix}_changed_orders": changed,
    }


def _paradoxical_rejections(case: Case, result: Result) -> dict[str, float]:
    gains_eur = result.paradoxically_rejected
    unit_periods = {zone.id: case.unit_periods(zone) for zone in case.zones}
    rejected = (order for order in case.orders() if order.id in gains_eur)
    mw_periods = sum(order.offered_mw_periods(unit_periods[order.zone]) for order in rejected)
    return {
        "paradoxically_rejected_orders": len(gains_eur),
        "paradoxically_rejected_mwh": round(mw_periods * case.period_hours, 3),
        "forgone_gain_eur": round(sum(gains_eur.values(), 0.0), 6),
    }
