"""What an auction allocates on each border, and what its network leaves for the stages after it.

Shadow auctions know only a capacity for each border and direction, and continuous trading has no flow-based
constraints. So the margin of each constraint that spans several borders (a line set, a zone's limit, a flow-based
constraint) is shared equally among them. Then all that remains can be used at once.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.published import Publication, PublishedRegion, PublishedZone
from tieline.auction.result import Part
from tieline.continuous.validation import MAX_QUANTITY_TENTHS
from tieline.definitions.auction import Neighbours
from tieline.exchanges.schedule import Exchange
from tieline.lifecycle.network import crosses
from tieline.lifecycle.shadow import ShadowAuction, ShadowBid, sell_capacity
from tieline.optimisation.arrays import Floats


class BorderUse(Part, frozen=True, kw_only=True):
    """What an auction allocates on a border, and what it leaves, with a value per period.

    Forward is from the first zone in the border's id.
    """

    border: str
    flows_tenths: list[int]
    forward_left_tenths: list[int]
    backward_left_tenths: list[int]


def border_uses(
    grid: Case, borders: Sequence[Neighbours], publication: Publication | None, exchanges: Sequence[Exchange] = ()
) -> list[BorderUse]:
    """What an auction allocates and leaves on each border.

    `exchanges` are the scheduled ones between zones. Without a publication nothing was allocated.
    """
    room = _Room(grid, borders)
    line_flows = {line.id: np.zeros(grid.periods) for line in grid.lines}
    for name, line in publication.lines.items() if publication else ():
        line_flows[name] += np.subtract(line.forward_tenths, line.backward_tenths)
    room.open_lines(line_flows)
    room.open_regions(exchanges)
    room.share_line_sets(line_flows)
    room.share_zone_limits(publication)
    room.share_regions(publication)
    left = np.floor(np.clip(room.left, 0, MAX_QUANTITY_TENTHS) + 1e-6).astype(int)
    return [
        BorderUse(
            border=border.id,
            flows_tenths=room.flows[number].astype(int).tolist(),
            forward_left_tenths=left[0, number].tolist(),
            backward_left_tenths=left[1, number].tolist(),
        )
        for number, border in enumerate(borders)
    ]


def joined_publication(grid: Case, parts: Sequence[Publication]) -> Publication:
    """The flows and positions of auctions that cleared parts of one network. What none of them had carries nothing."""
    nothing = [0] * grid.periods
    idle = PublishedZone(price_cents=nothing, net_position_tenths=nothing, bought_tenths=nothing, sold_tenths=nothing)
    exports = {
        zone: tenths for part in parts for each in part.regions.values() for zone, tenths in each.exports_tenths.items()
    }
    return replace(
        parts[0],
        zones={zone.id: idle for zone in grid.zones}
        | {name: zone for each in parts for name, zone in each.zones.items()},
        lines={name: line for part in parts for name, line in part.lines.items()},
        regions={
            region.id: PublishedRegion(exports_tenths={zone: exports.get(zone, nothing) for zone in region.zones})
            for region in grid.regions
        },
    )


def sell_remaining(
    use: BorderUse, border: Neighbours, books: Mapping[str, Sequence[ShadowBid]]
) -> tuple[BorderUse, list[ShadowAuction]]:
    """A right need not be used, so what is sold one way frees nothing the other way."""
    forward = sell_capacity(border.from_zone, border.to_zone, use.forward_left_tenths, books)
    backward = sell_capacity(border.to_zone, border.from_zone, use.backward_left_tenths, books)
    after = replace(
        use,
        flows_tenths=(np.add(use.flows_tenths, forward.sold_tenths) - backward.sold_tenths).tolist(),
        forward_left_tenths=np.subtract(forward.offered_tenths, forward.sold_tenths).tolist(),
        backward_left_tenths=np.subtract(backward.offered_tenths, backward.sold_tenths).tolist(),
    )
    return after, [forward, backward]


class _Room:
    """In tenths of a MW. `left` goes by direction, border and period."""

    def __init__(self, grid: Case, borders: Sequence[Neighbours]) -> None:
        self._grid = grid
        self._borders = borders
        self.flows = np.zeros((len(borders), grid.periods))
        self.left = np.zeros((2, len(borders), grid.periods))
        self._places = {
            line.id: (number, 1 if line.from_zone == border.from_zone else -1)
            for line in grid.lines
            for number, border in enumerate(borders)
            if crosses(line, border)
        }

    def open_lines(self, line_flows: dict[str, Floats]) -> None:
        for line in self._grid.lines:
            (number, sign) = self._places[line.id]
            flow = line_flows[line.id]
            self.flows[number] += sign * flow
            self.left[int(sign < 0), number] += self._limit(line.forward_mw) - flow
            self.left[int(sign > 0), number] += self._limit(line.backward_mw) + flow

    def open_regions(self, exchanges: Sequence[Exchange]) -> None:
        for number, border in enumerate(self._borders):
            if any(border.ends.issubset(region.zones) for region in self._grid.regions):
                self.left[:, number] = np.inf
            for each in exchanges:
                if each.line is None and {each.from_id, each.to_id} == border.ends:
                    self.flows[number] += np.multiply(each.sent_tenths, 1 if each.from_id == border.from_zone else -1)

    def share_line_sets(self, line_flows: dict[str, Floats]) -> None:
        for each in self._grid.line_sets:
            members = [(name, 1) for name in each.lines] + [(name, -1) for name in each.reversed_lines]
            factors = np.zeros(len(self._borders))
            flow = np.zeros(self._grid.periods)
            for name, direction in members:
                number, sign = self._places[name]
                factors[number] = sign * direction
                flow += direction * line_flows[name]
            self._share_both_ways(factors, flow, each.forward_mw, each.backward_mw)

    def share_zone_limits(self, publication: Publication | None) -> None:
        for zone in self._grid.zones:
            if zone.max_export_mw or zone.max_import_mw:
                position = publication.zones[zone.id].net_position_tenths if publication else [0] * self._grid.periods
                factors = self._exports([zone.id])[0]
                self._share_both_ways(factors, np.array(position, float), zone.max_export_mw, zone.max_import_mw)

    def share_regions(self, publication: Publication | None) -> None:
        for region in (each for each in self._grid.regions if each.constraints):
            ptdf = np.array([row.ptdf for row in region.constraints])
            periods = [row.period for row in region.constraints]
            margins = 10 * np.array([row.ram_mw for row in region.constraints])
            if publication:
                exports = np.array([publication.regions[region.id].exports_tenths[zone] for zone in region.zones])
                margins = margins - (ptdf * exports.T[periods]).sum(axis=1)
            inside = np.array([border.ends.issubset(region.zones) for border in self._borders])
            self._share(ptdf @ self._exports(region.zones) * inside, margins, periods)

    def _exports(self, zones: list[str]) -> Floats:
        """What a forward MW on each border adds to each zone's exports."""
        return np.array([[(b.from_zone == zone) - (b.to_zone == zone) for b in self._borders] for zone in zones], float)

    def _share_both_ways(self, factors: Floats, flow: Floats, up_mw: list[float], down_mw: list[float]) -> None:
        rows = np.tile(factors, (self._grid.periods, 1))
        periods = list(range(self._grid.periods))
        self._share(rows, self._limit(up_mw) - flow, periods)
        self._share(-rows, self._limit(down_mw) + flow, periods)

    def _share(self, factors: Floats, margins: Floats, periods: list[int]) -> None:
        """Each row says: its factors times the borders' further flows are at most its margin."""
        factors = factors * self.left.any(axis=(0, 2))
        rows, numbers = np.nonzero(factors)
        shares = np.maximum(margins, 0) / np.maximum(np.count_nonzero(factors, axis=1), 1)
        values = factors[rows, numbers]
        places = (values < 0).astype(int), numbers, np.array(periods)[rows]
        np.minimum.at(self.left, places, shares[rows] / np.abs(values))

    def _limit(self, mw: list[float]) -> Floats:
        return 10 * np.array(mw, float) if mw else np.full(self._grid.periods, np.inf)
