"""`tieline clear`: case files in, result files out."""

import math
import os
import time
from pathlib import Path

import click

from tieline.file_jobs.extras import Extras
from tieline_cli.clearing.extras import extras_options
from tieline_cli.clearing.options import DEFAULT_TIME_LIMIT_S, Gap, gap_option, patience_option, seconds

LONGEST_START_UP_S = 0.5


@click.command("clear")
@click.argument("cases", metavar="CASE...", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False))
@click.option(
    "--out-dir",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="Where a.json or a.json.gz gives a.result.json.",
)
@click.option(
    "--time-limit",
    type=float,
    callback=seconds,
    metavar="SECONDS",
    help=f"For each case, reading and writing included.  [default: {DEFAULT_TIME_LIMIT_S:.0f}]",
)
@click.option(
    "--extended-time-limit",
    type=float,
    callback=seconds,
    metavar="SECONDS",
    help="When to give up if there is no valid result at the time limit.  [default: twice that, or 60 s more]",
)
@click.option(
    "--work-limit",
    type=click.IntRange(min=0),
    metavar="N",
    help="Stop after this much work, whatever the time. A result's statistics.work repeats it exactly.",
)
@gap_option
@patience_option
@click.option("--workers", type=click.IntRange(min=1), metavar="N", help="Cores to use.  [default: all]")
@click.option("--write-improvements", is_flag=True, help="Rewrite the result file each time a better result is found.")
@extras_options
def command(
    cases: tuple[Path, ...],
    out_dir: Path,
    time_limit: float | None,
    extended_time_limit: float | None,
    work_limit: int | None,
    enough: Gap,
    patience: float | None,
    workers: int | None,
    write_improvements: bool,
    extras: Extras,
) -> None:
    """Clear auctions from case files.

    Ctrl-C writes the best result so far. A bad file does not stop the others, and makes the exit status 1.

    Of two cases that would get one result name, the second is refused. So is a case whose result would overwrite an
    input.
    """
    # Python's own start counts against the time limit, and processor time is the portable measure of it.
    started = time.monotonic() - min(time.process_time(), LONGEST_START_UP_S)

    from tieline.file_jobs.job import Options
    from tieline_cli.clearing.run import clear_files

    if work_limit is not None and (time_limit or extended_time_limit or patience):
        click.echo("Note: with --work-limit the time limits do not apply, so that the run repeats exactly.", err=True)
    if time_limit is None:
        time_limit = min(DEFAULT_TIME_LIMIT_S, extended_time_limit or math.inf)
    if extended_time_limit and extended_time_limit < time_limit:
        raise click.BadParameter("it must not be below --time-limit", param_hint="--extended-time-limit")
    out_dir.mkdir(parents=True, exist_ok=True)
    if not os.access(out_dir, os.W_OK | os.X_OK):
        raise click.BadParameter(f"{str(out_dir)!r} is not writable", param_hint="--out-dir")
    options = Options(
        time_limit, extended_time_limit, work_limit, write_improvements, extras, enough.eur, enough.percent, patience
    )
    raise SystemExit(clear_files(cases, out_dir, options, workers, started))
