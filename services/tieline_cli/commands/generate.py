"""`tieline generate`: a synthetic European day as a case file."""

from datetime import datetime, timedelta
from pathlib import Path

import click


@click.command("generate")
@click.argument("case_file", metavar="CASE", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True, help="The same seed, the same day.")
@click.option("--scale", type=float, default=1.0, show_default=True, help="The number of orders; 1 is all of Europe.")
@click.option(
    "--day",
    type=click.DateTime(["%Y-%m-%d"]),
    default="2026-04-15",
    show_default=True,
    help="The delivery day. It has 23 or 25 hours when the clocks change.",
)
@click.option("--period-minutes", type=click.Choice([15, 30, 60]), default=15, show_default=True)
@click.option("--periods", type=int, help="How many, from midnight on.  [default: the whole day]")
@click.option("--plain", is_flag=True, help="Only step curves, single blocks and lines with one capacity.")
@click.option("--lumpy", is_flag=True, help="Blocks five times as large, which makes the search harder.")
@click.option("--hybrid", is_flag=True, help="The Nordic flow-based region too, and DC links between virtual hubs.")
def command(
    case_file: Path,
    seed: int,
    scale: float,
    day: datetime,
    period_minutes: int,
    periods: int | None,
    **options: bool,
) -> None:
    """Write a synthetic European day to CASE, packed if its name ends in .gz.

    The zones and borders are real. Every order and capacity is invented.
    """
    from tieline.formats.auction_files import write_case
    from tieline.generator import generate_case
    from tieline.market.calendar import day_bounds
    from tieline.text.plain import printable
    from tieline_cli.terminal import say

    if not 1970 <= day.year <= 2999:
        raise click.BadParameter("give a year from 1970 to 2999", param_hint="--day")
    start, end = day_bounds(day.date())
    periods = (end - start) // timedelta(minutes=period_minutes) if periods is None else periods
    case = generate_case(seed=seed, scale=scale, start=start, periods=periods, period_minutes=period_minutes, **options)
    case_file.parent.mkdir(parents=True, exist_ok=True)
    write_case(case, case_file)
    say(
        f"Wrote {printable(str(case_file))}: a synthetic day of {len(case.zones)} zones and {case.periods} periods, "
        f"with {sum(len(curve.mw) for curve in case.curves):,} curve segments, {len(case.blocks):,} blocks, "
        f"{len(case.complex_orders):,} complex orders, {len(case.lines)} lines and "
        f"{sum(len(region.constraints) for region in case.regions):,} flow-based constraints",
        err=True,
    )
