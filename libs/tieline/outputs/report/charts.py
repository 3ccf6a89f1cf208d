"""What the page's script draws from. Prices are in cents and power in tenths of a MW."""

from typing import Any

import numpy as np

from tieline.auction.orders import Side
from tieline.outputs.curves import Curves, thinned
from tieline.outputs.day import PublishedDay
from tieline.outputs.plots import tick_periods
from tieline.outputs.report.places import places
from tieline.outputs.storage import storage_schedules

CORNERS = 1_000_000
"""Shared among all curves, which keeps the page of a European day to a size that can be mailed."""
FEWEST_CORNERS = 40


def chart_data(day: PublishedDay) -> dict[str, Any]:
    """The zones with their curves, the borders and the storage orders, ready for JSON."""
    case = day.case
    curves = Curves(day)
    numbers = {zone.id: number for number, zone in enumerate(case.zones)}
    corners = max(CORNERS // max(2 * len(numbers) * case.periods, 1), FEWEST_CORNERS)

    def curve(zone: str, side: Side, period: int) -> dict[str, Any]:
        whole = curves.curve(zone, side, period)
        shown = thinned(whole, curves.clearing_mw(zone, period), corners)
        # Differences pack far better than the values.
        tenths, cents = (np.diff(np.rint(each), prepend=0).astype(int) for each in (shown.mw * 10, shown.price * 100))
        return {
            "tenths": tenths.tolist(),
            "cents": cents.tolist(),
            "given": round(whole.given_mw * 10),
            "thinned": len(shown.mw) < len(whole.mw),
        }

    zones = [
        {
            "id": name,
            "place": place,
            "price": (published := day.publication.zones[name]).price_cents,
            "bought": published.bought_tenths,
            "sold": published.sold_tenths,
            "sell": [curve(name, "sell", period) for period in range(case.periods)],
            "buy": [curve(name, "buy", period) for period in range(case.periods)],
        }
        for name, place in zip(numbers, places(list(numbers)), strict=True)
    ]
    unbordered = {region.id for region in case.regions if not region.borders}
    borders = [
        {
            "name": border.name,
            "from": numbers[border.from_zone],
            "to": numbers[border.to_zone],
            "notional": border.region in unbordered,
            "flow": border.flow_tenths,
            "congested": border.congested,
            "forward_mw": border.line.forward_mw if border.line else [],
            "backward_mw": border.line.backward_mw if border.line else [],
        }
        for border in day.borders
    ]
    stores = [
        {
            "name": each.order.id,
            "charge": each.charge_tenths,
            "discharge": each.discharge_tenths,
            "mwh": [each.order.initial_mwh, *each.stored_mwh],
        }
        for each in storage_schedules(day)
    ]
    return {"labels": day.labels, "tick": tick_periods(day), "zones": zones, "borders": borders, "stores": stores}
