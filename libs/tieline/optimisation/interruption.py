"""Lets a caller end any solve that runs inside a block, however deep down it was started."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_check: ContextVar[Callable[[], None] | None] = ContextVar("interruption_check", default=None)


@contextmanager
def interruptible(check: Callable[[], None]) -> Iterator[None]:
    """Calls `check` before each run of HiGHS in this thread. It ends the solve by raising. The innermost one counts."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def allow_interruption() -> None:
    """Marks a point at which the work may end."""
    if (check := _check.get()) is not None:
        check()
