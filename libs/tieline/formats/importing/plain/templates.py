"""Tables to fill in by hand, holding a small invented auction."""

import csv
import io
from pathlib import Path

from tieline.errors import Refusal
from tieline.text.files import FileError, write_bytes

DAY = "2026-03-11"
TEMPLATES: dict[str, list[list[str | float | None]]] = {
    "orders": [
        ["day", "minutes", "period", "last_period", "zone", "side", "price", "price_end", "mw", "id"],
        [DAY, 60, 1, 24, "ES", "sell", 10, None, 400, "wind"],
        [DAY, 60, 1, 24, "ES", "sell", 40, 90, 500, "gas"],
        [DAY, 60, 1, 24, "ES", "buy", 500, None, 450, None],
        [DAY, 60, 1, 24, "PT", "sell", 75.5, None, 400, "hydro"],
        [DAY, 60, 1, 24, "PT", "buy", 500, None, 250, None],
        [DAY, 60, 19, None, "PT", "buy", 200, None, 150, "evening peak"],
    ],
    "blocks": [
        [
            "day",
            "minutes",
            "period",
            "last_period",
            "zone",
            "side",
            "price",
            "mw",
            "block",
            "min_ratio",
            "parent",
            "exclusive_group",
        ],
        [DAY, 60, 8, None, "ES", "sell", 35, 50, "coal", None, None, None],
        [DAY, 60, 9, 20, "ES", "sell", 35, 100, "coal", None, None, None],
        [DAY, 60, 9, 20, "ES", "sell", 38, 40, "coal extra", 0.5, "coal", None],
        [DAY, 60, 2, 5, "ES", "buy", 80, 30, "pump early", None, None, "pump"],
        [DAY, 60, 13, 16, "ES", "buy", 80, 30, "pump late", None, None, "pump"],
    ],
    "capacities": [
        ["day", "minutes", "period", "last_period", "from_zone", "to_zone", "mw"],
        [DAY, 60, 1, 24, "ES", "PT", 300],
        [DAY, 60, 1, 24, "PT", "ES", 200],
    ],
}


def write_templates(target: Path) -> list[Path]:
    """One workbook if the name ends in .xlsx, else a folder of CSV files. Never replaces a file."""
    if target.suffix.lower() == ".xlsx":
        contents = {target: _workbook()}
    else:
        contents = {target / f"{name}.csv": _csv(rows) for name, rows in TEMPLATES.items()}
    for path in contents:
        if path.exists():
            raise FileError(path, [Refusal("UNWRITABLE_FILE", "", "", "it exists already, and may be filled in")])
    for path, data in contents.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_bytes(path, data)
    return list(contents)


def _csv(rows: list[list[str | float | None]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def _workbook() -> bytes:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    data = io.BytesIO()
    for name, rows in TEMPLATES.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for letter in "ABCDEFGHIJKL":
            sheet.column_dimensions[letter].width = 15
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()
