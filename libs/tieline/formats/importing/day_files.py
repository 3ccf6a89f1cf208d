"""Writing a range of imported days to a folder, one case file for each."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from tieline.errors import InputError
from tieline.formats.auction_files import write_case
from tieline.formats.importing.days import ImportedDay
from tieline.formats.importing.options import Note


@dataclass
class WrittenDays:
    """What became of a range of days."""

    imported: list[date] = field(default_factory=list)
    errors: dict[date, InputError] = field(default_factory=dict)
    notes: dict[Note, list[date]] = field(default_factory=dict)
    """Each with the imported days that it applies to."""
    stale: list[Path] = field(default_factory=list)
    """The files of an earlier import for days that have now failed. They are left as they are."""


def write_days(days: Iterable[ImportedDay], folder: Path | None) -> WrittenDays:
    """Write each case as 2026-03-01.json as it comes, and keep none in memory. Without a folder, only check."""
    outcome = WrittenDays()
    for day, case, notes, error in days:
        path = folder / f"{day}.json" if folder else None
        if error:
            outcome.errors[day] = error
            outcome.stale += [path] if path and path.exists() else []
            continue
        if path and case:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_case(case, path)
        outcome.imported.append(day)
        for note in dict.fromkeys(notes):
            outcome.notes.setdefault(note, []).append(day)
    return outcome
