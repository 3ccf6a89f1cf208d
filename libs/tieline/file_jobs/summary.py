"""The tables that close a run."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tieline.auction.case import Case
from tieline.auction.result import Result
from tieline.text.plain import printable, table

SHOWN_ORDERS = 5


@dataclass(frozen=True)
class ZoneSummary:
    """A zone's row in the table of one case."""

    zone: str
    lowest_price: float
    mean_price: float
    highest_price: float
    bought_mwh: float
    sold_mwh: float
    paradoxically_rejected: int


@dataclass(frozen=True)
class Summary:
    """What the closing table needs of a result. It is small enough to come back from a worker."""

    status: str
    surplus: float
    gap: float
    work: int
    elapsed_s: float
    zones: list[ZoneSummary]
    missed_gains: Mapping[str, float]
    skipped_tie_rules: Sequence[str] = ()


def summarise(case: Case, result: Result, elapsed_s: float) -> Summary:
    """The summary of a result."""
    rejected = Counter(order.zone for order in case.orders() if order.id in result.paradoxically_rejected)
    zones = [
        ZoneSummary(
            zone=zone_id,
            lowest_price=min(zone.price),
            mean_price=sum(zone.price) / case.periods,
            highest_price=max(zone.price),
            bought_mwh=sum(zone.bought_mw) * case.period_hours,
            sold_mwh=sum(zone.sold_mw) * case.period_hours,
            paradoxically_rejected=rejected[zone_id],
        )
        for zone_id, zone in result.zones.items()
    ]
    gap = max(result.surplus_bound - result.surplus, 0.0)
    work = result.statistics.work
    return Summary(
        result.status,
        result.surplus,
        gap,
        work,
        elapsed_s,
        zones,
        result.paradoxically_rejected,
        result.skipped_tie_rules,
    )


def skipped_rules_warning(subject: str, rules: Sequence[str]) -> str:
    """What to tell the user of a result that lacks some tie rules."""
    return (
        f"Warning: these tie rules failed or ran out of time in {printable(subject)}: {', '.join(rules)}. The result "
        "is valid, but prices or volumes that the orders leave open may differ in another run."
    )


def describe_one(summary: Summary) -> str:
    """The closing text for one case: a row per zone, then the surplus and the paradoxically rejected orders."""
    header = ["Zone", "Min EUR/MWh", "Mean", "Max", "Bought MWh", "Sold MWh", "Paradoxical"]
    rows = [
        [
            zone.zone,
            *(f"{price:z,.2f}" for price in (zone.lowest_price, zone.mean_price, zone.highest_price)),
            *(f"{energy:z,.1f}" for energy in (zone.bought_mwh, zone.sold_mwh)),
            str(zone.paradoxically_rejected),
        ]
        for zone in summary.zones
    ]
    lines = [
        table(header, rows),
        "",
        f"Surplus {summary.surplus:z,.2f} EUR, {summary.status}, gap {summary.gap:z,.2f} EUR, "
        f"in {summary.elapsed_s:.1f} s. Repeat it with --work-limit {summary.work}.",
        f"Paradoxically rejected orders: {len(summary.missed_gains) or 'none'}",
    ]
    largest = sorted(summary.missed_gains.items(), key=lambda item: -item[1])[:SHOWN_ORDERS]
    lines += [f"  {printable(order_id)} missed {gain:,.2f} EUR" for order_id, gain in largest]
    if len(summary.missed_gains) > SHOWN_ORDERS:
        lines.append(f"  and {len(summary.missed_gains) - SHOWN_ORDERS} more, all in the result file")
    return "\n".join(lines)


def describe_many(summaries: Mapping[str, Summary]) -> str:
    """The closing table for several cases, with a row for each."""
    header = ["Case", "Status", "Mean EUR/MWh", "Bought MWh", "Surplus EUR", "Gap EUR", "Paradoxical", "Seconds"]
    rows = [
        [
            name,
            summary.status,
            f"{sum(zone.mean_price for zone in summary.zones) / max(len(summary.zones), 1):z,.2f}",
            f"{sum(zone.bought_mwh for zone in summary.zones):z,.1f}",
            f"{summary.surplus:z,.2f}",
            f"{summary.gap:z,.2f}",
            str(len(summary.missed_gains)),
            f"{summary.elapsed_s:.1f}",
        ]
        for name, summary in summaries.items()
    ]
    return table(header, rows)
