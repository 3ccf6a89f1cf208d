"""`tieline clock`: moving a simulated clock."""

from datetime import datetime
from typing import Any

import click

from tieline.text.plain import printable
from tieline_cli.options import location, log_options
from tieline_cli.terminal import say


@click.command("clock")
@click.argument("time", type=click.DateTime(["%Y-%m-%dT%H:%M%z", "%Y-%m-%dT%H:%M:%S%z"]), metavar="TIME")
@log_options
def command(time: datetime, **log: Any) -> None:
    """Move a simulated clock forward to TIME, such as 2025-06-20T12:00+02:00."""
    from tieline_cli.launch import run_until_signal
    from tieline_runtime.hosting.clock import set_clock
    from tieline_runtime.log.embedded import FILE_NAME
    from tieline_runtime.log.location import open_log

    if not 1970 < time.year < 9000:
        raise click.BadParameter("the year must lie between 1971 and 8999", param_hint="TIME")
    where = location(**log)
    is_new = where.kafka is None and where.data_dir is not None and not (where.data_dir / FILE_NAME).exists()

    async def main() -> None:
        async with open_log(where, simulated_clock=True) as opened:
            await set_clock(opened, time)

    if run_until_signal(main) and is_new:
        note = f"There was no log in {where.data_dir}, so one was started. For a market elsewhere, give its"
        say(printable(f"{note} --data-dir or --kafka."), err=True)
