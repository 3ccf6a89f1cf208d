"""A TSO's view of a result, on the terminal."""

from statistics import fmean

from rich import box
from rich.console import Console
from rich.table import Column, Table

from tieline_client import AuctionResult
from tieline_proto.continuous.v1.capacity_pb2 import BorderSchedule

SHOWN_EXCHANGES = 8


def show_result(console: Console, result: AuctionResult) -> None:
    """Print the tables of an auction's result."""
    gwh_per_tenth = result.period_minutes / 60 / 10 / 1000
    zones = _table(
        f"{result.auction_id} as a TSO reads it",
        "Zone",
        "Mean\nEUR/MWh",
        "Lowest",
        "Highest",
        "Bought\nGWh",
        "Sold\nGWh",
        "Net export\nGWh",
    )
    for name, zone in sorted(result.zones.items()):
        prices = [fmean(zone.price_cents), min(zone.price_cents), max(zone.price_cents)]
        volumes = [zone.bought_tenths, zone.sold_tenths, zone.net_position_tenths]
        zones.add_row(name, *(f"{p / 100:,.2f}" for p in prices), *(f"{sum(v) * gwh_per_tenth:,.1f}" for v in volumes))
    console.print(zones)

    flows = _table("Largest exchanges", "From and to", "GWh", "Peak MW")
    exchanges = result.scheduled_exchanges.zones.exchanges if result.scheduled_exchanges else []
    for each in sorted(exchanges, key=lambda each: -sum(each.sent_tenths))[:SHOWN_EXCHANGES]:
        sent = each.sent_tenths
        flows.add_row(f"{each.from_id} to {each.to_id}", f"{sum(sent) * gwh_per_tenth:,.1f}", f"{max(sent) / 10:,.1f}")
    console.print(flows)

    gap_eur = result.surplus_bound - result.surplus
    proof = "proved optimal" if result.status == "optimal" else f"within {gap_eur:,.0f} EUR of the best"
    console.print(f"Surplus {result.surplus:,.0f} EUR, {proof}.", highlight=False)


def show_schedules(console: Console, schedules: list[BorderSchedule]) -> None:
    """Print the borders' schedules. The borders on which the intraday stages changed most."""
    net_mwh = {
        each.border: {stage.stage.partition("-")[0]: sum(stage.flows_tenths) / 40 for stage in each.stages}
        for each in schedules
    }
    stages = ("SDAC", "IDA1", "IDA2", "IDA3", "continuous")
    table = _table("Net schedule over all stages, MWh", "Border", *stages, "Total")
    busiest = sorted(net_mwh, key=lambda border: -sum(abs(net_mwh[border].get(stage, 0)) for stage in stages[1:]))
    for border in busiest[:SHOWN_EXCHANGES]:
        parts = [net_mwh[border].get(stage, 0) for stage in stages]
        table.add_row(border, *(f"{mwh:,.0f}" for mwh in (*parts, sum(parts))))
    console.print(table)


def _table(title: str, label: str, *numbers: str) -> Table:
    return Table(label, *(Column(header, justify="right") for header in numbers), title=title, box=box.SIMPLE)
