"""OMIE's order book: a CAB file of offers with the DET file of their steps."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from typing import TypedDict

from tieline.auction.orders import Block, ComplexOrder, Curve, Side, Step
from tieline.formats.importing.draft import CaseDraft, FilePlace
from tieline.formats.importing.omie.bid_layouts import BidFile, Record
from tieline.formats.importing.options import count
from tieline.formats.importing.quarters import DAY_QUARTERS, period_quarters
from tieline.formats.importing.source import Source

PORTUGAL = 2
MOST_HOURS = 25
MOST_STANDING_STEPS = 100
FIRST_QUARTER_HOURLY_DAY = date(2025, 10, 1)
DAY_IN_NAME = re.compile(r"(?:CAB|DET)_(20\d{6})", re.IGNORECASE)


class Party(TypedDict):
    zone: str
    side: Side


class OmieBook(Source):
    def __init__(self, files: Sequence[BidFile], day_is_given: bool) -> None:
        parts = {file.layout.part: file for file in files}
        place = FilePlace(files[-1].path)
        if len(files) > len(parts):
            raise place.refuse("SEVERAL_BOOKS", "give one CAB file and one DET file, both of the same day")
        if len(parts) < 2:
            reason = (
                f"this is OMIE's {files[0].layout.part} file; a book needs both the CAB and the DET file of its day"
            )
            raise place.refuse("MISSING_FILE", reason)
        self.heads, self.details, self.path = parts["CAB"], parts["DET"], parts["DET"].path
        if self.heads.layout.era != self.details.layout.era:
            raise place.refuse("DIFFERENT_DAYS", "the CAB and DET files have different layouts, so they are no pair")
        self._day_is_given = day_is_given
        self.offers: dict[float, Record] = {}
        for offer in self.heads.records():
            if self.offers.setdefault(offer["offer"], offer) is not offer:
                raise offer.place.refuse("DUPLICATE_ID", f"offer {offer['offer']:.0f} is there twice")

    def days(self) -> dict[date, bool]:
        """The lines name no day, but OMIE's file names do."""
        for file in () if self._day_is_given else (self.heads, self.details):
            if match := DAY_IN_NAME.match(os.path.basename(file.path)):
                with suppress(ValueError):
                    return {date.fromisoformat(match[1]): True}
        return {}

    def likely_day(self) -> tuple[date, str] | None:
        with suppress(ValueError, OverflowError):
            sent = date.fromisoformat(max(offer.texts["sent"] for offer in self.offers.values()))
            return sent + timedelta(days=1), "the day after OMIE's last offer was sent"
        return None

    def add_to(self, draft: CaseDraft) -> str:
        steps = self._steps(draft)
        minutes = self._minutes(max(step["period"] for step in steps), draft)
        by_offer: dict[float, list[Record]] = defaultdict(list)
        for step in self._within_day(steps, draft, minutes):
            by_offer[step["offer"]].append(step)
        book = _Book(draft, minutes)
        for number, own in by_offer.items():
            book.add(self.offers[number], own)
        book.add_curves(FilePlace(self.path))
        draft.zone_minutes |= {"ES": minutes, "PT": minutes}
        self._note_assumptions(draft, steps)
        draft.note("read", self.heads.path, f"OMIE CAB, {self.heads.layout.era} layout: {len(self.offers):,} offers")
        kinds = ", ".join(count(number, kind) for kind, number in book.counts.items())
        return f"OMIE DET, {draft.day.periods(minutes)} periods of {minutes} minutes: {kinds}"

    def _minutes(self, last_period: float, draft: CaseDraft) -> int:
        if last_period >= MOST_HOURS - 2:
            return 15 if last_period > MOST_HOURS else 60
        minutes = draft.options.period_minutes or (15 if draft.day.date >= FIRST_QUARTER_HOURLY_DAY else 60)
        draft.note("assumed", self.path, f"periods of {minutes} minutes, as the book is too short to show their length")
        return minutes

    def _steps(self, draft: CaseDraft) -> list[Record]:
        steps: dict[tuple[float, ...], Record] = {}
        for step in self.details.records():
            if step["offer"] not in self.offers:
                reason = f"offer {step['offer']:.0f} is not in {self.heads.path}; are both files whole, and of one day?"
                raise step.place.refuse("UNKNOWN_OFFER", reason)
            if step["period"] < 1 or step["mw"] < 0:
                raise step.place.refuse("INVALID_VALUE", "its period is below 1, or its volume below 0")
            draft.checked_price(step["price"], step.place)
            earlier = steps.setdefault((step["offer"], step["period"], step["block"], step["step"]), step)
            if earlier is not step:
                raise step.place.refuse("DUPLICATE_ID", f"it repeats the step of {earlier.place.where}")
        if empty := len(self.offers) - len({key[0] for key in steps}):
            draft.note("dropped", self.heads.path, f"{count(empty, 'offer')} without steps; is the DET file whole?")
        return list(steps.values())

    def _within_day(self, steps: list[Record], draft: CaseDraft, minutes: int) -> list[Record]:
        """A few standing offers cover the longest day on any day. If most steps do, the book is another day's."""
        last, sizes = draft.day.periods(minutes), Counter(step["period"] for step in steps)
        usual = max(period for period, size in sizes.items() if 4 * size > max(sizes.values()))
        only_standing = usual == MOST_HOURS and last == 24 and sizes[usual] <= MOST_STANDING_STEPS
        if usual != last and (usual > last or usual * minutes / 15 in DAY_QUARTERS) and not only_standing:
            reason = f"the book has {usual:.0f} periods, but {draft.day.length(minutes)}"
            raise FilePlace(self.path).refuse("WRONG_DAY_LENGTH", reason)
        if beyond := sum(size for period, size in sizes.items() if period > last):
            draft.note("dropped", self.path, f"{count(beyond, 'step')} after period {last}, the day's last")
        return [step for step in steps if step["period"] <= last]

    def _note_assumptions(self, draft: CaseDraft, steps: list[Record]) -> None:
        offers = self.offers.values()
        if ramps := sum(bool(offer["ramp_up"] or offer["ramp_down"]) for offer in offers):
            text = f"the load gradients of {count(ramps, 'offer')}, as their unit is not established"
            draft.note("dropped", self.heads.path, text)
        if abroad := sum(offer["zone"] > PORTUGAL for offer in offers):
            draft.note("assumed", self.heads.path, f"offers at Spain's other borders are in ES ({abroad} of them)")
        if whole := sum(step.texts.get("divisible") == "N" for step in steps):
            draft.note("assumed", self.path, f"{count(whole, 'indivisible step')} may be accepted in part")


class _Book:
    """Turns offers into orders. Plain steps share a curve per zone, side and period."""

    def __init__(self, draft: CaseDraft, minutes: int) -> None:
        self.draft, self.minutes = draft, minutes
        self.counts: Counter[str] = Counter()
        self._plain: dict[tuple[str, Side, int], list[Record]] = defaultdict(list)

    def add(self, offer: Record, records: list[Record]) -> None:
        name = f"{offer['offer']:.0f}"
        party = Party(
            zone="PT" if offer["zone"] == PORTUGAL else "ES", side="buy" if offer.texts["side"] == "C" else "sell"
        )
        blocks: dict[float, list[Record]] = defaultdict(list)
        for record in records:
            blocks[record["block"]].append(record)
        steps = blocks.pop(0, [])
        for number, profile in blocks.items():
            self.draft.add_order(self._block(name, number, party, profile), self.minutes, profile[0].place)
            self.counts["block"] += 1
        if steps and (offer["fixed_term"] or offer["variable_term"] or any(step["min_mw"] for step in steps)):
            order = self._complex_order(name, party, offer, steps)
            self.draft.add_order(order, self.minutes, offer.place)
            self.counts["MIC order" if order.kind == "mic" else "scalable order"] += 1
            return
        for step in steps:
            self._plain[party["zone"], party["side"], int(step["period"])].append(step)
            self.counts["plain step"] += 1

    def add_curves(self, place: FilePlace) -> None:
        for (zone, side, period), steps in sorted(self._plain.items()):
            quarters = period_quarters(period, self.minutes)
            curve = Curve(
                id=f"{zone}-{side}-{period - 1}",
                zone=zone,
                side=side,
                period=quarters.start,
                length=len(quarters),
                mw=[step["mw"] for step in steps],
                price=[step["price"] for step in steps],
            )
            self.draft.add_order(curve, self.minutes, place)

    def _block(self, offer: str, number: float, party: Party, profile: list[Record]) -> Block:
        first, mw = profile[0], defaultdict[int, float](float)
        for record in profile:
            if any(record[term] != first[term] for term in ("price", "min_ratio", "group")):
                reason = f"the block's price, minimum ratio or group differs from that on {first.place.where}"
                raise record.place.refuse("CONFLICTING_VALUES", reason)
            for quarter in self._quarters(record):
                mw[quarter] += record["mw"]
        return Block(
            id=f"{offer}-{number:.0f}",
            **party,
            price=first["price"],
            period=min(mw),
            mw=[mw.get(quarter, 0.0) for quarter in range(min(mw), max(mw) + 1)],
            min_ratio=first["min_ratio"],
            exclusive_group=f"{offer}-g{first['group']:.0f}" if first["group"] else None,
        )

    def _complex_order(self, name: str, party: Party, offer: Record, steps: list[Record]) -> ComplexOrder:
        min_mw = [0.0] * self.draft.day.quarters
        for step in steps:
            for quarter in self._quarters(step):
                min_mw[quarter] = max(min_mw[quarter], step["min_mw"])
        stops = [self._quarters(step).stop for step in steps if step.texts.get("withdrawable") == "N"]
        return ComplexOrder(
            id=name,
            **party,
            kind="mic" if "variable_term" in offer.numbers else "scalable",
            steps=[Step(period=self._quarters(step).start, mw=step["mw"], price=step["price"]) for step in steps],
            fixed_term=offer["fixed_term"],
            variable_term=offer["variable_term"],
            min_mw=min_mw if any(min_mw) else [],
            scheduled_stop_periods=max(stops, default=0),
        )

    def _quarters(self, record: Record) -> range:
        return period_quarters(int(record["period"]), self.minutes)
