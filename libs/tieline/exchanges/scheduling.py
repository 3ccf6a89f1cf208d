"""The three levels of scheduled exchanges, each derived from the one above."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from operator import attrgetter
from types import MappingProxyType

import numpy as np

from tieline.auction.case import Case
from tieline.auction.orders.base import SIGNS
from tieline.auction.published import Publication
from tieline.errors import InputError, Refusal, SolverError
from tieline.exchanges.areas import between_areas
from tieline.exchanges.hubs import between_hubs
from tieline.exchanges.layout import Hub, Layout, all_areas, all_hubs, check_layout, within_zones
from tieline.exchanges.money import congestion_income, exposures
from tieline.exchanges.schedule import ScheduledExchanges
from tieline.exchanges.transfers import as_level, unrouted
from tieline.exchanges.zones import inside_region, over_line
from tieline.optimisation.arrays import Ints

NO_LAYOUT = Layout()


def schedule_exchanges(
    case: Case,
    publication: Publication,
    layout: Layout = NO_LAYOUT,
    order_hubs: Mapping[str, str] = MappingProxyType({}),
) -> ScheduledExchanges:
    """Net positions and exchanges between zones, areas and hubs, for `round_result`'s publication of this case.

    `order_hubs` gives each order's hub, and may leave out orders in a zone that has only one. Parts of the layout
    outside the case's zones are ignored. Raises `InputError` if the rest does not fit.
    """
    zone_ids = [zone.id for zone in case.zones]
    layout = within_zones(layout, zone_ids)
    if refusals := check_layout(layout, zone_ids):
        raise InputError(refusals)
    areas = sorted(all_areas(layout, zone_ids), key=attrgetter("id"))
    zone_of = {area.id: area.zone for area in areas}
    hubs = sorted(all_hubs(layout, areas), key=attrgetter("id"))
    if refusals := list(_misplaced_lines(case, layout, zone_of)):
        raise InputError(refusals)

    zone_positions = {name: np.array(zone.net_position_tenths) for name, zone in publication.zones.items()}
    hub_positions = _hub_positions(case, publication, hubs, zone_of, order_hubs)
    area_positions = {a.id: np.sum([hub_positions[hub.id] for hub in hubs if hub.area == a.id], axis=0) for a in areas}
    zone_prices = {name: np.array(zone.price_cents) for name, zone in publication.zones.items()}
    hub_prices = {hub.id: zone_prices[zone_of[hub.area]] for hub in hubs}

    over_lines = {line.id: over_line(line, publication.lines[line.id]) for line in case.lines}
    inside_regions = {region.id: inside_region(region, publication.regions[region.id]) for region in case.regions}
    zone_transfers = [way for part in (over_lines, inside_regions) for name in sorted(part) for way in part[name]]
    area_transfers = between_areas(zone_transfers, areas, layout.area_borders, area_positions)
    hub_transfers = between_hubs(area_transfers, hubs, hub_positions, hub_prices)

    levels = [(zone_positions, zone_transfers), (area_positions, area_transfers), (hub_positions, hub_transfers)]
    if any(rest.any() for rest in chain.from_iterable(unrouted(*level).values() for level in levels)):
        raise SolverError("the scheduled exchanges do not add up to the net positions")
    zone_level, area_level, hub_level = (as_level(*level) for level in levels)
    return ScheduledExchanges(
        zones=zone_level,
        areas=area_level,
        hubs=hub_level,
        exposures=exposures(hub_transfers, {hub.id: hub.clearing_house for hub in hubs}, hub_prices, case.period_hours),
        congestion_income=congestion_income(case, over_lines, inside_regions, zone_prices),
    )


def _misplaced_lines(case: Case, layout: Layout, zone_of: Mapping[str, str]) -> Iterator[Refusal]:
    ends = {line.id: {line.from_zone, line.to_zone} for line in case.lines}
    for border in layout.area_borders:
        if border.line in ends and ends[border.line] != {zone_of[border.from_area], zone_of[border.to_area]}:
            reason = f"line {border.line!r} does not join the zones of these areas"
            yield Refusal("LINE_ON_OTHER_BORDER", f"{border.from_area}-{border.to_area}", "line", reason)


def _hub_positions(
    case: Case, publication: Publication, hubs: Sequence[Hub], zone_of: Mapping[str, str], order_hubs: Mapping[str, str]
) -> dict[str, Ints]:
    choices: dict[str, list[str]] = defaultdict(list)
    for hub in hubs:
        choices[zone_of[hub.area]].append(hub.id)
    positions = {hub.id: np.zeros(case.periods, np.int64) for hub in hubs}
    refusals = []
    for order in case.orders():
        own = choices[order.zone]
        hub_id = order_hubs.get(order.id, own[0] if len(own) == 1 else None)
        if hub_id is None:
            refusals.append(Refusal("MISSING_HUB", order.id, "hub", f"{order.zone!r} has several hubs: {own}"))
        elif hub_id not in own:
            refusals.append(Refusal("UNKNOWN_HUB", order.id, "hub", f"{order.zone!r} has no hub {hub_id!r}"))
        else:
            for side, execution in publication.executions_of(order).items():
                if volumes := execution.volume_tenths:
                    periods = slice(execution.period, execution.period + len(volumes))
                    positions[hub_id][periods] += SIGNS[side] * np.array(volumes)
    if refusals:
        raise InputError(refusals)
    return positions
