"""What the sources that are tables share."""

from datetime import date
from functools import cached_property
from typing import ClassVar, Self

from tieline.formats.importing.draft import CaseDraft
from tieline.formats.importing.source import Coverage, Reading, Source
from tieline.formats.importing.timing import Span, timing_of
from tieline.formats.importing.timing.columns import TIMING
from tieline.formats.importing.zones import ZoneNames
from tieline.formats.tables import Column, Sheet, Table, find_table


class TableSource(Source):
    """A kind of table, known by its columns."""

    KIND: ClassVar[str]
    """What to call it in a message."""
    REQUIRED: ClassVar[tuple[Column, ...]]
    OPTIONAL: ClassVar[tuple[Column, ...]] = ()
    MAY_COUNT_FROM_ZERO: ClassVar[bool] = False
    MAY_LAST_FOR_DAYS: ClassVar[bool] = False

    def __init__(self, table: Table, reading: Reading) -> None:
        self.table = table
        self.path = table.sheet.path
        if table.sheet.name:
            self.part = f" (sheet {table.sheet.name!r})"
        timezone = reading.options.settings.timezone
        self.timing = timing_of(
            table,
            timezone,
            from_zero=self.MAY_COUNT_FROM_ZERO,
            lasting=self.MAY_LAST_FOR_DAYS,
            intervals=not self.HOLDS_ORDERS,
        )

    @classmethod
    def find(cls, sheet: Sheet, reading: Reading) -> Self | None:
        """The sheet as this kind of table, if it has its header."""
        table = find_table(sheet, cls.REQUIRED, with_timing(cls.REQUIRED, cls.OPTIONAL), reading.options.conventions)
        return cls(table, reading) if table else None

    def days(self) -> dict[date, bool]:
        return self._days

    def coverage(self, zones: ZoneNames) -> Coverage:
        return {self.KIND: self.timing.rows_by_day.keys()}

    def whole_day_spans(self, draft: CaseDraft, fallback_minutes: int | None = None) -> list[Span]:
        """The day's rows of a published table, which show their resolution themselves."""
        self.timing.check_day_length(draft.day)
        minutes = self.timing.shown_minutes(draft.day) or draft.options.period_minutes
        if not minutes and fallback_minutes and self.timing.open_rows(draft.day):
            minutes = fallback_minutes
            draft.note("assumed", self.path, f"each row holds for {minutes} minutes; --period-minutes changes that")
        return self.timing.spans(draft, minutes)

    @cached_property
    def _days(self) -> dict[date, bool]:
        return self.timing.days()


def with_timing(required: tuple[Column, ...], optional: tuple[Column, ...]) -> list[Column]:
    """The optional columns, and those of the timing that the table does not name in its own way."""
    own = {column.name for column in (*required, *optional)}
    return [*optional, *(column for column in TIMING if column.name not in own)]
