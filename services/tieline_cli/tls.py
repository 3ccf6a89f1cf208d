"""The options that name a certificate."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    import grpc

FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)

tls_option = click.option(
    "--tls", envvar="TIELINE_TLS", type=FOLDER, help="Use mutual TLS, with this folder's tls.crt, tls.key and ca.crt."
)
host_option = click.option(
    "--host",
    envvar="TIELINE_HOST",
    default="127.0.0.1",
    show_default=True,
    help="The IP address to listen on. Any but loopback needs --tls.",
)


def credentials(folder: Path | None) -> "grpc.ChannelCredentials | None":
    """A gRPC client's credentials from a certificate folder, or None without one."""
    from tieline_runtime.identity.certificate import tls_credentials

    return None if folder is None else tls_credentials(folder)
