"""`tieline acls`: who may do what on Kafka."""

from pathlib import Path
from typing import Any

import click

from tieline_cli.options import location, log_options, settings_option
from tieline_cli.terminal import say


@click.command("acls")
@settings_option
@log_options
@click.option("--apply", is_flag=True, help="Make the topics and ACLs on --kafka, as its super user.")
def command(settings_path: Path | None, apply: bool, **log: Any) -> None:
    """List what each Kafka user may do, one JSON object a line, or make a cluster match."""
    import msgspec

    from tieline.settings.file import load_settings
    from tieline_cli.launch import run_until_signal
    from tieline_runtime.identity.topic_rights import acls
    from tieline_runtime.log.provision import provision

    settings = load_settings(settings_path)
    if not apply:
        for acl in acls(settings, log["topic_prefix"] or "tieline"):
            say(msgspec.json.encode(acl._asdict()).decode())
        return
    if log["kafka"] is None or not (log["kafka_tls"] or log["kafka_sasl"]):
        raise click.UsageError("--apply needs --kafka, and --kafka-tls or --kafka-sasl for a super user")

    async def main() -> None:
        added, removed = await provision(location(**log), settings)
        say(f"The topics exist. Added {added:,} ACLs and removed {removed:,}.")

    if not run_until_signal(main):
        raise click.Abort
