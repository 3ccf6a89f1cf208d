"""Taking hubs out of an auction. Their orders clear in local auctions, which are auctions like any other.

An exclusive group that is torn apart stays in the coupled auction, or else with its earliest block. Its other blocks
and their descendants are dropped, and the NEMO is told.

Local auctions use the same solvers, so their time limits share a quarter of the time left: until the coupled auction's
last deadline, or after full decoupling until delivery.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.orders import Block
from tieline.definitions.auction import AuctionDefinition, Hub
from tieline.lifecycle.anonymity import OrderKey
from tieline.lifecycle.auction import Auction
from tieline.lifecycle.book import Book
from tieline.lifecycle.network import with_region_borders
from tieline.lifecycle.subnetworks import subnetwork
from tieline.market.topology import hub_id

LEAST_LOCAL_TIME = timedelta(hours=1)
LEAST_ISLAND_TIME = timedelta(minutes=15)
"""Continuous trading waits for an island's flows, so its deadline is that of the coupled auction, or this soon."""
LOCAL_SHARE = 0.25
"""Of the time left, for all local searches together. They queue for the solvers ahead of the coupled auction."""
LEAST_SEARCH_S = 1.0
COUPLED = ""


class Split(NamedTuple):
    """What a decoupling makes of the hubs' orders."""

    local_auctions: list[Auction]
    dropped: list[OrderKey]
    """Blocks that no auction can clear without breaking their exclusive group."""


def whole_places(definition: AuctionDefinition, names: Collection[str]) -> list[Hub]:
    """The hubs of these NEMOs and hub ids. A NEMO's hubs in one zone go together, as its linked blocks span them."""
    places = {(hub.nemo, hub.zone) for hub in definition.hubs if hub.id in names or hub.nemo in names}
    return [hub for hub in definition.hubs if (hub.nemo, hub.zone) in places]


def split_off(
    auction: Auction, hubs: list[Hub], now: datetime, *, by_nemo: bool, islands: Sequence[list[str]] = ()
) -> Split:
    """Withhold the hubs' orders, and give a local auction for each zone that has some, or for each zone and NEMO.

    The zones of each of the `islands` share one. The auction's status must already list their outer borders.
    """
    definition = auction.definition
    zones_of = {hub.zone: next((each for each in islands if hub.zone in each), [hub.zone]) for hub in hubs}
    homes = {hub.id: f"{definition.id}/{'+'.join(zones_of[hub.zone])}" + f"/{hub.nemo}" * by_nemo for hub in hubs}
    books: defaultdict[str, dict[str, Book]] = defaultdict(dict)
    dropped = []
    withheld = set(auction.withheld)
    for nemo, book in auction.books.items():
        places = {
            name: homes.get(hub_id(nemo, booked.area), COUPLED)
            for name, booked in book.orders.items()
            if (nemo, name) not in withheld
        }
        torn = set(_torn_off(book, places))
        for name, home in places.items():
            if name in torn:
                dropped.append((nemo, name))
            elif home != COUPLED:
                books[home].setdefault(nemo, Book(nemo)).orders[name] = book.orders[name]
            else:
                continue
            auction.withheld.append((nemo, name))
    local_auctions = []
    for home in sorted(books):
        own = [hub for hub in hubs if homes[hub.id] == home]
        zones = zones_of[own[0].zone]
        terms = _local_definition(auction, home, zones, own, now)
        left_s = ((definition if by_nemo else terms).last_deadline - now).total_seconds()
        limit_s = min(terms.time_limit_s, max(LOCAL_SHARE * left_s / len(books), LEAST_SEARCH_S))
        local = Auction.announced(replace(terms, time_limit_s=limit_s), now, auction.rule_version)
        local.books = books[home]
        local.arrivals = auction.arrivals
        if len(zones) > 1:
            local.grid = _island_network(auction, zones)
        local_auctions.append(local)
    return Split(local_auctions, dropped)


def _torn_off(book: Book, places: dict[str, str]) -> Iterator[str]:
    """An exclusive group stays in the coupled auction, or else with its earliest member. The rest of it must go."""
    blocks = [order for name in places if isinstance(order := book.orders[name].order, Block)]
    blocks.sort(key=lambda block: (places[block.id] != COUPLED, book.orders[block.id].arrival))
    group_homes: dict[str, str] = {}
    children = defaultdict(list)
    gone = []
    for block in blocks:
        for parent in block.parent_ids:
            children[parent].append(block.id)
        group = block.exclusive_group
        home = places[block.id]
        if group and group_homes.setdefault(group, home) != home:
            gone.append(block.id)
    for name in gone:
        yield name
        gone += children.pop(name, [])


def _island_network(auction: Auction, zones: list[str]) -> Case:
    """Without ramps on net positions, which a zone that has just lost its other neighbours may be unable to keep."""
    definition = auction.definition
    whole = with_region_borders(auction.grid, definition)
    grid = subnetwork(whole, zones, definition.borders, auction.status.decoupled_borders)
    return replace(grid, zones=[replace(zone, ramp_mw=None, initial_net_position_mw=None) for zone in grid.zones])


def _local_definition(
    auction: Auction, name: str, zones: list[str], hubs: list[Hub], now: datetime
) -> AuctionDefinition:
    coupled = auction.definition
    if len(zones) > 1:
        deadline = max(coupled.last_deadline, now + LEAST_ISLAND_TIME)
    else:
        deadline = max(coupled.start, now + LEAST_LOCAL_TIME)
    areas = [area for area in coupled.areas if area.zone in zones]
    inside = {area.id for area in areas}
    borders = [each for each in coupled.borders if each.id not in auction.status.decoupled_borders]
    return replace(
        coupled,
        id=name,
        local_of=coupled.local_of or coupled.id,
        zones=[each for each in coupled.zones if each.id in zones],
        borders=[each for each in borders if each.ends.issubset(zones)],
        areas=areas,
        area_borders=[link for link in coupled.area_borders if {link.from_area, link.to_area} <= inside],
        hubs=hubs,
        await_books=False,
        await_network=False,
        halts=None,
        trial=None,
        confirmation_minutes=0.0,
        preliminary_due=deadline,
        last_deadline=deadline,
        latest_results=deadline,
    )
