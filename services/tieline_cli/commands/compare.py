"""`tieline compare`: a result against official prices."""

import json
import math
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tieline.errors import InputError
from tieline.text.plain import table
from tieline_cli.reading import FILE, account, day_option, reading_options, settings_option
from tieline_cli.terminal import say

if TYPE_CHECKING:
    from tieline.auction.case import Case
    from tieline.auction.result import Result
    from tieline.formats.importing import Comparison
    from tieline.formats.tables import Conventions

SHOWN_DIFFERENCES = 10


@click.command("compare")
@click.argument("result_file", metavar="RESULT", type=FILE)
@click.argument("files", metavar="PUBLISHED...", nargs=-1, required=True, type=FILE)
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
@click.option("--all", "show_all", is_flag=True, help=f"List every difference, not the {SHOWN_DIFFERENCES} largest.")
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
    """Set a result against published prices: OMIE's marginalpdbc, ENTSO-E, HEnEx's results or a table."""
    from tieline.formats.auction_files import read_result, read_valid_case
    from tieline.formats.importing import ImportOptions, Note, compare_prices
    from tieline.settings.file import load_settings

    if case_file and day:
        raise click.UsageError("the case names the day, so give either --case or --day")
    if math.isnan(tolerance):
        raise click.BadParameter("it is not a number", param_hint="--tolerance")
    settings = load_settings(settings_path)
    options = ImportOptions(day=day, period_minutes=period_minutes, conventions=conventions, settings=settings)
    result, case = read_result(result_file), read_valid_case(case_file) if case_file else None
    beside = None if case or day else _case_beside(result_file, result)
    comparison = compare_prices(result, files, options, case=beside[1] if beside else case, zone=zone)
    if beside:
        comparison.notes.append(Note("assumed", str(beside[0]), "this is the result's case; --case names another"))
    say(_json(comparison, tolerance) if as_json else _report(comparison, tolerance, show_all))
    if strict and any(comparison.differing(tolerance).values()):
        raise SystemExit(1)


def _case_beside(result_file: Path, result: "Result") -> "tuple[Path, Case] | None":
    """a.json for a.result.json, if the result is valid for it."""
    from tieline.auction.verification import verify
    from tieline.formats.auction_files import read_valid_case

    stem, named, _ = result_file.name.rpartition(".result.json")
    for suffix in (".json", ".json.gz") if named else ():
        with suppress(InputError):
            case = read_valid_case(path := result_file.with_name(stem + suffix))
            if not verify(case, result, case_checked=True):
                return path, case
    return None


def _totals(comparison: "Comparison", tolerance: float) -> tuple[int, int]:
    compared = sum(map(len, comparison.zones.values()))
    return compared, compared - sum(map(len, comparison.differing(tolerance).values()))


def _report(comparison: "Comparison", tolerance: float, show_all: bool) -> str:
    differing, rows = comparison.differing(tolerance), []
    for zone, pairs in comparison.zones.items():
        gaps = [abs(pair.difference) for pair in pairs]
        equal = len(pairs) - len(differing[zone])
        rows.append([zone, str(len(pairs)), str(equal), f"{sum(gaps) / len(gaps):.2f}", f"{max(gaps):.2f}"])
    parts = [account(comparison.notes), table(["Zone", "Compared", "Equal", "Mean gap", "Largest gap"], rows)]
    listed = [(zone, pair) for zone, pairs in differing.items() for pair in pairs]
    if len(listed) > SHOWN_DIFFERENCES and not show_all:
        listed = sorted(listed, key=lambda entry: -abs(entry[1].difference))[:SHOWN_DIFFERENCES]
        parts[-1] += f"\n\nThe {SHOWN_DIFFERENCES} largest differences; --all lists every one:"
    if listed:
        rows = [
            [
                zone,
                str(pair.period),
                f"{pair.start:%H:%M %Z}" if pair.start else "",
                f"{pair.price:.2f}",
                f"{pair.published:.2f}",
                f"{pair.difference:+.2f}",
            ]
            for zone, pair in listed
        ]
        parts.append(table(["Zone", "Period", "Start", "Result", "Published", "Difference"], rows))
    compared, equal = _totals(comparison, tolerance)
    return "\n\n".join([*parts, f"{equal} of {compared} prices are equal within {tolerance:g} EUR/MWh."])


def _json(comparison: "Comparison", tolerance: float) -> str:
    compared, equal = _totals(comparison, tolerance)
    zones = {
        zone: [pair._asdict() | {"start": pair.start and pair.start.isoformat()} for pair in pairs]
        for zone, pairs in comparison.zones.items()
    }
    notes = [note._asdict() for note in comparison.notes]
    return json.dumps({"compared": compared, "equal": equal, "zones": zones, "notes": notes})
