"""`tieline clear-days`: many case files in, one set of tables out."""

import signal
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tieline.file_jobs.extras import TABLE_FORMATS
from tieline.text.plain import printable
from tieline_cli.clearing.options import (
    DEFAULT_TIME_LIMIT_S,
    INTERRUPTED,
    LONG_RUN_S,
    SOME_FAILED,
    Gap,
    gap_option,
    patience_option,
    seconds,
)
from tieline_cli.signals import STOP_SIGNALS
from tieline_cli.terminal import StatusLine, say

if TYPE_CHECKING:
    from tieline.auction.case import Case
    from tieline.days.progress import DaysProgress

Batteries = tuple[tuple[str, float, float, float], ...]
LONG_DAYS_HINT = "To end each day's search sooner, give --gap or --patience."


@click.command("clear-days")
@click.argument("cases", metavar="FOLDER|CASE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--out-dir",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="Where the tables go. A later run there clears only the days that are missing or have changed.",
)
@click.option(
    "--format",
    "formats",
    multiple=True,
    default=["parquet"],
    type=click.Choice(TABLE_FORMATS, case_sensitive=False),
    help="Of the tables. May be repeated.  [default: parquet]",
)
@click.option(
    "--time-limit",
    type=float,
    callback=seconds,
    default=DEFAULT_TIME_LIMIT_S,
    metavar="SECONDS",
    help=f"For each day's search.  [default: {DEFAULT_TIME_LIMIT_S:.0f}]",
)
@click.option("--work-limit", type=click.IntRange(min=0), metavar="N", help="For each day, in place of the time limit.")
@gap_option
@patience_option
@click.option("--workers", type=click.IntRange(min=1), metavar="N", help="Cores to use.  [default: all]")
@click.option("--scheduler", metavar="ADDRESS", help="Clear on this Dask scheduler, such as tcp://127.0.0.1:8786.")
@click.option(
    "--battery",
    "batteries",
    multiple=True,
    type=(str, click.FloatRange(0), click.FloatRange(0), click.FloatRange(0, 1, min_open=True)),
    metavar="ZONE MW MWH EFFICIENCY",
    help="Add a battery to every day, with its round-trip efficiency, such as ES 500 2000 0.9. May be repeated.",
)
def command(
    cases: tuple[Path, ...],
    out_dir: Path,
    time_limit: float,
    enough: Gap,
    patience: float | None,
    scheduler: str | None,
    batteries: Batteries,
    **options: Any,
) -> None:
    """Clear many days into one set of tables indexed by time.

    A day that fails does not stop the others, and makes the exit status 1. After Ctrl-C or a crash, the same command
    goes on where it stopped.
    """
    from tieline.days.cluster import connected
    from tieline.days.run import FailedDaysWarning, clear_days
    from tieline.days.summary import describe_days, describe_failures
    from tieline.file_jobs.summary import skipped_rules_warning

    if scheduler is not None and options["workers"]:
        raise click.UsageError("--workers is for this machine, and a Dask scheduler has its own")
    options.update(gap_eur=enough.eur, gap_percent=enough.percent, patience_s=patience)
    if batteries:
        options["change"] = lambda case: _with_batteries(case, batteries)
    status_line = StatusLine()
    latest: DaysProgress | None = None
    needs_hint = enough.eur is enough.percent is patience is options["work_limit"] is None

    def show(progress: "DaysProgress") -> None:
        nonlocal latest, needs_hint
        latest = progress
        if needs_hint and _is_slow(progress):
            needs_hint = False
            status_line.erase()
            say(LONG_DAYS_HINT, err=True)
        status_line.show(progress.elapsed_s, str(progress))

    warnings.simplefilter("ignore", FailedDaysWarning)
    for number in STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    try:
        with nullcontext() if scheduler is None else connected(scheduler) as client:
            days = clear_days(cases, out_dir, time_limit_s=time_limit, client=client, on_progress=show, **options)
    except KeyboardInterrupt:
        status_line.erase()
        say(f"Interrupted. {latest or 'No day was cleared'}. The same command goes on from here.", err=True)
        raise SystemExit(INTERRUPTED) from None
    status_line.erase()
    for paragraph in describe_failures(days):
        say(paragraph, err=True)
    if hasty := [day for day in days.outcomes if day.skipped_tie_rules]:
        subject = hasty[0].name + f" and {len(hasty) - 1} more" * (len(hasty) > 1)
        rules = sorted({rule for day in hasty for rule in day.skipped_tie_rules})
        say(skipped_rules_warning(subject, rules), err=True)
    say("\n".join([*describe_days(days), str(latest)]))
    say(f"Wrote {', '.join(path.name for path in days.files)} in {printable(str(out_dir))}")
    raise SystemExit(SOME_FAILED if days.failures else 0)


def _is_slow(progress: "DaysProgress") -> bool:
    """Whether the days take long each, and are not merely many."""
    return progress.elapsed_s >= LONG_RUN_S * (progress.cleared - progress.resumed + 1)


def _with_batteries(case: "Case", batteries: Batteries) -> "Case":
    for number, (zone, mw, mwh, efficiency) in enumerate(batteries, 1):
        case = case.with_battery(zone, mw=mw, mwh=mwh, round_trip_efficiency=efficiency, id=f"battery-{number}")
    return case
