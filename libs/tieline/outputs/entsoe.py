"""ENTSO-E's publication (IEC 62325-451-3) and schedule (IEC 62325-451-2) documents.

A publication document holds one zone or one direction of a border, as on the Transparency Platform: readers such as
entsoe-py take all its series for one quantity.
"""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby
from typing import TYPE_CHECKING
from urllib.parse import quote

from lxml import etree

from tieline.auction.published import Publication
from tieline.errors import InputError, Refusal
from tieline.market.eic import EIC as EIC
from tieline.market.eic import eic_mistake

if TYPE_CHECKING:
    from tieline.exchanges.schedule import Exchange

Element = etree._Element

PUBLICATION = "urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3"
SCHEDULE = "urn:iec62325.351:tc57wg16:451-2:scheduledocument:5:2"
# The schemas demand parties. These stand in where no EIC was given, and cannot be taken for one.
NO_SENDER = "TIELINE"
NO_RECEIVER = "TSO"
REST_OF_THE_REGION = "REGION_CODE-----"

# From ENTSO-E's code lists.
PRICE_DOCUMENT = "A44"
ALLOCATION_RESULT = "A25"
FINALISED_SCHEDULE = "A09"
AREA_SCHEDULE = "A04"
SPOT_PRICE = "A62"
NET_POSITION = "B09"
EXTERNAL_TRADE = "A06"
MARKET_OPERATOR = "A11"
SYSTEM_OPERATOR = "A04"
DAILY_CONTRACT = "A01"
INTRADAY_CONTRACT = "A07"
DAY_AHEAD_PROCESS = "A01"
INTRADAY_INCREMENTAL_PROCESS = "A02"
EIC_SCHEME = "A01"
IMPLICIT_AUCTION = "A01"
DETAIL = "A01"
BY_AREA = "A01"
EVERY_POINT = "A01"
ACTIVE_POWER = "8716867000016"


def check_eics(zone_ids: Iterable[str], eics: Mapping[str, str], sender: str = "", receiver: str = "") -> None:
    """Raises `InputError` for a zone that has no EIC, and for any code that is not one."""
    codes = {(zone, "eic"): eics.get(zone, "") for zone in zone_ids}
    codes |= {("", field): code for field, code in (("sender", sender), ("receiver", receiver)) if code}
    refusals = [
        Refusal("INVALID_EIC", subject, field, f"{code!r} is not 16 capitals, digits and hyphens")
        if code
        else Refusal("MISSING_EIC", subject, field, "the zone has no EIC, which ENTSO-E documents need")
        for (subject, field), code in codes.items()
        if not EIC.fullmatch(code)
    ]
    if refusals:
        raise InputError(refusals)


def eic_warnings(documents: Iterable[bytes]) -> list[Refusal]:
    """One for each EIC in these documents whose check character shows a mistake."""
    path = f".//*[@codingScheme='{EIC_SCHEME}']"
    codes = {element.text or "" for xml in documents for element in etree.fromstring(xml).iterfind(path)}
    mistakes = map(eic_mistake, sorted(codes - {NO_SENDER, NO_RECEIVER, REST_OF_THE_REGION}))
    return [Refusal("EIC_CHECK_CHARACTER", "", "", mistake) for mistake in mistakes if mistake]


@dataclass(frozen=True)
class Documents:
    """Makes the ENTSO-E documents of one published result."""

    publication: Publication
    exchanges: "Sequence[Exchange]"
    """Between bidding zones."""
    eics: Mapping[str, str]
    created: datetime
    sender: str = ""
    receiver: str = ""
    revision: int = 1

    def of_zone(self, zone: str) -> dict[str, bytes]:
        """By file name: its prices, its net positions, its exchanges to each neighbour, and its schedule."""
        exports, imports = self._borders(zone)
        check_eics([zone, *exports], self.eics, self.sender, self.receiver)
        documents = {_name("prices", zone): self._prices(zone), _name("net-positions", zone): self._positions(zone)}
        documents |= {_name("exchanges", zone, to): self._exchange(zone, to, mw) for to, mw in exports.items()}
        if exports:
            documents[_name("schedule", zone)] = self._schedule(zone, exports, imports)
        return {name: etree.tostring(root, xml_declaration=True, encoding="UTF-8") for name, root in documents.items()}

    def _borders(self, zone: str) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
        """By neighbour: the tenths of a MW that leave the zone, and that arrive in it."""
        own = [each for each in self.exchanges if zone in (each.from_id, each.to_id)]
        neighbours = sorted({end for each in own for end in (each.from_id, each.to_id)} - {zone})

        def total(series: Iterable[list[int]]) -> list[int]:
            return [sum(values) for values in zip([0] * self.publication.periods, *series, strict=True)]

        return (
            {other: total(each.sent_tenths for each in own if each.to_id == other) for other in neighbours},
            {other: total(each.received_tenths for each in own if each.from_id == other) for other in neighbours},
        )

    def _prices(self, zone: str) -> Element:
        eic = self.eics[zone]
        root = self._publication_document(PRICE_DOCUMENT, eic)
        series = self._series(root, 1, SPOT_PRICE, eic, eic)
        self._period(series, 0, "price.amount", [f"{c / 100:.2f}" for c in self.publication.zones[zone].price_cents])
        return root

    def _positions(self, zone: str) -> Element:
        """Quantities carry no sign, so each run of exports or of imports is a series of its own."""
        eic = self.eics[zone]
        first = 0
        root = self._publication_document(ALLOCATION_RESULT, eic)
        runs = groupby(self.publication.zones[zone].net_position_tenths, lambda tenths: tenths < 0)
        for number, (importing, run) in enumerate(runs, 1):
            ends = (REST_OF_THE_REGION, eic) if importing else (eic, REST_OF_THE_REGION)
            quantities = _mw(map(abs, run))
            self._period(self._series(root, number, NET_POSITION, *ends), first, "quantity", quantities)
            first += len(quantities)
        return root

    def _exchange(self, zone: str, neighbour: str, tenths: list[int]) -> Element:
        ends = self.eics[zone], self.eics[neighbour]
        root = self._publication_document(FINALISED_SCHEDULE, *ends)
        self._period(self._series(root, 1, EXTERNAL_TRADE, *ends), 0, "quantity", _mw(tenths))
        return root

    def _schedule(self, zone: str, exports: dict[str, list[int]], imports: dict[str, list[int]]) -> Element:
        root = self._document(SCHEDULE, "Schedule_MarketDocument", AREA_SCHEDULE, self.eics[zone])
        _add(root, "process.processType", DAY_AHEAD_PROCESS if self._day_ahead else INTRADAY_INCREMENTAL_PROCESS)
        _add(root, "process.classificationType", DETAIL)
        self._parties_and_times(root, "schedule_Time_Period.timeInterval")
        _add(root, "domain.mRID", self.eics[zone], codingScheme=EIC_SCHEME)
        transfers = [(zone, other, tenths) for other, tenths in exports.items()]
        transfers += [(other, zone, tenths) for other, tenths in imports.items()]
        for number, (source, sink, tenths) in enumerate(transfers, 1):
            series = _add(root, "TimeSeries")
            _add(series, "mRID", str(number))
            _add(series, "version", str(self.revision))
            _add(series, "businessType", EXTERNAL_TRADE)
            _add(series, "product", ACTIVE_POWER)
            _add(series, "objectAggregation", BY_AREA)
            _domains(series, self.eics[source], self.eics[sink])
            _add(series, "marketAgreement.type", self._contract)
            _add(series, "measurement_Unit.name", "MAW")
            _add(series, "curveType", EVERY_POINT)
            self._period(series, 0, "quantity", _mw(tenths))
        return root

    @property
    def _day_ahead(self) -> bool:
        return self.publication.auction == "SDAC"

    @property
    def _contract(self) -> str:
        return DAILY_CONTRACT if self._day_ahead else INTRADAY_CONTRACT

    def _document(self, namespace: str, tag: str, kind: str, *domains: str) -> Element:
        root = etree.Element(f"{{{namespace}}}{tag}", nsmap={None: namespace})  # type: ignore[dict-item]
        # A revision keeps the id of the document that it replaces.
        identity = " ".join([self.publication.auction, self._time(0), kind, *domains])
        _add(root, "mRID", hashlib.sha256(identity.encode()).hexdigest()[:32])
        _add(root, "revisionNumber", str(self.revision))
        _add(root, "type", kind)
        return root

    def _publication_document(self, kind: str, *domains: str) -> Element:
        root = self._document(PUBLICATION, "Publication_MarketDocument", kind, *domains)
        self._parties_and_times(root, "period.timeInterval")
        return root

    def _parties_and_times(self, root: Element, interval_tag: str) -> None:
        _add(root, "sender_MarketParticipant.mRID", self.sender or NO_SENDER, codingScheme=EIC_SCHEME)
        _add(root, "sender_MarketParticipant.marketRole.type", MARKET_OPERATOR)
        _add(root, "receiver_MarketParticipant.mRID", self.receiver or NO_RECEIVER, codingScheme=EIC_SCHEME)
        _add(root, "receiver_MarketParticipant.marketRole.type", SYSTEM_OPERATOR)
        _add(root, "createdDateTime", f"{self.created.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}")
        self._interval(root, interval_tag, 0, self.publication.periods)

    def _series(self, root: Element, number: int, business: str, out_domain: str, in_domain: str) -> Element:
        series = _add(root, "TimeSeries")
        _add(series, "mRID", str(number))
        _add(series, "auction.type", IMPLICIT_AUCTION)
        _add(series, "businessType", business)
        _domains(series, out_domain, in_domain)
        _add(series, "contract_MarketAgreement.type", self._contract)
        if business == SPOT_PRICE:
            _add(series, "currency_Unit.name", "EUR")
            _add(series, "price_Measure_Unit.name", "MWH")
        else:
            _add(series, "quantity_Measure_Unit.name", "MAW")
        if not self._day_ahead:
            _add(series, "classificationSequence_AttributeInstanceComponent.position", self.publication.auction[-1])
        _add(series, "curveType", EVERY_POINT)
        return series

    def _period(self, series: Element, first: int, tag: str, values: list[str]) -> None:
        period = _add(series, "Period")
        self._interval(period, "timeInterval", first, first + len(values))
        _add(period, "resolution", f"PT{self.publication.period_minutes}M")
        for position, value in enumerate(values, 1):
            point = _add(period, "Point")
            _add(point, "position", str(position))
            _add(point, tag, value)

    def _interval(self, parent: Element, tag: str, first: int, end: int) -> None:
        interval = _add(parent, tag)
        _add(interval, "start", self._time(first))
        _add(interval, "end", self._time(end))

    def _time(self, period: int) -> str:
        time = self.publication.start.astimezone(UTC) + timedelta(minutes=period * self.publication.period_minutes)
        return f"{time:%Y-%m-%dT%H:%MZ}"


def _add(parent: Element, tag: str, text: str | None = None, **attributes: str) -> Element:
    element = etree.SubElement(parent, parent.tag[: parent.tag.index("}") + 1] + tag, attributes)
    element.text = text
    return element


def _domains(series: Element, out_domain: str, in_domain: str) -> None:
    _add(series, "in_Domain.mRID", in_domain, codingScheme=EIC_SCHEME)
    _add(series, "out_Domain.mRID", out_domain, codingScheme=EIC_SCHEME)


def _mw(tenths: Iterable[int]) -> list[str]:
    return [f"{value / 10:.1f}" for value in tenths]


def _name(kind: str, *zones: str) -> str:
    """A zone's id must not lead out of the folder, or run into the next one."""
    return ".".join([kind, *(quote(zone, safe="").replace(".", "%2E") for zone in zones), "xml"])
