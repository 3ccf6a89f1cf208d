"""Running a day, and holding its indicators against the thresholds."""

import threading
from dataclasses import dataclass
from typing import NamedTuple

from tieline.auction.case import Case
from tieline.auction.clearing import clear
from tieline.auction.result import Result
from tieline.auction.search_limits import default_extended_limit_s
from tieline.errors import InputError, NoValidResultError, SolverError, TielineError
from tieline.monitoring.indicators import auction_indicators
from tieline.settings.thresholds import Monitoring
from tieline.studies.trials.days import TrialDay
from tieline.studies.trials.playing import Play
from tieline.studies.trials.records import Conditions, DayRun


class StoppedError(TielineError):
    """The run was cut short, so it shows nothing."""


class Outcome(NamedTuple):
    """What is kept of a run, with its result, play or error."""

    run: DayRun
    detail: Result | Play | TielineError


@dataclass(frozen=True)
class Runner:
    """Runs days under one set of conditions and thresholds."""

    monitoring: Monitoring
    conditions: Conditions

    def run(self, day: TrialDay, stop: threading.Event | None = None) -> Outcome:
        """Clear or play a day, and measure it."""
        stop = stop or threading.Event()
        detail: Result | Play | TielineError
        if isinstance(day.book, Case):
            try:
                detail = self._clear(day, day.book, stop)
            except (InputError, NoValidResultError, SolverError) as error:
                detail = error
            indicators = auction_indicators(day.book, detail if isinstance(detail, Result) else None)
        else:
            detail = Play(day.book)
            detail.run(stop)
            indicators = detail.indicators()
        if stop.is_set():
            raise StoppedError(f"{day.name} was stopped")
        breaches = self.monitoring.breaches(indicators, day.market)
        failure = _cause(detail) if isinstance(detail, TielineError) else ""
        return Outcome(DayRun(day=day.name, indicators=indicators, breaches=breaches, failure=failure), detail)

    def _clear(self, day: TrialDay, case: Case, stop: threading.Event) -> Result:
        """A trial may be shorter than production. A changed time limit then shortens or lengthens it in proportion."""
        work_limit = self.conditions.work_limit
        production_s = day.time_limit_s * day.time_factor
        extended_s = max(day.extended_time_limit_s or default_extended_limit_s(production_s), production_s)
        return clear(
            case,
            time_limit_s=min(self.conditions.time_limit_s, day.time_limit_s) * day.time_factor,
            extended_time_limit_s=extended_s,
            work_limit=work_limit and max(round(work_limit * day.time_factor), 1),
            stop=stop,
        )


def _cause(error: TielineError) -> str:
    """In words that may be published: they name no order."""
    if isinstance(error, InputError):
        return f"the auction is refused: {', '.join(sorted({refusal.code for refusal in error.refusals}))}"
    return str(error) if isinstance(error, NoValidResultError) else "the solver failed"
