"""`tieline export`: an auction or a trading day, for a regulator or a second operator."""

import asyncio
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tieline.errors import TielineError
from tieline.text.plain import printable
from tieline_cli.options import location, log_options
from tieline_cli.terminal import say

if TYPE_CHECKING:
    from tieline_runtime.log.interface import Log

FILE = click.Path(dir_okay=False, path_type=Path)


@click.command("export")
@log_options
@click.option("--auction", metavar="ID", help="Write this auction's case file, such as that of SDAC-2025-06-21.")
@click.option("--attempt", type=click.IntRange(1), help="Of the auction.  [default: its last]")
@click.option("--result", "result_path", type=FILE, help="Also write the auction's result file.")
@click.option("--day", type=click.DateTime(["%Y-%m-%d"]), help="Write this delivery day's continuous trading.")
@click.option("--out", "-o", required=True, type=FILE, help="The case or scenario file. A name in .gz is packed.")
def command(
    auction: str | None, attempt: int | None, result_path: Path | None, day: datetime | None, out: Path, **log: Any
) -> None:
    """Take an auction or a trading day out of a log, without the names of NEMOs, participants or orders."""
    from tieline_history.reading.replaying import stored_log
    from tieline_runtime.log.embedded import FILE_NAME

    if (auction is None) == (day is None):
        raise click.UsageError("give either --auction or --day")
    if day and (attempt or result_path):
        raise click.UsageError("--attempt and --result go with --auction")
    if day and not 2000 <= day.year < 2200:
        raise click.BadParameter("the year must lie between 2000 and 2199", param_hint="--day")
    where = location(**log)
    paths = [path.resolve() for path in (out, result_path) if path]
    if len(set(paths)) < len(paths) or any(path.name.startswith(FILE_NAME) for path in paths):
        raise click.UsageError("--out and --result must differ from each other, and from the log's own files")

    async def main() -> str:
        async with stored_log(where) as stored:
            if day:
                return await _export_day(stored, day.date(), out)
            return await _export_auction(stored, auction or "", attempt, out, result_path)

    say(printable(f"{out}: {asyncio.run(main())}"))


async def _export_auction(log: "Log", name: str, attempt: int | None, out: Path, result_path: Path | None) -> str:
    from tieline.formats.auction_files import write_case, write_result
    from tieline_history.export.auction import logged_auction

    attempt, case, result = await logged_auction(log, name, attempt)
    if result_path and not result:
        raise TielineError(f"attempt {attempt} of {name} has no result; without --result you get its case")
    write_case(case, out)
    if result_path and result:
        write_result(result, result_path)
    how = f"repeat it with --work-limit {result.statistics.work}" if result else "it has no result"
    return f"{name}, attempt {attempt}; {how}"


async def _export_day(log: "Log", day: date, out: Path) -> str:
    from tieline.formats.scenario_writing import write_scenario
    from tieline_history.export.trading_day import logged_day

    scenario = await logged_day(log, day)
    write_scenario(scenario.grid, scenario.steps, out, gated=True, paced=True, rule_version=scenario.rule_version)
    summary = f"{len(scenario.steps):,} commands, which give the {scenario.trades:,} trades of {day}"
    return summary + f", with {scenario.neighbours} more day(s) on either side that bear on it" * bool(
        scenario.neighbours
    )
