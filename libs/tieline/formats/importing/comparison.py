"""A result's prices against published ones."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from tieline.auction.case import Case
from tieline.auction.result import Result
from tieline.auction.verification import verify
from tieline.errors import InputError, Refusal, RefusalCode
from tieline.formats.auction_files import read_valid_case
from tieline.formats.importing.draft import CaseDraft, FilePlace, QuarterSeries
from tieline.formats.importing.loading import choose_day, load, sources_on
from tieline.formats.importing.open_prices import HALF_A_CENT, fitting_periods
from tieline.formats.importing.options import ImportOptions, Input, Note
from tieline.formats.importing.period_grid import PeriodGrid
from tieline.formats.importing.plain.prices import UNNAMED_ZONE
from tieline.formats.importing.quarters import PERIOD_MINUTES, QUARTER, DeliveryDay
from tieline.formats.importing.recognition import Recognised
from tieline.formats.importing.source import Reading
from tieline.formats.importing.zones import ZoneNames
from tieline.market.calendar import market_day

NOISE = 1e-6
# Where nothing has a date, any day with as many hours lines the periods up.
STAND_IN_DAYS = {23: date(2025, 3, 30), 24: date(2025, 1, 15), 25: date(2025, 10, 26)}


class PricePair(NamedTuple):
    """A result's price beside the published one."""

    period: int
    """Of the result. The first, where one published price spans several."""
    start: datetime | None
    """Local time. None if nothing names the day."""
    price: float
    published: float

    @property
    def difference(self) -> float:
        """By how much the result lies above the published price."""
        return self.price - self.published


@dataclass(frozen=True)
class Comparison:
    """The pairs of prices of each zone."""

    zones: dict[str, list[PricePair]]
    notes: list[Note]
    fitting: dict[str, list[int]] = field(default_factory=dict)
    """By zone: the periods whose published price differs, but fits the result's volumes too. It needs the case."""

    def differing(self, tolerance: float = HALF_A_CENT) -> dict[str, list[PricePair]]:
        """By zone: the pairs that lie further apart than `tolerance`."""
        return {
            zone: [pair for pair in pairs if abs(pair.difference) > tolerance + NOISE]
            for zone, pairs in self.zones.items()
        }


def compare_prices(
    result: Result,
    paths: "Input | Iterable[Input]",
    options: ImportOptions | None = None,
    *,
    case: Case | None = None,
    zone: str | None = None,
) -> Comparison:
    """Set a result's prices against those in published files or in frames.

    A result does not say when it delivers. `case` does; without it, the result must span a whole day.
    `zone` limits the comparison, and names the zone of a table that names none.
    """
    options = options or ImportOptions()
    timezone = options.settings.timezone
    periods = _periods(result, case)
    if case:
        options = replace(options, day=market_day(case.start, timezone), auction=case.auction)
    recognised = Recognised(paths, Reading(options, ZoneNames(options.settings, result.zones), wants_prices=True))
    sources = recognised.sources
    if options.day and recognised.has_collections:
        sources = sources_on(options.day, sources) or sources
    notes = recognised.notes_on(sources)
    known_day = choose_day(sources, options, notes)
    hours = next((hours for hours in STAND_IN_DAYS if periods in (hours, 2 * hours, 4 * hours)), 24)
    draft = CaseDraft(DeliveryDay(known_day or STAND_IN_DAYS[hours], timezone), options, notes)
    grid = _case_grid(case, draft.day) if case else _day_grid(periods, draft, known_day is not None)
    draft.order_minutes.add(grid.minutes)
    load(sources, draft)
    for source in sources:
        if not any(
            value.place.path == source.path for name in draft.prices for value in draft.price_series(name, 0).values()
        ):
            draft.note("dropped", source.path, "all of it, as it adds no prices")
    zones = {}
    published_series = {}
    for own, name in _matches(result, draft, zone).items():
        series = published_series[own] = draft.price_series(name, grid.minutes)
        if pairs := _pairs(result.zones[own].price, series, grid, own, draft):
            zones[own] = pairs if known_day else [pair._replace(start=None) for pair in pairs]
    if not zones:
        ours = ", ".join(result.zones)
        theirs = ", ".join(name or "an unnamed zone" for name in draft.prices) or "none"
        raise _refuse(
            "NOTHING_TO_COMPARE", f"no zone and period has both prices: the result has {ours}, the files {theirs}"
        )
    comparison = Comparison(zones, notes)
    if case is None:
        return comparison
    unit_minutes = {zone.id: zone.period_minutes or case.period_minutes for zone in case.zones}
    published = {(own, pair.period): pair.published for own, pairs in zones.items() for pair in pairs}
    # A price for several of a zone's time units is a mean, which says nothing of each of them.
    differing = [
        (own, pair.period)
        for own, pairs in comparison.differing().items()
        for pair in pairs
        if published_series[own][grid.starts[pair.period]].minutes == unit_minutes[own]
    ]
    return replace(comparison, fitting=fitting_periods(case, result, published, differing))


def case_beside(result_file: Path, result: Result) -> tuple[Path, Case] | None:
    """The case a.json for a.result.json, with its path, if the result is valid for it."""
    stem, named, _ = result_file.name.rpartition(".result.json")
    for suffix in (".json", ".json.gz") if named else ():
        with suppress(InputError):
            case = read_valid_case(path := result_file.with_name(stem + suffix))
            if not verify(case, result, case_checked=True):
                return path, case
    return None


def _periods(result: Result, case: Case | None) -> int:
    lengths = {len(zone.price) for zone in result.zones.values()}
    if len(lengths) != 1 or 0 in lengths:
        raise _refuse("INVALID_RESULT", "the result's zones do not all have one price per period")
    if case and (lengths != {case.periods} or result.zones.keys() != {zone.id for zone in case.zones}):
        raise _refuse("INVALID_RESULT", "the result has other zones or periods than the case")
    return lengths.pop()


def _case_grid(case: Case, day: DeliveryDay) -> PeriodGrid:
    first = (case.start - day.start) // QUARTER
    step = case.period_minutes // 15
    if first + case.periods * step > day.quarters:
        raise _refuse("SEVERAL_DAYS", f"the case runs past the end of {day.date}, and one day is compared at a time")
    return PeriodGrid(day, range(first, first + case.periods * step, step))


def _day_grid(periods: int, draft: CaseDraft, dated: bool) -> PeriodGrid:
    day = draft.day
    if (minutes := day.minutes_for(periods)) is None:
        counts = " or ".join(str(day.periods(minutes)) for minutes in PERIOD_MINUTES)
        reason = f"the result has {periods} periods, but {day.date if dated else 'a day'} has {counts}"
        raise _refuse("WRONG_DAY_LENGTH", f"{reason}; if it is for a part of the day, give --case")
    if dated and draft.options.day is None:
        draft.note("assumed", "", f"the result is for {day.date} too; --case checks that")
    return PeriodGrid(day, range(0, day.quarters, minutes // 15))


def _matches(result: Result, draft: CaseDraft, only: str | None) -> dict[str, str]:
    """Each zone of the result that has published prices, with the name that they are kept under."""
    wanted = [own for own in result.zones if only is None or draft.zones.id(own) == draft.zones.id(only)]
    if not wanted:
        raise _refuse("UNKNOWN_ZONE", f"the result has no zone {only!r}")
    if UNNAMED_ZONE in draft.prices:
        if len(wanted) > 1:
            place = FilePlace(next(iter(draft.price_series(UNNAMED_ZONE, 0).values())).place.path)
            raise place.refuse("UNKNOWN_ZONE", "it does not say whose prices these are; give --zone")
        return {wanted[0]: UNNAMED_ZONE}
    if unpublished := [own for own in wanted if draft.zones.id(own) not in draft.prices]:
        draft.note("dropped", "", f"zones without published prices: {', '.join(unpublished)}")
    return {own: draft.zones.id(own) for own in wanted if own not in unpublished}


def _pairs(
    prices: list[float], series: QuarterSeries, grid: PeriodGrid, zone: str, draft: CaseDraft
) -> list[PricePair]:
    """Where resolutions differ, the finer side's mean stands against the coarser side's price."""
    ours = {quarter: price for price, period in zip(prices, grid.periods(), strict=True) for quarter in period}
    pairs = []
    covered = 0
    for period, start in enumerate(grid.starts):
        minutes = max(series[start].minutes, grid.minutes) if start in series else grid.minutes
        span = range(start, start + minutes // 15)
        if start % len(span) or not all(quarter in series and quarter in ours for quarter in span):
            continue
        if series[start].minutes != grid.minutes:
            draft.note("assumed", "", f"the resolutions differ, so means over {minutes} minutes are compared")
        time = (grid.day.start + start * QUARTER).astimezone(grid.day.timezone)
        means = fmean(ours[quarter] for quarter in span), fmean(series[quarter].amount for quarter in span)
        pairs.append(PricePair(period, time, *means))
        covered += minutes // grid.minutes
    if covered < len(prices):
        draft.note("dropped", "", f"{len(prices) - covered} of {zone}'s periods, which have no published price")
    return pairs


def _refuse(code: RefusalCode, reason: str) -> InputError:
    return InputError([Refusal(code, "", "", reason)])
