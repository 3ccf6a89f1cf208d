"""Structs as JSON files. A sound file is read fast, and a bad one is refused with the place and the cause."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any, TypeVar, get_args, get_origin

import msgspec

from tieline.errors import InputError, Refusal, RefusalCode
from tieline.text.files import FileError, FilePath, read_bytes_utf8, write_bytes

Document = TypeVar("Document", bound=msgspec.Struct)
Place = tuple[str | int, ...]

LIST_OF_NUMBERS = re.compile(rb'\[[^\[\]{}"\\]*\]')
FIELD_ERROR = re.compile(r"Object (contains unknown|missing required) field `(.*)`", re.DOTALL)
PLACE_PART = re.compile(r"\.(\w+)|\[(\d+)\]")
LARGEST_EXACT_WHOLE = 2**53


class _Object(dict[str, Any]):
    """A JSON object that remembers which keys it was given twice."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.repeated = [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]


def read_document(path: FilePath, kind: type[Document], format_version: int) -> Document:
    """Read a JSON file as a struct of a known format version."""
    data = read_bytes_utf8(path)
    with suppress(ValueError, RecursionError, msgspec.DecodeError):
        document = msgspec.json.decode(data, type=kind)
        # msgspec keeps the last of a repeated key. Without the numbers, little is left for the slower parser to read.
        json.loads(LIST_OF_NUMBERS.sub(b"0", data), object_pairs_hook=_reject_repeats)
        if getattr(document, "format_version", None) == format_version:
            return document
    from tieline.text.respelling import respell  # a sound file never pays for it

    try:
        tree = json.loads(data, object_pairs_hook=_Object, parse_float=_number)
        refusals = _version(tree, format_version) or list(_misreadings(tree, tree, ()))
        if not refusals:
            tree = respell(tree, kind)
            refusals = _version(tree, format_version) or _misfits(tree, kind)
    except InputError as error:
        refusals = list(error.refusals)
    except json.JSONDecodeError as error:
        cause = f"line {error.lineno}, column {error.colno}: {error.msg}" if data.strip() else "the file is empty"
        refusals = [Refusal("INVALID_JSON", "", "", cause)]
    except (ValueError, RecursionError):
        refusals = [Refusal("INVALID_JSON", "", "", "it has an endless number or is nested too deeply")]
    if refusals:
        raise FileError(path, refusals)
    return msgspec.convert(tree, kind)


def write_document(document: object, path: FilePath) -> None:
    """Write a struct as a JSON file, whole or not at all."""
    write_bytes(path, msgspec.json.encode(document, enc_hook=_plain) + b"\n")


def _plain(value: Any) -> Any:
    """For what numpy and pandas put in place of Python's own types."""
    if isinstance(value, datetime):
        return datetime.fromisoformat(value.isoformat())
    if not hasattr(value, "tolist"):
        raise NotImplementedError(f"a {type(value).__name__} cannot be written to a file")
    return value.tolist()


def _reject_repeats(pairs: list[tuple[str, Any]]) -> None:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("repeated key")


def _number(text: str) -> float:
    """Data frames write whole numbers as 4.0, which then must still serve as a period."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < LARGEST_EXACT_WHOLE else value


def _version(tree: Any, known: int) -> list[Refusal]:
    if not isinstance(tree, dict) or tree.get("format_version", known) == known:
        return []
    reason = f"this release reads version {known}, not {tree['format_version']!r}"
    return [Refusal("UNKNOWN_FORMAT_VERSION", "", "format_version", reason)]


def _misreadings(tree: Any, node: Any, place: Place) -> Iterator[Refusal]:
    """What Python's parser lets through and JSON does not allow, or leaves ambiguous."""
    if isinstance(node, _Object):
        for key in node.repeated:
            yield _refusal(tree, (*place, key), "DUPLICATE_FIELD", "it is given more than once")
        for key, value in node.items():
            yield from _misreadings(tree, value, (*place, key))
    elif isinstance(node, list):
        for index, value in enumerate(node):
            yield from _misreadings(tree, value, (*place, index))
    elif isinstance(node, float) and not math.isfinite(node):
        yield _refusal(tree, place, "NOT_FINITE", f"{node} is not a finite number")


def _misfits(tree: Any, kind: type[msgspec.Struct]) -> list[Refusal]:
    """The first misfit of each entry in the document's lists and tables, and of the rest."""
    if not isinstance(tree, dict):
        return [Refusal("WRONG_TYPE", "", "", "the file must hold one JSON object")]
    rest = dict(tree)
    refusals = []
    for field in msgspec.structs.fields(kind):
        entries = tree.get(field.name)
        container = get_origin(field.type)
        if container in (list, dict) and isinstance(entries, container):
            rest[field.name] = container()
            for key, entry in entries.items() if isinstance(entries, dict) else enumerate(entries):
                refusals += _misfit(tree, (field.name, key), entry, get_args(field.type)[-1])
    return _misfit(tree, (), rest, kind) + refusals


def _misfit(tree: Any, place: Place, node: Any, kind: Any) -> list[Refusal]:
    try:
        msgspec.convert(node, kind)
    except UnicodeError:
        return [_refusal(tree, place, "BAD_ENCODING", "it holds an escape that is no Unicode character")]
    except msgspec.ValidationError as error:
        cause, _, where = str(error).partition(" - at `$")
        place += tuple(name or int(index) for name, index in PLACE_PART.findall(where))
        if match := FIELD_ERROR.fullmatch(cause):
            if match[1] == "contains unknown":
                return [_refusal(tree, (*place, match[2]), "UNKNOWN_FIELD", "there is no such field")]
            return [_refusal(tree, (*place, match[2]), "MISSING_FIELD", "it is required")]
        code: RefusalCode = "WRONG_TYPE" if cause.startswith("Expected") else "INVALID_VALUE"
        cause = cause.replace("`", "").replace("enum value", "value")
        return [_refusal(tree, place, code, cause[0].lower() + cause[1:])]
    return []


def _refusal(tree: Any, place: Place, code: RefusalCode, reason: str) -> Refusal:
    """Name the innermost entry that has an id, and the field from there on."""
    node = tree
    subject = ""
    depth = 0
    with suppress(LookupError, TypeError):
        for level, key in enumerate(place[:-1], 1):
            node = node[key]
            if isinstance(node, dict) and isinstance(node.get("id"), str) and node["id"]:
                subject = node["id"]
                depth = level
    parts = (f".{key}" if isinstance(key, str) and key.isidentifier() else f"[{key!r}]" for key in place[depth:])
    return Refusal(code, subject, "".join(parts).removeprefix("."), reason)
