"""Tables of prices: a row per zone and period, or a column per zone."""

from dataclasses import replace
from typing import Self

from tieline.formats.importing.draft import CaseDraft, Figure, FilePlace
from tieline.formats.importing.options import ImportOptions, count
from tieline.formats.importing.table_source import TableSource, with_timing
from tieline.formats.importing.timing import DAY, PERIOD, TIME, TIMING
from tieline.formats.importing.zones import ZoneNames
from tieline.formats.tables import PRICE_UNITS, Column, Row, Sheet, Table, find_table
from tieline.text.spellings import fold

ZONE = Column("zone", ("bidding_zone", "area"))
PRICE = Column("price", ("day_ahead_price", "clearing_price"), PRICE_UNITS)
PERIOD_OR_HOUR = replace(PERIOD, aliases=(*PERIOD.aliases, "hour"))
CURRENCY = Column("currency")
UNNAMED_ZONE = ""
"""Holds the prices of a table that does not say whose they are."""
NOT_PUBLISHED = ("", "na", "ne", "nan", "null")
ORDER_HEADINGS = {"side", "mw", "mwh", "block", "volume", "quantity"}


def check_currency(row: Row) -> None:
    if row.has("currency") and PRICE.known_unit(row.text("currency")) is None:
        raise row.refuse("WRONG_UNIT", "currency", f"it is {row.text('currency')!r}, not EUR")


class LongPrices(TableSource):
    KIND = "a table of prices"
    REQUIRED = (PRICE,)
    OPTIONAL = (ZONE, PERIOD_OR_HOUR, Column("sequence"), CURRENCY)
    MAY_COUNT_FROM_ZERO = True

    @classmethod
    def find(cls, sheet: Sheet, options: ImportOptions) -> Self | None:
        for timed in (PERIOD_OR_HOUR, TIME, DAY):
            required = (*cls.REQUIRED, timed)
            optional = [column for column in with_timing(required, cls.OPTIONAL) if column != timed]
            if table := find_table(sheet, required, optional, options.conventions):
                # A table of orders that lacks a column must not pass for prices.
                names = {fold(heading.partition("(")[0]) for heading in table.other_headings}
                return None if names & ORDER_HEADINGS else cls(table, options)
        return None

    @property
    def needs_period_minutes(self) -> bool:
        return True

    def add_to(self, draft: CaseDraft) -> str:
        zones, total = dict[str, None](), 0
        for row, quarters, minutes in self.whole_day_spans(draft, self._fallback_minutes(draft)):
            check_currency(row)
            if fold(row.text("sequence", "")) in ("2", "sequence2", "sequencesequence2"):
                draft.note("dropped", self.path, "sequence 2, which is another auction")
                continue
            for zone, name in self.cells(row, draft):
                if fold(row.text(name, "")) not in NOT_PUBLISHED:
                    draft.add_price(zone, quarters, Figure(row.number(name), minutes, FilePlace.of(row)))
                    zones[zone or "a zone that it does not name"], total = None, total + 1
        return f"{self.KIND}: {count(total, 'price')} of {', '.join(zones) or 'no zone'}"

    def cells(self, row: Row, draft: CaseDraft) -> list[tuple[str, str]]:
        """Each zone of the row, with the column of its price."""
        if "zone" in self.table:
            return [(draft.zones.id(row.text("zone")), "price")]
        # The transparency platform names the zone in the heading of an empty column.
        named = [heading for heading in self.table.other_headings if heading.upper().startswith("BZN|")]
        return [(draft.zones.id(named[0]) if len(named) == 1 else UNNAMED_ZONE, "price")]

    def _fallback_minutes(self, draft: CaseDraft) -> int | None:
        """For a part of a day, whose periods cannot show their length."""
        timing, table = self.timing, self.table
        if timing.states_minutes() or timing.shown_minutes(draft.day) or draft.options.period_minutes:
            return None
        hours = "period" in table and fold(str(table.header[table.indices["period"]])) == "hour"
        if minutes := 60 if hours else min(draft.order_minutes, default=None):
            draft.note("assumed", self.path, f"each row holds for {minutes} minutes; --period-minutes changes that")
        return minutes


class WidePrices(LongPrices):
    @classmethod
    def find(cls, sheet: Sheet, options: ImportOptions) -> Self | None:
        names, timing = ZoneNames(options.settings), [DAY, PERIOD_OR_HOUR, *TIMING[2:]]
        for line, cells in sheet.head:
            headings = [str(cell).partition("(")[0].partition("[")[0].strip() for cell in cells]
            zones = [heading for heading in headings if names.known(heading)]
            if not zones:
                continue
            header = list(cells)
            if not any(column.stated_unit(heading) is not None for column in timing for heading in headings):
                if cells[0] != "":
                    return None
                header[0] = "time"  # a data frame's index has no heading
            columns = [*timing, CURRENCY, *(Column(zone, units=PRICE_UNITS) for zone in zones)]
            return cls(Table(sheet, line, header, columns, options.conventions), options)
        return None

    def cells(self, row: Row, draft: CaseDraft) -> list[tuple[str, str]]:
        if others := self.table.other_headings:
            draft.note("dropped", self.path, f"the columns {', '.join(others)}, which are no zones of the settings")
        return [(draft.zones.id(name), name) for name in self.table.indices if draft.zones.known(name)]
