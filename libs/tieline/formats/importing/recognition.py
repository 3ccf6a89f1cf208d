"""What each file is, by its content.

Workbooks, Parquet, XML, JSON and OMIE's fixed-width lines show themselves. All the rest is a table, and each kind of
table in `TABLES` is asked in turn whether the header is its own. OMIE's bids and JAO's pages need other files to be
whole, and so become sources only at the end.
"""

import hashlib
import os
import re
import unicodedata
from collections.abc import Iterable

from tieline.errors import InputError, Refusal
from tieline.formats.importing.draft import FilePlace
from tieline.formats.importing.entsoe.documents import EntsoeDocument
from tieline.formats.importing.entsoe.elements import declared_encoding
from tieline.formats.importing.henex import HenexBlocks, HenexCurves, HenexResults
from tieline.formats.importing.inputs import InputFile, input_files
from tieline.formats.importing.jao.borders import JaoBorders
from tieline.formats.importing.jao.domains import JaoDomain
from tieline.formats.importing.jao.replies import Reply, join_pages, read_reply
from tieline.formats.importing.omie.bid_layouts import BidFile, find_layout, resembles_bids
from tieline.formats.importing.omie.bids import DAY_IN_NAME, pair_books
from tieline.formats.importing.omie.capacities import OmieCapacities
from tieline.formats.importing.omie.curves import OmieAggregateCurves
from tieline.formats.importing.omie.prices import OmiePriceReport, OmiePrices
from tieline.formats.importing.options import Input, Note
from tieline.formats.importing.plain.capacities import PlainBorders, PlainCapacities
from tieline.formats.importing.plain.columns import PRICE
from tieline.formats.importing.plain.orders import PlainOrders
from tieline.formats.importing.plain.prices import LongPrices, PriceSeries, WidePrices
from tieline.formats.importing.plain.storage import PlainStorage
from tieline.formats.importing.plain.table import share_hour_counting
from tieline.formats.importing.plain.wide_capacities import WideCapacities
from tieline.formats.importing.source import Reading, Source
from tieline.formats.importing.table_source import TableSource
from tieline.formats.importing.timing.columns import DAY, HOUR, PERIOD, TIME
from tieline.formats.importing.unread import IGNORE_HINT, holds_market_data
from tieline.formats.tables import Column, Sheet
from tieline.formats.tables.finding import nearest_miss
from tieline.formats.tables.frames import PARQUET_MARK, parquet_sheet
from tieline.formats.tables.sheets import is_workbook, text_sheets, workbook_sheets
from tieline.text.files import FileError, FilePath, decode

# The most particular come first.
TABLES: tuple[type[TableSource], ...] = (
    OmiePrices,
    OmiePriceReport,
    OmieCapacities,
    OmieAggregateCurves,
    HenexCurves,
    HenexBlocks,
    HenexResults,
    JaoDomain,
    JaoBorders,
    PlainOrders,
    PlainCapacities,
    PlainBorders,
    PlainStorage,
    WideCapacities,
    LongPrices,
    WidePrices,
    PriceSeries,
)
HEADERS = {
    kind.KIND: kind.REQUIRED
    for kind in (
        PlainOrders,
        PlainCapacities,
        OmieCapacities,
        OmieAggregateCurves,
        HenexCurves,
        HenexBlocks,
        HenexResults,
    )
}
"""What a header that fits no table may have been meant as, the likeliest first."""
WHEN = Column("time", tuple(name for own in (DAY, PERIOD, HOUR, TIME) for name in (own.name, *own.aliases)), timed=True)
JSON_START = re.compile(r"\s*((//|```).*\n\s*)?(\[\s*)?\{")
OMIE_TITLE = re.compile(r"\W*(OMIE|OMEL|MARGINAL|PDBC|PIBC)")


class Recognised:
    """The sources in what the user gave, each read once, and what there is to say of reading them."""

    def __init__(self, given: "Input | Iterable[Input]", reading: Reading) -> None:
        self.reading = reading
        self.sources: list[Source] = []
        self.notes: list[Note] = []
        self.has_collections = False
        """Whether any came in a folder or an archive."""
        self._bid_files: list[BidFile] = []
        self._pages: list[Reply] = []
        self._seen: dict[bytes, FilePath] = {}
        for file in input_files(given):
            self.has_collections |= file.collected
            self._read(file)
        self.sources += [self._table([reply.sheet()]) for reply in join_pages(self._pages)]
        if self._bid_files:
            day_is_given = reading.options.day is not None and not self.has_collections
            self.sources[:0] = pair_books(self._bid_files, day_is_given)
        if not self.sources:
            raise InputError([Refusal("NOTHING_TO_IMPORT", "", "", "no file is given")])
        if all(source.useless for source in self.sources):
            raise FilePlace(self.sources[0].path).refuse("NOTHING_TO_IMPORT", self.sources[0].useless)
        share_hour_counting(self.sources)

    def notes_on(self, sources: list[Source]) -> list[Note]:
        """The notes, without those on files that are left out of these sources."""
        left_out = {os.fspath(source.path) for source in self.sources} - {os.fspath(source.path) for source in sources}
        return [note for note in self.notes if note.path not in left_out]

    def _read(self, file: InputFile) -> None:
        path = file.path
        data = file.content
        if isinstance(data, Sheet):
            self.sources.append(self._table([data]))
        elif (digest := _identity(path, data)) in self._seen:
            self.notes.append(Note("dropped", os.fspath(path), f"all of it, as it is the same as {self._seen[digest]}"))
        else:
            self._seen[digest] = path
            if is_workbook(data):
                self._read_workbook(path, workbook_sheets(path, data))
            elif data.startswith(PARQUET_MARK):
                self.sources.append(self._table([parquet_sheet(path, data)]))
            elif layout := find_layout(text := _as_omie_text(path, data)):
                self._bid_files.append(BidFile(path, layout, text))
            else:
                self._read_text(path, data)

    def _read_text(self, path: FilePath, data: bytes) -> None:
        text, assumed = decode(path, data, declared_encoding(data) or self.reading.options.conventions.encoding)
        if assumed:
            self.notes.append(Note("assumed", os.fspath(path), "its text is in Windows-1252"))
        if not text.strip():
            raise FilePlace(path).refuse("EMPTY_FILE", "the file is empty")
        if text.lstrip().startswith("<"):
            self.sources.append(EntsoeDocument(path, text, self.reading))
        elif JSON_START.match(text):
            reply = read_reply(path, text)
            if isinstance(reply, Source):
                self.sources.append(reply)
            elif reply.is_whole:
                self.sources.append(self._table([reply.sheet()]))
            else:
                self._pages.append(reply)
        elif source := self._find(sheets := text_sheets(path, text)):
            self.sources.append(source)
        else:
            raise self._unknown(path, sheets, text)

    def _read_workbook(self, path: FilePath, sheets: list[Sheet]) -> None:
        sheets = [sheet for sheet in sheets if sheet.head]
        wanted = [sheet for sheet in sheets if not self.reading.options.conventions.ignores(sheet.name)]
        found = {sheet.name: source for sheet in wanted if (source := self._find([sheet]))}
        unread = [sheet for sheet in wanted if sheet.name not in found]
        if not found:
            raise self._unknown(path, unread)
        # Beside HEnEx's results lies a sheet of flows, which has some of the same columns.
        if not any(isinstance(source, HenexResults) for source in found.values()):
            self._check_unread_sheets(unread)
        self.sources += found.values()
        for sheet in (sheet for sheet in sheets if sheet.name not in found):
            self.notes.append(Note("dropped", os.fspath(path), f"sheet {sheet.name!r}, which is no input"))

    def _check_unread_sheets(self, sheets: list[Sheet]) -> None:
        if self.reading.wants_prices:
            return
        if error := nearest_miss(sheets, HEADERS):
            raise error
        for sheet in sheets:
            if holds_market_data(sheet, self.reading.zones):
                reason = f"the sheet has figures by zone, but no header that is known; {IGNORE_HINT.format(sheet.name)}"
                raise sheet.refuse("UNKNOWN_FORMAT", sheet.head[0][0], "", reason)

    def _table(self, sheets: list[Sheet]) -> TableSource:
        if source := self._find(sheets):
            return source
        raise self._unknown(sheets[0].path, sheets)

    def _find(self, sheets: list[Sheet]) -> TableSource | None:
        return next((source for kind in TABLES for sheet in sheets if (source := kind.find(sheet, self.reading))), None)

    def _unknown(self, path: FilePath, sheets: list[Sheet], text: str = "") -> FileError:
        """The error for a file that no reader takes. It names the format that the file most resembles."""
        prices = {LongPrices.KIND: (WHEN, PRICE)}
        likeliest = prices | HEADERS if self.reading.wants_prices else HEADERS | prices
        if error := nearest_miss(sheets, likeliest, least_found=1):
            return error
        if OMIE_TITLE.match(text):
            reason = "it resembles OMIE's files, but is none of its bids, curves, capacities and day-ahead prices"
        elif resembles_bids(text):
            reason = "it resembles OMIE's CAB and DET files, but its lines have none of their layouts"
        else:
            reason = (
                "it is no OMIE, HEnEx, ENTSO-E or JAO file that Tieline knows, and has no header of orders, capacities "
                "or prices; `tieline import --template FOLDER` writes examples"
            )
        return FilePlace(path).refuse("UNKNOWN_FORMAT", reason)


def _identity(path: FilePath, data: bytes) -> bytes:
    """What two files share if one is a copy. OMIE's bids name their day only in the file's name."""
    named = DAY_IN_NAME.match(os.path.basename(path))
    return hashlib.sha256(data).digest() + (named[1].encode() if named else b"")


def _as_omie_text(path: FilePath, data: bytes) -> str:
    """OMIE writes Latin-1, and the names that hold its odd bytes are never used."""
    try:
        text = decode(path, data)[0]
    except FileError:
        text = decode(path, data, "latin-1")[0]
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")
