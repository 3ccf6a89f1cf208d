"""`tieline up`: every service in this process."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from tieline_cli.control_room import DEFAULT_PORT, NEEDS_USERS, ControlRoom, users_option
from tieline_cli.observing import observability_options
from tieline_cli.options import location, market_options, settings_with_warnings
from tieline_cli.tls import host_option, tls_option

TSO_PORT = 7400


@click.command("up")
@market_options
@tls_option
@host_option
@observability_options
@click.option(
    "--port",
    envvar="TIELINE_PORT",
    type=click.IntRange(0, 65_000),
    default=TSO_PORT,
    show_default=True,
    help="The port of tso. Each NEMO's intake takes the next. 0 takes free ports.",
)
@click.option(
    "--console-port",
    envvar="TIELINE_CONSOLE_PORT",
    type=click.IntRange(0, 65_535),
    help=f"The console's port.  [default: {DEFAULT_PORT} if --port is {TSO_PORT}, or else a free one]",
)
@users_option
@click.option("--no-console", is_flag=True, help="Leave the console out.")
def command(
    settings_path: Path | None,
    simulated_clock: bool,
    port: int,
    host: str,
    tls: Path | None,
    probe_port: int | None,
    probe_host: str,
    log_format: str,
    console_port: int | None,
    console_users: Path | None,
    no_console: bool,
    **log: Any,
) -> None:
    """Run every service in this process, with the console, until Ctrl-C.

    The log is kept in ./tieline-data, unless --data-dir or --kafka says otherwise.
    """
    from tieline_cli.launch import all_instances, serve_until_signal

    settings = settings_with_warnings(settings_path)
    instances = all_instances(settings, port)
    on_ready = None
    if console_port and port and port <= console_port <= port + len(settings.nemos):
        raise click.BadParameter("tso or an intake listens there", param_hint="--console-port")
    if tls and not (no_console or console_users or console_port is not None):
        on_ready = _say_no_console  # nobody asked for it, so the market starts without
    elif not no_console:
        # Next to any other --port, the ports may be those of a second market.
        usual_port = DEFAULT_PORT if port == TSO_PORT else 0
        own_port = usual_port if console_port is None else console_port
        room = ControlRoom(own_port, console_users, tls=tls is not None, any_port=console_port is None)
        instances = [*instances, room.instance]
        on_ready = room.announce
    serve_until_signal(
        location(**log),
        settings,
        instances,
        simulated_clock,
        host=host,
        tls=tls,
        on_ready=on_ready,
        probe_port=probe_port,
        probe_host=probe_host,
        log_format=log_format,
    )


def _say_no_console(addresses: Mapping[str, str]) -> None:
    print(f"The console is left out: {NEEDS_USERS}", flush=True)
