"""Tables with a column for each direction of a border, as pandas and the Transparency Platform write them."""

from collections.abc import Iterator
from typing import Self

from tieline.formats.importing.borders import arrow_ends
from tieline.formats.importing.draft import CaseDraft, Direction, Figure, FilePlace
from tieline.formats.importing.options import count
from tieline.formats.importing.source import Coverage, Reading
from tieline.formats.importing.table_source import TableSource, with_timing
from tieline.formats.importing.timing.columns import END, LAST_PERIOD, MONTH
from tieline.formats.importing.unread import check_title, check_unread_columns
from tieline.formats.importing.virtual_hubs import NORDIC_ZONES
from tieline.formats.importing.zones import AREA_TYPE, ZoneNames, flow_based_regions
from tieline.formats.tables import Column, Sheet, Table
from tieline.formats.tables.columns import split_heading

MOST_NEW_DIRECTIONS = 4
"""A study may add a line or two between zones that are no neighbours, but not dozens."""


class WideCapacities(TableSource):
    """Its headings are like FR>DE. The Platform heads its flows in the same way, so those are looked for."""

    KIND = "a table of capacities"
    REQUIRED = ()
    MAY_LAST_FOR_DAYS = True

    def __init__(self, table: Table, reading: Reading) -> None:
        super().__init__(table, reading)
        filled = [name for name in table.indices if self.is_border(name) and any(row.has_value(name) for row in table)]
        self.blank_columns = [name for name in table.indices if self.is_border(name) and name not in filled]
        self.directions = {name: self._direction(name, reading.zones) for name in filled}
        check_title(table, *filled)
        self._unknown_headings = check_unread_columns(table)
        self.check_is_input(reading)

    @classmethod
    def is_border(cls, name: str) -> bool:
        """Whether a heading is that of a border."""
        return arrow_ends(name) is not None

    @classmethod
    def find(cls, sheet: Sheet, reading: Reading) -> Self | None:
        timing = with_timing((), (END, LAST_PERIOD, MONTH))
        for line, cells in sheet.head:
            names = [split_heading(str(cell))[0] for cell in cells]
            borders = [Column(name, units=("MW",)) for name in names if cls.is_border(name)]
            is_timed = "" in names or any(column.match(str(cell)) for column in timing for cell in cells)
            # A title may have an arrow too.
            if (
                borders
                and (is_timed or len(borders) > 1)
                and any(cls.names_zones(own.name, reading) for own in borders)
            ):
                return cls(Table(sheet, line, cells, [*borders, *timing], reading.options.conventions), reading)
        return None

    @classmethod
    def names_zones(cls, name: str, reading: Reading) -> bool:
        """Whether a border's heading is more than a sentence with an arrow in it."""
        return all(reading.zones.known(end) or " " not in end for end in arrow_ends(name) or ())

    def ends(self, name: str, zones: ZoneNames) -> Direction | None:
        """The names of the two zones in a heading."""
        return arrow_ends(name)

    def check_is_input(self, reading: Reading) -> None:
        """Refuse a table of an auction's outcome."""
        if len(distant := self.distant_zones(reading)) > MOST_NEW_DIRECTIONS:
            reason = f"{' and '.join(distant[0])} share no border, nor do other pairs, as in JAO's maximum exchanges"
            raise self.table.refuse("UNKNOWN_PAGE", "", f"{reason}; give new lines in rows with 'from' and 'to'")
        if any(map(AREA_TYPE.search, self.directions)) and self.looks_like_flows():
            reason = (
                "no border has a figure both ways at once, as with flows; if they are capacities, head them like FR>DE"
            )
            raise self.table.refuse("UNKNOWN_FORMAT", "", reason)

    def distant_zones(self, reading: Reading) -> list[Direction]:
        """The directions that join zones of one flow-based region which are no neighbours."""
        settings = reading.options.settings
        adjacent = {frozenset((border.from_zone, border.to_zone)) for border in settings.borders}
        regions = [*flow_based_regions(settings), NORDIC_ZONES]
        within = (ends for ends in self.directions.values() if any(set(ends) <= zones for zones in regions))
        return [ends for ends in within if frozenset(ends) not in adjacent]

    def looks_like_flows(self) -> bool:
        """Whether power moves, but never both ways across a border at one time."""
        columns = {direction: name for name, direction in self.directions.items()}
        pairs = [(name, columns[back]) for name, ends in self.directions.items() if (back := ends[::-1]) in columns]
        figures = [
            (row.number(one), row.number(other))
            for row in self.table
            for one, other in pairs
            if row.has_value(one) and row.has_value(other)
        ]
        return any(map(any, figures)) and all(min(both) <= 0 for both in figures)

    def coverage(self, zones: ZoneNames) -> Coverage:
        days = self.timing.rows_by_day.keys()
        return {f"the capacity from {one} to {other}": days for one, other in self.directions.values()}

    def needs_period_minutes(self, draft: CaseDraft) -> bool:
        return True

    def add_to(self, draft: CaseDraft) -> str:
        for (from_zone, to_zone), quarters, figure in self.figures(draft):
            draft.add_capacity(from_zone, to_zone, quarters, figure)
        return f"{self.KIND}: {count(len(self.directions), 'direction')}"

    def figures(self, draft: CaseDraft) -> Iterator[tuple[Direction, range, Figure]]:
        """Each filled cell of the day."""
        if self.blank_columns:
            draft.note("dropped", self.path, f"the columns {', '.join(self.blank_columns)}, which have no values")
        if others := [heading for heading in self._unknown_headings if heading != "id"]:
            draft.note("dropped", self.path, f"the unknown columns {', '.join(others)}")
        spans = self.whole_day_spans(draft, min(draft.order_minutes, default=60))
        for name in self.directions:
            direction = self._direction(name, draft.zones)
            for row, quarters, minutes in spans:
                if row.has_value(name):
                    yield direction, quarters, Figure(row.number(name), minutes, FilePlace.of(row))

    def _direction(self, name: str, zones: ZoneNames) -> Direction:
        ends = self.ends(name, zones)
        if ends is None or any(map(zones.is_part, ends)):
            raise self.table.refuse("UNKNOWN_ZONE", name, "it is not clear which two zones of the settings these are")
        return zones.id(ends[0]), zones.id(ends[1])
