"""Tables of capacities with a row for each direction, and perhaps for each cable."""

from collections import defaultdict
from datetime import date
from typing import ClassVar

from tieline.formats.importing.borders import border_ends
from tieline.formats.importing.draft import WHOLE_BORDER, CaseDraft, Direction, Figure, FilePlace
from tieline.formats.importing.options import count
from tieline.formats.importing.plain.columns import UNIT
from tieline.formats.importing.plain.selection import AUCTION, STATUS
from tieline.formats.importing.plain.table import PlainTable
from tieline.formats.importing.source import Coverage
from tieline.formats.importing.timing.columns import END, LAST_PERIOD, MONTH
from tieline.formats.importing.zones import ZoneNames
from tieline.formats.tables import POWER_UNITS, Column, Row
from tieline.text.spellings import fold

CAPACITY = Column(
    "mw",
    ("mwh", "capacity", "forward"),
    POWER_UNITS,
    (
        *("atc", "ntc", "offered_capacity", "available_capacity", "available_transfer_capacity", "transfer_capacity"),
        *("net_transfer_capacity", "forecast_transfer_capacity", "forward_capacity", "forward_ntc", "ntc_forward"),
    ),
)
BACKWARD = Column(
    "backward",
    units=POWER_UNITS,
    fallbacks=("reverse", "backward_capacity", "reverse_capacity", "backward_ntc", "ntc_backward"),
)
CABLE = Column("cable", fallbacks=("line", "link", "interconnector", "cable_name", "line_name", "name"))
OTHER_COLUMNS = (
    BACKWARD,
    CABLE,
    Column("loss", ("losses", "loss_factor")),
    LAST_PERIOD,
    END,
    MONTH,
    UNIT,
    STATUS,
    AUCTION,
)


def _end(name: str, *prefixes: str) -> Column:
    nouns = ("zone", "area", "domain", "area_code", "area_map_code", "map_code", "country")
    fallbacks = [f"{prefix}_{noun}" for prefix in prefixes for noun in nouns]
    fallbacks += [f"{noun}_{prefix}" for prefix in prefixes for noun in nouns]
    return Column(name, (prefixes[0],), fallbacks=(*fallbacks, *prefixes[1:]))


class PlainCapacities(PlainTable):
    """Each row names the zones that its capacity leads from and to."""

    KIND = "a table of capacities"
    MAY_LAST_FOR_DAYS = True
    REQUIRED: ClassVar[tuple[Column, ...]] = (
        _end("from_zone", "from", "out", "source", "origin", "exporting"),
        _end("to_zone", "to", "in", "sink", "destination", "importing"),
        CAPACITY,
    )
    OPTIONAL = OTHER_COLUMNS

    def coverage(self, zones: ZoneNames) -> Coverage:
        days: dict[str, set[date | None]] = defaultdict(set)
        for day, rows in self.timing.rows_by_day.items():
            for row in rows:
                from_zone, to_zone = self._direction(row, zones)
                days[f"the capacity from {from_zone} to {to_zone}"].add(day)
                if row.has("backward"):
                    days[f"the capacity from {to_zone} to {from_zone}"].add(day)
        return days

    def add_to(self, draft: CaseDraft) -> str:
        spans = self.plain_spans(draft)
        seen: dict[tuple[Direction, str, int], Row] = {}
        for row, quarters, minutes in spans:
            direction = self._direction(row, draft.zones)
            cable = fold(row.text("cable", WHOLE_BORDER))
            for quarter in quarters:
                if (first := seen.setdefault((direction, cable, quarter), row)) is not row:
                    reason = (
                        f"row {first.line} gives the capacity from {direction[0]} to {direction[1]} at "
                        f"{draft.day.clock(quarter)} too, so it is there twice. If these are parallel cables, which "
                        "add up, name each in a column 'cable'"
                    )
                    raise row.refuse("CONFLICTING_VALUES", "", reason)
            if cable and fold(self.table.heading("cable")) == "cable":
                draft.dc_links.add(frozenset(direction))
            if "loss" in self.table:
                draft.add_loss(direction, Figure(row.share("loss", 0.0), minutes, FilePlace.of(row)))
            for column, (from_zone, to_zone) in (("mw", direction), ("backward", direction[::-1])):
                if column == "mw" or row.has(column):
                    figure = Figure(self.mw(row, column, minutes), minutes, FilePlace.of(row))
                    draft.add_capacity(from_zone, to_zone, quarters, figure, cable)
        return f"{self.KIND}: {count(len(spans), 'row')}"

    def _names(self, row: Row, zones: ZoneNames) -> Direction:
        return row.text("from_zone"), row.text("to_zone")

    def _direction(self, row: Row, zones: ZoneNames) -> Direction:
        one, other = self._names(row, zones)
        if part := next((name for name in (one, other) if zones.is_part(name) and not row.has("cable")), None):
            reason = (
                f"{part} is only a part of the zone {zones.id(part)}; name the zone, or each part in a column 'cable'"
            )
            raise row.refuse("UNKNOWN_ZONE", "", reason)
        return zones.id(one), zones.id(other)


class PlainBorders(PlainCapacities):
    """Each row names its border in one cell, as in FR>DE or FR-DE."""

    REQUIRED = (Column("border", fallbacks=("direction", "from_to", "interconnection")), CAPACITY)

    def _names(self, row: Row, zones: ZoneNames) -> Direction:
        if ends := border_ends(row.text("border"), zones):
            return ends
        reason = f"it is not clear from which zone to which {row.text('border')!r} leads; write it like FR>DE_LU"
        raise row.refuse("UNKNOWN_ZONE", "border", reason)
