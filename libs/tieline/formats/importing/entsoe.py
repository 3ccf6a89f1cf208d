"""ENTSO-E market documents with capacities or prices."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from lxml import etree

from tieline.formats.importing.draft import CaseDraft, Figure, FilePlace
from tieline.formats.importing.options import ImportOptions
from tieline.formats.importing.quarters import QUARTER, days_covered, on_quarter
from tieline.formats.importing.source import Source
from tieline.text.files import FilePath
from tieline.text.spellings import parse_number, parse_time

Element = etree._Element

PRICE_DOCUMENT = "A44"
CAPACITY_DOCUMENTS = {"A31", "A61", "A93"}
CAPACITY_SERIES = {"A26", "A27", "A31"}
"""The business types of available, net transfer and offered capacity."""
UNSPECIFIC_SERIES = {"", "A25", "B06"}
"""No business type, general capacity information and DC link constraints: capacity, in a document of capacities."""
DAILY, INTRADAY = "A01", "A07"
FIXED_BLOCKS, VARIABLE_BLOCKS = "A01", "A03"
RESOLUTIONS = {"PT15M": 15, "PT30M": 30, "PT60M": 60, "PT1H": 60, "P1D": 1440}
LONGEST_PERIOD = timedelta(days=3660)
DECLARATION = re.compile(r"\A<\?xml[^>]*\?>")
DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w.-]+)""", re.IGNORECASE)


class Stretch(NamedTuple):
    start: datetime
    end: datetime
    minutes: int
    point: Element


def declared_encoding(data: bytes) -> str | None:
    """A declared Unicode encoding is left out: the bytes show that better than a line that editors do not update."""
    match = DECLARED_ENCODING.match(data)
    return match[1].decode() if match else None


class EntsoeDocument(Source):
    def __init__(self, path: FilePath, text: str, options: ImportOptions) -> None:
        self.path, self._timezone = path, ZoneInfo(options.settings.timezone)
        self._root = _parse(path, text)
        name = etree.QName(self._root).localname
        if name == "Acknowledgement_MarketDocument":
            reason = f"it is an acknowledgement without data, which says {_text(self._root, 'Reason/text')!r}"
            raise FilePlace(path).refuse("UNKNOWN_FORMAT", reason)
        if not name.endswith("_MarketDocument"):
            raise FilePlace(path).refuse("UNKNOWN_FORMAT", f"it is XML, but {name!r} is no ENTSO-E market document")
        self._type = _text(self._root, "type")
        self._series = [series for series in self._root.iterfind("{*}TimeSeries") if self._is_wanted(series)]
        if not self._series:
            self.useless = f"this ENTSO-E document of type {self._type} holds neither capacities nor prices"
        self._stretches = {series: list(self._read_stretches(series)) for series in self._series}

    def days(self) -> dict[date, bool]:
        spans = {(stretch.start, stretch.end) for stretches in self._stretches.values() for stretch in stretches}
        times = (start + step * QUARTER for start, end in spans for step in range((end - start) // QUARTER))
        return days_covered(time.astimezone(self._timezone) for time in times)

    def add_to(self, draft: CaseDraft) -> str:
        if self.useless:
            draft.note("dropped", self.path, f"all of it, as {self.useless}")
            return f"ENTSO-E document of type {self._type}"
        subjects: dict[str, None] = {}
        for series in self._chosen(draft):
            self._check_units(series)
            to_zone = self._zone(series, "in_Domain.mRID", draft)
            from_zone = to_zone if self._type == PRICE_DOCUMENT else self._zone(series, "out_Domain.mRID", draft)
            for start, end, minutes, point in self._stretches[series]:
                if start < draft.day.start or end > draft.day.end:
                    draft.note("dropped", self.path, "the points of other days")
                if not (quarters := draft.day.between(start, end)):
                    continue
                if self._type == PRICE_DOCUMENT:
                    value = Figure(self._number(point, "price.amount"), min(minutes, 60), self._place(point))
                    draft.add_price(to_zone, quarters, value)
                    subjects[f"prices of {to_zone}"] = None
                else:
                    value = Figure(self._number(point, "quantity"), min(minutes, 60), self._place(point))
                    draft.add_capacity(from_zone, to_zone, quarters, value)
                    subjects[f"capacity from {from_zone} to {to_zone}"] = None
        return f"ENTSO-E document of type {self._type}: {', '.join(subjects)}"

    def _is_wanted(self, series: Element) -> bool:
        """A document of capacities may also list what is allocated or nominated already."""
        wanted = CAPACITY_SERIES | UNSPECIFIC_SERIES if self._type in CAPACITY_DOCUMENTS else CAPACITY_SERIES
        return self._type == PRICE_DOCUMENT or _text(series, "businessType") in wanted

    def _chosen(self, draft: CaseDraft) -> list[Element]:
        """One document may hold several auctions of the same hours."""
        auction, chosen = draft.options.auction, self._series
        marks = {
            "contract_MarketAgreement.type": DAILY if auction == "SDAC" else INTRADAY,
            "classificationSequence_AttributeInstanceComponent.position": "1" if auction == "SDAC" else auction[-1],
        }
        for name, wanted in marks.items():
            if own := [series for series in chosen if _text(series, name) in ("", wanted)]:
                chosen = own
            else:
                found = f"its {name} is {_text(chosen[0], name)}, not {wanted}"
                draft.note("assumed", self.path, f"it is for {auction}, although it names another auction: {found}")
        if others := len(self._root.findall("{*}TimeSeries")) - len(chosen):
            draft.note("dropped", self.path, f"{others} time series of other auctions or quantities")
        return chosen

    def _zone(self, series: Element, name: str, draft: CaseDraft) -> str:
        return draft.zones.id(self._required(series, name))

    def _check_units(self, series: Element) -> None:
        prices = self._type == PRICE_DOCUMENT
        for child in series:
            name, unit = etree.QName(child).localname.lower(), (child.text or "").strip().upper()
            if name.endswith("_unit.name") and name.startswith(("currency", "price")) == prices:
                expected = "EUR" if name.startswith("currency") else "MWH" if prices else "MAW"
                if unit != expected:
                    raise self._place(child).refuse("WRONG_UNIT", f"the unit is {unit!r}, not {expected}")

    def _read_stretches(self, series: Element) -> Iterator[Stretch]:
        curve_type = _text(series, "curveType") or FIXED_BLOCKS
        if curve_type not in (FIXED_BLOCKS, VARIABLE_BLOCKS):
            raise self._place(series).refuse("INVALID_VALUE", f"curve type {curve_type!r} is neither A01 nor A03")
        for period in series.iterfind("{*}Period"):
            start, end = (self._time(period, f"timeInterval/{name}") for name in ("start", "end"))
            if not start < end <= start + LONGEST_PERIOD:
                raise self._place(period).refuse("INVALID_TIME", "the period must end within ten years of its start")
            if (minutes := RESOLUTIONS.get(resolution := self._required(period, "resolution"))) is None:
                reason = f"resolution {resolution!r} is none of {', '.join(RESOLUTIONS)}"
                raise self._place(period).refuse("INVALID_VALUE", reason)
            points: dict[int, Element] = {}
            for point in period.iterfind("{*}Point"):
                position = self._number(point, "position")
                within = 1 <= position <= (end - start) / QUARTER and self._after(start, position - 1, minutes) < end
                if not within or position % 1 or points.setdefault(int(position), point) is not point:
                    reason = f"position {position:g} is given twice, or lies outside the period's time interval"
                    raise self._place(point).refuse("INVALID_VALUE", reason)
            positions = sorted(points)
            for index, first in enumerate(positions, 1):
                if curve_type == FIXED_BLOCKS:
                    stop = min(self._after(start, first, minutes), end)
                else:  # a value holds until the next point, and the last until the period ends
                    stop = self._after(start, positions[index] - 1, minutes) if index < len(positions) else end
                yield Stretch(self._after(start, first - 1, minutes), stop, minutes, points[first])

    def _after(self, start: datetime, steps: float, minutes: int) -> datetime:
        """Days follow the wall clock, and shorter steps do not."""
        origin = start.astimezone(self._timezone) if minutes == RESOLUTIONS["P1D"] else start
        return (origin + timedelta(minutes=steps * minutes)).astimezone(UTC)

    def _time(self, parent: Element, name: str) -> datetime:
        try:
            time = parse_time(self._required(parent, name))
        except ValueError as error:
            raise self._place(parent).refuse("INVALID_TIME", str(error)) from None
        if not on_quarter(time):
            raise self._place(parent).refuse("INVALID_TIME", f"{time} is not on a quarter-hour")
        return time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC)

    def _number(self, parent: Element, name: str) -> float:
        text = self._required(parent, name)
        try:
            return parse_number(text, None if "," in text else ".")
        except ValueError as error:
            raise self._place(parent).refuse("INVALID_NUMBER", f"{name}: {error}") from None

    def _required(self, parent: Element, name: str) -> str:
        if not (text := _text(parent, name)):
            raise self._place(parent).refuse("MISSING_FIELD", f"this {etree.QName(parent).localname} has no {name}")
        return text

    def _place(self, element: Element) -> FilePlace:
        return FilePlace(self.path, f"line {element.sourceline}")


def _text(parent: Element, name: str) -> str:
    text = (parent.findtext("/".join(f"{{*}}{part}" for part in name.split("/"))) or "").strip()
    return text if name == "Reason/text" else text.upper()


def _parse(path: FilePath, text: str) -> Element:
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
    try:
        root = etree.fromstring(DECLARATION.sub("", text.lstrip()).encode(), parser)
    except etree.XMLSyntaxError as error:
        raise FilePlace(path).refuse("INVALID_XML", str(error).removesuffix(" (<string>, line 1)")) from None
    if root.getroottree().docinfo.internalDTD is not None:
        raise FilePlace(path).refuse(
            "INVALID_XML", "it has a DOCTYPE, which market documents never do; entities are off"
        )
    return root
