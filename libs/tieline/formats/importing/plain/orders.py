"""Tables of orders: a row for each step of a curve, or for each stretch of a block."""

from collections import Counter, defaultdict
from datetime import date
from typing import NamedTuple

from tieline.auction.orders import Block, Curve, Side
from tieline.formats.importing.draft import CaseDraft, FilePlace
from tieline.formats.importing.options import count
from tieline.formats.importing.plain.blocks import BLOCK_COLUMNS, BlockNames, BlockTerms, block_term
from tieline.formats.importing.plain.columns import CURRENCY, PRICE, UNIT, ZONE, check_currency
from tieline.formats.importing.plain.selection import AUCTION, STATUS
from tieline.formats.importing.plain.table import PlainTable
from tieline.formats.importing.quarters import period_quarters
from tieline.formats.importing.source import Coverage, Reading
from tieline.formats.importing.timing import Span
from tieline.formats.importing.timing.columns import END, LAST_PERIOD
from tieline.formats.importing.zones import ZoneNames
from tieline.formats.tables import POWER_UNITS, PRICE_UNITS, Column, Row, Table
from tieline.text.spellings import fold

BUYING = ("buy", "bid", "b", "purchase", "demand", "kauf", "achat", "compra", "acquisto")
SELLING = ("sell", "ask", "s", "offer", "off", "sale", "supply", "verkauf", "vente", "venta", "vendita")
SIDES: dict[str, Side] = {
    "buy": "buy",
    "sell": "sell",
    **dict.fromkeys(BUYING, "buy"),
    **dict.fromkeys(SELLING, "sell"),
}
SIDE = Column(
    "side",
    fallbacks=(
        *("buy_sell", "sell_buy", "buy_or_sell", "bid_ask", "ask_bid", "bid_offer", "b_s", "purchase_sale"),
        *("sale_purchase", "supply_demand", "demand_supply", "order_side", "direction", "purpose", "type"),
        *("order_type", "bid_type"),
    ),
)
VOLUME = Column(
    "mw",
    ("mwh", "volume", "quantity"),
    POWER_UNITS,
    (
        "qty",
        "vol",
        "bid_volume",
        "bid_quantity",
        "order_volume",
        "order_quantity",
        "power",
        "energy",
        "amount",
        "menge",
    ),
)


class CurveKey(NamedTuple):
    """What the steps of one curve have in common."""

    name: str
    zone: str
    side: Side
    minutes: int
    period: int


class PlainOrders(PlainTable):
    """Curves and blocks."""

    KIND = "a table of orders"
    HOLDS_ORDERS = True
    MAY_LAST_FOR_DAYS = True
    REQUIRED = (ZONE, SIDE, PRICE, VOLUME)
    OPTIONAL = (
        Column("id", ("order", "order_id"), fallbacks=("bid_id",)),
        Column("price_end", units=PRICE_UNITS, fallbacks=("end_price",)),
        LAST_PERIOD,
        END,
        UNIT,
        CURRENCY,
        STATUS,
        AUCTION,
        *BLOCK_COLUMNS,
    )

    def __init__(self, table: Table, reading: Reading) -> None:
        self._block_names = BlockNames(table)
        super().__init__(table, reading)

    def coverage(self, zones: ZoneNames) -> Coverage:
        days: dict[str, set[date | None]] = defaultdict(set)
        for day, rows in self.timing.rows_by_day.items():
            for zone, side in {(row.text("zone", ""), row.text("side", "")) for row in rows}:
                if zone and fold(side) in SIDES:
                    days[f"the {SIDES[fold(side)]} orders of {zones.id(zone)}"].add(day)
        return days

    def add_to(self, draft: CaseDraft) -> str:
        block_spans: list[Span] = []
        curves: dict[CurveKey, list[Row]] = defaultdict(list)
        for span in self.plain_spans(draft):
            row, quarters, minutes = span
            check_currency(row)
            if row.number("mw") < 0:
                raise row.refuse("INVALID_VALUE", "mw", "it is below 0; the side says whether an order buys or sells")
            if self._block_names.is_block(row):
                block_spans.append(span)
                continue
            if term := block_term(row):
                raise row.refuse("MISSING_VALUE", "block", f"only a block has {term}; name it in the column 'block'")
            party = row.text("id", ""), draft.zones.id(row.text("zone")), row.choice("side", SIDES)
            for start in quarters[:: minutes // 15]:
                curves[CurveKey(*party, minutes, start * 15 // minutes + 1)].append(row)
        uses = Counter(key.name for key in curves)
        for key, rows in curves.items():
            is_unique = key.name and uses[key.name] == 1
            name = key.name if is_unique else draft.free_id(f"{key.name or key.zone}-{key.side}-{key.period - 1}")
            draft.add_order(self._curve(name, key, rows, draft), key.minutes, FilePlace.of(rows[0]))
        blocks = self._block_names.grouped(block_spans, lambda row: _terms(row, draft), draft.free_id)
        for name, spans in blocks.items():
            minutes = min(span.minutes for span in spans)
            draft.add_order(self._block(name, spans, draft), minutes, FilePlace.of(spans[0].row))
        parts = {"step": sum(map(len, curves.values())), "block": len(blocks)}
        return f"{self.KIND}: {', '.join(count(number, noun) for noun, number in parts.items() if number) or 'none'}"

    def _curve(self, name: str, key: CurveKey, rows: list[Row], draft: CaseDraft) -> Curve:
        quarters = period_quarters(key.period, key.minutes)
        prices = [_checked_price(row, "price", draft) for row in rows]
        ends = [
            _checked_price(row, "price_end", draft) if row.has_value("price_end") else price
            for row, price in zip(rows, prices, strict=True)
        ]
        return Curve(
            id=name,
            zone=key.zone,
            side=key.side,
            period=quarters.start,
            length=len(quarters),
            mw=[self.mw(row, "mw", key.minutes) for row in rows],
            price=prices,
            price_end=[] if ends == prices else ends,
        )

    def _block(self, name: str, spans: list[Span], draft: CaseDraft) -> Block:
        first = spans[0].row
        terms = _terms(first, draft)
        mw: dict[int, float] = {}
        for row, quarters, minutes in spans:
            for column, own, agreed in zip(terms._fields, _terms(row, draft), terms, strict=True):
                if own != agreed:
                    reason = f"block {name!r} has another in row {first.line}; all its rows must agree"
                    raise row.refuse("CONFLICTING_VALUES", column, reason)
            if row.has_value("price_end"):
                raise row.refuse("INVALID_VALUE", "price_end", "a block has one price")
            if twice := mw.keys() & quarters:
                reason = f"block {name!r} already has a volume at {draft.day.clock(min(twice))}"
                raise row.refuse("CONFLICTING_VALUES", "period", reason)
            mw |= dict.fromkeys(quarters, self.mw(row, "mw", minutes))
        draft.checked_price(terms.price, FilePlace.of(first))
        profile = [mw.get(quarter, 0.0) for quarter in range(min(mw), max(mw) + 1)]
        return Block(id=name, period=min(mw), mw=profile, **terms._asdict())


def _checked_price(row: Row, column: str, draft: CaseDraft) -> float:
    price = row.number(column)
    return price if draft.min_price <= price <= draft.max_price else draft.checked_price(price, FilePlace.of(row))


def _terms(row: Row, draft: CaseDraft) -> BlockTerms:
    return BlockTerms.of(row, draft.zones.id(row.text("zone")), row.choice("side", SIDES))
