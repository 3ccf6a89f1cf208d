"""The tables, documents and report that `clear` and `publish` write beside their own file, if asked."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tieline.errors import InputError, TielineError
from tieline_cli.clearing.options import TABLE_FORMATS

if TYPE_CHECKING:
    from tieline.auction.case import Case
    from tieline.outputs.day import PublishedDay


@dataclass(frozen=True)
class Extras:
    """The files that were asked for beside the result. It is false if there are none."""

    formats: tuple[str, ...] = ()
    report: bool = False
    eics: tuple[tuple[str, str], ...] = ()
    sender: str = ""
    receiver: str = ""

    def __bool__(self) -> bool:
        return bool(self.formats or self.report)

    def check(self, case: "Case") -> None:
        """Raises what writing would, before any time goes into the search."""
        if "entsoe" in self.formats:
            from tieline.outputs.entsoe import check_eics
            from tieline.outputs.files import known_eics

            try:
                check_eics((zone.id for zone in case.zones), known_eics(dict(self.eics)))
            except InputError as error:
                raise TielineError(f"{error}\nGive each with --eic ZONE=EIC.") from error

    def paths(self, stem: Path) -> list[Path]:
        """The files and folders that it writes. `stem` is a folder and the start of each name."""
        if not self:
            return []
        from tieline.outputs.auction_tables import TABLES

        endings = [f"{name}.{suffix}" for suffix in TABLE_FORMATS if suffix in self.formats for name in TABLES]
        endings += ["entsoe"] * ("entsoe" in self.formats) + ["report.html"] * self.report
        return [Path(f"{stem}.{ending}") for ending in endings]

    def write(self, day: "PublishedDay", stem: Path) -> list[str]:
        """Write the files. Gives what it wrote, for the user."""
        from tieline.outputs.files import write_entsoe, write_tables

        written = []
        for suffix in TABLE_FORMATS:
            if suffix in self.formats:
                count = len(write_tables(day, stem.parent, suffix, f"{stem.name}."))
                written.append(f"{stem}.*.{suffix} ({count} tables)")
        if "entsoe" in self.formats:
            count = len(write_entsoe(day, Path(f"{stem}.entsoe"), dict(self.eics), self.sender, self.receiver))
            written.append(f"{stem}.entsoe ({count} documents)")
        if self.report:
            from tieline.outputs.report import write_report

            write_report(day, f"{stem}.report.html")
            written.append(f"{stem}.report.html")
        return written


def _eic(context: click.Context, parameter: click.Parameter, code: str) -> str:
    if code:
        from tieline.outputs.entsoe import EIC

        if not EIC.fullmatch(code):
            raise click.BadParameter(f"{code!r} is not an EIC, which has 16 capitals, digits and hyphens")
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
