"""`tieline measure`: corrective measures on a running market."""

import math
from datetime import date
from pathlib import Path
from typing import Any, get_args

import click

from tieline.measures.measure import ListedMeasure, Market
from tieline.text.plain import printable
from tieline_cli.listing import ListingGroup
from tieline_cli.operating import Target, call, change_options, target_options
from tieline_cli.options import location, log_options
from tieline_cli.spans import DayParameter, span_options
from tieline_cli.terminal import say


@click.group("measure", cls=ListingGroup)
def command() -> None:
    """Announce, end and list corrective measures."""


@command.command("announce")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@change_options
def announce(file: Path, target: Target, operator: str, request_id: str | None) -> None:
    """Put the measure of a TOML file on the public list, at least seven days before its first day."""
    from tieline.measures.files import read_measure

    measure = read_measure(file)
    _show(call(target, operator, lambda client: client.announce_measure(measure, request_id=request_id)))


@command.command("end")
@click.argument("measure_id")
@click.option("--last-day", type=DayParameter(), help="[default: the earliest that the notice allows]")
@click.option("--follow-up", default="", help="What is planned against the cause, for the public report.")
@change_options
def end(
    measure_id: str, last_day: date | None, follow_up: str, target: Target, operator: str, request_id: str | None
) -> None:
    """Bring a measure's end forward, with seven days' notice. For one that has ended, record --follow-up."""
    _show(
        call(
            target,
            operator,
            lambda client: client.end_measure(
                measure_id, last_day=last_day, follow_up=follow_up, request_id=request_id
            ),
        )
    )


@command.command("list")
@target_options
@click.option("--json", "as_json", is_flag=True, help="One JSON object a line.")
def list_measures(target: Target, as_json: bool) -> None:
    """List the past, present and announced measures."""
    import json

    import msgspec

    measures = call(target, "", lambda client: client.overview()).measures
    for each in measures:
        if as_json:
            say(json.dumps(msgspec.to_builtins(each)))
        else:
            _show(each)
    if not measures and not as_json:
        say("No measure has been announced.")


@command.command("draft-cap")
@click.option("--market", type=click.Choice(get_args(Market), case_sensitive=False), required=True)
@click.option("--product", required=True, help="Such as block.")
@click.option("--usage-range", type=click.FloatRange(0, 1e12), help="[default: that of the latest scalability study]")
@span_options
@log_options
def draft_cap(
    market: str, product: str, usage_range: float | None, first: date | None, last: date | None, **log: Any
) -> None:
    """Print the file of a usage cap, with each hub's effective usage from the log."""
    import asyncio

    from tieline.measures.uses import products_of_market
    from tieline_history import cap_draft

    if product not in (known := products_of_market(market)):
        raise click.BadParameter(f"{market} has {', '.join(known)}", param_hint="--product")
    if usage_range is not None and math.isnan(usage_range):
        raise click.BadParameter("it is not a number", param_hint="--usage-range")
    say(asyncio.run(cap_draft.draft_cap(location(**log), first, last, market, product, usage_range)))


def _show(listed: ListedMeasure) -> None:
    measure = listed.measure
    days = "withdrawn" if listed.withdrawn else f"from {measure.first_day} to {measure.last_day}"
    say(f"{measure.id}, {days}: {measure.summary}")
    say(printable(f"  because {measure.reason}"))
    if listed.caps:
        say(f"  caps: {', '.join(f'{hub} {cap:,}' for hub, cap in listed.caps.items())}")
    if listed.follow_up:
        say(printable(f"  follow-up: {listed.follow_up}"))
