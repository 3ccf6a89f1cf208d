"""The days of a run, from case files, folders of them, cases and imported days."""

import os
from collections.abc import Callable, Iterable, Iterator, Sized
from pathlib import Path
from typing import Any

from tieline.auction.case import Case
from tieline.auction.validation.header import check_header
from tieline.days.failures import failure_reason
from tieline.days.job import DayJob
from tieline.days.records import DayRecord, Limits, failed_day
from tieline.errors import InputError, Refusal, TielineError
from tieline.formats.auction_files import read_case
from tieline.market.calendar import market_day
from tieline.text.files import read_bytes

Change = Callable[[Case], Case]

CASE_ENDINGS = (".json", ".json.gz")
OTHER_ENDINGS = tuple(kind + ending for kind in (".result", ".publication") for ending in CASE_ENDINGS)
"""What `clear` and `publish` may have written beside the cases."""


def list_days(given: Any) -> tuple[Iterable[Any], int | None]:
    """The days one by one, and their number if that can be known without using up an iterator."""
    if isinstance(given, str | os.PathLike | Case) or _is_imported(given):
        given = [given]
    if not isinstance(given, Iterable) or hasattr(given, "keys"):  # a dict or a frame would give only its labels
        raise _wrong_type(given)
    days = (day for item in given for day in _unfolded(item))
    if not isinstance(given, Sized):
        return days, None
    listed = list(days)
    return listed, len(listed)


def prepare_day(day: Any, limits: Limits, change: Change | None) -> DayJob | DayRecord:
    """The job for a day, or the record of why there is none. Any other error of `change` is the caller's to see."""
    name = _name(day)
    try:
        if isinstance(day, Path) and change is None:
            return DayJob.of(name, read_bytes(day), limits)
        if _is_imported(day) and day.error:
            return failed_day(name, str(day.error))
        case = read_case(day) if isinstance(day, Path) else day.case if _is_imported(day) else day
        changed = change(case) if change else case
    except TielineError as error:
        return failed_day(name, failure_reason(error, day if isinstance(day, Path) else None))
    if not isinstance(changed, Case):
        reason = f"it must return the changed case, and returned {type(changed).__name__}"
        raise InputError([Refusal("WRONG_TYPE", "", "change", reason)])
    return DayJob.of(name, changed, limits)


def _unfolded(item: Any) -> Iterator[Any]:
    if isinstance(item, Case) or _is_imported(item):
        yield item
    elif not isinstance(item, str | os.PathLike):
        raise _wrong_type(item)
    elif not os.path.isdir(item):
        yield Path(item)
    elif files := sorted(path for path in Path(item).iterdir() if _is_case_name(path.name)):
        yield from files
    else:
        reason = "the folder has no case files, whose names end in .json or .json.gz; `tieline import` makes them"
        raise InputError([Refusal("UNREADABLE_FILE", os.fspath(item), "", reason)])


def _is_case_name(name: str) -> bool:
    name = name.lower()
    return name.endswith(CASE_ENDINGS) and not name.endswith(OTHER_ENDINGS) and not name.startswith(".")


def _is_imported(item: object) -> bool:
    """Whether it is an `ImportedDay`. Told by its fields, so that a run from case files never loads the readers."""
    return {"day", "case", "error"} <= set(getattr(item, "_fields", ()))


def _name(day: Any) -> str:
    if isinstance(day, Path):
        return day.name.encode(errors="backslashreplace").decode()  # a name need not be valid Unicode
    if _is_imported(day):
        return str(day.day)
    return str(day.start if check_header(day) else market_day(day.start))


def _wrong_type(item: object) -> InputError:
    reason = f"a day is a case, a case file, a folder of them or an imported day, and not {type(item).__name__}"
    return InputError([Refusal("WRONG_TYPE", "", "days", reason)])
