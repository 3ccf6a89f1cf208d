"""The text that closes a run of many days."""

import textwrap
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from tieline.days.cleared_days import ClearedDays
from tieline.market.calendar import from_ms, market_day
from tieline.text.plain import printable, table

SHOWN_LINES = 10
SHORTEST_DAY_MS = 23 * 3_600_000


def describe_failures(days: ClearedDays) -> Iterator[str]:
    """A paragraph for each reason, since one cause often strikes many days."""
    names_by_reason: dict[str, list[str]] = {}
    for name, reason in days.failures.items():
        names_by_reason.setdefault(reason, []).append(printable(name))
    for reason, names in list(names_by_reason.items())[:SHOWN_LINES]:
        others = f" and {len(names) - 1} more were" if len(names) > 1 else " was"
        yield f"Error: {names[0]}{others} not cleared:\n{textwrap.indent(reason, '  ')}"
    if len(names_by_reason) > SHOWN_LINES:
        yield "The table `days` has the other failures."


def describe_days(days: ClearedDays) -> Iterator[str]:
    """Each zone's prices and each storage order's income over the whole run, and what the tables lack."""
    if price_rows := _price_rows(days):
        yield table(["Zone", "Min EUR/MWh", "Mean", "Max"], price_rows) + "\n"
    incomes_eur: dict[str, float] = {}
    for row in days.raw_rows("storage"):
        incomes_eur[row["order"]] = incomes_eur.get(row["order"], 0.0) + row["income_eur"]
    for name, income_eur in list(incomes_eur.items())[:SHOWN_LINES]:
        yield f"{printable(name)} earned {income_eur:z,.2f} EUR"
    if gaps_eur := [day.gap_eur or 0.0 for day in days.outcomes if day.status == "feasible"]:
        yield f"Not proved optimal: {len(gaps_eur)}, with a gap of at most {max(gaps_eur):,.2f} EUR"
    if holes := list(_holes(days)):
        yield f"The tables have no prices for {', '.join(holes[:SHOWN_LINES])}" + ", ..." * (len(holes) > SHOWN_LINES)


def _price_rows(days: ClearedDays) -> list[list[str]]:
    """The mean is over time, as days may differ in the length of their periods."""
    durations_ms: dict[str, Counter[int]] = {}
    for row in days.raw_rows("prices"):
        durations_ms.setdefault(row["zone"], Counter())[row["price_eur_per_mwh"]] += row["end"] - row["start"]
    rows = []
    for zone, ms_by_cents in durations_ms.items():
        mean = sum(cents * ms for cents, ms in ms_by_cents.items()) / ms_by_cents.total()
        rows.append([zone, *(f"{cents / 100:z,.2f}" for cents in (min(ms_by_cents), mean, max(ms_by_cents)))])
    return rows


def _holes(days: ClearedDays) -> Iterator[str]:
    """The whole days that are missing between the first and the last, as when a file was never made."""
    spans = [(day.start_ms, day.end_ms) for day in days.outcomes if day.start_ms is not None and day.end_ms is not None]
    for (_, end_ms), (start_ms, _) in pairwise(spans):
        if start_ms - end_ms >= SHORTEST_DAY_MS:
            first, last = (market_day(from_ms(ms)) for ms in (end_ms, start_ms - 1))
            yield str(first) if first == last else f"{first} to {last}"
