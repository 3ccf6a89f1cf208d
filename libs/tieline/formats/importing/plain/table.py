"""What plain tables of orders and of capacities share: their units, and the length of their periods."""

import re
from collections.abc import Sequence

from tieline.formats.importing.draft import CaseDraft
from tieline.formats.importing.plain.selection import RowSelection
from tieline.formats.importing.source import Reading, Source
from tieline.formats.importing.table_source import TableSource
from tieline.formats.importing.timing import Span, TimingByNumber
from tieline.formats.importing.unread import FOREIGN_UNIT, check_title, check_unread_columns
from tieline.formats.tables import Row, Table
from tieline.text.spellings import fold

POWER_OR_ENERGY = re.compile(r"[kmgt]wh?(/h)?", re.IGNORECASE)
"""A column called `unit` may as well name a power station."""
POWER_HEADING = re.compile(r".*(capacity|ntc|atc|power).*")


class PlainTable(TableSource):
    """A table in no publisher's layout, which may leave the length of its periods to the other tables."""

    usual_minutes: int | None = None
    """For rows that do not state theirs. `share_minutes` sets it for each day."""

    def __init__(self, table: Table, reading: Reading) -> None:
        super().__init__(table, reading)
        check_title(table, "price", "mw")
        self._unknown_headings = check_unread_columns(table)
        self._selection = RowSelection(table)

    def needs_period_minutes(self, draft: CaseDraft) -> bool:
        return bool(self.timing.open_rows(draft.day))

    def plain_spans(self, draft: CaseDraft) -> list[Span]:
        """The day's rows that count."""
        spans = self._selection.chosen(self.timing.spans(draft, self.usual_minutes), draft)
        if self._unknown_headings:
            draft.note("dropped", self.path, f"the unknown columns {', '.join(self._unknown_headings)}")
        for row in {row.cell("unit"): row for row, _, _ in spans}.values():
            if row.has("unit") and not POWER_OR_ENERGY.fullmatch(row.text("unit")):
                if FOREIGN_UNIT.search(row.text("unit")):
                    raise row.refuse("WRONG_UNIT", "unit", f"it is {row.text('unit')!r}, not MW or MWh")
                draft.note("dropped", self.path, "the names in the column 'unit'")
            if any(self._unit(row, name) == "MWh" for name in ("mw", "backward") if name in self.table):
                draft.note("assumed", self.path, "its MWh are per period, and are converted to MW")
        return spans

    def mw(self, row: Row, name: str, minutes: int) -> float:
        """The power in a column that may hold energy."""
        unit = self._unit(row, name)
        if not unit and minutes != 60 and not row.text(name).upper().endswith("MW") and not self._names_power():
            reason = f"in periods of {minutes} minutes MW and MWh differ; head the column 'mw' or 'mwh'"
            raise self.table.refuse("AMBIGUOUS_UNIT", name, reason)
        return row.number(name) * (60 // minutes if unit == "MWh" else 1)

    def _names_power(self) -> bool:
        return bool(POWER_HEADING.fullmatch(fold(self.table.heading("mw"))))

    def _unit(self, row: Row, name: str) -> str:
        headed, own = self.table.unit(name), row.text("unit", "")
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
