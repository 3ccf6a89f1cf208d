"""A report as a page that needs no other file and no network, or as JSON."""

import base64
import hashlib
from datetime import UTC, datetime
from importlib import resources
from itertools import groupby

import msgspec
from jinja2 import Environment, PackageLoader, StrictUndefined

from tieline.monitoring.report.parts import Cell, Chart, Report, Section, Table, Text

NOT_MEASURED = "\N{EN DASH}"
PROSE_CHARACTERS = 40
"""A column with longer text than this wraps."""


def report_json(report: Report) -> bytes:
    """A report as indented JSON."""
    return msgspec.json.format(msgspec.json.encode(report), indent=1) + b"\n"


def report_html(report: Report) -> bytes:
    """A report as one HTML page, with its style and scripts inside."""
    templates = Environment(
        loader=PackageLoader(__package__, ""), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    templates.filters.update(shown=shown, runs=_runs, alignments=_alignments, packed=_packed)
    drawn = any(kind == "chart" for section in report.sections for kind, _ in _runs(section))
    scripts = [_text("plotly", "package_data/plotly.min.js"), _text(__package__, "page.js")] if drawn else []
    page = templates.get_template("page.html").render(
        report=report,
        style=_text("tieline.outputs.report", "page.css") + _text(__package__, "page.css"),
        scripts=scripts,
        script_hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
    )
    return page.encode(errors="replace")


def shown(value: Cell, places: int | None = 0) -> str:
    """A cell's value as text, with so many decimals."""
    match value:
        case None:
            return NOT_MEASURED
        case bool():
            return "yes" if value else "no"
        case int() | float() if places is None:
            return f"{value:z,.6f}".rstrip("0").rstrip(".")
        case int() | float():
            return f"{value:z,.{places}f}"
        case datetime():
            return f"{value.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"
        case list():
            return ", ".join(value)
    return str(value)


def _runs(section: Section) -> list[tuple[str, list[Text | Table | Chart]]]:
    """Charts that follow each other share a grid."""
    parts = (
        part
        for part in section.parts
        if not isinstance(part, Chart) or any(value is not None for each in part.series for value in each.values)
    )
    return [(kind, list(run)) for kind, run in groupby(parts, lambda part: type(part).__name__.lower())]


def _alignments(table: Table) -> dict[str, str]:
    classes = {}
    for column in table.columns:
        cells = [row.get(column.key) for row in table.rows]
        words = [shown(cell) for cell in cells if cell is not None and type(cell) not in (int, float)]
        classes[column.key] = "" if not words else "text prose" if max(map(len, words)) > PROSE_CHARACTERS else "text"
    return classes


def _packed(chart: Chart) -> str:
    return msgspec.json.encode(chart).decode()


def _text(package: str, name: str) -> str:
    return resources.files(package).joinpath(name).read_text(encoding="utf-8")
