"""JAO's flow-based domains: a row for each constraint and time, with its RAM and a PTDF for each hub."""

import re
from typing import Self

from tieline.formats.importing.draft import CaseDraft, Domain, DomainRow
from tieline.formats.importing.options import count
from tieline.formats.importing.source import Reading
from tieline.formats.importing.table_source import TableSource, with_timing
from tieline.formats.importing.timing import Span
from tieline.formats.importing.unread import IGNORE_HINT, is_number
from tieline.formats.importing.zones import flow_based_regions
from tieline.formats.tables import Column, Row, Sheet, Table
from tieline.formats.tables.row import TRUTHS
from tieline.text.spellings import fold, plain

RAM = Column("ram", units=("MW",))
NAMES = (
    Column("cneName", ("eic", "constraint", "name"), fallbacks=("cnecName",)),
    Column("contName"),
    Column("presolved", fallbacks=("nonRedundant",)),
)
PTDF = re.compile(r"ptdf[_ ](.+)", re.IGNORECASE)
HUB_LIKE = re.compile(r"[A-Z][A-Za-z0-9_-]*")
OTHER_FIGURES = re.compile(
    r"id|u|imax|f(max|rm|ref|refinit|nrao|core|all|uaf|ltn|totalltn)|.*(amr|cva|iva|aac|lta|ram|margin|price|flow|factor|number).*"
)
"""How JAO heads the figures from which it works out a RAM."""
UNCOUPLED_HUB = "CH"


class JaoDomain(TableSource):
    """Its columns are named after hubs, so each file has its own."""

    KIND = "a flow-based domain"
    REQUIRED = (RAM,)

    def __init__(self, table: Table, reading: Reading) -> None:
        super().__init__(table, reading)
        self._headings = [
            name for name in table.indices if table.columns[name].units and name not in ("ram", "minutes")
        ]
        if not any(map(PTDF.fullmatch, self._headings)):
            self._check_no_hub_is_unread()

    @classmethod
    def find(cls, sheet: Sheet, reading: Reading) -> Self | None:
        for line, cells in sheet.head:
            headings = list(map(str, cells))
            marked = list(filter(PTDF.fullmatch, headings))
            if not any(map(RAM.match, headings)):
                if len(marked) > 1:
                    raise sheet.refuse("MISSING_COLUMN", line, "", f"the header of {cls.KIND} lacks 'ram'")
            elif hubs := marked or list(filter(reading.zones.known, headings)):
                columns = [RAM, *(Column(hub, units=("MW",)) for hub in hubs), *with_timing((), NAMES)]
                return cls(Table(sheet, line, cells, columns, reading.options.conventions), reading)
        return None

    def needs_period_minutes(self, draft: CaseDraft) -> bool:
        return True

    def add_to(self, draft: CaseDraft) -> str:
        spans = self.whole_day_spans(draft, min(draft.order_minutes, default=60))
        hubs = self._hubs([span.row for span in spans], draft)
        domain = draft.domains.setdefault(frozenset(hubs.values()), Domain(self.path))
        binding = [span for span in spans if not _is_redundant(span.row)]
        if len(binding) < len(spans):
            draft.note("dropped", self.path, f"{count(len(spans) - len(binding), 'row')} that JAO marks as redundant")
        domain.rows += [_constraint(span, hubs) for span in binding]
        if draft.virtual_hubs:
            domain.hub_limits += [_constraint(span, hubs) for span in spans if _limits_one_hub(span.row, hubs)]
        return f"{self.KIND}: {count(len(binding), 'constraint')} on {count(len(hubs), 'hub')}"

    def _hubs(self, rows: list[Row], draft: CaseDraft) -> dict[str, str]:
        """The hubs that are in use on this day, by heading."""
        flow_based = {zone for region in flow_based_regions(draft.options.settings) for zone in region}
        hubs: dict[str, str] = {}
        unused = []
        for heading in self._headings:
            hub = draft.zones.id(match[1] if (match := PTDF.fullmatch(heading)) else heading)
            is_blank = hub not in flow_based and not any(row.has_value(heading) for row in rows)
            if is_blank or (hub == UNCOUPLED_HUB and not any(row.number(heading, 0) for row in rows)):
                unused.append(hub)
                continue
            if hub in hubs.values():
                raise self.table.refuse("DUPLICATE_COLUMN", heading, f"another column is for {hub} too")
            hubs[heading] = hub
            if virtual := draft.zones.virtual_hub(hub):
                draft.virtual_hubs[hub] = virtual
        if unused:
            draft.note("dropped", self.path, f"the hubs {', '.join(unused)}, which have no PTDFs")
        return hubs

    def _check_no_hub_is_unread(self) -> None:
        """Where hubs are known by their names alone, one that the settings lack must not be passed over."""
        for _, heading, cells in self.table.unread_columns():
            may_be_hub = HUB_LIKE.fullmatch(heading) and not OTHER_FIGURES.fullmatch(fold(heading))
            if may_be_hub and all(map(is_number, cells)) and not self.table.conventions.ignores(heading):
                reason = f"if {heading!r} is a hub, head all hubs like ptdf_{heading}; {IGNORE_HINT.format(heading)}"
                raise self.table.refuse("UNKNOWN_COLUMN", "", reason)


def _is_redundant(row: Row) -> bool:
    return row.has("presolved") and not row.choice("presolved", TRUTHS)


def _limits_one_hub(row: Row, hubs: dict[str, str]) -> bool:
    loaded = (heading for heading in hubs if row.number(heading, 0))
    return next(loaded, None) is not None and next(loaded, None) is None


def _constraint(span: Span, hubs: dict[str, str]) -> DomainRow:
    row = span.row
    name = " / ".join(plain(row.text(part)) for part in ("cneName", "contName") if row.has(part))
    ptdf = dict(sorted((hub, row.number(heading)) for heading, hub in hubs.items()))
    return DomainRow(name, span.quarters, row.number("ram"), ptdf)
