"""The page's headline figures and tables."""

from statistics import fmean
from typing import Any

from tieline.auction.orders import Block, ComplexOrder, FlexibleOrder
from tieline.outputs.day import PublishedDay
from tieline.outputs.order_outcomes import OrderOutcome, order_outcomes
from tieline.outputs.storage import loop_outcomes, storage_schedules

AUCTIONS = {
    "SDAC": "Day-ahead auction",
    "IDA1": "First intraday auction",
    "IDA2": "Second intraday auction",
    "IDA3": "Third intraday auction",
}
PRODUCTS = {"block": "Block", "flexible": "Flexible", "mic": "MIC", "scalable": "Scalable"}
SHOWN_CONSTRAINTS = 100
SHOWN_ORDERS = 1_000


def page_figures(day: PublishedDay) -> dict[str, Any]:
    """The variables of page.html."""
    case = day.case
    result = day.result
    first = day.instants[0]
    zones = _zones(day)
    borders = _borders(day)
    constraints = _constraints(day)
    outcomes = order_outcomes(day)
    rejected = sorted((each for each in outcomes if each.missed_gain_eur), key=lambda e: -(e.missed_gain_eur or 0))
    bought_mwh = sum(zone["bought_mwh"] for zone in zones)
    return {
        "auction": AUCTIONS[case.auction],
        "date": f"{first:%A} {first.day} {first:%B %Y}",
        "timezone": day.timezone,
        "case": case,
        "result": result,
        "order_count": len(outcomes),
        "bought_mwh": bought_mwh,
        "mean_price": sum(zone["paid_eur"] for zone in zones) / bought_mwh if bought_mwh else None,
        "gap_eur": max(result.surplus_bound - result.surplus, 0),
        "zones": zones,
        "borders": borders,
        "constraints": constraints[:SHOWN_CONSTRAINTS],
        "constraint_count": len(constraints),
        "stores": _stores(day),
        "loops": loop_outcomes(day),
        "rejected": [_rejected(day, each) for each in rejected[:SHOWN_ORDERS]],
        "rejected_count": len(rejected),
        "missed_eur": sum(result.paradoxically_rejected.values()),
    }


def _zones(day: PublishedDay) -> list[dict[str, Any]]:
    mwh_per_tenth = day.case.period_hours / 10
    rows = []
    for name in (zone.id for zone in day.case.zones):
        zone = day.publication.zones[name]
        paid = sum(cents * tenths for cents, tenths in zip(zone.price_cents, zone.bought_tenths, strict=True))
        rows.append(
            {
                "id": name,
                "lowest": min(zone.price_cents) / 100,
                "mean": fmean(zone.price_cents) / 100,
                "highest": max(zone.price_cents) / 100,
                "bought_mwh": sum(zone.bought_tenths) * mwh_per_tenth,
                "sold_mwh": sum(zone.sold_tenths) * mwh_per_tenth,
                "paid_eur": paid / 100 * mwh_per_tenth,
            }
        )
    return rows


def _borders(day: PublishedDay) -> list[dict[str, Any]]:
    by_income = sorted(enumerate(day.borders), key=lambda pair: -sum(pair[1].income_cents))
    return [
        {
            "number": number,
            "border": border,
            "forward_mwh": sum(max(tenths, 0) for tenths in border.flow_tenths) * day.case.period_hours / 10,
            "backward_mwh": sum(max(-tenths, 0) for tenths in border.flow_tenths) * day.case.period_hours / 10,
            "congested_hours": sum(border.congested) * day.case.period_hours,
            "congested_share": fmean(border.congested),
            "income_eur": sum(border.income_cents) / 100,
        }
        for number, border in by_income
    ]


def _constraints(day: PublishedDay) -> list[dict[str, Any]]:
    shadow_prices = day.result.shadow_prices
    binding = [
        (region, each) for region in day.case.regions for each in region.constraints if shadow_prices.get(each.id)
    ]
    return [
        {"region": region.id, "constraint": each, "time": day.labels[each.period], "price": shadow_prices[each.id]}
        for region, each in sorted(binding, key=lambda pair: -shadow_prices[pair[1].id])
    ]


def _stores(day: PublishedDay) -> list[dict[str, Any]]:
    mwh_per_tenth = day.case.period_hours / 10
    return [
        {
            "order": each.order,
            "bought_mwh": sum(each.charge_tenths) * mwh_per_tenth,
            "sold_mwh": sum(each.discharge_tenths) * mwh_per_tenth,
            "income_eur": sum(each.income_eur),
        }
        for each in storage_schedules(day)
    ]


def _rejected(day: PublishedDay, outcome: OrderOutcome) -> dict[str, Any]:
    order = outcome.order
    limit = None
    periods = [0, day.case.periods - 1]
    match order:
        case Block():
            limit = order.price
            periods = [t for t, mw in enumerate(order.mw, order.period) if mw] or periods
        case FlexibleOrder():
            limit = order.price
        case ComplexOrder():
            periods = [step.period for step in order.steps] or periods
    zone_number = next(number for number, zone in enumerate(day.case.zones) if zone.id == order.zone)
    unit = day.case.unit_periods(day.case.zones[zone_number])
    end = max(periods) // unit * unit + unit
    return {
        "outcome": outcome,
        "product": "Loop block" if "loop_block" in order.products() else PRODUCTS.get(outcome.product, outcome.product),
        "zone_number": zone_number,
        "period": min(periods),
        "time": f"{day.labels[min(periods)]}\N{EN DASH}{day.labels[end]}",
        "limit": limit,
    }
