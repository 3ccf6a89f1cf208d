import logging
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from tieline_cli.options import location, log_options

TOPIC_PREFIX = "tieline-demo"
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
def command(
    kafka: str | None,
    kafka_tls: Path | None,
    topic_prefix: str | None,
    data_dir: Path | None,
    day: datetime | None,
    days: int,
    scenario: str,
) -> None:
    """Play a synthetic European day on a simulated clock: day-ahead, three intraday auctions and continuous trading.

    The log is thrown away afterwards, unless --data-dir keeps it. On Kafka the topics start with tieline-demo.
    """
    from rich.console import Console

    from tieline_cli.demo.play import play
    from tieline_cli.launch import run_until_signal

    if day and not 2000 <= day.year < 2200:
        raise click.BadParameter("the year must lie between 2000 and 2199", param_hint="--date")
    with TemporaryDirectory(prefix="tieline-demo-") as scratch:
        if kafka is None:
            where = location(kafka, topic_prefix, data_dir or Path(scratch), kafka_tls)
        else:
            where = location(kafka, topic_prefix or TOPIC_PREFIX, data_dir, kafka_tls)
        if not run_until_signal(
            lambda: play(where, Console(), day.date() if day else None, days, scenario), logging.WARNING
        ):
            raise click.Abort
