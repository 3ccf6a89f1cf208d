"""`tieline clear-days`: many case files in, one set of tables out."""

import signal
import textwrap
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tieline.file_jobs.extras import TABLE_FORMATS
from tieline.text.plain import printable
from tieline_cli.clearing.options import DEFAULT_TIME_LIMIT_S, INTERRUPTED, SOME_FAILED, seconds
from tieline_cli.signals import STOP_SIGNALS
from tieline_cli.terminal import StatusLine, say

if TYPE_CHECKING:
    from tieline.days.cleared_days import ClearedDays
    from tieline.days.progress import DaysProgress

SHOWN_FAILURES = 10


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
@click.option("--workers", type=click.IntRange(min=1), metavar="N", help="Cores to use.  [default: all]")
@click.option("--scheduler", metavar="ADDRESS", help="Clear on this Dask scheduler, such as tcp://127.0.0.1:8786.")
def command(cases: tuple[Path, ...], out_dir: Path, time_limit: float, scheduler: str | None, **options: Any) -> None:
    """Clear many days into one set of tables indexed by time.

    A day that fails does not stop the others, and makes the exit status 1. After Ctrl-C or a crash, the same command
    goes on where it stopped.
    """
    from tieline.days.cluster import connected
    from tieline.days.run import FailedDaysWarning, clear_days
    from tieline.file_jobs.summary import skipped_rules_warning

    if scheduler is not None and options["workers"]:
        raise click.UsageError("--workers is for this machine, and a Dask scheduler has its own")
    status_line = StatusLine()
    latest: DaysProgress | None = None

    def show(progress: "DaysProgress") -> None:
        nonlocal latest
        latest = progress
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
    _tell_failures(days)
    if hasty := [day for day in days.outcomes if day.skipped_tie_rules]:
        subject = hasty[0].name + f" and {len(hasty) - 1} more" * (len(hasty) > 1)
        rules = sorted({rule for day in hasty for rule in day.skipped_tie_rules})
        say(skipped_rules_warning(subject, rules), err=True)
    say(str(latest))
    if gaps_eur := [day.gap_eur or 0.0 for day in days.outcomes if day.status == "feasible"]:
        say(f"Not proved optimal: {len(gaps_eur)}, with a gap of at most {max(gaps_eur):,.2f} EUR")
    say(f"Wrote {', '.join(path.name for path in days.files)} in {printable(str(out_dir))}")
    raise SystemExit(SOME_FAILED if days.failures else 0)


def _tell_failures(days: "ClearedDays") -> None:
    """Days that failed alike are told together, since one cause often strikes many."""
    names_by_reason: dict[str, list[str]] = {}
    for name, reason in days.failures.items():
        names_by_reason.setdefault(reason, []).append(printable(name))
    for reason, names in list(names_by_reason.items())[:SHOWN_FAILURES]:
        others = f" and {len(names) - 1} more were" if len(names) > 1 else " was"
        say(f"Error: {names[0]}{others} not cleared:\n{textwrap.indent(reason, '  ')}", err=True)
    if len(names_by_reason) > SHOWN_FAILURES:
        say("The table `days` has the other failures.", err=True)
