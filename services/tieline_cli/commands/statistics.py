"""`tieline statistics`: the volumes and prices that are published of continuous trading."""

import asyncio
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import click

from tieline.text.plain import printable, table
from tieline_cli.options import location, log_options
from tieline_cli.spans import say_json, span_options
from tieline_cli.terminal import say

if TYPE_CHECKING:
    from tieline.monitoring.statistics import DayStatistics


@click.command("statistics")
@log_options
@span_options
@click.option("--zone", "zones", multiple=True, help="Only this bidding zone. May be repeated.")
@click.option("--out", "-o", type=click.Path(dir_okay=False, path_type=Path), help="Write a CSV or .parquet file.")
@click.option("--json", "as_json", is_flag=True, help="Print them as JSON, in cents and tenths of a MW.")
def command(
    first: date | None, last: date | None, zones: tuple[str, ...], out: Path | None, as_json: bool, **log: Any
) -> None:
    """Show continuous trading's volumes and weighted prices, by contract and bidding zone."""
    from msgspec.structs import replace

    from tieline.errors import InputError, Refusal
    from tieline.monitoring.span import NoDataError
    from tieline.monitoring.statistics import statistics_table
    from tieline_history.measuring import opened_days
    from tieline_history.reading.calendar import logged_span
    from tieline_history.reading.replaying import stored_log
    from tieline_history.reading.trade_log import day_statistics
    from tieline_runtime.log.embedded import FILE_NAME

    if out and out.resolve().name.startswith(FILE_NAME):
        raise click.UsageError("--out must differ from the log's own files")
    if out and out.suffix.lower() not in ("", ".csv", ".parquet"):
        raise click.BadParameter("its name must end in .csv or .parquet", param_hint="--out")
    where = location(**log)

    async def main() -> None:
        days = []
        known = set[str]()
        timezone = "UTC"
        async with stored_log(where) as stored:
            span = await logged_span(stored, first, last)
            async for day, closed in opened_days(stored, span):
                whole = await day_statistics(day, closed=closed)
                days.append(replace(whole, contracts=[c for c in whole.contracts if not zones or c.zone in zones]))
                known = known.union(day.zones.values())
                timezone = day.grid.timezone
        if not days:
            raise NoDataError(span, "continuous trading")
        reason = f"the market has only {', '.join(sorted(known))}"
        if refusals := [Refusal("UNKNOWN_ZONE", zone, "", reason) for zone in zones if zone not in known]:
            raise InputError(refusals)
        if out:
            (written := statistics_table(days)).write(out)
            say(printable(f"{out}: {len(written.rows):,} rows for {span}"), err=as_json)
        if as_json:
            say_json(span, days=days)
        elif not out:
            say("\n\n".join(_shown(day, ZoneInfo(timezone)) for day in days))

    asyncio.run(main())


def _shown(day: "DayStatistics", timezone: ZoneInfo) -> str:
    from tieline.market.calendar import from_ms

    title = f"{day.day}{'' if day.closed else ', so far'}"
    rows = [
        [
            each.zone,
            # The offset tells the two hours apart that a night in October has twice.
            *(
                from_ms(ms).astimezone(timezone).isoformat(timespec="minutes")[11:]
                for ms in (each.start_ms, each.end_ms)
            ),
            *(each.product, f"{each.trades:,}", f"{each.bought_tenths / 10:,.1f}", f"{each.sold_tenths / 10:,.1f}"),
            *(
                "-" if cents is None else f"{cents / 100:,.2f}"
                for cents in (each.price_cents, each.last_hour_price_cents)
            ),
        ]
        for each in day.contracts
    ]
    header = ["Zone", "Start", "End", "Product", "Trades", "Bought MW", "Sold MW", "EUR/MWh", "Last hour"]
    return f"{title}\n{table(header, rows)}" if rows else f"{title}: no trades"
