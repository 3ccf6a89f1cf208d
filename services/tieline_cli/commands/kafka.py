"""`tieline kafka`: a broker for development."""

import signal
from contextlib import suppress
from pathlib import Path

import click

from tieline_cli.tls import FOLDER


@click.command("kafka")
@click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    default="tieline-kafka",
    show_default=True,
    help="Where the broker keeps its topics.",
)
@click.option("--port", type=click.IntRange(0, 65_535), default=9092, show_default=True)
@click.option("--tls", type=FOLDER, help="The broker's certificate. It then takes only TLS, and enforces ACLs.")
def command(data_dir: Path, port: int, tls: Path | None) -> None:
    """Run one Apache Kafka node on loopback, until Ctrl-C. Needs Java 17 and Maven."""
    from tieline_runtime.log.broker import KAFKA_VERSION, local_broker

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), local_broker(data_dir, port, tls=tls) as broker:
        click.echo(f"Kafka {KAFKA_VERSION} is ready on {broker.address}")
        broker.process.wait()
        raise click.ClickException(f"Kafka stopped; see {data_dir / 'broker.log'}")
