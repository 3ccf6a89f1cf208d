"""From the sources of one day to a checked case."""

from datetime import date

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.network import Zone
from tieline.auction.orders import Block, ComplexOrder, Curve, StorageOrder
from tieline.auction.validation import check_case
from tieline.errors import InputError, Refusal
from tieline.formats.importing.draft import CaseDraft
from tieline.formats.importing.henex import HenexBlocks, HenexCurves
from tieline.formats.importing.lines import build_lines
from tieline.formats.importing.loading import load
from tieline.formats.importing.neighbours import NeighbourPrices, neighbour_curves
from tieline.formats.importing.options import ImportOptions, Note
from tieline.formats.importing.period_grid import choose_grid
from tieline.formats.importing.quarters import QUARTER, DeliveryDay
from tieline.formats.importing.regions import build_regions
from tieline.formats.importing.source import Source


def assemble(
    day: date, sources: list[Source], neighbours: NeighbourPrices, options: ImportOptions, notes: list[Note]
) -> Case:
    """The case that these sources give for this day. What was read, assumed and dropped is added to `notes`."""
    draft = CaseDraft(DeliveryDay(day, options.settings.timezone), options, notes)
    load(sources, draft)
    case = _build(draft, neighbours)
    if refusals := check_case(case):
        raise InputError(_located(refusal, draft) for refusal in refusals)
    _check_zones_meet(draft, case)
    _note_loose_ends(sources, draft, case)
    return case


def _build(draft: CaseDraft, neighbours: NeighbourPrices) -> Case:
    grid = choose_grid(draft)
    orders = [grid.place(order) for order in draft.orders.values()]
    trading = {order.zone for order in orders} | set(map(draft.zones.id, draft.options.neighbours))
    regions = build_regions(draft, grid)
    lines = build_lines(draft, grid, regions, trading)
    orders += neighbour_curves(neighbours, draft, grid, lines)
    linked = {zone for line in lines for zone in (line.from_zone, line.to_zone)}
    for zone in linked & draft.fixed_net_positions.keys():
        reason = f"it fixes the net position of {zone}, so lines would count its exchanges twice; leave one of them out"
        raise draft.fixed_net_positions[zone].refuse("CONFLICTING_VALUES", reason)
    zones = [
        Zone(
            id=zone,
            min_price=draft.min_price,
            max_price=draft.max_price,
            period_minutes=minutes if (minutes := draft.zone_minutes.get(zone, 0)) > grid.minutes else None,
            virtual=draft.zones.virtual_hub(zone) is not None and zone not in trading,
        )
        for zone in sorted(trading | linked | {zone for region in regions for zone in region.zones})
    ]
    return Case(
        auction=draft.options.auction,
        start=draft.day.start + grid.starts.start * QUARTER,
        period_minutes=grid.minutes,
        periods=len(grid.starts),
        zones=zones,
        lines=lines,
        regions=regions,
        curves=[order for order in orders if isinstance(order, Curve)],
        blocks=[order for order in orders if isinstance(order, Block)],
        complex_orders=[order for order in orders if isinstance(order, ComplexOrder)],
        storage_orders=[order for order in orders if isinstance(order, StorageOrder)],
    )


def _located(refusal: Refusal, draft: CaseDraft) -> Refusal:
    place = draft.places.get(refusal.subject)
    return replace(refusal, reason=f"{place}: {refusal.reason}") if place else refusal


def _linked_zones(case: Case) -> set[str]:
    linked = {zone for line in case.lines for zone in (line.from_zone, line.to_zone)}
    return linked | {zone for region in case.regions for zone in region.zones}


def _check_zones_meet(draft: CaseDraft, case: Case) -> None:
    """One zone under two names has its orders under one and its borders under the other, and would lose them."""
    trading = {order.zone for order in case.orders()}
    networked = {zone for direction in draft.capacities for zone in direction}.union(*draft.domains)
    networked |= {hub.far_zone for hub in draft.virtual_hubs.values()} & trading
    networked -= draft.virtual_hubs.keys()
    idle = networked - trading
    for stranger in sorted(zone for zone in trading | networked if not draft.zones.known(zone)):
        if stranger in idle:
            suspects = {zone for zone in trading if draft.zones.may_mean(stranger, zone)} or trading - networked
        elif stranger not in networked:
            suspects = {zone for zone in trading | networked if draft.zones.may_mean(stranger, zone)} or idle
        else:
            continue
        if suspects:
            has, lacks = ("orders", "borders") if stranger in trading else ("borders", "orders")
            reason = (
                f"it is no known zone and has {has} but no {lacks}, which may stand under "
                f"{' or '.join(sorted(suspects))}; spell a zone the same everywhere. "
                "If it is another zone, give it a row of 0 MW"
            )
            raise InputError([Refusal("UNKNOWN_ZONE", stranger, "", reason)])


def _note_loose_ends(sources: list[Source], draft: CaseDraft, case: Case) -> None:
    if draft.options.min_price is None or draft.options.max_price is None:
        draft.note("assumed", "", f"price limits of {draft.min_price:g} and {draft.max_price:g} EUR/MWh")
    if strange := [zone.id for zone in case.zones if not zone.virtual and zone.id not in draft.zones.coupled]:
        draft.note("assumed", "", f"these are zones, although the settings lack them: {', '.join(strange)}")
    trading = {order.zone for order in case.orders()}
    if trading and (idle := [zone.id for zone in case.zones if zone.id not in trading and not zone.virtual]):
        draft.note("assumed", "", f"these zones have no orders, so their net position is 0: {', '.join(idle)}")
    if alone := sorted(trading - _linked_zones(case) - draft.fixed_net_positions.keys()):
        draft.note("assumed", "", f"these zones clear alone, as no file gives their borders: {', '.join(alone)}")
    for zone, place in draft.fixed_net_positions.items():
        draft.note("assumed", place.path, f"{zone} exports or imports its official net position at any price")
    kinds = set(map(type, sources))
    if HenexCurves in kinds and HenexBlocks not in kinds:
        draft.note("assumed", "", "no Greek block was matched, as HEnEx's BLKORDRs file is not given")
    prices = (value for zone in draft.prices.values() for series in zone.values() for value in series.values())
    for path in dict.fromkeys(value.place.path for value in prices):
        draft.note("dropped", path, "its prices, which are for `tieline compare` or --neighbour")
