"""`tieline history`: a party's own list of one delivery day, from a running market."""

import json
from pathlib import Path

import click

from tieline_cli.tls import credentials, tls_option

NEMO_LISTS = ("trades", "order-reports", "auction-orders", "executions", "explanations")
TSO_LISTS = ("auction-schedules", "continuous-schedules", "explicit-allocations")
BY_AUCTION = ("auction-orders", "executions", "explanations", "auction-schedules")


@click.command("history")
@click.argument("name", metavar="LIST", type=click.Choice([*NEMO_LISTS, *TSO_LISTS]))
@click.argument("day")
@click.option("--intake", metavar="HOST:PORT", help="The NEMO's intake, for a NEMO's list.")
@click.option("--tso", metavar="HOST:PORT", help="The TSOs' service, for a TSO's list.")
@click.option("--so-far", is_flag=True, help="List what there is, although an auction of the day is still to come.")
@click.option("--retry-s", type=click.IntRange(0, 3600), default=15, show_default=True, help="How long to try again.")
@tls_option
def command(
    name: str, day: str, intake: str | None, tso: str | None, so_far: bool, retry_s: int, tls: Path | None
) -> None:
    """Print a party's own trades, orders or schedules of a day.

    DAY is a delivery day, such as 2025-06-21. Each item is one line, in protobuf's JSON form.

    A NEMO's LIST is trades, order-reports, auction-orders, executions or explanations.
    A TSO's is auction-schedules, continuous-schedules or explicit-allocations.
    """
    option, address, other_address = ("--intake", intake, tso) if name in NEMO_LISTS else ("--tso", tso, intake)
    if not address or other_address:
        raise click.UsageError(f"the list {name} needs {option}, and no other address")
    from google.protobuf.json_format import MessageToDict

    from tieline_client import NemoClient, TsoClient

    client_type = NemoClient if name in NEMO_LISTS else TsoClient
    with client_type(address, credentials=credentials(tls), retry_s=retry_s) as client:
        items_on = getattr(client, f"{name.replace('-', '_')}_on")
        for item in items_on(day, whole=not so_far) if name in BY_AUCTION else items_on(day):
            fields = MessageToDict(item, preserving_proto_field_name=True, always_print_fields_with_no_presence=True)
            click.echo(json.dumps(fields))
