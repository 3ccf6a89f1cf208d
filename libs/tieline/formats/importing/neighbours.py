"""Zones outside the book that buy and sell at given prices, as far as their borders allow."""

from collections.abc import Iterator
from numbers import Real
from statistics import fmean

from tieline.auction.network import Line
from tieline.auction.orders import Curve
from tieline.errors import InputError, Refusal
from tieline.formats.importing.draft import CaseDraft, FilePlace
from tieline.formats.importing.loading import load, sources_on
from tieline.formats.importing.options import ImportOptions
from tieline.formats.importing.period_grid import PeriodGrid
from tieline.formats.importing.plain.prices import UNNAMED_ZONE
from tieline.formats.importing.recognition import Recognised
from tieline.formats.importing.source import Reading
from tieline.formats.importing.zones import ZoneNames

SPARE_MW = 1.0
"""More than the borders can carry, so that the neighbour's own orders always set its price."""


NeighbourPrices = dict[str, Recognised | float]
"""By zone as the user spells it."""


def read_neighbours(options: ImportOptions) -> NeighbourPrices:
    """Read each neighbour's prices, once for all days."""
    reading = Reading(options, ZoneNames(options.settings, options.neighbours), wants_prices=True)
    return {
        zone: float(given) if isinstance(given, int | float | Real) else Recognised(given, reading)
        for zone, given in options.neighbours.items()
    }


def neighbour_curves(
    neighbours: NeighbourPrices, draft: CaseDraft, grid: PeriodGrid, lines: list[Line]
) -> Iterator[Curve]:
    """A purchase and a sale for each neighbour and period."""
    for spelling, given in neighbours.items():
        zone = draft.zones.id(spelling)
        own = [line for line in lines if zone in (line.from_zone, line.to_zone)]
        if any(order.zone == zone for order in draft.orders.values()):
            raise _refuse(zone, "it has orders of its own in these files")
        if any(zone in hubs for hubs in draft.domains):
            raise _refuse(zone, "it lies in a flow-based region; give it orders in a table instead")
        if not own:
            raise _refuse(zone, "no file gives the capacity of its borders")
        for period, price in enumerate(_prices(draft, grid, zone, given)):
            mw = sum(max(abs(line.forward_mw[period]), abs(line.backward_mw[period])) for line in own) + SPARE_MW
            for side in ("buy", "sell"):
                yield Curve(
                    id=f"{zone}-{side}-{period}", zone=zone, side=side, period=period, mw=[round(mw, 6)], price=[price]
                )
        draft.note("assumed", "", f"{zone} buys and sells at the given prices, whatever the flow")


def _prices(draft: CaseDraft, grid: PeriodGrid, zone: str, given: Recognised | float) -> list[float]:
    if not isinstance(given, Recognised):
        return [draft.checked_price(given, FilePlace(f"neighbour {zone}"))] * len(grid.starts)
    place = FilePlace(given.sources[0].path)
    sources = sources_on(draft.day.date, given.sources)
    draft.notes += given.notes_on(sources)
    if not sources:
        raise place.refuse("DIFFERENT_DAYS", f"it has no prices for {draft.day.date}")
    published = CaseDraft(draft.day, draft.options, draft.notes)
    published.order_minutes.add(grid.minutes)
    load(sources, published)
    name = zone if zone in published.prices else UNNAMED_ZONE
    if name not in published.prices:
        raise place.refuse("UNKNOWN_ZONE", f"it has no prices of {zone}")
    amounts = grid.amounts(published.price_series(name, grid.minutes), f"the price of {zone}")
    if any(min(quarters) < max(quarters) for quarters in amounts):
        draft.note("assumed", place.path, f"{zone} trades at the mean of its prices within each period")
    return [draft.checked_price(round(fmean(quarters), 6), place) for quarters in amounts]


def _refuse(zone: str, reason: str) -> InputError:
    return InputError([Refusal("INVALID_NEIGHBOUR", zone, "", reason)])
