"""`tieline limits`: the rule that widens the price limits, on a table of prices."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tieline.text.plain import printable
from tieline_cli.reading import FILE, reading_options
from tieline_cli.terminal import say

if TYPE_CHECKING:
    from tieline.formats.tables import Conventions
    from tieline.market.price_limits import Account, Limit, LimitRule, Spike

NAMES = {"min": "minimum", "max": "maximum"}


@click.command("limits")
@click.argument("file", type=FILE)
@click.option("--min", "low", type=float, default=-500, show_default=True, help="The minimum on the first day.")
@click.option("--max", "high", type=float, default=4000, show_default=True, help="The maximum on the first day.")
@click.option("--exclude", multiple=True, metavar="ZONE", help="A virtual or uncoupled zone. May be repeated.")
@click.option("--json", "as_json", is_flag=True, help="Print only the changes, as a JSON list.")
@reading_options
def command(
    file: Path, low: float, high: float, exclude: tuple[str, ...], as_json: bool, conventions: "Conventions"
) -> None:
    """Run the rule that adjusts the harmonised price limits over a table of day,period,zone,price.

    Days are trading days, and prices are final auction prices in EUR/MWh.
    """
    from tieline.formats.price_files import read_daily_extremes
    from tieline.market.price_limits import WIDEST, LimitRule, apply_rule

    if not -WIDEST <= low < high <= WIDEST:
        raise click.UsageError(f"--min must be below --max, and both within {WIDEST:,.0f} of zero")
    prices, rule = read_daily_extremes(file, exclude, conventions), LimitRule()
    starts: dict[Limit, float] = {"min": low, "max": high}
    accounts = {limit: apply_rule(limit, value, prices.by_limit[limit], rule) for limit, value in starts.items()}
    if prices.blank:
        say(f"Rows left out because they have no price: {prices.blank:,}", err=True)
    if as_json:
        changes = sorted((each.effective, each.limit, each.value) for a in accounts.values() for each in a.adjustments)
        listed = [{"limit": limit, "value": _plain(value), "effective": str(day)} for day, limit, value in changes]
        click.echo(json.dumps(listed))
        return
    days = sorted(prices.by_limit["max"])
    span = f" from {days[0]} to {days[-1]}" if days else ""
    say(f"{prices.prices:,} prices{span}" + (f", and {prices.excluded:,} that do not count" if prices.excluded else ""))
    for limit, account in accounts.items():
        say(f"\nThe {NAMES[limit]} starts at {_plain(starts[limit]):,} EUR/MWh.")
        for _, line in sorted(_story(account, rule)):
            say(f"  {line}")
        if not account.adjustments:
            say("  No change.")


def _story(account: "Account", rule: "LimitRule") -> Iterator[tuple["Spike", str]]:
    from tieline.market.price_limits import window_end

    def told(spike: "Spike", sequel: str) -> tuple["Spike", str]:
        where = f" in {printable(spike.zone)}" if spike.zone else ""
        return spike, f"{spike.day}: {spike.price:,.2f}{where}, beyond {spike.threshold:,.2f}. {sequel}"

    for spike in account.lapsed:
        yield told(spike, f"Its window closed on {window_end(spike, rule)} without a second day.")
    for spike in account.ignored:
        yield told(spike, "Ignored in the transition.")
    for each in account.adjustments:
        yield told(each.first, "It opens a window.")
        yield told(each.second, f"The {NAMES[each.limit]} becomes {_plain(each.value):,} on {each.effective}.")
    if waiting := account.waiting:
        yield told(waiting, f"Its window is open: a second day by {window_end(waiting, rule)} moves the limit.")


def _plain(value: float) -> float:
    return int(value) if value == int(value) else value
