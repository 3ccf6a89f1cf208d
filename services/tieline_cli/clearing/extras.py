"""The options of `clear` and `publish` that ask for tables, documents and a report."""

import functools
from collections.abc import Callable
from typing import Any

import click

from tieline.file_jobs.extras import TABLE_FORMATS, Extras
from tieline.market.eic import EIC, eic_mistake


def _eic(context: click.Context, parameter: click.Parameter, code: str) -> str:
    if code and (mistake := eic_mistake(code)):
        if not EIC.fullmatch(code):
            raise click.BadParameter(mistake)
        click.echo(f"Warning: {parameter.opts[0]}: {mistake}", err=True)
    return code


def _zone_eics(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> Any:
    pairs = [value.rpartition("=")[::2] for value in values]
    if not all(map(all, pairs)):
        raise click.BadParameter("give ZONE=EIC, such as ES=10YES-REE------0")
    return tuple((zone, _eic(context, parameter, code)) for zone, code in pairs)


def extras_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options that ask for tables, documents and a report. The command gets them as one argument, `extras`."""

    @click.option("--report", is_flag=True, help="Also write a.report.html, one page with charts.")
    @click.option(
        "--format",
        "formats",
        multiple=True,
        type=click.Choice([*TABLE_FORMATS, "entsoe"], case_sensitive=False),
        help="Also write tables such as a.prices.csv, or XML documents in a.entsoe/. May be repeated.",
    )
    @click.option(
        "--eic", "eics", multiple=True, metavar="ZONE=EIC", callback=_zone_eics, help="For a zone that has none."
    )
    @click.option("--sender", default="", metavar="EIC", callback=_eic, help="Of the ENTSO-E documents.")
    @click.option("--receiver", default="", metavar="EIC", callback=_eic, help="Of the ENTSO-E documents.")
    @functools.wraps(command)
    def with_extras(formats: Any, report: bool, eics: Any, sender: str, receiver: str, **others: Any) -> None:
        if (eics or sender or receiver) and "entsoe" not in formats:
            raise click.UsageError("--eic, --sender and --receiver go with --format entsoe")
        if "parquet" in formats:
            from tieline.extras import require

            require("Writing Parquet", "pyarrow")
        command(extras=Extras(formats, report, eics, sender, receiver), **others)

    return with_extras
