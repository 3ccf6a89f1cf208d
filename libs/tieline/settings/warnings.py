"""Settings that a market can run on, but that depart from the methodologies or hold a mistyped EIC."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta

from tieline.market.calendar import MARKET_TIMEZONE, local_instant
from tieline.market.eic import LOOKS_LIKE_EIC, eic_mistake
from tieline.settings.checks import ANY_DAY
from tieline.settings.file import Settings
from tieline.settings.timetable import DailyAuction

LATEST_DAY_AHEAD_RESULTS = time(15, 30)
LONGEST_HALT_MINUTES = 15
LONGEST_INTRADAY_AUCTION_MINUTES = 30
NOTICE_DAYS = 21


def settings_warnings(settings: Settings) -> list[str]:
    """Each departure from the texts, in a sentence that names the key and the article, and each mistyped EIC."""
    found = [warning for auction in settings.auctions for warning in _timing(auction, settings.timezone)]
    return [*found, *_price_limits(settings), *mistyped_eics(settings)]


def mistyped_eics(settings: Settings) -> list[str]:
    """A sentence for each code that is no valid EIC. An id counts as one if it looks like one."""
    codes = [("operator_eic", settings.operator_eic), *((f"zone {zone.id}", zone.eic) for zone in settings.zones)]
    ids = {
        "zones": [name for zone in settings.zones for name in (zone.id, *zone.areas)],
        "nemos": [name for nemo in settings.nemos for name in (nemo.id, nemo.clearing_house or "")],
        "tsos": settings.tsos,
        "parties": [party.id for party in settings.parties],
    }
    codes += [(key, name) for key, names in ids.items() for name in names if LOOKS_LIKE_EIC.fullmatch(name)]
    return [f"{key}: {mistake}" for key, code in codes if code and (mistake := eic_mistake(code))]


def late_results_warning(delivery_day: date, last_deadline: datetime, timezone: str = MARKET_TIMEZONE) -> str:
    """A sentence if a day-ahead auction with this last deadline may end later than the texts allow, else nothing."""
    if last_deadline <= local_instant(delivery_day - timedelta(days=1), LATEST_DAY_AHEAD_RESULTS, timezone):
        return ""
    return (
        f"results may come after {LATEST_DAY_AHEAD_RESULTS:%H:%M} on the day before delivery "
        "(Algorithm methodology, Article 4(12))"
    )


def _timing(auction: DailyAuction, timezone: str) -> Iterator[str]:
    if auction.name == "SDAC":
        last_deadline = auction.closes.on(ANY_DAY, timezone) + timedelta(minutes=auction.last_deadline_minutes)
        if late := late_results_warning(ANY_DAY, last_deadline, timezone):
            yield f"SDAC: with these closes and last_deadline_minutes, {late}"
        return
    if auction.halt_minutes > LONGEST_HALT_MINUTES:
        yield f"{auction.name}: halt_minutes is over {LONGEST_HALT_MINUTES} (Algorithm methodology, Article 5(20))"
    if auction.preliminary_minutes > LONGEST_INTRADAY_AUCTION_MINUTES:
        yield (
            f"{auction.name}: preliminary_minutes is over {LONGEST_INTRADAY_AUCTION_MINUTES} "
            "(Algorithm methodology, Article 6(2))"
        )


def _price_limits(settings: Settings) -> Iterator[str]:
    limits: dict[str, tuple[float, float]] = {each.name: (each.min_price, each.max_price) for each in settings.auctions}
    day_ahead = limits.pop("SDAC", None)
    limits["continuous"] = settings.continuous.min_price, settings.continuous.max_price
    if len(set(limits.values())) > 1:
        listed = ", ".join(f"{name} {low:g} to {high:g}" for name, (low, high) in limits.items())
        yield f"the intraday price limits differ: {listed} (intraday price limits, Article 3)"
    for name, (low, high) in limits.items():
        if day_ahead and (low > day_ahead[0] or high < day_ahead[1]):
            yield f"{name}: min_price or max_price lies inside the day-ahead limits (intraday price limits, Article 4)"
    if settings.limit_rule.notice_days < NOTICE_DAYS:
        yield f"limit_rule: notice_days is under {NOTICE_DAYS} (intraday price limits, Article 4)"
