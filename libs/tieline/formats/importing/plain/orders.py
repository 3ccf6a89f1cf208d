"""Tables of orders, blocks and capacities that people fill in themselves."""

import re
from collections import Counter, defaultdict

from tieline.auction.orders import Block, Curve, Side
from tieline.formats.importing.draft import CaseDraft, FilePlace, Figure
from tieline.formats.importing.options import count
from tieline.formats.importing.plain.prices import CURRENCY, PRICE, ZONE, check_currency
from tieline.formats.importing.quarters import period_quarters
from tieline.formats.importing.table_source import Spans, TableSource
from tieline.formats.importing.timing import END
from tieline.formats.tables import POWER_UNITS, PRICE_UNITS, Column, Row

SIDES: dict[str, Side] = {
    "buy": "buy",
    "sell": "sell",
    "purchase": "buy",
    "sale": "sell",
    "demand": "buy",
    "supply": "sell",
}
LAST_PERIOD = Column("last_period")
UNIT = Column("unit")
POWER_OR_ENERGY = re.compile(r"[kmg]wh?", re.IGNORECASE)
"""A column called `unit` may as well name a power station."""
BLOCK_TERMS = (Column("min_ratio"), Column("parent"), Column("exclusive_group"))


class PlainTable(TableSource):
    usual_minutes: int | None = None
    """For rows that do not state theirs. All such tables of an import share it."""

    @property
    def needs_period_minutes(self) -> bool:
        return not self.timing.states_minutes()

    def plain_spans(self, draft: CaseDraft) -> Spans:
        if others := self.table.other_headings:
            draft.note("dropped", self.path, f"the unknown columns {', '.join(others)}")
        if any(row.has("unit") and not POWER_OR_ENERGY.fullmatch(row.text("unit")) for row in self.table):
            draft.note("dropped", self.path, "the names in the column 'unit'")
        if any(self._unit(row, name) == "MWh" for row in self.table for name in ("mw", "backward") if row.has(name)):
            draft.note("assumed", self.path, "its MWh are per period, and are converted to MW")
        return list(self.timing.spans(draft, self.usual_minutes))

    def mw(self, row: Row, name: str, minutes: int) -> float:
        unit = self._unit(row, name)
        if not unit and minutes != 60 and not row.text(name).upper().endswith("MW"):
            reason = f"in periods of {minutes} minutes MW and MWh differ; head the column 'mw' or 'mwh'"
            raise self.table.refuse("AMBIGUOUS_UNIT", name, reason)
        return row.number(name) * (60 // minutes if unit == "MWh" else 1)

    def _unit(self, row: Row, name: str) -> str:
        headed, own = self.table.unit(name), row.text("unit", "")
        if not POWER_OR_ENERGY.fullmatch(own):
            return headed
        unit = self.table.columns[name].known_unit(own)
        if unit is None or headed not in ("", unit):
            raise row.refuse("WRONG_UNIT", "unit", f"it is {own!r}, not {headed or 'MW or MWh'}")
        return unit


class PlainOrders(PlainTable):
    KIND = "a table of orders"
    REQUIRED = (ZONE, Column("side"), PRICE, Column("mw", ("mwh", "volume", "quantity"), POWER_UNITS))
    OPTIONAL = (
        Column("id", ("order", "order_id")),
        Column("price_end", units=PRICE_UNITS),
        Column("block", ("block_id",)),
        LAST_PERIOD,
        END,
        UNIT,
        CURRENCY,
        *BLOCK_TERMS,
    )

    def add_to(self, draft: CaseDraft) -> str:
        blocks: dict[str, Spans] = defaultdict(list)
        curves: dict[tuple[str, str, Side, int, int], list[Row]] = defaultdict(list)
        for row, quarters, minutes in self.plain_spans(draft):
            check_currency(row)
            if row.number("mw") < 0:
                raise row.refuse("INVALID_VALUE", "mw", "it is below 0; the side says whether an order buys or sells")
            if row.has("block"):
                blocks[row.text("block")].append((row, quarters, minutes))
                continue
            if term := next((term.name for term in BLOCK_TERMS if row.has(term.name)), None):
                raise row.refuse("MISSING_VALUE", "block", f"only a block has {term}; name it in the column 'block'")
            party = row.text("id", ""), draft.zones.id(row.text("zone")), row.choice("side", SIDES)
            for start in quarters[:: minutes // 15]:
                curves[*party, minutes, start * 15 // minutes + 1].append(row)
        uses = Counter(key[0] for key in curves)
        for (name, zone, side, minutes, period), rows in curves.items():
            own_id = name if name and uses[name] == 1 else _free_id(draft, f"{name or zone}-{side}-{period - 1}")
            curve = self._curve(own_id, zone, side, period_quarters(period, minutes), rows, draft)
            draft.add_order(curve, minutes, FilePlace.of(rows[0]))
        for name, spans in blocks.items():
            draft.add_order(self._block(name, spans, draft), min(span[2] for span in spans), FilePlace.of(spans[0][0]))
        parts = {"step": sum(map(len, curves.values())), "block": len(blocks)}
        return f"{self.KIND}: {', '.join(count(number, noun) for noun, number in parts.items() if number)}"

    def _curve(self, name: str, zone: str, side: Side, quarters: range, rows: list[Row], draft: CaseDraft) -> Curve:
        prices = [draft.checked_price(row.number("price"), FilePlace.of(row)) for row in rows]
        ends = [draft.checked_price(row.number("price_end", row.number("price")), FilePlace.of(row)) for row in rows]
        return Curve(
            id=name,
            zone=zone,
            side=side,
            period=quarters.start,
            length=len(quarters),
            mw=[self.mw(row, "mw", 15 * len(quarters)) for row in rows],
            price=prices,
            price_end=[] if ends == prices else ends,
        )

    def _block(self, name: str, spans: Spans, draft: CaseDraft) -> Block:
        first, mw = spans[0][0], dict[int, float]()
        terms = _block_terms(first, draft)
        for row, quarters, minutes in spans:
            for term, value in _block_terms(row, draft).items():
                if value != terms[term]:
                    reason = f"block {name!r} has another in row {first.line}; all its rows must agree"
                    raise row.refuse("CONFLICTING_VALUES", term, reason)
            if row.has("price_end"):
                raise row.refuse("INVALID_VALUE", "price_end", "a block has one price")
            if twice := mw.keys() & quarters:
                reason = f"block {name!r} already has a volume at {draft.day.clock(min(twice))}"
                raise row.refuse("CONFLICTING_VALUES", "period", reason)
            mw |= dict.fromkeys(quarters, self.mw(row, "mw", minutes))
        return Block(
            id=name,
            zone=draft.zones.id(first.text("zone")),
            side=first.choice("side", SIDES),
            price=draft.checked_price(first.number("price"), FilePlace.of(first)),
            period=min(mw),
            mw=[mw.get(quarter, 0.0) for quarter in range(min(mw), max(mw) + 1)],
            min_ratio=first.number("min_ratio", 1.0),
            parent=first.text("parent", "") or None,
            exclusive_group=first.text("exclusive_group", "") or None,
        )


class PlainCapacities(PlainTable):
    KIND = "a table of capacities"
    REQUIRED = (
        Column("from_zone", ("from",)),
        Column("to_zone", ("to",)),
        Column("mw", ("mwh", "capacity", "forward"), POWER_UNITS),
    )
    OPTIONAL = (Column("backward", units=POWER_UNITS), LAST_PERIOD, END, UNIT)

    def add_to(self, draft: CaseDraft) -> str:
        spans = self.plain_spans(draft)
        for row, quarters, minutes in spans:
            from_zone, to_zone = draft.zones.id(row.text("from_zone")), draft.zones.id(row.text("to_zone"))
            draft.add_capacity(from_zone, to_zone, quarters, Figure(self.mw(row, "mw", minutes), minutes, FilePlace.of(row)))
            if row.has("backward"):
                backward = Figure(self.mw(row, "backward", minutes), minutes, FilePlace.of(row))
                draft.add_capacity(to_zone, from_zone, quarters, backward)
        return f"{self.KIND}: {count(len(spans), 'row')}"


def share_minutes(tables: list[PlainTable], draft: CaseDraft) -> None:
    """A table of a few blocks cannot show its resolution, so the tables that leave it open take one together."""
    minutes, grounds = draft.options.period_minutes, ""
    if minutes is None and draft.order_minutes:
        minutes, grounds = min(draft.order_minutes), "as in the other orders"
    elif minutes is None:
        minutes = min(filter(None, (table.timing.shown_minutes(draft.day) for table in tables)), default=None)
        grounds = "as the tables' periods or times suggest"
    for table in tables:
        table.usual_minutes = minutes
        if not (minutes and grounds):
            continue
        own = table.timing.shown_minutes(draft.day)
        if own is None or own == minutes or not table.timing.fills(draft.day, own):
            draft.note("assumed", table.path, f"periods of {minutes} minutes, {grounds}")
        elif table.timing.time_column or own < minutes:
            table.usual_minutes = own
            draft.note("assumed", table.path, f"periods of {own} minutes, with which its rows fill the day")
        else:
            reason = (
                f"its periods may have {own} minutes and fill the day, or {minutes} as in the other tables; "
                "add a column 'minutes'"
            )
            raise table.table.refuse("UNKNOWN_PERIOD_LENGTH", "", reason)


def _block_terms(row: Row, draft: CaseDraft) -> dict[str, object]:
    return {
        "zone": draft.zones.id(row.text("zone")),
        "side": row.choice("side", SIDES),
        "price": row.number("price"),
        "min_ratio": row.number("min_ratio", 1.0),
        "parent": row.text("parent", ""),
        "exclusive_group": row.text("exclusive_group", ""),
    }


def _free_id(draft: CaseDraft, name: str) -> str:
    """Made-up ids may meet those of another file."""
    candidate, number = name, 1
    while candidate in draft.orders:
        number += 1
        candidate = f"{name}-{number}"
    return candidate
