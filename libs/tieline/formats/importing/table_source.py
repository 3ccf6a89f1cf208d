"""What the sources that are tables share."""

from datetime import date
from typing import ClassVar, Self

from tieline.formats.importing.draft import CaseDraft
from tieline.formats.importing.options import ImportOptions
from tieline.formats.importing.quarters import DeliveryDay
from tieline.formats.importing.source import Source
from tieline.formats.importing.timing import TIMING, Timing
from tieline.formats.tables import Column, Row, Sheet, Table, find_table

Spans = list[tuple[Row, range, int]]


class TableSource(Source):
    KIND: ClassVar[str]
    REQUIRED: ClassVar[tuple[Column, ...]]
    OPTIONAL: ClassVar[tuple[Column, ...]] = ()
    MAY_COUNT_FROM_ZERO: ClassVar[bool] = False

    def __init__(self, table: Table, options: ImportOptions) -> None:
        self.table, self.path = table, table.sheet.path
        if sheet := table.sheet.row_name.rpartition(", ")[0]:
            self.part = f" ({sheet})"
        self.timing = Timing(table, options.settings.timezone, may_count_from_zero=self.MAY_COUNT_FROM_ZERO)

    @classmethod
    def find(cls, sheet: Sheet, options: ImportOptions) -> Self | None:
        table = find_table(sheet, cls.REQUIRED, with_timing(cls.REQUIRED, cls.OPTIONAL), options.conventions)
        return cls(table, options) if table else None

    def days(self) -> dict[date, bool]:
        return self.timing.days()

    def whole_day_spans(self, draft: CaseDraft, fallback_minutes: int | None = None) -> Spans:
        """For a published table, whose own rows show its resolution."""
        self.timing.refuse_another_day_s_length(draft.day)
        minutes = self.timing.shown_minutes(draft.day) or draft.options.period_minutes or fallback_minutes
        return list(self.timing.spans(draft, minutes))


def with_timing(required: tuple[Column, ...], optional: tuple[Column, ...]) -> list[Column]:
    own = {column.name for column in (*required, *optional)}
    return [*optional, *(column for column in TIMING if column.name not in own)]


def refuse_gaps(table: Table, day: DeliveryDay, quarters: set[int], what: str) -> None:
    if missing := set(range(day.quarters)) - quarters:
        reason = f"{what} has nothing for {day.clock(min(missing))}, and {day.length(15)}"
        raise table.refuse("MISSING_PERIOD", "", reason)
