"""Keys, keywords and dates of a JSON or TOML document, spelt as its struct expects. Ids stay as they are."""

import re
from contextlib import suppress
from datetime import date, datetime
from functools import cache
from typing import Any

import msgspec
from msgspec import inspect

from tieline.errors import InputError, Refusal
from tieline.text.spellings import AmbiguityError, fold, parse_time

CLOCK = re.compile(r"\s*(\d\d?):(\d\d)\s*")


def respell(tree: Any, kind: type) -> Any:
    """What has no match is left for msgspec to refuse. Raises `InputError` for a date with two readings."""
    return _respell(tree, _shape(kind), "")


@cache
def _shape(kind: type) -> inspect.Type:
    return inspect.type_info(kind)


def _respell(node: Any, shape: inspect.Type, field: str) -> Any:
    match shape, node:
        case inspect.Metadata(), _:
            return _respell(node, shape.type, field)
        case inspect.UnionType(), _:
            # Plain text among the choices takes any spelling as it is.
            if not (isinstance(node, str) and any(isinstance(choice, inspect.StrType) for choice in shape.types)):
                for choice in shape.types:
                    node = _respell(node, choice, field)
        case inspect.StructType(), dict():
            return _struct(node, shape)
        case inspect.DictType(), dict():
            keys = _keys(node, [_respell(key, shape.key_type, field) for key in node])
            return {
                key: _respell(value, shape.value_type, field) for key, value in zip(keys, node.values(), strict=True)
            }
        case inspect.CollectionType(), list() if not isinstance(shape.item_type, inspect.FloatType):
            return [_respell(item, shape.item_type, field) for item in node]
        case inspect.LiteralType(), str():
            return next((word for word in shape.values if isinstance(word, str) and fold(word) == fold(node)), node)
        case inspect.DateTimeType() | inspect.DateType(), str():
            return _time(node, datetime if isinstance(shape, inspect.DateTimeType) else date, field)
        case inspect.TimeType(), str() if clock := CLOCK.fullmatch(node):
            return f"{clock[1]:0>2}:{clock[2]}:00"
    return node


def _struct(node: dict[str, Any], shape: inspect.StructType) -> dict[str, Any]:
    shapes = {field.encode_name: field.type for field in shape.fields}
    names = {} if node.keys() <= shapes.keys() else {fold(name): name for name in shapes}
    keys = _keys(node, [key if key in shapes else names.get(fold(key), key) for key in node])
    return {
        key: _respell(value, shapes[key], key) if key in shapes else value
        for key, value in zip(keys, node.values(), strict=True)
    }


def _keys(node: dict[str, Any], keys: list[str]) -> list[str]:
    if len(set(keys)) < len(node):
        twice = max(keys, key=keys.count)
        raise InputError([Refusal("DUPLICATE_FIELD", "", twice, "it is given more than once, in different spellings")])
    return keys


def _time(text: str, kind: type[date], field: str) -> str:
    with suppress(msgspec.ValidationError):
        msgspec.convert(text, kind)
        return text
    try:
        moment = parse_time(text)
    except AmbiguityError as error:
        raise InputError([Refusal("INVALID_VALUE", "", field, f"{error}; write it like 2026-03-11")]) from None
    except ValueError:
        return text
    if kind is datetime:
        return moment.isoformat()
    return text if moment.hour or moment.minute else moment.date().isoformat()
