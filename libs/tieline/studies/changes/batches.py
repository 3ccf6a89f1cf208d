"""The historical and the future batch, before and after some requests (Articles 18 and 19)."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Literal

from tieline.settings.indicator_names import INDICATORS
from tieline.settings.thresholds import Level
from tieline.studies.changes.records import Comparison, ImpactTest
from tieline.studies.changes.request import Request
from tieline.studies.scalability.study import growth_rate
from tieline.studies.trials.days import SCALED, TrialDay
from tieline.studies.trials.fitting import Fit, fits
from tieline.studies.trials.records import DayRun
from tieline.studies.trials.running import Runner

Batch = Literal["historical", "future"]
BATCHES: tuple[Batch, ...] = ("historical", "future")
TOLERATED_WORSENING = 0.1
"""Of an indicator that breaches its threshold before the change, too. Times and gaps vary from run to run."""


class Batches:
    """Runs the sampled days, as they were and grown, with and without requests for change."""

    def __init__(self, days: Sequence[TrialDay], runner: Runner, tell: Callable[[str], None]) -> None:
        self.days = days
        self.runner = runner
        self.tell = tell
        self._runs: dict[tuple[str, ...], DayRun] = {}
        self._fits: dict[tuple[str, ...], dict[str, Fit]] = {}

    def markets(self, request: Request) -> list[str]:
        """The markets that a request bears on, of those that the days have."""
        present = {day.market for day in self.days}
        return [market for market in request.modifications.affected_markets() if market in present]

    def fits(self, requests: Sequence[Request]) -> dict[str, Fit]:
        """Whether each of these requests, made together, fits the days."""
        if (ids := tuple(request.id for request in requests)) not in self._fits:
            named = {request.id: request.modifications for request in requests}
            self._fits[ids] = fits(self.days, named, self.runner.conditions.seed)
        return self._fits[ids]

    def test(self, requests: Sequence[Request], purpose: Literal["together", "alone", "by_priority"]) -> ImpactTest:
        """Run the days with these requests made together, and compare them with the days as they were."""
        ids = [request.id for request in requests]
        days = []
        faults = [f"{name}: {misfit}" for name, fit in self.fits(requests).items() for misfit in fit.refusals]
        solved: dict[str, bool] = defaultdict(bool)
        for batch in () if faults else BATCHES:
            for day in self.days:
                if bearing := self._bearing(day, requests):
                    before, after = self._run(batch, day, []), self._run(batch, day, bearing)
                    days.append(Comparison(batch=batch, before=before, after=after))
                    faults += harms(days[-1], self.runner.conditions.level)
                    solved[day.market] |= not after.failure
        if not faults and (unsolved := [market for market in solved if not solved[market]]):
            faults.append(f"no day of {', '.join(unsolved)} has a valid result, with the changes or without")
        self.tell(f"{' + '.join(ids)}: {'fails' if faults else 'passes'}")
        return ImpactTest(requests=ids, purpose=purpose, passed=not faults, faults=faults, days=days)

    def _bearing(self, day: TrialDay, requests: Sequence[Request]) -> list[Request]:
        return [request for request in requests if day.market in self.markets(request)]

    def _run(self, batch: Batch, day: TrialDay, requests: Sequence[Request]) -> DayRun:
        if (key := (batch, day.name, *(request.id for request in requests))) not in self._runs:
            conditions = self.runner.conditions
            if batch == "future":
                rates = {name: growth_rate(self.runner.monitoring, day.market, name) for name in SCALED}
                factors = {name: (1 + rate) ** conditions.horizon_years for name, rate in rates.items()}
                day = day.scaled(factors, conditions.seed)
            for request in requests:
                day = day.modified(request.modifications, conditions.seed)[0]
            self._runs[key] = self.runner.run(day).run
        return self._runs[key]


def harms(comparison: Comparison, level: Level) -> Iterator[str]:
    """The ways in which a day is worse after a change. A change is not to blame for what is as bad without it."""
    before, after = comparison.before, comparison.after
    where = f"{after.day} in the {comparison.batch} batch"
    if after.failure and not before.failure:
        yield f"{where}: {after.failure}"
    known = {breach.indicator: breach.value for breach in before.broken(level)}
    for breach in after.broken(level):
        sign = -1 if INDICATORS[breach.indicator].low_is_bad else 1
        if before.failure and breach.indicator not in before.indicators:
            continue  # a late or poor result is better than none
        if (old := known.get(breach.indicator)) is None:
            yield f"{where}: {breach}"
        elif sign * (breach.value - old) > TOLERATED_WORSENING * abs(old):
            yield f"{where}: {breach}, and worse than the {old:,.10g} before"
