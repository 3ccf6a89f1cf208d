"""What an import or a comparison has to say, as text for a terminal and as JSON."""

import json
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import get_args

from tieline.auction.case import Case
from tieline.formats.importing.comparison import Comparison, PricePair
from tieline.formats.importing.day_files import WrittenDays
from tieline.formats.importing.options import Note, Verb, count
from tieline.market.calendar import market_day
from tieline.text.plain import printable, table

SHOWN_DIFFERENCES = 10
SHOWN_LINES = 25
"""Of the days that failed."""
OTHER_DAYS = "of other days"


def notes_text(notes: Sequence[Note]) -> str:
    """What was read, assumed and dropped, under those three headings."""
    lines = []
    for verb in get_args(Verb):
        own = [f"{note.path}: {note.text}" if note.path else note.text for note in notes if note.verb == verb]
        lines += [verb.capitalize(), *(f"  {printable(line)}" for line in dict.fromkeys(own))] if own else []
    return "\n".join(lines)


def case_summary(case: Case, timezone: str) -> str:
    """A case's day and size in one line."""
    parts = {
        "zone": len(case.zones),
        "line": len(case.lines),
        "flow-based constraint": sum(len(region.constraints) for region in case.regions),
        "curve segment": sum(len(curve.mw) for curve in case.curves),
        "block": len(case.blocks),
        "complex order": len(case.complex_orders),
        "storage order": len(case.storage_orders),
    }
    return (
        f"{case.auction} of {market_day(case.start, timezone)}, "
        f"{count(case.periods, 'period')} of {case.period_minutes} minutes, "
        + ", ".join(count(number, noun) for noun, number in parts.items() if number)
    )


def days_text(outcome: WrittenDays, folder: Path | None) -> str:
    """The account of a range of days. A note that recurs is given once, with the files and days that it applies to."""
    paths: dict[tuple[Verb, str], dict[str, None]] = defaultdict(dict)
    days: dict[tuple[Verb, str], set[date]] = defaultdict(set)
    for note, own_days in outcome.notes.items():
        # What is read differs from day to day only in its counts, which follow a colon.
        key = note.verb, note.text.partition(":")[0] if note.verb == "read" else note.text
        if not note.text.endswith(OTHER_DAYS):
            paths[key][note.path] = None
            days[key].update(own_days)
    notes = []
    for (verb, text), own in paths.items():
        where = next(iter(own)) + (f" and {count(len(own) - 1, 'more file')}" if len(own) > 1 else "")
        first = min(days[verb, text])
        total = len(days[verb, text])
        when = f" (on {first})" if total == 1 else f" (on {total} days from {first})"
        notes.append(Note(verb, where, text + when * (total < len(outcome.imported))))
    lines = [notes_text(notes)] if notes else []
    if outcome.errors:
        failures = [f"  {day}: {printable(str(error))}" for day, error in outcome.errors.items()]
        lines += ["Failed", *failures[:SHOWN_LINES]]
        lines += [f"  and {count(len(failures) - SHOWN_LINES, 'more day')}"] * (len(failures) > SHOWN_LINES)
    lines += [f"{printable(str(path))} is from an earlier import, and was left as it is" for path in outcome.stale]
    done = f"{len(outcome.imported):,} of {count(len(outcome.imported) + len(outcome.errors), 'day')}"
    lines.append(
        f"Wrote {done} to {printable(str(folder))}" if folder else f"{done} can be imported; --out-dir writes them"
    )
    return "\n".join(lines)


def comparison_text(comparison: Comparison, tolerance: float, *, show_all: bool = False) -> str:
    """The gaps by zone, and the largest differences or all of them."""
    differing = comparison.differing(tolerance)
    rows = []
    for zone, pairs in comparison.zones.items():
        gaps = [abs(pair.difference) for pair in pairs]
        equal = len(pairs) - len(differing[zone])
        rows.append([zone, str(len(pairs)), str(equal), f"{sum(gaps) / len(gaps):.2f}", f"{max(gaps):.2f}"])
    parts = [notes_text(comparison.notes), table(["Zone", "Compared", "Equal", "Mean gap", "Largest gap"], rows)]
    listed = [(zone, pair) for zone, pairs in differing.items() for pair in pairs]
    fitting = _fitting(comparison, tolerance)
    if len(listed) > SHOWN_DIFFERENCES and not show_all:
        listed = sorted(listed, key=lambda entry: -abs(entry[1].difference))[:SHOWN_DIFFERENCES]
        parts[-1] += f"\n\nThe {SHOWN_DIFFERENCES} largest differences; --all lists every one:"
    if listed:
        header = ["Zone", "Period", "Start", "Result", "Published", "Difference", "Same volumes" * bool(fitting)]
        rows = [[*_difference_cells(zone, pair), "fits" * ((zone, pair.period) in fitting)] for zone, pair in listed]
        parts.append(table(header, rows))
    compared, equal = _totals(comparison, tolerance)
    verdict = f"{equal} of {compared} prices are equal within {tolerance:g} EUR/MWh."
    if fitting:
        differ = "differs but fits" if len(fitting) == 1 else "differ but fit"
        verdict += f"\n{count(len(fitting), 'price')} {differ} the same volumes: the book leaves the price open there."
    return "\n\n".join([*parts, verdict])


def comparison_json(comparison: Comparison, tolerance: float) -> str:
    """Every pair of prices."""
    compared, equal = _totals(comparison, tolerance)
    fitting = _fitting(comparison, tolerance)
    zones = {
        zone: [
            pair._asdict() | {"start": pair.start and pair.start.isoformat(), "fits": (zone, pair.period) in fitting}
            for pair in pairs
        ]
        for zone, pairs in comparison.zones.items()
    }
    notes = [note._asdict() for note in comparison.notes]
    return json.dumps({"compared": compared, "equal": equal, "fitting": len(fitting), "zones": zones, "notes": notes})


def _totals(comparison: Comparison, tolerance: float) -> tuple[int, int]:
    compared = sum(map(len, comparison.zones.values()))
    return compared, compared - sum(map(len, comparison.differing(tolerance).values()))


def _fitting(comparison: Comparison, tolerance: float) -> set[tuple[str, int]]:
    differing = ((zone, pair.period) for zone, pairs in comparison.differing(tolerance).items() for pair in pairs)
    return {(zone, period) for zone, period in differing if period in comparison.fitting.get(zone, ())}


def _difference_cells(zone: str, pair: PricePair) -> list[str]:
    start = f"{pair.start:%H:%M %Z}" if pair.start else ""
    return [zone, str(pair.period), start, f"{pair.price:.2f}", f"{pair.published:.2f}", f"{pair.difference:+.2f}"]
