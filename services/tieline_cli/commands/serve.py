"""`tieline serve`: one service in this process."""

from pathlib import Path
from typing import Any

import click

from tieline_cli.control_room import ControlRoom, users_option
from tieline_cli.observing import observability_options
from tieline_cli.options import SERVICES, location, market_options
from tieline_cli.tls import host_option, tls_option


@click.command("serve")
@click.argument("service", type=click.Choice(SERVICES))
@market_options
@tls_option
@host_option
@observability_options
@users_option
@click.option("--nemo", envvar="TIELINE_NEMO", default="", help="The NEMO that an intake serves.")
@click.option(
    "--port",
    envvar="TIELINE_PORT",
    type=click.IntRange(0, 65_535),
    default=0,
    help="Where intake, tso or console listens.  [default: a free port]",
)
def command(
    service: str,
    settings_path: Path | None,
    simulated_clock: bool,
    nemo: str,
    port: int,
    host: str,
    tls: Path | None,
    probe_port: int | None,
    probe_host: str,
    log_format: str,
    console_users: Path | None,
    **log: Any,
) -> None:
    """Run one service, until Ctrl-C or SIGTERM."""
    from tieline.settings.file import load_settings
    from tieline_cli.launch import Instance, serve_until_signal

    settings = load_settings(settings_path)
    nemos = [each.id for each in settings.nemos]
    if service == "intake" and nemo not in nemos:
        raise click.UsageError(f"intake needs --nemo with one of {', '.join(nemos)}")
    room = ControlRoom(port, console_users, tls=tls is not None) if service == "console" else None
    instance = room.instance if room else Instance(service, nemo if service == "intake" else "", port)
    serve_until_signal(
        location(**log),
        settings,
        [instance],
        simulated_clock,
        host=host,
        tls=tls,
        on_ready=room.announce if room else None,
        probe_port=probe_port,
        probe_host=probe_host,
        log_format=log_format,
    )
