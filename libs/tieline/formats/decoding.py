"""Bytes to text, Windows code pages included."""

import re

from tieline.formats.text import BYTE_ORDER_MARKS, ZERO_PATTERNS, FilePath, _read, _refuse

read_bytes = _read
WESTERN_CODE_PAGE = "cp1252"
# Other code pages, read as the Western one, give long runs of accented letters or symbols that no name has.
NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|(?<![A-Za-z])[À-ÿ]{2,3}(?![A-Za-zÀ-ÿ])"
    r"|[^\x00-\x7fÀ-ÿŒœŠšŽž€°ºªµ§·«»¿¡…\xa0\u2013\u2014\u2018\u2019\u201c-\u201e]"
)


def decode(path: FilePath, data: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text, with every line ending in \\n, and whether Windows-1252 had to be assumed."""
    marked = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), None)
    known = marked or ZERO_PATTERNS.get(tuple(byte == 0 for byte in data[:4])) or encoding
    try:
        text, assumed = data.decode(known or "utf-8"), False
    except LookupError as error:
        raise _refuse(path, "BAD_ENCODING", f"there is no text encoding {known!r}") from error
    except UnicodeDecodeError as error:
        text, assumed = data.decode(WESTERN_CODE_PAGE, "replace"), True
        partly_utf8 = not data.decode("utf-8", "ignore").isascii()
        if known or partly_utf8 or NOT_WESTERN.search(text):
            line = data[: error.start].decode(known or "utf-8", "replace").count("\n") + 1
            expected = f"which is not {known.upper()}" if known else "and the file is neither UTF-8 nor Windows-1252"
            reason = f"line {line} has byte 0x{data[error.start]:02X}, {expected}; save it as UTF-8"
            raise _refuse(path, "BAD_ENCODING", reason) from error
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), assumed
