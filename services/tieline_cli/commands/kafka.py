import signal
from contextlib import suppress
from pathlib import Path

import click


@click.command("kafka")
@click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    default="tieline-kafka",
    show_default=True,
    help="Where the broker keeps its topics.",
)
@click.option("--port", type=click.IntRange(0, 65_535), default=9092, show_default=True)
def command(data_dir: Path, port: int) -> None:
    """Run one Apache Kafka node on loopback, until Ctrl-C. Needs Java 17 and Maven."""
    from tieline_runtime.broker import KAFKA_VERSION, local_broker

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), local_broker(data_dir, port) as broker:
        click.echo(f"Kafka {KAFKA_VERSION} is ready on {broker.address}")
        broker.process.wait()
        raise click.ClickException(f"Kafka stopped; see {data_dir / 'broker.log'}")
