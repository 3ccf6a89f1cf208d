"""What each file is, by its content alone."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Sequence

from tieline.formats.importing.draft import FilePlace
from tieline.formats.importing.entsoe import EntsoeDocument, declared_encoding
from tieline.formats.importing.henex import HenexBlocks, HenexCurves, HenexResults
from tieline.formats.importing.jao.domains import JaoBorders, JaoDomain, read_json
from tieline.formats.importing.omie.bid_layouts import BidFile, find_layout
from tieline.formats.importing.omie.bids import OmieBook
from tieline.formats.importing.omie.capacities import OmieCapacities, OmiePrices
from tieline.formats.importing.options import ImportOptions, Note
from tieline.formats.importing.plain.orders import PlainCapacities, PlainOrders
from tieline.formats.importing.plain.prices import LongPrices, WidePrices
from tieline.formats.importing.source import Source
from tieline.formats.importing.table_source import TableSource
from tieline.formats.tables import Sheet
from tieline.formats.tables.finding import nearest_miss
from tieline.formats.tables.sheets import is_workbook, text_sheets, workbook_sheets
from tieline.text.files import FileError, FilePath, decode, read_bytes

# The most particular come first.
TABLES: tuple[type[TableSource], ...] = (
    OmiePrices,
    OmieCapacities,
    HenexCurves,
    HenexBlocks,
    HenexResults,
    JaoDomain,
    JaoBorders,
    PlainOrders,
    PlainCapacities,
    LongPrices,
    WidePrices,
)
JSON_START = re.compile(r"\s*((//|```).*\n\s*)?(\[\s*)?\{")
HEADERS = {kind.KIND: kind.REQUIRED for kind in TABLES}


def recognise(paths: FilePath | Sequence[FilePath], options: ImportOptions, notes: list[Note]) -> list[Source]:
    sources: list[Source] = []
    bid_files: list[BidFile] = []
    seen: dict[bytes, FilePath] = {}
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        data = read_bytes(path)
        if (digest := hashlib.sha256(data).digest()) in seen:
            notes.append(Note("dropped", os.fspath(path), f"all of it, as it is the same as {seen[digest]}"))
            continue
        seen[digest] = path
        if is_workbook(data):
            sources += _workbook_tables(path, workbook_sheets(path, data), options, notes)
        elif layout := find_layout(lines := _as_omie_text(path, data)):
            bid_files.append(BidFile(path, layout, lines))
        else:
            text, assumed = decode(path, data, declared_encoding(data) or options.conventions.encoding)
            if assumed:
                notes.append(Note("assumed", os.fspath(path), "its text is in Windows-1252"))
            sources.append(_from_text(path, text, options))
    if sources and not bid_files and all(source.useless for source in sources):
        raise FilePlace(sources[0].path).refuse("NOTHING_TO_IMPORT", sources[0].useless)
    return [OmieBook(bid_files, options.day is not None), *sources] if bid_files else sources


def _as_omie_text(path: FilePath, data: bytes) -> str:
    """OMIE writes Latin-1, and the names that hold its odd bytes are never used."""
    try:
        text = decode(path, data)[0]
    except FileError:
        text = decode(path, data, "latin-1")[0]
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def _from_text(path: FilePath, text: str, options: ImportOptions) -> Source:
    if not text.strip():
        raise FilePlace(path).refuse("EMPTY_FILE", "the file is empty")
    if text.lstrip().startswith("<"):
        return EntsoeDocument(path, text, options)
    if JSON_START.match(text):
        content = read_json(path, text)
        if isinstance(content, Source):
            return content
        sheets = [content]
    else:
        sheets = text_sheets(path, text)
    if source := _table(sheets, options):
        return source
    raise nearest_miss(sheets, HEADERS) or _unknown(path)


def _workbook_tables(path: FilePath, sheets: list[Sheet], options: ImportOptions, notes: list[Note]) -> list[Source]:
    found = [(sheet, _table([sheet], options)) for sheet in sheets if sheet.head]
    sources: list[Source] = [source for _, source in found if source]
    unread = [sheet for sheet, source in found if not source]
    # Beside HEnEx's results lies a sheet of flows, which has some of the same columns.
    beside_henex = any(isinstance(source, HenexResults) for source in sources)
    if error := (None if beside_henex else nearest_miss(unread, HEADERS)):
        raise error
    if not sources:
        raise _unknown(path)
    for sheet in unread:
        notes.append(Note("dropped", os.fspath(path), f"{sheet.row_name.removesuffix(', row')}, which is no input"))
    return sources


def _table(sheets: list[Sheet], options: ImportOptions) -> TableSource | None:
    return next((source for kind in TABLES for sheet in sheets if (source := kind.find(sheet, options))), None)


def _unknown(path: FilePath) -> FileError:
    reason = (
        "it is no OMIE, HEnEx, ENTSO-E or JAO file that Tieline knows, and has no header of orders, capacities or "
        "prices; `tieline import --template FOLDER` writes examples"
    )
    return FilePlace(path).refuse("UNKNOWN_FORMAT", reason)
