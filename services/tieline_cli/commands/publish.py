"""`tieline publish`: a result on the ticks, with its scheduled exchanges and congestion income."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tieline.errors import Refusal
from tieline.file_jobs.extras import Extras
from tieline_cli.clearing.extras import extras_options

if TYPE_CHECKING:
    from tieline.auction.case import Case
    from tieline.exchanges import ScheduledExchanges
    from tieline.formats.publication_files import HubsFile

FILE = click.Path(dir_okay=False, path_type=Path)


@click.command("publish")
@click.argument("case_file", metavar="CASE", type=FILE)
@click.argument("result_file", metavar="RESULT", type=FILE)
@click.option(
    "--hubs", "hubs_file", type=FILE, help="Scheduling areas, hubs and each order's hub.  [default: one a zone]"
)
@click.option("--out", "out_file", type=FILE, help="[default: a.publication.json beside a.result.json]")
@extras_options
def command(case_file: Path, result_file: Path, hubs_file: Path | None, out_file: Path | None, extras: Extras) -> None:
    """Round a result to the ticks, and work out its scheduled exchanges and congestion income.

    A result that breaks the market rules is refused.
    """
    from tieline.auction.verification import verify
    from tieline.formats.auction_files import read_result, read_valid_case
    from tieline.formats.publication_files import HubsFile, write_publication
    from tieline.outputs.day import PublishedDay
    from tieline.text.files import FileError
    from tieline.text.plain import printable
    from tieline_cli.terminal import say

    stem = re.sub(r"(\.result)?(\.json)?(\.gz)?\Z", "", result_file.name, flags=re.IGNORECASE)
    out_file = out_file or result_file.with_name(f"{stem}.publication.json")
    beside = out_file.with_name(stem or "case")
    inputs = {os.path.realpath(path) for path in (case_file, result_file, hubs_file) if path}
    if inputs & {os.path.realpath(path) for path in (out_file, *extras.paths(beside))}:
        raise click.BadParameter("it would overwrite an input", param_hint="--out")
    case = read_valid_case(case_file)
    result = read_result(result_file)
    hubs = _read_hubs(hubs_file, case) if hubs_file else HubsFile()
    if faults := verify(case, result):
        raise FileError(result_file, [Refusal("INVALID_RESULT", "", "", str(fault)) for fault in faults])
    extras.check(case)
    day = PublishedDay(case, result, hubs, hubs.orders)
    exchanges = day.exchanges
    out_file.parent.mkdir(parents=True, exist_ok=True)
    write_publication(day.publication, exchanges, out_file)
    say(f"{_describe(exchanges, case.period_hours)}\nWrote {printable(str(out_file))}")
    for written in extras.write(day, beside):
        say(f"Wrote {printable(written)}")


def _read_hubs(path: Path, case: "Case") -> "HubsFile":
    """Stricter than the library: in a file, a name that the case lacks is most likely a slip."""
    from tieline.exchanges import check_layout
    from tieline.formats.publication_files import read_hubs
    from tieline.text.files import FileError

    hubs = read_hubs(path)
    order_ids = {order.id for order in case.orders()}
    line_ids = {None, *(line.id for line in case.lines)}
    refusals = check_layout(hubs, [zone.id for zone in case.zones])
    refusals += [
        Refusal("UNKNOWN_ORDER", name, "orders", "the case has no such order")
        for name in hubs.orders
        if name not in order_ids
    ]
    refusals += [
        Refusal("UNKNOWN_LINE", f"{border.from_area}-{border.to_area}", "line", f"the case has no line {border.line!r}")
        for border in hubs.area_borders
        if border.line not in line_ids
    ]
    if refusals:
        raise FileError(path, refusals)
    return hubs


def _describe(exchanges: "ScheduledExchanges", period_hours: float) -> str:
    from tieline.text.plain import table

    levels = {"Bidding zones": exchanges.zones, "Scheduling areas": exchanges.areas, "Hubs": exchanges.hubs}
    rows = [
        [
            name,
            str(len(level.net_positions_tenths)),
            f"{sum(sum(exchange.sent_tenths) for exchange in level.exchanges) * period_hours / 10:,.1f}",
        ]
        for name, level in levels.items()
    ]
    income_cents = sum(sum(border.income_cents) for border in exchanges.congestion_income.borders)
    exposure_cents = sum(exposure.amount_cents for exposure in exchanges.exposures)
    return (
        f"{table(['Level', 'Count', 'Exchanged MWh'], rows)}\n\nCongestion income {income_cents / 100:,.2f} EUR, "
        f"net exposure between clearing houses {exposure_cents / 100:,.2f} EUR"
    )
