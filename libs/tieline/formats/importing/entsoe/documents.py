"""Market documents with capacities or prices. One document may hold several auctions, borders and days."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date, timedelta
from functools import cached_property

from lxml import etree

from tieline.formats.importing.draft import CaseDraft, Direction, Figure, FilePlace
from tieline.formats.importing.entsoe.elements import Element, Stretch, XmlFile, code, wording
from tieline.formats.importing.quarters import QUARTER, days_covered
from tieline.formats.importing.source import Coverage, DayPrice, Reading, Source
from tieline.formats.importing.zones import ZoneNames
from tieline.text.files import FilePath

PRICE_DOCUMENT = "A44"
CAPACITY_DOCUMENTS = {"A31", "A61", "A93"}
CAPACITY_SERIES = {"A26", "A27", "A31"}
"""The business types of available, net transfer and offered capacity."""
UNSPECIFIC_SERIES = {"", "A25", "B06"}
"""No business type, general capacity information and DC link constraints: capacity, in a document of capacities."""
VOID_STATUSES = {"A09": "cancelled", "A13": "withdrawn"}
CONTRACT = "contract_MarketAgreement.type"
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
DAILY = "A01"
INTRADAY = "A07"
LONGER_CONTRACTS = {"A02": "weekly", "A03": "monthly", "A04": "yearly", "A05": "total", "A06": "long-term"}
YES = "A01"
UP = "A01"


class EntsoeDocument(Source):
    """One document."""

    def __init__(self, path: FilePath, text: str, reading: Reading) -> None:
        self.path = path
        self._file = XmlFile(path, text, reading.options.settings.timezone)
        root = self._file.root
        name = etree.QName(root).localname
        if name == "Acknowledgement_MarketDocument":
            reason = f"it is an acknowledgement without data, which says {wording(root, 'Reason/text')!r}"
            raise FilePlace(path).refuse("UNKNOWN_FORMAT", reason)
        if not name.endswith("_MarketDocument"):
            raise FilePlace(path).refuse("UNKNOWN_FORMAT", f"it is XML, but {name!r} is no ENTSO-E market document")
        if status := VOID_STATUSES.get(code(root, "docStatus/value")):
            raise FilePlace(path).refuse("INVALID_VALUE", f"its docStatus says that the document is {status}")
        self._type = code(root, "type")
        self._all_series = root.findall("{*}TimeSeries")
        self._stretches = {
            series: list(self._file.stretches(series)) for series in filter(self._is_wanted, self._all_series)
        }
        if not self._stretches:
            self.useless = f"this ENTSO-E document of type {self._type} holds neither capacities nor prices"

    def days(self) -> dict[date, bool]:
        return self._days

    def coverage(self, zones: ZoneNames) -> Coverage:
        days: dict[str, set[date | None]] = defaultdict(set)
        for series, stretches in self._stretches.items() if self._type != PRICE_DOCUMENT else ():
            from_zone, to_zone = self._direction(series, zones)
            days[f"the capacity from {from_zone} to {to_zone}"].update(*map(self._days_of, stretches))
        return days

    def day_prices(self, auctions: Collection[str]) -> Iterator[DayPrice]:
        if self._type != PRICE_DOCUMENT:
            yield from super().day_prices(auctions)
        for series, stretches in self._stretches.items():
            if any(_is_for(series, auction) for auction in auctions):
                self._check_units(series)
                zone = self._file.required(series, "in_Domain.mRID")
                for stretch in stretches:
                    price = self._file.number(stretch.point, "price.amount")
                    yield from (DayPrice(day, zone, price) for day in self._days_of(stretch))

    def add_to(self, draft: CaseDraft) -> str:
        if self.useless:
            draft.note("dropped", self.path, f"all of it, as {self.useless}")
            return f"ENTSO-E document of type {self._type}"
        if len(self._days) > 1:
            draft.note("dropped", self.path, "the points of other days")
        subjects: dict[str, None] = {}
        chosen = self._chosen(draft)
        for series, stretch in self._by_day.get(draft.day.date, []):
            if series not in chosen:
                continue
            quarters = draft.day.between(stretch.start, stretch.end)
            if self._type == PRICE_DOCUMENT:
                zone = draft.zones.id(self._file.required(series, "in_Domain.mRID"))
                draft.add_price(zone, quarters, self._figure(stretch, "price.amount"))
                subjects[f"prices of {zone}"] = None
            else:
                from_zone, to_zone = self._direction(series, draft.zones)
                cable = code(series, "connectingLine_RegisteredResource.mRID")
                draft.add_capacity(from_zone, to_zone, quarters, self._figure(stretch, "quantity"), cable)
                subjects[f"capacity from {from_zone} to {to_zone}"] = None
        return f"ENTSO-E document of type {self._type}: {', '.join(subjects)}"

    @cached_property
    def _days(self) -> dict[date, bool]:
        spans = {(stretch.start, stretch.end) for stretches in self._stretches.values() for stretch in stretches}
        times = (start + step * QUARTER for start, end in spans for step in range((end - start) // QUARTER))
        return days_covered(time.astimezone(self._file.timezone) for time in times)

    @cached_property
    def _by_day(self) -> dict[date, list[tuple[Element, Stretch]]]:
        by_day = defaultdict(list)
        for series, stretches in self._stretches.items():
            for stretch in stretches:
                for day in self._days_of(stretch):
                    by_day[day].append((series, stretch))
        return by_day

    def _days_of(self, stretch: Stretch) -> list[date]:
        first, last = (time.astimezone(self._file.timezone).date() for time in (stretch.start, stretch.end - QUARTER))
        return [first + timedelta(days=later) for later in range((last - first).days + 1)]

    def _is_wanted(self, series: Element) -> bool:
        """A document of capacities may also list what is allocated or nominated already."""
        wanted = CAPACITY_SERIES | UNSPECIFIC_SERIES if self._type in CAPACITY_DOCUMENTS else CAPACITY_SERIES
        has_wanted_type = self._type == PRICE_DOCUMENT or code(series, "businessType") in wanted
        return has_wanted_type and code(series, "cancelledTS") != YES

    def _chosen(self, draft: CaseDraft) -> set[Element]:
        """The day's series of the draft's auction. Where there are none, those of an earlier market stand in."""
        auction = draft.options.auction
        of_the_day = list(dict.fromkeys(series for series, _ in self._by_day.get(draft.day.date, [])))
        chosen = [series for series in of_the_day if _is_for(series, auction)]
        for contract, horizon in ({DAILY: "day-ahead"} | LONGER_CONTRACTS).items() if not chosen else ():
            chosen = [
                own for own in of_the_day if code(own, CONTRACT) in ("", contract) and code(own, SEQUENCE) in ("", "1")
            ]
            if chosen:
                draft.note("assumed", self.path, f"its {horizon} figures hold for {auction}, as it has no others")
                break
        if of_the_day and not chosen:
            first = of_the_day[0]
            marks = f"contract type {code(first, CONTRACT) or 'none'}, sequence {code(first, SEQUENCE) or 'none'}"
            reason = f"it is for another auction than {auction} ({marks}); --auction names it"
            raise self._file.place(first).refuse("UNKNOWN_AUCTION", reason)
        if others := len(self._all_series) - len(self._stretches) + len(of_the_day) - len(chosen):
            draft.note("dropped", self.path, f"{others} time series of other auctions or quantities")
        for series in chosen:
            self._check_units(series)
        return set(chosen)

    def _direction(self, series: Element, zones: ZoneNames) -> Direction:
        if code(series, "flowDirection.direction") not in ("", UP):
            reason = "its flowDirection leaves open which way the capacity leads"
            raise self._file.place(series).refuse("INVALID_VALUE", reason)
        from_name, to_name = (self._file.required(series, f"{end}_Domain.mRID") for end in ("out", "in"))
        return zones.id(from_name), zones.id(to_name)

    def _figure(self, stretch: Stretch, name: str) -> Figure:
        return Figure(self._file.number(stretch.point, name), stretch.minutes, self._file.place(stretch.point))

    def _check_units(self, series: Element) -> None:
        prices = self._type == PRICE_DOCUMENT
        for child in series:
            name = etree.QName(child).localname.lower()
            if name.endswith("_unit.name") and name.startswith(("currency", "price")) == prices:
                unit = (child.text or "").strip().upper()
                expected = "EUR" if name.startswith("currency") else "MWH" if prices else "MAW"
                if unit != expected:
                    raise self._file.place(child).refuse("WRONG_UNIT", f"the unit is {unit!r}, not {expected}")


def _is_for(series: Element, auction: str) -> bool:
    contract, sequence = (DAILY, "1") if auction == "SDAC" else (INTRADAY, auction[-1])
    return code(series, CONTRACT) in ("", contract) and code(series, SEQUENCE) in ("", sequence)
