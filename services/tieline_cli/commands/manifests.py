"""`tieline manifests`: a market's part of a Kubernetes deployment."""

import re
from pathlib import Path

import click

from tieline.text.plain import printable
from tieline_cli.options import settings_option, settings_with_warnings
from tieline_cli.terminal import say

LABEL = r"[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?"
MAX_DOMAIN_LENGTH = 189
"""Leaves room for one more label in a host name."""


@click.command("manifests")
@settings_option
@click.option(
    "-o", "--out-dir", required=True, type=click.Path(file_okay=False, path_type=Path), help="The folder to write."
)
@click.option("--namespace", default="tieline", show_default=True, help="The overlay's, for the certificates' names.")
@click.option("--domain", default="", help="Servers are also known as tso.DOMAIN, intake-NEMO.DOMAIN and so on.")
@click.option("--party-certificates", is_flag=True, help="Make the parties' keys in the cluster too.")
@click.option("--check", is_flag=True, help="Write nothing, and exit 1 if the folder is out of date.")
def command(
    settings_path: Path | None, out_dir: Path, namespace: str, domain: str, party_certificates: bool, check: bool
) -> None:
    """Write a market's part of a Kubernetes deployment: intakes, topics, Kafka users, certificates and settings."""
    from tieline.settings.file import european_settings_text
    from tieline.text.files import read_text
    from tieline_runtime.manifests.folder import market_files, outdated, write

    if not re.fullmatch(LABEL, namespace):
        raise click.BadParameter("it has up to 63 lower-case letters, digits and inner '-'", param_hint="--namespace")
    if domain and (len(domain) > MAX_DOMAIN_LENGTH or not re.fullmatch(rf"{LABEL}(\.{LABEL})*", domain)):
        raise click.BadParameter("it is a host name in lower case, such as market.example.org", param_hint="--domain")
    settings = settings_with_warnings(settings_path)
    text = read_text(settings_path) if settings_path else european_settings_text()
    files = market_files(settings, text, namespace, domain, party_certificates=party_certificates)
    changed = outdated(out_dir, files) if check else write(out_dir, files)
    names = ", ".join(path.name for path in changed)
    if check and changed:
        raise click.ClickException(printable(f"{out_dir} is out of date in {names}; generate it again"))
    say(printable(f"Wrote {names} in {out_dir}." if changed else f"{out_dir} is up to date."))
