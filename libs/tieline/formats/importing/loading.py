"""Choosing the delivery day, and reading what the sources hold for it."""

from collections.abc import Sequence
from datetime import date

from tieline.errors import InputError, Refusal
from tieline.formats.importing.draft import CaseDraft, FilePlace
from tieline.formats.importing.options import ImportOptions, Note
from tieline.formats.importing.plain.table import PlainTable, share_minutes
from tieline.formats.importing.source import Source


def choose_day(sources: Sequence[Source], options: ImportOptions, notes: list[Note]) -> date | None:
    """The one day that every dated file covers. None if no file gives a clue."""
    dated = [(source, days) for source in sources if (days := source.days())]
    shared = {options.day} if options.day else None
    namer = "the day asked for is"
    for source, days in dated:
        if shared is None:
            shared = set(days)
            namer = f"{source.path} is for"
        elif not shared & days.keys():
            reason = f"it is for {_span(set(days))}, but {namer} {_span(shared)}"
            raise FilePlace(source.path).refuse("DIFFERENT_DAYS", reason)
        shared &= days.keys()
    guess, grounds = next(filter(None, (source.likely_day() for source in sources)), (None, ""))
    if shared is not None and len(shared) == 1:
        day = shared.pop()
        if guess not in (None, day):
            notes.append(Note("assumed", "", f"all files are for {day}, although {grounds} is {guess}"))
        return day
    if shared is not None and guess not in shared:
        whole = [day for day in shared if all(days[day] for _, days in dated)]
        if len(whole) != 1:
            raise InputError(
                [
                    Refusal(
                        "SEVERAL_DAYS",
                        "",
                        "",
                        f"the files cover {_span(shared)}; choose with --day, or import all with --out-dir",
                    )
                ]
            )
        guess = whole[0]
        grounds = "the only one that the files cover whole"
    if guess:
        notes.append(Note("assumed", "", f"the delivery day is {guess}, {grounds}; --day sets it"))
    return guess


def sources_on(day: date, sources: Sequence[Source]) -> list[Source]:
    """Those that cover this day, or name none."""
    return [source for source in sources if day in source.days() or not source.days()]


def load(sources: Sequence[Source], draft: CaseDraft) -> None:
    """Add the sources to the draft. Those that state their period length go first, as the others may take it."""
    waiting = [source for source in sources if source.needs_period_minutes(draft)]
    tables = [source for source in waiting if isinstance(source, PlainTable)]
    _add([source for source in sources if source not in waiting], draft)
    timed = [table for table in tables if not table.holds_throughout]
    share_minutes(timed, draft)
    _add(timed, draft)
    _add([table for table in tables if table.holds_throughout], draft)
    _add([source for source in waiting if source not in tables], draft)


def _add(sources: Sequence[Source], draft: CaseDraft) -> None:
    for source in sources:
        draft.note("read", source.path, source.add_to(draft) + source.part)
    for guess in draft.zones.guesses:
        draft.note("assumed", "", guess)


def _span(days: set[date]) -> str:
    return str(min(days)) if len(days) == 1 else f"{min(days)} to {max(days)}"
