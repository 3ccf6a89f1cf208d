"""`tieline certs`: certificates for development."""

from pathlib import Path

import click

from tieline.text.plain import printable
from tieline_cli.options import settings_option
from tieline_cli.terminal import say


@click.command("certs")
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), default="tieline-certs")
@settings_option
@click.option("--host", "hosts", multiple=True, help="A name or address of the servers, besides loopback.")
@click.option("--days", type=click.IntRange(1, 825), default=90, show_default=True, help="How long they are valid.")
@click.option("--renew", is_flag=True, help="Replace the certificates that exist. The authority stays.")
def command(folder: Path, settings_path: Path | None, hosts: tuple[str, ...], days: int, renew: bool) -> None:
    """Make development certificates: an authority, and a folder for each party and service.

    FOLDER is ./tieline-certs unless given. A second run adds only what is missing.
    """
    from tieline.settings.file import load_settings
    from tieline_runtime.identity.authority import Authority, host_name
    from tieline_runtime.identity.certificate import CERTIFICATE
    from tieline_runtime.identity.names import identities

    known = identities(load_settings(settings_path))
    for host in hosts:
        host_name(host)
    if not folder.exists():
        folder.mkdir(mode=0o700, parents=True)
        (folder / ".gitignore").write_text("*\n", encoding="ascii")
    authority = Authority(folder)
    wanted = [identity for identity in known if renew or not (folder / identity.user / CERTIFICATE).exists()]
    for identity in wanted:
        say(printable(f"{authority.issue(identity, hosts=hosts, days=days)}  {identity.uri}"))
    kept = len(known) - len(wanted)
    say(f"Made {len(wanted)} for development." + f" Kept {kept} as they were; --renew replaces them." * bool(kept))
