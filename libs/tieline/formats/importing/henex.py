"""HEnEx's day-ahead workbooks: aggregate curves, matched blocks and results.

Single blocks and the neighbours' orders are not published. What they traded is given, and takes any price here.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import ClassVar

from tieline.auction.orders import Curve, Side
from tieline.formats.importing.draft import CaseDraft, Figure, FilePlace
from tieline.formats.importing.options import count
from tieline.formats.importing.quarters import DeliveryDay
from tieline.formats.importing.source import DayPrice
from tieline.formats.importing.table_source import TableSource
from tieline.formats.importing.timing import Span
from tieline.formats.tables import PRICE_UNITS, Column, Row
from tieline.text.spellings import fold

ZONE = "GR"
SIDES: dict[str, Side] = {"buy": "buy", "sell": "sell"}
SIDE = Column("SIDE_DESCR")
WHEN = (Column("day", ("DDAY",)), Column("period", ("SORT",)), Column("minutes", ("DELIVERY_DURATION",), ("min",)))
MW = ("MW",)
Point = tuple[float, float]


class HenexTable(TableSource):
    """What HEnEx's sheets share."""

    OPTIONAL: ClassVar[tuple[Column, ...]] = (Column("TARGET"), Column("VER"), Column("BIDDING_ZONE_DESCR"))

    def day_ahead_spans(self, draft: CaseDraft) -> list[Span]:
        """The day's rows, which must be one publication for the Greek day-ahead market."""
        spans = self.whole_day_spans(draft)
        for row, _, _ in spans:
            _check_day_ahead(row)
            if row.cell("VER") != spans[0].row.cell("VER"):
                raise row.refuse("CONFLICTING_VALUES", "VER", "the day has rows of several versions; keep one of them")
            if self.HOLDS_ORDERS and draft.zones.id(row.text("BIDDING_ZONE_DESCR", ZONE)) != draft.zones.id(ZONE):
                reason = f"{row.text('BIDDING_ZONE_DESCR')!r} is not the Greek bidding zone"
                raise row.refuse("UNKNOWN_ZONE", "BIDDING_ZONE_DESCR", reason)
        return spans

    def refuse_gaps(self, day: DeliveryDay, quarters: set[int], what: str) -> None:
        """Refuse `what` unless it has every quarter-hour of the day."""
        if missing := set(range(day.quarters)) - quarters:
            reason = f"{what} has nothing for {day.clock(min(missing))}, and {day.length(15)}"
            raise self.table.refuse("MISSING_PERIOD", "", reason)


class HenexCurves(HenexTable):
    """A polyline of cumulative MW for each side and period."""

    HOLDS_ORDERS = True
    KIND = "HEnEx's aggregate curves"
    REQUIRED = (*WHEN, SIDE, Column("AA"), Column("QUANTITY", units=MW), Column("UNITPRICE", units=PRICE_UNITS))

    def add_to(self, draft: CaseDraft) -> str:
        polylines: dict[tuple[int, Side, int], dict[int, Row]] = defaultdict(dict)
        for row, quarters, minutes in self.day_ahead_spans(draft):
            earlier = polylines[minutes, row.choice("SIDE_DESCR", SIDES), quarters.start].setdefault(
                row.whole("AA"), row
            )
            if earlier is not row:
                raise row.refuse("DUPLICATE_ID", "AA", f"it repeats the point of row {earlier.line}")
        finest = min(minutes for minutes, _, _ in polylines)
        for side in SIDES.values():
            starts = [start for minutes, own, start in polylines if (minutes, own) == (finest, side)]
            covered = {start + later for start in starts for later in range(finest // 15)}
            self.refuse_gaps(draft.day, covered, f"the {side} side")
        total = 0
        for (minutes, side, start), points in sorted(polylines.items()):
            rows = [points[index] for index in sorted(points, reverse=side == "buy")]
            segments = list(_segments(rows, side, draft))
            total += len(segments)
            curve = Curve(
                id=f"{ZONE}{minutes}-{side}-{start * 15 // minutes}",
                zone=ZONE,
                side=side,
                period=start,
                length=minutes // 15,
                mw=[mw for mw, _, _ in segments],
                price=[first for _, first, _ in segments],
                price_end=[last for _, _, last in segments],
            )
            draft.add_order(curve, minutes, FilePlace.of(rows[0]))
        return f"{self.KIND}: {count(len(polylines), 'curve')} with {count(total, 'segment')}"


class HenexBlocks(HenexTable):
    """The volume of blocks that was matched in each period."""

    HOLDS_ORDERS = True
    KIND = "HEnEx's blocks"
    REQUIRED = (*WHEN, SIDE, Column("MATCHED_QUANTITY", units=MW))

    def add_to(self, draft: CaseDraft) -> str:
        matched_mw: dict[tuple[Side, range], float] = defaultdict(float)
        for row, quarters, _ in self.day_ahead_spans(draft):
            if row.number("MATCHED_QUANTITY") < 0:
                raise row.refuse("INVALID_VALUE", "MATCHED_QUANTITY", "it is below 0")
            matched_mw[row.choice("SIDE_DESCR", SIDES), quarters] += row.number("MATCHED_QUANTITY")
        for (side, quarters), mw in matched_mw.items():
            _add_given(draft, f"blocks{15 * len(quarters)}", side, quarters, mw, FilePlace(self.path))
        draft.note("assumed", self.path, "matched blocks trade at any price, as single blocks are not published")
        draft.note("dropped", self.path, "the blocks that were not matched")
        mwh = sum(mw * len(quarters) / 4 for (_, quarters), mw in matched_mw.items())
        return f"{self.KIND}: {mwh:,.1f} MWh matched"


class HenexResults(HenexTable):
    """Prices and net positions."""

    KIND = "HEnEx's results"
    REQUIRED = (*WHEN, Column("MCP", units=PRICE_UNITS))
    OPTIONAL = (*HenexTable.OPTIONAL, Column("NET_POSITION", units=MW))

    def day_prices(self, auctions: Collection[str]) -> Iterator[DayPrice]:
        for day, rows in self.timing.rows_by_day.items():
            for row in rows:
                _check_day_ahead(row)
                if day and "SDAC" in auctions:
                    yield DayPrice(day, row.text("BIDDING_ZONE_DESCR", ZONE), row.number("MCP"))

    def add_to(self, draft: CaseDraft) -> str:
        spans = self.day_ahead_spans(draft)
        self.refuse_gaps(draft.day, {quarter for _, quarters, _ in spans for quarter in quarters}, "the table")
        for row, quarters, minutes in spans:
            zone = draft.zones.id(row.text("BIDDING_ZONE_DESCR", ZONE))
            draft.add_price(zone, quarters, Figure(row.number("MCP"), minutes, FilePlace.of(row)))
            if zone == ZONE and "NET_POSITION" in self.table:
                exports_mw = row.number("NET_POSITION")
                _add_given(
                    draft, "coupling", "buy" if exports_mw > 0 else "sell", quarters, abs(exports_mw), FilePlace.of(row)
                )
        if "NET_POSITION" not in self.table:
            return f"{self.KIND}: prices"
        draft.fixed_net_positions[ZONE] = FilePlace(self.path)
        return f"{self.KIND}: prices and net positions of {count(len(spans), 'period')}"


def _check_day_ahead(row: Row) -> None:
    if fold(row.text("TARGET", "DAM")) != "dam":
        raise row.refuse("INVALID_VALUE", "TARGET", f"{row.text('TARGET')!r} is not DAM, the day-ahead market")


def _segments(rows: list[Row], side: Side, draft: CaseDraft) -> Iterator[tuple[float, float, float]]:
    """The MW, first price and last price of each stretch of a cumulative curve, from its best price on."""
    prices = [draft.checked_price(row.number("UNITPRICE"), FilePlace.of(row)) for row in rows]
    points: list[Point] = [(0.0, prices[0]), *zip((row.number("QUANTITY") for row in rows), prices, strict=True)]
    for row, ((from_mw, first), (to_mw, last)) in zip(rows, pairwise(points), strict=True):
        mw = round(to_mw - from_mw, 6)
        if mw < 0 or (last < first if side == "sell" else last > first):
            reason = f"the {side} curve turns back between {from_mw:g} MW at {first:g} and {to_mw:g} MW at {last:g}"
            raise row.refuse("WRONG_SLOPE", "", reason)
        if mw:
            yield mw, first, last


def _add_given(draft: CaseDraft, name: str, side: Side, quarters: range, mw: float, place: FilePlace) -> None:
    if mw:
        curve = Curve(
            id=f"{ZONE}-{name}-{side}-{quarters.start // len(quarters)}",
            zone=ZONE,
            side=side,
            period=quarters.start,
            length=len(quarters),
            mw=[round(mw, 6)],
            price=[draft.min_price if side == "sell" else draft.max_price],
        )
        draft.add_order(curve, 15 * len(quarters), place)
