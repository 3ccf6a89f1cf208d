"""A TOML file that a person writes, as a struct."""

import tomllib
from typing import TypeVar

import msgspec

from tieline.errors import InputError, Refusal, RefusalCode
from tieline.text.files import FileError, FilePath, read_text
from tieline.text.respelling import respell

S = TypeVar("S", bound=msgspec.Struct)


def read_toml(path: FilePath, kind: type[S], code: RefusalCode) -> S:
    """`code` is that of the refusal if the file does not have the struct's form."""
    text = read_text(path)
    try:
        return msgspec.convert(respell(tomllib.loads(text), kind), kind)
    except InputError as error:
        raise FileError(path, error.refusals) from None
    except (ValueError, RecursionError, msgspec.ValidationError) as error:  # the first two from tomllib
        raise FileError(path, [Refusal(code, "", "", str(error))]) from None
