"""Tables of storage orders: a row for each store, or for each stretch in which it has other limits."""

import math
from collections import defaultdict
from typing import NamedTuple

from tieline.auction.orders import StorageOrder
from tieline.formats.importing.draft import CaseDraft, FilePlace
from tieline.formats.importing.options import count
from tieline.formats.importing.plain.columns import CURRENCY, ZONE, check_currency
from tieline.formats.importing.plain.selection import AUCTION, STATUS
from tieline.formats.importing.plain.table import PlainTable
from tieline.formats.importing.source import Coverage
from tieline.formats.importing.timing import Span
from tieline.formats.importing.timing.columns import END, LAST_PERIOD
from tieline.formats.importing.zones import ZoneNames
from tieline.formats.tables import PRICE_UNITS, Column, Row


class StoreTerms(NamedTuple):
    """What all rows of one store agree on."""

    zone: str
    capacity_mwh: float
    initial_mwh: float
    charge_efficiency: float
    discharge_efficiency: float
    spread: float


class PlainStorage(PlainTable):
    """Rows with one id are one store. It neither buys nor sells in a period that has no row."""

    KIND = "a table of storage orders"
    HOLDS_ORDERS = True
    MAY_LAST_FOR_DAYS = True
    REQUIRED = (
        ZONE,
        Column("capacity", ("energy", "energy_capacity", "storage"), ("MWh",), ("mwh",)),
        Column("discharge", units=("MW",), fallbacks=("power", "mw")),
    )
    OPTIONAL = (
        Column("id", fallbacks=("name", "battery", "store")),
        Column("charge", units=("MW",)),
        Column("initial", units=("MWh",)),
        Column("efficiency", ("round_trip_efficiency",)),
        Column("charge_efficiency"),
        Column("discharge_efficiency"),
        Column("spread", units=PRICE_UNITS),
        *(LAST_PERIOD, END, CURRENCY, STATUS, AUCTION),
    )

    def coverage(self, zones: ZoneNames) -> Coverage:
        return {}

    def add_to(self, draft: CaseDraft) -> str:
        if not self.table.unit("capacity"):
            raise self.table.refuse("AMBIGUOUS_UNIT", "capacity", "it may be power or energy; head it 'capacity_mwh'")
        stores: dict[str | int, list[Span]] = defaultdict(list)
        for span in self.plain_spans(draft):
            if not (span.row.has("id") or self.holds_throughout):
                raise span.row.refuse("MISSING_VALUE", "id", "a store with periods needs an id, which joins its rows")
            stores[span.row.text("id", "") or span.row.line].append(span)
        for name, spans in stores.items():
            first = spans[0].row
            own_id = name if isinstance(name, str) else draft.free_id(f"{draft.zones.id(first.text('zone'))}-storage")
            draft.add_order(_store(own_id, spans, draft), min(span.minutes for span in spans), FilePlace.of(first))
        return f"{self.KIND}: {count(len(stores), 'store')}"


def _store(name: str, spans: list[Span], draft: CaseDraft) -> StorageOrder:
    terms = _terms(spans[0].row, draft)
    rows: dict[int, Row] = {}
    for row, quarters, _ in spans:
        if _terms(row, draft) != terms or rows.keys() & quarters:
            reason = f"the rows of store {name!r} must be for different times, and differ in nothing else but power"
            raise row.refuse("CONFLICTING_VALUES", "", reason)
        rows |= dict.fromkeys(quarters, row)
    by_quarter = [rows.get(quarter) for quarter in range(draft.day.quarters)]
    return StorageOrder(
        id=name,
        charge_mw=[
            row.number("charge" if "charge" in row.table else "discharge") if row else 0.0 for row in by_quarter
        ],
        discharge_mw=[row.number("discharge") if row else 0.0 for row in by_quarter],
        **terms._asdict(),
    )


def _terms(row: Row, draft: CaseDraft) -> StoreTerms:
    check_currency(row)
    if row.has("efficiency") and (row.has("charge_efficiency") or row.has("discharge_efficiency")):
        raise row.refuse("CONFLICTING_VALUES", "efficiency", "give it for the round trip or for each way, not both")
    each_way = math.sqrt(max(row.share("efficiency", 1.0), 0.0))
    return StoreTerms(
        zone=draft.zones.id(row.text("zone")),
        capacity_mwh=row.number("capacity"),
        initial_mwh=row.number("initial", 0.0),
        charge_efficiency=row.share("charge_efficiency", each_way),
        discharge_efficiency=row.share("discharge_efficiency", each_way),
        spread=row.number("spread", 0.0),
    )
