"""Limits on a request, checked on its bytes: two of them on the wire can take a hundred once decoded."""

from collections import Counter

import grpc
from google.protobuf.descriptor import Descriptor, FieldDescriptor

MAX_MESSAGE_BYTES = 64 * 2**20
MAX_LIST_ENTRIES = 200_000
"""Orders in a batch, constraints of a region, and so on. Packed numbers do not count."""
MAX_PARTS = 1_000_000
"""Messages within a request, at any depth."""
MAX_FIELDS = 4_000_000
MAX_DEPTH = 32
SURELY_SMALL_BYTES = 2 * MAX_LIST_ENTRIES
"""No request of this size can pass a limit, as a field takes two bytes or more."""
VARINT = 0
DELIMITED = 2
FIXED_BYTES = {1: 8, 5: 4}


class CallRefusedError(Exception):
    """Ends a call with a status, before its request has had any effect."""

    def __init__(self, status: grpc.StatusCode, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def malformed(descriptor: Descriptor) -> CallRefusedError:
    """The refusal of bytes that are not the message which the method takes."""
    return CallRefusedError(grpc.StatusCode.INVALID_ARGUMENT, f"MALFORMED_REQUEST: the bytes are no {descriptor.name}")


def check_size(data: bytes, descriptor: Descriptor) -> None:
    """Raise `CallRefusedError` if these bytes would decode to more than the limits allow."""
    try:
        _Walk(data).message(0, len(data), descriptor, Counter(), 0)
    except (IndexError, KeyError):
        raise malformed(descriptor) from None


class _Walk:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._parts = 0
        self._fields = 0

    def message(self, at: int, end: int, descriptor: Descriptor, entries: Counter[FieldDescriptor], depth: int) -> None:
        """`entries` is shared with singular parts, because protobuf joins the lists of one that comes twice."""
        self._parts += 1
        if self._parts > MAX_PARTS or depth > MAX_DEPTH:
            raise _too_large(f"a request may hold {MAX_PARTS:,} messages, {MAX_DEPTH} deep")
        fields = descriptor.fields_by_number
        while at < end:
            self._fields += 1
            if self._fields > MAX_FIELDS:
                raise _too_large(f"a request may hold {MAX_FIELDS:,} fields")
            tag, at = self._varint(at)
            if tag & 7 == VARINT:
                at = self._varint(at)[1]
            elif tag & 7 != DELIMITED:
                at += FIXED_BYTES[tag & 7]
            else:
                size, start = self._varint(at)
                at = start + size
                if at > end or (field := fields.get(tag >> 3)) is None:
                    continue
                if field.is_repeated:
                    entries[field] += 1
                    if entries[field] > MAX_LIST_ENTRIES:
                        raise _too_large(f"{field.name} may have {MAX_LIST_ENTRIES:,} entries")
                if field.message_type:
                    self.message(start, at, field.message_type, Counter() if field.is_repeated else entries, depth + 1)
        if at > end:
            raise IndexError(at)

    def _varint(self, at: int) -> tuple[int, int]:
        if (byte := self._data[at]) < 0x80:
            return byte, at + 1
        value = 0
        for index in range(10):
            byte = self._data[at + index]
            value |= (byte & 0x7F) << 7 * index
            if byte < 0x80:
                return value, at + index + 1
        raise IndexError(at)


def _too_large(reason: str) -> CallRefusedError:
    return CallRefusedError(grpc.StatusCode.RESOURCE_EXHAUSTED, f"REQUEST_TOO_LARGE: {reason}")
