"""Importing one delivery day, or a range of them from sources that are read once."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import NamedTuple

from tieline.auction.case import Case
from tieline.errors import InputError, Refusal
from tieline.formats.importing.assembly import assemble
from tieline.formats.importing.loading import choose_day, sources_on
from tieline.formats.importing.neighbours import read_neighbours
from tieline.formats.importing.options import ImportOptions, Input, Note
from tieline.formats.importing.recognition import Recognised
from tieline.formats.importing.source import Reading, Source
from tieline.formats.importing.zones import ZoneNames
from tieline.text.spellings import parse_time


class Imported(NamedTuple):
    """A case, and how it came about."""

    case: Case
    notes: list[Note]
    """What was read, assumed and dropped."""


class ImportedDay(NamedTuple):
    """One day of a range: its case, or why it has none."""

    day: date
    case: Case | None
    notes: list[Note]
    error: InputError | None


def import_case(paths: "Input | Iterable[Input]", options: ImportOptions | None = None) -> Imported:
    """Merge the files, folders and frames of one delivery day into a case.

    Raises `InputError` for whatever cannot be read for certain.
    """
    options = options or ImportOptions()
    recognised = Recognised(paths, Reading(options, ZoneNames(options.settings)))
    sources = recognised.sources
    if options.day and recognised.has_collections:
        sources = _DailySources(recognised).on(options.day)
    notes = recognised.notes_on(sources)
    if (day := choose_day(sources, options, notes)) is None:
        raise InputError([Refusal("UNKNOWN_DAY", "", "", "no file names the delivery day; give --day")])
    return Imported(assemble(day, sources, read_neighbours(options), options, notes), notes)


def import_days(
    paths: "Input | Iterable[Input]",
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    options: ImportOptions | None = None,
    *,
    skip: Container[date] = (),
) -> Iterator[ImportedDay]:
    """Import each day from `first_day` to `last_day`, which are by default the first and last that have orders.

    The inputs are read at once, and one that cannot be read raises `InputError`. Each case is built when its turn
    comes, unless its day is in `skip`. A day that cannot be imported comes with its error. A table that names no day
    holds on all of them.
    """
    options = options or ImportOptions()
    first = _as_day(first_day, "first_day") or options.day
    last = _as_day(last_day, "last_day") or options.day
    options = replace(options, day=None)
    recognised = Recognised(paths, Reading(options, ZoneNames(options.settings)))
    neighbours = read_neighbours(options)
    daily = _DailySources(recognised)
    days = daily.days_between(first, last)

    def imported(day: date) -> ImportedDay:
        notes: list[Note] = []
        try:
            sources = daily.on(day)
            notes += recognised.notes_on(sources)
            return ImportedDay(day, assemble(day, sources, neighbours, options, notes), notes, None)
        except InputError as error:
            return ImportedDay(day, None, notes, error.with_traceback(None))

    return (imported(day) for day in days if day not in skip)


class _DailySources:
    """Picks the sources of each day. What any day has, every day must have, so that a missing file is noticed."""

    def __init__(self, recognised: Recognised) -> None:
        self._sources = recognised.sources
        self._coverage: dict[str, set[date | None]] = defaultdict(set)
        for source in self._sources:
            for part, days in source.coverage(recognised.reading.zones).items():
                self._coverage[part].update(days)

    def days_between(self, first: date | None, last: date | None) -> list[date]:
        with_orders = [day for source in self._sources if source.HOLDS_ORDERS for day in source.days()]
        named = with_orders or [day for source in self._sources for day in source.days()]
        first = first or min(named, default=None)
        last = last or max(named, default=None)
        if first is None or last is None:
            raise InputError(
                [Refusal("UNKNOWN_DAY", "", "", "no file names a delivery day; give the first and the last")]
            )
        if first > last:
            raise InputError([Refusal("INVALID_VALUE", "", "last_day", f"{last} comes before the first day, {first}")])
        return [first + timedelta(days=later) for later in range((last - first).days + 1)]

    def on(self, day: date) -> list[Source]:
        if missing := [part for part, days in self._coverage.items() if day not in days and None not in days]:
            reason = f"for {day}, no file gives {' or '.join(missing[:3])}, as for other days; a row of 0 MW would do"
            raise InputError([Refusal("MISSING_PERIOD", "", "", reason)])
        return sources_on(day, self._sources)


def _as_day(given: date | str | None, name: str) -> date | None:
    if isinstance(given, datetime):
        return given.date()
    if given is None or isinstance(given, date):
        return given
    try:
        return parse_time(str(given)).date()
    except ValueError as error:
        raise InputError([Refusal("INVALID_VALUE", "", name, str(error))]) from None
