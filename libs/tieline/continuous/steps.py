"""MessagePack written a little at a time, so that trading goes on while a snapshot is made."""

from collections.abc import Generator, Sequence
from typing import Any, TypeVar

import msgspec
from msgspec.msgpack import encode

ITEMS_PER_STEP = 2_000

_T = TypeVar("_T")
Steps = Generator[None, None, _T]
"""Work that yields wherever it may pause, and returns its result."""


def finish(steps: Steps[_T]) -> _T:
    """Do all the steps at once."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        result: _T = end.value
        return result


def encode_fields(struct: msgspec.Struct) -> dict[str, Any]:
    """Encodes as the struct does now, whatever becomes of its parts. A field may be filled in later."""
    return {
        field.encode_name: msgspec.Raw(encode(getattr(struct, field.name))) for field in msgspec.structs.fields(struct)
    }


def encode_list(items: Sequence[object]) -> Steps[msgspec.Raw]:
    """The items must not change meanwhile."""
    encoded = bytearray(_array_header(len(items)))
    for first in range(0, len(items), ITEMS_PER_STEP):
        yield
        part = items[first : first + ITEMS_PER_STEP]
        encoded += encode(part)[len(_array_header(len(part))) :]
    return msgspec.Raw(encoded)


def _array_header(count: int) -> bytes:
    if count < 16:
        return bytes([0x90 | count])
    return b"\xdc" + count.to_bytes(2, "big") if count < 1 << 16 else b"\xdd" + count.to_bytes(4, "big")
