"""Borders as files write them: FR>DE, FR -> DE-LU, or DK1_DE_LU."""

import re

from tieline.formats.importing.draft import Direction
from tieline.formats.importing.zones import ZoneNames

ARROW = re.compile(r"\s*(?:[-=]?>|\N{RIGHTWARDS ARROW})\s*|\s+to\s+")
JOINT = re.compile(r"\s*[-_/\N{EN DASH}]\s*")


def arrow_ends(text: str) -> Direction | None:
    """The two names on either side of an arrow, if the text has one."""
    ends = ARROW.split(text)
    return (ends[0], ends[1]) if len(ends) == 2 and all(ends) and "<" not in text else None


def border_ends(text: str, zones: ZoneNames) -> Direction | None:
    """The names of the zones that a border leads from and to. None unless the text has exactly one reading."""
    if ends := arrow_ends(text):
        return ends
    readings = [(text[: joint.start()], text[joint.end() :]) for joint in JOINT.finditer(text)]
    if len(readings) > 1:
        readings = [ends for ends in readings if all(map(zones.known, ends))]
    if len(readings) > 1:  # DK1_DE_LU leads to DE_LU, and not from the hub DK1_DE to the area LU
        readings = [ends for ends in readings if not any(map(zones.is_part, ends))]
    return readings[0] if len(readings) == 1 and all(readings[0]) and "<" not in text else None
