"""Writing an auction's tables and documents into a folder."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path

from tieline.errors import Refusal
from tieline.outputs.auction_tables import TABLES
from tieline.outputs.day import PublishedDay
from tieline.settings.file import load_settings
from tieline.text.files import FileError, write_bytes

DOCUMENT_NAME = re.compile(r"(prices|net-positions|schedule|exchanges\.[^.]+)\.[^.]+\.xml")


def write_tables(day: PublishedDay, folder: Path, suffix: str, prefix: str = "") -> list[Path]:
    """Writes each table as PREFIX + NAME.SUFFIX, and returns the files."""
    _make(folder)
    paths = {folder / f"{prefix}{name}.{suffix}": table for name, table in TABLES.items()}
    for path, table in paths.items():
        table(day).write(path)
    return list(paths)


def known_eics(given: Mapping[str, str]) -> dict[str, str]:
    """The EIC of each European zone and of each zone given, by zone."""
    return {zone.id: zone.eic for zone in load_settings().zones} | dict(given)


def write_entsoe(day: PublishedDay, folder: Path, eics: Mapping[str, str], sender: str, receiver: str) -> list[Path]:
    """Writes the documents of every zone, and returns the files."""
    from tieline.outputs.entsoe import Documents, check_eics

    eics = known_eics(eics)
    check_eics(day.publication.zones, eics, sender, receiver)
    documents = Documents(day.publication, day.exchanges.zones.exchanges, eics, datetime.now(UTC), sender, receiver)
    files = {folder / name: xml for zone in day.publication.zones for name, xml in documents.of_zone(zone).items()}
    _make(folder)
    for path, xml in files.items():
        write_bytes(path, xml)
    # An earlier run's document for a zone or border that has gone must not pass for this run's.
    for path in list(folder.iterdir()):
        if DOCUMENT_NAME.fullmatch(path.name) and path not in files:
            path.replace(f"{path}.stale")
    return list(files)


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(folder, [Refusal("UNWRITABLE_FILE", "", "", error.strerror or str(error))]) from error
