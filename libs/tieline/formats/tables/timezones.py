"""Time zones as headings, titles and cells name them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from tieline.text.spellings import AmbiguityError, DateOrder

# People write CET all year round, and mean the clock on the wall.
WALL_CLOCKS = {"CET": "Europe/Brussels", "CEST": "Europe/Brussels", "EET": "Europe/Athens", "WET": "Europe/Lisbon"}
WALL_CLOCK = re.compile(r"\b(CET|CEST|EET|WET)(?:[/_ ]?[CEW]EST)?\b", re.IGNORECASE)
UNIVERSAL = re.compile(r"\b(?:UTC|GMT)(?: ?([+-]) ?(0?\d|1[0-4])(?::?([0-5]\d))?)?\b", re.IGNORECASE)
PLACE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[A-Za-z_]+", re.IGNORECASE)
UNCLEAR = re.compile(r"\b(EEST|WEST|BST|MSK|TRT)\b")
DATE_PATTERN = re.compile(r"\b(dd?[-/.]mm?|mm?[-/.]dd?)[-/.]y", re.IGNORECASE)
NO_TIMEZONE = re.compile(r"[dmyhs]+|ddthh|iso|local|time|date|start|begin|beginning|from|market|delivery|number", re.I)
"""What a heading's brackets may hold in place of a time zone: the words of a pattern such as hh:mm, or a remark."""
REMARK_WORD = re.compile(r"[^\W\d_]+")


@lru_cache(maxsize=256)
def named_timezone(text: str) -> tzinfo | None:
    """The time zone that a text mentions, if any. Raises `AmbiguityError` for one that cannot be placed."""
    if place := PLACE.search(text):
        try:
            return ZoneInfo(place[0].title())
        except (KeyError, OSError):
            raise AmbiguityError(place[0]) from None
    if wall_clock := WALL_CLOCK.search(text):
        return ZoneInfo(WALL_CLOCKS[wall_clock[1].upper()])
    if universal := UNIVERSAL.search(text):
        sign, hours, minutes = universal.groups()
        shift = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
        return timezone(-shift if sign == "-" else shift) if shift else UTC
    if unclear := UNCLEAR.search(text):
        raise AmbiguityError(unclear[0])
    return None


def heading_timezone(remark: str) -> tzinfo | None:
    """The time zone in the brackets of a heading, where any word that is not understood may be one."""
    named = named_timezone(remark)
    if named is None and not all(map(NO_TIMEZONE.fullmatch, REMARK_WORD.findall(remark))):
        raise AmbiguityError(remark)
    return named


def heading_date_order(remark: str) -> DateOrder | None:
    """The order that a pattern such as dd/mm/yyyy states."""
    if pattern := DATE_PATTERN.search(remark):
        return "dmy" if pattern[1].lower().startswith("d") else "mdy"
    return None
