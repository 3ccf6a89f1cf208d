"""What plain tables of orders and of capacities share: their units, and the length of their periods."""

import re
from collections.abc import Sequence

from tieline.formats.importing.draft import CaseDraft
from tieline.formats.importing.plain.selection import RowSelection
from tieline.formats.importing.source import Reading, Source
from tieline.formats.importing.table_source import TableSource
from tieline.formats.importing.timing import Span, TimingByNumber, TimingByValidity
from tieline.formats.importing.unread import FOREIGN_UNIT, TIME_TERMS, check_title, check_unread_columns
from tieline.formats.tables import Row, Table
from tieline.text.spellings import fold

POWER_OR_ENERGY = re.compile(r"[kmgt]wh?(/h)?", re.IGNORECASE)
"""A column called `unit` may as well name a power station."""
USUAL_QUARTERS = 96
POWER_HEADING = re.compile(r".*(capacity|ntc|atc|power).*")


class PlainTable(TableSource):
    """A table in no publisher's layout, which may leave the length of its periods to the other tables."""

    usual_minutes: int | None = None
    """For rows that do not state theirs. `share_minutes` sets it for each day."""

    def __init__(self, table: Table, reading: Reading) -> None:
        super().__init__(table, reading)
        check_title(table, "price", "mw")
        terms = TIME_TERMS if isinstance(self.timing, TimingByValidity) else ()
        self._unknown_headings = check_unread_columns(table, terms=terms)
        self._selection = RowSelection(table)

    @property
    def holds_throughout(self) -> bool:
        """Whether its orders name no periods, and so hold in all those of the other tables."""
        return self.HOLDS_ORDERS and isinstance(self.timing, TimingByValidity)

    def needs_period_minutes(self, draft: CaseDraft) -> bool:
        return self.holds_throughout or bool(self.timing.open_rows(draft.day))

    def plain_spans(self, draft: CaseDraft) -> list[Span]:
        """The day's rows that count."""
        spans = self._spans_throughout(draft) if self.holds_throughout else self.timing.spans(draft, self.usual_minutes)
        self._check_reaches_the_longest_day(spans, draft)
        spans = self._selection.chosen(spans, draft)
        if self._unknown_headings:
            draft.note("dropped", self.path, f"the unknown columns {', '.join(self._unknown_headings)}")
        for row in {row.cell("unit"): row for row, _, _ in spans}.values():
            if row.has("unit") and not POWER_OR_ENERGY.fullmatch(row.text("unit")):
                if FOREIGN_UNIT.search(row.text("unit")):
                    raise row.refuse("WRONG_UNIT", "unit", f"it is {row.text('unit')!r}, not MW or MWh")
                draft.note("dropped", self.path, "the names in the column 'unit'")
            if any(self._unit(row, name) == "MWh" for name in ("mw", "backward") if name in self.table):
                if isinstance(self.timing, TimingByValidity):
                    raise self.table.refuse("AMBIGUOUS_UNIT", "mw", "its rows name no periods, so give MW and not MWh")
                draft.note("assumed", self.path, "its MWh are per period, and are converted to MW")
        return spans

    def mw(self, row: Row, name: str, minutes: int) -> float:
        """The power in a column that may hold energy."""
        unit = self._unit(row, name)
        if not unit and minutes != 60 and not row.text(name).upper().endswith("MW") and not self._names_power():
            reason = f"in periods of {minutes} minutes MW and MWh differ; head the column 'mw' or 'mwh'"
            raise self.table.refuse("AMBIGUOUS_UNIT", name, reason)
        return row.number(name) * (60 // minutes if unit == "MWh" else 1)

    def _spans_throughout(self, draft: CaseDraft) -> list[Span]:
        """The rows over the periods of the other orders. Without any, they fill the day."""
        reached = draft.order_quarters or range(draft.day.quarters)
        first, stop = min(reached), max(reached) + 1
        usual_minutes = min(draft.order_minutes, default=draft.options.period_minutes)
        spans = []
        for row in self.timing.rows_on(draft.day):
            minutes = self.timing.stated_minutes(row) if row.has("minutes") else usual_minutes
            if minutes is None:
                reason = "the table has neither a column 'period' nor times, and no other orders show the periods"
                raise self.table.refuse("MISSING_COLUMN", "", f"{reason}; with --period-minutes, its rows hold all day")
            step = minutes // 15
            spans.append(Span(row, range(first - first % step, stop + -stop % step), minutes))
        draft.note("assumed", self.path, "its orders hold in every period, as it names none")
        return spans

    def _check_reaches_the_longest_day(self, spans: list[Span], draft: CaseDraft) -> None:
        """A table for any day that fills 24 hours would leave the last hour of the longest day empty."""
        is_for_any_day = isinstance(self.timing, TimingByNumber) and None in self.timing.rows_by_day
        if is_for_any_day and spans and draft.day.quarters > USUAL_QUARTERS:
            reach = min(span.quarters.start for span in spans), max(span.quarters.stop for span in spans)
            if reach == (0, USUAL_QUARTERS):
                reason = (
                    f"it fills 24 hours, but {draft.day.length(60)}; rows without a period hold on days of any length"
                )
                raise self.table.refuse("WRONG_DAY_LENGTH", "", reason)

    def _names_power(self) -> bool:
        return bool(POWER_HEADING.fullmatch(fold(self.table.heading("mw"))))

    def _unit(self, row: Row, name: str) -> str:
        headed = self.table.unit(name)
        own = row.text("unit", "")
        if not POWER_OR_ENERGY.fullmatch(own):
            return headed
        unit = self.table.columns[name].known_unit(own)
        if unit is None or headed not in ("", unit):
            raise row.refuse("WRONG_UNIT", "unit", f"it is {own!r}, not {headed or 'MW or MWh'}")
        return unit


def share_hour_counting(sources: Sequence[Source]) -> None:
    """A table of a few hours cannot show whether they count from 0 or from 1, so it follows the tables that can."""
    timings = [source.timing for source in sources if isinstance(source, PlainTable)]
    hourly = [timing for timing in timings if isinstance(timing, TimingByNumber) and timing.counts_hours]
    if {timing.counts_from_zero for timing in hourly if timing.shows_its_counting} == {True}:
        for timing in hourly:
            timing.counts_from_zero = True


def share_minutes(tables: list[PlainTable], draft: CaseDraft) -> None:
    """A table of a few blocks cannot show its resolution, so the tables that leave it open take one together."""
    minutes = draft.options.period_minutes
    grounds = ""
    if minutes is None and draft.order_minutes:
        minutes = min(draft.order_minutes)
        grounds = "as in the other orders"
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
        elif not isinstance(table.timing, TimingByNumber) or own < minutes:
            table.usual_minutes = own
            draft.note("assumed", table.path, f"periods of {own} minutes, with which its rows fill the day")
        else:
            reason = (
                f"its periods may have {own} minutes and fill the day, or {minutes} as in the other tables; "
                "add a column 'minutes'"
            )
            raise table.table.refuse("UNKNOWN_PERIOD_LENGTH", "", reason)
