"""`tieline operator`: seeing and steering the auctions of a running market."""

from collections.abc import Awaitable, Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tieline.text.plain import printable
from tieline_cli.listing import ListingGroup
from tieline_cli.operating import Target, call, change_options, target_options
from tieline_cli.terminal import say

if TYPE_CHECKING:
    from tieline.lifecycle.status import Status
    from tieline_client.operator import AsyncOperatorClient, Outcome


@click.group("operator", cls=ListingGroup)
def command() -> None:
    """See and steer the auctions of a running market. Each action is logged with who, when and why."""


def action(name: str) -> Callable[[Callable[..., None]], click.Command]:
    """Make a subcommand that takes an auction's id and a reason."""

    def decorate(function: Callable[..., None]) -> click.Command:
        for parameter in (
            change_options,
            click.option("--reason", required=True, help="Why."),
            click.argument("auction_id"),
        ):
            function = parameter(function)
        return command.command(name)(function)

    return decorate


@command.command("status")
@target_options
def status(target: Target) -> None:
    """List the auctions, what each waits for, and the changes of the price limits."""
    overview = call(target, "", lambda client: client.overview())
    for each in sorted(overview.auctions, key=lambda each: each.definition.closes):
        _show(each)
    if not overview.auctions:
        say("No auction has been announced yet.")
    for change in overview.limit_changes:
        say(f"The {change.name} is {change.value:,.2f} from {change.effective}")


@command.command("incidents")
@click.argument("auction_id", default="")
@target_options
@click.option("--json", "as_json", is_flag=True, help="One JSON object a line.")
def incidents(auction_id: str, target: Target, as_json: bool) -> None:
    """List the incidents and actions of one auction, or of all."""
    import json

    import msgspec

    from tieline.lifecycle.status import utc

    for each in call(target, "", lambda client: client.incidents(auction_id)):
        subjects = f" [{', '.join(each.subjects)}]" if each.subjects else ""
        line = f"{utc(each.at)}  {each.auction_id}  {each.code} by {each.who}: {each.why}{subjects}"
        say(json.dumps(msgspec.to_builtins(each)) if as_json else printable(line))


@command.command("input")
@click.argument("auction_id")
@click.option("-o", "--out", required=True, type=click.Path(dir_okay=False, path_type=Path), help="The case file.")
@click.option("--attempt", type=click.IntRange(1, 2**31), help="Which calculation.  [default: the latest]")
@target_options
def anonymous_input(auction_id: str, out: Path, attempt: int | None, target: Target) -> None:
    """Fetch a closed auction's anonymous input, to clear it in parallel."""
    from tieline.formats.auction_files import write_case

    write_case(call(target, "", lambda client: client.anonymous_input(auction_id, attempt=attempt or 0)), out)
    say(printable(f"{out}: the input of {auction_id}"))


@action("postpone")
@click.option(
    "--to",
    "closes",
    required=True,
    type=click.DateTime(["%Y-%m-%dT%H:%M%z", "%Y-%m-%dT%H:%M:%S%z"]),
    metavar="TIME",
    help="The new closure, such as 2025-06-20T12:20+02:00.",
)
def postpone(auction_id: str, closes: datetime, target: Target, operator: str, **why: Any) -> None:
    """Move gate closure, and the deadlines after it."""
    if not 1970 < closes.year < 9000:
        raise click.BadParameter("the year must lie between 1971 and 8999", param_hint="--to")
    from tieline.settings.warnings import late_results_warning

    moved = _act(target, operator, lambda client: client.postpone(auction_id, closes, **why)).definition
    if moved.couples_day_ahead and (late := late_results_warning(moved.delivery_day, moved.last_deadline)):
        say(f"Warning: {late}", err=True)


@action("submit-book")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--nemo", required=True, help="Whose book it is.")
@click.option("--area", "areas", multiple=True, help="For each zone in which the NEMO has several hubs.")
def submit_book(
    auction_id: str, file: Path, nemo: str, areas: tuple[str, ...], target: Target, operator: str, **why: Any
) -> None:
    """Replace a NEMO's book with the orders of a case file, and declare it complete.

    A bad order is left out and listed, and the exit status is then 1.
    """
    from tieline.formats.auction_files import read_case
    from tieline.lifecycle.book import Submission
    from tieline.lifecycle.fitting import Fitting

    case = read_case(file)

    async def submit(client: "AsyncOperatorClient") -> "Outcome":
        definitions = {each.definition.id: each.definition for each in (await client.overview()).auctions}
        if (auction := definitions.get(auction_id)) is None:
            raise click.BadParameter(f"the market has {', '.join(definitions) or 'none yet'}", param_hint="AUCTION_ID")
        zones = {area.id: area.zone for area in auction.areas}
        if unknown := [area for area in areas if area not in zones]:
            raise click.BadParameter(f"there is no scheduling area {unknown[0]!r}", param_hint="--area")
        chosen = {zones[area]: area for area in areas}
        if len(chosen) < len(set(areas)):
            raise click.BadParameter("give at most one for each zone", param_hint="--area")
        orders = [Submission(order, chosen.get(order.zone, "")) for order in Fitting(case, auction).orders()]
        terms: dict[str, Any] = {"start": auction.start, "period_minutes": auction.period_minutes}
        return await client.submit_book(auction_id, nemo, orders, **terms, **why)

    _act(target, operator, submit)


@action("decouple")
@click.option("--hub", "hubs", multiple=True, help="NEMO@AREA, or a NEMO for all its hubs.")
@click.option("--border", "borders", multiple=True, help="FROM-TO.")
@click.option("--zone", "zones", multiple=True, help="All the borders of this zone, also in a flow-based region.")
@click.option("--everything", is_flag=True, help="Full decoupling: local auctions and shadow auctions.")
def decouple(auction_id: str, target: Target, operator: str, **what: Any) -> None:
    """Take hubs or borders out of an auction, and clear the rest."""
    _act(target, operator, lambda client: client.decouple(auction_id, **what))


@action("rerun")
def rerun(auction_id: str, target: Target, operator: str, **why: Any) -> None:
    """Calculate again, as a new attempt."""
    _act(target, operator, lambda client: client.rerun(auction_id, **why))


@action("cancel")
def cancel(auction_id: str, target: Target, operator: str, **why: Any) -> None:
    """End an auction without a result. Its capacity goes to continuous trading."""
    _act(target, operator, lambda client: client.cancel(auction_id, **why))


@command.command("recalls")
@target_options
def recalls(target: Target) -> None:
    """List the recalls of continuous trades that wait for a decision."""
    from tieline.continuous.units import format_ms

    waiting = call(target, "", lambda client: client.recalls())
    for each in waiting:
        trade = each.trade
        terms = f"{trade.quantity_tenths / 10} MW at {trade.price_cents / 100:.2f} for {format_ms(trade.start_ms)}"
        sides = f"{each.sell_nemo}@{trade.sell_area} to {each.buy_nemo}@{trade.buy_area}"
        say(printable(f"Trade {trade.id}: {terms}, from {sides}. {each.nemo} asks: {each.reason}"))
    if not waiting:
        say("No recall waits for a decision.")


@command.command("decide-recall")
@click.argument("trade_id", type=click.IntRange(1, 2**63))
@click.argument("decision", type=click.Choice(["grant", "refuse"]))
@click.option("--reason", required=True, help="Why. Both NEMOs see it.")
@change_options
def decide_recall(trade_id: int, decision: str, target: Target, operator: str, **why: Any) -> None:
    """Take a continuous trade back, or let it stand."""
    call(target, operator, lambda client: client.decide_recall(trade_id, grant=decision == "grant", **why))
    say(f"Trade {trade_id} {'is void' if decision == 'grant' else 'stands'}.")


def _act(target: Target, operator: str, ask: Callable[["AsyncOperatorClient"], Awaitable["Outcome"]]) -> "Status":
    outcome = call(target, operator, ask)
    _show(outcome.auction)
    for refusal in outcome.refused_orders:
        say(printable(f"Left out: {refusal}"), err=True)
    if outcome.refused_orders:
        raise SystemExit(1)
    return outcome.auction


def _show(status: "Status") -> None:
    from tieline.lifecycle.status import utc

    attempt = f", attempt {status.attempt}" if status.attempt else ""
    deadline = f", next deadline {utc(status.next_deadline)}" if status.next_deadline else ""
    say(f"{status.definition.id} is {status.phase}{attempt}: closure {utc(status.definition.closes)}{deadline}")
    awaited: tuple[str, ...] = ("missing_books", "missing_borders") * (status.phase in ("open", "delayed"))
    if status.phase == "open" and status.definition.halts:
        awaited = ("missing_books",)  # its borders come with the halt, and nobody owes them
    for field in (
        *awaited,
        "missing_confirmations",
        "decoupled_hubs",
        "decoupled_zones",
        "decoupled_borders",
        "faults",
    ):
        if values := getattr(status, field):
            say(printable(f"  {field.replace('_', ' ')}: {', '.join(map(str, values))}"))
