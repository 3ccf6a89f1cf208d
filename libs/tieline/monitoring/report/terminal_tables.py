"""Indicators for a terminal."""

from collections.abc import Iterable, Mapping

from tieline.monitoring.records import AuctionIndicators, ContinuousIndicators, usage_to_sum
from tieline.monitoring.usage import OrderUsage, summed_usage
from tieline.settings.indicator_names import AUCTION_INDICATORS, DURATIONS, INDICATORS
from tieline.text.plain import printable, table

NOT_MEASURED = "-"
AUCTION_COLUMNS = {
    "surplus_eur": "Surplus EUR",
    "gap_eur": "Gap EUR",
    "surplus_loss_eur": "Lost EUR",
    "first_result_s": "First s",
    "calculation_s": "Total s",
    "paradoxically_rejected_orders": "Paradoxical",
    "rerun_changed_orders": "Rerun changes",
    "attempts": "Attempts",
}
LEGEND = f"{NOT_MEASURED} is not measured. --repeat and --longer clear again."


def overview(auctions: list[AuctionIndicators], days: list[ContinuousIndicators], *, usage: bool) -> str:
    """The tables of several auctions and trading days."""
    parts = []
    if auctions:
        rows = [[a.id, a.outcome, *(_figure(a.indicators, name) for name in AUCTION_COLUMNS)] for a in auctions]
        parts.append(table(["Auction", "Outcome", *AUCTION_COLUMNS.values()], rows))
    if days:
        times = [f"{duration}_{percentile}_ms" for duration in DURATIONS for percentile in ("p50", "p99")]
        names = ["continuous_orders", "continuous_trades", *times]
        rows = [[f"{d.day}{'' if d.closed else ' so far'}", *(_figure(d.indicators, n) for n in names)] for d in days]
        parts.append(
            table(["Continuous", "Orders", "Trades", *(t.replace("_", " ").capitalize() for t in times)], rows)
        )
    if usage:
        parts.append(_usage("Auction orders", usage_to_sum(auctions)))
        parts.append(_usage("Continuous orders", usage_to_sum(days)))
    breaches = [f"{auction.id}: {breach}" for auction in auctions for breach in auction.breaches]
    breaches += [f"Continuous {day.day}: {breach}" for day in days for breach in day.breaches]
    return _joined(*parts, _verdict(breaches), f"{LEGEND} --auction ID and --json show all indicators.")


def one_auction(auction: AuctionIndicators, *, usage: bool) -> str:
    """The tables of one auction, with each attempt."""
    lines = [f"{auction.id} is {auction.outcome}", *auction.faults]
    if decoupled := auction.decoupled_hubs + auction.decoupled_borders:
        lines.append(f"Decoupled: {', '.join(decoupled)}")
    for attempt in auction.attempts:
        said = {"result": "found a result", "failed": "failed", "unanswered": "has no answer"}[attempt.outcome]
        said += "" if attempt.elapsed_s is None else f" after {attempt.elapsed_s:.3f} s"
        said += f", on the book of attempt {attempt.repeats}" if attempt.repeats else ""
        lines.append(f"Attempt {attempt.number} {said}" + "".join(f"; {fault}" for fault in attempt.faults[:3]))
    figures = table(["Indicator", "Value"], [[name, _figure(auction.indicators, name)] for name in AUCTION_INDICATORS])
    orders = _usage("Orders", auction.usage) if usage else ""
    return _joined("\n".join(map(printable, lines)), figures, orders, _verdict(map(str, auction.breaches)), LEGEND)


def _usage(title: str, usage: Iterable[OrderUsage]) -> str:
    rows = [
        [
            *(row.product, row.zone, _number(row.submitted), _number(row.submitted_mwh, 1)),
            *(_number(row.matched), _number(row.matched_mwh, 1)),
            *(_number(row.paradoxically_rejected), _number(row.paradoxically_rejected_mwh, 1)),
        ]
        for row in summed_usage(usage)
    ]
    return table([title, "Zone", "Submitted", "MWh", "Matched", "MWh", "Paradoxical", "MWh"], rows) if rows else ""


def _verdict(breaches: Iterable[str]) -> str:
    return "\n".join(map(printable, breaches)) or "No threshold is breached."


def _figure(indicators: Mapping[str, float], name: str) -> str:
    return _number(indicators.get(name), INDICATORS[name].places)


def _number(value: float | None, places: int = 0) -> str:
    return NOT_MEASURED if value is None else f"{value:z,.{places}f}"


def _joined(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))
