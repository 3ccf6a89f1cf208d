"""Indicators and usage as a report's charts and tables."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import date

from msgspec.structs import asdict

from tieline.monitoring.records import AuctionIndicators, Measured, usage_to_sum
from tieline.monitoring.report.parts import Cell, Chart, Column, Series, Table
from tieline.monitoring.span import Span
from tieline.monitoring.usage import summed_usage
from tieline.settings.indicator_names import INDICATORS
from tieline.settings.thresholds import Threshold

MOST_SERIES = 8
NEAR_FACTOR = 4
"""A threshold further above the values than this is not drawn, as it would flatten them."""
SUBSETS = ("linked_block", "exclusive_block", "loop_block")


def days_of(measured: Sequence[Measured]) -> list[date]:
    """The days of a chart's axis, without gaps, so that a line breaks where nothing was measured."""
    return list(Span(measured[0].day, measured[-1].day).days()) if measured else []


def auction_chart(auctions: list[AuctionIndicators], name: str, threshold: Threshold | None, of: str = "") -> Chart:
    """A chart of one indicator over the days.

    A line for each auction of the day. Local auctions are only in the tables.
    """
    days = days_of(auctions)
    by_auction = defaultdict[str, dict[date, float]](dict)
    for each in auctions:
        if not each.local_of and name in each.indicators:
            by_auction[each.auction][each.day] = each.indicators[name]
    names = sorted(by_auction, key=lambda auction: (auction != "SDAC", auction))
    series = [Series(auction, [by_auction[auction].get(day) for day in days]) for auction in names]
    return Chart(INDICATORS[name].label + of, INDICATORS[name].unit, days, series, levels=levels(series, threshold))


def daily_series(
    measured: Sequence[Measured], names: dict[str, str], join: Callable[[list[float]], float]
) -> list[Series]:
    """A chart's lines of indicators over the days.

    One for each indicator, under its label. `join` makes one value of a day's.
    """
    values: defaultdict[tuple[str, date], list[float]] = defaultdict(list)
    for each in measured:
        for name in names.keys() & each.indicators.keys():
            values[name, each.day].append(each.indicators[name])
    days = days_of(measured)
    return [
        Series(label, [join(values[name, day]) if values[name, day] else None for day in days])
        for name, label in names.items()
    ]


def levels(series: list[Series], threshold: Threshold | None) -> dict[str, float]:
    """The thresholds to draw in a chart: those that are near enough to its values."""
    highest = max((value for each in series for value in each.values if value is not None), default=0)
    given = asdict(threshold) if threshold else {}
    return {name: level for name, level in given.items() if level and level <= NEAR_FACTOR * highest}


def usage_chart(measured: Sequence[Measured], title: str, figure: str, by: str) -> Chart:
    """A chart of usage over the days.

    A figure of `OrderUsage`, stacked by "product" or "zone". The smallest are put together.
    """
    sums: defaultdict[str, defaultdict[date, float]] = defaultdict(lambda: defaultdict(float))
    for each in measured:
        for row in usage_to_sum([each]):
            if row.product not in SUBSETS:
                sums[getattr(row, by)][each.day] += getattr(row, figure) or 0
    names = sorted(sums, key=lambda name: -sum(sums[name].values()))
    days = days_of(measured)
    groups = [(name, [name]) for name in names[:MOST_SERIES]]
    groups += [(f"{len(names) - MOST_SERIES} more", names[MOST_SERIES:])] * (len(names) > MOST_SERIES)
    series = [Series(label, [round(sum(sums[n][day] for n in own), 3) for day in days]) for label, own in groups]
    return Chart(title, "MWh" if figure.endswith("mwh") else "", days, series, "stacked")


def indicator_columns(names: Iterable[str]) -> list[Column]:
    """A table's columns for these indicators, with their labels and units."""
    return [Column(name, *INDICATORS[name][:3]) for name in names]


def auction_table(
    table_id: str, auctions: list[AuctionIndicators], names: Sequence[str], title: str = "By auction", **more: str
) -> Table:
    """A table with a row for each auction and a column for each indicator."""
    rows = [{"auction": each.id, "outcome": each.outcome, **figures_of(each, names)} for each in auctions]
    columns = [Column("auction", "Auction"), Column("outcome", "Outcome"), *indicator_columns(names)]
    return Table(table_id, title, columns, rows, **more)


def figures_of(measured: Measured, names: Sequence[str]) -> dict[str, Cell]:
    """A table's cells for some indicators, with the worst level that any of them breaches."""
    breached = {breach.level for breach in measured.breaches if breach.indicator in names}
    level = "critical" if "critical" in breached else "warning" if breached else None
    return {**{name: measured.indicators.get(name) for name in names}, "level": level}


def usage_tables(prefix: str, measured: Sequence[Measured]) -> list[Table]:
    """The tables of how many orders of each product were submitted and matched."""
    usage = summed_usage(usage_to_sum(measured))
    counted = {"submitted": "Submitted", "matched": "Matched"}
    if any(row.paradoxically_rejected is not None for row in usage):
        counted["paradoxically_rejected"] = "Paradoxically rejected"
    figures = [
        column
        for key, label in counted.items()
        for column in (Column(key, label, "orders"), Column(f"{key}_mwh", label, "MWh", 1))
    ]
    product = Column("product", "Product")
    zone = Column("zone", "Zone")
    totals = summed_usage(usage, by_zone=False)
    return [
        Table(f"{prefix}_products", "Orders by product", [product, *figures], list(map(asdict, totals))),
        Table(f"{prefix}_usage", "Orders by product and zone", [product, zone, *figures], list(map(asdict, usage))),
    ]
