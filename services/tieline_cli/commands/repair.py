"""`tieline repair`: getting a state machine past a record or a gap that stops it at every start."""

import asyncio
from collections.abc import Callable
from typing import Any

import click

from tieline_cli.listing import ListingGroup
from tieline_cli.options import location, log_options
from tieline_cli.terminal import say
from tieline_runtime.topics import MACHINE_INPUTS


@click.group("repair", cls=ListingGroup)
def command() -> None:
    """Get a state machine past what stops it at every start. Each repair is logged with who, when and why."""


def _text(_context: click.Context, _parameter: click.Parameter, value: str) -> str:
    if not value.strip() or not value.isprintable():
        raise click.BadParameter("it must be one line of text")
    return value


def _repair_options(function: Callable[..., None]) -> Callable[..., None]:
    for option in (
        log_options,
        click.option("--reason", required=True, callback=_text, help="Why."),
        click.option("--operator", envvar="TIELINE_OPERATOR", required=True, callback=_text, help="Who."),
        click.argument("machine", type=click.Choice(list(MACHINE_INPUTS))),
    ):
        function = option(function)
    return function


@command.command("skip")
@_repair_options
@click.argument("offset", type=click.IntRange(0))
def skip(machine: str, offset: int, operator: str, reason: str, **log: Any) -> None:
    """Have a machine pass over the record at OFFSET of its input, unread."""
    from tieline_history.audit.repair import skip_record
    from tieline_history.reading.replaying import stored_log

    async def main() -> None:
        async with stored_log(location(**log)) as stored:
            await skip_record(stored, machine, offset, operator, reason)

    asyncio.run(main())
    say(f"At its next start, {machine} skips record {offset}, unless it has published anything from there on.")


@command.command("gap")
@_repair_options
def gap(machine: str, operator: str, reason: str, **log: Any) -> None:
    """Make again the messages that are missing from a machine's input."""
    from tieline_history.audit.repair import fill_gap
    from tieline_history.reading.replaying import stored_log

    async def main() -> None:
        async with stored_log(location(**log)) as stored:
            repair = await fill_gap(stored, machine, operator, reason)
        lost = repair.lost_messages
        made = f"messages {lost[0].sequence} to {lost[-1].sequence} from {lost[0].source}"
        say(f"Made {made} again. At its next start, {machine} reads them before record {repair.offset}.")

    asyncio.run(main())
