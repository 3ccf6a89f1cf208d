"""Runs tasks on worker threads so that nothing depends on which finishes first, or on how many threads there are."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from types import TracebackType
from typing import Generic, TypeVar

from tieline.auction.engine.parameters import TASKS_UNDER_WAY
from tieline.auction.engine.search.work import Meter, WorkCounter
from tieline.optimisation.interruption import interruptible

POLL_S = 0.05
"""How often the main thread looks at the limits while it waits."""

T = TypeVar("T")


class Pipeline(Generic[T]):
    """Outcomes are taken in the order of submission, and a fixed number of tasks is under way."""

    def __init__(self, counter: WorkCounter, workers: int) -> None:
        self._counter = counter
        self._cancelled = threading.Event()
        self._pool = ThreadPoolExecutor(workers, "tieline-search") if workers > 1 else None
        self._waiting: deque[tuple[Callable[[Meter], T], Meter, Future[T] | None]] = deque()

    def __enter__(self) -> "Pipeline[T]":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._cancelled.set()
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    @property
    def has_room(self) -> bool:
        """Whether another task may start."""
        return len(self._waiting) < TASKS_UNDER_WAY

    def submit(self, task: Callable[[Meter], T]) -> None:
        """Starts a task, which must work on its own data alone. With one worker it waits for its turn in `take`."""
        meter = Meter(self._cancelled.is_set if self._pool else self._counter.should_stop)
        self._waiting.append((task, meter, self._pool.submit(_run, task, meter) if self._pool else None))

    def take(self) -> T:
        """Waits for the oldest task, and returns its outcome."""
        self._counter.tick()
        task, meter, future = self._waiting.popleft()
        while future and not wait([future], POLL_S).done:
            self._counter.check()
        outcome = future.result() if future else task(meter)
        self._counter.iterations += meter.iterations
        self._counter.effort += meter.effort
        return outcome


def _run(task: Callable[[Meter], T], meter: Meter) -> T:
    with interruptible(meter.check):
        return task(meter)
