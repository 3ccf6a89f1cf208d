"""What is kept of a day: how it went, and its tables."""

import zlib
from typing import Literal, Self

import msgspec

from tieline.auction.period_values import plain
from tieline.outputs.table import Kind, Table

FORMAT_VERSION = 1
QUICK_COMPRESSION = 1


class Limits(msgspec.Struct, frozen=True):
    """How long the search of each day may go on, as `clear` takes it."""

    time_limit_s: float | None
    work_limit: int | None
    gap_eur: float | None = None
    gap_percent: float | None = None
    patience_s: float | None = None


class DayOutcome(msgspec.Struct, frozen=True, kw_only=True):
    """A row of the table `days`. A day that failed has a reason, and may lack all else."""

    name: str
    status: Literal["optimal", "feasible", "failed"]
    start_ms: int | None = None
    end_ms: int | None = None
    surplus_eur: float | None = None
    gap_eur: float | None = None
    work: int | None = None
    elapsed_s: float | None = None
    skipped_tie_rules: list[str] = []
    reason: str | None = None


class PackedTable(msgspec.Struct, frozen=True):
    """A table whose rows are unpacked only when they are wanted."""

    columns: dict[str, Kind]
    rows: bytes

    @classmethod
    def of(cls, table: Table) -> Self:
        """Packs the table."""
        rows = msgspec.msgpack.encode(table.rows, enc_hook=plain)
        return cls(table.columns, zlib.compress(rows, QUICK_COMPRESSION))

    def unpacked(self) -> Table:
        """The table as it was."""
        return Table(self.columns, msgspec.msgpack.decode(zlib.decompress(self.rows)))


class DayRecord(msgspec.Struct, frozen=True, kw_only=True):
    """What a worker sends back for a day. If it was cleared, this is also what the run's folder keeps."""

    key: str
    """Stands for the case and the release that cleared it."""
    outcome: DayOutcome
    limits: Limits | None = None
    tables: dict[str, PackedTable] = {}
    format_version: int = FORMAT_VERSION

    def serves(self, limits: Limits) -> bool:
        """Whether a run with these limits can do without clearing the day again."""
        is_final = self.outcome.status == "optimal" and not self.outcome.skipped_tie_rules
        return self.limits == limits or (is_final and limits.work_limit is None)


def failed_day(name: str, reason: str) -> DayRecord:
    """The record of a day that has no result."""
    return DayRecord(key="", outcome=DayOutcome(name=name, status="failed", reason=reason))


def days_table(outcomes: list[DayOutcome]) -> Table:
    """A row for each day of a run, cleared or not."""
    columns: dict[str, Kind] = {
        "start": "time",
        "end": "time",
        "day": "text",
        "status": "text",
        "surplus_eur": "decimal",
        "gap_eur": "decimal",
        "work": "count",
        "elapsed_s": "decimal",
        "skipped_tie_rules": "text",
        "reason": "text",
    }
    rows = [
        (
            day.start_ms,
            day.end_ms,
            day.name,
            day.status,
            day.surplus_eur,
            day.gap_eur,
            day.work,
            day.elapsed_s,
            ", ".join(day.skipped_tie_rules) or None,
            day.reason,
        )
        for day in outcomes
    ]
    return Table(columns, rows)
