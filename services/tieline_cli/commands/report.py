"""`tieline report`: the reports that the Algorithm methodology asks for."""

import asyncio
import importlib
import pkgutil
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tieline.text.plain import printable
from tieline_cli.options import location, log_options, settings_option
from tieline_cli.rerunning import rerun_options, reruns
from tieline_cli.spans import say_json, span_options
from tieline_cli.terminal import say
from tieline_history import reports

if TYPE_CHECKING:
    from tieline.monitoring.report import Report

KINDS = [module.name for module in pkgutil.iter_modules(reports.__path__) if not module.name.startswith("_")]
FOLDER = Path("tieline-reports")


@click.command("report")
@click.argument("kinds", nargs=-1, type=click.Choice(KINDS, case_sensitive=False))
@log_options
@settings_option
@span_options
@rerun_options
@click.option(
    "--out",
    "-o",
    type=click.Path(file_okay=False, path_type=Path),
    help=f"The folder to write to.  [default: {FOLDER}]",
)
@click.option("--json", "as_json", is_flag=True, help="Print them as JSON, or with --out write a JSON file for each.")
def command(
    kinds: tuple[str, ...],
    settings_path: Path | None,
    first: date | None,
    last: date | None,
    recorded: bool,
    repeat: bool,
    longer_factor: float | None,
    longer_s: float | None,
    out: Path | None,
    as_json: bool,
    **log: Any,
) -> None:
    """Write reports on a span of delivery days, each as one HTML page. By default, all that have something to say."""
    from tieline.monitoring.report import report_html, report_json
    from tieline.settings.file import load_settings
    from tieline.text.files import write_bytes
    from tieline_history.reading.calendar import logged_span
    from tieline_history.reading.replaying import stored_log

    again = reruns(recorded, repeat, longer_factor, longer_s)
    where = location(**log)
    settings = load_settings(settings_path)
    folder = out or (None if as_json else FOLDER)
    if (
        folder
        and not (nearest := next(each for each in (folder, *folder.absolute().parents) if each.exists())).is_dir()
    ):
        raise click.BadParameter(f"{printable(str(nearest))} is a file", param_hint="--out")  # before hours of reruns

    async def main() -> None:
        async with stored_log(where) as stored:
            source = reports.Source(stored, settings, await logged_span(stored, first, last), again, recorded)
            built = await _build(source, kinds)
        if not folder:
            say_json(source.span, reports=built)
            return
        folder.mkdir(parents=True, exist_ok=True)
        for kind, report in built.items():
            path = folder / f"{kind}.{'json' if as_json else 'html'}"
            write_bytes(path, report_json(report) if as_json else report_html(report))
            say(printable(f"{path}: {report.title}, {source.span}"))

    asyncio.run(main())


async def _build(source: reports.Source, chosen: tuple[str, ...]) -> dict[str, "Report"]:
    from tieline.monitoring.span import NoDataError
    from tieline_history.reading.calendar import has_data

    # Some reports could say "none" of any span, which would hide a mistyped date.
    if not chosen and not await has_data(source.log, source.span):
        raise NoDataError(source.span)
    built = {}
    for kind in dict.fromkeys(chosen or KINDS):
        try:
            built[kind] = await importlib.import_module(f"{reports.__name__}.{kind}").build(source)
        except NoDataError as error:
            if chosen:
                raise
            say(printable(f"The {kind} report is left out: {error}"), err=True)
    return built
