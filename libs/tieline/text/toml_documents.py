"""A TOML file that a person writes, as a struct."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import msgspec

from tieline.errors import InputError, Refusal, RefusalCode
from tieline.text.files import FileError, FilePath, read_text
from tieline.text.respelling import respell

S = TypeVar("S", bound=msgspec.Struct)


def parse_toml(text: str, kind: type[msgspec.Struct], code: RefusalCode) -> dict[str, Any]:
    """A TOML text's content, with keys and values spelt as `kind` has them. Other text is refused with `code`."""
    try:
        tree: dict[str, Any] = respell(tomllib.loads(text), kind)
    except (ValueError, RecursionError) as error:
        raise InputError([Refusal(code, "", "", str(error))]) from None
    return tree


def to_struct(tree: dict[str, Any], kind: type[S], code: RefusalCode) -> S:
    """A file's content as a struct. Content of another form is refused with `code`."""
    try:
        return msgspec.convert(tree, kind)
    except (ValueError, RecursionError, msgspec.ValidationError) as error:
        raise InputError([Refusal(code, "", "", str(error))]) from None


def read_toml(path: FilePath, kind: type[S], code: RefusalCode) -> S:
    """Read a file as a struct. It is refused with `code` if it does not have the struct's form."""
    text = read_text(path)
    with naming(path):
        return to_struct(parse_toml(text, kind, code), kind, code)


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the file's name on any refusal that is raised inside."""
    try:
        yield
    except InputError as error:
        raise FileError(path, error.refusals) from None
