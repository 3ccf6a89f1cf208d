"""The list of measures, past and present, and the rules on their notice and duration."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from msgspec.structs import replace

from tieline.errors import InputError, Refusal, RefusalCode
from tieline.market.calendar import local_instant, market_day
from tieline.measures.checks import check_measure, text_faults
from tieline.measures.measure import ListedMeasure, Measure

DAY = timedelta(days=1)
NOTICE = 7 * DAY
LONGEST_MONTHS = 6
HORIZON = 366 * DAY


def latest_last_day(first_day: date) -> date:
    """The last day that a measure may have.

    The day before the same date six months on, or the end of that month if it has no such date.
    """
    years, month = divmod(first_day.month - 1 + LONGEST_MONTHS, 12)
    start = date(first_day.year + years, month + 1, 1)
    following = (start + 31 * DAY).replace(day=1)
    return min(start + (first_day.day - 1) * DAY, following) - DAY


@dataclass
class Register:
    """The list at one instant. A change gives the entry as it then stands, or raises `InputError`."""

    listed: dict[str, ListedMeasure]
    now: datetime
    timezone: str
    announced: Collection[tuple[str, datetime]] = ()
    """The name and closure of each auction whose terms are out already, and cannot change."""

    def announce(self, measure: Measure) -> ListedMeasure:
        """Put a measure on the list. Raises `InputError` if it is unsound, too long or announced too late."""
        if refusals := check_measure(measure):
            raise InputError(refusals)
        if measure.id in self.listed:
            raise _refusal("DUPLICATE_ID", measure, "id", "the list has a measure with this id")
        self._require_notice(measure, "first_day", measure.first_day, "start")
        if measure.first_day > self._today + HORIZON:
            raise _refusal("INVALID_VALUE", measure, "first_day", f"it is over a year from today, {self._today}")
        latest = latest_last_day(measure.first_day)
        last_day = measure.last_day or latest
        if last_day < measure.first_day:
            raise _refusal("INVALID_VALUE", measure, "last_day", "it comes before first_day")
        if last_day > latest:
            reason = f"a measure lasts six months at most, so until {latest}"
            raise _refusal("TOO_LONG", measure, "last_day", reason)
        entry = ListedMeasure(
            measure=replace(measure, format_version=1, last_day=last_day),
            starts=self._midnight(measure.first_day),
            ends=self._midnight(last_day + DAY),
            announced_at=self.now,
            end_announced_at=self.now,
            caps=measure.cap.shares() if measure.cap else {},
        )
        self._refuse_extension(entry)
        self.listed[measure.id] = entry
        return entry

    def end(self, measure_id: str, last_day: date | None, follow_up: str) -> ListedMeasure:
        """End a measure after a day.

        Without a day, as soon as the notice allows. A measure that ends before it starts is withdrawn.
        """
        if measure_id not in self.listed:
            reason = f"the list has {', '.join(self.listed) or 'none'}"
            raise InputError([Refusal("UNKNOWN_MEASURE", measure_id[:64], "measure_id", reason)])
        entry = self.listed[measure_id]
        measure = entry.measure
        planned = market_day(entry.ends, self.timezone) - DAY
        for code, field, reason in text_faults("follow_up", follow_up) if follow_up else ():
            raise _refusal(code, measure, field, reason)
        eve = measure.first_day - DAY
        if last_day and last_day < eve:  # a mistyped year must not withdraw it for good
            reason = f"the measure starts on {measure.first_day}; to withdraw it, give no day"
            raise _refusal("INVALID_VALUE", measure, "last_day", reason)
        last_day = last_day or max(min(planned, self._earliest_change(measure) - DAY), eve)
        if last_day > planned:
            raise _refusal("NO_EXTENSION", measure, "last_day", f"it ends with {planned}, and cannot be extended")
        if last_day < planned:
            self._require_notice(measure, "last_day", last_day + DAY, "end")
            ends = self._midnight(last_day + DAY)
            entry = replace(entry, measure=replace(measure, last_day=last_day), ends=ends, end_announced_at=self.now)
        entry = self.listed[measure_id] = replace(entry, follow_up=follow_up or entry.follow_up)
        return entry

    @property
    def _today(self) -> date:
        return market_day(self.now, self.timezone)

    def _midnight(self, day: date) -> datetime:
        return local_instant(day, timezone=self.timezone)

    def _earliest_change(self, measure: Measure) -> date:
        fixed = (market_day(closes, self.timezone) + DAY for name, closes in self.announced if name in measure.markets)
        return max([self._today + NOTICE, *fixed])

    def _require_notice(self, measure: Measure, field: str, day: date, change: str) -> None:
        if day < (earliest := self._earliest_change(measure)):
            rule = "seven days ahead" + ", and before its auctions are" * (earliest > self._today + NOTICE)
            allowed = earliest - DAY * (field == "last_day")
            reason = f"a measure's {change} is announced {rule}. Today is {self._today}, so give {allowed} or later"
            raise _refusal("TOO_LITTLE_NOTICE", measure, field, reason)

    def _refuse_extension(self, new: ListedMeasure) -> None:
        """Measures that limit the same thing, with less than the notice between them, last six months together."""
        run = [new]
        for member in run:
            run += [each for each in self._adjoining(member) if each not in run and _alike(each.measure, new.measure)]
        latest = latest_last_day(min(each.measure.first_day for each in run))
        if max(each.ends for each in run) > self._midnight(latest + DAY):
            others = ", ".join(each.measure.id for each in run[1:])
            reason = f"together with {others} it would last more than six months, which end with {latest}"
            raise _refusal("NO_EXTENSION", new.measure, "last_day", reason)

    def _adjoining(self, entry: ListedMeasure) -> Iterator[ListedMeasure]:
        for other in self.listed.values():
            last_start = max(entry.measure.first_day, other.measure.first_day)
            first_end = market_day(min(entry.ends, other.ends), self.timezone)
            if not other.withdrawn and last_start - first_end < NOTICE:
                yield other


def _alike(one: Measure, other: Measure) -> bool:
    subjects = ({*each.products, *each.requirements, *each.parameters} for each in (one, other))
    return (
        one.kind == other.kind
        and bool(set.intersection(*subjects))
        and bool(set(one.markets) & set(other.markets))
        and (not other.zones or one.reaches(*other.zones))
    )


def _refusal(code: RefusalCode, measure: Measure, field: str, reason: str) -> InputError:
    return InputError([Refusal(code, measure.id, field, reason)])
