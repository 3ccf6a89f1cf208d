"""`tieline import`: the market's own files as one case, or as a case for each day."""

import os
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tieline.text.plain import printable
from tieline_cli.reading import FILE, INPUT, day_option, reading_options, settings_option
from tieline_cli.terminal import say

if TYPE_CHECKING:
    from tieline.formats.importing import ImportedDay


@click.command("import")
@click.argument("files", metavar="FILE...", nargs=-1, type=INPUT)
@click.option("--out", "out_file", type=FILE, help="The case to write. Without it, the files are only checked.")
@day_option("The delivery day, where the files name none or several.")
@click.option("--out-dir", type=click.Path(file_okay=False, path_type=Path), help="Write a case for each day here.")
@day_option("The first of several days.  [default: the first with orders]", "--from", "first_day")
@day_option("The last of several days.  [default: the last with orders]", "--to", "last_day")
@click.option("--auction", type=click.Choice(["SDAC", "IDA1", "IDA2", "IDA3"], case_sensitive=False), default="SDAC")
@click.option("--period-minutes", type=click.Choice([15, 30, 60]), help="For tables that do not state it.")
@click.option(
    "--neighbour",
    "neighbours",
    metavar="ZONE=PRICES",
    multiple=True,
    help="Let a zone without orders buy and sell at the prices in a file, or at one price. May be repeated.",
)
@click.option("--jao-page", "pages", metavar="FILE=atc|lta", multiple=True, help="What a page by border holds.")
@click.option("--omie-curves", type=click.Choice(["offered", "matched"]), default="offered", show_default=True)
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
    out_dir: Path | None,
    first_day: date | None,
    last_day: date | None,
    neighbours: tuple[str, ...],
    pages: tuple[str, ...],
    template: Path | None,
    settings_path: Path | None,
    **other_options: Any,
) -> None:
    """Merge OMIE, HEnEx, ENTSO-E and JAO files, and plain tables, into one case or one for each day.

    Each file is recognised by its content, in folders and zip archives too. The command says what it read, assumed and
    dropped.
    """
    from tieline.formats.auction_files import write_case
    from tieline.formats.importing import ImportOptions, import_case, import_days
    from tieline.formats.importing.plain.templates import write_templates
    from tieline.formats.importing.reports import case_summary, notes_text
    from tieline.settings.file import load_settings
    from tieline.settings.warnings import mistyped_eics

    if bool(files) == bool(template):
        raise click.UsageError("give either files to import or --template")
    if template:
        say("\n".join(f"Wrote {printable(str(path))}" for path in write_templates(template)))
        return
    prices = _neighbour_prices(neighbours)
    inputs = [path for path in (*files, settings_path, *prices.values()) if isinstance(path, Path)]
    if out_file and os.path.realpath(out_file) in map(os.path.realpath, inputs):
        raise click.BadParameter("it would overwrite an input", param_hint="--out")
    if out_dir and any(out_dir.resolve().is_relative_to(path.resolve()) for path in inputs):
        raise click.BadParameter("it lies in a folder of inputs", param_hint="--out-dir")
    jao_pages: dict[str, Any] = {name: page.lower() for name, _, page in (each.rpartition("=") for each in pages)}
    settings = load_settings(settings_path)
    for mistake in mistyped_eics(settings) if settings_path else ():
        say(printable(f"Warning: {settings_path}: {mistake}"), err=True)
    options = ImportOptions(neighbours=prices, jao_pages=jao_pages, settings=settings, **other_options)
    if out_dir or first_day or last_day:
        if out_file or (options.day and (first_day or last_day)):
            raise click.UsageError("--out and --day are for one day, and --out-dir, --from and --to for several")
        _write_days(import_days(files, first_day, last_day, options), out_dir)
        return
    case, notes = import_case(files, options)
    if out_file:
        out_file.parent.mkdir(parents=True, exist_ok=True)
        write_case(case, out_file)
    outcome = f"Wrote {printable(str(out_file))}" if out_file else "Wrote nothing, as there is no --out. The case"
    say(f"{notes_text(notes)}\n{outcome}: {case_summary(case, settings.timezone)}")


def _write_days(days: "Iterable[ImportedDay]", out_dir: Path | None) -> None:
    from tieline.formats.importing.day_files import write_days
    from tieline.formats.importing.reports import days_text

    outcome = write_days(days, out_dir)
    say(days_text(outcome, out_dir))
    if outcome.errors:
        raise SystemExit(1)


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
