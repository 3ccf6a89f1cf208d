"""Which rows of a table of orders are blocks, and on what terms.

A column `block` either names blocks or only flags them, and a column `type` may flag them too. A flagged row belongs to
the block that its `id` names. Without an id, it is a block by itself.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from tieline.auction.orders import Side
from tieline.formats.importing.timing import Span
from tieline.formats.tables import Column, Row, Table
from tieline.formats.tables.row import NO_VALUE, TRUTHS
from tieline.text.spellings import fold

BLOCK = Column("block", ("block_id",), fallbacks=("block_name", "is_block", "block_order", "block_bid", "block_flag"))
TYPE = Column("type", fallbacks=("order_type", "bid_type", "product", "product_type", "kind"))
MIN_RATIO = Column("min_ratio", fallbacks=("mar", "min_acceptance_ratio", "minimum_acceptance_ratio", "minimum_ratio"))
PARENT = Column("parent", fallbacks=("parent_id", "parent_block", "linked_to"))
EXCLUSIVE_GROUP = Column("exclusive_group", fallbacks=("exclusive_group_id", "exclusive"))
LOOP = Column("loop", fallbacks=("loop_id",))
BLOCK_COLUMNS = (BLOCK, TYPE, MIN_RATIO, PARENT, EXCLUSIVE_GROUP, LOOP)

ZERO = re.compile(r"0+([.,]0+)?")
BLOCK_TYPE = re.compile(r"(regular|profile|curtailable)?block(order|bid)?")
PLAIN_TYPE = re.compile(r"(simple|single|hourly|singlehourly|limit|step|curve|plain|standard|normal)(order|bid)?")
DEPENDENT_TYPES = {
    re.compile(r"linked(block)?(order|bid)?"): "parent",
    re.compile(r"exclusive.*"): "exclusive_group",
    re.compile(r"loop.*"): "loop",
}
"""Types of block that say nothing without another column."""
TYPE_WITHOUT_COLUMNS = re.compile(
    r"(mic|mp|sco|minimumincome|maximumpayment|complex|scalable|scalablecomplex|flexible|merit|pun)(order|bid)?"
)
"""Order types that a table cannot describe. Read as plain steps, they would lose their conditions."""


class BlockNames:
    """Tells the rows of blocks from those of curves."""

    def __init__(self, table: Table) -> None:
        self._table = table
        marks = _distinct(table, "block")
        for column in ("block", "exclusive_group", "loop"):
            _check_zero(table, column)
        # Alone or among other names, 1 and X are names too.
        has_names = any(not _means_none(mark) and fold(mark) not in TRUTHS for mark in marks)
        self._flags_only = not has_names and not marks <= {"", "1", "x", "X"}
        types = _distinct(table, "type")
        names_products = any(_known_type(each) or TYPE_WITHOUT_COLUMNS.fullmatch(fold(each)) for each in types)
        if "type" in table and not names_products:
            del table.indices["type"]  # it describes something else, such as the fuel

    def is_block(self, row: Row) -> bool:
        """Whether the row is part of a block."""
        marked = names_something(row, "block")
        if not row.has_value("type"):
            return marked
        kind = fold(row.text("type"))
        if TYPE_WITHOUT_COLUMNS.fullmatch(kind):
            reason = f"a table cannot hold {row.text('type')!r} orders; add them in Python or in the case file"
            raise row.refuse("INVALID_VALUE", "type", reason)
        needed = next((column for pattern, column in DEPENDENT_TYPES.items() if pattern.fullmatch(kind)), None)
        if needed and needed not in self._table:
            raise row.refuse("MISSING_COLUMN", "type", f"{row.text('type')!r} needs a column {needed!r}")
        if not _known_type(kind) or (marked and PLAIN_TYPE.fullmatch(kind)):
            reason = f"{row.text('type')!r} is not {'a block, as its row is' if marked else 'curve or block'}"
            raise row.refuse("INVALID_VALUE", "type", reason)
        if not marked and row.has("block") and not PLAIN_TYPE.fullmatch(kind):
            raise row.refuse("CONFLICTING_VALUES", "block", f"it is {row.text('block')!r}, but the type is a block")
        return not PLAIN_TYPE.fullmatch(kind)

    def grouped(
        self, spans: list[Span], terms: Callable[[Row], "BlockTerms"], free_id: Callable[[str], str]
    ) -> dict[str, list[Span]]:
        """The rows of each block, by its name. `terms` gives what the rows of one block have in common."""
        blocks: dict[str, list[Span]] = defaultdict(list)
        nameless: dict[BlockTerms, Row] = {}
        for span in spans:
            row = span.row
            name = row.text("block") if names_something(row, "block") and not self._is_flag(row) else row.text("id", "")
            if not name and (first := nameless.setdefault(terms(row), row)) is not row:
                reason = f"this row and row {first.line} may be one block or two; name the blocks in the column 'block'"
                raise row.refuse("MISSING_VALUE", "block", reason)
            blocks[name or free_id(f"block-{len(nameless)}")].append(span)
        return blocks

    def _is_flag(self, row: Row) -> bool:
        mark = fold(row.text("block", ""))
        return TRUTHS.get(mark, False) and (self._flags_only or len(mark) > 1)


def names_something(row: Row, column: str) -> bool:
    """Whether the cell holds a name, and not a way of saying that there is none, such as No, 0 or a dash."""
    return row.has_value(column) and not _means_none(row.text(column))


def block_term(row: Row) -> str | None:
    """The first column that only a block can fill, if the row fills it."""
    return next(
        (name for name in ("min_ratio", "parent", "exclusive_group", "loop") if names_something(row, name)), None
    )


class BlockTerms(NamedTuple):
    """What all rows of one block agree on. The fields are named as the columns are."""

    zone: str
    side: Side
    price: float
    min_ratio: float
    parent: str | None
    exclusive_group: str | None
    loop: str | None

    @classmethod
    def of(cls, row: Row, zone: str, side: Side) -> "BlockTerms":
        """The terms that one row states."""
        return cls(
            zone,
            side,
            row.number("price"),
            row.share("min_ratio", 1.0),
            _link(row, "parent"),
            _link(row, "exclusive_group"),
            _link(row, "loop"),
        )


def _distinct(table: Table, column: str) -> set[str]:
    return {row.text(column, "") for row in table} if column in table else set()


def _check_zero(table: Table, column: str) -> None:
    marks = _distinct(table, column)
    if {"", "0"} <= marks and any(mark.isdigit() and mark != "0" for mark in marks):
        reason = "beside blank cells and other numbers, 0 may be a name or mean none; rename it, or leave it blank"
        raise table.refuse("INVALID_VALUE", column, reason)


def _means_none(text: str) -> bool:
    return text.casefold() in NO_VALUE or not TRUTHS.get(fold(text), True) or bool(ZERO.fullmatch(text))


def _known_type(text: str) -> bool:
    return any(pattern.fullmatch(fold(text)) for pattern in (BLOCK_TYPE, PLAIN_TYPE, *DEPENDENT_TYPES))


def _link(row: Row, column: str) -> str | None:
    if not names_something(row, column):
        return None
    if len(mark := fold(row.text(column))) > 1 and mark in TRUTHS:
        raise row.refuse("INVALID_VALUE", column, f"{row.text(column)!r} is a flag, and a name is needed")
    return row.text(column)
