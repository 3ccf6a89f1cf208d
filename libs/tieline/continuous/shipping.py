"""Shipping: net positions, scheduled exchanges and hand-overs, from the route of each trade.

A sale to another area passes from the seller's hub to its preferred shipper, which carries it along the route
and passes it to the buyer's hub. Wherever the clearing house changes on the way, that is a hand-over.

A border lands in one area at each end, and inside a zone the energy follows a fixed tree of the area borders.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Self

import msgspec

from tieline.continuous.events import Event, GateClosed, Trade
from tieline.continuous.grid import Grid, Topology
from tieline.continuous.schedules import HandOver, HubExchange, HubPosition, ScheduledExchange, ShippingSchedule
from tieline.continuous.snapshots import decode_versioned
from tieline.continuous.units import QUARTER_MS

FORMAT_VERSION = 1
MICROEUROS = 250
"""What 0.1 MW costs for a quarter-hour at one cent per MWh."""

_Transfers = dict[tuple[str, str, str], tuple[int, int]]
"""Quantity, and quantity times price, by area, giving NEMO and taking NEMO."""


class _Accounts(msgspec.Struct):
    """The running sums of one quarter-hour."""

    positions: dict[tuple[str, str], int] = {}
    """By NEMO and area."""
    carried: dict[str, dict[str, int]] = {}
    """Forward flows by shipper and border."""
    transfers: _Transfers = {}
    closed_borders: list[str] = []


class _Stored(msgspec.Struct):
    format_version: int
    accounts: dict[int, _Accounts]
    stale: list[int]


class Shipping:
    """Turns trades into net positions, scheduled exchanges and hand-overs.

    Give `record` every event of the market, and call `changes` as often as they are wanted.
    """

    def __init__(self, grid: Grid) -> None:
        topology = Topology(grid)
        self._topology = topology
        self._borders = {border.id: border for border in topology.borders}
        self._zones = {area.id: area.zone for area in topology.areas}
        self._shippers = {key: hub.shipper or hub.nemo for key, hub in topology.hubs.items()}
        self._houses = {key: hub.clearing_house or hub.nemo for key, hub in topology.hubs.items()}
        self._transit_houses = {nemo: house for (nemo, _), house in reversed(self._houses.items())}
        self._inner_links = _inner_links(topology)
        self._accounts: dict[int, _Accounts] = {}
        self._stale: dict[int, None] = {}  # as a set that keeps its order

    @property
    def pending(self) -> bool:
        """Whether `changes` has work left."""
        return bool(self._stale)

    def record(self, events: Iterable[Event]) -> list[ShippingSchedule]:
        """Take in the market's events.

        Returns the schedules that a gate closure made final, in whole or for some borders. Those cannot wait.
        """
        closures = []
        for event in events:
            if type(event) is Trade:
                self._ship(event)
            elif type(event) is GateClosed and (event.final or event.borders):
                self._accounts.setdefault(event.start_ms, _Accounts()).closed_borders += event.borders
                self._stale.pop(event.start_ms, None)
                closures.append(self._schedule(event.start_ms, event.final))
                if event.final:
                    del self._accounts[event.start_ms]
        return closures

    def recall(self, trade: Trade) -> None:
        """Take a recorded trade out of the schedules again. None of them may be final yet."""
        route = tuple({border: -flow for border, flow in flows.items()} for flows in trade.route)
        self._ship(msgspec.structs.replace(trade, quantity_tenths=-trade.quantity_tenths, route=route))

    def changes(self, limit: int | None = None) -> list[ShippingSchedule]:
        """The schedules that trades have changed since they were last given, the longest stale first."""
        starts_ms = list(self._stale)[:limit]
        for start_ms in starts_ms:
            del self._stale[start_ms]
        return [self._schedule(start_ms, final=False) for start_ms in starts_ms]

    def snapshot(self) -> bytes:
        """The running sums, without the grid."""
        return msgspec.msgpack.encode(_Stored(FORMAT_VERSION, self._accounts, list(self._stale)))

    @classmethod
    def restore(cls, grid: Grid, snapshot: bytes) -> Self:
        """The shipping that gave a snapshot, on that grid or one grown from it."""
        stored = decode_versioned(snapshot, _Stored, FORMAT_VERSION)
        shipping = cls(grid)
        shipping._accounts = stored.accounts
        shipping._stale = dict.fromkeys(stored.stale)
        return shipping

    def _ship(self, trade: Trade) -> None:
        quantity = trade.quantity_tenths
        seller = trade.sell_nemo, trade.sell_area
        buyer = trade.buy_nemo, trade.buy_area
        shipper = trade.sell_nemo
        if trade.sell_area != trade.buy_area:
            shipper = self._shippers.get(seller, shipper)
        legs = []
        if shipper != trade.sell_nemo:
            legs.append((trade.sell_area, trade.sell_nemo, shipper))
        if shipper != trade.buy_nemo:
            legs.append((trade.buy_area, shipper, trade.buy_nemo))
        for position, start_ms in enumerate(range(trade.start_ms, trade.end_ms, QUARTER_MS)):
            accounts = self._accounts.get(start_ms) or self._accounts.setdefault(start_ms, _Accounts())
            self._stale[start_ms] = None
            positions = accounts.positions
            positions[seller] = positions.get(seller, 0) + quantity
            positions[buyer] = positions.get(buyer, 0) - quantity
            for leg in legs:
                total, value = accounts.transfers.get(leg, (0, 0))
                accounts.transfers[leg] = total + quantity, value + quantity * trade.price_cents
            if trade.route:
                carried = accounts.carried.setdefault(shipper, {})
                for border, flow in trade.route[position].items():
                    carried[border] = carried.get(border, 0) + flow

    def _schedule(self, start_ms: int, final: bool) -> ShippingSchedule:
        accounts = self._accounts[start_ms]
        zones = self._zones
        area_positions, zone_positions = dict.fromkeys(zones, 0), dict.fromkeys(self._topology.zones, 0)
        for (_, area), position in accounts.positions.items():
            area_positions[area] += position
            zone_positions[zones[area]] += position
        hub_flows = self._hub_flows(accounts)
        area_flows: defaultdict[tuple[str, str, str], int] = defaultdict(int)
        for (_, one, _, other, link), flow in hub_flows.items():
            if one != other:
                _add(area_flows, one, other, link, flow)
        zone_flows: defaultdict[tuple[str, str, str], int] = defaultdict(int)
        for (one, other, link), flow in area_flows.items():
            if zones[one] != zones[other]:
                _add(zone_flows, zones[one], zones[other], link, flow)
        return ShippingSchedule(
            start_ms=start_ms,
            final=final,
            closed_borders=tuple(self._borders if final else accounts.closed_borders),
            zone_positions_tenths=zone_positions,
            area_positions_tenths=area_positions,
            hub_positions=tuple(HubPosition(*hub, total) for hub, total in sorted(accounts.positions.items()) if total),
            zone_exchanges=_exchanges(zone_flows),
            area_exchanges=_exchanges(area_flows),
            hub_exchanges=tuple(
                HubExchange(giver, one, taker, other, flow, link)
                if flow > 0
                else HubExchange(taker, other, giver, one, -flow, link)
                for (giver, one, taker, other, link), flow in sorted(hub_flows.items())
                if flow
            ),
            hand_overs=self._hand_overs(accounts.transfers),
            nemo_hand_overs={nemo: self._hand_overs(own) for nemo, own in _by_nemo(accounts.transfers).items()},
        )

    def _hub_flows(self, accounts: _Accounts) -> dict[tuple[str, str, str, str, str], int]:
        """Signed flows by NEMO and area at one end, NEMO and area at the other, and DC link."""
        flows: defaultdict[tuple[str, str, str, str, str], int] = defaultdict(int)
        surplus = defaultdict(int, accounts.positions)
        for (area, giver, taker), (quantity, _) in accounts.transfers.items():
            first, second = sorted((giver, taker))
            flows[first, area, second, area, ""] += quantity if first == giver else -quantity
            surplus[giver, area] -= quantity
            surplus[taker, area] += quantity
        for shipper, carried in accounts.carried.items():
            for border_id, flow in carried.items():
                border = self._borders[border_id]
                first, second = sorted((border.from_area, border.to_area))
                link = border_id if border.dc else ""
                flows[shipper, first, shipper, second, link] += flow if first == border.from_area else -flow
                surplus[shipper, border.from_area] -= flow
                surplus[shipper, border.to_area] += flow
        # What a shipper still holds in an area goes to the other areas of the same zone.
        for nemo in {nemo for nemo, _ in surplus}:
            for area, parent in self._inner_links:
                flows[nemo, area, nemo, parent, ""] += surplus[nemo, area]
                surplus[nemo, parent] += surplus[nemo, area]
        return flows

    def _hand_overs(self, transfers: _Transfers) -> tuple[HandOver, ...]:
        totals: dict[tuple[str, str, str], tuple[int, int]] = {}
        for (area, giver, taker), (quantity, value) in transfers.items():
            key = area, self._house(giver, area), self._house(taker, area)
            if key[1] != key[2] and quantity:  # none is left once its trades are recalled
                before = totals.get(key, (0, 0))
                totals[key] = before[0] + quantity, before[1] + value
        return tuple(HandOver(*key, quantity, value * MICROEUROS) for key, (quantity, value) in sorted(totals.items()))

    def _house(self, nemo: str, area: str) -> str:
        return self._houses.get((nemo, area)) or self._transit_houses.get(nemo, nemo)


def _by_nemo(transfers: _Transfers) -> dict[str, _Transfers]:
    own: defaultdict[str, _Transfers] = defaultdict(dict)
    for leg, totals in transfers.items():
        own[leg[1]][leg] = own[leg[2]][leg] = totals
    return own


def _add(flows: defaultdict[tuple[str, str, str], int], one: str, other: str, link: str, flow: int) -> None:
    flows[min(one, other), max(one, other), link] += flow if one < other else -flow


def _exchanges(flows: dict[tuple[str, str, str], int]) -> tuple[ScheduledExchange, ...]:
    return tuple(
        ScheduledExchange(one, other, flow, link) if flow > 0 else ScheduledExchange(other, one, -flow, link)
        for (one, other, link), flow in sorted(flows.items())
        if flow
    )


def _inner_links(topology: Topology) -> list[tuple[str, str]]:
    """A tree over the areas of each zone, as (area, parent) with leaves first. It follows inner borders if it can."""
    neighbours: defaultdict[str, list[str]] = defaultdict(list)
    for border in topology.inner_borders:
        neighbours[border.from_area].append(border.to_area)
        neighbours[border.to_area].append(border.from_area)
    roots: dict[str, str] = {}
    links = []
    seen = set()
    for area in topology.areas:
        if area.id in seen:
            continue
        if (root := roots.setdefault(area.zone, area.id)) != area.id:
            links.append((area.id, root))
        seen.add(area.id)
        queue = [area.id]
        for parent in queue:
            for neighbour in neighbours[parent]:
                if neighbour not in seen:
                    seen.add(neighbour)
                    queue.append(neighbour)
                    links.append((neighbour, parent))
    return links[::-1]
