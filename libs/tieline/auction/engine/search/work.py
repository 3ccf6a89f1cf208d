"""Counts work, and ends a search only where the same count would end it again."""

from collections.abc import Callable
from dataclasses import dataclass

from tieline.auction.engine import parameters

MICROSECOND_S = 1e-6


class Stopped(Exception):
    """Unwinds the search when its time or work is up."""


def effort(iterations: int, size: int) -> float:
    """Roughly the seconds that an LP run takes. The search shares out its time by this, and never by a clock."""
    iteration_cost = parameters.ITERATION_COST + size / parameters.SIZE_PER_ITERATION_COST
    return MICROSECOND_S * (parameters.RUN_COST + parameters.RUN_COST_PER_SIZE * size + iterations * iteration_cost)


@dataclass
class Meter:
    """What one task has spent. Tasks run beside the main line, and are abandoned once `cancelled` says so."""

    cancelled: Callable[[], bool]
    effort: float = 0.0
    iterations: int = 0

    def spend(self, iterations: int, size: int) -> None:
        """Counts an LP run."""
        self.effort += effort(iterations, size)
        self.iterations += iterations
        self.check()

    def check(self) -> None:
        """Raises `Stopped` if the task is no longer wanted."""
        if self.cancelled():
            raise Stopped


class WorkCounter:
    """A unit of work is an LP run on the search's main line, or a task's result taken in."""

    def __init__(self, on_tick: Callable[[], None], should_stop: Callable[[], bool]) -> None:
        self.work = 0
        self.iterations = 0
        self.effort = 0.0
        self.should_stop = should_stop
        self._on_tick = on_tick

    def spend(self, iterations: int, size: int) -> None:
        """Counts an LP run."""
        self.iterations += iterations
        self.effort += effort(iterations, size)
        self.tick()

    def tick(self) -> None:
        """Counts a unit of work. What the search has found up to here is safe, even if it stops."""
        self.work += 1
        self._on_tick()
        self.check()

    def check(self) -> None:
        """Raises `Stopped` if the search is to end."""
        if self.should_stop():
            raise Stopped
