"""The usage of every session in a span, and a sample of them to run again."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date

from tieline.errors import TielineError
from tieline.formats.scenario_files import Scenario, Step
from tieline.measures.measure import CONTINUOUS
from tieline.monitoring.span import NoDataError, Span
from tieline.monitoring.usage import usage_totals
from tieline.settings.file import Settings
from tieline.studies.modifications.terms import MARKETS
from tieline.studies.scalability.study import MarketStudy, usage_of
from tieline.studies.trials.days import ORDERS, TrialDay, sample
from tieline_history.export.trading_day import logged_days
from tieline_history.measuring import continuous_days
from tieline_history.reading.auction_log import LoggedAuction, logged_auction, logged_auctions
from tieline_history.reading.calendar import Calendar
from tieline_history.reading.timeline import Timeline
from tieline_runtime.log.interface import Log

OWN_FAULTS = ("NO_VALID_RESULT", "SOLVER_FAILED", "SOLVER_CRASHED")
"""Any other fault is the input's, such as a network that no flows satisfy, and says nothing about usage."""


@dataclass
class History:
    """The usage of every auction and trading day in a span, by market."""

    span: Span
    sessions: dict[str, dict[str, dict[str, float]]] = field(default_factory=lambda: defaultdict(dict))
    """Usage by market and session."""
    unfit: set[str] = field(default_factory=set)
    remarks: list[str] = field(default_factory=list)

    def usage(self, settings: Settings) -> list[MarketStudy]:
        """The effective and anticipated usage, by market, of the markets that had orders."""
        monitoring = settings.monitoring
        return [
            usage_of(market, list(self.sessions[market].values()), monitoring, monitoring.horizon_years)
            for market in MARKETS
            if sample(self.sessions[market], 1)
        ]


async def read_history(log: Log, settings: Settings, span: Span, markets: Collection[str] = MARKETS) -> History:
    """Count the usage of these markets' sessions in a span."""
    history = History(span)
    if set(markets) - {CONTINUOUS}:
        async for auction in logged_auctions(log, span):
            definition = auction.status.definition
            if definition.auction in markets and not definition.local_of and (case := auction.case):
                history.sessions[definition.auction][auction.id] = {str(n): c for n, c in usage_totals(case).items()}
                if any(fault.code not in OWN_FAULTS for fault in auction.attempts[-1].faults):
                    history.unfit.add(auction.id)
    if CONTINUOUS in markets:
        await _read_trading(log, settings, history)
    if markets and not history.usage(settings):
        raise NoDataError(span, "orders" if len(markets) == len(MARKETS) else f"orders of {', '.join(markets)}")
    return history


async def _read_trading(log: Log, settings: Settings, history: History) -> None:
    days: dict[bool, dict[str, dict[str, float]]] = {True: {}, False: {}}
    calendar = await Calendar.of(Timeline(log))
    async for day in continuous_days(log, settings.monitoring, history.span):
        counts: Counter[str] = Counter()
        for row in day.usage:
            counts[row.product] += row.submitted
        whole = day.closed and not (calendar and day.day == calendar.first_day)
        days[whole][f"{CONTINUOUS}-{day.day}"] = {ORDERS: day.indicators[ORDERS], **counts}
    # The day on which the market started, and those that still trade, would pull the mean down.
    if sample(days[True], 1) or not sample(days[False], 1):
        history.sessions[CONTINUOUS] = days[True]
    else:
        history.sessions[CONTINUOUS] = {name: usage for name, usage in days[False].items() if usage[ORDERS]}
        history.remarks.append("No whole day of continuous trading has orders, so parts of days are used.")


async def sampled_days(log: Log, settings: Settings, history: History, count: int) -> list[TrialDay]:
    """Up to `count` sessions of each market, ready to be run again."""
    days = []
    for market in MARKETS:
        fit = {name: usage for name, usage in sorted(history.sessions[market].items()) if name not in history.unfit}
        names = sample(fit, count)
        if market != CONTINUOUS:
            days += [_auction_day(await logged_auction(log, name), settings) for name in names]
        elif names:
            days += await _trading_days(log, names, history.remarks)
    return days


async def _trading_days(log: Log, names: list[str], remarks: list[str]) -> list[TrialDay]:
    days = []
    dates = [date.fromisoformat(name.partition("-")[2]) for name in names]
    for name, logged in zip(names, await logged_days(log, dates), strict=True):
        if isinstance(logged, TielineError):
            remarks.append(f"{name} is left out: {logged}")
            continue
        if logged.neighbours:
            remarks.append(f"{name} is run with its neighbours, which ramps or blocks tie to it.")
        steps = [Step(line, *step) for line, step in enumerate(logged.steps, 2)]
        days.append(TrialDay(name, Scenario(logged.grid, True, steps)))
    return days


def _auction_day(auction: LoggedAuction, settings: Settings) -> TrialDay:
    """With today's time limits, since it is today's market that is in question."""
    assert auction.case
    definition = auction.status.definition
    limits = next((daily for daily in settings.auctions if daily.name == definition.auction), definition)
    prices = {name: zone.price for name, zone in auction.result.zones.items()} if auction.result else {}
    return TrialDay(auction.id, auction.case, prices, limits.time_limit_s, limits.extended_time_limit_s)
