"""Checks on the fields of a case that say which auction it is."""

from datetime import datetime
from typing import get_args

from tieline.auction.case import Case
from tieline.auction.validation.fields import MONEY, Findings
from tieline.errors import Refusal
from tieline.market.products import AuctionName

FORMAT_VERSION = 1
PERIOD_MINUTES = (15, 30, 60)
MAX_PERIODS = 100_000


def check_header(case: Case) -> list[Refusal]:
    """Checks the format version, the auction's name, its start and the PUN tolerance."""
    found = Findings("")
    if case.format_version != FORMAT_VERSION:
        reason = f"this release reads version {FORMAT_VERSION}, not {case.format_version!r}"
        found.refuse("UNKNOWN_FORMAT_VERSION", "format_version", reason)
    found.choice("auction", case.auction, get_args(AuctionName))
    if not isinstance(case.start, datetime):
        found.refuse("WRONG_TYPE", "start", f"{case.start!r} is not a date and time")
    elif case.start.utcoffset() is None:
        found.refuse("NO_TIME_ZONE", "start", f"{case.start.isoformat()} has no time zone; add Z if it is UTC")
    found.number("pun_tolerance", case.pun_tolerance, MONEY)
    return found.refusals


def check_periods(case: Case) -> list[Refusal]:
    """Why the case's periods are unsound. Nothing else can be judged until these pass."""
    found = Findings("")
    if found.whole("period_minutes", case.period_minutes):
        found.choice("period_minutes", case.period_minutes, PERIOD_MINUTES)
    if found.whole("periods", case.periods) and not 1 <= case.periods <= MAX_PERIODS:
        found.refuse("INVALID_VALUE", "periods", f"{case.periods} is not between 1 and {MAX_PERIODS:,}")
    return found.refusals
