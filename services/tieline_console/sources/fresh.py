"""A value that is fetched only while somebody asks for it, and once however many do."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

from tieline.errors import TielineError

PATIENCE_S = 1.5
"""After this, a page gets the last value while the fetch goes on."""
OVERDUE_S = 5.0
FORGOTTEN_AFTER_S = 30.0
"""What was fetched for the last viewer must not pass for the present with the next one."""

T = TypeVar("T")

logger = logging.getLogger(__name__)


class Fresh(Generic[T]):
    """The last value of a source, fetched again when it is asked for and has grown old."""

    def __init__(
        self, source: str, fetch: Callable[[], Awaitable[T]], tasks: asyncio.TaskGroup, max_age_s: float
    ) -> None:
        self._source = source
        self._fetch = fetch
        self._tasks = tasks
        self._max_age_s = max_age_s
        self._value: T | None = None
        self._task: asyncio.Task[None] | None = None
        self._started = -float("inf")
        self._ended = time.monotonic()
        self._failure = ""

    @property
    def problem(self) -> str:
        """Why the value may be out of date, if it may."""
        waited_s = time.monotonic() - self._started if self._task else 0.0
        overdue = f"{self._source} has not answered for {waited_s:.0f} s" if waited_s > OVERDUE_S else ""
        return self._failure or overdue

    async def get(self) -> T | None:
        """The value, or None if the source has not given one."""
        if self._task is None and time.monotonic() - self._started >= self._max_age_s:
            if time.monotonic() - self._ended > FORGOTTEN_AFTER_S:
                self._value = None
                self._failure = ""
            self._started, self._task = time.monotonic(), self._tasks.create_task(self._refresh())
        if self._task and (left_s := self._started + PATIENCE_S - time.monotonic()) > 0:
            await asyncio.wait([self._task], timeout=left_s)
        return self._value

    def expire(self) -> None:
        """Have the next `get` fetch it again."""
        if self._task is None:
            self._started = -float("inf")

    async def _refresh(self) -> None:
        try:
            self._value = await self._fetch()
            self._failure = ""
        except TielineError as error:
            self._failure = f"{self._source}: {error}"
        except Exception:
            # Under `tieline up`, to die of it would stop the market.
            if not self._failure:
                logger.exception("the console cannot read %s", self._source)
            self._failure = f"{self._source}: an internal error, which was logged"
        finally:
            self._task, self._ended = None, time.monotonic()
