"""`tieline import`: the market's own files as one case."""

import os
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tieline.text.plain import printable
from tieline_cli.reading import FILE, account, day_option, reading_options, settings_option
from tieline_cli.terminal import say

if TYPE_CHECKING:
    from tieline.auction.case import Case
    from tieline.formats.tables import Conventions
    from tieline.market.products import AuctionName


@click.command("import")
@click.argument("files", metavar="FILE...", nargs=-1, type=FILE)
@click.option("--out", "out_file", type=FILE, help="The case to write. Without it, the files are only checked.")
@day_option("The delivery day, where the files name none or several.")
@click.option("--auction", type=click.Choice(["SDAC", "IDA1", "IDA2", "IDA3"], case_sensitive=False), default="SDAC")
@click.option("--period-minutes", type=click.Choice([15, 30, 60]), help="For tables that do not state it.")
@click.option(
    "--neighbour",
    "neighbours",
    metavar="ZONE=PRICES",
    multiple=True,
    help="Let a zone without orders buy and sell at the prices in a file, or at one price. May be repeated.",
)
@click.option("--min-price", type=float, help="[default: the auction's, from the settings]")
@click.option("--max-price", type=float, help="[default: the auction's, from the settings]")
@click.option(
    "--template",
    type=click.Path(path_type=Path),
    help="Write tables to fill in, and import nothing: a workbook if PATH ends in .xlsx, else a folder of CSV files.",
)
@settings_option
@reading_options
def command(
    files: tuple[Path, ...],
    out_file: Path | None,
    day: date | None,
    auction: "AuctionName",
    period_minutes: int | None,
    neighbours: tuple[str, ...],
    min_price: float | None,
    max_price: float | None,
    template: Path | None,
    settings_path: Path | None,
    conventions: "Conventions",
) -> None:
    """Merge OMIE, HEnEx, ENTSO-E and JAO files, and plain CSV or xlsx tables, into one case.

    Each file is recognised by its content. The command says what it read, assumed and dropped.
    """
    from tieline.formats.auction_files import write_case
    from tieline.formats.importing import ImportOptions, import_case
    from tieline.formats.importing.plain.templates import write_templates
    from tieline.settings.file import load_settings

    if bool(files) == bool(template):
        raise click.UsageError("give either files to import or --template")
    if template:
        say("\n".join(f"Wrote {printable(str(path))}" for path in write_templates(template)))
        return
    prices = _neighbour_prices(neighbours)
    inputs = [path for path in (*files, settings_path, *prices.values()) if isinstance(path, Path)]
    if out_file and os.path.realpath(out_file) in map(os.path.realpath, inputs):
        raise click.BadParameter("it would overwrite an input", param_hint="--out")
    options = ImportOptions(
        day=day,
        auction=auction,
        period_minutes=period_minutes,
        neighbours=prices,
        min_price=min_price,
        max_price=max_price,
        conventions=conventions,
        settings=load_settings(settings_path),
    )
    case, notes = import_case(files, options)
    if out_file:
        out_file.parent.mkdir(parents=True, exist_ok=True)
        write_case(case, out_file)
    outcome = f"Wrote {printable(str(out_file))}" if out_file else "Wrote nothing, as there is no --out. The case"
    say(f"{account(notes)}\n{outcome}: {_describe(case, options.settings.timezone)}")


def _neighbour_prices(neighbours: tuple[str, ...]) -> dict[str, Path | float]:
    from tieline.text.spellings import parse_number

    prices: dict[str, Path | float] = {}
    for neighbour in neighbours:
        zone, _, given = neighbour.partition("=")
        if not (zone and given) or zone.upper() in prices:
            raise click.BadParameter("name each zone once, as in FR=prices.csv or FR=80", param_hint="--neighbour")
        try:
            prices[zone.upper()] = parse_number(given, ".")
        except ValueError:
            prices[zone.upper()] = Path(os.path.expanduser(given))
    return prices


def _describe(case: "Case", timezone: str) -> str:
    from tieline.formats.importing.options import count
    from tieline.market.calendar import market_day

    parts = {
        "zone": len(case.zones),
        "line": len(case.lines),
        "flow-based constraint": sum(len(region.constraints) for region in case.regions),
        "curve segment": sum(len(curve.mw) for curve in case.curves),
        "block": len(case.blocks),
        "complex order": len(case.complex_orders),
    }
    return (
        f"{case.auction} of {market_day(case.start, timezone)}, "
        f"{count(case.periods, 'period')} of {case.period_minutes} minutes, "
        + ", ".join(count(number, noun) for noun, number in parts.items() if number)
    )
