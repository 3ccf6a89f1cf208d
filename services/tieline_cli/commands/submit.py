"""`tieline submit`: a case's orders to a NEMO's intake, and its network to the TSOs' service."""

from collections.abc import Sized
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tieline.errors import InputError, Refusal
from tieline.text.plain import printable
from tieline_cli.reading import FILE
from tieline_cli.terminal import say
from tieline_cli.tls import FOLDER, credentials, tls_option

if TYPE_CHECKING:
    from tieline.auction.case import Case
    from tieline.definitions.auction import AuctionDefinition
    from tieline.lifecycle.book import Submission
    from tieline.lifecycle.network import Network
    from tieline_client import NemoClient


@click.command("submit")
@click.argument("case_file", metavar="CASE", type=FILE)
@click.option("--intake", metavar="HOST:PORT", help="Send the orders to this NEMO's intake.")
@click.option("--tso", metavar="HOST:PORT", help="Send the lines, regions and zone limits to this service.")
@click.option("--tso-name", help="Who sends the network. Needed with --tso.")
@click.option(
    "--unlimited",
    multiple=True,
    type=click.Choice(["forward_mw", "backward_mw", "max_export_mw", "max_import_mw"]),
    help="A limit that the network leaves out on purpose, so that the market need not warn. May be repeated.",
)
@click.option("--auction-id", help="[default: the case's auction and day, such as SDAC-2025-06-21]")
@click.option("--zone", "zones", multiple=True, help="Send only this zone's orders. May be repeated.")
@click.option("--area", "areas", multiple=True, help="The scheduling area, in a zone with several. May be repeated.")
@click.option("--participant", default="", help="Whose orders these are.")
@click.option("--replace", is_flag=True, help="Let orders take the place of those with the same id.")
@click.option("--complete", is_flag=True, help="If all orders are taken, declare the NEMO's book complete.")
@click.option("--retry-s", type=click.IntRange(0, 3600), default=15, show_default=True, help="How long to try again.")
@tls_option
@click.option("--tso-tls", type=FOLDER, help="The certificate for --tso.  [default: that of --tls]")
def command(
    case_file: Path,
    intake: str | None,
    tso: str | None,
    tso_name: str | None,
    unlimited: tuple[str, ...],
    auction_id: str | None,
    zones: tuple[str, ...],
    areas: tuple[str, ...],
    participant: str,
    replace: bool,
    complete: bool,
    retry_s: int,
    tls: Path | None,
    tso_tls: Path | None,
) -> None:
    """Send a case to a running market.

    The network is taken whole or not at all, and each order by itself. The exit status is 0 only if all was taken.
    """
    if not (intake or tso):
        raise click.UsageError("give --intake for the orders, --tso for the network, or both")
    if complete and not intake:
        raise click.UsageError("--complete needs --intake")
    if unlimited and not tso:
        raise click.UsageError("--unlimited needs --tso")
    if bool(tso) != bool(tso_name):
        raise click.UsageError("--tso and --tso-name go together")
    from tieline.formats.auction_files import read_valid_case
    from tieline.lifecycle.fitting import Fitting
    from tieline.market.calendar import market_day
    from tieline_client import NemoClient, TsoClient

    case = read_valid_case(case_file)
    auction_id = auction_id or f"{case.auction}-{market_day(case.start)}"
    with ExitStack() as stack:
        # Both halves are fitted before either is sent.
        if intake:
            nemo = stack.enter_context(NemoClient(intake, credentials=credentials(tls), retry_s=retry_s))
            orders = _submissions(case, _find(nemo, auction_id), zones, areas, participant)
        if tso and tso_name:
            operator = stack.enter_context(TsoClient(tso, credentials=credentials(tso_tls or tls), retry_s=retry_s))
            network = Fitting(case, operator.auction(auction_id).definition).network()
            summary = _describe(network)
            operator.submit_network(auction_id, network, tso=tso_name, unlimited=unlimited)
            say(f"{printable(auction_id)} took the network: {summary}")
        if intake and not _send(nemo, auction_id, orders, replace):
            raise SystemExit(1)
        if complete:
            nemo.declare_complete(auction_id)
            say("The book is declared complete")


def _find(nemo: "NemoClient", auction_id: str) -> "AuctionDefinition":
    statuses = nemo.auctions()
    for status in statuses:
        if status.definition.id == auction_id:
            return status.definition
    open_now = ", ".join(status.definition.id for status in statuses if status.phase == "open") or "none"
    raise InputError([Refusal("UNKNOWN_AUCTION", auction_id, "", f"the market has no such auction; open: {open_now}")])


def _submissions(
    case: "Case", auction: "AuctionDefinition", zones: tuple[str, ...], areas: tuple[str, ...], participant: str
) -> list["Submission"]:
    from tieline.lifecycle.book import Submission
    from tieline.lifecycle.fitting import Fitting

    if unknown := set(zones) - {zone.id for zone in case.zones}:
        raise click.BadParameter(f"the case has no zone {min(unknown)!r}", param_hint="--zone")
    area_of = {area.zone: area.id for area in auction.areas if area.id in areas}
    if set(area_of.values()) != set(areas):
        raise click.BadParameter("give areas of the market, and one per zone at most", param_hint="--area")
    orders = Fitting(case, auction).orders(zones)
    if not orders:
        raise click.UsageError("the case has no orders to send to --intake")
    return [Submission(order, area_of.get(order.zone, ""), participant) for order in orders]


def _describe(network: "Network") -> str:
    from tieline.formats.importing.options import count

    parts: dict[str, Sized] = {
        "line": network.lines,
        "line set": network.line_sets,
        "region": network.regions,
        "zone limit": network.zones,
    }
    if not any(parts.values()):
        raise click.UsageError("the case has no network to send to --tso")
    return ", ".join(count(len(part), noun) for noun, part in parts.items() if part)


def _send(nemo: "NemoClient", auction_id: str, orders: list["Submission"], replace: bool) -> bool:
    booked = {entry.order.id for entry in nemo.orders(auction_id)} if replace else set()
    taken = 0
    refusals: list[Refusal] = []
    for method, known in ((nemo.submit, False), (nemo.replace, True)):
        if batch := [entry for entry in orders if (entry.order.id in booked) == known]:
            decision = method(auction_id, batch)
            taken += len(decision.accepted_ids)
            refusals += decision.refusals
    for refusal in refusals:
        say(printable(str(refusal)), err=True)
    say(f"{printable(auction_id)} took {taken:,} of {len(orders):,} orders")
    return taken == len(orders)
