"""Options that the commands of the running market share. Each can also come from a `TIELINE_...` variable."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from tieline_cli.tls import FOLDER

if TYPE_CHECKING:
    from tieline.settings.file import Settings
    from tieline_runtime.log.location import LogLocation

SERVICES = (
    "gates",
    "auctions",
    "solver",
    "publisher",
    "matching",
    "halts",
    "limits",
    "monitor",
    "archive",
    "console",
    "tso",
    "intake",
)
DATA_DIR = Path("tieline-data")

F = TypeVar("F", bound=Callable[..., Any])


def log_options(command: F) -> F:
    """Adds `kafka`, `kafka_tls`, `kafka_sasl`, `topic_prefix` and `data_dir`, all None unless given."""
    for option in (
        click.option(
            "--data-dir",
            envvar="TIELINE_DATA_DIR",
            type=click.Path(file_okay=False, path_type=Path),
            help="The folder of the embedded log.",
        ),
        click.option("--topic-prefix", envvar="TIELINE_TOPIC_PREFIX", help="What Kafka's topic names start with."),
        click.option("--kafka-sasl", envvar="TIELINE_KAFKA_SASL", type=FOLDER, help="The name and password for Kafka."),
        click.option("--kafka-tls", envvar="TIELINE_KAFKA_TLS", type=FOLDER, help="The certificate to show Kafka."),
        click.option("--kafka", envvar="TIELINE_KAFKA", metavar="HOST:PORT", help="Use Kafka as the log."),
    ):
        command = option(command)
    return command


def settings_option(command: F) -> F:
    """Adds `settings_path`."""
    return click.option(
        "--settings",
        "settings_path",
        envvar="TIELINE_SETTINGS",
        type=click.Path(dir_okay=False, path_type=Path),
        help="The market's settings file.  [default: Europe]",
    )(command)


def market_options(command: F) -> F:
    """Adds `settings_path` and `simulated_clock` to the log's options."""
    command = settings_option(command)
    command = click.option(
        "--simulated-clock",
        envvar="TIELINE_SIMULATED_CLOCK",
        is_flag=True,
        help="Let time pass only when `tieline clock` says so.",
    )(command)
    return log_options(command)


def location(
    kafka: str | None,
    topic_prefix: str | None,
    data_dir: Path | None,
    kafka_tls: Path | None = None,
    kafka_sasl: Path | None = None,
) -> "LogLocation":
    """The log that the options name. Options that contradict each other are a usage error."""
    from tieline_runtime.log.location import LogLocation

    if kafka is not None and data_dir is not None:
        raise click.UsageError("the log is either on Kafka (--kafka) or in a folder (--data-dir), not both")
    if kafka is None and topic_prefix is not None:
        raise click.UsageError("--topic-prefix needs --kafka")
    if kafka is None and kafka_tls is not None:
        raise click.UsageError("--kafka-tls needs --kafka")
    if kafka is None and kafka_sasl is not None:
        raise click.UsageError("--kafka-sasl needs --kafka")
    return LogLocation(
        kafka=kafka,
        kafka_tls=kafka_tls,
        kafka_sasl=kafka_sasl,
        topic_prefix=topic_prefix or "tieline",
        data_dir=data_dir or DATA_DIR,
    )


def settings_with_warnings(path: Path | None) -> "Settings":
    """Load the settings, and say on standard error where they depart from the texts."""
    from tieline.settings.file import load_settings
    from tieline.settings.warnings import settings_warnings

    settings = load_settings(path)
    for warning in settings_warnings(settings):
        click.echo(f"Warning: {warning}", err=True)
    return settings
