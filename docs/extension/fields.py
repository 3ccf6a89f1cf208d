"""The reference of a file format, from the structs that it is read into and their docstrings."""

import inspect
import json
import pkgutil
from typing import Any

import msgspec
from msgspec import inspect as types
from sphinx.pycode import ModuleAnalyzer

from .markdown import heading, paragraphs, prose, table

PLAIN_TYPES = {
    types.StrType: "text",
    types.IntType: "integer",
    types.FloatType: "number",
    types.BoolType: "true or false",
    types.DateType: "date",
    types.TimeType: "time of day",
    types.DateTimeType: "date and time",
}


def reference(level: int, root: str) -> str:
    """A table of the fields of the struct `root`, and a section for each struct that it holds."""
    struct = types.type_info(pkgutil.resolve_name(root))
    assert isinstance(struct, types.StructType)
    return _Format(root).describe(level, struct)


class _Format:
    """Each struct is described once, under the shortest key that leads to it."""

    def __init__(self, root: str) -> None:
        self.root = root
        self.keys: dict[type, str] = {}
        self.waiting: list[types.StructType] = []

    def describe(self, level: int, top: types.StructType) -> str:
        parts = [self._table(top, "")]
        while self.waiting:
            struct = self.waiting.pop(0)
            key = self.keys[struct.cls]
            parts.append(heading(level, f"`{key}`", f"{self.root}.{key}"))
            parts.append(prose(inspect.cleandoc(struct.cls.__doc__ or "")))
            parts.append(self._table(struct, f"{key}."))
        return paragraphs(parts)

    def _table(self, struct: types.StructType, prefix: str) -> str:
        rows = []
        for field in struct.fields:
            kind = self._type(field.type, prefix + field.encode_name)
            meaning = docstring(struct.cls, field.name) or _summary(field.type)
            rows.append([f"`{field.encode_name}`", kind, _default(field), prose(meaning)])
        return table(["Field", "Type", "Default", "Meaning"], rows)

    def _type(self, kind: types.Type, key: str) -> str:
        match kind:
            case types.StructType():
                if kind.cls not in self.keys:
                    self.keys[kind.cls] = key
                    self.waiting.append(kind)
                return f"[object](#{self.root}.{self.keys[kind.cls]})"
            case types.UnionType():
                return " or ".join(self._type(each, key) for each in kind.types if not isinstance(each, types.NoneType))
            case types.ListType() | types.VarTupleType():
                return f"list of {self._type(kind.item_type, key)}"
            case types.DictType():
                return f"map to {self._type(kind.value_type, key)}"
            case types.LiteralType():
                return ", ".join(f"`{value}`" for value in kind.values if value is not None)
            case types.Metadata():
                return self._type(kind.type, key)
        return PLAIN_TYPES[type(kind)]


def _summary(kind: types.Type) -> str:
    """The first line of the docstring of the struct that a field holds, if it holds one."""
    match kind:
        case types.StructType():
            return (kind.cls.__doc__ or "").partition("\n")[0]
        case types.UnionType():
            return "".join(map(_summary, kind.types))
        case types.ListType() | types.VarTupleType():
            return _summary(kind.item_type)
    return ""


def _default(field: types.Field) -> str:
    """Nothing for a field that is absent or empty by default, and for a section that has its own defaults."""
    if field.required:
        return "**required**"
    value: Any = msgspec.to_builtins(field.default_factory() if callable(field.default_factory) else field.default)
    if value in (None, "", [], (), {}):
        return ""
    if isinstance(value, dict):
        is_section = not any(each.required for each in getattr(field.type, "fields", ()))
        return "" if is_section else ", ".join(f"`{name}` {each}" for name, each in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(f"`{each}`" for each in value)
    return f"{value:,.10g}" if type(value) in (int, float) else f"`{json.dumps(value)}`"


def docstring(struct: type, name: str) -> str:
    """The string below a field, in the class that declares it. Python does not keep it, but Sphinx reads it."""
    owner = next(base for base in struct.__mro__ if name in vars(base).get("__annotations__", {}))
    return " ".join(ModuleAnalyzer.for_module(owner.__module__).find_attr_docs().get((owner.__qualname__, name), []))
