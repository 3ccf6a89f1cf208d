"""`tieline compare`: a result against official prices."""

import math
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tieline_cli.reading import FILE, INPUT, day_option, reading_options, settings_option
from tieline_cli.terminal import say

if TYPE_CHECKING:
    from tieline.formats.tables import Conventions


@click.command("compare")
@click.argument("result_file", metavar="RESULT", type=FILE)
@click.argument("files", metavar="PUBLISHED...", nargs=-1, required=True, type=INPUT)
@click.option(
    "--case",
    "case_file",
    type=FILE,
    help="The result's case, which says when it delivers.  [default: a.json beside a.result.json]",
)
@day_option("The delivery day, where the files cover several.")
@click.option("--zone", help="Compare this zone only. It also names the zone of a table that names none.")
@click.option("--period-minutes", type=click.Choice([15, 30, 60]), help="For a table that does not show it.")
@click.option(
    "--tolerance", type=click.FloatRange(0, 1e6), default=0.005, show_default=True, help="Still equal, in EUR/MWh."
)
@click.option("--all", "show_all", is_flag=True, help="List every difference, not only the largest.")
@click.option("--json", "as_json", is_flag=True, help="Print every pair of prices as JSON.")
@click.option("--strict", is_flag=True, help="Exit with status 1 if any price differs.")
@settings_option
@reading_options
def command(
    result_file: Path,
    files: tuple[Path, ...],
    case_file: Path | None,
    day: date | None,
    zone: str | None,
    period_minutes: int | None,
    tolerance: float,
    show_all: bool,
    as_json: bool,
    strict: bool,
    settings_path: Path | None,
    conventions: "Conventions",
) -> None:
    """Set a result against published prices: OMIE's, ENTSO-E's, HEnEx's or a table's."""
    from tieline.formats.auction_files import read_result, read_valid_case
    from tieline.formats.importing import ImportOptions, Note, compare_prices
    from tieline.formats.importing.comparison import case_beside
    from tieline.formats.importing.reports import comparison_json, comparison_text
    from tieline.settings.file import load_settings

    if case_file and day:
        raise click.UsageError("the case names the day, so give either --case or --day")
    if math.isnan(tolerance):
        raise click.BadParameter("it is not a number", param_hint="--tolerance")
    settings = load_settings(settings_path)
    options = ImportOptions(day=day, period_minutes=period_minutes, conventions=conventions, settings=settings)
    result = read_result(result_file)
    case = read_valid_case(case_file) if case_file else None
    beside = None if case or day else case_beside(result_file, result)
    comparison = compare_prices(result, files, options, case=beside[1] if beside else case, zone=zone)
    if beside:
        comparison.notes.append(Note("assumed", str(beside[0]), "this is the result's case; --case names another"))
    say(
        comparison_json(comparison, tolerance) if as_json else comparison_text(comparison, tolerance, show_all=show_all)
    )
    if strict and any(comparison.differing(tolerance).values()):
        raise SystemExit(1)
