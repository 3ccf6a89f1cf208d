"""The one place where users' files are decoded, and where files are written whole or not at all."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterable
from pathlib import Path

from tieline.errors import InputError, Refusal, RefusalCode

FilePath = str | os.PathLike[str]

MAX_UNPACKED_BYTES = 2**30
CHUNK_BYTES = 2**24
MEASURING_BYTES = 2**18
GZIP_MARK = b"\x1f\x8b"
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Without a mark, the zero bytes of two leading ASCII characters give a wide encoding away.
ZERO_PATTERNS: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
WESTERN_CODE_PAGE = "cp1252"
# Other code pages, read as the Western one, give long runs of accented letters or symbols that no name has.
NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|(?<![A-Za-z])[À-ÿ]{2,3}(?![A-Za-zÀ-ÿ])|[€°ºªµ§·…\u2013\u2014][À-ÿ]"
    r"|[^\x00-\x7fÀ-ÿŒœŠšŽž€°ºªµ§·«»¿¡…\xa0\u2013\u2014\u2018\u2019\u201c-\u201e]"
)


class FileError(InputError):
    """A file is at fault. The message begins with its path."""

    def __init__(self, path: FilePath, refusals: Iterable[Refusal]) -> None:
        super().__init__(refusals)
        self.path = os.fspath(path)
        self.args = (self.path, self.refusals)

    def __str__(self) -> str:
        return "\n".join(f"{self.path}: {line}" for line in super().__str__().splitlines())


def read_text(path: FilePath, *, encoding: str | None = None) -> str:
    """The file's text, unpacked if it is gzip. `encoding` applies unless the file shows another one itself."""
    return decode(path, read_bytes(path), encoding)[0]


def read_bytes_utf8(path: FilePath) -> bytes:
    """The same text as `read_text` gives, in UTF-8."""
    data = read_bytes(path)
    if data.isascii() and b"\0" not in data[:4] and b"\r" not in data:
        return data
    return decode(path, data)[0].encode()


def write_bytes(path: FilePath, data: bytes) -> None:
    """Replace the file in one step, so that nobody sees half of it. A name that ends in .gz is packed."""
    if os.fspath(path).lower().endswith(".gz"):
        data = gzip.compress(data, compresslevel=3, mtime=0)
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            Path(path).write_bytes(data)  # a pipe or a device must not be replaced
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise _refuse(path, "UNWRITABLE_FILE", error.strerror or str(error)) from error


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def read_bytes(path: FilePath) -> bytes:
    """A file's bytes, unpacked if it is gzip."""
    try:
        with open(path, "rb") as file:
            check_size(path, os.fstat(file.fileno()).st_size)
            data = _gather(path, file)  # a pipe states no size
    except OSError as error:
        raise _refuse(path, "UNREADABLE_FILE", error.strerror or str(error)) from error
    if not data.startswith(GZIP_MARK):
        return data
    try:
        with gzip.open(io.BytesIO(data)) as packed:
            # Measured first, so that a refusal takes no memory.
            while packed.read(MEASURING_BYTES):
                check_size(path, packed.tell())
            packed.seek(0)
            return _gather(path, packed)
    except (OSError, EOFError, zlib.error) as error:
        raise _refuse(path, "UNREADABLE_FILE", f"the gzip data is damaged or cut short: {error}") from error


def check_size(path: FilePath, unpacked_bytes: int) -> None:
    """Refuse a file that is too large once it is unpacked."""
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise _refuse(path, "UNREADABLE_FILE", f"unpacked, it has more than {MAX_UNPACKED_BYTES:,} bytes")


def _gather(path: FilePath, file: io.BufferedIOBase) -> bytes:
    gathered = io.BytesIO()
    while chunk := file.read(CHUNK_BYTES):
        check_size(path, gathered.tell() + len(chunk))
        gathered.write(chunk)
    return gathered.getvalue()


def decode(path: FilePath, data: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text, with every line ending in \\n, and whether Windows-1252 had to be assumed."""
    marked = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), None)
    known = marked or ZERO_PATTERNS.get(tuple(byte == 0 for byte in data[:4])) or encoding
    try:
        text = data.decode(known or "utf-8")
        assumed = False
    except LookupError as error:
        raise _refuse(path, "BAD_ENCODING", f"there is no text encoding {known!r}") from error
    except UnicodeDecodeError as error:
        text = data.decode(WESTERN_CODE_PAGE, "replace")
        assumed = True
        partly_utf8 = not data.decode("utf-8", "ignore").isascii()
        if known or partly_utf8 or NOT_WESTERN.search(text):
            line = data[: error.start].decode(known or "utf-8", "replace").count("\n") + 1
            expected = f"which is not {known.upper()}" if known else "and the file is neither UTF-8 nor Windows-1252"
            reason = f"line {line} has byte 0x{data[error.start]:02X}, {expected}; save it as UTF-8"
            raise _refuse(path, "BAD_ENCODING", reason) from error
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), assumed


def _refuse(path: FilePath, code: RefusalCode, reason: str) -> FileError:
    return FileError(path, [Refusal(code, "", "", reason)])
