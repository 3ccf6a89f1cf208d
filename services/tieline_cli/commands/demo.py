"""`tieline demo`: a whole market day in one process."""

import logging
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from tieline_cli.control_room import DEFAULT_PORT, ControlRoom
from tieline_cli.options import location, log_options

TOPIC_PREFIX = "tieline-demo"
SPEED = 60
SCENARIOS = ("normal", "late-nemo", "failed-ida", "price-spikes")


@click.command("demo")
@log_options
@click.option("--date", "day", type=click.DateTime(["%Y-%m-%d"]), help="The first delivery day.  [default: tomorrow]")
@click.option("--days", type=click.IntRange(1, 366), default=1, show_default=True, help="How many days to play.")
@click.option(
    "--scenario",
    type=click.Choice(SCENARIOS, case_sensitive=False),
    default="normal",
    show_default=True,
    help="What goes wrong on the first day. price-spikes takes two.",
)
@click.option("--serve", is_flag=True, help="Show it live in the console, and keep that open until Ctrl-C.")
@click.option(
    "--speed",
    type=click.IntRange(1, 100_000),
    help=f"With --serve: market seconds a second. Quiet hours pass faster.  [default: {SPEED}]",
)
@click.option(
    "--console-port",
    type=click.IntRange(0, 65_535),
    help=f"With --serve: the console's port.  [default: {DEFAULT_PORT}, or else a free one]",
)
def command(
    kafka: str | None,
    kafka_tls: Path | None,
    kafka_sasl: Path | None,
    topic_prefix: str | None,
    data_dir: Path | None,
    day: datetime | None,
    days: int,
    scenario: str,
    serve: bool,
    speed: int | None,
    console_port: int | None,
) -> None:
    """Play a synthetic European day on a simulated clock: day-ahead, three intraday auctions and continuous trading.

    The log is thrown away afterwards, unless --data-dir keeps it. On Kafka the topics start with tieline-demo.
    """
    from rich.console import Console

    from tieline_cli import demo_market as play
    from tieline_cli.launch import run_until_signal

    if day and not 2000 <= day.year < 2200:
        raise click.BadParameter("the year must lie between 2000 and 2199", param_hint="--date")
    if not serve and (speed, console_port) != (None, None):
        raise click.UsageError("--speed and --console-port need --serve")
    with TemporaryDirectory(prefix="tieline-demo-", ignore_cleanup_errors=True) as scratch:
        if kafka is None:
            where = location(kafka, topic_prefix, data_dir or Path(scratch), kafka_tls, kafka_sasl)
        else:
            where = location(kafka, topic_prefix or TOPIC_PREFIX, data_dir, kafka_tls, kafka_sasl)
        terms = where, Console(), day.date() if day else None, days, scenario
        if serve:
            room = ControlRoom(
                DEFAULT_PORT if console_port is None else console_port, None, any_port=console_port is None
            )
            run_until_signal(lambda: play.serve(*terms, room, speed or SPEED), logging.WARNING)
        elif not run_until_signal(lambda: play.play(*terms), logging.WARNING):
            raise click.Abort
