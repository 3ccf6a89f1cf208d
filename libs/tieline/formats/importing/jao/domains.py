"""JAO's flow-based domains and border capacities, as tables or as the JSON of its publication tool."""

import json
import re
from abc import abstractmethod
from datetime import date
from typing import Any, Self

from tieline.formats.importing.draft import CaseDraft, Domain, DomainRow, Figure, FilePlace
from tieline.formats.importing.options import ImportOptions, count
from tieline.formats.importing.source import Source
from tieline.formats.importing.table_source import Spans, TableSource
from tieline.formats.importing.timing import TIMING
from tieline.formats.importing.zones import ALEGRO_HUBS, ZoneNames
from tieline.formats.tables import Column, Sheet, Table
from tieline.formats.tables.sheets import grid_sheet
from tieline.text.files import FilePath
from tieline.text.spellings import fold, plain

RAM = Column("ram", units=("MW",))
NAMES = (Column("cneName", ("eic", "constraint", "name")), Column("contName"), Column("presolved"))
PTDF = re.compile(r"ptdf[_ ](.+)", re.IGNORECASE)
BORDER = re.compile(r"border[_ ](.+_.+)", re.IGNORECASE)
UNCOUPLED_HUB = "CH"
TRUTH = {"true": True, "false": False, "1": True, "0": False}


class JaoTable(TableSource):
    """Its columns are named after zones, so each file has its own."""

    @classmethod
    @abstractmethod
    def zone_headings(cls, headings: list[str], names: ZoneNames) -> list[str]:
        """Empty if this is not its header."""

    @classmethod
    def find(cls, sheet: Sheet, options: ImportOptions) -> Self | None:
        names = ZoneNames(options.settings)
        for line, cells in sheet.head:
            if len(cells) > 1 and (headings := cls.zone_headings(list(map(str, cells)), names)):
                columns = [*cls.REQUIRED, *cls.OPTIONAL, *TIMING, *(Column(name, units=("MW",)) for name in headings)]
                return cls(Table(sheet, line, cells, columns, options.conventions), options)
        return None

    @property
    def needs_period_minutes(self) -> bool:
        return True

    def jao_spans(self, draft: CaseDraft) -> Spans:
        minutes = min(draft.order_minutes, default=60)
        if not (self.timing.shown_minutes(draft.day) or draft.options.period_minutes or self.timing.states_minutes()):
            draft.note("assumed", self.path, f"each row holds for {minutes} minutes; --period-minutes changes that")
        return self.whole_day_spans(draft, minutes)

    def headings(self, draft: CaseDraft) -> list[str]:
        return self.zone_headings(list(map(str, self.table.header)), draft.zones)


class JaoDomain(JaoTable):
    KIND = "a flow-based domain"
    REQUIRED = (RAM,)
    OPTIONAL = NAMES

    @classmethod
    def zone_headings(cls, headings: list[str], names: ZoneNames) -> list[str]:
        if all(RAM.stated_unit(heading) is None for heading in headings):
            return []
        marked = [heading for heading in headings if PTDF.fullmatch(heading)]
        return marked or [heading for heading in headings if names.known(heading) or heading.upper() in ALEGRO_HUBS]

    def add_to(self, draft: CaseDraft) -> str:
        spans = self.jao_spans(draft)
        binding = [span for span in spans if not span[0].has("presolved") or span[0].choice("presolved", TRUTH)]
        if len(binding) < len(spans):
            draft.note("dropped", self.path, f"{count(len(spans) - len(binding), 'row')} that JAO marks as redundant")
        hubs = {}
        for heading in self.headings(draft):
            hub = draft.zones.id(match[1] if (match := PTDF.fullmatch(heading)) else heading)
            if hub != UNCOUPLED_HUB or any(row.number(heading, 0) for row, _, _ in binding):
                hubs[heading] = hub
            else:
                draft.note("dropped", self.path, f"hub {hub}, which is not coupled and has no PTDFs")
        if others := [name for name in self.table.other_headings if name.isupper()]:
            draft.note("dropped", self.path, f"the columns {', '.join(others)}; name a hub's column ptdf_ZONE")
        domain = draft.domains.setdefault(frozenset(hubs.values()), Domain(self.path))
        for row, quarters, _ in binding:
            name = " / ".join(plain(row.text(part)) for part in ("cneName", "contName") if row.has(part))
            ptdf = dict(sorted((hub, row.number(heading)) for heading, hub in hubs.items()))
            domain.rows.append(DomainRow(name, quarters, row.number("ram"), ptdf))
        return f"{self.KIND}: {count(len(binding), 'constraint')} on {count(len(hubs), 'hub')}"


class JaoBorders(JaoTable):
    KIND = "JAO's border capacities"
    REQUIRED = ()

    @classmethod
    def zone_headings(cls, headings: list[str], names: ZoneNames) -> list[str]:
        return [heading for heading in headings if BORDER.fullmatch(heading)]

    def add_to(self, draft: CaseDraft) -> str:
        spans, headings = self.jao_spans(draft), self.headings(draft)
        blank = [heading for heading in headings if not any(row.has(heading) for row, _, _ in spans)]
        if blank:
            draft.note("dropped", self.path, f"the columns {', '.join(blank)}, which have no values")
        for heading in (heading for heading in headings if heading not in blank):
            from_zone, to_zone = self._ends(heading, draft.zones)
            for row, quarters, minutes in spans:
                if row.has(heading):
                    draft.add_capacity(
                        from_zone, to_zone, quarters, Figure(row.number(heading), minutes, FilePlace.of(row))
                    )
        return f"{self.KIND}: {count(len(headings) - len(blank), 'direction')}"

    def _ends(self, heading: str, names: ZoneNames) -> tuple[str, str]:
        parts = heading[len("border_") :].split("_")
        pairs = [("_".join(parts[:cut]), "_".join(parts[cut:])) for cut in range(1, len(parts))]
        if len(pairs) > 1:
            pairs = [pair for pair in pairs if all(map(names.known, pair))]
        if len(pairs) != 1:
            raise self.table.refuse(
                "UNKNOWN_ZONE", heading, "it is not clear which two zones of the settings these are"
            )
        return names.id(pairs[0][0]), names.id(pairs[0][1])


class JaoNetPositions(Source):
    useless = "JAO's net positions are an auction's outcome, not its input"

    def __init__(self, path: FilePath) -> None:
        self.path = path

    def days(self) -> dict[date, bool]:
        return {}

    def add_to(self, draft: CaseDraft) -> str:
        draft.note("dropped", self.path, f"all of it, as {self.useless}")
        return "JAO's net positions"


def read_json(path: FilePath, text: str) -> Sheet | Source:
    """JAO's records as a sheet, whose header is their keys."""
    try:
        tree = json.loads(text, object_pairs_hook=lambda pairs: _without_repeats(path, pairs))
    except (ValueError, RecursionError) as error:
        raise FilePlace(path).refuse("INVALID_JSON", str(error)) from None
    fields = {fold(key): value for key, value in tree.items()} if isinstance(tree, dict) else {"data": tree}
    if "periodminutes" in fields:
        raise FilePlace(path).refuse("UNKNOWN_FORMAT", "it is a case already, and `tieline clear` takes it as it is")
    records = fields.get("data", fields.get("constraints", fields.get("zones")))
    if not (isinstance(records, list) and records and all(isinstance(record, dict) for record in records)):
        raise FilePlace(path).refuse("UNKNOWN_FORMAT", "it is JSON, but has no list of JAO's records under 'data'")
    if any(str(name).startswith("hub_") for name in (*records[0], records[0].get("key"))):
        return JaoNetPositions(path)
    shared = {"dateTimeUtc": fields["targetmtuutc"]} if "targetmtuutc" in fields else {}
    rows = [shared | _flat(record) for record in records]
    keys = sorted({key for row in rows for key in row})
    return grid_sheet(path, [keys, *([row.get(key) for key in keys] for row in rows)], "record", first_number=0)


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    return record | record["ptdfs"] if isinstance(record.get("ptdfs"), dict) else record


def _without_repeats(path: FilePath, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise FilePlace(path).refuse("DUPLICATE_FIELD", f"{max(keys, key=keys.count)!r} is given twice in one object")
    return dict(pairs)
