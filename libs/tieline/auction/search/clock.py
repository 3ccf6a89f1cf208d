"""Counts work, and ends a search only where the same count would end it again."""

from collections.abc import Callable


class Stopped(Exception):
    """Unwinds the search when its time or work is up."""


class Clock:
    def __init__(self, on_tick: Callable[[], bool]) -> None:
        self.work = self.iterations = 0
        self._on_tick = on_tick

    def spend(self, iterations: int, size: int) -> None:
        self.iterations += iterations
        self.work += 1
        if self._on_tick():
            raise Stopped
