"""`tieline limits`: the rule that widens the price limits, on published prices."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from tieline_cli.reading import INPUT, reading_options, settings_option
from tieline_cli.terminal import say

if TYPE_CHECKING:
    from tieline.formats.tables import Conventions


@click.command("limits")
@click.argument("file", metavar="FILE...", nargs=-1, required=True, type=INPUT)
@click.option("--min", "low", type=float, default=-500, show_default=True, help="The minimum on the first day.")
@click.option("--max", "high", type=float, default=4000, show_default=True, help="The maximum on the first day.")
@click.option("--exclude", multiple=True, metavar="ZONE", help="A virtual or uncoupled zone. May be repeated.")
@click.option("--intraday", is_flag=True, help="Of files that name their auctions, count the intraday ones.")
@click.option("--json", "as_json", is_flag=True, help="Print only the changes, as a JSON list.")
@settings_option
@reading_options
def command(
    file: tuple[Path, ...],
    low: float,
    high: float,
    exclude: tuple[str, ...],
    intraday: bool,
    as_json: bool,
    settings_path: Path | None,
    conventions: "Conventions",
) -> None:
    """Run the rule that adjusts the harmonised price limits over any files of prices that `compare` reads."""
    from tieline.formats.price_files import read_daily_extremes
    from tieline.formats.price_limit_reports import changes_json, spikes_text
    from tieline.market.price_limits import WIDEST, Limit, apply_rule
    from tieline.settings.file import load_settings

    if not -WIDEST <= low < high <= WIDEST:
        raise click.UsageError(f"--min must be below --max, and both within {WIDEST:,.0f} of zero")
    settings = load_settings(settings_path)
    prices = read_daily_extremes(file, exclude, conventions, intraday=intraday, settings=settings)
    starts: dict[Limit, float] = {"min": low, "max": high}
    rule = settings.limit_rule
    accounts = {limit: apply_rule(limit, value, prices.by_limit[limit], rule) for limit, value in starts.items()}
    if prices.blank:
        say(f"Rows left out because they have no price: {prices.blank:,}", err=True)
    say(changes_json(accounts) if as_json else spikes_text(prices, starts, accounts, rule))
