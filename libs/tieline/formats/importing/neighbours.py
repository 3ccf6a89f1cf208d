"""Zones outside the book that buy and sell at given prices, as far as their borders allow."""

import os
from collections.abc import Iterator
from statistics import fmean

from tieline.auction.network import Line
from tieline.auction.orders import Curve
from tieline.errors import InputError, Refusal
from tieline.formats.importing.draft import CaseDraft, FilePlace
from tieline.formats.importing.loading import load
from tieline.formats.importing.period_grid import PeriodGrid
from tieline.formats.importing.plain.prices import UNNAMED_ZONE
from tieline.formats.importing.recognition import recognise
from tieline.text.files import FilePath

SPARE_MW = 1.0
"""More than the borders can carry, so that the neighbour's own orders always set its price."""


def neighbour_curves(draft: CaseDraft, grid: PeriodGrid, lines: list[Line]) -> Iterator[Curve]:
    for spelling, given in draft.options.neighbours.items():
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


def _prices(draft: CaseDraft, grid: PeriodGrid, zone: str, given: FilePath | float) -> list[float]:
    if isinstance(given, int | float):
        return [draft.checked_price(float(given), FilePlace(f"neighbour {zone}"))] * len(grid.starts)
    sources = recognise([given], draft.options, draft.notes)
    if any(days and draft.day.date not in days for days in (source.days() for source in sources)):
        raise FilePlace(given).refuse("DIFFERENT_DAYS", f"it has no prices for {draft.day.date}")
    published = CaseDraft(draft.day, draft.options, draft.notes)
    published.order_minutes.add(grid.minutes)
    load(sources, published)
    name = zone if zone in published.prices else UNNAMED_ZONE
    if name not in published.prices:
        raise FilePlace(given).refuse("UNKNOWN_ZONE", f"it has no prices of {zone}")
    amounts = grid.amounts(published.price_series(name, grid.minutes), f"the price of {zone}")
    if any(min(quarters) < max(quarters) for quarters in amounts):
        draft.note("assumed", os.fspath(given), f"{zone} trades at the mean of its prices within each period")
    return [draft.checked_price(round(fmean(quarters), 6), FilePlace(given)) for quarters in amounts]


def _refuse(zone: str, reason: str) -> InputError:
    return InputError([Refusal("INVALID_NEIGHBOUR", zone, "", reason)])
