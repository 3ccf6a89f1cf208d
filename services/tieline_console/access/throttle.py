"""Slows down the guessing of passwords. A name is never locked as such, or anybody could shut an operator out.

Behind a proxy all share one address. So a browser that has logged in before counts as an address of its own.
"""

import hmac
import time
from collections.abc import Callable

from tieline_runtime.identity.users import User

FREE_TRIES_OF_A_NAME = 5
FREE_TRIES_OF_AN_ADDRESS = 30
FIRST_WAIT_S = 5.0
LONGEST_WAIT_S = 300.0
FORGOTTEN_AFTER_S = 3_600.0
MAX_COUNTS = 10_000

Key = tuple[str, str | None]


def browser_mark(user: User) -> str:
    """The mark by which a user's own browser is known.

    Given at a login, to be shown at the next. It outlasts a restart but not the password, and opens nothing.
    """
    return hmac.new(user.password_hash.encode(), b"a known browser", "sha256").hexdigest()


def is_marked(user: User | None, mark: str) -> bool:
    """Whether a browser shows the mark that it got when this user last logged in."""
    return user is not None and hmac.compare_digest(mark.encode(), browser_mark(user).encode())


class Throttle:
    """Counts failed logins by address and name, and makes further tries wait."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._tries: dict[Key, tuple[int, float]] = {}
        """How many failed, and when the last one began. The oldest come first."""

    def admit(self, address: str, name: str) -> float:
        """Whether a login may be tried now.

        The seconds to wait, or 0 and the try counts as failed until `succeeded`. So parallel tries count too.
        """
        now = self._clock()
        while self._tries and (
            len(self._tries) > MAX_COUNTS or next(iter(self._tries.values()))[1] < now - FORGOTTEN_AFTER_S
        ):
            del self._tries[next(iter(self._tries))]
        allowances: dict[Key, int] = {(address, name): FREE_TRIES_OF_A_NAME, (address, None): FREE_TRIES_OF_AN_ADDRESS}
        if (wait_s := max(self._opens_at(key, free) for key, free in allowances.items()) - now) > 0:
            return wait_s
        for key in allowances:
            self._tries[key] = self._tries.pop(key, (0, now))[0] + 1, now
        return 0.0

    def succeeded(self, address: str, name: str) -> None:
        """Forget the failures of this name at this address."""
        self._tries.pop((address, name), None)
        if counted := self._tries.get((address, None)):
            # The address had no wait, and a good login must not start one for the next person.
            self._tries[address, None] = counted[0] - 1, counted[1] - LONGEST_WAIT_S

    def _opens_at(self, key: Key, free: int) -> float:
        count, last = self._tries.get(key, (0, 0.0))
        return 0.0 if count < free else last + min(FIRST_WAIT_S * 2.0 ** min(count - free, 10), LONGEST_WAIT_S)
