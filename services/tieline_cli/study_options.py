"""The options of the commands that run past days again, and how those commands reach the log and give their output."""

import asyncio
import math
import os
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import date
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import click

from tieline.text.plain import printable
from tieline_cli.options import location, log_options, settings_option
from tieline_cli.spans import span_options
from tieline_cli.terminal import say

if TYPE_CHECKING:
    from collections.abc import Collection

    from tieline.monitoring.report import Report
    from tieline.settings.file import Settings
    from tieline.studies.trials.days import TrialDay
    from tieline.studies.trials.running import Runner
    from tieline_history.past_sessions import History
    from tieline_runtime.log.interface import Log

T = TypeVar("T")
Command = Callable[..., None]

FILE = click.Path(dir_okay=False, path_type=Path)
MARKET = click.Choice(["SDAC", "IDA1", "IDA2", "IDA3", "continuous"], case_sensitive=False)
LOG_OPTIONS = ("kafka", "topic_prefix", "data_dir", "kafka_tls", "kafka_sasl")


class Number(click.FloatRange):
    """A finite number within a range. A plain range lets NaN through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return number if math.isfinite(number) else self.fail(f"{value!r} is no number", param, ctx)


def on_log(where: dict[str, Any], work: Callable[["Log"], Awaitable[T]]) -> T:
    """Open the log, and run a coroutine on it.

    The log is open only for this, since the runs in between may take hours.
    """
    from tieline_history.reading.replaying import stored_log

    async def main() -> T:
        async with stored_log(location(**where)) as log:
            return await work(log)

    return asyncio.run(main())


def print_json(value: object) -> None:
    """Print a value as one line of JSON."""
    import msgspec

    click.echo(msgspec.json.encode(value))


def tell(text: str) -> None:
    """Report progress on standard error."""
    say(printable(text), err=True)


@dataclass(frozen=True)
class Bench:
    """What the shared options say."""

    where: dict[str, Any]
    settings: "Settings"
    runner: "Runner"
    first: date | None
    last: date | None
    days: int
    as_json: bool
    out: Path | None

    def history(self, markets: "Collection[str]") -> tuple["History", list["TrialDay"]]:
        """The usage of these markets on the log, and the days that are sampled from it."""
        from tieline_history.past_sessions import read_history, sampled_days
        from tieline_history.reading.calendar import logged_span

        async def read(log: "Log") -> tuple["History", list["TrialDay"]]:
            history = await read_history(log, self.settings, await logged_span(log, self.first, self.last), markets)
            return history, await sampled_days(log, self.settings, history, self.days)

        return on_log(self.where, read)

    def give(self, value: object, text: str, report: "Report", default_out: Path | None = None) -> None:
        """Print the outcome as text or JSON, and write its page if one is wanted."""
        from tieline.monitoring.report import report_html
        from tieline.text.files import write_bytes

        print_json(value) if self.as_json else say(text)
        if out := self.out or (None if self.as_json else default_out):
            write_bytes(out, report_html(report))
            tell(f"The report is in {out}")


def bench_options(command: Command) -> Command:
    """Adds one argument, `bench`."""

    @log_options
    @settings_option
    @span_options
    @click.option("--days", type=click.IntRange(1, 366), default=3, show_default=True, help="To run, of each market.")
    @click.option(
        "--time-limit",
        "time_limit_s",
        type=Number(0, 43_200, min_open=True),
        default=60,
        show_default=True,
        help="Seconds for each auction, if production gives it as many.",
    )
    @click.option("--work-limit", type=click.IntRange(1, 10**12), help="Instead of the time limit: exactly repeatable.")
    @click.option("--seed", type=click.IntRange(0, 2**31), default=1, show_default=True, help="Of the added orders.")
    @click.option("--json", "as_json", is_flag=True, help="Print every figure as JSON.")
    @click.option("--out", "-o", type=FILE, callback=_page, help="Write the report to this HTML file.")
    @wraps(command)
    def with_bench(**arguments: Any) -> None:
        command(bench=_bench(arguments), **arguments)

    return with_bench


def outlook_options(command: Command) -> Command:
    """For `bench_options` to take in: what breaks a day, and how usage grows."""
    for option in (
        click.option("--horizon-years", type=Number(0, 30), help="Of anticipated usage.  [default: the settings']"),
        click.option(
            "--growth",
            type=(str, Number(-1, 100, min_open=True)),
            multiple=True,
            metavar="FUNCTIONALITY RATE",
            help="A yearly rate instead of the settings', such as `block 0.2`.",
        ),
        click.option(
            "--level",
            type=click.Choice(["warning", "critical"]),
            default="critical",
            show_default=True,
            help="The thresholds that count.",
        ),
    ):
        command = option(command)
    return command


def _bench(arguments: dict[str, Any]) -> Bench:
    """Takes its own out of `arguments`."""
    from importlib.metadata import version

    from msgspec.structs import replace

    from tieline.errors import InputError
    from tieline.settings.file import load_settings
    from tieline.studies.trials.records import Conditions
    from tieline.studies.trials.running import Runner

    take = arguments.pop
    settings = load_settings(take("settings_path"))
    years = take("horizon_years", None)
    monitoring = replace(
        settings.monitoring,
        growth=settings.monitoring.growth | dict(take("growth", ())),
        horizon_years=settings.monitoring.horizon_years if years is None else years,
    )
    if refusals := list(monitoring.check()):
        raise InputError(refusals)
    level: Literal["warning", "critical"] = take("level", "critical")
    conditions = Conditions(
        level=level,
        time_limit_s=take("time_limit_s"),
        work_limit=take("work_limit"),
        seed=take("seed"),
        horizon_years=monitoring.horizon_years,
        release=version("tieline"),
    )
    where = {name: take(name) for name in LOG_OPTIONS}
    others = map(take, ("first", "last", "days", "as_json", "out"))
    return Bench(where, replace(settings, monitoring=monitoring), Runner(monitoring, conditions), *others)


def _page(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
    """Checked before the runs, and never an input or the log by mistake."""
    if path and path.suffix.lower() not in (".html", ".htm"):
        raise click.BadParameter("the report is a page, so its name ends in .html")
    if path and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise click.BadParameter(f"{path.parent} is no folder that can be written to")
    return path
