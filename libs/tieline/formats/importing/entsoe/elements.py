"""A market document's XML as values: texts, numbers, and the stretch of time for which each point holds."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from lxml import etree

from tieline.formats.importing.draft import FilePlace
from tieline.formats.importing.quarters import QUARTER, next_month, on_quarter
from tieline.text.files import FilePath
from tieline.text.spellings import parse_number, parse_time

Element = etree._Element

FIXED_BLOCKS = "A01"
VARIABLE_BLOCKS = "A03"
RESOLUTION_MINUTES = {"PT15M": 15, "PT30M": 30, "PT60M": 60, "PT1H": 60}
RESOLUTION_DAYS = {"P1D": 1, "P7D": 7, "P1W": 7}
RESOLUTION_MONTHS = {"P1M": 1, "P3M": 3, "P1Y": 12}
RESOLUTIONS = [*RESOLUTION_MINUTES, *RESOLUTION_DAYS, *RESOLUTION_MONTHS]
LONGEST_PERIOD = timedelta(days=3660)
DECLARATION = re.compile(r"\A<\?xml[^>]*\?>")
DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w.-]+)""", re.IGNORECASE)


class Stretch(NamedTuple):
    """The time for which one point holds."""

    start: datetime
    end: datetime
    minutes: int
    """The resolution, or 60 for a coarser one."""
    point: Element


def declared_encoding(data: bytes) -> str | None:
    """The encoding that an XML file declares.

    A declared Unicode encoding is left out: the bytes show that better than a line that editors do not update.
    """
    match = DECLARED_ENCODING.match(data)
    return match[1].decode() if match else None


def code(parent: Element, name: str) -> str:
    """The text of a child such as `timeInterval/start`, in capitals. Empty if there is none."""
    return wording(parent, name).upper()


def wording(parent: Element, name: str) -> str:
    """The text of a child as written."""
    return (parent.findtext("/".join(f"{{*}}{part}" for part in name.split("/"))) or "").strip()


class XmlFile:
    """A parsed document. Whatever is wrong in it is refused with its line."""

    def __init__(self, path: FilePath, text: str, market_timezone: str) -> None:
        self.path = path
        self.timezone = ZoneInfo(market_timezone)
        parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
        try:
            self.root = etree.fromstring(DECLARATION.sub("", text.lstrip()).encode(), parser)
        except etree.XMLSyntaxError as error:
            raise FilePlace(path).refuse("INVALID_XML", str(error).removesuffix(" (<string>, line 1)")) from None
        if self.root.getroottree().docinfo.internalDTD is not None:
            reason = "it has a DOCTYPE, which market documents never do; entities are off"
            raise FilePlace(path).refuse("INVALID_XML", reason)

    def place(self, element: Element) -> FilePlace:
        """Where the element stands."""
        return FilePlace(self.path, f"line {element.sourceline}")

    def required(self, parent: Element, name: str) -> str:
        """The code in a child that must be there."""
        if not (text := code(parent, name)):
            raise self.place(parent).refuse("MISSING_FIELD", f"this {etree.QName(parent).localname} has no {name}")
        return text

    def number(self, parent: Element, name: str) -> float:
        """The number in a child that must be there."""
        text = self.required(parent, name)
        try:
            return parse_number(text, None if "," in text else ".")
        except ValueError as error:
            raise self.place(parent).refuse("INVALID_NUMBER", f"{name}: {error}") from None

    def stretches(self, series: Element) -> Iterator[Stretch]:
        """Those of all points of a time series."""
        curve_type = code(series, "curveType") or FIXED_BLOCKS
        if curve_type not in (FIXED_BLOCKS, VARIABLE_BLOCKS):
            raise self.place(series).refuse("INVALID_VALUE", f"curve type {curve_type!r} is neither A01 nor A03")
        for period in series.iterfind("{*}Period"):
            start, end = (self._time(period, f"timeInterval/{name}") for name in ("start", "end"))
            if not start < end <= start + LONGEST_PERIOD:
                raise self.place(period).refuse("INVALID_TIME", "the period must end within ten years of its start")
            if (resolution := self.required(period, "resolution")) not in RESOLUTIONS:
                reason = f"resolution {resolution!r} is none of {', '.join(RESOLUTIONS)}"
                raise self.place(period).refuse("INVALID_VALUE", reason)
            points = self._points(period, start, end, resolution)
            positions = sorted(points)
            for index, position in enumerate(positions, 1):
                if curve_type == FIXED_BLOCKS:
                    stop = min(self._after(start, position, resolution), end)
                else:  # a value holds until the next point, and the last until the period ends
                    stop = self._after(start, positions[index] - 1, resolution) if index < len(positions) else end
                minutes = RESOLUTION_MINUTES.get(resolution, 60)
                yield Stretch(self._after(start, position - 1, resolution), stop, minutes, points[position])

    def _points(self, period: Element, start: datetime, end: datetime, resolution: str) -> dict[int, Element]:
        shortest_step = QUARTER if resolution in RESOLUTION_MINUTES else timedelta(hours=23)
        points: dict[int, Element] = {}
        for point in period.iterfind("{*}Point"):
            position = self.number(point, "position")
            plausible = 1 <= position <= (end - start) / shortest_step + 1 and not position % 1
            within = plausible and self._after(start, int(position) - 1, resolution) < end
            if not within or points.setdefault(int(position), point) is not point:
                reason = f"position {position:g} is given twice, or lies outside the period's time interval"
                raise self.place(point).refuse("INVALID_VALUE", reason)
        return points

    def _after(self, start: datetime, steps: int, resolution: str) -> datetime:
        """Days and months follow the wall clock, and shorter steps do not."""
        if resolution in RESOLUTION_MINUTES or not steps:
            return start + timedelta(minutes=steps * RESOLUTION_MINUTES.get(resolution, 0))
        local = start.astimezone(self.timezone)
        if resolution in RESOLUTION_DAYS:
            return (local + timedelta(days=steps * RESOLUTION_DAYS[resolution])).astimezone(UTC)
        # A month that begins at midnight further east begins on the evening before here.
        nearest_day = (local + timedelta(hours=12)).date()
        shift = next_month(nearest_day, steps * RESOLUTION_MONTHS[resolution]) - nearest_day
        return (local + shift).astimezone(UTC)

    def _time(self, parent: Element, name: str) -> datetime:
        try:
            time = parse_time(self.required(parent, name))
        except ValueError as error:
            raise self.place(parent).refuse("INVALID_TIME", str(error)) from None
        if not on_quarter(time):
            raise self.place(parent).refuse("INVALID_TIME", f"{time} is not on a quarter-hour")
        return time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC)
