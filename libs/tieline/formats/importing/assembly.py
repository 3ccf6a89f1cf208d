"""From files to one checked case."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.network import Zone
from tieline.auction.orders import Block, ComplexOrder, Curve
from tieline.auction.validation import check_case
from tieline.errors import InputError, Refusal
from tieline.formats.importing.draft import CaseDraft
from tieline.formats.importing.henex import HenexBlocks, HenexCurves
from tieline.formats.importing.lines import build_lines, build_regions
from tieline.formats.importing.loading import choose_day, load
from tieline.formats.importing.neighbours import neighbour_curves
from tieline.formats.importing.options import ImportOptions, Note
from tieline.formats.importing.period_grid import choose_grid
from tieline.formats.importing.quarters import QUARTER, DeliveryDay
from tieline.formats.importing.recognition import recognise
from tieline.formats.importing.source import Source
from tieline.formats.importing.zones import ALEGRO_HUBS
from tieline.text.files import FilePath


class Imported(NamedTuple):
    case: Case
    notes: list[Note]
    """What was read, assumed and dropped."""


def import_case(paths: FilePath | Sequence[FilePath], options: ImportOptions | None = None) -> Imported:
    """Merge the files of one delivery day. Raises `InputError` for whatever cannot be read for certain."""
    options, notes = options or ImportOptions(), list[Note]()
    sources = recognise(paths, options, notes)
    if (day := choose_day(sources, options, notes)) is None:
        raise InputError([Refusal("UNKNOWN_DAY", "", "", "no file names the delivery day; give --day")])
    draft = CaseDraft(DeliveryDay(day, options.settings.timezone), options, notes)
    load(sources, draft)
    case = _build(draft)
    if refusals := check_case(case):
        raise InputError(_located(refusal, draft) for refusal in refusals)
    _note_loose_ends(sources, draft, case)
    return Imported(case, notes)


def _build(draft: CaseDraft) -> Case:
    grid = choose_grid(draft)
    orders = [grid.place(order) for order in draft.orders.values()]
    trading = {order.zone for order in orders} | set(map(draft.zones.id, draft.options.neighbours))
    regions = build_regions(draft, grid)
    lines = build_lines(draft, grid, regions, trading)
    orders += neighbour_curves(draft, grid, lines)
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
            virtual=zone in ALEGRO_HUBS and zone not in trading,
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
    )


def _located(refusal: Refusal, draft: CaseDraft) -> Refusal:
    place = draft.places.get(refusal.subject)
    return replace(refusal, reason=f"{place}: {refusal.reason}") if place else refusal


def _note_loose_ends(sources: list[Source], draft: CaseDraft, case: Case) -> None:
    if draft.options.min_price is None or draft.options.max_price is None:
        draft.note("assumed", "", f"price limits of {draft.min_price:g} and {draft.max_price:g} EUR/MWh")
    if strange := [zone.id for zone in case.zones if not zone.virtual and not draft.zones.known(zone.id)]:
        draft.note("assumed", "", f"these are zones, although the settings lack them: {', '.join(strange)}")
    trading = {order.zone for order in case.orders()}
    if trading and (idle := [zone.id for zone in case.zones if zone.id not in trading and not zone.virtual]):
        draft.note("assumed", "", f"these zones have no orders, so their net position is 0: {', '.join(idle)}")
    linked = {zone for line in case.lines for zone in (line.from_zone, line.to_zone)}
    linked |= {zone for region in case.regions for zone in region.zones} | draft.fixed_net_positions.keys()
    if alone := sorted(trading - linked):
        draft.note("assumed", "", f"these zones clear alone, as no file gives their borders: {', '.join(alone)}")
    for zone, place in draft.fixed_net_positions.items():
        draft.note("assumed", place.path, f"{zone} exports or imports its official net position at any price")
    kinds = set(map(type, sources))
    if HenexCurves in kinds and HenexBlocks not in kinds:
        draft.note("assumed", "", "no Greek block was matched, as HEnEx's BLKORDRs file is not given")
    prices = (value for zone in draft.prices.values() for series in zone.values() for value in series.values())
    for path in dict.fromkeys(value.place.path for value in prices):
        draft.note("dropped", path, "its prices, which are for `tieline compare` or --neighbour")
