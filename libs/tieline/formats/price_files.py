"""Each day's extreme prices, from whatever files `compare` reads."""

from collections.abc import Collection, Iterable
from datetime import date
from typing import NamedTuple

from tieline.errors import InputError, Refusal
from tieline.formats.importing.draft import FilePlace
from tieline.formats.importing.options import ImportOptions, Input
from tieline.formats.importing.plain.selection import INTRADAY_AUCTIONS
from tieline.formats.importing.recognition import Recognised
from tieline.formats.importing.source import Reading
from tieline.formats.importing.zones import ZoneNames
from tieline.formats.tables import Conventions
from tieline.market.price_limits import Extreme, Limit, beyond
from tieline.settings.file import Settings, load_settings


class DailyExtremes(NamedTuple):
    """The lowest and the highest price of each day, and how many prices there were."""

    by_limit: dict[Limit, dict[date, Extreme]]
    prices: int
    blank: int
    """Rows without a price."""
    excluded: int


def read_daily_extremes(
    path: "Input | Iterable[Input]",
    excluded_zones: Collection[str] = (),
    conventions: Conventions | None = None,
    *,
    intraday: bool = False,
    settings: Settings | None = None,
) -> DailyExtremes:
    """Each day's lowest and highest price among those that count for the day-ahead or the intraday price limits."""
    auctions = INTRADAY_AUCTIONS if intraday else {"SDAC"}
    settings = settings or load_settings()
    options = ImportOptions(
        auction="IDA1" if intraday else "SDAC", conventions=conventions or Conventions(), settings=settings
    )
    zones = ZoneNames(settings)
    sources = Recognised(path, Reading(options, zones, wants_prices=True)).sources
    left_out = {zones.id(zone): zone for zone in excluded_zones}
    by_limit: dict[Limit, dict[date, Extreme]] = {"min": {}, "max": {}}
    seen_zones = set()
    prices = 0
    blank = 0
    excluded = 0
    for found in (found for source in sources for found in source.day_prices(auctions)):
        zone = zones.id(found.zone)
        seen_zones.add(zone)
        coupled = not zones.is_uncoupled(zone) if found.coupled is None else found.coupled
        if found.price is None:
            blank += 1
        elif zone in left_out or not (coupled and found.traded):
            excluded += 1
        else:
            prices += 1
            for limit, extremes in by_limit.items():
                if found.day not in extremes or beyond(limit, found.price, extremes[found.day].price):
                    extremes[found.day] = Extreme(found.price, zones.known(found.zone) or found.zone)
    if unknown := left_out.keys() - seen_zones:
        raise InputError([Refusal("UNKNOWN_ZONE", left_out[min(unknown)], "", "no price is of this excluded zone")])
    if not prices and not excluded:
        reason = f"there are no prices of {'an intraday' if intraday else 'the day-ahead'} auction; see --intraday"
        raise FilePlace(sources[0].path).refuse("EMPTY_TABLE", reason)
    return DailyExtremes(by_limit, prices, blank, excluded)
