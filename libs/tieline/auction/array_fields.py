"""Lets orders, lines and cases be made from arrays, pandas Series and single numbers, and still hold plain lists.

This happens in two steps. An order or line turns an array into a list as it is made. It cannot do so for a single
number or a Series with a time index, since it does not know the auction's periods. It keeps those as they are, and
the `Case` that takes it spreads them over its periods.

Both steps are in metaclasses, which run when a class is called. Decoding a file does not call the class, so it pays
nothing, as it would for a `__post_init__`.
"""

from collections.abc import Mapping
from datetime import datetime
from functools import cache
from typing import Any, get_args, get_origin

from msgspec import StructMeta
from msgspec.structs import fields as struct_fields
from msgspec.structs import replace

from tieline.auction.period_values import Periods, has_time_index, is_number, is_series, plain
from tieline.errors import InputError, Refusal

PLAIN_TYPES = frozenset([str, int, float, bool, list, type(None)])
SEGMENT_FIELDS = ("mw", "price", "price_end")
BY_ZONE_FIELD = "ptdf"
"""The one list of numbers, apart from a curve's, that does not run over periods."""


class TakesArrays(StructMeta):
    """The metaclass of a case's parts: NumPy and pandas values become Python's own."""

    def __call__(cls, *args: Any, **fields: Any) -> Any:
        return super().__call__(*args, **cls._prepared(fields))

    def _prepared(cls, fields: dict[str, Any]) -> dict[str, Any]:
        if PLAIN_TYPES.issuperset(map(type, fields.values())):
            return fields
        return {name: value if _needs_the_case(name, value) else plain(value) for name, value in fields.items()}


class TakesSegments(TakesArrays):
    """The metaclass of a curve, whose lists run over segments. A single number holds for each segment."""

    def _prepared(cls, fields: dict[str, Any]) -> dict[str, Any]:
        if any(type(fields.get(name, [])) is not list for name in SEGMENT_FIELDS):
            return _with_segment_lists(fields)
        return super()._prepared(fields)


class FitsPeriods(TakesArrays):
    """The metaclass of a case: single numbers and timed Series in its parts become a value per period."""

    def _prepared(cls, fields: dict[str, Any]) -> dict[str, Any]:
        fields = super()._prepared(fields)
        start, minutes, count = (fields.get(name) for name in ("start", "period_minutes", "periods"))
        if not (isinstance(start, datetime) and type(minutes) is int and type(count) is int):
            return fields  # validation names the fault
        periods = Periods(start, minutes, count)
        return {name: _fitted_entries(value, periods, fields) for name, value in fields.items()}


def _needs_the_case(name: str, value: object) -> bool:
    return is_series(value) and (name == BY_ZONE_FIELD or has_time_index(value))


def _with_segment_lists(fields: dict[str, Any]) -> dict[str, Any]:
    series = {name: fields[name] for name in SEGMENT_FIELDS if is_series(fields.get(name))}
    for name, values in series.items():
        if has_time_index(values):
            reason = "a curve's values are its segments in one period; for a value in each, use with_curve_per_period"
            raise InputError([Refusal("WRONG_TYPE", str(fields.get("id", "")), name, reason)])
        if not values.index.equals(next(iter(series.values())).index):
            reason = "the Series of one curve must have the same index"
            raise InputError([Refusal("LENGTH_MISMATCH", str(fields.get("id", "")), name, reason)])
    fields = {name: plain(value) for name, value in fields.items()}
    given = {name: fields[name] for name in SEGMENT_FIELDS if name in fields}
    count = next((len(values) for values in given.values() if isinstance(values, list) and values), 1)
    return fields | {name: [value] * count for name, value in given.items() if is_number(value)}


def _fitted_entries(entries: Any, periods: Periods, owner: Mapping[str, Any]) -> Any:
    """The same list if there was nothing to fit. `owner` has the fields of the case or region that holds it."""
    if type(entries) is not list:
        return entries
    if not any(isinstance(kind, TakesArrays) and _list_fields(kind) for kind in set(map(type, entries))):
        return entries
    fitted = [_fitted(entry, periods, owner) for entry in entries]
    return entries if all(new is old for new, old in zip(fitted, entries, strict=True)) else fitted


def _fitted(entry: Any, periods: Periods, owner: Mapping[str, Any]) -> Any:
    kind: type = type(entry)
    if not isinstance(kind, TakesArrays):
        return entry
    changes: dict[str, Any] = {}
    for name, holds_numbers in _list_fields(kind).items():
        value = getattr(entry, name)
        if not holds_numbers:
            if (inner := _fitted_entries(value, periods, {"zones": getattr(entry, "zones", [])})) is not value:
                changes[name] = inner
        elif type(value) is not list:
            changes |= _as_list(entry, name, value, periods, owner)
    return replace(entry, **changes) if changes else entry


def _as_list(entry: Any, name: str, value: Any, periods: Periods, owner: Mapping[str, Any]) -> dict[str, Any]:
    """The fields to change. A value of any other type stays, for validation to refuse."""
    subject = str(getattr(entry, "id", ""))
    if name == BY_ZONE_FIELD:
        return {name: _by_zone(value, owner["zones"], subject)} if is_series(value) else {}
    if not (is_number(value) or is_series(value)):
        return {}
    if not hasattr(entry, "period"):
        return {name: periods.values(value, subject, name)}
    first, profile = periods.profile(value, entry.period, subject, name)
    return {"period": first, name: profile}


def _by_zone(factors: Any, zones: list[str], subject: str) -> list[float]:
    if factors.index.inferred_type == "integer":
        return list(factors.tolist())
    if sorted(map(str, factors.index)) != sorted(zones):
        reason = f"its index must name the region's zones, which are {', '.join(zones)}"
        raise InputError([Refusal("UNKNOWN_ZONE", subject, BY_ZONE_FIELD, reason)])
    return list(factors[zones].tolist())


@cache
def _list_fields(kind: Any) -> dict[str, bool]:
    """The fields that may need the case: True for a list of numbers, and False for a list of further parts."""
    if isinstance(kind, TakesSegments):
        return {}
    items = {field.name: get_args(field.type)[0] for field in struct_fields(kind) if get_origin(field.type) is list}
    return {name: item is float for name, item in items.items() if item is float or isinstance(item, TakesArrays)}
