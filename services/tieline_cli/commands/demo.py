import logging
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from tieline_cli.options import location, log_options

TOPIC_PREFIX = "tieline-demo"


@click.command("demo")
@log_options
def command(kafka: str | None, topic_prefix: str | None, data_dir: Path | None) -> None:
    """Play a synthetic European day through every service, on a simulated clock.

    The log is thrown away afterwards, unless --data-dir keeps it. On Kafka the topics start with tieline-demo.
    """
    from rich.console import Console

    from tieline_cli.demo.day import play
    from tieline_cli.launch import run_until_signal

    with TemporaryDirectory(prefix="tieline-demo-") as scratch:
        if kafka is None:
            where = location(kafka, topic_prefix, data_dir or Path(scratch))
        else:
            where = location(kafka, topic_prefix or TOPIC_PREFIX, data_dir)
        if not run_until_signal(lambda: play(where, Console()), logging.WARNING):
            raise click.Abort
