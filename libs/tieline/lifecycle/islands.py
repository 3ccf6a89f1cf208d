"""What becomes of the zones in which a decoupling leaves no coupled hub.

Such a zone leaves the coupled auction, and has no price there. Neighbouring ones that have the same single NEMO form an
island, which stays coupled in itself. Every other border of a zone that leaves is decoupled.

An island has the lines, line sets and flow-based constraints of its zones, and their limits on net positions, but no
ramps on net positions. A virtual zone goes with it if it leads nowhere else. An island that finds no valid result, or
has none by the coupled auction's last deadline, falls apart into a local auction for each zone, and its inner borders
go to shadow auctions too. It always has at least 15 minutes.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from tieline.definitions.auction import Hub, Neighbours
from tieline.exchanges.layout import reachable
from tieline.lifecycle.status import Status


class Departure(NamedTuple):
    """The zones that leave with some hubs."""

    zones: list[str]
    islands: list[list[str]]
    """The groups of them that stay coupled among themselves."""
    borders: list[str]
    """Those of their borders that are to be decoupled."""


def departure(status: Status, hubs: list[Hub], usable_borders: Collection[str]) -> Departure:
    """`hubs` are still coupled, and are to go. Only `usable_borders` can hold an island together."""
    definition = status.definition
    present = [zone.id for zone in definition.zones if zone.id not in status.decoupled_zones]
    borders = [
        each for each in definition.borders if each.id not in status.decoupled_borders and each.ends <= {*present}
    ]
    staying = {hub.zone for hub in definition.hubs if hub.id not in status.decoupled_hubs and hub not in hubs}
    nemos: defaultdict[str, set[str]] = defaultdict(set)
    for hub in hubs:
        if hub.zone not in staying:
            nemos[hub.zone].add(hub.nemo)
    # A zone without hubs, such as a virtual one, goes when all the zones that it leads to go.
    passive = [zone for zone in present if zone not in staying and zone not in nemos]
    emptied = set(nemos)
    for group in connected_groups(passive, _pairs(borders)):
        neighbours = {end for each in borders if each.ends.intersection(group) for end in each.ends}.difference(group)
        if neighbours <= emptied and (neighbours or not staying):
            for zone in group:
                nemos[zone] = {nemo for neighbour in neighbours for nemo in nemos[neighbour]}
    leaving = [zone for zone in present if zone in nemos]
    holding = [
        each
        for each in borders
        if each.id in usable_borders
        and each.ends <= nemos.keys()
        and len(nemos[each.from_zone] | nemos[each.to_zone]) == 1
    ]
    islands = [group for group in connected_groups(leaving, _pairs(holding)) if len(emptied.intersection(group)) > 1]
    inner = [each for each in holding if any(each.from_zone in island for island in islands)]
    return Departure(leaving, islands, [each.id for each in borders if each.ends & nemos.keys() and each not in inner])


def has_islands(status: Status) -> bool:
    """Whether local auctions allocate some of this auction's borders."""
    gone = set(status.decoupled_zones)
    return any(each.ends <= gone and each.id not in status.decoupled_borders for each in status.definition.borders)


def connected_groups(zones: Collection[str], pairs: Iterable[tuple[str, str]]) -> list[list[str]]:
    """The zones, in their own order, in the groups that the pairs among them join."""
    inside = [pair for pair in pairs if pair[0] in zones and pair[1] in zones]
    groups: list[list[str]] = []
    for zone in zones:
        if not any(zone in group for group in groups):
            members = reachable(zone, inside)
            groups.append([each for each in zones if each in members])
    return groups


def _pairs(borders: Iterable[Neighbours]) -> list[tuple[str, str]]:
    return [(each.from_zone, each.to_zone) for each in borders]
