"""Clears an auction: validate, search, apply the tie rules, verify."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import msgspec
import numpy as np

from tieline.auction.case import Case
from tieline.auction.engine.model import Model
from tieline.auction.engine.result_building import build_result
from tieline.auction.engine.search.incumbent import Incumbent, tolerating_failure
from tieline.auction.engine.search.phases import search
from tieline.auction.engine.search.pipeline import DEPTH
from tieline.auction.engine.search.price_check import Candidate
from tieline.auction.engine.search.tree import proof_margin
from tieline.auction.engine.search.work import Stopped, WorkCounter
from tieline.auction.result import Result, Statistics
from tieline.auction.result_frames import with_times
from tieline.auction.validation import check_case
from tieline.auction.verification import verify
from tieline.errors import InputError, NoValidResultError, SolverError

ENGINE_VERSION = 2
"""Rises whenever the same case and work limit may give another result, so that an audit knows what it can repeat."""
PROGRESS_INTERVAL_S = 0.5
NO_VALID_SELECTION = "no selection of orders is valid: the flows that the network forces need an order at a loss"
UNDECIDED = "the search ended without a valid result, and could not prove that there is none"


@dataclass(frozen=True)
class Progress:
    """Where a search stands. Surplus and bound are None until there is one."""

    elapsed_s: float
    surplus: float | None
    surplus_bound: float | None
    nodes: int
    improved: bool
    """Whether the best result changed since the last report."""
    _result: Callable[[], Result] = field(repr=False, compare=False)

    def result(self) -> Result:
        """The best result so far, with the tie rules applied, and verified."""
        return self._result()


def clear(
    case: Case,
    *,
    time_limit_s: float | None = 600.0,
    extended_time_limit_s: float | None = None,
    work_limit: int | None = None,
    workers: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Result:
    """The best valid result found within the limits.

    With no valid result at `time_limit_s`, the search goes on to its first one or to `extended_time_limit_s`, which
    defaults to twice the limit and at least a minute more. Setting `stop` ends it at once. A result's
    `statistics.work` as `work_limit` gives that result again, and the time limits then do not apply.
    `workers` is the most threads to use; it never changes the result.
    """
    if work_limit is not None or time_limit_s is None:
        time_limit_s = extended_time_limit_s = np.inf
    elif extended_time_limit_s is None:
        extended_time_limit_s = max(2 * time_limit_s, time_limit_s + 60)
    run = _Run(time_limit_s, max(extended_time_limit_s, time_limit_s), work_limit, on_progress, stop)
    return with_times(run.clear(case, workers), case)


class _Run:
    def __init__(
        self,
        time_limit_s: float,
        extended_time_limit_s: float,
        work_limit: int | None,
        on_progress: Callable[[Progress], None] | None,
        stop: threading.Event | None,
    ) -> None:
        self.started = time.monotonic()
        self.time_limit_s, self.extended_time_limit_s, self.work_limit = time_limit_s, extended_time_limit_s, work_limit
        self.on_progress, self.stop = on_progress, stop or threading.Event()
        self.phases_s: dict[str, float] = {}
        self.first: tuple[float, float] | None = None
        """The time and surplus of the first valid result."""
        self.reserve_s = self.reported_s = self.ticked_s = 0.0
        self.reported: Candidate | None = None
        self.verified: tuple[Candidate, Result] | None = None

    def elapsed_s(self) -> float:
        return time.monotonic() - self.started

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Times a phase, less the phases inside it."""
        before = self.elapsed_s() - sum(self.phases_s.values())
        try:
            yield
        finally:
            spent = self.elapsed_s() - sum(self.phases_s.values()) - before
            self.phases_s[name] = self.phases_s.get(name, 0) + spent

    def clear(self, case: Case, workers: int | None) -> Result:
        # Around the other phases, so that together they leave out none of the time.
        with self.phase("search"):
            self.find_best(case, workers)
            self.report()
        return self.snapshot()()

    def find_best(self, case: Case, workers: int | None) -> None:
        with self.phase("validation"):
            if refusals := check_case(case):
                raise InputError(refusals)
        with self.phase("model"):
            self.model = Model(case)
        self.counter = WorkCounter(self.should_stop)
        self.incumbent = Incumbent()
        with suppress(Stopped):
            search(self.model, self.incumbent, self.counter, min(workers or os.cpu_count() or 1, DEPTH))
            self.counter.work += 1  # so that this count as a limit lets the search finish too
            if self.incumbent.best is None:
                raise NoValidResultError(NO_VALID_SELECTION if self.incumbent.bound == np.inf else UNDECIDED)

    def should_stop(self) -> bool:
        self.report()
        now, before = self.elapsed_s(), self.ticked_s
        self.ticked_s = now
        if self.incumbent.best is None:
            if self.stop.is_set():
                raise NoValidResultError("stopped before a valid result was found")
            if now >= self.extended_time_limit_s:
                raise NoValidResultError(
                    f"no valid result within the extended time limit of {self.extended_time_limit_s:g} s"
                )
            return False
        out_of_work = self.work_limit is not None and self.counter.work >= self.work_limit
        return out_of_work or self.stop.is_set() or now + self.reserve_s + min(now - before, 1) / 2 >= self.time_limit_s

    def report(self) -> None:
        best, model = self.incumbent.best, self.model
        if best is not None and self.first is None:
            # Finishing the first result shows how much time the last one needs.
            before = self.elapsed_s()
            with tolerating_failure():
                self.finish(best)
            self.first, self.reserve_s = (self.elapsed_s(), model.surplus(best.objective)), self.elapsed_s() - before
        improved, now = best is not self.reported, self.elapsed_s()
        if self.on_progress and (improved or now - self.reported_s >= PROGRESS_INTERVAL_S):
            self.reported, self.reported_s = best, now
            bound = model.surplus(min(self.incumbent.bound, best.objective if best else np.inf))
            surplus = model.surplus(best.objective) if best else None
            known = bound if np.isfinite(bound) else None
            self.on_progress(Progress(now, surplus, known, self.incumbent.nodes, improved, self.snapshot()))

    def snapshot(self) -> Callable[[], Result]:
        """Makes the result of this moment when called, now or later."""
        incumbent, model, latest, bound = self.incumbent, self.model, self.incumbent.latest, self.incumbent.bound
        counts = Statistics(
            work=self.counter.work,
            nodes=incumbent.nodes,
            simplex_iterations=self.counter.iterations,
            valid_results=incumbent.valid_results,
        )

        def result() -> Result:
            if not latest or self.first is None:
                raise NoValidResultError("there is no valid result yet")
            (best, settled), least = self.finish_best(latest), min(bound, latest[0].objective)
            statistics = msgspec.structs.replace(
                counts,
                surplus_gain_eur=round(model.surplus(best.objective) - self.first[1], 6) + 0.0,
                first_result_s=round(self.first[0], 3),
                phases_s={name: round(seconds, 3) for name, seconds in self.phases_s.items()},
            )
            return msgspec.structs.replace(
                settled,
                status="optimal" if best.objective - least <= proof_margin(model, best.objective) else "feasible",
                surplus_bound=max(round(model.surplus(least), 6), settled.surplus),
                statistics=statistics,
            )

        return result

    def finish_best(self, latest: list[Candidate]) -> tuple[Candidate, Result]:
        """If the best cannot be published, the one before it is better than none."""
        for candidate in latest[:-1]:
            with tolerating_failure():
                return candidate, self.finish(candidate)
        return latest[-1], self.finish(latest[-1])

    def finish(self, candidate: Candidate) -> Result:
        if (known := self.verified) is not None and known[0] is candidate:
            return known[1]
        model = self.model
        with self.phase("tie_rules"):
            result = build_result(
                model, candidate.on, candidate.prices, candidate.volumes, model.surplus(candidate.objective)
            )
        with self.phase("verification"):
            faults = verify(
                model.case, msgspec.structs.replace(result, surplus_bound=result.surplus), case_checked=True
            )
        if faults:
            raise SolverError(f"the result failed verification and is withheld: {'; '.join(map(str, faults[:3]))}")
        self.verified = candidate, result
        return result
