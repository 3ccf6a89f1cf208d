"""The usage range of all functionalities at once (Article 7(4)): grow the sessions until one breaks, then bisect.

One number, the load, says how far along a path a trial is. From 0 to 1 it is the share of today's usage. From 1 to 2
each functionality moves to its anticipated usage. Beyond 2 they grow together, to `load - 1` times that.
"""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from msgspec.structs import replace

from tieline.studies.scalability.study import Finding, MarketStudy, Trial, Usage
from tieline.studies.trials.days import SCALED, TrialDay
from tieline.studies.trials.running import Runner, StoppedError

EFFECTIVE, ANTICIPATED = 1.0, 2.0
LEAST_LOAD = 1 / 16


@dataclass(frozen=True)
class Bounds:
    """Where the search for a usage range stops."""

    budget_s: float = 3600.0
    max_factor: float = 32.0
    """Times the anticipated usage."""
    max_size: int = 3_000_000
    """Orders, segments and constraints of one session together, which is what its memory grows with."""
    precision: float = 0.05
    """Bisection ends once no functionality differs by more than this share between holding and breaking."""


def find_range(
    usage: MarketStudy, days: Sequence[TrialDay], runner: Runner, bounds: Bounds, tell: Callable[[str], None]
) -> MarketStudy:
    """Find how much usage one market can bear before a threshold breaks."""
    search = _Search(usage, days, runner, bounds, tell)
    timer = threading.Timer(bounds.budget_s, search.stop.set)
    timer.daemon = True
    timer.start() if bounds.budget_s > 0 else search.stop.set()
    try:
        with suppress(StoppedError):
            search.run()
            search.ended_by = search.ceiling()[1]
    finally:
        timer.cancel()
    return search.study()


class _Search:
    def __init__(
        self, usage: MarketStudy, days: Sequence[TrialDay], runner: Runner, bounds: Bounds, tell: Callable[[str], None]
    ) -> None:
        self.usage = usage
        self.runner = runner
        self.bounds = bounds
        self.tell = tell
        years = runner.conditions.horizon_years
        scaled = [each for each in usage.usage if each.functionality in SCALED]
        self.growth = {each.functionality: (1 + each.growth_rate) ** years for each in scaled}
        self.days = list(days)
        self.counts = [day.usage() for day in days]
        self.stop = threading.Event()
        self.ended_by = "the time budget ran out"
        self.trials: dict[float, Trial] = {}
        self.largest: dict[float, Counter[str]] = {}

    def run(self) -> None:
        load = EFFECTIVE
        ceiling = self.ceiling()[0]
        if self.holds(load):
            while load < ceiling and self.holds(load := min(max(2 * load - 1, ANTICIPATED), ceiling)):
                pass
        else:
            while load > LEAST_LOAD and not self.holds(load := load / 2):
                pass
        while (held := self.held()) and (broken := self.broken()) and self.apart(held, broken):
            self.holds((held + broken) / 2)

    def held(self) -> float | None:
        return max((load for load, trial in self.trials.items() if trial.held), default=None)

    def broken(self) -> float | None:
        return min((load for load, trial in self.trials.items() if not trial.held), default=None)

    def apart(self, held: float, broken: float) -> bool:
        low, high = self.factors(held), self.factors(broken)
        return any(abs(high[name] - low[name]) > self.bounds.precision * low[name] for name in low)

    def factors(self, load: float) -> dict[str, float]:
        if load <= EFFECTIVE:
            return dict.fromkeys(self.growth, load)
        if load < ANTICIPATED:
            return {name: 1 + (growth - 1) * (load - 1) for name, growth in self.growth.items()}
        return {name: growth * (load - 1) for name, growth in self.growth.items()}

    def ceiling(self) -> tuple[float, str]:
        """The highest load to try, and what sets it."""
        size = max(sum(counts.get(name, 0) * growth for name, growth in self.growth.items()) for counts in self.counts)
        if size * self.bounds.max_factor <= self.bounds.max_size:
            return 1 + self.bounds.max_factor, f"trials end at {self.bounds.max_factor:g} times the anticipated usage"
        load = 1 + self.bounds.max_size / size if size <= self.bounds.max_size else EFFECTIVE
        return load, f"a session may have at most {self.bounds.max_size:,} orders, segments and constraints"

    def holds(self, load: float) -> bool:
        conditions = self.runner.conditions
        runs = []
        totals = Counter[str]()
        largest = self.largest[load] = Counter()
        held = True
        for day in self.days:
            scaled = day.scaled(self.factors(load), conditions.seed)
            counts = Counter(scaled.usage())
            totals += counts
            largest |= counts
            if held:
                runs.append(self.runner.run(scaled, self.stop).run)
                held = not runs[-1].faults(conditions.level)
        sampled = sum(map(Counter, self.counts), Counter())
        usage = {
            each.functionality: round(each.effective * totals[each.functionality] / sampled[each.functionality], 3)
            for each in self.usage.usage
            if each.functionality in self.growth and sampled[each.functionality]
        }
        self.trials[load] = Trial(label=_label(load), held=held, usage=usage, runs=runs)
        self.tell(f"{self.usage.market} {'holds' if held else 'breaks'} at {_label(load)}")
        return held

    def study(self) -> MarketStudy:
        held = self.held()
        broken = self.broken()
        finding, summary = self.finding(held, broken)
        return replace(
            self.usage,
            usage=[self.ranged(each, held, broken) for each in self.usage.usage],
            finding=finding,
            summary=summary,
            effective_holds=self.trials[EFFECTIVE].held if self.trials else None,
            anticipated_holds=self.anticipated_holds(),
            sample=[day.name for day in self.days],
            trials=list(self.trials.values()),
        )

    def anticipated_holds(self) -> bool | None:
        if ANTICIPATED in self.trials:
            return self.trials[ANTICIPATED].held
        # Where today's usage breaks, more does too. Less may not.
        return False if self.broken() and min(self.growth.values()) >= 1 else None

    def ranged(self, usage: Usage, held: float | None, broken: float | None) -> Usage:
        name = usage.functionality
        if held and name in self.trials[held].usage:
            usage = replace(usage, usage_range=self.trials[held].usage[name], largest_held=self.largest[held][name])
        return replace(usage, breaks_at=self.trials[broken].usage.get(name)) if broken else usage

    def finding(self, held: float | None, broken: float | None) -> tuple[Finding, str]:
        if not broken:
            if not held:
                return "not_studied", "The time budget ran out before today's usage was tried."
            return (
                "lower_bound",
                f"It holds at {_label(held)}. Nothing broke, so this is a lower bound: {self.ended_by}.",
            )
        cause = "; ".join(self.trials[broken].runs[-1].faults(self.runner.conditions.level))
        today = "Even today's usage breaks. " * (broken <= EFFECTIVE)
        if not held:
            late = " The time budget ran out before less was tried." * (broken > LEAST_LOAD)
            return "none", f"{today}No usage holds, down to {_label(broken)} ({cause}).{late}"
        coarse = " The time budget ran out before the two met." * self.apart(held, broken)
        return "found", f"{today}It holds at {_label(held)} and breaks at {_label(broken)} ({cause}).{coarse}"


def _label(load: float) -> str:
    if load in (EFFECTIVE, ANTICIPATED):
        return "the effective usage" if load == EFFECTIVE else "the anticipated usage"
    if load < ANTICIPATED:
        share = f"{100 * (load if load < EFFECTIVE else load - 1):.3g} %"
        return f"{share} of the effective usage" if load < EFFECTIVE else f"{share} of the anticipated growth"
    return f"{load - 1:.3g} times the anticipated usage"
