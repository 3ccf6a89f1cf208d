"""What a report is made of. All text is plain, and None is a figure that was not measured."""

from datetime import date, datetime
from typing import Literal

from msgspec import Struct

Cell = str | int | float | bool | date | datetime | list[str] | None


class Text(Struct, frozen=True, tag="text"):
    """A paragraph."""

    text: str


class Column(Struct, frozen=True):
    """A table's column, whose `key` finds its value in a row."""

    key: str
    label: str
    unit: str = ""
    places: int | None = 0
    """The decimals that the page shows, or None for as many as each figure needs. JSON has them all."""


class Table(Struct, frozen=True, tag="table"):
    """Rows under their columns. The text `empty` stands in if there are none."""

    id: str
    """Unique in its report, for programs to find it by."""
    title: str
    columns: list[Column]
    rows: list[dict[str, Cell]]
    """By the columns' keys. A `level` of "warning" or "critical" colours its row."""
    empty: str = "None in this span."
    """Stands in the place of a table without rows."""


class Series(Struct, frozen=True):
    """One named line of a chart."""

    name: str
    values: list[float | None]
    """One for each `x`."""


class Chart(Struct, frozen=True, tag="chart"):
    """Series over common labels. One that has no value at all is left off the page."""

    title: str
    unit: str
    x: list[str] | list[date] | list[float]
    series: list[Series]
    style: Literal["lines", "bars", "stacked"] = "lines"
    x_label: str = ""
    levels: dict[str, float] = {}
    """Level lines by name, such as "warning" and "critical"."""


class Section(Struct, frozen=True):
    """Paragraphs, tables and charts under a heading."""

    heading: str
    parts: list[Text | Table | Chart]


class Headline(Struct, frozen=True):
    """A figure for the top of the page."""

    label: str
    value: str | int | float | None
    unit: str = ""
    places: int = 0


class Report(Struct, frozen=True, kw_only=True):
    """A whole report, which can be written as a page or as JSON."""

    format_version: int = 1
    kind: str
    title: str
    basis: str = ""
    """The article that asks for it."""
    first_day: date | None = None
    last_day: date | None = None
    headlines: list[Headline] = []
    sections: list[Section]

    def table(self, table_id: str) -> Table:
        """The table with this id, from whichever section."""
        parts = (part for section in self.sections for part in section.parts)
        return {part.id: part for part in parts if isinstance(part, Table)}[table_id]
