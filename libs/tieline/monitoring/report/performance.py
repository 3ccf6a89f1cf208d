"""The report on the algorithms' performance, with the items of Article 8(5)."""

from typing import get_args

from msgspec.structs import asdict

from tieline.measures.measure import CONTINUOUS
from tieline.monitoring.records import AuctionIndicators, ContinuousIndicators, Measured
from tieline.monitoring.report import figures
from tieline.monitoring.report.figures import auction_table, daily_series, days_of, usage_chart
from tieline.monitoring.report.parts import Cell, Chart, Column, Headline, Report, Section, Table, Text
from tieline.monitoring.reruns import Reruns
from tieline.monitoring.span import Span
from tieline.settings.indicator_names import (
    AUCTION_INDICATORS,
    CONTINUOUS_INDICATORS,
    DURATIONS,
    INDICATORS,
    PERCENTILES,
    PHASES,
    NetworkPart,
)
from tieline.settings.thresholds import Monitoring

SURPLUS = ["surplus_eur", "gap_eur", "gap_percent", "surplus_gain_eur", "surplus_loss_eur"]
REJECTIONS = ["paradoxically_rejected_orders", "paradoxically_rejected_mwh", "forgone_gain_eur"]
RESIDUES = [name for name in AUCTION_INDICATORS if name.endswith("_residue_mw")]
DIFFERENCES = [name for name in AUCTION_INDICATORS if name.startswith(("rerun_", "attempt_"))]


def monitoring_report(
    span: Span,
    auctions: list[AuctionIndicators],
    days: list[ContinuousIndicators],
    monitoring: Monitoring,
    reruns: Reruns | None = None,
) -> Report:
    """The report on the algorithms' performance in a span. `auctions` and `days` are in the order of delivery."""
    measured: list[Measured] = [*auctions, *days]
    breached = [breach.level for each in measured for breach in each.breaches]
    coupled = [each for each in auctions if not each.local_of]
    surpluses = [each.indicators["surplus_eur"] for each in auctions if each.phase == "final"]
    surplus = sum(surpluses)
    scale, unit = (1e9, "billion EUR") if surplus >= 1e9 else (1e6, "million EUR") if surplus >= 1e6 else (1, "EUR")
    sections = [_deteriorations(auctions, days, monitoring)]
    sections += _auction_sections(auctions, monitoring, reruns or Reruns()) if auctions else []
    sections += [_continuous(days, monitoring)] if days else []
    return Report(
        kind="monitoring",
        title="Monitoring of the algorithms",
        basis="Algorithm methodology, Article 8(5)",
        first_day=span.first,
        last_day=span.last,
        headlines=[
            Headline("Coupled auctions", len(coupled)),
            Headline("Without a final result", sum(each.phase != "final" for each in coupled)),
            Headline("Economic surplus", surplus / scale if surpluses else None, unit, 2 if scale > 1 else 0),
            Headline("Continuous trades", sum(day.indicators["continuous_trades"] for day in days) if days else None),
            Headline("Warnings", breached.count("warning")),
            Headline("Critical breaches", breached.count("critical")),
        ],
        sections=sections,
    )


def _deteriorations(
    auctions: list[AuctionIndicators], days: list[ContinuousIndicators], monitoring: Monitoring
) -> Section:
    named: list[tuple[str, Measured]] = [*((each.id, each) for each in auctions), *((CONTINUOUS, d) for d in days)]
    breaches: list[dict[str, Cell]] = [
        {"day": each.day, "auction": name, **asdict(breach), "finding": str(breach)}
        for name, each in sorted(named, key=lambda pair: pair[1].day)
        for breach in each.breaches
    ]
    troubled: list[dict[str, Cell]] = [
        {
            "auction": each.id,
            "outcome": each.outcome,
            "attempts": [attempt.outcome for attempt in each.attempts],
            "decoupled": each.decoupled_hubs + each.decoupled_borders,
            "reasons": list(dict.fromkeys([*each.faults, *(f for attempt in each.attempts for f in attempt.faults)])),
        }
        for each in auctions
        if each.outcome != "final" or len(each.attempts) > 1
    ]
    return Section(
        "Deteriorations",
        [
            Text(
                "All figures are worked out from the log, and judged by the thresholds below. The definitions and the "
                "default thresholds are Tieline's own. The incident report and the report on corrective measures say "
                "what was done. Further reasons, and the conclusions reached with stakeholders, are for people to add."
            ),
            Table(
                "breaches",
                "Thresholds breached",
                _columns(day="Day", auction="Auction", level="Level", finding="Finding"),
                breaches,
                "No threshold was breached.",
            ),
            Table(
                "irregular",
                "Auctions that did not end coupled at their first attempt",
                _columns(
                    auction="Auction", outcome="Outcome", attempts="Attempts", decoupled="Decoupled", reasons="Reasons"
                ),
                troubled,
            ),
            _thresholds(auctions, days, monitoring),
        ],
    )


def _thresholds(auctions: list[AuctionIndicators], days: list[ContinuousIndicators], monitoring: Monitoring) -> Table:
    """Auctions that share a threshold share its row."""
    scopes: dict[tuple[str, float | None, float | None], list[str]] = {}
    for scope in [*dict.fromkeys(each.auction for each in auctions), *[CONTINUOUS] * bool(days)]:
        for name, threshold in monitoring.in_force(scope).items():
            if (name in CONTINUOUS_INDICATORS) == (scope == CONTINUOUS):
                scopes.setdefault((name, threshold.warning, threshold.critical), []).append(scope)
    rows: list[dict[str, Cell]] = []
    for (name, warning, critical), own in scopes.items():
        measured: list[Measured] = [*(each for each in auctions if each.auction in own), *days]
        values = [each.indicators[name] for each in measured if name in each.indicators]
        known = INDICATORS[name]
        worst = (min if known.low_is_bad else max)(values, default=None)
        rows.append({"indicator": name, "label": known.label, "unit": known.unit, "of": own, "measured": len(values)})
        rows[-1].update(worst=worst, warning=warning, critical=critical)
    columns = _columns(label="Indicator", of="Of", measured="Times measured")
    columns += [Column(key, key.capitalize(), places=None) for key in ("worst", "warning", "critical")]
    return Table("thresholds", "Thresholds in force", [*columns, Column("unit", "Unit")], rows)


def _auction_sections(auctions: list[AuctionIndicators], monitoring: Monitoring, reruns: Reruns) -> list[Section]:
    def charts(*names: str) -> list[Chart]:
        return [figures.auction_chart(auctions, name, monitoring.in_force().get(name)) for name in names]

    days = days_of(auctions)
    phases = {f"{phase}_s": phase.replace("_", " ").capitalize() for phase in PHASES}
    residues = {name: INDICATORS[name].label for name in RESIDUES}
    longer = "The surplus lost against a longer run was not measured: --longer or --longer-time does that."
    if reruns.longer_factor or reruns.longer_s:
        limit = f"to {reruns.longer_factor:g} times its work" if reruns.longer_factor else f"for {reruns.longer_s:g} s"
        longer = f"For the surplus lost, each book was cleared again {limit}."
    repeated = "Each book with a result was cleared again to its work count."
    compared = [each for each in auctions if each.indicators.keys() & set(DIFFERENCES)]
    return [
        Section(
            "Economic surplus",
            [
                Text(f"No valid result has more surplus than the result plus its gap. {longer}"),
                # Apart, since a day-ahead surplus would flatten the others.
                *(
                    figures.auction_chart(
                        [each for each in auctions if (each.auction == "SDAC") == ahead], "surplus_eur", None, of
                    )
                    for ahead, of in ((True, ", day-ahead"), (False, ", intraday"))
                ),
                *charts("gap_eur", "surplus_gain_eur", "surplus_loss_eur"),
                auction_table("surplus", auctions, SURPLUS),
            ],
        ),
        Section(
            "Calculation time",
            [
                *charts("first_result_s"),
                Chart("Time by phase, all auctions", "s", days, daily_series(auctions, phases, sum), "stacked"),
                auction_table("times", auctions, ["first_result_s", "calculation_s", *phases]),
            ],
        ),
        Section(
            "Paradoxical rejection",
            [
                Text("Block, flexible and complex orders that were rejected although the prices would have paid them."),
                *charts("paradoxically_rejected_orders", "forgone_gain_eur"),
                auction_table("rejections", auctions, REJECTIONS),
            ],
        ),
        Section(
            "Network",
            [
                Text("A residue is the most by which the unrounded result misses a constraint of its kind."),
                *charts("binding_constraints"),
                Chart("Largest residues", "MW", days, daily_series(auctions, residues, max)),
                *charts("zones", "flow_based_constraints"),
                auction_table("network", auctions, [*get_args(NetworkPart), "binding_constraints"]),
                auction_table("residues", auctions, RESIDUES, "Residues by auction"),
            ],
        ),
        Section(
            "Repeatability",
            [
                Text(
                    f"{repeated if reruns.repeat else 'No book was cleared again: --repeat does that.'} Attempts that "
                    "the market itself made on the same book are compared too. Their time limits may have differed."
                ),
                auction_table("repeatability", compared, DIFFERENCES, empty="Not measured in this span."),
            ],
        ),
        Section(
            "Auction orders",
            [
                Text("Purchases and sales together. Linked, exclusive and loop blocks also count as blocks."),
                usage_chart(auctions, "Submitted, by product", "submitted", "product"),
                usage_chart(auctions, "Matched, by product", "matched", "product"),
                usage_chart(auctions, "Submitted, by zone", "submitted", "zone"),
                usage_chart(auctions, "Matched volume, by zone", "matched_mwh", "zone"),
                *figures.usage_tables("auction", auctions),
            ],
        ),
    ]


def _continuous(days: list[ContinuousIndicators], monitoring: Monitoring) -> Section:
    charts = []
    for duration, label in DURATIONS.items():
        series = daily_series(days, {f"{duration}_{each}_ms": each for each in PERCENTILES}, max)
        levels = figures.levels(series, monitoring.in_force().get(f"{duration}_p99_ms"))
        charts.append(Chart(label, "ms", days_of(days), series, levels=levels))
    times = [name for name in CONTINUOUS_INDICATORS if name.endswith("_ms")]
    counts = [name for name in CONTINUOUS_INDICATORS if name not in times]
    tables = [
        Table(
            table_id,
            title,
            [*_columns(day="Day", closed="Complete"), *figures.indicator_columns(names)],
            [{"day": day.day, "closed": day.closed, **figures.figures_of(day, names)} for day in days],
        )
        for table_id, title, names in (("continuous", "By day", counts), ("continuous_times", "Times by day", times))
    ]
    return Section(
        "Continuous trading",
        [
            Text(
                "Each time runs from when the log took a request until it took the answer, the public trade or the "
                "TSOs' schedule. Percentiles are by nearest rank, and a line marks a threshold on p99."
            ),
            *charts,
            usage_chart(days, "Orders, by product", "submitted", "product"),
            usage_chart(days, "Orders, by zone", "submitted", "zone"),
            usage_chart(days, "Matched volume, by zone", "matched_mwh", "zone"),
            *tables,
            *figures.usage_tables("continuous", days),
        ],
    )


def _columns(**labels: str) -> list[Column]:
    return [Column(key, label) for key, label in labels.items()]
