"""Watches over one search: its time and work limits, its progress reports, and the result that it ends with.

The search itself knows no clock. It counts its work, and at each count this module takes a *checkpoint* of the best
result and the bound. The search may be ended at any moment, even inside a solve, and the last checkpoint is what gets
published. The same count as a work limit therefore gives the same result.

The tie rules come after the search, and must fit in the time limit too. They are applied to the first result at once,
which shows how much time to keep for the last. A search that is late with its first result gets a floor beside it.
"""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import NoReturn

import msgspec
import numpy as np

from tieline.auction.case import Case
from tieline.auction.engine import parameters
from tieline.auction.engine.finishing import Candidate
from tieline.auction.engine.model import Model
from tieline.auction.engine.search.floor import bound_from, find_floor
from tieline.auction.engine.search.forecast import with_forecast
from tieline.auction.engine.search.incumbent import Incumbent
from tieline.auction.engine.search.phases import search
from tieline.auction.engine.search.tree import proof_margin
from tieline.auction.engine.search.work import Stopped, WorkCounter
from tieline.auction.engine.stopwatch import Stopwatch
from tieline.auction.engine.ties import OutOfTime
from tieline.auction.result import Result, Statistics
from tieline.auction.result_frames import with_times
from tieline.errors import NoValidResultError
from tieline.optimisation.interruption import interruptible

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


@dataclass(frozen=True)
class Limits:
    """When a search ends. The times count from the start of the stopwatch."""

    time_s: float
    extended_time_s: float
    """Applies instead while there is no result."""
    work: int | None
    stop: threading.Event
    gap_eur: float | None = None
    gap_percent: float | None = None
    patience_s: float | None = None
    """How long the search may go without a better result."""

    def allow_gap(self, gap_eur: float, surplus: float) -> bool:
        """Whether the user is content with this gap."""
        within_eur = self.gap_eur is not None and gap_eur <= self.gap_eur
        return within_eur or (self.gap_percent is not None and gap_eur <= self.gap_percent / 100 * abs(surplus))


@dataclass(frozen=True)
class _Checkpoint:
    best: Candidate | None = None
    bound: float = -np.inf
    counts: Statistics = field(default_factory=Statistics)


class Run:
    """One search of a case that has passed validation."""

    def __init__(
        self,
        case: Case,
        limits: Limits,
        workers: int,
        stopwatch: Stopwatch,
        on_progress: Callable[[Progress], None] | None,
    ) -> None:
        self._limits = limits
        self._workers = workers
        self._stopwatch = stopwatch
        self._on_progress = on_progress
        with stopwatch.phase("model"):
            self._model = Model(case)
        self._incumbent = Incumbent()
        self._counter = WorkCounter(self._take_checkpoint, self._should_stop)
        self._checkpoint = _Checkpoint()
        self._floor: _FloorInReserve | None = None
        self._first: tuple[float, float] | None = None
        """The time and surplus of the first valid result."""
        self._first_result: tuple[Candidate, Result] | None = None
        self._reserve_s = 0.0
        self._step_s = 0.0
        self._checkpoint_s = 0.0
        self._improved_s = 0.0
        self._has_ended = False
        self._reported: Candidate | None = None
        self._reported_s = 0.0

    def search(self) -> None:
        """Searches until nothing is left or a limit is reached. Raises if there is then no result."""
        try:
            with suppress(Stopped), interruptible(self._counter.check):
                self._model = with_forecast(self._model, self._counter.spend)
                self._floor = _FloorInReserve(self._model)
                search(self._model, self._incumbent, self._counter, self._workers)
                self._counter.work += 1  # so that this count as a limit lets the search finish too
                self._take_checkpoint()
                if self._incumbent.best is None:
                    self._explain_lack_of_result()
        finally:
            self._has_ended = True
            if self._floor is not None:
                self._floor.close()
        self._report()

    def result(self) -> Result:
        """The result to publish once the search has ended."""
        deadline_s = self._limits.time_s * (1 + parameters.OVERRUN_SHARE)
        best = self._checkpoint.best
        assert best is not None and self._first_result is not None
        first, result = self._first_result
        if first is not best or self._stopwatch.elapsed_s() < deadline_s:
            result = self._with_tie_rules(best, deadline_s)
        return self._completed(self._checkpoint, result)

    def _explain_lack_of_result(self) -> NoReturn:
        if self._incumbent.bound == np.inf:
            raise NoValidResultError(NO_VALID_SELECTION)
        raise self._incumbent.failure or NoValidResultError(UNDECIDED)

    def _take_checkpoint(self) -> None:
        incumbent, counter = self._incumbent, self._counter
        counts = Statistics(
            work=counter.work,
            nodes=incumbent.nodes,
            simplex_iterations=counter.iterations,
            valid_results=incumbent.valid_results,
        )
        now_s = self._stopwatch.elapsed_s()
        if incumbent.best is not self._checkpoint.best:
            self._improved_s = now_s
        self._checkpoint = _Checkpoint(incumbent.best, incumbent.bound, counts)
        self._step_s = min(now_s - self._checkpoint_s, parameters.LONGEST_STEP_S)
        self._checkpoint_s = now_s

    def _should_stop(self) -> bool:
        self._report()
        limits, now_s = self._limits, self._stopwatch.elapsed_s()
        time_is_up = limits.stop.is_set() or now_s + self._reserve_s + self._step_s / 2 >= limits.time_s
        if self._checkpoint.best is not None:
            out_of_work = limits.work is not None and self._counter.work >= limits.work
            return time_is_up or out_of_work or self._is_good_enough(self._checkpoint.best, now_s)
        if self._falls_back_on_floor(now_s, time_is_up=time_is_up):
            return True
        if limits.stop.is_set():
            raise NoValidResultError("stopped before a valid result was found")
        if now_s >= limits.extended_time_s:
            raise NoValidResultError(f"no valid result within the extended time limit of {limits.extended_time_s:g} s")
        return False

    def _is_good_enough(self, best: Candidate, now_s: float) -> bool:
        limits = self._limits
        if limits.patience_s is not None and now_s - self._improved_s >= limits.patience_s:
            return True
        return limits.allow_gap(self._model.surplus(self._checkpoint.bound - best.objective), best.surplus)

    def _falls_back_on_floor(self, now_s: float, *, time_is_up: bool) -> bool:
        if self._floor is None or self._counter.effort < parameters.LATE_EFFORT:
            return False
        repeats_a_run = self._counter.work == self._limits.work
        if repeats_a_run or now_s >= parameters.LATE_SHARE * self._limits.time_s:
            self._floor.start(wait=repeats_a_run or self._workers == 1, check=self._check_hard_limits)
        time_is_up = time_is_up or self._stopwatch.elapsed_s() >= self._limits.time_s
        if not (repeats_a_run or time_is_up) or (floor := self._floor.found()) is None:
            return False
        bound = max(self._checkpoint.bound, bound_from(self._model, floor))
        counts = msgspec.structs.replace(self._checkpoint.counts, valid_results=1)
        self._checkpoint = replace(self._checkpoint, best=floor, bound=bound, counts=counts)
        return True

    def _check_hard_limits(self) -> None:
        has_floor = self._floor is not None and self._floor.found() is not None
        limit_s = self._limits.time_s if has_floor else self._limits.extended_time_s
        if self._limits.stop.is_set() or self._stopwatch.elapsed_s() >= limit_s:
            raise Stopped

    def _report(self) -> None:
        checkpoint, best = self._checkpoint, self._checkpoint.best
        if best is not None and self._first is None:
            self._finish_first(best)
        improved = best is not self._reported
        now_s = self._stopwatch.elapsed_s()
        if self._on_progress is None or not (improved or now_s - self._reported_s >= parameters.PROGRESS_INTERVAL_S):
            return
        self._reported = best
        self._reported_s = now_s
        if best is not None:
            bound = self._model.surplus(min(checkpoint.bound, best.objective) - best.penalty)
        else:  # how much of the bound is a penalty is not known yet
            bound = np.inf if len(self._model.penalty_columns) else self._model.surplus(checkpoint.bound)

        def result() -> Result:
            if best is None:
                raise NoValidResultError("there is no valid result yet")
            deadline_s = np.inf if self._has_ended else self._limits.time_s
            return self._completed(checkpoint, self._with_tie_rules(best, deadline_s))

        known_bound = bound if np.isfinite(bound) else None
        surplus = best.surplus if best else None
        self._on_progress(Progress(now_s, surplus, known_bound, checkpoint.counts.nodes, improved, result))

    def _finish_first(self, first: Candidate) -> None:
        limit_s, started_s = self._limits.time_s, self._stopwatch.elapsed_s()
        deadline_s = started_s + parameters.FIRST_TIE_RULES_SHARE * limit_s
        deadline_s = min(deadline_s, limit_s * (1 + parameters.OVERRUN_SHARE))
        self._first_result = first, self._with_tie_rules(first, deadline_s)
        self._first = self._stopwatch.elapsed_s(), first.surplus
        self._reserve_s = self._first[0] - started_s
        self._improved_s = self._first[0]

    def _with_tie_rules(self, candidate: Candidate, deadline_s: float) -> Result:
        started_cpu_s = time.thread_time()

        def check() -> None:
            had_its_least = time.thread_time() - started_cpu_s >= parameters.LEAST_TIE_RULES_CPU_S
            if had_its_least and self._stopwatch.elapsed_s() >= deadline_s:
                raise OutOfTime

        @contextmanager
        def breaking_ties() -> Iterator[None]:
            with self._stopwatch.phase("tie_rules"), interruptible(check):
                yield

        with interruptible(lambda: None):
            return candidate.with_tie_rules(breaking_ties(), self._stopwatch.phase("verification"))

    def _completed(self, checkpoint: _Checkpoint, result: Result) -> Result:
        """The result with its bound, its status and the search's statistics."""
        model, best = self._model, checkpoint.best
        assert best is not None and self._first is not None
        bound = min(checkpoint.bound if checkpoint.bound > -np.inf else bound_from(model, best), best.objective)
        statistics = msgspec.structs.replace(
            checkpoint.counts,
            surplus_gain_eur=round(best.surplus - self._first[1], 6) + 0.0,
            first_result_s=round(self._first[0], 3),
            phases_s=self._stopwatch.phases_s(),
        )
        # A result that keeps the curtailment rules as well has no more penalty, so this bounds its surplus.
        surplus_bound = model.surplus(bound - best.penalty)
        result = msgspec.structs.replace(
            result,
            status="optimal"
            if best.objective - bound <= proof_margin(model, best.objective - best.penalty)
            else "feasible",
            surplus_bound=max(round(surplus_bound, 6), result.surplus),
            statistics=statistics,
        )
        return with_times(result, model.case)


class _FloorInReserve:
    """The floor, worked out on a thread of its own. It counts no work, and the search never learns of it."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._pool = ThreadPoolExecutor(1, "tieline-floor")
        self._task: Future[None] | None = None
        self._closed = threading.Event()
        self._candidate: Candidate | None = None

    def start(self, *, wait: bool, check: Callable[[], None]) -> None:
        """`check` ends the work by raising `Stopped`."""
        if self._task is None:
            self._task = self._pool.submit(self._work, check)
        if wait:
            self._task.result()

    def found(self) -> Candidate | None:
        return self._candidate

    def close(self) -> None:
        self._closed.set()
        self._pool.shutdown()

    def _work(self, check: Callable[[], None]) -> None:
        def check_both() -> None:
            check()
            if self._closed.is_set():
                raise Stopped

        with suppress(Stopped), interruptible(check_both):
            self._candidate = find_floor(self._model)
            # There will be no time for them once the floor is needed.
            if self._candidate is not None:
                self._candidate.with_tie_rules()
