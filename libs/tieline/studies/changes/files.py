"""The TOML files of requests for change, and the shorter ones that hold modifications alone."""

import re
from collections.abc import Mapping
from importlib import resources
from typing import Any, TypeVar

import msgspec

from tieline.errors import InputError, Refusal, RefusalCode
from tieline.studies.changes.request import REQUIRED, Request
from tieline.studies.modifications import Modifications
from tieline.text.files import FileError, FilePath, read_text
from tieline.text.respelling import respell
from tieline.text.toml_documents import naming, parse_toml

Document = TypeVar("Document", bound=msgspec.Struct)

FORMAT_VERSION = 1
NUMERALS = {"1": "I", "2": "II", "3": "III", "4": "IV"}
MODIFICATIONS = Modifications.__struct_fields__
LISTS = ("aims", "originators", "affected")


class IncompleteRequestError(FileError):
    """A request's file lacks some fields. Its message leaves out no field, however many are missing."""

    def __str__(self) -> str:
        return "\n".join(f"{self.path}: {refusal}" for refusal in self.refusals)


def template() -> str:
    """The text of a request's file, for its originator to fill in."""
    return resources.files("tieline.studies.changes").joinpath("template.toml").read_text(encoding="utf-8")


def read_request(path: FilePath) -> Request:
    """Read and check a request for change. A refusal names every field that it lacks."""
    tree = _tree(path)
    tree |= {name: [tree[name]] for name in LISTS if isinstance(tree.get(name), str)}
    if str(tree.get("type")).strip() in NUMERALS:
        tree["type"] = NUMERALS[str(tree["type"]).strip()]
    if missing := _missing(tree):
        raise IncompleteRequestError(path, missing + _strays(tree))
    with naming(path):
        request = _converted(tree, Request)
    if refusals := request.check():
        raise FileError(path, refusals)
    return request


def read_modifications(path: FilePath) -> Modifications:
    """Read and check the modifications in a file that holds nothing else, or in a request, even an incomplete one."""
    tree = _tree(path)
    if "modifications" in tree and (strays := _strays(tree)):
        raise FileError(path, strays)
    with naming(path):
        return modifications_of(tree.get("modifications", tree))


def modifications_of(given: Modifications | Mapping[str, Any]) -> Modifications:
    """Modifications from a mapping or a struct. Checked, whether they come from a file or a program."""
    modifications = _converted(msgspec.to_builtins(given), Modifications)
    if refusals := modifications.check():
        raise InputError(refusals)
    return modifications


def _tree(path: FilePath) -> dict[str, Any]:
    text = read_text(path)
    with naming(path):
        tree = parse_toml(text, Request, "INVALID_TOML")
    if str(version := tree.pop("format_version", FORMAT_VERSION)).strip() != str(FORMAT_VERSION):
        reason = f"this release reads version {FORMAT_VERSION}, not {version!r}"
        raise FileError(path, [Refusal("UNKNOWN_FORMAT_VERSION", "", "format_version", reason)])
    return tree


def _missing(tree: dict[str, Any]) -> list[Refusal]:
    wanted = {"id": "a request needs an id, by which it is decided"}
    wanted |= {name: f"Article 15(3)({letter}) asks for {what}" for name, (letter, what) in REQUIRED.items()}
    return [Refusal("INCOMPLETE_REQUEST", "", name, why) for name, why in wanted.items() if _blank(tree.get(name, ""))]


def _strays(tree: dict[str, Any]) -> list[Refusal]:
    """A field may be missing because it is misspelt, or because it stands beyond the heading of the modifications."""
    found = [
        (name, "it must stand below [modifications]" if name in MODIFICATIONS else "a request has no such field")
        for name in tree
        if name not in Request.__struct_fields__
    ]
    if isinstance(inner := tree.get("modifications"), dict):
        found += [(name, "it must stand above [modifications]") for name in inner if name in REQUIRED]
    return [Refusal("UNKNOWN_FIELD", "", *each) for each in found]


def _blank(value: Any) -> bool:
    return all(map(_blank, value)) if isinstance(value, list) else isinstance(value, str) and not value.strip()


def _converted(tree: Any, kind: type[Document]) -> Document:
    try:
        return msgspec.convert(respell(tree, kind), kind)
    except msgspec.ValidationError as error:
        cause, _, where = str(error).replace("`", "").partition(" - at $.")
        code: RefusalCode = (
            "UNKNOWN_FIELD" if "unknown field" in cause else "MISSING_FIELD" if "missing" in cause else "INVALID_VALUE"
        )
        if "enum value" in cause:
            cause += f"; the choices are {', '.join(_choices(kind, where))}"
        raise InputError([Refusal(code, "", where, cause[0].lower() + cause[1:])]) from None


def _choices(kind: type, where: str) -> list[str]:
    shape: Any = msgspec.inspect.type_info(kind)
    for name in re.findall(r"[a-z_]+", where):
        shape = next(field.type for field in shape.fields if field.name == name)
        shape = getattr(shape, "item_type", shape)
    return list(map(str, shape.values))
