"""Which rows of a table count: not those that are cancelled, and not those of another auction."""

import re
from collections.abc import Collection

from tieline.formats.importing.draft import CaseDraft
from tieline.formats.importing.options import count
from tieline.formats.importing.timing import Span
from tieline.formats.tables import Column, Row, Table
from tieline.formats.tables.row import TRUTHS
from tieline.text.spellings import fold

STATUS = Column("status", fallbacks=("order_status", "active", "is_active", "enabled"))
AUCTION = Column("auction", fallbacks=("market", "market_type", "contract_type", "timeframe"))
SEQUENCE = Column("sequence")

STATUSES = TRUTHS | dict.fromkeys(("active", "valid", "open", "submitted", "accepted", "ok", "final"), True)
STATUSES |= dict.fromkeys(("cancelled", "canceled", "deleted", "withdrawn", "inactive", "replaced"), False)
INTRADAY_AUCTIONS = frozenset({"IDA1", "IDA2", "IDA3"})
AUCTION_NAMES = {
    re.compile(r"sdac|da|dam|mgp|pbc|daily|.*dayahead.*"): frozenset({"SDAC"}),
    **{
        re.compile(rf"(ida|intraday(auction)?|mia?){name[-1]}"): frozenset({name}) for name in sorted(INTRADAY_AUCTIONS)
    },
    re.compile(r"id|ida|intraday(auction)?"): INTRADAY_AUCTIONS,
    re.compile(r".*(continuous|xbid|sidc|balancing|imbalance|local|shadow).*"): frozenset(),
}
SEQUENCE_NUMBER = re.compile(r"(?:sequence)*(\d)|withoutsequence")


class RowSelection:
    """Reads a table's columns `status`, `auction` and `sequence`."""

    def __init__(self, table: Table) -> None:
        self._table = table
        names = {row.text("auction") for row in table if row.has("auction")} if "auction" in table else set()
        self._auctions = {name: _auctions_named(name) for name in names}
        # A name that all rows share, such as that of an exchange, selects nothing.
        if len(names) > 1 and (unknown := [name for name in sorted(names) if self._auctions[name] is None]):
            heading = table.heading("auction")
            reason = (
                f"{unknown[0]!r} is none of SDAC, IDA1, IDA2 and IDA3; if all rows count, give --ignore {heading!r}"
            )
            raise table.refuse("UNKNOWN_AUCTION", "auction", reason)

    def is_cancelled(self, row: Row) -> bool:
        """Whether the row's status takes it out."""
        return row.has("status") and not row.choice("status", STATUSES)

    def is_for(self, row: Row, auctions: Collection[str]) -> bool:
        """Whether the row belongs to one of these auctions. One that names none belongs to any."""
        named = self._auctions.get(row.text("auction", ""))
        sequence = _sequence(row)
        if named == INTRADAY_AUCTIONS and sequence:
            return f"IDA{sequence}" in auctions
        # Some zones hold a second, local auction a day ahead.
        return sequence in (None, 1) and (named is None or not named.isdisjoint(auctions))

    def chosen(self, spans: list[Span], draft: CaseDraft) -> list[Span]:
        """The spans whose rows count for the draft's auction."""
        if not any(column.name in self._table for column in (STATUS, AUCTION, SEQUENCE)):
            return spans
        auction = draft.options.auction
        path = self._table.sheet.path
        own = [span for span in spans if self.is_for(span.row, [auction])]
        if spans and not own:
            raise spans[0].row.refuse(
                "UNKNOWN_AUCTION", "", f"all rows are for another auction than {auction}; --auction names it"
            )
        live = [span for span in own if not self.is_cancelled(span.row)]
        if len(own) < len(spans):
            draft.note("dropped", path, f"{count(len(spans) - len(own), 'row')} of other auctions or sequences")
        if len(live) < len(own):
            draft.note("dropped", path, f"{count(len(own) - len(live), 'row')} whose status takes them out")
        return live


def _auctions_named(name: str) -> frozenset[str] | None:
    return next((auctions for pattern, auctions in AUCTION_NAMES.items() if pattern.fullmatch(fold(name))), None)


def _sequence(row: Row) -> int | None:
    if not row.has_value("sequence"):
        return None
    if match := SEQUENCE_NUMBER.fullmatch(fold(row.text("sequence"))):
        return int(match[1]) if match[1] else None
    raise row.refuse("INVALID_VALUE", "sequence", f"{row.text('sequence')!r} is not the number of an auction")
