"""MessagePack written a little at a time, so that trading goes on while a snapshot is made.

A large snapshot stays in pieces on its way to the log. Each copy of the whole would stop the market for tens of
milliseconds.
"""

from collections.abc import Generator, Iterable, Mapping
from itertools import islice
from typing import TypeVar

import msgspec
from msgspec.msgpack import encode

ITEMS_PER_STEP = 500

_T = TypeVar("_T")
Steps = Generator[None, None, _T]
"""Work that yields wherever it may pause, and returns its result."""
Pieces = list[bytes]
"""Joined, they are one encoded value."""


def finish(steps: Steps[_T]) -> _T:
    """Do all the steps at once."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        result: _T = end.value
        return result


def joined(steps: Steps[Pieces]) -> Steps[bytes]:
    """The same steps, with their result in one piece."""
    return b"".join((yield from steps))


def encode_fields(struct: msgspec.Struct) -> dict[str, Pieces]:
    """Encodes as the struct does now, whatever becomes of its parts. A field may be filled in later."""
    return {field.encode_name: [encode(getattr(struct, field.name))] for field in msgspec.structs.fields(struct)}


def encode_list(items: Iterable[object], count: int) -> Steps[Pieces]:
    """A list of `count` items, which must not change meanwhile."""
    pieces = [_array_header(count)]
    remaining = iter(items)
    while part := list(islice(remaining, ITEMS_PER_STEP)):
        pieces.append(encode(part)[len(_array_header(len(part))) :])
        yield
    return pieces


def as_map(fields: Mapping[str, Pieces]) -> Pieces:
    """The struct that has these fields."""
    count = len(fields)
    pieces = [bytes([0x80 | count]) if count < 16 else b"\xde" + count.to_bytes(2, "big")]
    for name, value in fields.items():
        pieces += [encode(name), *value]
    return pieces


def as_bytes(pieces: Pieces) -> Pieces:
    """The value of a `bytes` field that holds these pieces."""
    size = sum(map(len, pieces))
    marker, width = (b"\xc4", 1) if size < 1 << 8 else (b"\xc5", 2) if size < 1 << 16 else (b"\xc6", 4)
    return [marker + size.to_bytes(width, "big"), *pieces]


def _array_header(count: int) -> bytes:
    if count < 16:
        return bytes([0x90 | count])
    return b"\xdc" + count.to_bytes(2, "big") if count < 1 << 16 else b"\xdd" + count.to_bytes(4, "big")
