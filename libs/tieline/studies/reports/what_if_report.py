"""What-ifs as text and as a page."""

from collections.abc import Sequence
from statistics import fmean

from tieline.monitoring.report import Chart, Column, Headline, Report, Section, Series, Table, Text
from tieline.monitoring.report.parts import Cell
from tieline.monitoring.report.rendering import shown
from tieline.studies.reports.wording import FIGURE_COLUMNS, FIGURES, figure_row
from tieline.studies.what_if import Picture, WhatIf
from tieline.text.plain import printable, table

ZONE_COLUMNS = [
    Column("zone", "Zone"),
    Column("price_before", "Mean price", "EUR/MWh", 2),
    Column("price_after", "after", "", 2),
    Column("largest_price_change", "Largest change", "", 2),
    Column("net_position_before_mwh", "Net position", "MWh", 1),
    Column("net_position_after_mwh", "after", "", 1),
]
LINE_COLUMNS = [
    Column("line", "Line"),
    Column("flow_before_mwh", "Net flow", "MWh", 1),
    Column("flow_after_mwh", "after", "", 1),
    Column("largest_flow_change_mw", "Largest change", "MW", 1),
]
TIMES_SHOWN = ("first_result_s", "calculation_s", "order_p99_ms", "trade_p99_ms", "shipping_p99_ms")
CHARTED = 4
LINES_PRINTED = 20


def verdict(change: WhatIf) -> str:
    """The change in surplus, and whether the searches' gaps could account for it."""
    text = f"Surplus changes by {change.surplus_change_eur:+z,.2f} EUR, from {change.before.surplus_eur:,.2f} EUR."
    gaps = f"{change.before.gap_eur:,.2f} EUR before and {change.after.gap_eur:,.2f} EUR after"
    if not change.conclusive:
        return (
            f"{text} That means nothing: the gaps are {gaps}, so the search alone may explain it, and the changes in "
            "prices and flows too. Give the search more time."
        )
    if round(change.most_change_eur - change.least_change_eur, 2):
        bounds = f"{change.least_change_eur:+,.2f} and {change.most_change_eur:+,.2f} EUR"
        return f"{text} With gaps of {gaps}, the true change lies between {bounds}."
    return text


def what_if_text(changes: Sequence[WhatIf], remarks: Sequence[str]) -> str:
    """What-ifs for a terminal."""
    parts = []
    for change in changes:
        parts.append("\n".join(map(printable, [change.name, *_sentences(change)])))
        for each in (each for each in _tables(change) if each.rows):
            rows = each.rows[:LINES_PRINTED] if each.columns is LINE_COLUMNS else each.rows
            cells = [[shown(row[column.key], column.places) for column in each.columns] for row in rows]
            header = [f"{column.label} {column.unit}".strip() for column in each.columns]
            more = f"\nand {len(each.rows) - len(rows)} lines that change less" * (len(rows) < len(each.rows))
            parts.append(table(header, cells) + more)
    return "\n\n".join([*parts, *map(printable, remarks)])


def what_if_report(changes: Sequence[WhatIf], remarks: Sequence[str]) -> Report:
    """What-ifs as a page."""
    total = sum(change.surplus_change_eur for change in changes)
    return Report(
        kind="what-if",
        title="What if",
        headlines=[
            Headline("Change in surplus", total, "EUR", 2),
            Headline("Days within the gaps", sum(not change.conclusive for change in changes)),
        ],
        sections=[
            Section(change.name, [*map(Text, _sentences(change)), *_charts(change), *_tables(change)])
            for change in changes
        ]
        + [Section("Remarks", list(map(Text, remarks)))] * bool(remarks),
    )


def _sentences(change: WhatIf) -> list[str]:
    breaches = [f"After the change, {breach}." for breach in change.after.breaches]
    return [f"With {'; '.join(change.modifications)}.", verdict(change), *change.remarks, *breaches]


def _tables(change: WhatIf) -> list[Table]:
    before = change.before
    after = change.after
    hours = change.period_minutes / 60

    def energy(series: dict[str, list[float]], name: str) -> float | None:
        return sum(series[name]) * hours if name in series else None

    zones: list[dict[str, Cell]] = [
        {
            "zone": zone,
            "price_before": _mean(before.prices.get(zone, [])),
            "price_after": _mean(after.prices[zone]),
            "largest_price_change": _largest(before.prices.get(zone, []), after.prices[zone]),
            "net_position_before_mwh": energy(before.net_positions_mw, zone),
            "net_position_after_mwh": energy(after.net_positions_mw, zone),
        }
        for zone in after.prices
    ]
    moved = _moved_lines(change)
    lines: list[dict[str, Cell]] = [
        {
            "line": line,
            "flow_before_mwh": energy(before.flows_mw, line),
            "flow_after_mwh": energy(after.flows_mw, line),
            "largest_flow_change_mw": mw,
        }
        for line, mw in moved.items()
    ]
    return [
        Table(f"zones {change.name}", "Zones", ZONE_COLUMNS, zones),
        Table(f"lines {change.name}", "Lines", LINE_COLUMNS, lines, "There are none."),
        Table(f"indicators {change.name}", "Indicators that changed", FIGURE_COLUMNS, _figures(before, after)),
    ]


def _figures(before: Picture, after: Picture) -> list[dict[str, Cell]]:
    names = [name for name, known in FIGURES.items() if name in TIMES_SHOWN or known.unit not in ("s", "ms")]
    rows = (figure_row(name, before.indicators, after.indicators) for name in names)
    return [row for row in rows if row["before"] != row["after"]]


def _moved_lines(change: WhatIf) -> dict[str, float]:
    """The most moved first. A line that is absent carries nothing."""
    old = change.before.flows_mw
    new = change.after.flows_mw
    idle = [0.0] * len(change.periods)
    moves = {line: _largest(old.get(line, idle), new.get(line, idle)) or 0.0 for line in old | new}
    return dict(sorted(moves.items(), key=lambda each: -abs(each[1])))


def _charts(change: WhatIf) -> list[Chart]:
    before, after = change.before, change.after
    hours = [(period - change.periods[0]).total_seconds() / 3600 for period in change.periods]
    x_label = f"Hours from {shown(change.periods[0])}" if hours else ""
    zones = sorted(after.prices, key=lambda zone: -abs(_largest(before.prices.get(zone, []), after.prices[zone]) or 0))

    def chart(title: str, unit: str, old: Sequence[float | None], new: Sequence[float | None]) -> Chart:
        series = [Series(name, list(values)) for name, values in (("Before", old), ("After", new)) if values]
        return Chart(title, unit, hours, series, x_label=x_label)

    return [
        *(chart(f"Price in {z}", "EUR/MWh", before.prices.get(z, []), after.prices[z]) for z in zones[:CHARTED]),
        *(
            chart(f"Flow on {line}", "MW", before.flows_mw.get(line, []), after.flows_mw.get(line, []))
            for line in list(_moved_lines(change))[:CHARTED]
        ),
    ]


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _largest(old: Sequence[float | None], new: Sequence[float | None]) -> float | None:
    pairs = zip(old, new, strict=False)
    return max((b - a for a, b in pairs if a is not None and b is not None), key=abs, default=None)
