"""OMIE's order book: a CAB file of offers with the DET file of their steps."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date, timedelta

from tieline.formats.importing.draft import CaseDraft, FilePlace
from tieline.formats.importing.omie.bid_layouts import BidFile, Record
from tieline.formats.importing.omie.offers import PORTUGAL, BookBuilder
from tieline.formats.importing.options import count
from tieline.formats.importing.quarters import DAY_QUARTERS
from tieline.formats.importing.source import Coverage, Source
from tieline.formats.importing.zones import ZoneNames

MOST_HOURS = 25
MOST_STANDING_STEPS = 100
FIRST_QUARTER_HOURLY_DAY = date(2025, 10, 1)
DAY_IN_NAME = re.compile(r"(?:CAB|DET)_(20\d{6})", re.IGNORECASE)


def pair_books(files: Sequence[BidFile], day_is_given: bool) -> list["OmieBook"]:
    """The books that these files make. Those of several days are paired by the days in their names."""
    if len({file.layout.part for file in files}) == len(files):
        return [OmieBook(files, None if day_is_given else next(filter(None, map(_day_in_name, files)), None))]
    by_day: dict[date | None, list[BidFile]] = defaultdict(list)
    for file in files:
        by_day[_day_in_name(file)].append(file)
    for day, own in by_day.items():
        if day is None or len({file.layout.part for file in own}) < len(own):
            reason = "give one CAB file and one DET file for each day, named like CAB_20250621.1"
            raise FilePlace(own[-1].path).refuse("SEVERAL_BOOKS", reason)
    return [OmieBook(own, day) for day, own in by_day.items()]


def _day_in_name(file: BidFile) -> date | None:
    match = DAY_IN_NAME.match(os.path.basename(file.path))
    with suppress(ValueError):
        return date.fromisoformat(match[1]) if match else None
    return None


class OmieBook(Source):
    """The two files of one day. Their lines name no day, but OMIE's file names do."""

    HOLDS_ORDERS = True

    def __init__(self, files: Sequence[BidFile], day: date | None) -> None:
        parts = {file.layout.part: file for file in files}
        place = FilePlace(files[-1].path)
        if len(parts) < 2:
            part = files[0].layout.part
            reason = f"this is OMIE's {part} file; a book needs both the CAB and the DET file of its day"
            raise place.refuse("MISSING_FILE", reason)
        self.heads = parts["CAB"]
        self.details = parts["DET"]
        self.path = self.details.path
        self._day = day
        if self.heads.layout.era != self.details.layout.era:
            raise place.refuse("DIFFERENT_DAYS", "the CAB and DET files have different layouts, so they are no pair")

    def days(self) -> dict[date, bool]:
        return {self._day: True} if self._day else {}

    def coverage(self, zones: ZoneNames) -> Coverage:
        return {"OMIE's book": [self._day]}

    def likely_day(self) -> tuple[date, str] | None:
        with suppress(ValueError, OverflowError):
            sent = date.fromisoformat(max(offer.texts["sent"] for offer in self.heads.records()))
            return sent + timedelta(days=1), "the day after OMIE's last offer was sent"
        return None

    def add_to(self, draft: CaseDraft) -> str:
        offers = self._offers()
        steps = self._steps(offers, draft)
        minutes = self._minutes(max(step["period"] for step in steps), draft)
        by_offer: dict[float, list[Record]] = defaultdict(list)
        for step in self._within_day(steps, draft, minutes):
            by_offer[step["offer"]].append(step)
        book = BookBuilder(draft, minutes)
        for number, own in by_offer.items():
            book.add(offers[number], own)
        book.add_curves(FilePlace(self.path))
        draft.zone_minutes |= {"ES": minutes, "PT": minutes}
        self._note_assumptions(draft, offers.values(), steps)
        draft.note("read", self.heads.path, f"OMIE CAB, {self.heads.layout.era} layout: {len(offers):,} offers")
        kinds = ", ".join(count(number, kind) for kind, number in book.counts.items())
        return f"OMIE DET, {draft.day.periods(minutes)} periods of {minutes} minutes: {kinds}"

    def _minutes(self, last_period: float, draft: CaseDraft) -> int:
        if last_period >= MOST_HOURS - 2:
            return 15 if last_period > MOST_HOURS else 60
        minutes = draft.options.period_minutes or (15 if draft.day.date >= FIRST_QUARTER_HOURLY_DAY else 60)
        draft.note("assumed", self.path, f"periods of {minutes} minutes, as the book is too short to show their length")
        return minutes

    def _offers(self) -> dict[float, Record]:
        offers: dict[float, Record] = {}
        for offer in self.heads.records():
            if offers.setdefault(offer["offer"], offer) is not offer:
                raise offer.place.refuse("DUPLICATE_ID", f"offer {offer['offer']:.0f} is there twice")
        return offers

    def _steps(self, offers: dict[float, Record], draft: CaseDraft) -> list[Record]:
        steps: dict[tuple[float, ...], Record] = {}
        for step in self.details.records():
            if step["offer"] not in offers:
                reason = f"offer {step['offer']:.0f} is not in {self.heads.path}; are both files whole, and of one day?"
                raise step.place.refuse("UNKNOWN_OFFER", reason)
            if step["period"] < 1 or step["mw"] < 0:
                raise step.place.refuse("INVALID_VALUE", "its period is below 1, or its volume below 0")
            draft.checked_price(step["price"], step.place)
            earlier = steps.setdefault((step["offer"], step["period"], step["block"], step["step"]), step)
            if earlier is not step:
                raise step.place.refuse("DUPLICATE_ID", f"it repeats the step of {earlier.place.where}")
        if empty := len(offers) - len({key[0] for key in steps}):
            draft.note("dropped", self.heads.path, f"{count(empty, 'offer')} without steps; is the DET file whole?")
        return list(steps.values())

    def _within_day(self, steps: list[Record], draft: CaseDraft, minutes: int) -> list[Record]:
        """A few standing offers cover the longest day on any day. If most steps do, the book is another day's."""
        last = draft.day.periods(minutes)
        sizes = Counter(step["period"] for step in steps)
        usual = max(period for period, size in sizes.items() if 4 * size > max(sizes.values()))
        only_standing = usual == MOST_HOURS and last == 24 and sizes[usual] <= MOST_STANDING_STEPS
        if usual != last and (usual > last or usual * minutes / 15 in DAY_QUARTERS) and not only_standing:
            reason = f"the book has {usual:.0f} periods, but {draft.day.length(minutes)}"
            raise FilePlace(self.path).refuse("WRONG_DAY_LENGTH", reason)
        if beyond := sum(size for period, size in sizes.items() if period > last):
            draft.note("dropped", self.path, f"{count(beyond, 'step')} after period {last}, the day's last")
        return [step for step in steps if step["period"] <= last]

    def _note_assumptions(self, draft: CaseDraft, offers: Collection[Record], steps: list[Record]) -> None:
        if ramps := sum(bool(offer["ramp_up"] or offer["ramp_down"]) for offer in offers):
            text = f"the load gradients of {count(ramps, 'offer')}, as their unit is not established"
            draft.note("dropped", self.heads.path, text)
        if abroad := sum(offer["zone"] > PORTUGAL for offer in offers):
            draft.note("assumed", self.heads.path, f"offers at Spain's other borders are in ES ({abroad} of them)")
        if whole := sum(step.texts.get("divisible") == "N" for step in steps):
            draft.note("assumed", self.path, f"{count(whole, 'indivisible step')} may be accepted in part")
