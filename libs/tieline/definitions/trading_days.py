"""The grid and the gates of continuous trading, as the settings give them."""

from datetime import date, datetime, timedelta

from tieline.continuous import AnnounceDay, Area, Border, Grid, Hub, to_ms, to_tenths
from tieline.definitions.auction import NOTICE
from tieline.market.calendar import market_day
from tieline.market.topology import ZoneBorder, hub_id
from tieline.settings.continuous_terms import AreaTerms, BorderTerms
from tieline.settings.file import Settings


def continuous_grid(settings: Settings) -> Grid:
    """The areas, borders and hubs of continuous trading."""
    terms, zones = settings.continuous, settings.area_zones
    areas = []
    for zone in settings.zones:
        for area in zone.area_ids:
            own = terms.areas.get(area, AreaTerms()).products
            areas.append(Area(area, zone.id, () if zone.virtual else terms.products if own is None else own))
    inner = {
        (link.from_area, link.to_area): None
        for link in settings.area_borders
        if zones[link.from_area] == zones[link.to_area]
    }
    borders = (*(_border(settings, border) for border in settings.borders), *(Border(*ends) for ends in inner))
    hubs = tuple(
        Hub(
            nemo.id,
            area,
            nemo.clearing_house or "",
            terms.shippers.get(hub_id(nemo.id, area), ""),
            terms.nemo_products.get(hub_id(nemo.id, area), terms.nemo_products.get(nemo.id, ())),
        )
        for nemo in settings.nemos
        for area in nemo.areas
    )
    return Grid(tuple(areas), borders, hubs, settings.timezone, terms.quotas)


def day_gates(settings: Settings, day: date) -> AnnounceDay:
    """The command that announces a delivery day's opening and closures."""
    terms = settings.continuous
    borders, areas = {}, {}
    for border in settings.borders:
        closures = [each for each in terms.borders.get(border.id, BorderTerms()).closures if each.from_day <= day]
        latest = max(closures, key=lambda each: each.from_day, default=None)
        borders[border.id] = latest.minutes if latest else terms.cross_zonal_closure_minutes
    for area in settings.area_zones:
        own = terms.areas.get(area, AreaTerms()).closure_minutes
        areas[area] = terms.closure_minutes if own is None else own
    opening = (to_ms(deadline.on(day, settings.timezone)) for deadline in (terms.opens, terms.cross_zonal_opens))
    return AnnounceDay(day, next(opening), next(opening), borders, areas)


def upcoming_days(settings: Settings, now: datetime) -> list[date]:
    """The delivery days that trade now, or are within their notice."""
    today = market_day(now, settings.timezone)
    opens = settings.continuous.opens
    days = (today + timedelta(days=ahead) for ahead in range(opens.days_before + 2))
    return [day for day in days if opens.on(day, settings.timezone) - NOTICE <= now]


def _border(settings: Settings, border: ZoneBorder) -> Border:
    """It lands on the first area border listed between its zones, or else on their first areas."""
    zones = settings.area_zones
    terms = settings.continuous.borders.get(border.id, BorderTerms())
    listed = [(link.from_area, link.to_area) for link in settings.area_borders]
    candidates = [pair for one, other in listed for pair in ((one, other), (other, one))]
    first_areas = {zone.id: zone.area_ids[0] for zone in settings.zones}
    ends = next(
        (pair for pair in candidates if (zones[pair[0]], zones[pair[1]]) == (border.from_zone, border.to_zone)),
        (first_areas[border.from_zone], first_areas[border.to_zone]),
    )
    ramp = None if border.ramp_mw_per_hour is None else int(border.ramp_mw_per_hour * 10 / 4)
    if terms.ramp_mw is not None:
        ramp = to_tenths(terms.ramp_mw)
    return Border(*ends, border.id, terms.cost, border.link is not None, ramp, terms.explicit)
