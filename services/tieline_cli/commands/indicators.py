"""`tieline indicators`: how the algorithms performed, worked out from the log."""

import asyncio
from datetime import date
from pathlib import Path
from typing import Any

import click

from tieline_cli.options import location, log_options, settings_option
from tieline_cli.rerunning import rerun_options, reruns
from tieline_cli.spans import say_json, span_options
from tieline_cli.terminal import say


@click.command("indicators")
@log_options
@settings_option
@span_options
@click.option("--auction", metavar="ID", help="Show all of one auction, such as SDAC-2025-06-21.")
@click.option("--usage", is_flag=True, help="Add the orders submitted and matched, by product and zone.")
@rerun_options
@click.option("--json", "as_json", is_flag=True, help="Print every figure as JSON.")
def command(
    settings_path: Path | None,
    first: date | None,
    last: date | None,
    auction: str | None,
    usage: bool,
    recorded: bool,
    repeat: bool,
    longer_factor: float | None,
    longer_s: float | None,
    as_json: bool,
    **log: Any,
) -> None:
    """Measure the auctions and the continuous trading of a span of delivery days.

    The thresholds are those of the settings. Nothing is written to the log.
    """
    from tieline.monitoring.report import terminal_tables
    from tieline.monitoring.span import Span
    from tieline.settings.file import load_settings
    from tieline_history.measuring import measure_auction, measured_span
    from tieline_history.reading.auction_log import logged_auction
    from tieline_history.reading.calendar import logged_span
    from tieline_history.reading.indicator_log import recorded_span
    from tieline_history.reading.replaying import stored_log

    if auction is not None and (first or last or recorded):
        raise click.UsageError("--auction goes without --from, --to and --recorded")
    again = reruns(recorded, repeat, longer_factor, longer_s)
    where = location(**log)
    monitoring = load_settings(settings_path).monitoring

    async def main() -> None:
        async with stored_log(where) as stored:
            if auction is None:
                span = await logged_span(stored, first, last)
                auctions, days = await (
                    recorded_span(stored, monitoring, span)
                    if recorded
                    else measured_span(stored, monitoring, span, again)
                )
            else:
                one = await measure_auction(await logged_auction(stored, auction), monitoring, again)
                span = Span(one.day, one.day)
                auctions = [one]
                days = []
        if as_json:
            say_json(span, auctions=auctions, continuous=days)
        elif auction is None:
            say(terminal_tables.overview(auctions, days, usage=usage))
        else:
            say(terminal_tables.one_auction(auctions[0], usage=usage))

    asyncio.run(main())
