"""The JSON replies of JAO's publication tool, as sheets. A long reply comes in pages, which must all be there."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from tieline.formats.importing.draft import CaseDraft, FilePlace
from tieline.formats.importing.source import Source
from tieline.formats.tables import Sheet
from tieline.formats.tables.sheets import grid_sheet
from tieline.text.files import FilePath
from tieline.text.spellings import fold

HARMLESS_FILTERS = ("presolved", "nonredundant", "fromutc", "toutc")
Record = dict[str, Any]


@dataclass(frozen=True)
class Reply:
    """The records in one file."""

    path: FilePath
    records: list[Record]
    skip: int
    """How many records of the whole reply come before these."""
    total: int

    @property
    def is_whole(self) -> bool:
        """Whether it is more than one page of several."""
        return len(self.records) >= self.total

    def sheet(self) -> Sheet:
        """Its records as rows, under a header of their keys."""
        keys = sorted({key for record in self.records for key in record})
        rows = ([record.get(key) for key in keys] for record in self.records)
        return grid_sheet(self.path, [keys, *rows], "record", first_number=0)


class JaoNetPositions(Source):
    """Recognised, so that a folder with all of a day's pages can be imported."""

    useless = "JAO's net positions are an auction's outcome, not its input"

    def __init__(self, path: FilePath) -> None:
        self.path = path

    def days(self) -> dict[date, bool]:
        return {}

    def add_to(self, draft: CaseDraft) -> str:
        draft.note("dropped", self.path, f"all of it, as {self.useless}")
        return "JAO's net positions"


def read_reply(path: FilePath, text: str) -> Reply | Source:
    """The records of a JSON file: JAO's, or a bare list such as pandas writes."""
    place = FilePlace(path)
    try:
        tree = json.loads(text, object_pairs_hook=lambda pairs: _without_repeats(path, pairs))
    except (ValueError, RecursionError) as error:
        raise place.refuse("INVALID_JSON", str(error)) from None
    fields = {fold(key): value for key, value in tree.items()} if isinstance(tree, dict) else {"data": tree}
    if "periodminutes" in fields:
        raise place.refuse("UNKNOWN_FORMAT", "it is a case already, and `tieline clear` takes it as it is")
    if fields.get("rejected"):
        raise place.refuse("UNKNOWN_FORMAT", f"JAO rejected this request, and says {fields.get('messages')!r}")
    records = fields.get("data", fields.get("constraints", fields.get("zones")))
    if not (isinstance(records, list) and records and all(isinstance(record, dict) for record in records)):
        raise place.refuse("UNKNOWN_FORMAT", "it is JSON, but has no list of JAO's records under 'data'")
    if any(str(name).startswith("hub_") for name in (*records[0], records[0].get("key"))):
        if "ram" in records[0]:
            reason = "it is JAO's page of the constraints that were active, which is not the whole flow-based domain"
            raise place.refuse("UNKNOWN_PAGE", reason)
        return JaoNetPositions(path)
    _check_filter(place, fields.get("appliedfilter"))
    shared = {"dateTimeUtc": fields["targetmtuutc"]} if "targetmtuutc" in fields else {}
    total = _count(place, fields, "totalrowswithfilter") or _count(place, fields, "totalrows") or len(records)
    return Reply(path, [shared | _flat(record) for record in records], _count(place, fields, "skip"), total)


def join_pages(pages: Sequence[Reply]) -> Iterator[Reply]:
    """The whole replies that these pages make up. Replies of one length, such as two days', are joined as one."""
    by_total: dict[int, list[Reply]] = defaultdict(list)
    for page in pages:
        by_total[page.total].append(page)
    for total, own in by_total.items():
        own.sort(key=lambda page: page.skip)
        _check_complete(own, total)
        yield Reply(own[0].path, [record for page in own for record in page.records], 0, total)


def _check_complete(pages: list[Reply], total: int) -> None:
    """Every record must be there once for each reply that begins or ends among the pages."""
    spans = [range(page.skip, min(page.skip + len(page.records), total)) for page in pages]
    replies = max(sum(span.start == 0 for span in spans), sum(span.stop == total for span in spans), 1)
    for position in sorted({0, *(span.stop for span in spans)} - {total}):
        if sum(position in span for span in spans) < replies:
            given = min(sum(map(len, spans)), replies * total - 1)
            reason = (
                f"JAO's reply comes in pages, and the files hold {given:,} of {replies * total:,} records; "
                f"add the page that begins at skip={position}"
            )
            raise FilePlace(pages[0].path).refuse("MISSING_FILE", reason)


def _check_filter(place: FilePlace, applied: Any) -> None:
    for name, value in applied.items() if isinstance(applied, dict) else ():
        only_redundant = value is False and fold(name) in HARMLESS_FILTERS
        if only_redundant or (value and fold(name) not in HARMLESS_FILTERS):
            raise place.refuse("MISSING_FILE", f"the reply is filtered by {name} = {value!r}, so it is not whole")


def _count(place: FilePlace, fields: Record, name: str) -> int:
    value = fields.get(name) or 0
    if not str(value).removesuffix(".0").isdecimal():
        raise place.refuse("INVALID_NUMBER", f"{name} is {value!r}, which is not a count")
    return int(str(value).removesuffix(".0"))


def _flat(record: Record) -> Record:
    return record | record["ptdfs"] if isinstance(record.get("ptdfs"), dict) else record


def _without_repeats(path: FilePath, pairs: list[tuple[str, Any]]) -> Record:
    record = dict(pairs)
    if len(record) < len(pairs):
        keys = [key for key, _ in pairs]
        raise FilePlace(path).refuse("DUPLICATE_FIELD", f"{max(keys, key=keys.count)!r} is given twice in one object")
    return record
