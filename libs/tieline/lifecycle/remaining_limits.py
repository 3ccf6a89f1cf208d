"""What an auction leaves of its limits on net positions and line sets, for the stages after it.

They hold in continuous trading once the auction's flows are booked, and never loosen a limit that is there already. In
a day-ahead line set, a line stands for its whole border. Ramps on a net position or a line set are not carried over.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from tieline.auction.network import LineSet, Zone
from tieline.auction.published import Publication
from tieline.continuous import FlowLimit, SetLineSetLimit, SetNetPositionLimit
from tieline.continuous.units import MINUTE_MS
from tieline.continuous.validation import MAX_ID_LENGTH, MAX_QUANTITY_TENTHS
from tieline.definitions.auction import AuctionDefinition
from tieline.lifecycle.handover import HANDED_PREFIX
from tieline.lifecycle.network import Network, crosses
from tieline.market.calendar import to_ms
from tieline.optimisation.arrays import Ints

NOISE_TENTHS = 1e-6

_Run = tuple[int, int, int | None, int | None]
"""A start and an end, and what is left each way in between."""


def limits_left(
    definition: AuctionDefinition,
    network: Network,
    publication: Publication | None,
    sold_tenths: Mapping[str, Sequence[int]],
) -> list[FlowLimit]:
    """Without a publication nothing was coupled. `sold_tenths` are the forward flows of shadow auctions, by border."""
    limits: list[FlowLimit] = []
    for zone in network.zones:
        if zone.max_export_mw or zone.max_import_mw:
            limits += _zone_limits(definition, zone, publication, sold_tenths)
    for line_set in network.line_sets:
        if (line_set.forward_mw or line_set.backward_mw) and not line_set.id.startswith(HANDED_PREFIX):
            limits += _set_limits(definition, network, line_set, publication, sold_tenths)
    return limits


def _zone_limits(
    definition: AuctionDefinition, zone: Zone, publication: Publication | None, sold_tenths: Mapping[str, Sequence[int]]
) -> Iterator[SetNetPositionLimit]:
    factors = {b.id: (b.from_zone == zone.id) - (b.to_zone == zone.id) for b in definition.borders}
    position = _summed(definition, factors, sold_tenths)
    if publication and zone.id in publication.zones:
        position += publication.zones[zone.id].net_position_tenths
    for run in _runs(definition, position, zone.max_export_mw, zone.max_import_mw):
        yield SetNetPositionLimit(zone.id, *run)


def _set_limits(
    definition: AuctionDefinition,
    network: Network,
    line_set: LineSet,
    publication: Publication | None,
    sold_tenths: Mapping[str, Sequence[int]],
) -> Iterator[SetLineSetLimit]:
    """Later stages know only borders, so a line stands for its whole border."""
    directions = dict.fromkeys(line_set.lines, 1) | dict.fromkeys(line_set.reversed_lines, -1)
    factors = {
        border.id: directions[line.id] * (1 if line.from_zone == border.from_zone else -1)
        for line in network.lines
        if line.id in directions
        for border in definition.borders
        if crosses(line, border)
    }
    flow = _summed(definition, factors, sold_tenths)
    for name, line in publication.lines.items() if publication else ():
        flow += directions.get(name, 0) * np.subtract(line.forward_tenths, line.backward_tenths)
    forward, backward = (tuple(name for name, factor in factors.items() if factor == sign) for sign in (1, -1))
    for run in _runs(definition, flow, line_set.forward_mw, line_set.backward_mw) if factors else ():
        yield SetLineSetLimit(line_set.id[:MAX_ID_LENGTH], *run, borders=forward, reversed_borders=backward)


def _summed(definition: AuctionDefinition, factors: Mapping[str, int], flows: Mapping[str, Sequence[int]]) -> Ints:
    total = np.zeros(definition.periods, np.int64)
    for border, tenths in flows.items():
        total += factors.get(border, 0) * np.array(tenths, np.int64)
    return total


def _runs(definition: AuctionDefinition, used: Ints, up_mw: list[float], down_mw: list[float]) -> Iterator[_Run]:
    """Periods that leave the same are joined."""
    left = [(_left(up_mw, period, flow), _left(down_mw, period, -flow)) for period, flow in enumerate(used.tolist())]
    start_ms = to_ms(definition.start)
    for (up, down), periods in groupby(left):
        end_ms = start_ms + len(list(periods)) * definition.period_minutes * MINUTE_MS
        if (up, down) != (None, None):
            yield start_ms, end_ms, up, down
        start_ms = end_ms


def _left(limit_mw: list[float], period: int, used_tenths: int) -> int | None:
    """A limit beyond any quantity of continuous trading is none."""
    left = math.floor(limit_mw[period] * 10 + NOISE_TENTHS) - used_tenths if limit_mw else MAX_QUANTITY_TENTHS
    return None if left >= MAX_QUANTITY_TENTHS else max(left, -MAX_QUANTITY_TENTHS)
